package history

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/tools/replay/envelope"
)

// A statement that is cut between two conditions is still valid SQL, so the text cannot show that
// it is whole. The log must: the statement has to be followed by the start of another message, and
// by no line that could be a piece of it. These checks need no knowledge of any envelope.

// Why a statement may be incomplete.
const (
	strayAfter   = "a line after it is not PostgreSQL's, and may be a piece of it"
	lostAfter    = "a line after it is damaged"
	interleaved  = "its lines may be mixed with another process's"
	endsTheLog   = "the log ends with it, and nothing shows that it ends there too"
	flattened    = "its line breaks were replaced, so a comment may hide the rest"
	markedAsCut  = "the collector has marked it as truncated"
	paramsAreCut = "its parameters are cut short or damaged"
)

const (
	// reach is how many parts of other processes may come between two lines of one message.
	reach = 100
	// settled is how long a process may take to write one message, on a clock that shows whole seconds.
	settled = 2 * time.Second
	// openingBytes is how much of two lines is compared to see whether they have one envelope.
	openingBytes = 4
)

var (
	// indented matches the tab that starts a statement's later lines, as collectors spell it.
	indented = regexp.MustCompile(`\t|#011|\\t|\^I| {8}`)
	// level matches the mark of a line that another program, such as Patroni or pgbouncer, has logged.
	level = regexp.MustCompile(`^[\d\s:.,/+\[\]-]+(?:[A-Z]{3,4} \[\d+\] )?(INFO|WARNING|ERROR|DEBUG|LOG)\b`)
	// oneLiner matches the common messages that never have a second line.
	oneLiner = regexp.MustCompile(`^(?:(?:connection \w+|disconnection|checkpoint \w+): |duration: [\d.,]+ ms$)`)

	truncationNote = regexp.MustCompile(`[\[<][^\n'"\[<]*truncated[^\n'"]*[\]>]$|\(truncated\)$`)
	// escapedBreak matches a comment that holds a line break in some escaped form, or the next message.
	escapedBreak = regexp.MustCompile(`--.*(?:\\[nrt]|#011|\\u000[aA]|\\x0[aA]|\\012|#012|\^J|%0A|&#|<br|[A-Z]:  )`)
	// operatorBreak matches the escapes of a line break that SQL would read as an operator and its operand.
	operatorBreak = regexp.MustCompile(`#012|\^J|%0A`)
	// spacedBreak matches a comment that may hold a line break that has become a space.
	spacedBreak = regexp.MustCompile(`(?i)--.*(?:\t|\S  |\s(?:and|or|where|group|having|limit|union|except|intersect)\b)`)
)

func (r *stderrReader) recent() []*part { return r.held[max(0, len(r.held)-reach):] }

func (p *part) distrust(cause string) { p.doubt = cmp.Or(p.doubt, cause) }

func (p *part) isOneLiner() bool {
	return oneLiner.MatchString(p.text.String()[:min(p.text.Len(), maxMarkBytes)])
}

// apart reports whether a line is what is left of another message than p, which was closed before it.
func apart(p *part, line envelope.Line) bool {
	return p.ended && line.Damage != "" && line.Process != ""
}

// extend adds a line to the part that it continues, if that can be its part.
func (r *stderrReader) extend(p *part, line envelope.Line, text string) {
	if p != nil && p.label != "" && !apart(p, line) && (p.line == line.Number || strings.TrimSpace(text) == "" || !p.isOneLiner()) {
		r.write(p, "\n"+text)
		p.distrust(line.Damage)
		return
	}
	if line.Damage == "" && (p == nil || p.label != "") { // Else the loss is known, and so is whose it is.
		for _, earlier := range r.recent() {
			if earlier.source == line.Source {
				earlier.distrust(interleaved)
			}
		}
	}
	r.unreadable(line, "this continues a message whose start is not before it")
}

// stray handles a line that neither starts a message nor continues one. It may be the rest of the
// message before it. If it is wrapped like the messages, it may be the rest of any recent one.
func (r *stderrReader) stray(line envelope.Line, text string) {
	if p := r.latest[writer{line.Source, line.Process}]; p != nil && !p.structured && !apart(p, line) {
		p.distrust(strayAfter)
	}
	tabbed, mark := indented.MatchString(text), level.FindStringSubmatch(text)
	for _, p := range r.recent() {
		if p.source != line.Source || p.label == "" || p.structured || apart(p, line) {
			continue
		}
		sameEnvelope := p.prefix != "" && alike(text, p.prefix)
		if tabbed || sameEnvelope && (mark == nil || strings.Contains(p.prefix, mark[1])) {
			p.distrust(strayAfter)
		}
		if tabbed && sameEnvelope && r.err == nil {
			r.err = fmt.Errorf("line %d continues a message behind a prefix that xaxa does not know: "+
				"take off what the collector has put before each line", line.Number)
		}
	}
	problem := "this is not a line of a PostgreSQL log"
	if strings.Contains(text, "\u00a0") {
		problem += " (it has no-break spaces, as text from a web page does: download the log instead)"
	}
	r.unreadable(line, problem)
}

