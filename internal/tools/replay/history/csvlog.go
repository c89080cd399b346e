package history

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/tools/replay/envelope"
)

// The columns of csvlog that matter. Versions differ only in columns after these.
const (
	csvUser     = 1
	csvDatabase = 2
	csvSession  = 5
	csvSeverity = 11
	csvMessage  = 13
	csvDetail   = 14
)

var (
	// csvStart matches a record up to its session id and line number. A spreadsheet may have saved
	// it with another delimiter.
	csvStart = regexp.MustCompile(`^(?:(?:"(?:[^"]|"")*"|[^,;\t"]*)[,;\t]){5}"?[0-9a-f]+\.[0-9a-f]+"?([,;\t])"?\d+"?[,;\t]`)
	// opensField matches a line whose first quote is a lone one before text, which the inside of a
	// quoted field cannot hold. So no statement's text can pass for a record.
	opensField = regexp.MustCompile(`^[^"]*"[^",;\t]`)
	csvHeader  = regexp.MustCompile(`^"?log_time"?[,;\t]`)
)

// isCSVLog goes by the first line that is a record or has a label.
func isCSVLog(head []envelope.Line) bool {
	for _, line := range head {
		if csvStart.MatchString(line.Text) {
			return true
		}
		if line.Fields != nil || envelope.Labelled(line.Text) {
			break
		}
	}
	return false
}

// readCSV finds the records itself, so that one that was cut short does not swallow the next.
func readCSV(lines envelope.Lines, take func(Entry)) {
	var (
		record strings.Builder
		first  int // the line of the record that is still inside quotes, or 0
		quotes int
	)
	const cutShort = "the record is cut short"
	for l := range lines {
		if l.Lost() {
			take(Entry{Line: l.Number, Problem: l.Damage})
			first = 0
			continue
		}
		line := l.Text
		starts := csvStart.MatchString(line)
		if first > 0 && starts && opensField.MatchString(line) {
			take(incomplete(first, cutShort))
			first = 0
		}
		if first == 0 {
			if !starts {
				if strings.Trim(line, " \t,;") != "" && !csvHeader.MatchString(line) {
					take(Entry{Line: l.Number, Problem: "this is not a record of csvlog"})
				}
				continue
			}
			first, quotes = l.Number, 0
			record.Reset()
		}
		if record.Len() <= envelope.MaxEntryBytes {
			record.WriteString(line + "\n")
		}
		if quotes += strings.Count(line, `"`); quotes%2 == 0 {
			deliverRecord(first, record.String(), take)
			first = 0
		}
	}
	if first > 0 {
		take(incomplete(first, cutShort))
	}
}

func deliverRecord(line int, record string, take func(Entry)) {
	if len(record) > envelope.MaxEntryBytes {
		take(Entry{Line: line, Problem: envelope.TooLong})
		return
	}
	reader := csv.NewReader(strings.NewReader(record))
	reader.Comma = rune(csvStart.FindStringSubmatch(record)[1][0])
	fields, err := reader.Read()
	if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
		take(Entry{Line: line, Problem: "the record is damaged: " + syntax.Err.Error()})
		return
	}
	if len(fields) <= csvDetail {
		take(Entry{Line: line, Problem: fmt.Sprintf("the record has only %d fields", len(fields))})
		return
	}
	message{
		line: line, severity: fields[csvSeverity], text: fields[csvMessage], detail: fields[csvDetail],
		Origin: Origin{User: fields[csvUser], Database: fields[csvDatabase], Session: fields[csvSession]},
	}.deliver(take)
}
