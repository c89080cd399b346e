package sqlparse

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// maxRadii bounds the option RADII.
const maxRadii = 100

// Action is what a Command asks for.
type Action string

// The statements that xaxa adds to SQL.
const (
	ExplainAggregate Action = "EXPLAIN AGGREGATE"
	ShowModels       Action = "SHOW AGGREGATE MODELS"
	ResetModel       Action = "RESET AGGREGATE MODEL"
	ResetAllModels   Action = "RESET AGGREGATE MODEL ALL"
)

// Command is one of xaxa's own statements. It is immutable.
type Command struct {
	Action Action
	// Format is "text", "table", "json", "svg" or "html", or empty if the option was not given.
	Format string
	// Model is "auto", "xaxa" or "local".
	Model   string
	Analyze bool
	// Query is the statement to explain, if there is one. QueryOffset counts the characters before it.
	Query       string
	QueryOffset int

	radii            []operand
	upTo, target, id *operand
}

// CommandError is a fault in a Command or in its parameters.
type CommandError struct {
	SQLState, Message, Hint string
	Position                int // 1-based, in characters
}

func (e *CommandError) Error() string { return e.Message }

const (
	commandHint = "The statements are EXPLAIN AGGREGATE [(options)] [query], SHOW AGGREGATE MODELS, and RESET AGGREGATE MODEL 'id' or ALL."
	optionHint  = "The options are FORMAT name, MODEL name, RADII (r, ...), UPTO r, TARGET y and ANALYZE, separated by commas."
)

type commandParser struct {
	sqlscan.Scanner
	sql     string
	formats []string
}

// ParseCommand parses one of xaxa's own statements. The query in it is left to Parse.
// Of env it uses BackslashEscapes. Errors are of type *CommandError.
func ParseCommand(sql string, env Env) (*Command, error) {
	return ParseCommandWithFormats(sql, env, []string{"text", "table", "json", "svg", "html"})
}

// ParseCommandWithFormats is ParseCommand for a caller with its own list of what FORMAT can be, in
// lower case.
func ParseCommandWithFormats(sql string, env Env, formats []string) (*Command, error) {
	scanner := sqlscan.New([]byte(sql), sqlscan.Dialect{BackslashEscapes: env.BackslashEscapes})
	p := &commandParser{Scanner: scanner, sql: sql, formats: formats}
	c := &Command{Model: "auto"}
	var err error
	switch {
	case p.Accept("explain", "aggregate"):
		c.Action, err = ExplainAggregate, p.explain(c)
	case p.Accept("show", "aggregate"):
		c.Action, err = ShowModels, p.expect("models", commandHint)
	case p.Accept("reset", "aggregate"):
		err = p.reset(c)
	default:
		err = p.unexpected(p.Peek(), commandHint)
	}
	if err != nil {
		return nil, err
	}
	for p.Accept(";") {
		continue
	}
	if c.Query == "" && p.Peek().Kind != sqlscan.End {
		return nil, p.unexpected(p.Peek(), commandHint)
	}
	return c, nil
}

func (p *commandParser) position(token sqlscan.Token) int {
	return utf8.RuneCountInString(p.sql[:token.Start]) + 1
}

func (p *commandParser) errorAt(token sqlscan.Token, message, hint string) *CommandError {
	return &CommandError{SQLState: "42601", Message: message, Hint: hint, Position: p.position(token)}
}

func (p *commandParser) unexpected(token sqlscan.Token, hint string) error {
	if token.Kind == sqlscan.End {
		return p.errorAt(token, "syntax error at end of input", hint)
	}
	return p.errorAt(token, fmt.Sprintf(`syntax error at or near "%.40s"`, token.Text), hint)
}

func (p *commandParser) expect(text, hint string) error {
	if !p.Accept(text) {
		return p.unexpected(p.Peek(), hint)
	}
	return nil
}

