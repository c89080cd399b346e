package integration

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// scatteredSetup makes generated rows in clusters: at a city, on the date line and at both poles. Many
// lie on round numbers, in the hours in which New York's clocks change, or nowhere.
const scatteredSetup = `CREATE EXTENSION postgis; CREATE EXTENSION earthdistance CASCADE; SELECT setseed(0.7);
	CREATE TABLE base AS SELECT i, 100 * random()^2 AS x, round((40 * random())::numeric, 1)::float8 AS y, 30 * random() * random() AS z,
		(ARRAY[-87.6, 180, 0, 0])[1 + i % 4] + (ARRAY[1, 3, 360, 360])[1 + i % 4] * (random() - 0.5) AS east,
		least(90, greatest(-90, (ARRAY[41.8, -17, 89, -89])[1 + i % 4] + 2.2 * (random() - 0.5))) AS lat,
		(ARRAY['2024-03-10 02:30', '2024-11-03 01:30', '2024-07-01']::timestamp[])[1 + i % 3] + (2 * random() - 1)^5 * interval '100 days' AS wall,
		CASE WHEN i % 11 > 0 THEN 50 * random()^3 - 5 END AS v
	FROM generate_series(1, 3000) i;
	INSERT INTO base SELECT 0, 0, 0, 0, 0, 0, t, 1 FROM unnest('{1970-01-01,9999-12-31,infinity,-infinity,NULL}'::timestamp[]) t;
	INSERT INTO base VALUES (0, NULL, 1, 1, NULL, 1, '2024-07-01', 1), (0, 1, NULL, NULL, 1, NULL, '2024-07-01', 1);
	SET TimeZone = 'America/New_York';
	CREATE TABLE scattered AS SELECT x, y, z, v, lat, lon, east + CASE WHEN east < 0 THEN 360 ELSE 0 END AS lng, wall, wall AT TIME ZONE 'UTC' AS at, wall::date AS day,
		(x * 3)::int AS n, y::real AS single, x::numeric(6, 2) AS price, CASE i % 500 WHEN 1 THEN 'NaN' WHEN 2 THEN 'Infinity' WHEN 3 THEN '-1e308' ELSE x END AS wild,
		point(x, y) AS spot, cube(ARRAY[coalesce(x, 0), coalesce(y, 0), coalesce(z, 0)]) AS triple, ST_MakePoint(x, y, z) AS geom,
		ST_Point(lon, lat)::geography AS geog, ll_to_earth(lat, lon) AS globe
	FROM base, LATERAL (SELECT east - CASE WHEN east > 180 THEN 360 ELSE 0 END AS lon) l`

// dice draws the constants of conditions.
type dice struct{ *rand.Rand }

// upTo returns a number from 0 to most, which is round half of the time.
func (d dice) upTo(most float64) float64 {
	if x := most * d.Float64(); d.IntN(2) == 0 {
		return x
	}
	return math.Round(10*most*d.Float64()) / 10
}

