// Package history reads past statements from .sql files and from PostgreSQL's logs.
// Package envelope first takes off what a collector has put around a log.
// It runs nothing. What it cannot read it reports with its line, and reads on.
package history

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"

	"github.com/xaxa-sql/xaxa/internal/tools/replay/envelope"
)

// An Entry is SQL as a client once sent it, or a place that could not be read.
type Entry struct {
	Line int
	// Problem says what is wrong at Line. If it is set, the fields from SQL on are not.
	Problem string
	// Incomplete says that there is a statement, and that Problem is why it may not be whole.
	Incomplete bool

	// SQL may hold several statements, and need not be valid UTF-8.
	SQL string
	// Params are the logged parameters, as text. nil is NULL.
	Params [][]byte
	// Prepare is the text of the PREPARE that an EXECUTE refers to, if the log repeats it.
	Prepare string
	Origin

	framed bool // the message goes on after SQL, which shows where that ends
}

func incomplete(line int, cause string) Entry {
	return Entry{Line: line, Problem: cause, Incomplete: true}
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

// Read gives each entry of a file to take, in order. name helps to tell the format.
// It returns an error if the file, or much of it, is of no kind that it knows.
func Read(r io.Reader, name string, opts Options, take func(Entry)) error {
	in := bufio.NewReaderSize(r, envelope.HeadBytes)
	head, err := in.Peek(envelope.HeadBytes)
	if len(head) == 0 && !errors.Is(err, io.EOF) {
		return err
	}
	if err != nil && !errors.Is(err, io.EOF) { // Peek has used the error up.
		in = bufio.NewReaderSize(io.MultiReader(bytes.NewReader(head), failingReader{err}), envelope.HeadBytes)
	}
	format := cmp.Or(opts.Format, Auto)
	if format == Auto {
		if format, err = sniff(name, lineEnds.Replace(string(head))); err != nil {
			return err
		}
	}
	if format == SQL {
		return readSQL(in, take)
	}
	log := envelope.Open(in)
	if format == CSVLog || format == Auto && isCSVLog(log.Head) {
		readCSV(log.Lines, take)
		return nil
	}
	return readStderr(log.Lines, opts.Prefix, take) // A record of jsonlog is a line that has Fields.
}

type failingReader struct{ err error }

func (r failingReader) Read([]byte) (int, error) { return 0, r.err }

// NotUTF8 is the problem of text in a legacy encoding.
const NotUTF8 = envelope.NotUTF8
