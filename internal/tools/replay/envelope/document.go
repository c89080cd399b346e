package envelope

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"
)

// spansLines matches the start of JSON whose first value does not end on its first line.
var spansLines = regexp.MustCompile(`^\s*(?:\[\s*(?:[\[{]|\]\s*$)|\{[ \t]*[\r\n]|\{"[^\r\n]*(?:[\[{,][ \t]*[\r\n]\s+["{\[]|\[[\r\n]|$))`)

// preamble matches the comments or the fence that may come before JSON that was pasted.
var preamble = regexp.MustCompile("^(?:(?:```|//|#)[^\n]*\n)*")

// isDocument reports whether a file is JSON that cannot be read a line at a time.
func isDocument(head []byte) bool {
	head = head[len(preamble.Find(head)):]
	return spansLines.Match(head) && (startsJSON.Match(head) || bytes.HasSuffix(bytes.TrimSpace(head), []byte("]")) && len(head) < maxHeaderBytes)
}

// openDocument reads JSON of any size as a stream. It ends at the first damage.
func openDocument(in *bufio.Reader, head []byte) Lines {
	skipped := preamble.Find(head)
	ends := bytes.Count(skipped, []byte("\n"))
	_, _ = in.Discard(len(skipped)) // They have been peeked at.
	return joinPartial(func(yield func(Line) bool) {
		w := &jsonWalker{}
		counter := &lineCounter{in: in, ends: ends, consumed: func() int64 { return w.decoder.InputOffset() }}
		w.number = counter.line
		w.yield = func(line Line) bool {
			if strings.ContainsRune(line.Text, utf8.RuneError) { // The decoder puts it in place of invalid bytes.
				line = Line{Number: line.Number, Damage: NotUTF8}
			}
			return yield(line)
		}
		if err := w.walk(counter); err != nil && !errors.Is(err, errStopped) {
			yield(Line{Number: counter.line(), Damage: damagedJSON(err), Fatal: true})
		}
	})
}

// A lineCounter knows the line that a decoder has reached, and keeps it from buffering without bound.
type lineCounter struct {
	in       io.Reader
	consumed func() int64
	ahead    []byte // read, but not yet consumed
	offset   int64  // of ahead
	ends     int    // of lines before ahead
}

func (c *lineCounter) Read(p []byte) (int, error) {
	if c.line(); len(c.ahead) > 2*MaxEntryBytes {
		return 0, errors.New(TooLong)
	}
	n, err := c.in.Read(p)
	c.ahead = append(c.ahead, p[:n]...)
	return n, err
}

func (c *lineCounter) line() int {
	n := c.consumed() - c.offset
	c.ends += bytes.Count(c.ahead[:n], []byte("\n"))
	c.ahead, c.offset = c.ahead[n:], c.offset+n
	return c.ends + 1
}
