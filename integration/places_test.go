package integration

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// callsSetup generates calls all over a square of side 10, and all through the first half of 2024. There is a
// large crowd at (2, 7), from 27 March to 2 April, and a smaller one of fires with long waits at (8, 3). One call
// far from both has waited longest of all.
const callsSetup = `
	SELECT setseed(0.3);
	CREATE TABLE calls AS
	SELECT 10 * random() AS x, 10 * random() AS y, timestamptz '2024-01-01 00:00Z' + random() * interval '182 days' AS at,
		CASE WHEN n % 5 = 0 THEN 'fire' ELSE 'noise' END AS kind, 5 + random() AS wait FROM generate_series(1, 12000) n
	UNION ALL SELECT 1.5 + random() / 2 + random() / 2, 6.5 + random() / 2 + random() / 2,
		timestamptz '2024-03-27 00:00Z' + random() * interval '166 hours', 'noise', 5 + random() FROM generate_series(1, 3000)
	UNION ALL SELECT 7.5 + random() / 2 + random() / 2, 2.5 + random() / 2 + random() / 2,
		timestamptz '2024-05-10 00:00Z' + random() * interval '3 days', 'fire', 9 + random() FROM generate_series(1, 1000)
	UNION ALL SELECT 11.5, 11.5, '2024-02-01 00:00Z', 'fire', 500;
	ALTER TABLE calls ADD day date;
	UPDATE calls SET day = at AT TIME ZONE 'UTC'`

const (
	callsNear = " FROM calls WHERE (x - 5)^2 + (y - 5)^2 < 0.5^2"
	callsGrid = " FROM calls WHERE x BETWEEN -1 AND 13 AND y BETWEEN -1 AND 13 GROUP BY floor(x / 0.125), floor(y / 0.125)"
	gridKeys  = "SELECT floor(x / 0.125), floor(y / 0.125), "
)

var bigCrowd, smallCrowd = []float64{2, 7}, []float64{8, 3}

func connectToCalls(t *testing.T) *pgx.Conn {
	t.Helper()
	db := testbed.NewDB(t)
	db.Exec(t, callsSetup)
	return db.Via(testbed.Serve(t, db.Addr).Addr).ConnectMode(t, pgx.QueryExecModeDescribeExec)
}

type shownPlace struct {
	Center              []float64
	Estimate, Low, High float64
	Extrapolated        bool
}

type shownSearch struct {
	Group    map[string]any
	Places   []shownPlace
	Warnings []string
}

// searchOf explains a query with VARY CENTER and further options, each after a comma.
func searchOf(t *testing.T, conn *pgx.Conn, options, query string) []shownSearch {
	t.Helper()
	var document []byte
	require.NoError(t, conn.QueryRow(testbed.Context(t), "EXPLAIN AGGREGATE (FORMAT JSON, VARY CENTER"+options+") "+query).Scan(&document))
	var e struct{ Aggregates []shownSearch }
	require.NoError(t, json.Unmarshal(document, &e))
	return e.Aggregates
}

// unlearned returns the server's answer to a query, which xaxa does not get to learn.
func unlearned(t *testing.T, conn *pgx.Conn, query string, args ...any) (answer float64) {
	t.Helper()
	require.NoError(t, conn.QueryRow(testbed.Context(t), "SELECT (("+fmt.Sprintf(query, args...)+") + 0 * random())::float8").Scan(&answer))
	return answer
}