func (p *commandParser) reset(c *Command) error {
	if !p.Accept("model") && !p.Accept("models") {
		return p.unexpected(p.Peek(), commandHint)
	}
	if p.Accept("all") {
		c.Action = ResetAllModels
		return nil
	}
	if p.Peek().Kind == sqlscan.Number {
		return p.unexpected(p.Peek(), "Put the id from SHOW AGGREGATE MODELS in single quotes.")
	}
	id, err := p.operand("Give an id from SHOW AGGREGATE MODELS in single quotes, or ALL.")
	c.Action, c.id = ResetModel, &id
	return err
}

func (p *commandParser) explain(c *Command) error {
	if ahead := p.Scanner; ahead.Accept("(") && !startsQuery(ahead.Peek()) {
		if err := p.options(c); err != nil {
			return err
		}
	} else {
		c.Analyze = p.Accept("analyze") || p.Accept("analyse")
	}
	if first := p.Peek(); first.Kind != sqlscan.End && !first.Is(";") {
		c.Query, c.QueryOffset = p.sql[first.Start:], p.position(first)-1
	}
	return nil
}

func startsQuery(token sqlscan.Token) bool {
	return token.Is("select") || token.Is("with") || token.Is("values") || token.Is("table") || token.Is("(")
}

func (p *commandParser) options(c *Command) error {
	seen := map[string]bool{}
	for more := p.Accept("("); more; more = p.Accept(",") {
		token := p.Next()
		name, ok := token.Name()
		if !ok {
			return p.unexpected(token, optionHint)
		}
		if name == "analyse" {
			name = "analyze"
		}
		if seen[name] {
			return p.errorAt(token, fmt.Sprintf("option %s is given more than once", strings.ToUpper(name)), "Give each option once.")
		}
		seen[name] = true
		if err := p.option(c, name, token); err != nil {
			return err
		}
	}
	return p.expect(")", optionHint)
}

func (p *commandParser) option(c *Command, name string, token sqlscan.Token) (err error) {
	switch name {
	case "format":
		c.Format, err = p.choice("FORMAT", p.formats...)
	case "model":
		c.Model, err = p.choice("MODEL", "auto", "xaxa", "local")
	case "analyze":
		choice := "on"
		if !p.Peek().Is(",") && !p.Peek().Is(")") {
			choice, err = p.choice("ANALYZE", "true", "false", "on", "off")
		}
		c.Analyze = choice == "true" || choice == "on"
	case "radii":
		err = p.radii(c)
	case "upto":
		c.upTo = new(operand)
		*c.upTo, err = p.radius()
	case "target":
		c.target = new(operand)
		*c.target, err = p.number()
	default:
		err = p.errorAt(token, fmt.Sprintf(`unrecognized EXPLAIN AGGREGATE option "%s"`, name), optionHint)
	}
	return err
}

func (p *commandParser) choice(option string, choices ...string) (string, error) {
	token := p.Next()
	text, ok := token.Name()
	if !ok {
		text, _ = p.Unquote(token)
	}
	if text = strings.ToLower(text); slices.Contains(choices, text) {
		return text, nil
	}
	hint := fmt.Sprintf("%s takes one of %s.", option, strings.ToUpper(strings.Join(choices, ", ")))
	if text == "" {
		return "", p.unexpected(token, hint)
	}
	return "", p.errorAt(token, fmt.Sprintf(`unrecognized value for option %s: "%.40s"`, option, text), hint)
}

func (p *commandParser) radii(c *Command) error {
	const hint = "Write RADII (0.5, 1, 2), or RADII ('500 m', '1 km')."
	if err := p.expect("(", hint); err != nil {
		return err
	}
	for more := true; more; more = p.Accept(",") {
		if len(c.radii) == maxRadii {
			err := p.errorAt(p.Peek(), fmt.Sprintf("RADII takes at most %d radii", maxRadii), "FORMAT TABLE gives the whole curve, at any radius.")
			err.SQLState = "54000"
			return err
		}
		radius, err := p.radius()
		if err != nil {
			return err
		}
		c.radii = append(c.radii, radius)
	}
	return p.expect(")", hint)
}
