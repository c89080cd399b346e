package integration

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// tripsSetup generates 20,000 trips in March and April, around two centers. Days and fares grow over
// time, a third of the tips are NULL, and a few trips have no position.
const tripsSetup = `
	SELECT setseed(0.7);
	CREATE TABLE trips AS
	SELECT at, at::date AS day, kind, CASE WHEN n % 500 > 0 THEN x END AS x, y,
		round((10 + 20 * late + 5 * x + 4 * random() + 10 * (kind = 'van')::int)::numeric, 2) AS fare,
		CASE WHEN n % 3 > 0 THEN 1 + 2 * random() END AS tip
	FROM (SELECT n, late, timestamptz '2024-03-01 00:00Z' + late * interval '60 days' AS at,
			(ARRAY['solo', 'solo', 'solo', 'pool', 'pool', 'van'])[1 + n % 6] AS kind,
			n % 2 * 3 + random() + random() + random() - 1.5 AS x, random() + random() + random() - 1.5 AS y
		FROM (SELECT n, sqrt(random()) AS late FROM generate_series(1, 20000) n) drawn) placed`

// trips is a connection through xaxa to that table.
type trips struct {
	*pgx.Conn
	random *rand.Rand
}

func newTrips(t *testing.T, flags ...string) trips {
	t.Helper()
	db := testbed.NewDB(t)
	db.Exec(t, tripsSetup)
	return trips{db.Via(testbed.Serve(t, db.Addr, flags...).Addr).ConnectMode(t, pgx.QueryExecModeSimpleProtocol), rand.New(rand.NewPCG(1, 2))}
}

// fill draws a place near the first center, and a window in April, for the marks in a query.
func (c trips) fill(sql string) string {
	between := func(low, high float64) float64 { return low + (high-low)*c.random.Float64() }
	x, y, r, wide := between(-0.2, 0.2), between(-0.2, 0.2), between(0.4, 1.1), between(0.5, 1.8)
	day, hour := 2+c.random.IntN(10), c.random.IntN(24)
	last := day + 4 + c.random.IntN(10)
	return strings.NewReplacer(
		":x", fmt.Sprintf("(%.3f)", x), ":y", fmt.Sprintf("(%.3f)", y), ":r", fmt.Sprintf("%.3f", r), ":wide", fmt.Sprintf("%.3f", r*wide),
		":from", fmt.Sprintf("'2024-04-%02d %02d:10Z'", day, hour), ":to", fmt.Sprintf("'2024-04-%02d %02d:40Z'", last, 23-hour),
		":first", fmt.Sprintf("'2024-04-%02d'", day), ":last", fmt.Sprintf("'2024-04-%02d'", last),
	).Replace(sql)
}

func (c trips) teach(t *testing.T, sql string, times int) {
	t.Helper()
	for range times {
		runSQL(t, c.Conn, c.fill(sql))
	}
}

// requireClose explains new queries of a kind, and compares the first aggregate with the server's answer,
// which xaxa does not get to learn.
func (c trips) requireClose(t *testing.T, sql string, tolerance float64) {
	t.Helper()
	for range 3 {
		query := c.fill(sql)
		var truth float64
		require.NoError(t, c.QueryRow(testbed.Context(t), "SELECT (("+query+") + 0 * random())::float8").Scan(&truth))
		e := shownJSON(t, c.Conn, "", query)
		require.InDelta(t, truth, e.Aggregates[0].Estimate, tolerance*math.Abs(truth), query)
	}
}

