package sqlparse_test

import (
	"encoding/hex"
	"fmt"
	"io"
	"math"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

func text(s string) sqlparse.Value { return sqlparse.Value{Data: []byte(s)} }

func TestAnswers(t *testing.T) {
	q := mustRecognize(t, `SELECT sum(1) AS n, 'label', avg(a), coalesce(sum(a), 0), max(a)::text, min(at), stddev(a)
		FROM t WHERE x BETWEEN 1 AND 2 HAVING count(*) > 0`, utc)
	require.Equal(t, []sqlparse.Aggregate{
		{Name: "n", Label: "count(*)", Kind: sqlparse.Count}, {Name: "avg", Label: "avg(a)", Kind: sqlparse.Avg},
		{Name: "coalesce", Label: "coalesce(sum(a), 0)", Kind: sqlparse.Sum}, {Name: "max", Label: "max(a)", Kind: sqlparse.Max},
		{Name: "min", Label: "min(at)", Kind: sqlparse.Min}, {Name: "stddev", Label: "stddev(a)", Kind: sqlparse.Other},
	}, q.Aggregates)
	for _, format := range []int16{pgtype.TextFormatCode, pgtype.BinaryFormatCode} {
		require.Equal(t, "[7 -12345.678 1e+20 3.5 NaN NaN]", fmt.Sprint(q.Answers([]sqlparse.Value{
			wire(pgtype.Int8OID, format, 7), text("label"), wire(pgtype.NumericOID, format, -12345.678), wire(pgtype.Float8OID, format, 1e20),
			wire(pgtype.TextOID, format, "3.5"), wire(pgtype.TimestamptzOID, format, utc.Now), wire(pgtype.Float8OID, format, math.Inf(1)),
		})))
	}
	require.Equal(t, "[0 NaN 0 NaN NaN NaN]", fmt.Sprint(q.Answers(nil)), "no row means an empty region")
	require.Equal(t, "[NaN NaN NaN NaN NaN NaN]", fmt.Sprint(q.Answers([]sqlparse.Value{text("1")})), "the row is another query's")

	q = mustRecognize(t, "SELECT count(*), sum(a) FROM t WHERE x BETWEEN 1 AND 2 HAVING sum(a) IS NOT NULL", utc)
	require.Equal(t, "[NaN NaN]", fmt.Sprint(q.Answers(nil)), "there may be rows whose a is NULL")
	require.Equal(t, "[0 NaN]", fmt.Sprint(q.Answers([]sqlparse.Value{text("0"), {}})))
}

func TestGeometryOrGeography(t *testing.T) {
	for condition, want := range map[string]sqlparse.Metric{
		"geom, ST_Point(8, 41)::geography, 0.5":   sqlparse.Sphere,
		"the_geog, ST_Point(8, 41), 0.5":          sqlparse.Sphere,
		"place, ST_Point(8, 41), 11":              sqlparse.Sphere,
		"geom, ST_Point(8, 41, 4326), 181":        sqlparse.Sphere,
		"place, ST_Point(8, 41), 10":              sqlparse.L2,
		"geom, ST_Point(8, 41, 4326), 50":         sqlparse.L2,
		"geom, ST_Point(8, 41), 500":              sqlparse.L2,
		"place::geometry, ST_Point(8, 41), 500":   sqlparse.L2,
		"ST_Point(lon, lat), 'POINT(8 41)', 500":  sqlparse.L2,
		"place, ST_Point(8, 41, 3857), 500":       sqlparse.L2,
		"place, ST_Point(447000, 4637000), 500":   sqlparse.L2,
		"place, 'SRID=26916;POINT(80 41)', 500.0": sqlparse.L2,
	} {
		require.Equal(t, want, mustRecognize(t, from+"ST_DWithin("+condition+")", utc).Metric, condition)
	}
}

func TestBinaryCenters(t *testing.T) {
	const extensionOID = 17000
	for condition, c := range map[string]struct {
		oid  uint32
		data string
	}{
		"ST_DWithin(geom, $1, 3)":                 {extensionOID, "0101000020e6100000000000000000f03f0000000000000040"},
		"ST_DWithin(geom, ST_GeomFromWKB($1), 3)": {pgtype.ByteaOID, "00000000013ff00000000000004000000000000000"},
		"embedding <-> $1 < 3":                    {extensionOID, "000200003f80000040000000"},
		"cube_distance(cell, $1) < 3":             {0, "800000023ff00000000000004000000000000000"},
		"pos <@ $1":                               {pgtype.CircleOID, "3ff000000000000040000000000000004008000000000000"},
	} {
		data, err := hex.DecodeString(c.data)
		require.NoError(t, err)
		requireBall(t, mustRecognize(t, from+condition, utc, sqlparse.Value{OID: c.oid, Binary: true, Data: data}), "l2", []float64{1, 2}, 3)
	}
}

func TestPrefiltersOnASphere(t *testing.T) {
	for _, c := range []struct {
		lon, lat float64
		box      string
		absorbed bool
	}{
		{8, 60, "lon BETWEEN 7.8 AND 8.2", true},
		{8, 60, "lon BETWEEN 7.9 AND 8.1", false}, // A degree of longitude is half as long here.
		{0, 51, "lon BETWEEN -1 AND 1", true},
		{179.99, 0, "lon BETWEEN 179 AND 181", false}, // The rows past the date line are near -180.
		{179.99, 0, "(lon >= 179 OR lon <= -179)", true},
		{-179.99, 0, "(lon BETWEEN 179.5 AND 180 OR lon BETWEEN -180 AND -179.5)", true},
		{179.99, 0, "(lon >= 179 OR lon <= -179.99)", false},
		{8, 89.95, "lon BETWEEN -100 AND 100", false},
		{8, 89.95, "lat BETWEEN 89.8 AND 90", true},
		{8, 89.95, "lon BETWEEN -180 AND 180", true},
		{8, 60, "dropoff_lon BETWEEN 7 AND 9", false},
	} {
		ball := fmt.Sprintf("%sST_DistanceSphere(ST_Point(lon, lat), ST_Point(%v, %v)) < 10000", from, c.lon, c.lat)
		require.Equal(t, c.absorbed, mustRecognize(t, ball, utc).Template == mustRecognize(t, ball+" AND "+c.box, utc).Template, c)
	}
	q := mustRecognize(t, from+"acosd(sind(decl) * sind(-5) + cosd(decl) * cosd(-5) * cosd(ra - 250.5)) < 1", utc)
	requireBall(t, q, "sphere", []float64{250.5, -5}, 1)
	q = mustRecognize(t, from+"6371 * acos(sin(lat_rad) * sin(0.5) + cos(lat_rad) * cos(0.5) * cos(lon_rad + 1)) < 1", utc)
	requireBall(t, q, "sphere", []float64{-180 / math.Pi, 90 / math.Pi}, 1)
}

func TestTimeZonesAndTheClock(t *testing.T) {
	chicago, unknown := utc, utc
	chicago.TimeZone, unknown.TimeZone, unknown.DateStyle = "America/Chicago", "unknown", "unknown"
	epoch := func(day, hour int) []float64 {
		return []float64{float64(time.Date(2024, time.March, day, hour, 0, 0, 0, time.UTC).Unix())}
	}
	const days = from + "at >= '2024-03-12' AND at < '2024-03-14'"
	q := mustRecognize(t, days, chicago)
	requireBall(t, q, "range", epoch(13, 5), 86400)
	require.True(t, q.Dates)
	require.NotEqual(t, mustRecognize(t, days, utc).Template, q.Template, "a column without a zone would be shifted")
	require.Equal(t, mustRecognize(t, from+disc, utc).Template, mustRecognize(t, from+disc, chicago).Template)

	requireBall(t, mustRecognize(t, from+"at BETWEEN now() - interval '1 hour' AND current_timestamp", chicago), "range", epoch(20, 15), 1800)
	requireBall(t, mustRecognize(t, from+"day BETWEEN current_date - 2 AND 'today'", chicago), "range", epoch(19, 5), 86400)
	requireBall(t, mustRecognize(t, from+"now() - at BETWEEN '0 s' AND '1 hour'", utc), "range", epoch(20, 15), 1800)
	const today = from + disc + " AND at >= date_trunc('day', now())"
	require.NotEqual(t, mustRecognize(t, today, utc).Template, mustRecognize(t, today, sqlparse.Env{Now: utc.Now.AddDate(0, 0, 1)}).Template)
	for _, env := range []sqlparse.Env{{}, {Now: time.Date(2024, time.March, 20, 0, 0, 1, 0, time.UTC)}} {
		require.Equal(t, "clock", mustRefuse(t, from+"day BETWEEN current_date - 2 AND current_date", env).Code)
	}

	for _, condition := range []string{
		disc + " AND kind = 'a' AND n > 5", "at BETWEEN '2024-03-12 00:00Z' AND timestamptz '2024-03-13 00:00-05' + interval '2 hours'",
		disc + " AND at > '2024-03-12 00:00+01'", "extract(epoch FROM at) BETWEEN 1700000000 AND 1710000000",
	} {
		mustRecognize(t, from+condition, unknown)
	}
	for _, condition := range []string{
		"at BETWEEN '2024-03-12' AND '2024-03-13'", "at BETWEEN '03/04/2024 00:00Z' AND '05/06/2024 00:00Z'",
		disc + " AND at::date = '2024-03-12'", disc + " AND extract(hour FROM at) = 3", disc + " AND at > '03/04/2024 00:00Z'",
	} {
		require.Equal(t, "clock", mustRefuse(t, from+condition, unknown).Code, condition)
	}
}

func mustParse(t *testing.T, sql string) *sqlparse.Statement {
	t.Helper()
	statement, err := sqlparse.Parse(sql)
	require.NoError(t, err)
	return statement
}

func TestPrepareExecuteAndCursors(t *testing.T) {
	want := mustRecognize(t, from+"x BETWEEN 1 AND 3 AND kind = 'a'", utc)
	prepared := mustParse(t, "PREPARE q(int, float8) AS "+from+"x BETWEEN $1 AND $2 AND kind = $3")
	bound, err := prepared.Execute(mustParse(t, "EXECUTE q(0.6, 1 + $1::int, 'a')"))
	require.NoError(t, err)
	q, err := bound.Recognize([]sqlparse.Value{text("2")}, utc)
	require.NoError(t, err)
	require.Equal(t, want.Template, q.Template)
	requireBall(t, q, "range", []float64{2}, 1)
	for _, call := range []string{"EXECUTE q(1, 2)", "EXECUTE q(1, random(), 'a')", "SELECT 1"} {
		_, err = prepared.Execute(mustParse(t, call))
		require.ErrorAs(t, err, new(*sqlparse.Refusal), call)
	}
	require.Equal(t, want.Template, mustRecognize(t, `declare "SQL_CUR1" cursor with hold for `+from+"x BETWEEN 1 AND 3 AND kind = 'a'", utc).Template)
	require.Equal(t, "parameter", mustRefuse(t, from+"x BETWEEN $1 AND $2", utc, text("1")).Code)
}

func TestResolveFindsWhatAnExecuteNames(t *testing.T) {
	plain := mustParse(t, from+"x BETWEEN 1 AND $1")
	lookUp := func(name string) (*sqlparse.Statement, error) {
		if name == "fails" {
			return nil, io.EOF
		}
		return map[string]*sqlparse.Statement{"q": plain}[name], nil
	}
	bound, err := mustParse(t, "EXECUTE Q(3)").Resolve(lookUp)
	require.NoError(t, err)
	q, err := bound.Recognize(nil, utc)
	require.NoError(t, err)
	requireBall(t, q, "range", []float64{2}, 1)

	for _, statement := range []*sqlparse.Statement{plain, mustParse(t, `EXECUTE "Q"(3)`)} {
		resolved, err := statement.Resolve(lookUp)
		require.NoError(t, err)
		require.Same(t, statement, resolved)
	}
	_, err = mustParse(t, "EXECUTE fails").Resolve(lookUp)
	require.ErrorIs(t, err, io.EOF)
}

func TestParamTypes(t *testing.T) {
	const float = pgtype.Float8OID
	for condition, want := range map[string][]uint32{
		"x BETWEEN $1::float8 AND $2 AND k = ANY($3::text[])":             {float, 0, pgtype.TextArrayOID},
		"$3 > sqrt(power(x - $1, 2) + ($2 - y)^2) AND k = $4":             {float, float, float, 0},
		"abs(x - $1) <= $2 * 2 AND abs(day - $3) < 2":                     {float, float, 0},
		"ST_DWithin(geog, ST_SetSRID(ST_MakePoint($1, $2), $3), $4 / 10)": {float, float, pgtype.Int4OID, 0},
		"ST_Distance(geog, $1) < $2 AND at > now() - $3":                  {0, float, 0},
	} {
		require.Equal(t, want, mustParse(t, from+condition).ParamTypes(), condition)
	}
}

// A flat distance in degrees or metres may be converted to another unit, in which its radius then is.
func TestScaledFlatDistances(t *testing.T) {
	for condition, want := range map[string]struct {
		unit  string
		scale float64
	}{
		"111.2 * sqrt((lon - 8)^2 + (lat - 41)^2) < 2":             {"km", 111.2},
		"ST_Distance(geom, ST_Point(8, 41, 4326)) * 69 < 2":        {"mi", 69},
		"ST_Distance(geom, ST_Point(8, 41, 26916)) / 1000 < 2":     {"km", 0.001},
		"sqrt((7 * (lon - 8))^2 + (7 * (lat - 41))^2) / 14 <= 1.0": {"", 1},
	} {
		q := mustRecognize(t, from+condition, utc)
		requireBall(t, q, "l2", []float64{8, 41}, 2)
		require.Equal(t, want.unit, q.Unit)
		require.InEpsilon(t, want.scale, q.Scale, 1e-12)
	}
}

func TestLadder(t *testing.T) {
	q := mustRecognize(t, "SELECT count(*), avg(a) FILTER (WHERE b) FROM t WHERE k = $3 AND ST_DWithin(geog, $2, $1) LIMIT 1", utc,
		text("500"), text("POINT(1 2)"), text("'; --"))
	ladder, err := q.Ladder([]float64{250, 500})
	require.NoError(t, err)
	require.Equal(t, "SELECT count(*) FILTER (WHERE st_dwithin(geog, $1, 250)), avg(a) FILTER (WHERE b = true AND st_dwithin(geog, $1, 250)), "+
		"count(*) FILTER (WHERE st_dwithin(geog, $1, $2)), avg(a) FILTER (WHERE b = true AND st_dwithin(geog, $1, $2)) "+
		"FROM t WHERE k = $3 AND st_dwithin(geog, $1, $2)", ladder.SQL)
	require.Equal(t, []sqlparse.Value{text("POINT(1 2)"), text("500"), text("'; --")}, ladder.Params)
	require.Equal(t, "[[0 NaN] [3 1.5]]", fmt.Sprint(ladder.Answers([]sqlparse.Value{text("0"), {}, text("3"), text("1.5")})))

	window := mustRecognize(t, from+"at BETWEEN '2024-03-12' AND '2024-03-13'", utc)
	for _, radii := range [][]float64{nil, {-1}, {math.NaN()}, {1, math.Inf(1)}, {1e15}, make([]float64, 2000)} {
		_, err = window.Ladder(radii)
		require.ErrorAs(t, err, new(*sqlparse.Refusal))
	}
}
