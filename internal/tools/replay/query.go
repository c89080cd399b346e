package replay

import (
	"bytes"
	"cmp"
	"iter"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/tools/replay/history"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// A query is one statement to run again.
type query struct {
	place
	origin    history.Origin
	sql       string // a SELECT, or the PREPARE of call
	call      string // an EXECUTE, or ""
	params    [][]byte
	functions *sqlparse.Functions
	template  string
	types     []uint32 // of params, with which the server answered
}

func (q *query) size() int {
	size := 256 + len(q.sql) + len(q.call) + len(q.template)
	for _, param := range q.params {
		size += 32 + len(param)
	}
	return size
}

// tokens yields the tokens of the texts, each with the one before it.
func tokens(texts ...string) iter.Seq2[sqlscan.Token, sqlscan.Token] {
	return func(yield func(previous, token sqlscan.Token) bool) {
		for _, text := range texts {
			scanner := sqlscan.New([]byte(text), sqlscan.Dialect{})
			var previous sqlscan.Token
			for token := scanner.Next(); token.Kind != sqlscan.End; previous, token = token, scanner.Next() {
				if !yield(previous, token) {
					return
				}
			}
		}
	}
}

// makeUTF8 mends comments in another encoding. It reports false if anything else is in one.
func (q *query) makeUTF8() bool {
	for _, token := range tokens(q.sql, q.call) {
		if !utf8.Valid(token.Text) {
			return false
		}
	}
	q.sql, q.call = strings.ToValidUTF8(q.sql, "?"), strings.ToValidUTF8(q.call, "?")
	return !slices.ContainsFunc(q.params, func(param []byte) bool { return !utf8.Valid(param) })
}

func (q *query) missingParams() (reason string) {
	text := q.sql
	if q.call != "" {
		text = q.call
	}
	for _, token := range tokens(text) {
		if token.ParamNumber() > len(q.params) {
			return "its parameters are not in the file (see log_parameter_max_length)"
		}
	}
	if slices.ContainsFunc(q.params, func(param []byte) bool { return bytes.HasSuffix(param, []byte("...")) }) {
		return "a parameter was cut short (see log_parameter_max_length)"
	}
	return ""
}

// calledAmong returns the first of the named functions that the query calls, or "".
func (q *query) calledAmong(functions map[string]bool) string {
	for previous, token := range tokens(q.sql, q.call) {
		if name, _ := previous.Name(); token.Is("(") && functions[name] {
			return name
		}
	}
	return ""
}

// recognize reads the query with the first of its typings that works.
func (q *query) recognize(env sqlparse.Env) (recognized *sqlparse.Query, first error) {
	for _, types := range q.typings() {
		recognized, err := q.recognizeAs(types, env)
		if err == nil {
			return recognized, nil
		}
		if first == nil {
			first = err
		}
	}
	return nil, first
}

func (q *query) recognizeAs(types []uint32, env sqlparse.Env) (*sqlparse.Query, error) {
	statement, err := q.functions.Parse(cmp.Or(q.call, q.sql))
	if err != nil {
		return nil, err
	}
	statement, err = statement.Resolve(func(string) (*sqlparse.Statement, error) { return q.functions.Parse(q.sql) })
	if err != nil {
		return nil, err
	}
	var values []sqlparse.Value
	for i, param := range q.params {
		values = append(values, sqlparse.Value{OID: types[i], Data: param})
	}
	return statement.Recognize(values, env)
}

// looks are the types that a logged value may have had, going by how the server prints them.
var looks = []struct {
	pattern *regexp.Regexp
	oid     uint32
}{
	{regexp.MustCompile(`^-?(0|[1-9]\d{0,8})$`), pgtype.Int4OID},
	{regexp.MustCompile(`^-?[1-9]\d{9,17}$`), pgtype.Int8OID},
	{regexp.MustCompile(`^-?(\d+\.\d+|\d(\.\d+)?[eE][+-]?\d+)$`), pgtype.Float8OID},
	{regexp.MustCompile(`^\d{4}-\d\d-\d\d$`), pgtype.DateOID},
	{regexp.MustCompile(`^\d{4}-\d\d-\d\d[ T][\d:.]+$`), pgtype.TimestampOID},
	{regexp.MustCompile(`^\d{4}-\d\d-\d\d[ T][\d:.]+(Z|[+-][\d:]+)$`), pgtype.TimestamptzOID},
	{regexp.MustCompile(`^(-?\d+ (year|mon|day)s? ?)*(-?\d+:\d\d:[\d.]+)?$`), pgtype.IntervalOID},
}

// typings lists the types to try for the parameters, which no log records. The first leaves them to
// the server. Where it cannot tell, as in $1 - $2, the second goes by the look of the values.
func (q *query) typings() [][]uint32 {
	untyped, guessed := make([]uint32, len(q.params)), make([]uint32, len(q.params))
	for i, param := range q.params {
		for _, look := range looks {
			if len(param) > 0 && look.pattern.Match(param) {
				guessed[i] = look.oid
				break
			}
		}
	}
	return slices.CompactFunc([][]uint32{untyped, guessed}, slices.Equal)
}
