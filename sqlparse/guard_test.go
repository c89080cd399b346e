package sqlparse_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

// chains holds each way to deepen a tree: a head, what is repeated, a middle, and what closes each repeat.
var chains = [][4]string{
	{"SELECT 1", "+1"}, {"SELECT a", "+t.and"}, {"SELECT 1", "::int"}, {"SELECT ", "- ", "1"}, {"SELECT ", "NOT ", "a"},
	{"SELECT a", " ISNULL"}, {"SELECT a", " IS NULL BETWEEN 1 AND 2"}, {"SELECT a", " COLLATE c"}, {"SELECT a", " AT TIME ZONE 'z'"},
	{"SELECT a", " IN (1, 2)"}, {"SELECT a", " OPERATOR(s.+) 1"}, {"SELECT 1", " + f(1, 2)"}, {"SELECT 1", " + CASE WHEN a AND t.end THEN 1 END"},
	{"SELECT 1", " + 1./**/"}, {"SELECT a", " = NOT a"}, {"SELECT 1, 2", " UNION SELECT 1, 2"}, {"SELECT FROM a", " JOIN b ON c AND d"},
	{"SELECT 1.", " ISNULL = 1."}, {"SELECT 1", " * 2 * -3"}, {"SELECT 1", " ^ 2"}, {"SELECT FROM a", " NATURAL JOIN b"},
	{"SELECT ", "f(1, ", "1", ")"}, {"SELECT ", "(SELECT ", "1", ")"}, {"SELECT ARRAY", "[", "1", "]"}, {"SELECT ", "a[", "1", "]"},
	{"SELECT ", "CASE WHEN a THEN ", "1", " END"}, {"SELECT ", "(a OR b AND ", "c", ")"}, {"SELECT FROM ", "(SELECT FROM ", "t", ") s"},
	{"", "WITH a AS (", "SELECT", ") SELECT"}, {"", "CREATE FUNCTION f() BEGIN ATOMIC ", "SELECT 1, 2;", " END;"},
}

func chain(parts [4]string, n int) string {
	return parts[0] + strings.Repeat(parts[1], n) + parts[2] + strings.Repeat(parts[3], n)
}

func TestDeepStatementsNeverReachTheParser(t *testing.T) {
	for _, parts := range chains {
		_, err := sqlparse.Parse(chain(parts, 3))
		require.NoError(t, err, parts)
		for _, n := range []int{121, 30000} {
			_, err = sqlparse.Parse(chain(parts, n))
			var refusal *sqlparse.Refusal
			require.ErrorAs(t, err, &refusal, parts)
			require.Equal(t, sqlparse.CodeLimit, refusal.Code)
		}
	}
}

func TestLongFlatStatementsAreRecognized(t *testing.T) {
	var ids, tests, squares []string
	for i := range 3000 {
		ids, tests = append(ids, fmt.Sprint(-i)), append(tests, fmt.Sprintf("id = %d", i))
		squares = append(squares, fmt.Sprintf("(x%d - 1)^2", i))
	}
	for _, sql := range []string{
		from + disc + " AND id IN (" + strings.Join(ids, ", ") + ")",
		from + disc + " AND (" + strings.Join(tests[:1000], " OR ") + ")",
		"/* " + strings.Repeat("1+(", 100000) + " */ " + from + disc,
		from + strings.Join(squares[:100], " + ") + " < 1",
		from + "v <-> '[" + strings.Join(ids, ",") + "]' < 1",
	} {
		require.Equal(t, sqlparse.L2, mustRecognize(t, sql, utc).Metric)
	}
}

// A short statement can stand for a huge one, since each use of an alias repeats its expression.
func TestExpansionIsBounded(t *testing.T) {
	columns, tables := "SELECT x FROM t", "WITH t0 AS (SELECT x FROM t)"
	for i := range 30 {
		columns = "SELECT x + x AS x FROM (" + columns + ") s"
		tables += fmt.Sprintf(", t%d AS (SELECT a.x FROM t%d a, t%[2]d b)", i+1, i)
	}
	for _, sql := range []string{
		"SELECT count(*) FROM (" + columns + ") s WHERE x BETWEEN 1 AND 2",
		tables + " SELECT count(*) FROM t30 WHERE x BETWEEN 1 AND 2",
		from + disc + strings.Repeat(" AND k <> $1", 20),
	} {
		require.Equal(t, sqlparse.CodeLimit, mustRefuse(t, sql, utc, text(strings.Repeat("a", 100000))).Code)
	}
}

func TestBadText(t *testing.T) {
	_, err := sqlparse.Parse("/* é */ SELECT count(*) FROM WHERE")
	require.Equal(t, &sqlparse.SyntaxError{Message: `syntax error at or near "WHERE"`, Position: 30}, err)
	for _, sql := range []string{"", from + disc + "\x00 OR true", from + disc + " AND k = '\xff'", from + disc + "; SELECT 1"} {
		require.NotEmpty(t, mustRefuse(t, sql, utc).Reason)
	}
	mustRecognize(t, from+disc+" AND n NOT /* the server allows this */ BETWEEN 1 AND 2", utc)
	mustRecognize(t, from+disc+` AND k = E'\\'`, sqlparse.Env{BackslashEscapes: true})
	require.Contains(t, mustRefuse(t, from+disc+` AND k = '\\'`, sqlparse.Env{BackslashEscapes: true}).Reason, "backslash")
}
