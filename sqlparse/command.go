package sqlparse

import (
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// Action is what a Command asks for.
type Action string

// The statements that xaxa adds to SQL. One with FOR is an Action of its own, so that a caller that
// does not know it cannot take it for the statement without.
const (
	ExplainAggregate Action = "EXPLAIN AGGREGATE"
	ShowModels       Action = "SHOW AGGREGATE MODELS"
	ResetModel       Action = "RESET AGGREGATE MODEL"
	ResetAllModels   Action = "RESET AGGREGATE MODEL ALL"

	SurveyAggregate Action = "SURVEY AGGREGATE"
	ShowTraffic     Action = "SHOW AGGREGATE TRAFFIC"
	ShowTrafficFor  Action = "SHOW AGGREGATE TRAFFIC FOR"
	ShowModelsFor   Action = "SHOW AGGREGATE MODELS FOR"
	ResetModelsFor  Action = "RESET AGGREGATE MODEL ALL FOR"
)

// commandForm is one statement: the words that it starts with, and what reads the rest.
type commandForm struct {
	words []string
	parse func(*commandParser, *Command) error
}

// commandForms are xaxa's statements. A new one is a file, and a line here.
var commandForms = []commandForm{
	{[]string{"explain", "aggregate"}, (*commandParser).explain},
	{[]string{"survey", "aggregate"}, (*commandParser).survey},
	{[]string{"show", "aggregate"}, (*commandParser).show},
	{[]string{"reset", "aggregate"}, (*commandParser).reset},
}

// Command is one of xaxa's own statements. It is immutable.
type Command struct {
	Action Action
	// Format is "text", "table", "json", "svg" or "html", or empty if the option was not given.
	Format string
	// Model is "auto", "xaxa" or "local".
	Model   string
	Analyze bool
	// Vary is the column that VARY names, without its table, or empty. VaryCenter is set by VARY CENTER,
	// which may stand beside it to say that this column's range is the one that moves.
	Vary       string
	VaryCenter bool
	Lowest     bool // only with VaryCenter
	// Role or Table is what FOR names. Neither is set for FOR ALL.
	Role  string
	Table Table
	// Query is the statement to explain or survey, if there is one. QueryOffset counts the characters before it.
	Query       string
	QueryOffset int

	radii              []operand
	upTo, target, id   *operand
	top, cells, within *operand
}

// CommandError is a fault in a Command or in its parameters.
type CommandError struct {
	SQLState, Message, Hint string
	Position                int // 1-based, in characters
}

func (e *CommandError) Error() string { return e.Message }

const commandHint = "The statements are EXPLAIN AGGREGATE [(options)] [query], SHOW AGGREGATE MODELS, SHOW AGGREGATE TRAFFIC, and RESET AGGREGATE MODEL 'id' or ALL."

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
	form := slices.IndexFunc(commandForms, func(f commandForm) bool { return p.Accept(f.words...) })
	if form < 0 {
		return nil, p.unexpected(p.Peek(), commandHint)
	}
	if err := commandForms[form].parse(p, c); err != nil {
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

// query takes the rest of the statement, if there is any, as the command's query.
func (p *commandParser) query(c *Command) {
	if first := p.Peek(); first.Kind != sqlscan.End && !first.Is(";") {
		c.Query, c.QueryOffset = p.sql[first.Start:], p.position(first)-1
	}
}
