package history

import (
	"bytes"
	"regexp"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

var (
	// sendsQuery matches the commands of psql that end a statement, as a semicolon does.
	sendsQuery = regexp.MustCompile(`^\\(?:g|gx|gset|gexec|gdesc|watch|crosstabview)\b|\s\\g[a-z]*\b`)
	// setsVariable matches \set with one value that needs no shell and no other variable.
	setsVariable = regexp.MustCompile(`^\\set\s+(\w+)\s+(?:'((?:[^'\\]|'')*)'|([^\s'\\:` + "`" + `]+))\s*$`)
	variable     = regexp.MustCompile(`^:(?:(\w+)|'(\w+)'|"(\w+)")`)
)

// maxExpansion bounds by how much variables may lengthen a script.
const maxExpansion = 64 << 20

// PlainSQL returns the SQL of a psql script, with each statement on the lines where it was. Commands
// and the data of COPY are left out, \g becomes a semicolon, and variables from \set get their values.
func PlainSQL(script string) string {
	p := psqlScript{rest: []byte(script), variables: map[string]string{}, limit: len(script) + maxExpansion}
	for len(p.rest) > 0 {
		token := sqlscan.New(p.rest, sqlscan.Dialect{}).Peek()
		p.keep(token.Start)
		switch {
		case token.Is(`\`):
			p.command()
		case token.Is(":"):
			p.colon()
		case token.Is(";"):
			statement := p.out[p.start:]
			p.keep(1)
			p.drop(copyDataLength(statement, p.rest))
			p.start = len(p.out)
		default:
			p.keep(len(token.Text))
		}
	}
	return string(p.out)
}

type psqlScript struct {
	rest, out []byte
	start     int // of the current statement in out
	limit     int // of out
	variables map[string]string
}

func (p *psqlScript) keep(n int) { p.out, p.rest = append(p.out, p.rest[:n]...), p.rest[n:] }

// drop leaves out all but the line ends.
func (p *psqlScript) drop(n int) {
	p.out = append(p.out, bytes.Repeat([]byte("\n"), bytes.Count(p.rest[:n], []byte("\n")))...)
	p.rest = p.rest[n:]
}

func (p *psqlScript) command() {
	if bytes.HasPrefix(p.rest, []byte(`\;`)) {
		p.drop(1)
		return
	}
	line := p.rest
	if end := bytes.IndexAny(line, "\r\n"); end >= 0 {
		line = line[:end]
	}
	p.drop(len(line))
	p.drop(copyDataLength(line[1:], p.rest))
	if set := setsVariable.FindSubmatch(line); set != nil {
		p.variables[string(set[1])] = strings.ReplaceAll(string(set[2]), "''", "'") + string(set[3])
	} else if sendsQuery.Match(line) {
		p.out = append(p.out, ';')
		p.start = len(p.out)
	}
}

// colon passes a cast, or puts in a variable's value: as it is, as a string or as a name.
func (p *psqlScript) colon() {
	if bytes.HasPrefix(p.rest, []byte("::")) {
		p.keep(len("::"))
		return
	}
	match := variable.FindSubmatch(p.rest)
	if match == nil {
		p.keep(1)
		return
	}
	value, ok := p.variables[string(bytes.Join(match[1:], nil))]
	if !ok || len(p.out) > p.limit {
		p.keep(1)
		return
	}
	if quote := string(match[0][1]); match[1] == nil {
		value = quote + strings.ReplaceAll(value, quote, quote+quote) + quote
	}
	p.out, p.rest = append(p.out, value...), p.rest[len(match[0]):]
}
