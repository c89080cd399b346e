package envelope

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
)

// MaxEntryBytes bounds one entry of a log, over all its lines.
const MaxEntryBytes = 8 << 20

// Causes of damage that the readers of PostgreSQL's log report too.
const (
	TooLong = "the entry is longer than 8 MiB"
	NotUTF8 = "the text is not UTF-8: name the file's encoding, as in --encoding windows-1252"
)

const (
	endsInLine = "the file ends in the middle of a line"
	cutAtLimit = "its line has just the length at which log collectors cut lines"
)

// collectorLimits are the sizes at which syslog daemons, log shippers and cloud services cut a
// message without saying so.
var collectorLimits = []int{1 << 10, 2 << 10, 4 << 10, 8096, 8 << 10, 10_000, 16 << 10, 32 << 10, 48 << 10, 64 << 10, 256 << 10, 1 << 20}

// nearLimit reports whether a length is within slack of one of the collectorLimits.
func nearLimit(length, slack int) bool {
	return slices.ContainsFunc(collectorLimits, func(limit int) bool { return limit-slack <= length && length <= limit+slack })
}

// fileLines yields a file's lines in bounded memory. One past MaxEntryBytes is cut, but is still past it.
func fileLines(in *bufio.Reader, end byte) Lines {
	return func(yield func(Line) bool) {
		var buf []byte
		for number := 1; ; number++ {
			buf = buf[:0]
			err := bufio.ErrBufferFull
			for errors.Is(err, bufio.ErrBufferFull) {
				var part []byte
				if part, err = in.ReadSlice(end); len(buf) <= 2*MaxEntryBytes {
					buf = append(buf, part...)
				}
			}
			if err != nil && err != io.EOF {
				yield(Line{Number: number, Damage: BrokenOff(err)})
				return
			}
			if len(buf) == 0 || !yield(newLine(number, buf, err == nil)) || err != nil {
				return
			}
		}
	}
}

func newLine(number int, raw []byte, ended bool) Line {
	// Files that were joined have a mark in the middle, and a crash can leave zeros in a log.
	text := bytes.TrimPrefix(bytes.TrimLeft(raw, "\x00"), []byte("\ufeff"))
	line := Line{Number: number, Text: string(bytes.TrimRight(text, "\r\n\x1a"))} // DOS ends a file with Ctrl-Z.
	switch {
	case line.Text == "":
	case !ended:
		line.Damage = endsInLine
	case nearLimit(len(line.Text), 1): // A limit may count the line's end.
		line.Damage = cutAtLimit
	}
	return line
}

// BrokenOff is the problem of a file that cannot be read to its end.
func BrokenOff(err error) string { return "the file breaks off here: " + err.Error() }
