package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// These tests check that an explanation is about the query that was asked, in its units and zone.

func TestAnalyzeLeavesTheTransactionAlone(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	c := wireLogin(t, db.NewRole(t, testbed.Trust))
	const analyze = "EXPLAIN AGGREGATE (ANALYZE, FORMAT JSON, RADII (100)) " + gridQuery
	c.send(wireP("", "SELECT 7"), wireP("d", "DELETE FROM grid WHERE x > 500"), wireB("", "d"), wireE("", 0),
		wireP("a", analyze), wireB("", "a"), wireE("", 0), wireB("", ""), wireE("", 0), wireP("", "SELEC"), wireS)
	replies := c.untilReady()
	require.Equal(t, "112C12DC2DCEZ", wireKinds(replies))
	assert.Regexp(t, `"actual": ?101\b`, string(replies[6].body), "it sees the transaction's own writes")
	assert.Equal(t, "1000\n", direct.Psql(t, "-Atc", "SELECT count(*) FROM grid"), "and does not commit them")
	assert.Equal(t, "TCZ", wireKinds(c.query(localEmpty)), "or learn from them")

	assert.Equal(t, "0A000", c.query(strings.Replace(analyze, "count(*)", "count(*), max(tenant)", 1))[0].notice().Code, "text is not shown as NULL")
	assert.Equal(t, "42P01", c.query(strings.Replace(analyze, "grid", "missing", 1))[0].notice().Code)
	assert.Equal(t, "TDCZ", wireKinds(c.query(analyze)))
	assert.Equal(t, "TDDCZ", wireKinds(c.query("SELECT name FROM pg_prepared_statements UNION ALL SELECT 'x'")), "only d is left")
}

func TestAnalyzeRefusesARadiusThatIsUsedTwice(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	conn := db.Connect(t)
	const analyze = "EXPLAIN AGGREGATE (ANALYZE) "
	for _, query := range []string{
		"WITH s AS (SELECT * FROM grid WHERE (x - 500)^2 + length(tenant)^2 < 81) SELECT count(*) FROM s a JOIN s b USING (tenant)",
		"WITH c AS (SELECT 9.0 r) SELECT count(*) / max(r) FROM grid, c WHERE abs(x - 500) < r",
		"SELECT sum(1.0 / (hi - lo)) FROM grid, (VALUES (400, 600)) v (lo, hi) WHERE x BETWEEN lo AND hi",
	} {
		assert.Contains(t, refusalOf(t, conn, analyze+query).Message, "also used outside")
	}
	_, err := conn.Exec(t.Context(), analyze+"SELECT count(*) / $1::float8 FROM grid WHERE abs(x - 500) < $1", 9.0)
	require.ErrorContains(t, err, "also used outside")

	runSQL(t, conn, analyze+"SELECT round(avg(x)::numeric, 2) FROM grid WHERE abs(x - 500) < 2")
	runSQL(t, conn, analyze+"WITH c AS (SELECT 500 m, 9 r) SELECT avg(x - m) FROM grid, c WHERE x BETWEEN m - r AND m + r")
	runSQL(t, conn, analyze+"SELECT avg(gross) FROM (SELECT 1.2 * x AS gross FROM grid) g WHERE gross BETWEEN 10 AND 90")
}

func TestTheHeadingIsTrueToTheQuery(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	heading := func(aggregate, where string) string {
		return db.Psql(t, "-Atq", "-c", "SET TIME ZONE 9", "-c", "EXPLAIN AGGREGATE (ANALYZE) SELECT "+aggregate+" FROM days WHERE "+where)
	}
	db.Exec(t, "CREATE TABLE days AS SELECT date '2024-03-01' + i % 40 AS day, i % 7 AS kind FROM generate_series(1, 400) i")
	plain := heading("count(*)", "day BETWEEN '2024-03-01' AND '2024-03-09'")
	assert.Contains(t, plain, "from 2024-03-01 to 2024-03-09")
	assert.Contains(t, plain, "share")
	other := heading("count(DISTINCT kind)", "day >= '2024-03-01' AND day < '2024-04-01' AND kind > 0")
	assert.NotContains(t, other, "from 2024-03-01 to 2024-04-01")
	assert.NotContains(t, other, "share")
	assert.Contains(t, other, "filtered")
}