func TestSpellingsOfTheSameRowsShareWhatTheyTeach(t *testing.T) {
	t.Parallel()
	const (
		ball   = " FROM trips WHERE sqrt((x - :x)^2 + (y - :y)^2) < :r"
		box    = " FROM trips WHERE x BETWEEN :x - :wide AND :x + :wide AND y BETWEEN :y - :r AND :y + :r"
		window = " FROM trips WHERE at BETWEEN :from AND :to"
	)
	c := newTrips(t)
	for _, test := range []struct{ name, lesson, probe string }{
		{"an aggregate dropped", "SELECT count(*), avg(fare)" + ball, "SELECT count(*)" + ball},
		{"reordered", "SELECT max(fare), sum(fare), count(*)" + ball, "SELECT count(*)" + ball},
		{"rounded", "SELECT round(avg(fare), 2)" + ball, "SELECT avg(fare)" + ball},
		{"in JSON", "SELECT json_build_object('n', count(*), 'fare', sum(fare))" + ball, "SELECT sum(fare)" + ball},
		{"an average from its parts", "SELECT sum(tip), count(tip)" + ball, "SELECT avg(tip)" + ball},
		{"a sum from an average", "SELECT avg(fare), count(*)" + ball, "SELECT sum(fare)" + ball},
		{"a formula", "SELECT sum(fare), count(*)" + ball, "SELECT 100 * sum(fare) / count(*)" + ball},
		{"a filter", "SELECT count(*), count(*) FILTER (WHERE kind = 'pool')" + ball, "SELECT count(*)" + ball + " AND kind = 'pool'"},
		{"a schema", "SELECT count(*) FROM public.trips WHERE at BETWEEN :from AND :to", "SELECT count(*)" + window},
		{"other ends", "SELECT count(*) FROM trips WHERE day BETWEEN :first AND :last", "SELECT count(*) FROM trips WHERE day >= :first AND day < :last"},
		{"one date", "SELECT count(*) FROM trips WHERE at::date = :first", "SELECT count(*) FROM trips WHERE at >= :first AND at < date :first + 1"},
		{"whole dates", "SELECT count(*)" + window, "SELECT count(*) FROM trips WHERE at::date BETWEEN :first AND :last"},
		{"boxes of any proportions", "SELECT count(*)" + box, "SELECT count(*)" + box},
		{"boxes for a ball", "SELECT count(*)" + box, "SELECT count(*)" + ball},
		{"balls for an Lp ball", "SELECT count(*)" + ball, "SELECT count(*) FROM trips WHERE abs(x - :x)^3 + abs(y - :y)^3 < :r^3"},
		{"a place and a window", "SELECT count(*)" + ball + " AND at BETWEEN :from AND :to", "SELECT count(*)" + ball + " AND at BETWEEN :from AND :to"},
		{"one end", "SELECT count(*) FROM trips WHERE at >= :from", "SELECT count(*) FROM trips WHERE at > :from"},
	} {
		t.Run(test.name, func(t *testing.T) {
			runSQL(t, c.Conn, "RESET AGGREGATE MODEL ALL")
			c.teach(t, test.lesson, 40)
			c.requireClose(t, test.probe, 0.12)
		})
	}
}

func TestOneModelHoldsEveryMeasureOfItsRows(t *testing.T) {
	t.Parallel()
	const window = " FROM trips WHERE at BETWEEN :from AND :to"
	c := newTrips(t)
	c.teach(t, "SELECT count(*)"+window, 12)
	c.teach(t, "SELECT sum(tip)"+window, 12)
	var models, observations int
	rows, err := c.Query(testbed.Context(t), "SHOW AGGREGATE MODELS")
	require.NoError(t, err)
	for ; rows.Next(); models++ {
		require.NoError(t, rows.Scan(nil, nil, &observations, nil, nil, nil))
	}
	assert.Equal(t, []int{1, 24}, []int{models, observations})
	assert.Len(t, shownJSON(t, c.Conn, "", c.fill("SELECT sum(tip), count(*)"+window)).Aggregates, 2)
	assert.Equal(t, "55000", refusalOf(t, c.Conn, c.fill("EXPLAIN AGGREGATE SELECT max(tip)"+window)).Code)

	// A third of the tips are NULL, so their sum over count(*) is not their average.
	var document string
	require.NoError(t, c.QueryRow(testbed.Context(t), c.fill("EXPLAIN AGGREGATE (FORMAT JSON) SELECT avg(tip)"+window)).Scan(&document))
	assert.Contains(t, document, "NULL")
}