func TestPlacesOnAMapAreThePeaksOfTheTable(t *testing.T) {
	t.Parallel()
	conn := connectToCalls(t)
	runSQL(t, conn, gridKeys+"count(*), sum(wait), count(*) FILTER (WHERE kind = 'fire')"+callsGrid)
	const countAt = "SELECT count(*) FROM calls WHERE (x - %v)^2 + (y - %v)^2 < 0.5^2"

	places := searchOf(t, conn, "", "SELECT count(*)"+callsNear)[0].Places
	require.Len(t, places, 5)
	assert.InDeltaSlice(t, bigCrowd, places[0].Center, 0.1)
	assert.InDeltaSlice(t, smallCrowd, places[1].Center, 0.1)
	assert.Greater(t, unlearned(t, conn, countAt, places[0].Center[0], places[0].Center[1]), 0.97*unlearned(t, conn, countAt, 2, 7))
	for i, p := range places {
		assert.InEpsilon(t, unlearned(t, conn, countAt, p.Center[0], p.Center[1]), p.Estimate, 0.15)
		assert.InEpsilon(t, shownJSON(t, conn, "", fmt.Sprintf(countAt, p.Center[0], p.Center[1])).Aggregates[0].Estimate, p.Estimate, 1e-9)
		for _, better := range places[:i] {
			assert.GreaterOrEqual(t, better.Estimate, p.Estimate)
			assert.GreaterOrEqual(t, math.Hypot(p.Center[0]-better.Center[0], p.Center[1]-better.Center[1]), 1.0)
		}
	}

	for item, want := range map[string][]float64{
		"avg(wait)":           smallCrowd, // and not the one call that waited longest
		"round(avg(wait), 1)": smallCrowd,
		"sum(wait)":           bigCrowd,
		"count(*) / 7.0":      bigCrowd,
		"count(*) FILTER (WHERE kind = 'fire') * 100.0 / count(*)": smallCrowd, // and not that call either
	} {
		found := searchOf(t, conn, ", TOP 1", "SELECT "+item+callsNear)[0].Places
		require.Len(t, found, 1, item)
		assert.InDeltaSlice(t, want, found[0].Center, 0.6, item)
	}
	assert.InDeltaSlice(t, bigCrowd, searchOf(t, conn, ", LOWEST", "SELECT 5000 - count(*)"+callsNear)[0].Places[0].Center, 0.1)
	assert.Less(t, searchOf(t, conn, ", LOWEST", "SELECT count(*)"+callsNear)[0].Places[0].Estimate, 70.0)
}

func TestPlacesComeInEveryFormat(t *testing.T) {
	t.Parallel()
	conn, ctx := connectToCalls(t), testbed.Context(t)
	const query = "SELECT count(*)" + callsNear
	assert.Equal(t, "55000", refusalOf(t, conn, "EXPLAIN AGGREGATE (VARY CENTER) "+query).Code)
	runSQL(t, conn, gridKeys+"count(*)"+callsGrid)
	want := searchOf(t, conn, ", TOP 2", query)[0].Places

	type row struct {
		Aggregate                   string
		Rank                        int
		Center                      []float64
		Radius, Estimate, Low, High float64
		Extrapolated                bool
		Location                    string
	}
	for _, sql := range []string{
		"EXPLAIN AGGREGATE (VARY CENTER, TOP 2, FORMAT TABLE) " + query,
		"SELECT * FROM xaxa_explain('(VARY CENTER, TOP 2) " + query + "')",
	} {
		rows, _ := conn.Query(ctx, sql)
		table, err := pgx.CollectRows(rows, pgx.RowToStructByName[row])
		require.NoError(t, err)
		require.Len(t, table, 2)
		for i, r := range table {
			assert.Equal(t, row{"count", i + 1, want[i].Center, 0.5, want[i].Estimate, want[i].Low, want[i].High, false, r.Location}, r)
		}
	}

	// The columns of a bound argument are fixed before it is known.
	var name string
	var value float64
	require.NoError(t, conn.QueryRow(ctx, "SELECT * FROM xaxa_explain($1)", "(VARY CENTER) "+query).Scan(&name, nil, nil, nil, &value, nil, nil, nil, nil, nil))
	assert.Contains(t, name, "count #1 at (2, 7)")
	assert.InEpsilon(t, want[0].Estimate, value, 1e-9)

	for format, mark := range map[string]string{"TEXT": "of any center", "SVG": "of any center", "HTML": "reaches"} {
		rows, _ := conn.Query(ctx, "EXPLAIN AGGREGATE (VARY CENTER, FORMAT "+format+") "+query)
		lines, err := pgx.CollectRows(rows, pgx.RowTo[string])
		require.NoError(t, err)
		assert.Contains(t, strings.Join(lines, "\n"), mark, format)
	}
}

