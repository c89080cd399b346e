package integration

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// Day n of 2025, from 0 to 120, has 48 rows in steady, and n in rising. The columns give the day as a
// date and as an integer, and spread its rows evenly over it as times and as reals.
const rangesSetup = `
	CREATE TABLE steady AS SELECT date '2025-01-01' + n AS day, n, n + (i + 0.5) / 48 AS x,
		timestamp '2025-01-01' + (n + (i + 0.5) / 48) * interval '24 hours' AS at FROM generate_series(0, 120) n, generate_series(0, 47) i;
	CREATE TABLE rising AS SELECT date '2025-01-01' + n AS day, n, n + (i - 0.5) / n AS x FROM generate_series(0, 120) n, generate_series(1, n) i`

// shownRange is the first aggregate of a range's explanation.
type shownRange struct {
	Rings []struct{ Density *float64 }
	Sides []struct {
		Value    float64
		Measured bool
	}
	Sentences, Warnings []string
}

func explainRange(t *testing.T, conn *pgx.Conn, options, query string) (a shownRange, sentences string) {
	t.Helper()
	var document []byte
	require.NoError(t, conn.QueryRow(testbed.Context(t), "EXPLAIN AGGREGATE ("+options+" FORMAT JSON) "+query).Scan(&document))
	var e struct{ Aggregates []shownRange }
	require.NoError(t, json.Unmarshal(document, &e))
	return e.Aggregates[0], strings.Join(e.Aggregates[0].Sentences, " ")
}

func TestExplainRanges(t *testing.T) {
	db := testbed.NewDB(t)
	db.Exec(t, rangesSetup)
	conn := db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	const perSecond = 48.0 / 86400

	t.Run("ANALYZE finds the same density in every ring of steady data", func(t *testing.T) {
		for where, density := range map[string]float64{
			"day BETWEEN '2025-01-01' AND '2025-01-31'": perSecond, "day BETWEEN '2025-01-08' AND '2025-01-11'": perSecond,
			"day >= '2025-02-01' AND day < '2025-02-12'": perSecond, "day > '2025-02-01' AND day < '2025-02-13'": perSecond,
			"at BETWEEN '2025-01-01' AND '2025-01-31'": perSecond, "abs(day - date '2025-02-01') <= 10": perSecond,
			"n BETWEEN 10 AND 40": 48, "n BETWEEN 1 AND 6": 48, "n > 10 AND n <= 25": 48, "abs(n - 50) <= 7": 48,
			"x BETWEEN 10 AND 40": 48, "x BETWEEN 1 AND 6": 48,
		} {
			a, said := explainRange(t, conn, "ANALYZE,", "SELECT count(*) FROM steady WHERE "+where)
			for _, ring := range a.Rings {
				require.NotNil(t, ring.Density, where)
				assert.InEpsilon(t, density, *ring.Density, 1e-6, where)
			}
			assert.Contains(t, said, "The density is about even", where)
		}
	})

	t.Run("a change of daylight saving loses no day", func(t *testing.T) {
		runSQL(t, conn, "SET TimeZone = 'America/New_York'")
		defer runSQL(t, conn, "RESET TimeZone")
		a, said := explainRange(t, conn, "ANALYZE,", "SELECT count(*) FROM steady WHERE day BETWEEN '2025-03-01' AND '2025-03-31'")
		assert.Contains(t, said, "The density is about even")
		assert.Equal(t, []float64{15 * 48, 15 * 48}, []float64{a.Sides[0].Value, a.Sides[1].Value})
	})

	t.Run("ANALYZE measures each side of a trend", func(t *testing.T) {
		for where, want := range map[string]string{
			"day BETWEEN '2025-01-01' AND '2025-01-31'": "The later half (Jan 17 to Jan 31) holds more: 345, against 105 in the earlier (Jan 1 to Jan 15).",
			"n BETWEEN 1 AND 10":                        "The upper half (6 to 10) holds more: 40, against 15 in the lower (1 to 5).",
			"x BETWEEN 1 AND 11":                        "The upper half (6 to 11) holds more: 40, against 15 in the lower (1 to 6).",
		} {
			a, said := explainRange(t, conn, "ANALYZE,", "SELECT count(*) FROM rising WHERE "+where)
			assert.Contains(t, said, want)
			assert.NotContains(t, said, "even")
			assert.True(t, a.Sides[0].Measured)
		}
		_, said := explainRange(t, conn, "ANALYZE,", "SELECT count(*) FROM rising WHERE day BETWEEN '2025-01-01' AND '2025-01-31'")
		assert.Contains(t, said, "Half of the total lies within about ±8 days (Jan 8 to Jan 24).")
		a, _ := explainRange(t, conn, "ANALYZE, RADII (1, 2),", "SELECT count(*) FROM rising WHERE n BETWEEN 1 AND 10")
		assert.Empty(t, a.Sides, "the halves lie beyond the rows that were read")
	})

	t.Run("a model that knows both halves names the fuller one", func(t *testing.T) {
		window := func(table string, from, to int) string {
			return fmt.Sprintf("SELECT count(*) FROM %s WHERE day BETWEEN date '2025-01-01' + %d AND date '2025-01-01' + %d AND n >= 0", table, from, to)
		}
		for i := range 80 {
			from := i * 37 % 70
			runSQL(t, conn, window("rising", from, from+2+i*13%47))
			runSQL(t, conn, window("steady", from, from+2+i*13%47))
		}
		a, said := explainRange(t, conn, "", window("rising", 20, 60))
		assert.Contains(t, said, "The later half (Feb 11 to Mar 2) holds more")
		assert.NotContains(t, said, "even")
		assert.InEpsilon(t, 590, a.Sides[0].Value, 0.1)
		assert.InEpsilon(t, 1010, a.Sides[1].Value, 0.1)

		a, said = explainRange(t, conn, "", window("steady", 20, 60))
		assert.NotRegexp(t, "holds more|Dense", said)
		require.NotNil(t, a.Rings[0].Density)
		assert.InEpsilon(t, perSecond, *a.Rings[0].Density, 0.1)
	})
}

