// Package envelope takes off what collectors put around PostgreSQL's log, and joins what they split.
// It knows no SQL. Where it sees that text was lost, it says so in the line's Damage.
//
//	file ─> lines ─> envelope ─> envelope ─> ... ─> the lines that PostgreSQL wrote
//
// To add an envelope, write a file with its two functions and list them in envelopes.
package envelope

import (
	"bufio"
	"bytes"
	"iter"
	"slices"
)

// A Line is a line of a log, or several that a collector has kept together.
type Line struct {
	Number int // in the file
	Text   string
	// Source is the host, program or container that wrote it, and Process the process there, as far
	// as the envelopes tell. Only a line with the same two can continue it.
	Source, Process string
	// Stamp is the collector's time, as it is written.
	Stamp string
	// Closed says that the message is known to end here.
	Closed bool
	// Damage says why some of the text may be missing.
	Damage string
	// Fields is set if the log has the message's parts apart. Text is then the bare message.
	Fields *Fields
	// Fatal says that the file cannot be read past this damage.
	Fatal bool

	partial bool // the next line of this writer continues it without a break
	header  int  // the bytes that have been taken off before Text
}

// Fields are the parts of a message that a structured log keeps beside its text.
type Fields struct {
	Severity, Detail, User, Database, Session string
}

// Lost reports whether the line only stands for text that could not be read.
func (l Line) Lost() bool { return l.Text == "" && l.Damage != "" }

// Lines is a log. It can be read once.
type Lines = iter.Seq[Line]

// An envelope is one way of wrapping a log.
type envelope struct {
	wraps func(head []Line) bool // judges by the log's first lines
	open  func(Lines) Lines
}

// envelopes are tried in order, so one that looks like a later one comes before it.
var envelopes = []envelope{
	{isNewestFirst, reverse},
	{isJSONLines, openJSONLines},
	{gcloudYAML.wraps, gcloudYAML.open},
	{journalFields.wraps, journalFields.open},
	{isCSVExport, openCSVExport},
	{cri.wraps, cri.then(joinPartial)},
	{rfc5424.wraps, rfc5424.then(openSyslog)},
	{rfc3164.wraps, rfc3164.then(openSyslog)},
	{hasChunks, openSyslog},
	{kubectl.wraps, kubectl.open},
	{compose.wraps, compose.open},
	{timestamped.wraps, timestamped.then(each(dropInnerStamps))},
}

const (
	// HeadBytes is how much of a log decides its kind. It may start in the middle of an entry.
	HeadBytes = 256 << 10
	// maxDepth bounds the envelopes around one log. Real pipelines have three or four.
	maxDepth = 8
)

// A Log is a file with its envelopes off.
type Log struct {
	Lines Lines  // must be read to the end
	Head  []Line // the first of Lines
}

// Open takes off every envelope that it knows. in must buffer at least HeadBytes, and repeat an error.
func Open(in *bufio.Reader) Log {
	var log Log
	log.Head, log.Lines = peek(split(in))
	for range maxDepth {
		outer, ok := outermost(log.Head)
		if !ok {
			break
		}
		log.Head, log.Lines = peek(outer.open(log.Lines))
	}
	return log
}

// Wraps reports whether a file that starts with head has an envelope.
func Wraps(head []byte) bool {
	lines := slices.Collect(split(bufio.NewReaderSize(bytes.NewReader(head), HeadBytes)))
	_, ok := outermost(lines)
	return ok || isDocument(head)
}

// split cuts a file into lines, whichever way they end, or a JSON document into its records.
func split(in *bufio.Reader) Lines {
	head, _ := in.Peek(HeadBytes) // The error comes again.
	if isDocument(head) {
		return openDocument(in, head)
	}
	if bytes.Count(head, []byte("\r")) > bytes.Count(head, []byte("\n"))+bytes.Count(head, []byte("\r\n")) {
		return fileLines(in, '\r')
	}
	return fileLines(in, '\n')
}

func outermost(head []Line) (envelope, bool) {
	for _, e := range envelopes {
		if e.wraps(head) {
			return e, true
		}
	}
	return envelope{}, false
}

// peek returns the first lines, and all the lines with those still among them.
func peek(lines Lines) (head []Line, all Lines) {
	next, stop := iter.Pull(lines)
	for size := 0; size < HeadBytes; {
		line, ok := next()
		if !ok {
			break
		}
		head, size = append(head, line), size+len(line.Text)+lineOverhead
	}
	return head, func(yield func(Line) bool) {
		defer stop()
		for _, line := range head {
			if !yield(line) {
				return
			}
		}
		for line, ok := next(); ok && yield(line); line, ok = next() {
			continue
		}
	}
}

// lineOverhead is about the memory that a Line takes beside its text.
const lineOverhead = 128