func TestTheBusiestWeekIsOneOfWholeDays(t *testing.T) {
	t.Parallel()
	conn := connectToCalls(t)
	runSQL(t, conn, "SET TimeZone = 'Europe/Rome'") // Its clocks change within that week.
	runSQL(t, conn, "SELECT day, count(*) FROM calls WHERE day BETWEEN '2024-01-01' AND '2024-06-30' GROUP BY 1")
	runSQL(t, conn, "SELECT date_trunc('day', at), count(*) FROM calls WHERE at >= '2024-01-01' AND at < '2024-07-01' GROUP BY 1")
	for _, week := range []string{
		"day BETWEEN '2024-02-05' AND '2024-02-11'", "day >= '2024-02-05' AND day < '2024-02-12'",
		"at >= '2024-02-05' AND at < '2024-02-12'", "at::date BETWEEN '2024-02-05' AND '2024-02-11'",
	} {
		var estimate float64
		var location string
		require.NoError(t, conn.QueryRow(testbed.Context(t), "EXPLAIN AGGREGATE (VARY CENTER, FORMAT TABLE) SELECT count(*) FROM calls WHERE "+week).
			Scan(nil, nil, nil, nil, &estimate, nil, nil, nil, &location), week)
		assert.Contains(t, location, "2024-03-27 to ", week)
		moved := strings.NewReplacer("02-05", "03-27", "02-11", "04-02", "02-12", "04-03").Replace(week)
		assert.InEpsilon(t, unlearned(t, conn, "SELECT count(*) FROM calls WHERE %s", moved), estimate, 0.01, week)
	}
}

func TestPlainQueriesGivePlacesOnlyWhereTheyLooked(t *testing.T) {
	t.Parallel()
	conn := connectToCalls(t)
	// They explore the smaller crowd, and never come near the query's own center or the larger.
	for i := range 40 {
		x, y, radius := 7.2+0.4*float64(i%5), 2.3+0.2*float64(i/5), 0.35+0.15*float64(i%3)
		runSQL(t, conn, fmt.Sprintf("SELECT count(*), avg(wait) FROM calls WHERE (x - %.1f)^2 + (y - %.1f)^2 < %.2f^2", x, y, radius))
	}
	for _, found := range searchOf(t, conn, "", "SELECT count(*), avg(wait) FROM calls WHERE (x - 1)^2 + (y - 9)^2 < 0.5^2") {
		require.NotEmpty(t, found.Places)
		assert.InDeltaSlice(t, smallCrowd, found.Places[0].Center, 0.35)
		for _, p := range found.Places {
			assert.InDeltaSlice(t, smallCrowd, p.Center, 1.2)
		}
		assert.Contains(t, strings.Join(found.Warnings, " "), "may lie")
	}
	found := searchOf(t, conn, "", "SELECT count(*) FROM calls WHERE (x - 8)^2 + (y - 3)^2 < 4^2")[0]
	assert.Empty(t, found.Places, "no answer covers so large a region")
}

func TestEitherThePlaceOrTheWindowMoves(t *testing.T) {
	t.Parallel()
	conn := connectToCalls(t)
	runSQL(t, conn, `SELECT floor(x / 0.5), floor(y / 0.5), date_trunc('day', at), count(*) FROM calls
		WHERE x BETWEEN 0 AND 12 AND y BETWEEN 0 AND 12 AND at >= '2024-01-01' AND at < '2024-07-01' GROUP BY 1, 2, 3`)
	const query = "SELECT count(*) FROM calls WHERE (x - %d)^2 + (y - %d)^2 < 1 AND at >= '2024-05-10' AND at < '2024-05-13'"
	assert.InDeltaSlice(t, smallCrowd, searchOf(t, conn, "", fmt.Sprintf(query, 5, 5))[0].Places[0].Center, 0.4)
	middle := searchOf(t, conn, ", VARY at", fmt.Sprintf(query, 2, 7))[0].Places[0].Center
	require.Len(t, middle, 1)
	assert.WithinDuration(t, time.Date(2024, 3, 30, 12, 0, 0, 0, time.UTC), time.Unix(int64(middle[0]), 0), 48*time.Hour)
}

func TestEachGroupHasItsOwnPlaces(t *testing.T) {
	t.Parallel()
	conn := connectToCalls(t)
	runSQL(t, conn, gridKeys+"kind, count(*)"+callsGrid+", kind")
	first := map[any][]float64{}
	for _, found := range searchOf(t, conn, ", TOP 1", "SELECT kind, count(*)"+callsNear+" GROUP BY kind") {
		first[found.Group["kind"]] = found.Places[0].Center
	}
	assert.InDeltaSlice(t, bigCrowd, first["noise"], 0.1)
	assert.InDeltaSlice(t, smallCrowd, first["fire"], 0.1)
}