func TestExplainRadiiWithUnits(t *testing.T) {
	db := testbed.NewDB(t)
	db.Exec(t, `CREATE EXTENSION earthdistance CASCADE;
		CREATE TABLE spots AS SELECT point(x / 100.0, y / 100.0) AS place FROM generate_series(-40, 40) x, generate_series(-40, 40) y`)
	db = db.Via(testbed.Serve(t, db.Addr).Addr)
	const query = "SELECT count(*) FROM spots WHERE place <@> point(0, 0) < 10"

	db.EachMode(t, func(t *testing.T, conn *pgx.Conn) {
		a := shownJSON(t, conn, "ANALYZE, UPTO '32.18688 km', RADII ('5280 ft', $1, $2::text),", query, "3 miles", "8046.72 m").Aggregates[0]
		require.Len(t, a.Points, 3)
		assert.Equal(t, []float64{1, 3, 5}, []float64{a.Points[0].Radius, a.Points[1].Radius, a.Points[2].Radius})
		assert.InDelta(t, 20, a.Segments[len(a.Segments)-1].To, 1e-9)
	})

	conn := db.Connect(t)
	a, _ := explainRange(t, conn, "UPTO 5,", query)
	assert.Contains(t, strings.Join(a.Warnings, " "), "UPTO has no effect: 5 mi is not beyond the query's own radius, 10 mi. A bare number is in miles")
	for _, sql := range []string{"EXPLAIN AGGREGATE (UPTO 5, FORMAT TABLE) " + query, "SELECT * FROM xaxa_explain($$(UPTO 5) " + query + "$$)"} {
		assert.Contains(t, db.TryPsql(t, "", "-c", sql).Stderr, "WARNING:  UPTO has no effect", sql)
	}
	assert.Equal(t, "42601", refusalOf(t, conn, "EXPLAIN AGGREGATE (UPTO '2 hours') "+query).Code)
}

func TestExplainTakesAUnitOnlyIfTheQuerysIsKnown(t *testing.T) {
	db := testbed.NewDB(t)
	db.Exec(t, `CREATE EXTENSION postgis;
		CREATE TABLE flat AS SELECT ST_SetSRID(ST_Point(x / 1000.0, y / 1000.0), 4326) AS place FROM generate_series(-20, 20) x, generate_series(-20, 20) y;
		CREATE TABLE globe AS SELECT place::geography FROM flat`)
	conn := db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	const query = "SELECT count(*) FROM %s WHERE ST_DWithin(place, ST_SetSRID(ST_Point(0, 0), 4326), 1000)"

	a := shownJSON(t, conn, "ANALYZE, UPTO '2 km',", fmt.Sprintf(query, "globe")).Aggregates[0]
	assert.InDelta(t, 2000, a.Points[len(a.Points)-1].Radius, 0, "the answers show that the radius is in meters")

	refusal := refusalOf(t, conn, "EXPLAIN AGGREGATE (ANALYZE, UPTO '2 km') "+fmt.Sprintf(query, "flat"))
	assert.Contains(t, refusal.Message, "the unit of the query's radius is not known")
	assert.Contains(t, refusal.Hint, "::geography")
}