// lose handles text that could not be read. It may have been the rest of any process's last message.
func (r *stderrReader) lose(line envelope.Line) {
	for _, p := range r.recent() {
		if !p.ended {
			p.distrust(lostAfter)
		}
	}
	r.hold(&part{line: line.Number, doubt: line.Damage})
	loss := fmt.Errorf("line %d: %s", line.Number, line.Damage)
	if r.firstLoss = cmp.Or(r.firstLoss, loss); line.Fatal {
		r.err = loss
	}
}

// unreadable reports the first of a run of such lines, unless they are another program's in a shared log.
func (r *stderrReader) unreadable(line envelope.Line, problem string) {
	p := &part{writer: writer{line.Source, line.Process}, line: line.Number, doubt: cmp.Or(line.Damage, problem)}
	previous := r.latest[p.writer]
	if previous != nil && previous.label == "" || previous == nil && line.Source != "" && line.Damage == "" {
		return
	}
	r.hold(p)
	r.latest[p.writer] = p
}

// alike reports whether two lines open in the same way, whatever their digits.
func alike(a, b string) bool {
	isDigit := func(c byte) bool { return '0' <= c && c <= '9' }
	for i := range min(len(a), len(b), openingBytes) {
		if a[i] != b[i] && (!isDigit(a[i]) || !isDigit(b[i])) {
			return false
		}
	}
	return true
}

// longBefore reports whether the collector's clock went on so far that a message must have ended.
func longBefore(stamp, last string) bool {
	then, ok := envelope.ParseStamp(stamp)
	now, known := envelope.ParseStamp(last)
	return ok && known && now.Sub(then) >= settled
}

// vouch returns the entry of a part if it is whole, and otherwise one that says why it may not be.
func (r *stderrReader) vouch(p *part, e Entry) Entry {
	if e.Problem != "" {
		return e
	}
	cause := p.doubt
	if p.detail != nil {
		cause = cmp.Or(cause, p.detail.doubt)
	}
	switch {
	case cause != "":
	case isMarked(e.SQL):
		cause = markedAsCut
	case !p.structured && (hidesBreak(e.SQL) || hidesBreak(e.Prepare)):
		cause = flattened
	case !p.ended && !e.framed && !r.shapes.ends(e.SQL), e.Prepare != "" && !p.detail.ended && !r.shapes.ends(e.Prepare):
		cause = endsTheLog
	default:
		r.shapes.learn(e.SQL)
		return e
	}
	return incomplete(e.Line, cause)
}

// maxMarkBytes is the most that a collector's note of a truncation, or the opening of a oneLiner, takes.
const maxMarkBytes = 80

// isMarked reports whether a statement ends with a collector's note that it was truncated.
func isMarked(sql string) bool {
	end := strings.ToLower(strings.TrimSpace(sql[max(0, len(sql)-maxMarkBytes):]))
	return strings.HasSuffix(end, "...") || strings.HasSuffix(end, "…") || strings.Contains(end, "truncated") && truncationNote.MatchString(end)
}

// hidesBreak reports whether a collector may have joined a statement's lines into one.
func hidesBreak(sql string) bool {
	if !strings.Contains(sql, "--") && !strings.ContainsAny(sql, "#^%") {
		return false
	}
	oneLine := !strings.Contains(strings.TrimSpace(sql), "\n")
	scanner := sqlscan.New([]byte(sql), sqlscan.Dialect{})
	for from := 0; ; {
		token := scanner.Next()
		between := sql[from:token.Start]
		if escapedBreak.MatchString(between) || oneLine && spacedBreak.MatchString(between) {
			return true
		}
		if token.Kind == sqlscan.Symbol && operatorBreak.MatchString(sql[token.Start:min(len(sql), token.Start+len("#012"))]) {
			return true
		}
		if from = token.End(); token.Kind == sqlscan.End {
			return false
		}
	}
}
