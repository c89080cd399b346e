package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

const stackedPanel = "SELECT date_trunc('hour', at), kind, count(*) FROM trips WHERE " + panelRange + " GROUP BY 1, 2"

// tripKinds are the groups, largest first.
var tripKinds = []string{"solo", "pool", "van"}

func piePanel(window string) string {
	return "SELECT kind, count(*) FROM trips WHERE " + window + " GROUP BY kind"
}

// requireSlices compares the groups of a pie's explanation with the server's answers.
func (b board) requireSlices(t *testing.T, window string, tolerance float64) {
	t.Helper()
	groups := provedValues(t, b.conn, piePanel(window))
	require.Len(t, groups, len(tripKinds))
	for i, kind := range tripKinds {
		require.Equal(t, map[string]*string{"kind": &kind}, groups[i].Group)
		var truth float64
		require.NoError(t, b.server.QueryRow(testbed.Context(t), countTrips+window+" AND kind = $1", kind).Scan(&truth))
		require.InEpsilon(t, truth, groups[i].Estimate, tolerance+1e-9, kind)
	}
}

// lastColumn returns the name of a result's last column, and its values without repeats.
func lastColumn(t *testing.T, conn *pgx.Conn, sql string, args ...any) (name string, values []string) {
	t.Helper()
	rows, err := conn.Query(testbed.Context(t), sql, args...)
	require.NoError(t, err, sql)
	for rows.Next() {
		row, err := rows.Values()
		require.NoError(t, err)
		name = rows.FieldDescriptions()[len(row)-1].Name
		if value := fmt.Sprint(row[len(row)-1]); len(values) == 0 || values[len(values)-1] != value {
			values = append(values, value)
		}
	}
	require.NoError(t, rows.Err(), sql)
	return name, values
}

func TestStackedChartIsExplainedAsGroups(t *testing.T) {
	t.Parallel()
	b := newBoard(t)
	runSQL(t, b.conn, stackedPanel)
	b.requireSlices(t, wholeHours, 0)
	b.requireSlices(t, cutHours, 0.03)
	b.requireExact(t, countTrips+wholeHours)
	b.requireExact(t, countTrips+wholeHours+" AND kind = 'van'")
	require.Len(t, provedValues(t, b.conn, stackedPanel), len(tripKinds))

	for _, format := range []string{"TEXT", "SVG", "HTML"} {
		_, lines := lastColumn(t, b.conn, "EXPLAIN AGGREGATE (FORMAT "+format+") "+piePanel(wholeHours))
		for _, kind := range tripKinds {
			assert.Contains(t, strings.Join(lines, "\n"), kind, format)
		}
	}

	b.db.Via(b.proxy.Addr).EachMode(t, func(t *testing.T, conn *pgx.Conn) {
		const table, from, to = "EXPLAIN AGGREGATE (FORMAT TABLE) ", "2024-04-08 05:00:00Z", "2024-04-10 19:00:00Z"
		check := func(grouped bool, sql string, args ...any) {
			name, groups := lastColumn(t, conn, sql, args...)
			if !grouped {
				assert.Equal(t, "extrapolated", name, sql)
				return
			}
			assert.Equal(t, "group", name, sql)
			require.Len(t, groups, len(tripKinds), sql)
			for i, kind := range tripKinds {
				assert.Contains(t, groups[i], kind, sql)
			}
		}
		for _, c := range []struct {
			grouped bool
			query   func(window string) string
		}{
			{true, piePanel},
			{false, func(window string) string { return countTrips + window }},
			{false, func(window string) string {
				return "SELECT date_trunc('hour', at), count(*) FROM trips WHERE " + window + " GROUP BY 1"
			}},
		} {
			check(c.grouped, table+c.query(wholeHours))
			check(c.grouped, table+c.query("at >= $1 AND at < $2"), from, to)
			check(c.grouped, "SELECT * FROM xaxa_explain($q$"+c.query(wholeHours)+"$q$)")
		}
		check(false, "SELECT * FROM xaxa_explain($1)", countTrips+wholeHours)
		check(false, table+"SELECT date_trunc($1, at), count(*) FROM trips WHERE at >= $2 AND at < $3 GROUP BY 1", "hour", from, to)
		check(true, table+"SELECT date_trunc($1, at), kind, count(*) FROM trips WHERE at >= $2 AND at < $3 GROUP BY 1, 2", "hour", from, to)
	})
}

// movePie asks for a pie over windows around wholeHours, as somebody who drags a time picker does.
func movePie(t *testing.T, conn *pgx.Conn, tail string) {
	for i := range 20 {
		runSQL(t, conn, piePanel(fmt.Sprintf("at >= '2024-04-%02d %02d:00Z' AND at < '2024-04-%02d %02d:00Z'", 8-i%3, i, 10+i%2, 23-i*7%20))+tail)
	}
}

func TestPieTeachesItsSlicesAndTheirTotal(t *testing.T) {
	t.Parallel()
	b := newBoard(t)
	movePie(t, b.conn, "")
	b.requireSlices(t, cutHours, 0.15)
	total, truth := b.compare(t, countTrips+cutHours)
	assert.InEpsilon(t, truth, total.Estimate, 0.1)

	for _, tail := range []string{" ORDER BY 2 DESC LIMIT 1", " HAVING kind = 'solo' OR count(*) > 5000"} {
		runSQL(t, b.conn, "RESET AGGREGATE MODEL ALL")
		runSQL(t, b.conn, piePanel(panelRange)) // Now the other groups are known, and could be taken for empty.
		movePie(t, b.conn, tail)
		solo, truth := b.compare(t, countTrips+cutHours+" AND kind = 'solo'")
		assert.InEpsilon(t, truth, solo.Estimate, 0.15, tail)
		b.requireHonest(t, countTrips+cutHours+" AND kind = 'van'")
		b.requireHonest(t, countTrips+cutHours)
	}
}

