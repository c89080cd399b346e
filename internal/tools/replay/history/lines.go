package history

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// maxEntryBytes bounds one entry of a log, over all its lines.
const maxEntryBytes = 8 << 20

const (
	tooLong       = "the entry is longer than 8 MiB"
	byteOrderMark = "\ufeff"
)

// lineReader reads lines in bounded memory.
type lineReader struct {
	in     *bufio.Reader
	end    byte        // of a line
	take   func(Entry) // is told if the file breaks off
	number int         // of the line last read
	buf    []byte
	done   bool
}

// next returns a line without its end. A line past maxEntryBytes is cut, but is still past it.
func (l *lineReader) next() (line string, ok bool) {
	if l.done {
		return "", false
	}
	l.number++
	l.buf = l.buf[:0]
	err := bufio.ErrBufferFull
	for errors.Is(err, bufio.ErrBufferFull) {
		var part []byte
		if part, err = l.in.ReadSlice(l.end); len(l.buf) <= 2*maxEntryBytes {
			l.buf = append(l.buf, part...)
		}
	}
	if l.done = err != nil; l.done && err != io.EOF {
		l.take(brokenOff(l.number, err))
		return "", false
	}
	// Files that were joined have a mark in the middle, and a crash can leave zeros in a log.
	text := bytes.TrimPrefix(bytes.TrimLeft(l.buf, "\x00"), []byte(byteOrderMark))
	return string(bytes.TrimRight(text, "\r\n")), len(l.buf) > 0
}

func brokenOff(line int, err error) Entry {
	return Entry{Line: line, Problem: "the file breaks off here: " + err.Error()}
}
