package replay

import (
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/tools/replay/history"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

func circle(radius string) string {
	return "SELECT count(*) FROM t WHERE sqrt((x - 1)^2 + (y - 2)^2) < " + radius
}

// dryRun returns the lines of the queries to run, and all that a verbose report says.
func dryRun(t *testing.T, selection Selection, text string) (lines []int, said string) {
	t.Helper()
	var out strings.Builder
	report := NewReport(&out, true)
	plan, err := NewPlan(selection, sqlparse.Env{}, report)
	require.NoError(t, err)
	plan.Read("file", strings.NewReader(text), history.Options{})
	for _, q := range plan.queries.Values() {
		lines = append(lines, q.line)
	}
	plan.DryRun()
	report.Print(&out)
	return lines, out.String()
}

func TestWhatIsNeverRun(t *testing.T) {
	query := circle("3")
	for text, reason := range map[string]string{
		"INSERT INTO u " + query:                                                      changesData,
		"DELETE FROM u WHERE n < (" + query + ")":                                     changesData,
		"WITH w AS (UPDATE u SET n = 1) " + query:                                     changesData,
		"WITH w AS (" + query + ") INSERT INTO u TABLE w":                             changesData,
		strings.Replace(query, "FROM", "INTO u FROM", 1):                              changesData,
		"PREPARE p AS WITH w AS (DELETE FROM u) " + query + "; EXECUTE p":             changesData,
		"PREPARE p AS " + query + "; PREPARE p AS DELETE FROM u WHERE n=1; EXECUTE p": changesData,
		"CREATE TABLE u AS " + query:                                                  notQuery,
		"EXPLAIN ANALYZE " + query:                                                    notQuery,
		"EXPLAIN AGGREGATE (ANALYZE) " + query:                                        notQuery,
		"COPY (" + query + ") TO '/tmp/file'":                                         notQuery,
		query + " AND set_config('role', 'a', false) = 'a'":                           changesSetting,
		"EXECUTE p(1)":          "PREPARE is not in the file",
		query + " OR x = 1":     "not recognized: ",
		circle("$1"):            "parameters are not in the file",
		query + " AND s='\xe9'": history.NotUTF8,
		"LOG:  execute a: " + circle("$1") + "\nDETAIL:  parameters: $1 = '0.1...'\n":        "cut short",
		"[1] LOG:  statement: PREPARE p AS " + query + "\n[2] LOG:  statement: EXECUTE p;\n": "PREPARE is not in the file",
	} {
		lines, said := dryRun(t, Selection{Limit: 10}, text)
		require.Empty(t, lines, text)
		require.Contains(t, said, reason, text)
	}
}

func TestRepeatsAndTheLimit(t *testing.T) {
	text := strings.Join([]string{circle("1"), circle("2"), circle("/* caf\xe9 */ 1.0"), circle("3"), circle("4")}, ";\n")
	lines, said := dryRun(t, Selection{Limit: 3}, text)
	require.Equal(t, []int{1, 4, 5}, lines)
	require.Contains(t, said, "file:3: repeats an earlier query\nfile:2: older than the queries that --limit keeps\n")
	require.Contains(t, said, "Would run 3 queries of 1 template.")
	require.Contains(t, said, "Skipped 2 statements.")
}

func TestFilters(t *testing.T) {
	var log string
	for i, origin := range []string{"ann@shop", "bob@shop", "ann@mail", "[7]"} {
		log += fmt.Sprintf("%s LOG:  statement: %s\n", origin, circle(fmt.Sprint(i+1)))
	}
	for _, c := range []struct {
		users, databases []string
		want             []int
	}{
		{nil, nil, []int{1, 2, 3, 4}},
		{[]string{"ann"}, nil, []int{1, 3}},
		{nil, []string{"shop"}, []int{1, 2}},
		{[]string{"ann", "bob"}, []string{"mail"}, []int{3}},
	} {
		lines, _ := dryRun(t, Selection{Users: c.users, Databases: c.databases, Limit: 10}, log)
		require.Equal(t, c.want, lines)
	}
}

func TestReportKeepsTextOnItsLine(t *testing.T) {
	_, said := dryRun(t, Selection{Limit: 1}, circle("1")+" AND s = '\x1b[2J\n'; SELECT 1 2 '\x1b'; SELECT '\x1b[2J")
	require.NotContains(t, said, "\x1b")
	require.Contains(t, said, "Would run 1 query")
}

func TestTypesAreGuessedFromValues(t *testing.T) {
	for value, oid := range map[string]uint32{
		"7": pgtype.Int4OID, "-1710741600000": pgtype.Int8OID, "0.5": pgtype.Float8OID, "1e-05": pgtype.Float8OID,
		"2024-03-17": pgtype.DateOID, "2024-03-17 10:00:00.5": pgtype.TimestampOID, "2024-03-17 10:00:00+05:30": pgtype.TimestamptzOID,
		"2 days 01:00:00": pgtype.IntervalOID, "00:30:00": pgtype.IntervalOID, "007": 0, "": 0, "theft": 0,
	} {
		typings := (&query{params: [][]byte{[]byte(value)}}).typings()
		require.Equal(t, []uint32{0}, typings[0])
		require.Equal(t, []uint32{oid}, typings[len(typings)-1], value)
	}
}
