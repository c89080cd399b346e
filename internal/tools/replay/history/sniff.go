package history

import (
	"errors"
	"regexp"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/tools/replay/envelope"
)

var (
	// startsSQL matches a line that starts like a statement, a comment or a command of psql.
	startsSQL = regexp.MustCompile(`(?i)^[\s(]*(?:\\[a-z]|--|/\*|(?:` + verbs + `|show|values|table|do|call|grant|vacuum|analyze|reset|start)\b)`)
	// statStatementsJSON matches that view's first row as an object.
	statStatementsJSON = regexp.MustCompile(`^[\s\[]*\{[^{}]*"query"\s*:[^{}]*"calls"\s*:`)

	errStatStatements = errors.New("this is an export of pg_stat_statements, which has $1 in place of the values, so its queries cannot be run: " +
		"give a log written with log_statement = 'all' or log_min_duration_statement")
	errStatActivity = errors.New("this is an export of pg_stat_activity, which cuts queries short and has no parameters: " +
		"give a log written with log_statement = 'all' or log_min_duration_statement")
)

// sniff tells SQL from a log, for which it returns Auto. A file is a log if any line looks like a
// log's. In a file named .sql, where a comment or a string may quote a log, only the first line counts.
func sniff(name, head string) (Format, error) {
	namedSQL := strings.HasSuffix(strings.TrimSuffix(strings.ToLower(name), ".gz"), ".sql")
	if statStatementsJSON.MatchString(head) {
		return "", errStatStatements
	}
	if !namedSQL && envelope.Wraps([]byte(head)) {
		return Auto, nil
	}
	hasSQL := strings.TrimSpace(head) == ""
	for line := range strings.Lines(head) {
		text := strings.TrimSpace(line)
		switch {
		case text == "":
		case strings.HasPrefix(text, `{"`), csvStart.MatchString(line), envelope.Labelled(line):
			return Auto, nil
		case startsSQL.MatchString(text):
			hasSQL = true
		case hasSQL:
		case hasColumn(text, "query") && (hasColumn(text, "calls") || hasColumn(text, "queryid")):
			return "", errStatStatements
		case hasColumn(text, "query") && hasColumn(text, "state"):
			return "", errStatActivity
		}
		if namedSQL && text != "" {
			return SQL, nil
		}
	}
	if hasSQL {
		return SQL, nil
	}
	return Auto, nil
}

// hasColumn reports whether a line is the header of a table with the named column.
func hasColumn(line, name string) bool {
	for field := range strings.FieldsFuncSeq(line, func(r rune) bool { return strings.ContainsRune(",;|\t", r) }) {
		if strings.EqualFold(strings.Trim(field, `" `), name) {
			return true
		}
	}
	return false
}
