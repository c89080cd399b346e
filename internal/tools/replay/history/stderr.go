package history

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/xaxa-sql/xaxa/internal/tools/replay/envelope"
)

const (
	// maxLogins bounds the connections whose login is remembered.
	maxLogins = 100_000
	// Parts are held back for so many later ones, or bytes, as those may continue them or cast doubt on them.
	maxHeld      = 1000
	maxHeldBytes = 64 << 20
)

var (
	sqlState = regexp.MustCompile(`^[0-9A-Z]{4}\d: `) // log_error_verbosity = verbose
	login    = regexp.MustCompile(`^connection authorized: user=(.*?) database=(.*?)(?: application_name=| SSL enabled| GSS|$)`)

	errNoLog = errors.New(`this is neither SQL nor a PostgreSQL log: no line starts a statement or has a label such as "LOG:  "`)
)

// A writer is a process whose lines are in order, though those of others may come between them.
type writer struct{ source, process string }

// A part is a labelled line with the lines that continue it, each of which starts with a tab.
// One without a label stands for lines that could not be read.
type part struct {
	writer
	line          int
	stamp         string // of its last line
	prefix, label string
	text          strings.Builder
	detail        *part
	origin        Origin

	structured bool   // it was a field of a record, so its line breaks are as they were sent
	ended      bool   // the log shows that no more of it follows
	doubt      string // why some of it may be missing
}

// stderrReader joins lines into parts and parts into messages. guard.go has its checks.
type stderrReader struct {
	prefix *Prefix
	take   func(Entry)
	logins *simplelru.LRU[string, Origin] // by session, from log_connections

	held      []*part // oldest first
	heldBytes int
	latest    map[writer]*part // of those held
	shapes    shapes

	lastStamp string
	labelled  bool // whether any line was PostgreSQL's
	firstLoss error
	err       error // why the file is not understood
}

func readStderr(lines envelope.Lines, prefix *Prefix, take func(Entry)) error {
	r := stderrReader{prefix: prefix, take: take, latest: map[writer]*part{}, shapes: shapes{}}
	r.logins, _ = simplelru.NewLRU[string, Origin](maxLogins, nil) // The size is valid.
	for line := range lines {
		r.read(line)
		for len(r.held) > maxHeld || r.heldBytes > maxHeldBytes {
			r.release(len(r.held) > maxHeld)
		}
	}
	for len(r.held) > 0 {
		r.release(r.held[0].ended || longBefore(r.held[0].stamp, r.lastStamp))
	}
	if !r.labelled {
		return cmp.Or(r.firstLoss, errNoLog)
	}
	return r.err
}

func (r *stderrReader) read(line envelope.Line) {
	from := writer{line.Source, line.Process}
	switch {
	case line.Lost():
		r.lose(line)
		return
	case line.Fields != nil:
		r.readRecord(line)
	default:
		r.readText(line)
	}
	r.lastStamp = cmp.Or(line.Stamp, r.lastStamp)
	if p := r.latest[from]; p != nil {
		p.ended, p.stamp = p.ended || line.Closed, line.Stamp
	}
}

func (r *stderrReader) readRecord(line envelope.Line) {
	f := line.Fields
	p := r.start(line, "", f.Severity, line.Text)
	p.origin, p.structured = Origin{User: f.User, Database: f.Database, Session: f.Session}, line.Closed
	if f.Detail != "" {
		p.detail = &part{ended: true}
		r.write(p.detail, f.Detail)
	}
}

// readText reads the one or more lines of a Line. Some collectors drop the tabs of those they keep together.
func (r *stderrReader) readText(line envelope.Line) {
	first := true
	for text := range strings.SplitSeq(line.Text, "\n") {
		text = strings.TrimRight(text, "\r")
		current := r.latest[writer{line.Source, line.Process}]
		rest, tabbed := cutTab(text, current)
		switch prefix, label, message := envelope.CutLabel(text); {
		case tabbed, !first && current != nil && (!envelope.Labelled(text) || !alike(prefix, current.prefix)):
			r.extend(current, line, rest)
		case strings.TrimSpace(text) == "":
		case label == "", envelope.Quotes(prefix):
			r.stray(line, text)
		default:
			r.start(line, prefix, label, message)
		}
		first = false
	}
}

