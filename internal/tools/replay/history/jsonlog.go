package history

import (
	"encoding/json"
	"strings"
	"unicode/utf8"

	"github.com/xaxa-sql/xaxa/internal/tools/replay/envelope"
)

func readJSON(lines envelope.Lines, take func(Entry)) {
	for l := range lines {
		if l.Lost() {
			take(Entry{Line: l.Number, Problem: l.Damage})
		}
		line := l.Text
		if strings.TrimSpace(line) == "" {
			continue
		}
		if len(line) > envelope.MaxEntryBytes {
			take(Entry{Line: l.Number, Problem: envelope.TooLong})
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
			take(Entry{Line: l.Number, Problem: "this is not a record of jsonlog: " + err.Error()})
		case record.Severity == "":
			take(Entry{Line: l.Number, Problem: "this is not a record of jsonlog: it has no error_severity"})
		case !utf8.ValidString(line): // Unmarshal has put other characters in place of those bytes.
			take(Entry{Line: l.Number, Problem: NotUTF8})
		default:
			message{
				line: l.Number, severity: record.Severity, text: record.Message, detail: record.Detail,
				Origin: Origin{User: record.User, Database: record.Database, Session: record.Session},
			}.deliver(take)
		}
	}
}
