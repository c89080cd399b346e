package sqlparse_test

import (
	"encoding/json"
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/testing/spellings"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const from = "SELECT count(*) FROM incidents WHERE "

var utc = sqlparse.Env{Now: time.Date(2024, time.March, 20, 15, 30, 0, 0, time.UTC)}

func recognize(sql string, env sqlparse.Env, params ...sqlparse.Value) (*sqlparse.Query, error) {
	statement, err := sqlparse.Parse(sql)
	if err != nil {
		return nil, err
	}
	return statement.Recognize(params, env)
}

func mustRecognize(t testing.TB, sql string, env sqlparse.Env, params ...sqlparse.Value) *sqlparse.Query {
	t.Helper()
	q, err := recognize(sql, env, params...)
	require.NoError(t, err, sql)
	return q
}

func mustRefuse(t *testing.T, sql string, env sqlparse.Env, params ...sqlparse.Value) *sqlparse.Refusal {
	t.Helper()
	q, err := recognize(sql, env, params...)
	if q != nil {
		t.Fatalf("%s\nis read as %s", sql, q.Template)
	}
	refusal, ok := errors.AsType[*sqlparse.Refusal](err)
	require.True(t, ok, "%s: %v", sql, err)
	require.NotEmpty(t, refusal.Hint)
	return refusal
}

func requireBall(t *testing.T, q *sqlparse.Query, metric string, center []float64, radius float64) {
	t.Helper()
	require.Equal(t, metric, string(q.Metric), q.Template)
	require.Len(t, q.Center, len(center))
	require.InDeltaSlice(t, center, q.Center, 1e-9)
	require.InEpsilon(t, radius, q.Radius, 1e-9)
}

// A driver says how constants reach the server. bind returns the SQL that stands for one.
type driver func(text string, isNumber bool, bind func(sqlparse.Value) string) string

var drivers = map[string]driver{
	"quoted": func(text string, _ bool, _ func(sqlparse.Value) string) string {
		return " '" + strings.ReplaceAll(text, "'", "''") + "' "
	},
	"untyped": func(text string, _ bool, bind func(sqlparse.Value) string) string {
		return bind(sqlparse.Value{Data: []byte(text)})
	},
	"text": func(text string, isNumber bool, bind func(sqlparse.Value) string) string {
		return bind(encode(text, isNumber, pgtype.NumericOID, pgtype.TextFormatCode))
	},
	"float8": func(text string, isNumber bool, bind func(sqlparse.Value) string) string {
		return bind(encode(text, isNumber, pgtype.Float8OID, pgtype.BinaryFormatCode))
	},
	"numeric": func(text string, isNumber bool, bind func(sqlparse.Value) string) string {
		return bind(encode(text, isNumber, pgtype.NumericOID, pgtype.BinaryFormatCode))
	},
}

var types = pgtype.NewMap()

func encode(text string, isNumber bool, fractionOID uint32, format int16) sqlparse.Value {
	if !isNumber {
		return sqlparse.Value{Data: []byte(text)}
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return wire(pgtype.Int8OID, format, n)
	}
	f, _ := strconv.ParseFloat(text, 64)
	if format == pgtype.TextFormatCode {
		return sqlparse.Value{OID: fractionOID, Data: []byte(text)}
	}
	return wire(fractionOID, format, f)
}

func wire[T any](oid uint32, format int16, value T) sqlparse.Value {
	data, err := types.Encode(oid, format, value, nil)
	if err != nil {
		panic(err)
	}
	return sqlparse.Value{OID: oid, Binary: format == pgtype.BinaryFormatCode, Data: data}
}

// rewrite replaces each token of sql with what change returns for it.
func rewrite(sql string, change func(scanner *sqlscan.Scanner, token sqlscan.Token, before []string) string) string {
	var out strings.Builder
	var before []string
	scanner, end := sqlscan.New([]byte(sql), sqlscan.Dialect{}), 0
	for token := scanner.Next(); token.Kind != sqlscan.End; token, end = scanner.Next(), token.End() {
		out.WriteString(sql[end:token.Start] + change(&scanner, token, before))
		before = append(before, strings.ToLower(string(token.Text)))
	}
	return out.String()
}

// send passes every constant of sql, wherever the grammar allows one, through a driver.
func send(sql string, d driver) (_ string, params []sqlparse.Value) {
	bind := func(v sqlparse.Value) string {
		params = append(params, v)
		return "$" + strconv.Itoa(len(params))
	}
	sql = rewrite(sql, func(scanner *sqlscan.Scanner, token sqlscan.Token, before []string) string {
		text, isString := scanner.Unquote(token)
		recent := before[max(0, len(before)-4):]
		isModifier := slices.ContainsFunc(recent, func(word string) bool { return word == "vector" || word == "halfvec" }) ||
			slices.Equal(recent, []string{"geography", "(", "point", ","})
		switch {
		case isString:
			return d(text, false, bind)
		case token.Kind == sqlscan.Number && !isModifier && !slices.Contains(recent, "by") && !slices.Contains(recent, "next"):
			return d(string(token.Text), true, bind)
		}
		return string(token.Text)
	})
	return sql, params
}

// restyle changes the case of keywords and names, and adds comments.
func restyle(sql string) string {
	return "/* from a /* dashboard */ */ " + rewrite(sql, func(_ *sqlscan.Scanner, token sqlscan.Token, _ []string) string {
		if token.Kind == sqlscan.Word {
			return strings.ToUpper(string(token.Text)) + " -- note\n\t"
		}
		return string(token.Text)
	}) + ";"
}

// requireSameEverywhere checks that neither style nor driver changes what a query is read as.
func requireSameEverywhere(t *testing.T, sql string, want *sqlparse.Query) {
	t.Helper()
	require.Equal(t, want.Template, mustRecognize(t, restyle(sql), utc).Template)
	for name, d := range drivers {
		sent, params := send(sql, d)
		q := mustRecognize(t, sent, utc, params...)
		require.Equal(t, want.Template, q.Template, name)
		requireBall(t, q, string(want.Metric), want.Center, want.Radius)
	}
}

func TestRecognizedSpellings(t *testing.T) {
	for _, c := range spellings.Recognized() {
		t.Run(c.Name(), func(t *testing.T) {
			sql := c.SQL(spellings.Here, c.Radius)
			q := mustRecognize(t, sql, utc)
			requireBall(t, q, c.Metric, c.Center(spellings.Here), c.Radius)
			require.Equal(t, c.Unit, q.Unit)
			require.Len(t, q.Axes, len(q.Center))

			moved := mustRecognize(t, c.SQL(spellings.There, c.Radius/2), utc)
			requireBall(t, moved, c.Metric, c.Center(spellings.There), c.Radius/2)
			require.Equal(t, q.Template, moved.Template)
			requireSameEverywhere(t, sql, q)
		})
	}
}

func TestNearMissesAreRefusedWithTheirReason(t *testing.T) {
	for i, miss := range spellings.Refused() {
		t.Run(strconv.Itoa(i), func(t *testing.T) {
			require.Contains(t, mustRefuse(t, miss.SQL, utc).Reason, miss.Phrase, miss.SQL)
		})
	}
}

// TestCorpus runs further cases, which are model-written and model-labelled.
func TestCorpus(t *testing.T) {
	for _, file := range []string{"testdata/corpus.jsonl", "testdata/extensions.jsonl"} {
		data, err := os.ReadFile(file)
		require.NoError(t, err)
		for line := range strings.Lines(string(data)) {
			var c struct {
				ID, SQL, Expect, Metric string
				Center                  []float64
				Radius                  float64
			}
			require.NoError(t, json.Unmarshal([]byte(line), &c))
			t.Run(c.ID, func(t *testing.T) {
				switch c.Expect {
				case "learn":
					q := mustRecognize(t, c.SQL, utc)
					requireBall(t, q, c.Metric, c.Center, c.Radius)
					requireSameEverywhere(t, c.SQL, q)
				case "pass":
					require.NotEmpty(t, mustRefuse(t, c.SQL, utc).Reason)
				}
			})
		}
	}
}
