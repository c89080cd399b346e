package history

import (
	"cmp"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// foreignLabel stands for a label in another language than English.
const foreignLabel = "?"

// maxLogins bounds the connections whose login is remembered.
const maxLogins = 100_000

var (
	labels = []string{
		"LOG", "DETAIL", "STATEMENT", "ERROR", "HINT", "CONTEXT", "LOCATION", "QUERY", "WARNING", "NOTICE", "INFO",
		"FATAL", "PANIC", "DEBUG", "BACKTRACE",
	}
	sqlState = regexp.MustCompile(`^[0-9A-Z]{5}: `) // log_error_verbosity = verbose
	login    = regexp.MustCompile(`^connection authorized: user=(.*?) database=(.*?)(?: application_name=| SSL enabled| GSS|$)`)
)

// cutLabel splits a line around the label that ends log_line_prefix, such as "LOG:  ".
// label is empty if there is none.
func cutLabel(line string) (prefix, label, text string) {
	for at := 0; ; at++ {
		i := strings.Index(line[at:], ":  ")
		if i < 0 {
			return "", "", ""
		}
		at += i
		before, text := line[:at], line[at+len(":  "):]
		for _, label := range labels {
			if prefix, ok := strings.CutSuffix(before, label); ok {
				return prefix, label, text
			}
		}
		if last, _ := utf8.DecodeLastRuneInString(strings.TrimRight(before, " ")); unicode.IsLetter(last) && !unicode.IsLower(last) {
			return before, foreignLabel, text
		}
	}
}

// A part is a labelled line with the lines that continue it, each of which starts with a tab.
type part struct {
	line          int
	prefix, label string
	text          strings.Builder
}

// stderrReader joins parts into messages. The server writes a message's parts at once, so a
// DETAIL belongs to the part before it.
type stderrReader struct {
	prefix  *Prefix
	take    func(Entry)
	logins  *simplelru.LRU[string, Origin] // by session, from log_connections
	pending message
}

func readStderr(lines *lineReader, prefix *Prefix, take func(Entry)) {
	r := stderrReader{prefix: prefix, take: take}
	r.logins, _ = simplelru.NewLRU[string, Origin](maxLogins, nil) // The size is valid.
	current := &part{}
	for line, ok := lines.next(); ok; line, ok = lines.next() {
		if strings.TrimSpace(line) == "" && !strings.HasPrefix(line, "\t") {
			continue
		}
		if rest, continues := strings.CutPrefix(line, "\t"); continues && current.line > 0 {
			if current.text.Len() <= maxEntryBytes {
				current.text.WriteString("\n" + rest)
			}
			continue
		}
		r.add(current)
		current = &part{line: lines.number}
		if !strings.HasPrefix(line, "\t") { // A log that starts inside a statement may quote anything.
			current.prefix, current.label, line = cutLabel(line)
			current.text.WriteString(line)
		}
	}
	r.add(current)
	r.pending.deliver(take)
}

func (r *stderrReader) add(p *part) {
	text, previous := p.text.String(), r.pending
	r.pending = message{}
	if p.label == "DETAIL" {
		if len(text) > maxEntryBytes {
			r.take(Entry{Line: p.line, Problem: tooLong})
			return
		}
		previous.detail = text
	}
	previous.deliver(r.take)
	switch {
	case p.line == 0:
	case p.label == "":
		r.take(Entry{Line: p.line, Problem: "this is not a line of a PostgreSQL log"})
	case p.label != "LOG":
	case len(text) > maxEntryBytes:
		r.take(Entry{Line: p.line, Problem: tooLong})
	default:
		text = text[len(sqlState.FindString(text)):]
		r.pending = message{line: p.line, severity: p.label, text: text, Origin: r.originOf(p.prefix, text)}
	}
}

func (r *stderrReader) originOf(prefix, text string) Origin {
	origin := r.prefix.origin(prefix)
	if origin.Session == "" {
		return origin
	}
	if match := login.FindStringSubmatch(text); match != nil {
		r.logins.Add(origin.Session, Origin{User: match[1], Database: match[2]})
	}
	known, _ := r.logins.Get(origin.Session)
	origin.User, origin.Database = cmp.Or(origin.User, known.User), cmp.Or(origin.Database, known.Database)
	return origin
}
