package history

import (
	"encoding/json"
	"strings"
	"unicode/utf8"
)

func readJSON(lines *lineReader, take func(Entry)) {
	for line, ok := lines.next(); ok; line, ok = lines.next() {
		if strings.TrimSpace(line) == "" {
			continue
		}
		if len(line) > maxEntryBytes {
			take(Entry{Line: lines.number, Problem: tooLong})
			continue
		}
		var record struct {
			User     string `json:"user"`
			Database string `json:"dbname"`
			Session  string `json:"session_id"`
			Severity string `json:"error_severity"`
			Message  string `json:"message"`
			Detail   string `json:"detail"`
		}
		switch err := json.Unmarshal([]byte(line), &record); {
		case err != nil:
			take(Entry{Line: lines.number, Problem: "this is not a record of jsonlog: " + err.Error()})
		case record.Severity == "":
			take(Entry{Line: lines.number, Problem: "this is not a record of jsonlog: it has no error_severity"})
		case !utf8.ValidString(line): // Unmarshal has put other characters in place of those bytes.
			take(Entry{Line: lines.number, Problem: NotUTF8})
		default:
			message{
				line: lines.number, severity: record.Severity, text: record.Message, detail: record.Detail,
				Origin: Origin{User: record.User, Database: record.Database, Session: record.Session},
			}.deliver(take)
		}
	}
}
