// Package history reads past statements from .sql files and from PostgreSQL's logs.
// It runs nothing. What it cannot read it reports with its line, and reads on.
package history

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"regexp"
	"strings"
)

// An Entry is SQL as a client once sent it, or a place that could not be read.
type Entry struct {
	Line int
	// Problem says what is wrong at Line. If it is set, nothing else is.
	Problem string

	// SQL may hold several statements, and need not be valid UTF-8.
	SQL string
	// Params are the logged parameters, as text. nil is NULL.
	Params [][]byte
	// Prepare is the text of the PREPARE that an EXECUTE refers to, if the log repeats it.
	Prepare string
	Origin
}

// Origin says who sent a statement. What the file does not tell is empty.
type Origin struct {
	User, Database, Session string
}

// Format is a kind of file. The logs have the names that log_destination gives them.
type Format string

// The formats.
const (
	Auto    Format = "auto"
	SQL     Format = "sql"
	Stderr  Format = "stderr"
	CSVLog  Format = "csvlog"
	JSONLog Format = "jsonlog"
)

// Options says how to read.
type Options struct {
	Format Format  // "" is Auto
	Prefix *Prefix // nil looks for the usual spellings of user, database and process
}

// sniffBytes is how much of a file decides its format. A log may start in the middle of an entry.
const sniffBytes = 256 << 10

// Read gives each entry of a file to take, in order. name helps to tell the format.
// It returns an error only if it could read nothing.
func Read(r io.Reader, name string, opts Options, take func(Entry)) error {
	in := bufio.NewReaderSize(r, sniffBytes)
	head, err := in.Peek(sniffBytes)
	if len(head) == 0 && err != io.EOF {
		return err
	}
	lines := &lineReader{in: in, end: '\n', take: take}
	if bytes.Count(head, []byte("\r")) > bytes.Count(head, []byte("\n"))+bytes.Count(head, []byte("\r\n")) {
		lines.end, head = '\r', bytes.ReplaceAll(head, []byte("\r"), []byte("\n"))
	}
	format := opts.Format
	if format == "" || format == Auto {
		format = sniff(name, head)
	}
	switch format {
	case Stderr:
		readStderr(lines, opts.Prefix, take)
	case CSVLog:
		readCSV(lines, take)
	case JSONLog:
		readJSON(lines, take)
	default:
		return readSQL(in, take)
	}
	return nil
}

// opensQuotation matches SQL that starts a comment or a string, in which a log may be quoted.
var opensQuotation = regexp.MustCompile(`^--|\s--\s|/\*|'`)

// sniff goes by the first line that looks like a log's. In a file named .sql, where a comment or a
// string may quote a log, only the first line counts.
func sniff(name string, head []byte) Format {
	namedSQL := strings.HasSuffix(strings.TrimSuffix(strings.ToLower(name), ".gz"), ".sql")
	for line := range bytes.Lines(head) {
		text := strings.TrimSpace(string(line))
		prefix, label, _ := cutLabel(text)
		switch {
		case text == "" || line[0] == '\t':
		case text[0] == '{' && json.Valid(line), strings.HasPrefix(text, `{"timestamp":`):
			return JSONLog
		case csvStart.MatchString(text):
			return CSVLog
		case label != "" && label != foreignLabel && !opensQuotation.MatchString(prefix):
			return Stderr
		case namedSQL:
			return SQL
		}
	}
	return SQL
}

// NotUTF8 is the problem of text in a legacy encoding.
const NotUTF8 = "the text is not UTF-8: name the file's encoding, as in --encoding windows-1252"
