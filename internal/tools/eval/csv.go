package eval

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/textfile"
)

// Columns says what to take from a CSV file.
type Columns struct {
	Axes         []string // the coordinates
	Value        string   // what to aggregate; may be empty
	DecimalComma bool     // 1,5 is one and a half, and 1.500 is fifteen hundred
}

// headerBytes is how far into a file its header must end. Titles and comments may come before it.
const headerBytes = 256 << 10

// ReadCSV reads a file with a header, plain or gzipped, in any Unicode encoding, with commas,
// semicolons, tabs or bars. A row with a NULL coordinate is left out, as no query would select it.
func ReadCSV(path string, columns Columns) (*Data, error) {
	file, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := readRows(file, columns)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

func readRows(file io.Reader, columns Columns) (*Data, error) {
	names := columns.Axes
	if columns.Value != "" {
		names = append(slices.Clone(names), columns.Value)
	}
	in, h, err := skipToRows(file, names)
	if err != nil {
		return nil, err
	}
	reader := newReader(in, h.delimiter)
	t := table{
		header: h, cells: cellParser{decimalComma: columns.DecimalComma, eitherMark: h.delimiter == ';'},
		numbers: slices.Repeat([]float64{math.NaN()}, len(columns.Axes)+1),
	}
	for {
		record, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if broken, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, fmt.Errorf("line %d: a quote is never closed or is out of place: quote the whole field, and double the quotes in it", h.line+broken.StartLine)
		} else if err != nil {
			return nil, fmt.Errorf("the file is damaged or cut short: %w", err)
		}
		if blank(record) || strings.HasPrefix(record[0], "#") && len(record) != len(h.fields) {
			continue
		}
		line, _ := reader.FieldPos(0)
		if err := t.add(row{h.line + line, record}); err != nil {
			return nil, err
		}
	}
	if err := t.finish(); err != nil {
		return nil, err
	}
	if len(t.builder.data.totals) == 0 {
		return nil, fmt.Errorf("no row has a value for each of %s", strings.Join(columns.Axes, ", "))
	}
	data := t.builder.Data()
	data.Skipped = t.skipped
	return data, nil
}

func newReader(in io.Reader, delimiter rune) *csv.Reader {
	reader := csv.NewReader(in)
	reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord = delimiter, -1, true
	reader.TrimLeadingSpace = delimiter != '\t'
	return reader
}

func blank(fields []string) bool {
	return !slices.ContainsFunc(fields, func(field string) bool { return strings.TrimSpace(field) != "" })
}

// header is the line that names the columns.
type header struct {
	line      int
	delimiter rune
	fields    []string
	indexes   []int // of the wanted columns
}

// skipToRows finds the first line that has all the names, and returns what follows it.
func skipToRows(file io.Reader, names []string) (io.Reader, header, error) {
	in := bufio.NewReaderSize(file, headerBytes)
	head, err := in.Peek(headerBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, header{}, fmt.Errorf("the file is damaged or cut short: %w", err)
	}
	if !bytes.Contains(head, []byte("\n")) && bytes.Contains(head, []byte("\r")) {
		return skipToRows(lineFeeds{in}, names)
	}
	var best header
	number, offset := 0, 0
	for line := range bytes.Lines(head) {
		number, offset = number+1, offset+len(line)
		for _, delimiter := range ",;\t|" {
			fields, _ := newReader(bytes.NewReader(line), delimiter).Read()
			h := newHeader(number, delimiter, fields, names)
			if len(h.indexes) > len(best.indexes) || len(h.indexes) == len(best.indexes) && len(fields) > len(best.fields) {
				best = h
			}
		}
		if len(best.indexes) == len(names) {
			_, _ = in.Discard(offset) // They have been peeked at.
			return in, best, best.checkUnique()
		}
	}
	if blank(best.fields) {
		return nil, best, errors.New("the file is empty")
	}
	missing := slices.IndexFunc(names, func(name string) bool { return columnOf(best.fields, name) < 0 })
	return nil, best, fmt.Errorf("no column is named %q: line %d has %.60q", names[missing], best.line, best.fields[:min(len(best.fields), 40)])
}

func newHeader(line int, delimiter rune, fields, names []string) header {
	h := header{line: line, delimiter: delimiter, fields: fields}
	for i := range fields {
		fields[i] = strings.TrimSpace(fields[i])
	}
	for _, name := range names {
		if i := columnOf(fields, name); i >= 0 {
			h.indexes = append(h.indexes, i)
		}
	}
	return h
}

// columnOf prefers a field with the name's own letter case.
func columnOf(fields []string, name string) int {
	if i := slices.Index(fields, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(fields, func(field string) bool { return strings.EqualFold(field, name) })
}

func (h *header) checkUnique() error {
	for _, i := range h.indexes {
		if slices.Contains(h.fields[i+1:], h.fields[i]) {
			return fmt.Errorf("two columns are named %q: rename one", h.fields[i])
		}
	}
	return nil
}

// lineFeeds reads a file whose lines end in a carriage return alone.
type lineFeeds struct{ io.Reader }

func (l lineFeeds) Read(p []byte) (int, error) {
	n, err := l.Reader.Read(p)
	copy(p, bytes.ReplaceAll(p[:n], []byte("\r"), []byte("\n")))
	return n, err
}