// condition fills in a pattern, in which each word in braces is a kind of constant.
func (d dice) condition(pattern string) string {
	place := [][2]float64{{-87.6, 41.8}, {179.9, -17}, {-179.5, -17}, {100, 89.5}, {0, 90}, {-30, -89}}[d.IntN(6)]
	lon, lat := place[0]-math.Copysign(d.upTo(0.4), place[0]), place[1]-math.Copysign(d.upTo(0.4), place[1])
	start := []time.Time{time.Date(2024, 3, 10, 3, 0, 0, 0, time.UTC), time.Date(2024, 11, 3, 1, 0, 0, 0, time.UTC)}[d.IntN(2)]
	start = start.Add(time.Duration(d.upTo(2)*[]float64{1, 24, 1000}[d.IntN(3)]*60) * time.Minute)
	other := start.Add(time.Duration(2+d.upTo(2000)) * time.Hour * time.Duration(1-2*d.IntN(2)))
	if other.Month() == time.March && other.Day() == 10 && other.Hour() == 2 { // There is no such time.
		other = other.Add(-time.Hour)
	}
	if other.Before(start) {
		start, other = other, start
	}
	x, y := d.upTo(60), d.upTo(30)
	var pairs []string
	for name, value := range map[string]any{
		"x": x, "y": y, "z": d.upTo(15), "r": 1 + d.upTo(30), "x2": x + 1 + d.upTo(50), "y2": math.Round(10*(y+1+d.upTo(15))) / 10,
		"n": int(x), "n2": int(x) + 1 + d.IntN(150), "lon": lon, "lat": lat, "km": 5 + d.upTo(150),
		"from": start.Format(time.DateTime), "to": other.Format(time.DateTime),
		"day": start.Format(time.DateOnly), "day2": other.AddDate(0, 0, 1).Format(time.DateOnly),
	} {
		pairs = append(pairs, "{"+name+"}", fmt.Sprint(value))
	}
	return strings.NewReplacer(pairs...).Replace(pattern)
}

const (
	haversineKm = `2 * 6371 * asin(sqrt(sin(radians(lat - ({lat})) / 2)^2 + cos(radians({lat})) * cos(radians(lat)) * sin(radians(lon - ({lon})) / 2)^2)) <= {km}`
	flatBall    = "sqrt((x - {x})^2 + (y - {y})^2) <= {r}"
)

var surveyedRegions = map[string]string{
	"numbers":             "x BETWEEN {x} AND {x2}",
	"numbers with NaN":    "wild > {x}",
	"numbers, below":      "wild <= {x}",
	"integers":            "n BETWEEN {n} AND {n2}",
	"reals":               "single BETWEEN '{y}' AND '{y2}'",
	"decimals":            "price > {x} AND price <= {x2}",
	"instants":            "at >= '{from}' AND at < '{to}'",
	"instants, open":      "at >= '{from}'",
	"wall clocks":         "wall BETWEEN '{from}' AND '{to}'",
	"dates":               "day BETWEEN '{day}' AND '{day2}'",
	"truncated":           "at::date BETWEEN '{day}' AND '{day2}'",
	"box":                 "y BETWEEN {y} AND {y2} AND x >= {x} AND x < {x2}",
	"box of integers":     "n BETWEEN {n} AND {n2} AND single BETWEEN '{y}' AND '{y2}'",
	"envelope":            "ST_Intersects(geom, ST_MakeEnvelope({x}, {y}, {x2}, {y2}))",
	"l2":                  flatBall,
	"l1":                  "abs(x - {x}) + abs(y - {y}) < {r}",
	"linf":                "greatest(abs(x - {x}), abs(y - {y})) <= {r} AND v > 1",
	"l3":                  "(abs(x - {x})^3 + abs(y - {y})^3)^(1.0 / 3) <= {r}",
	"l2 in 3D":            "(z - {z})^2 + (x - {x})^2 + (y - {y})^2 <= {r}^2",
	"l1 in 3D":            "abs(x - {x}) + abs(y - {y}) + abs(z - {z}) <= {r}",
	"point":               "spot <@ circle(point({x}, {y}), {r})",
	"cube":                "triple <-> cube(ARRAY[{x}, {y}, {z}]::float8[]) <= {r}",
	"geometry":            "ST_DWithin(geom::geometry, ST_Point({x}, {y}), {r})",
	"geometry in 3D":      "ST_3DDWithin(geom, ST_MakePoint({x}, {y}, {z}), {r})",
	"geography":           "ST_DWithin(geog, ST_Point({lon}, {lat})::geography, 1000 * {km})",
	"geography, sphere":   "ST_DWithin(geog, ST_Point({lon}, {lat})::geography, 1000 * {km}, false)",
	"ST_DistanceSphere":   "ST_DistanceSphere(ST_Point(lon, lat), ST_Point({lon}, {lat})) <= 1000 * {km}",
	"haversine":           haversineKm,
	"longitudes to 360":   strings.Replace(haversineKm, "lon -", "lng -", 1),
	"earth_distance":      "earth_distance(ll_to_earth(lat, lon), ll_to_earth({lat}, {lon})) <= 1000 * {km}",
	"earth":               "earth_distance(globe, ll_to_earth({lat}, {lon})) <= 1000 * {km}",
	"miles":               "point(lon, lat) <@> point({lon}, {lat}) <= {km}",
	"sphere and instants": haversineKm + " AND at BETWEEN '{from}' AND '{to}'",
	"ball and wall clock": flatBall + " AND wall >= '{from}' AND wall < '{to}'",
	"ball and dates":      flatBall + " AND day BETWEEN '{day}' AND '{day2}'",
	"ball since":          flatBall + " AND at > '{from}'",
	"3D and instants":     "(z - {z})^2 + (x - {x})^2 + (y - {y})^2 <= {r}^2 AND at BETWEEN '{from}' AND '{to}'",
}

