package envelope

import (
	"encoding/csv"
	"regexp"
	"slices"
	"strings"
)

// titleLines is how many lines of titles and notes may come before an export's header.
const titleLines = 10

var timeOfDay = regexp.MustCompile(`\d:\d\d`)

// columns are the plain names in the header of an export in CSV.
type columns struct {
	names     []string
	delimiter rune
}

func readHeader(text string) (columns, bool) {
	for _, delimiter := range ",;\t|" {
		names, err := splitRow(text, delimiter)
		for i, name := range names {
			names[i] = plainName(name)
		}
		hasMessage := slices.ContainsFunc(names, func(name string) bool { return slices.Contains(messageNames, name) })
		if err == nil && hasMessage && names[0] != "logtime" && !timeOfDay.MatchString(text) { // Either would be PostgreSQL's own log.
			return columns{names, delimiter}, true
		}
	}
	return columns{}, false
}

func splitRow(text string, delimiter rune) ([]string, error) {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.TrimLeadingSpace = delimiter, strings.Contains(text, string(delimiter)+` "`) && delimiter != '\t'
	return reader.Read()
}

// isCSVExport reports whether a header names a column of messages, and the rows look like a log's.
func isCSVExport(head []Line) bool {
	for i, line := range head[:min(len(head), titleLines)] {
		if _, ok := readHeader(line.Text); ok {
			return slices.ContainsFunc(head[i+1:], func(row Line) bool {
				return strings.Contains(row.Text, "LOG:  ") || strings.Contains(row.Text, "statement: ") || strings.Contains(row.Text, "duration: ")
			})
		}
		if Labelled(line.Text) {
			break
		}
	}
	return false
}

func openCSVExport(lines Lines) Lines {
	return joinPartial(func(yield func(Line) bool) {
		var (
			header        columns
			records       recordReader
			row           strings.Builder
			first, quotes int // first is the line of the row that is still inside quotes, or 0
		)
		for line := range lines {
			if header.names == nil {
				header, _ = readHeader(line.Text)
				continue
			}
			if first == 0 {
				first, quotes = line.Number, 0
				row.Reset()
			}
			row.WriteString(line.Text + "\n")
			if quotes += strings.Count(line.Text, `"`); quotes%2 == 1 && row.Len() <= MaxEntryBytes {
				continue
			}
			if found, ok := records.line(first, header.record(row.String(), line)); ok && !yield(found) {
				return
			}
			first = 0
		}
		if first > 0 {
			yield(Line{Number: first, Damage: "the row is cut short"})
		}
	})
}

// record reads a row, whose last line is given too.
func (c columns) record(row string, last Line) record {
	r := record{}
	if last.Damage != cutAtLimit && !strings.HasSuffix(last.Text, `"`) {
		r[damageName] = last.Damage
	}
	if strings.Trim(row, " \t\n,;|") == "" {
		return r
	}
	values, err := splitRow(row, c.delimiter)
	if err != nil || len(values) < len(c.names) || strings.Join(values[len(c.names):], "") != "" {
		return record{damageName: "the row is damaged, or has other columns than the header"}
	}
	for i, name := range c.names {
		r.set(name, values[i])
	}
	return r
}
