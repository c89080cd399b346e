package history

import (
	"fmt"
	"regexp"
	"strings"
)

// A Prefix reads a statement's origin from the start of its line in a stderr log.
// The nil Prefix knows the spellings of Debian, pgBadger, Amazon RDS and the like.
type Prefix struct{ patterns []*regexp.Regexp }

var usualPrefix = Prefix{[]*regexp.Regexp{
	regexp.MustCompile(`\b(?:user|usr|u)=(?P<u>"(?:[^"]|"")*"|'[^']*'|[^,\s\]]+)`),
	regexp.MustCompile(`\b(?:database|dbname|db|d)=(?P<d>"(?:[^"]|"")*"|'[^']*'|[^,\s\]]+)`),
	regexp.MustCompile(`(?P<u>"[^"]*"|[^\s:,=\[\]<>()]+)@(?P<d>"[^"]*"|[^\s:,@/\[\]<>()]+)`),
	regexp.MustCompile(`(?:\[|\bpid="?)(?P<p>\d+)(?:\]|-\d|[\s,"])`),
}}

var prefixEscape = regexp.MustCompile(`(?s)%(-?\d*)(.?)|[^%]+`)

// escapePatterns are the fields of log_line_prefix that have a known shape.
var escapePatterns = map[string]string{
	"u": `(?P<u>.*?)`, "d": `(?P<d>.*?)`, "p": `(?P<p>\d+)`, "c": `(?P<p>[0-9a-f]+\.[0-9a-f]+)`,
	"t": timestamp, "m": timestamp, "s": timestamp, "n": `[\d.]+`, "l": `\d+`, "x": `\d+`, "P": `\d*`, "Q": `-?\d+`,
	"e": `\w{5}`, "v": `[\d/]*`, "h": `\S*`, "r": `\S*`, "L": `\S*`, "a": `.*?`, "b": `.*?`, "i": `.*?`, "%": `%`,
}

const timestamp = `\d{4}-\d\d-\d\d [\d:.]+ [\w+:-]+?`

// ParsePrefix reads a value of log_line_prefix.
func ParsePrefix(setting string) (*Prefix, error) {
	var pattern strings.Builder
	for _, match := range prefixEscape.FindAllStringSubmatch(strings.TrimSpace(setting), -1) {
		field := escapePatterns[match[2]] // The server too ignores an escape that it does not know.
		switch {
		case match[0][0] != '%':
			pattern.WriteString(regexp.QuoteMeta(match[0]))
		case match[1] != "": // padded
			pattern.WriteString(" *" + field + " *")
		default:
			pattern.WriteString(field)
		}
	}
	compiled, err := regexp.Compile(`^\s*` + pattern.String() + `\s*$`)
	if err != nil {
		return nil, fmt.Errorf("%q is not a value of log_line_prefix: %w", setting, err)
	}
	return &Prefix{[]*regexp.Regexp{compiled}}, nil
}

func (p *Prefix) origin(prefix string) (o Origin) {
	if p == nil {
		p = &usualPrefix
	}
	fields := map[string]*string{"u": &o.User, "d": &o.Database, "p": &o.Session}
	for _, pattern := range p.patterns {
		for i, value := range pattern.FindStringSubmatch(prefix) {
			if field := fields[pattern.SubexpNames()[i]]; field != nil && *field == "" {
				*field = unquote(value)
			}
		}
	}
	return o
}

// unquote takes off the quotes that a prefix such as Heroku's puts around a name.
func unquote(name string) string {
	for _, quote := range []string{`"`, `'`} {
		if len(name) >= 2 && strings.HasPrefix(name, quote) && strings.HasSuffix(name, quote) {
			return strings.ReplaceAll(name[1:len(name)-1], quote+quote, quote)
		}
	}
	return name
}
