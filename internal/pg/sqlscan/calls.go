package sqlscan

import (
	"slices"
	"strings"
)

// Calls finds the function calls in a text. A name before a parenthesis is not always one: it may be
// a table, an alias or a WITH query with a list of columns. In doubt, it counts as a call.
type Calls struct {
	// Scanner stands just before the arguments of the call that Next returned last.
	Scanner Scanner
	// Procedural is set for PL/pgSQL, where a call may follow a name, as in SELECT INTO v f(x).
	Procedural bool

	previous Token
	lead     Token // what precedes the present name and its qualifiers
	// operandFollows has a bit for each open parenthesis, the innermost lowest, and one for the
	// last that closed. It is set for DISTINCT ON (...) and OPERATOR(...), which a call may follow.
	operandFollows uint64
	afterOperator  bool
	depth          int
}

// maxCallDepth is the number of bits in Calls.operandFollows.
const maxCallDepth = 64

var (
	// namingWords are followed by the name of something other than a function.
	namingWords = strings.Fields("into copy table view references exists as with recursive prepare execute only")
	// operandWords are the keywords that an expression or a table function may follow.
	operandWords = strings.Fields(`all and asymmetric between both by call case content default distinct document else escape
		explain first for from groups having if ilike in join lateral leading like limit name next not of offset on or passing path
		placing range ref return returning rows select similar symmetric then to trailing using value variadic version when where zone`)
	queryWords = strings.Fields("select values table with insert update delete merge (")
)

// Next returns the name of the next function that is called and that wanted accepts.
func (c *Calls) Next(wanted func(name Token) bool) (Token, bool) {
	for token := c.Scanner.Next(); token.Kind != End; token = c.Scanner.Next() {
		c.note(token)
		if token.isName() && wanted(token) && c.Scanner.Peek().Is("(") && c.isCall() {
			return token, true
		}
	}
	return Token{}, false
}

func (c *Calls) note(token Token) {
	switch {
	case token.Is("("):
		c.depth++
		c.operandFollows <<= 1
		if c.previous.Is("on") || c.previous.Is("operator") {
			c.operandFollows |= 1
		}
	case token.Is(")"):
		c.afterOperator = c.operandFollows&1 != 0
		c.operandFollows >>= 1
		if c.depth >= maxCallDepth { // Bits have been lost.
			c.operandFollows = 1<<maxCallDepth - 1
		}
		c.depth--
	case token.isName() && !c.previous.Is("."):
		c.lead = c.previous
	}
	c.previous = token
}

// isCall judges the name that was just read.
func (c *Calls) isCall() bool {
	if c.lead.isAny(namingWords) {
		return false
	}
	rest := c.Scanner
	if !rest.acceptColumns() {
		return true
	}
	if rest.Accept("as") {
		_ = rest.Accept("not", "materialized") || rest.Accept("materialized")
		return !rest.Accept("(") || !rest.Peek().isAny(queryWords)
	}
	isAlias := c.lead.isName() && !c.lead.isAny(operandWords) || c.lead.Is(")") && !c.afterOperator
	return c.Procedural || !isAlias
}

// acceptColumns consumes a list of bare names in parentheses.
func (s *Scanner) acceptColumns() bool {
	for s.Next(); s.Next().isName(); {
		if !s.Accept(",") {
			return s.Accept(")")
		}
	}
	return false
}

func (t Token) isName() bool { return t.Kind == Word || t.Kind == Quoted }

func (t Token) isAny(words []string) bool { return slices.ContainsFunc(words, t.Is) }

// Changes reports whether a function may change a setting: it is set_config, or matches a pattern.
func (p Patterns) Changes(name Token) bool {
	var buf [maxName]byte
	folded := name.fold(&buf)
	return folded != nil && (string(folded) == "set_config" || p.match(folded))
}