func TestVaryNamesTheAxisWhoseRadiusVaries(t *testing.T) {
	t.Parallel()
	const query = "SELECT count(*) FROM trips WHERE sqrt((x - 0.1)^2 + y^2) < 1 AND at BETWEEN '2024-04-02Z' AND '2024-04-12Z'"
	c := newTrips(t)
	assert.Equal(t, "l2", shownJSON(t, c.Conn, "ANALYZE,", query).Metric)
	measured := shownJSON(t, c.Conn, "ANALYZE, VARY at,", query)
	assert.Equal(t, "range", measured.Metric)
	assert.InDelta(t, 5*24*3600, measured.Radius, 0)

	var truth float64
	require.NoError(t, c.QueryRow(testbed.Context(t), strings.NewReplacer("04-02", "04-05", "04-12", "04-09", "count(*)", "count(*) + 0 * random()").Replace(query)).Scan(&truth))
	assert.InDelta(t, truth, shownJSON(t, c.Conn, "VARY at, RADII ('2 days'),", query).Aggregates[0].Points[0].Estimate, 0.01*truth)
	assert.Contains(t, refusalOf(t, c.Conn, "EXPLAIN AGGREGATE (VARY fare) "+query).Message, "no region on")
}

func TestADeclaredDistanceIsLearnedAndChecked(t *testing.T) {
	t.Parallel()
	c := newTrips(t, "--distance-function", "apart(x, y, x, y)", "--distance-function", "mixed_up(x, y, x, y)")
	runSQL(t, c.Conn, `
		CREATE FUNCTION apart(a float8, b float8, c float8, d float8) RETURNS float8 IMMUTABLE RETURN sqrt((a - c)^2 + (b - d)^2);
		CREATE FUNCTION mixed_up(a float8, b float8, c float8, d float8) RETURNS float8 IMMUTABLE RETURN 3 * apart(a, b, c, d);
		CREATE FUNCTION other(a float8, b float8, c float8, d float8) RETURNS float8 IMMUTABLE RETURN apart(a, b, c, d)`)
	const query = "SELECT count(*) FROM trips WHERE %s(x, y, :x, :y) < :r"
	for _, function := range []string{"apart", "mixed_up"} {
		c.teach(t, fmt.Sprintf(query, function), 20)
	}
	c.teach(t, "SELECT count(*) FROM trips WHERE sqrt((x - :x)^2 + (y - :y)^2) < :r", 20)
	c.requireClose(t, fmt.Sprintf(query, "apart"), 0.1)
	assert.Contains(t, refusalOf(t, c.Conn, "EXPLAIN AGGREGATE "+c.fill(fmt.Sprintf(query, "mixed_up"))).Message, "contradict the declaration")
	assert.Contains(t, refusalOf(t, c.Conn, "EXPLAIN AGGREGATE "+c.fill(fmt.Sprintf(query, "other"))).Hint, "--distance-function")
}

func TestAnalyzeMeasuresEveryGroupInOneScan(t *testing.T) {
	t.Parallel()
	const rows = " FROM trips WHERE sqrt(x^2 + y^2) < 1 AND kind IN ('pool', 'solo')"
	c := newTrips(t)
	var e struct {
		Aggregates []struct {
			Name   string
			Group  struct{ Kind string }
			Fitted bool
			Points []shownPoint
		}
	}
	for _, fitted := range []bool{true, false} { // The second time, the first has taught each group.
		require.NoError(t, c.QueryRow(t.Context(), "EXPLAIN AGGREGATE (ANALYZE, RADII (1), FORMAT JSON) SELECT kind, count(*), max(fare)"+rows+" GROUP BY 1").Scan(&e))
		require.Len(t, e.Aggregates, 4)
		assert.Equal(t, "solo", e.Aggregates[0].Group.Kind)
		for _, a := range e.Aggregates {
			var truth float64
			selected := map[string]string{"count": "count(*)", "max": "max(fare)"}[a.Name]
			require.NoError(t, c.QueryRow(t.Context(), "SELECT "+selected+" + 0 * random()"+rows+" AND kind = $1", a.Group.Kind).Scan(&truth))
			assert.InDelta(t, truth, *a.Points[0].Actual, 1e-9)
			assert.InDelta(t, truth, a.Points[0].Estimate, 1e-6)
			assert.Equal(t, fitted, a.Fitted)
		}
	}
	c.requireClose(t, "SELECT count(*) FROM trips WHERE sqrt(x^2 + y^2) < 0.85 AND kind = 'pool'", 0.05)
	assert.Contains(t, refusalOf(t, c.Conn, "EXPLAIN AGGREGATE (ANALYZE) SELECT kind, count(*) FROM trips WHERE x BETWEEN 90 AND 99 GROUP BY 1").Message, "no group")
}
