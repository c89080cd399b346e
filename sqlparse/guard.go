package sqlparse

import (
	"math/bits"
	"strings"
	"unicode/utf8"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// The limits on what reaches the C parser. It recurses once for each level of the tree, on the
// thread's own stack, where an overflow ends the process. The deepest statements that pass need
// under 64 kB; a thread has 128 kB under musl, 512 kB on macOS and 8 MB under glibc.
const (
	maxBytes   = 1 << 20
	maxTokens  = 40000
	maxNesting = 120
)

var errEncoding = refusal.New(refusal.Unsupported, "the statement is not UTF-8 text", "Check the client's encoding.")

// group measures what stands between parentheses, brackets, or CASE and END.
type group struct {
	isCase  bool
	between bool // the next AND belongs to a BETWEEN
	chain   int  // operators since the last comma, AND or OR
	factors int  // the operators *, / and ^ since the last term of a sum began, which chain leaves out
	inner   int  // the depth of the deepest group since the chain began
	product int  // the most factors since then
	levels  uint // a bit for each of the levels that a call, AND, OR and SELECT add
	deepest int  // the depth of the deepest chain that has ended
	stacked int  // joins and set operations, which nest across commas
}

const (
	callLevel    = 0b1
	andLevel     = 0b10
	orLevel      = 0b100
	selectLevels = 0b111000
)

func (g *group) depth() int {
	return 1 + g.stacked + bits.OnesCount(g.levels) + max(g.deepest, g.chain+g.product+g.inner)
}

// nesting is a stack of open groups. It overestimates the depth of a statement's tree, counting
// every word and symbol that might be an operator as a level.
type nesting []group

func (n *nesting) top() *group { return &(*n)[len(*n)-1] }

func (n *nesting) close() {
	if len(*n) > 1 {
		depth := n.top().depth()
		*n = (*n)[:len(*n)-1]
		n.top().inner = max(n.top().inner, depth)
	}
}

func (n *nesting) add(previous, token sqlscan.Token) {
	switch g := n.top(); {
	case token.Kind != sqlscan.Symbol && (token.Kind != sqlscan.Word || previous.Is(".")), token.Is("."):
	case token.Is("("), token.Is("["), token.Is("case"):
		*n = append(*n, group{isCase: token.Kind == sqlscan.Word})
		if previous.Kind == sqlscan.Word || previous.Kind == sqlscan.Quoted || token.Is("[") {
			n.top().levels = callLevel
		}
	case token.Is("end") && g.isCase:
		n.close()
	case token.Is(")"), token.Is("]"):
		for n.top().isCase {
			n.close()
		}
		n.close()
	case token.Is("between"):
		g.between = true
		g.chain++
	case token.Is("and") && g.between:
		g.between = false
	case token.Is(","), token.Is("and"), token.Is("or"), token.Is("when") && g.isCase:
		g.deepest = max(g.deepest, g.chain+g.product+g.inner)
		g.chain, g.factors, g.product, g.inner = 0, 0, 0, 0
		if token.Is("and") {
			g.levels |= andLevel
		} else if token.Is("or") {
			g.levels |= orLevel
		}
	case token.Is("*"), token.Is("/"), token.Is("^"):
		g.factors++
		g.product = max(g.product, g.factors)
	case (token.Is("+") || token.Is("-")) && (previous.Is(")") || previous.Kind == sqlscan.Number):
		g.chain, g.factors = g.chain+1, 0
	case token.Is("select"), token.Is("values"):
		g.levels |= selectLevels
	case token.Is("join"), token.Is("union"), token.Is("intersect"), token.Is("except"), token.Is("atomic"):
		g.stacked++
	case token.Is("not"), token.Kind == sqlscan.Symbol, previous.Kind != sqlscan.Symbol, previous.Is(")"):
		g.chain++
	}
}

// inspect refuses text that is not safe to parse. It also reports whether a string's meaning
// depends on standard_conforming_strings.
//
// The text that it returns has blanks for comments, a character for each. The C parser, unlike the
// server, rejects a comment between such words as NOT and BETWEEN.
func inspect(sql string) (text string, backslashes bool, why *refusal.Error) {
	if len(sql) > maxBytes {
		return "", false, refusal.TooLarge("bytes", maxBytes)
	}
	if !utf8.ValidString(sql) || strings.ContainsRune(sql, 0) {
		return "", false, errEncoding
	}
	scanner, open := sqlscan.New([]byte(sql), sqlscan.Dialect{}), make(nesting, 1, 16)
	var previous sqlscan.Token
	var plain strings.Builder
	plain.Grow(len(sql))
	for count, token := 1, scanner.Next(); token.Kind != sqlscan.End; count, previous, token = count+1, token, scanner.Next() {
		if count > maxTokens {
			return "", false, refusal.TooLarge("tokens", maxTokens)
		}
		if open.add(previous, token); len(open) > maxNesting {
			break
		}
		for range sql[previous.End():token.Start] {
			plain.WriteByte(' ')
		}
		plain.Write(token.Text)
		if token.Kind == sqlscan.String && strings.ContainsRune("'nN", rune(token.Text[0])) {
			backslashes = backslashes || strings.Contains(sql[token.Start:token.End()], `\`)
		}
	}
	for len(open) > 1 {
		open.close()
	}
	if open.top().depth() > maxNesting {
		return "", false, refusal.TooLarge("levels of nested or chained operators", maxNesting)
	}
	return plain.String(), backslashes, nil
}