const surveyedMeasures = "SELECT count(*), count(v), sum(v), avg(v), min(v), max(v), stddev(v), var_pop(v), sum(v) / count(*) FROM scattered WHERE "

// requireWithinProof compares an explanation with the server's row. It returns whether the count had both bounds.
func requireWithinProof(t *testing.T, proxied, direct *pgx.Conn, sql string) bool {
	t.Helper()
	truth := serverRow(t, direct, strings.Replace(sql, "/ count(*)", "/ nullif(count(*), 0)", 1))
	var answer provedAnswer
	if err := proxied.QueryRow(t.Context(), "EXPLAIN AGGREGATE (FORMAT JSON) "+sql).Scan(&answer); err != nil {
		require.ErrorContains(t, err, "55000", sql)
		return false
	}
	for i, got := range answer.Aggregates {
		if truth[i] != nil {
			rounding := 1e-9 * (1 + math.Abs(*truth[i]))
			require.False(t, got.AtLeast != nil && *truth[i] < *got.AtLeast-rounding, "item %d is %v, under %v in %s", i+1, *truth[i], shown(got.AtLeast), sql)
			require.False(t, got.AtMost != nil && *truth[i] > *got.AtMost+rounding, "item %d is %v, over %v in %s", i+1, *truth[i], shown(got.AtMost), sql)
		}
	}
	return answer.Aggregates[0].AtLeast != nil && answer.Aggregates[0].AtMost != nil
}

func shown(bound *float64) any {
	if bound == nil {
		return nil
	}
	return *bound
}

func TestProvedBoundsHold(t *testing.T) {
	t.Parallel()
	direct := testbed.PostGIS.NewDB(t).With("TimeZone", "America/New_York").With("jit", "off")
	direct.Exec(t, scatteredSetup)
	server, conn := direct.Connect(t), direct.Via(testbed.Serve(t, direct.Addr).Addr).Connect(t)
	questions := spellingCount(t, 6)
	for name, pattern := range surveyedRegions {
		t.Run(name, func(t *testing.T) {
			d := dice{rand.New(rand.NewPCG(uint64(len(pattern)), 13))}
			for _, options := range []string{"", "(CELLS 150) "} {
				runSQL(t, conn, "RESET AGGREGATE MODEL ALL")
				runSurvey(t, conn, options+surveyedMeasures+d.condition(pattern))
				for range questions {
					sql := surveyedMeasures + d.condition(pattern)
					require.True(t, requireWithinProof(t, conn, server, sql), "nothing is proved of %s", sql)
					runSQL(t, conn, sql) // Its answer must raise no false alarm.
				}
			}
			for range questions / 2 { // Whatever is proved near a limited survey must hold too.
				runSQL(t, conn, "RESET AGGREGATE MODEL ALL")
				sql := surveyedMeasures + d.condition(pattern)
				runSurvey(t, conn, "(WITHIN $1) "+sql, 1.1*radiusOf(t, conn, sql))
				proved := requireWithinProof(t, conn, server, sql)
				require.True(t, proved || !strings.Contains(pattern, " AND ") && !strings.Contains(pattern, "{r}") && !strings.Contains(pattern, "{km}"), "nothing is proved of %s", sql)
				requireWithinProof(t, conn, server, surveyedMeasures+d.condition(pattern))
			}
		})
	}
}

