package history

import (
	"regexp"
	"strconv"
	"strings"
)

// A message is one entry of a log, whatever the format.
type message struct {
	line                   int
	severity, text, detail string
	Origin
}

// statementIntro is what log_statement and log_min_duration_statement write before a statement.
// The latter also logs parse and bind steps, which would count a query three times.
var statementIntro = regexp.MustCompile(`^(?:duration: [\d.,]+ ms  )?(?:statement|execute (fetch from )?.*?): `)

// ownStatement introduces what the proxy itself has run, as for ANALYZE. No user would send that again.
const ownStatement = "execute xaxa internal"

// deliver passes the message on if it records the start of a statement.
func (m message) deliver(take func(Entry)) {
	if m.severity != "LOG" {
		return
	}
	e := Entry{Line: m.line, Origin: m.Origin}
	if row, ok := strings.CutPrefix(m.text, "AUDIT: "); ok {
		if e, ok = readAudit(e, row); ok {
			take(e)
		}
		return
	}
	if intro := planIntro.FindString(m.text); intro != "" {
		take(readPlan(e, m.text[len(intro):]))
		return
	}
	intro := statementIntro.FindStringSubmatch(m.text)
	if intro == nil || intro[1] != "" || strings.Contains(intro[0], ownStatement) {
		return
	}
	e.SQL = m.text[len(intro[0]):]
	switch kind, rest, _ := strings.Cut(m.detail, ": "); strings.ToLower(kind) { // Newer servers capitalize it.
	case "prepare":
		e.Prepare = rest
	case "parameters":
		e = withParams(e, rest)
	}
	take(e)
}

func withParams(e Entry, list string) Entry {
	var ok bool
	if e.Params, ok = parseParams(list); !ok {
		return incomplete(e.Line, paramsAreCut)
	}
	return e
}

// parseParams reads a list such as $1 = '0.5', $2 = NULL. A quote in a value is doubled.
func parseParams(list string) (params [][]byte, ok bool) {
	for {
		if list, ok = strings.CutPrefix(list, "$"+strconv.Itoa(len(params)+1)+" = "); !ok {
			return nil, false
		}
		var value []byte
		if list, ok = strings.CutPrefix(list, "NULL"); !ok {
			if value, list, ok = cutQuoted(list); !ok {
				return nil, false
			}
		}
		params = append(params, value)
		if list, ok = strings.CutPrefix(list, ", "); !ok {
			return params, strings.TrimSpace(list) == ""
		}
	}
}

func cutQuoted(text string) (value []byte, rest string, ok bool) {
	rest, ok = strings.CutPrefix(text, "'")
	for value = []byte{}; ok; value = append(value, '\'') {
		var part string
		part, rest, ok = strings.Cut(rest, "'")
		value = append(value, part...)
		if !strings.HasPrefix(rest, "'") {
			break
		}
		rest = rest[1:]
	}
	return value, rest, ok
}
