package history

import (
	"encoding/csv"
	"strings"
)

// pgaudit's columns that matter.
const (
	auditSubstatement = 2
	auditStatement    = 7
	auditParams       = 8
)

// readAudit reads what follows "AUDIT: ", which is a row of CSV. It is false if that has no statement of a client's.
func readAudit(e Entry, row string) (Entry, bool) {
	fields, err := csv.NewReader(strings.NewReader(strings.TrimRight(row, " \t"))).Read()
	if err != nil || len(fields) <= auditParams {
		return incomplete(e.Line, "pgaudit's record is cut short"), true
	}
	e.SQL, e.framed = fields[auditStatement], true
	// Later substatements are those that a function has run.
	if fields[auditSubstatement] != "1" || e.SQL == "<previously logged>" || e.SQL == "<not logged>" {
		return e, false
	}
	list := fields[auditParams]
	if list == "<none>" || list == "<not logged>" || list == "[not logged]" || list == "" {
		return e, true
	}
	values, err := csv.NewReader(strings.NewReader(list)).Read()
	if err != nil {
		return incomplete(e.Line, paramsAreCut), true
	}
	for _, value := range values {
		switch value {
		case "<long param suppressed>":
			return incomplete(e.Line, paramsAreCut), true
		case "":
			return incomplete(e.Line, "pgaudit does not tell an empty parameter from NULL"), true
		}
		e.Params = append(e.Params, []byte(value))
	}
	return e, true
}
