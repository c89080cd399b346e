package sqlparse

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// optionReaders read the values of a statement's options, by the option's name in lower case.
type optionReaders map[string]func(*commandParser, *Command) error

// givenOptions says where each option of a statement stands.
type givenOptions map[string]sqlscan.Token

// atOptions reports whether a list of options comes next, and not a query in parentheses.
func (p *commandParser) atOptions() bool {
	ahead := p.Scanner
	return ahead.Accept("(") && !slices.ContainsFunc([]string{"select", "with", "values", "table", "("}, ahead.Peek().Is)
}

// options reads ( option [, ...] ).
func (p *commandParser) options(c *Command, readers optionReaders, hint string) (givenOptions, error) {
	given := givenOptions{}
	for more := p.Accept("("); more; more = p.Accept(",") {
		token := p.Peek()
		name, ok := p.optionName()
		if !ok {
			return nil, p.unexpected(token, hint)
		}
		if _, again := given[name]; again {
			return nil, p.errorAt(token, fmt.Sprintf("option %s is given more than once", strings.ToUpper(name)), "Give each option once.")
		}
		given[name] = token
		read, known := readers[name]
		if !known {
			return nil, p.errorAt(token, fmt.Sprintf(`unrecognized %s option "%s"`, c.Action, name), hint)
		}
		if err := read(p, c); err != nil {
			return nil, err
		}
	}
	return given, p.expect(")", hint)
}

// optionName reads an option's name, in its American spelling.
func (p *commandParser) optionName() (string, bool) {
	if p.Accept("analyse") {
		return "analyze", true
	}
	name, ok := p.Next().Name()
	if name == "vary" && p.AcceptWord("center", "centre") {
		return "vary center", true
	}
	return name, ok
}

// flag reads the value of an option that is on if it has none.
func (p *commandParser) flag(option string) (bool, error) {
	if p.Peek().Is(",") || p.Peek().Is(")") {
		return true, nil
	}
	choice, err := p.choice(option, "true", "false", "on", "off")
	return choice == "true" || choice == "on", err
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