func TestGroupsArePrivateSavedAndShared(t *testing.T) {
	t.Parallel()
	shared := []string{"--store", testbed.NewDB(t).URL(), "--upstream-name", "main"}
	b := newBoard(t, shared...)
	b.db.Exec(t, "ALTER TABLE trips ENABLE ROW LEVEL SECURITY")
	alice, bob := b.db.NewRole(t, testbed.Trust), b.db.NewRole(t, testbed.Trust)
	b.db.Exec(t, fmt.Sprintf("CREATE POLICY own ON trips USING (current_user = '%s' OR kind = 'van')", alice.User))
	teacher := alice.Via(b.proxy.Addr).Connect(t)
	runSQL(t, teacher, stackedPanel)
	require.Positive(t, observationsSeen(t, teacher))
	require.NoError(t, teacher.Close(testbed.Context(t)))
	require.NoError(t, b.conn.Close(testbed.Context(t)))
	b.proxy.Restart(t)
	other := testbed.Serve(t, b.db.Addr, shared...)
	testbed.Eventually(t, "the groups and their total to reach the other sidecar", func() bool {
		return other.Metric(t, "xaxa_templates") == float64(len(tripKinds)+1)
	})

	for _, proxy := range []*testbed.Proxy{b.proxy, other} {
		b.conn = alice.Via(proxy.Addr).Connect(t)
		b.requireSlices(t, wholeHours, 0)
		b.requireExact(t, countTrips+wholeHours)
		stranger := bob.Via(proxy.Addr).Connect(t)
		require.Zero(t, observationsSeen(t, stranger))
		for _, query := range []string{piePanel(wholeHours), countTrips + wholeHours + " AND kind = 'solo'"} {
			require.Equal(t, "55000", refusalOf(t, stranger, "EXPLAIN AGGREGATE "+query).Code)
		}
	}

	// Alice's groups are not Bob's even by name, though his result lacks them.
	stranger := bob.Via(other.Addr).Connect(t)
	runSQL(t, stranger, stackedPanel)
	groups := provedValues(t, stranger, piePanel(wholeHours))
	require.Len(t, groups, 1)
	require.Equal(t, "van", *groups[0].Group["kind"])
	b.requireSlices(t, wholeHours, 0)
}

func TestGroupsThatWereNotTaughtAreOwnedUpTo(t *testing.T) {
	t.Parallel()
	b := newBoard(t)
	b.db.Exec(t, "ALTER TABLE trips ADD driver int; UPDATE trips SET driver = floor(100 * (tip - 1) / 2) WHERE kind = 'solo'")
	text := func(query string) string {
		_, lines := lastColumn(t, b.conn, "EXPLAIN AGGREGATE "+query)
		return strings.Join(lines, " ")
	}
	const tooLarge, warning = `xaxa_observations_dropped_total{reason="too_large"}`, "can explain hold about"
	runSQL(t, b.conn, stackedPanel)
	assert.NotContains(t, text(piePanel(cutHours)), warning)
	assert.Zero(t, b.proxy.Metric(t, tooLarge))

	runSQL(t, b.conn, "SELECT date_trunc('day', at), driver, count(*) FROM trips WHERE driver IS NOT NULL AND "+panelRange+" GROUP BY 1, 2")
	byDriver := "SELECT driver, count(*) FROM trips WHERE driver IS NOT NULL AND " + panelRange + " GROUP BY 1"
	var share float64
	require.NoError(t, b.server.QueryRow(testbed.Context(t),
		"WITH g AS ("+byDriver+") SELECT 100 * sum(count) / (SELECT sum(count) FROM g) FROM (SELECT count FROM g ORDER BY 1 DESC LIMIT 16) top").Scan(&share))
	assert.Contains(t, text(byDriver), fmt.Sprintf("%s %.0f%%", warning, share))
	assert.EqualValues(t, 1, b.proxy.Metric(t, tooLarge))
}

func TestManyKeysEvictNoOtherModel(t *testing.T) {
	t.Parallel()
	const maxTemplates = 50
	b := newBoard(t, "--max-templates", fmt.Sprint(maxTemplates))
	b.db.Exec(t, gridSetup+"; CREATE TABLE clicks AS SELECT id, timestamptz '2024-04-02Z' AS at FROM generate_series(1, 51000) id")
	runSQL(t, b.conn, stackedPanel)
	runSQL(t, b.conn, gridLesson(0)) // A model of one observation is the first to give way to others.
	// The first result has more rows than are studied. Each of the others has new keys.
	byID := "SELECT id, count(*) FROM clicks WHERE " + panelRange + " GROUP BY id ORDER BY id"
	readAll(t, b.conn, byID)
	for page := range 4 {
		readAll(t, b.conn, fmt.Sprintf("%s LIMIT %d OFFSET %d", byID, maxTemplates, maxTemplates*page))
	}
	runSQL(t, b.conn, "SHOW AGGREGATE MODELS") // It waits for the learning.
	assert.Positive(t, b.proxy.Metric(t, `xaxa_observations_dropped_total{reason="too_large"}`))
	assert.LessOrEqual(t, b.proxy.Metric(t, "xaxa_templates"), float64(maxTemplates))
	b.requireSlices(t, wholeHours, 0)
	b.requireExact(t, countTrips+wholeHours)
	b.requireHonest(t, "SELECT count(*) FROM clicks WHERE "+panelRange)
	assert.Contains(t, b.db.Via(b.proxy.Addr).Psql(t, "-Atc", "SHOW AGGREGATE MODELS"), "grid")
}