func TestSizesBeyondAModelGetAHint(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	conn := db.Connect(t)
	teachGrid(t, conn)
	for sql, code := range map[string]string{
		"EXPLAIN AGGREGATE (RADII (1e-300)) " + gridQuery:                         "42601",
		"EXPLAIN AGGREGATE SELECT count(*) FROM grid WHERE x BETWEEN 0 AND 1e-40": "0A000",
		"EXPLAIN AGGREGATE SELECT count(*) FROM grid WHERE x BETWEEN 0 AND 1e40":  "0A000",
	} {
		refusal := refusalOf(t, conn, sql)
		assert.Equal(t, code, refusal.Code, sql)
		assert.NotEmpty(t, refusal.Hint)
	}
}

func TestAConvertedDistanceIsLearnedInItsOwnUnit(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	direct.Exec(t, "CREATE TABLE places AS SELECT sqrt(i / 100.0) AS lon, j / 100.0 AS lat FROM generate_series(1, 100) i, generate_series(1, 100) j")
	conn := db.Connect(t)
	estimate := func(perDegree float64) float64 {
		query := func(lon, radius float64) string {
			return fmt.Sprintf("SELECT count(*) FROM places WHERE %g * sqrt((lon - %g)^2 + (lat - 0.5)^2) < %g", perDegree, lon, perDegree*radius)
		}
		for i := range 30 {
			runSQL(t, conn, query(0.3+0.013*float64(i), 0.1+0.02*float64(i%7)))
		}
		var explanation struct{ Aggregates []struct{ Estimate float64 } }
		require.NoError(t, conn.QueryRow(t.Context(), "EXPLAIN AGGREGATE (FORMAT JSON, MODEL LOCAL) "+query(0.6, 0.17)).Scan(&explanation))
		runSQL(t, conn, "EXPLAIN AGGREGATE (FORMAT SVG)")
		return explanation.Aggregates[0].Estimate
	}
	assert.InEpsilon(t, estimate(1), estimate(111.2), 1e-3)
}

func TestTimesFollowTheConnectionsZone(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	conn := db.Connect(t)
	const query = "SELECT count(*) FROM events WHERE at BETWEEN '2024-03-01 00:00' AND '2024-03-01 02:00'"
	runSQL(t, conn, "CREATE TABLE events (at timestamptz)")
	for setting, center := range map[string]string{"'UTC'": "1709254800", "'Asia/Tokyo'": "1709222400"} {
		results, err := conn.PgConn().Exec(t.Context(), "SET TIME ZONE "+setting+";"+query+"; EXPLAIN AGGREGATE (ANALYZE, FORMAT JSON)").ReadAll()
		require.NoError(t, err)
		assert.Contains(t, string(results[2].Rows[0][0]), center)
	}
}

func TestAnotherZonesModelAnswersWithAWarning(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	conn := db.With("timezone", "UTC").Connect(t)
	runSQL(t, conn, "CREATE TABLE events AS SELECT '2024-03-01 00:00Z'::timestamptz + sqrt(i) * interval '10 min' AS at FROM generate_series(1, 20000) i")
	const window = "SELECT count(*) FROM events WHERE at BETWEEN '2024-03-01 %02d:00' AND '2024-03-01 %02d:00'"
	const mondays = " AND extract(dow FROM at) <> 1"
	for i := range 2 * gridLessons {
		runSQL(t, conn, fmt.Sprintf(window+";"+window+mondays, i%7, 8+i/2, i%7, 8+i/2))
	}
	runSQL(t, conn, "SET TIME ZONE 'Asia/Tokyo'")
	var explanation struct {
		Aggregates []struct {
			Estimate float64
			Warnings []string
		}
	}
	var actual float64
	query := fmt.Sprintf(window, 12, 22)
	require.NoError(t, conn.QueryRow(t.Context(), "EXPLAIN AGGREGATE (FORMAT JSON) "+query).Scan(&explanation))
	require.NoError(t, conn.QueryRow(t.Context(), query).Scan(&actual))
	assert.InEpsilon(t, actual, explanation.Aggregates[0].Estimate, 0.05)
	assert.Contains(t, explanation.Aggregates[0].Warnings[0], "time zone UTC")
	assert.Equal(t, "55000", refusalOf(t, conn, "EXPLAIN AGGREGATE "+query+mondays).Code, "that condition means other rows in Tokyo")
}