// radiusOf returns the radius of a query, as WITHIN takes it.
func radiusOf(t *testing.T, conn *pgx.Conn, sql string) float64 {
	t.Helper()
	q, err := readQuery(sql, envOf(t, conn))
	require.NoError(t, err, sql)
	return q.Radius + q.Margin
}

// A bound that is a row's own value has all of its digits, and loses the last on the way to a center and a radius.
func TestProvedBoundsHoldOnARowsOwnValue(t *testing.T) {
	t.Parallel()
	direct := testbed.PostGIS.NewDB(t).With("TimeZone", "UTC")
	direct.Exec(t, scatteredSetup)
	server, conn := direct.Connect(t), direct.Via(testbed.Serve(t, direct.Addr).Addr).Connect(t)
	for _, column := range []string{"x", "at"} {
		rows, _ := server.Query(t.Context(), fmt.Sprintf(`SELECT format('%[1]s BETWEEN %%L::%%s AND %%L::%%2$s', min(%[1]s), pg_typeof(min(%[1]s)), max(%[1]s))
			FROM (SELECT %[1]s, row_number() OVER () / 3 AS run FROM scattered LIMIT 90) s GROUP BY run HAVING count(*) > 1`, column))
		conditions, err := pgx.CollectRows(rows, pgx.RowTo[string])
		require.NoError(t, err)
		runSurvey(t, conn, surveyedMeasures+conditions[0])
		for _, condition := range conditions {
			require.True(t, requireWithinProof(t, conn, server, surveyedMeasures+condition))
		}
	}
}

// These shapes are only close to the regions that stand for them.
func TestNothingFalseIsProvedOfNearShapes(t *testing.T) {
	t.Parallel()
	direct := testbed.PostGIS.NewDB(t).With("jit", "off")
	direct.Exec(t, scatteredSetup)
	server, conn := direct.Connect(t), direct.Via(testbed.Serve(t, direct.Addr).Addr).Connect(t)
	d := dice{rand.New(rand.NewPCG(1, 13))}
	for _, pattern := range []string{
		"ST_Intersects(geom, ST_Buffer(ST_Point({x}, {y}), {r}))", "geom && ST_MakeEnvelope({x}, {y}, {x2}, {y2})",
		"greatest(abs(x - {x}), abs(y - {y})) <= {r}", // It holds rows that have only one coordinate.
	} {
		runSurvey(t, conn, surveyedMeasures+d.condition(pattern))
		for range 15 {
			requireWithinProof(t, conn, server, surveyedMeasures+d.condition(pattern))
		}
	}
}

// The epoch of a timestamp takes it to be in UTC, and a bound takes it to be in the connection's zone.
func TestNothingFalseIsProvedOfATimestampsEpoch(t *testing.T) {
	t.Parallel()
	direct := testbed.PostGIS.NewDB(t).With("TimeZone", "America/New_York")
	direct.Exec(t, scatteredSetup)
	server, conn := direct.Connect(t), direct.Via(testbed.Serve(t, direct.Addr).Addr).Connect(t)
	spellings := []string{"wall BETWEEN '2024-07-01' AND '2024-07-02'", "extract(epoch FROM wall) BETWEEN 1719792000 AND 1719878400"}
	for i, surveyed := range spellings {
		runSurvey(t, conn, surveyedMeasures+surveyed)
		require.True(t, requireWithinProof(t, conn, server, surveyedMeasures+surveyed))
		requireWithinProof(t, conn, server, surveyedMeasures+spellings[1-i])
	}
}