// tabWidths are the numbers of spaces that a terminal or an editor puts in a tab's place.
var tabWidths = []int{8, 4}

// cutTab takes off the tab that marks a line as continuing a part.
func cutTab(text string, current *part) (rest string, ok bool) {
	if strings.HasPrefix(text, " ") && current != nil && !strings.HasPrefix(current.prefix, " ") && !envelope.Labelled(text) {
		for _, width := range tabWidths {
			if rest, ok := strings.CutPrefix(text, strings.Repeat(" ", width)); ok {
				return rest, true
			}
		}
	}
	return strings.CutPrefix(text, "\t")
}

func (r *stderrReader) start(line envelope.Line, prefix, label, text string) *part {
	p := &part{writer: writer{line.Source, line.Process}, line: line.Number, prefix: prefix, label: label, doubt: line.Damage}
	if label == "LOG" || label == "DETAIL" {
		text = text[len(sqlState.FindString(text)):]
		p.origin = r.originOf(p, text)
	}
	if label == "DETAIL" {
		r.attach(p)
	}
	if previous := r.latest[p.writer]; previous != nil {
		previous.ended = true
	}
	r.write(p, text)
	r.hold(p)
	r.latest[p.writer], r.labelled = p, true
	return p
}

// attach gives a DETAIL to the part that its session wrote before it.
func (r *stderrReader) attach(detail *part) {
	for _, p := range slices.Backward(r.recent()) {
		if p.label != "" && p.writer == detail.writer && r.sameSession(p, detail) {
			p.detail = detail
			return
		}
	}
}

func (r *stderrReader) sameSession(p, detail *part) bool {
	return p.prefix == detail.prefix || r.prefix.origin(p.prefix).Session == r.prefix.origin(detail.prefix).Session
}

func (r *stderrReader) write(p *part, text string) {
	if p.text.Len() <= envelope.MaxEntryBytes {
		p.text.WriteString(text)
		r.heldBytes += len(text)
	}
}

func (r *stderrReader) hold(p *part) {
	r.held = append(r.held, p)
	r.heldBytes += len(p.prefix)
}

// release delivers the oldest part. passed says that the log went on well past it.
func (r *stderrReader) release(passed bool) {
	p := r.held[0]
	r.held[0], r.held = nil, r.held[1:]
	r.heldBytes -= len(p.prefix) + p.text.Len()
	if p.detail != nil && p.detail.line == 0 { // A record's field was not held by itself.
		r.heldBytes -= p.detail.text.Len()
	}
	if r.latest[p.writer] == p {
		delete(r.latest, p.writer)
	}
	p.ended = p.ended || passed
	m := message{line: p.line, severity: p.label, text: p.text.String(), Origin: p.origin}
	if p.detail != nil {
		m.detail = p.detail.text.String()
	}
	switch {
	case p.label == "" && r.labelled:
		r.take(Entry{Line: p.line, Problem: p.doubt})
	case p.label == "LOG" && max(len(m.text), len(m.detail)) > envelope.MaxEntryBytes:
		r.take(Entry{Line: p.line, Problem: envelope.TooLong})
	default:
		m.deliver(func(e Entry) { r.take(r.vouch(p, e)) })
	}
}

func (r *stderrReader) originOf(p *part, text string) Origin {
	origin := r.prefix.origin(p.prefix)
	if origin.Session = cmp.Or(origin.Session, p.process); origin.Session == "" {
		return origin
	}
	if p.source != "" { // Two hosts may have processes of one number.
		origin.Session = p.source + " " + origin.Session
	}
	origin.Session = strings.Clone(origin.Session) // What is remembered must not keep a long line alive.
	if match := login.FindStringSubmatch(text); match != nil {
		r.logins.Add(origin.Session, Origin{User: strings.Clone(match[1]), Database: strings.Clone(match[2])})
	}
	known, _ := r.logins.Get(origin.Session)
	origin.User, origin.Database = cmp.Or(origin.User, known.User), cmp.Or(origin.Database, known.Database)
	return origin
}
