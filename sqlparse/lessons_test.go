package sqlparse_test

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// taught lists the measures that have a value, with ~ after those that have slack, and with their source's conditions.
func taught(lessons []template.Lesson) string {
	var all []string
	for _, l := range lessons {
		var measures []string
		for i, value := range l.Observations[0].Values.Numbers {
			switch slack := l.Observations[0].Values.Slack; {
			case math.IsNaN(value):
			case slack != nil && slack[i] > 0:
				measures = append(measures, l.Measures[i].Text+"~")
			default:
				measures = append(measures, l.Measures[i].Text)
			}
		}
		all = append(all, strings.Join(measures, "; ")+strings.TrimPrefix(l.Source.Text(), "incidents"))
	}
	return strings.Join(all, " | ")
}

func TestLessonsEqualThePlainQueries(t *testing.T) {
	o := newOracle(t)
	t.Run("select items", func(t *testing.T) { checkItems(t, o) })
	t.Run("aggregates with regions of their own", func(t *testing.T) { checkParts(t, o) })
	t.Run("places", func(t *testing.T) { checkPlaces(t, o) })
	for _, zone := range []string{"UTC", "America/Chicago", "Asia/Kolkata"} {
		o.setZone(t, zone)
		t.Run("times in "+zone, func(t *testing.T) { checkTimes(t, o) })
	}
}

func checkItems(t *testing.T, o *oracle) {
	for items, want := range map[string]string{
		"avg(score), count(*), 'x', sum(1)":             "avg(score); count(*)",
		"round(avg(amount), 2), max(score)::int":        "avg(amount)~; max(score)~",
		"round(avg(amount), -1), avg(amount)":           "avg(amount)",
		"avg(score)::numeric(9, 1)::text":               "avg(score)~",
		"trunc(-avg(score::numeric), 1)":                "avg(score)~",
		"count(*) / 7":                                  "count(*)~",
		"count(*) / 7.0, 32 + 1.8 * min(score)":         "count(*); min(score)",
		"round(count(*) / 7.0, 1)":                      "count(*)",
		"1000 / avg(n)":                                 "avg(n)",
		"count(*), sum(n) / count(*)":                   "count(*); sum(n)~; sum(n) / count(*)",
		"sum(amount) / nullif(count(*), 0), count(*)":   "count(*); sum(amount); sum(amount) / nullif(count(*), 0)",
		"max(score) - min(score)":                       "max(score) - min(score)",
		"max(score) - min(score), max(score)":           "max(score); min(score); max(score) - min(score)",
		"sqrt(sum(score)), count(DISTINCT n)":           "count(DISTINCT n); sqrt(sum(score))",
		"sum(doubled(amount))":                          "sum(doubled(amount))",
		"count(*), count(*) FILTER (WHERE arrest)":      "count(*) | count(*) WHERE arrest = 't'",
		"count(*), sum(CASE WHEN n = 0 THEN n END)":     "count(*)",
		"min(n), sum(CASE n WHEN 0 THEN n ELSE 0 END)":  "min(n) | sum(n) WHERE n = 0",
		"min(n), coalesce(avg(n) FILTER (WHERE n=0),0)": "min(n)",

		"json_build_object('n', count(*), 'm', json_build_object('a', round(avg(amount), 1)), 'k', 'x')": "count(*); avg(amount)~",
		"jsonb_build_array(max(at), sum(n), avg(score)::text)":                                           "sum(n); avg(score)",
		"jsonb_build_object('a', min(n), 'a', max(n))::text":                                             "max(n)",
		"count(*), json_build_object('a', sum(n))":                                                       "count(*) | sum(n)",
	} {
		sql := "SELECT " + items + " FROM incidents WHERE x BETWEEN 0.2 AND 0.7"
		assert.Equal(t, want, taught(o.lessons(t, sql)), items)
		o.checkLadder(t, o.recognize(t, sql))
	}
	for _, wrapper := range []string{"row_to_json(s)", "to_jsonb(s.*)", "coalesce(json_agg(s), '[]')"} {
		sql := "SELECT " + wrapper + " FROM (SELECT count(*) AS n, avg(score) FROM incidents WHERE x BETWEEN 0.2 AND 0.7) s"
		assert.Equal(t, "count(*); avg(score)", taught(o.lessons(t, sql)), wrapper)
	}
}

func checkParts(t *testing.T, o *oracle) {
	const periods = `SELECT count(*) AS total, count(*) FILTER (WHERE recent >= now() - interval '5 days') AS latest,
		sum(CASE WHEN recent < now() - interval '5 days' AND recent >= now() - interval '10 days' THEN n ELSE 0 END) FROM incidents`
	for where, want := range map[string]string{
		"": "count(*) | sum(n)",
		" WHERE recent > now() - interval '20 days'": "count(*) | count(*) | sum(n)",
		" WHERE pos <-> point(0.5, 0.5) < 0.4":       "count(*) | count(*) | sum(n)",
	} {
		assert.Equal(t, want, taught(o.lessons(t, periods+where)), where)
		q := o.recognize(t, periods+where)
		require.Len(t, q.Aggregates, 1)
		assert.Contains(t, q.Cautions[0], "explains only "+q.Aggregates[0].Name)
		o.checkLadder(t, q)
	}
	const bands = "SELECT count(*), count(*) FILTER (WHERE n BETWEEN 1 AND 5) FROM incidents WHERE recent > now() - interval '9 days'"
	assert.Equal(t, "count(*) | count(*) WHERE n <= 5 AND n >= 1 | count(*)", taught(o.lessons(t, bands)))
	assert.Len(t, o.recognize(t, bands).Aggregates, 2)
}

func checkPlaces(t *testing.T, o *oracle) {
	for condition, place := range map[string]string{
		"x > 0.4":                                 "x",
		"amount <= 120 AND n > 3":                 "n",
		"score - 50 < 0 AND arrest":               "score",
		"abs(x - 0.5)^3 + abs(y - 0.4)^3 < 0.3^3": "x, y",
		"power(power(abs(y - 0.4), 1.5) + power(abs(0.5 - x), 1.5), 1 / 1.5) <= 0.3":                                             "x, y",
		"sqrt(sqrt((x - 0.5)^4 + (y - 0.4)^4 + (z - 0.5)^4)) < 0.4":                                                              "x, y, z",
		"cbrt(abs((x - 0.5)^3) + abs(y - 0.4) * (y - 0.4)^2) < 0.3 AND x BETWEEN 0 AND 1":                                        "x, y",
		"point(y, x) <@ box(point(0.1, 0.2), point(0.8, 0.5))":                                                                   "x, y",
		"blocks(0.5, x, 0.4, y) < 0.3":                                                                                           "x, y",
		"crow_flies(lat, lon, 41.88, -87.63) <= 4":                                                                               "lon, lat",
		"1000 * public.crow_flies(41.88, -87.63, lat, lon) <= 4000":                                                              "lon, lat",
		"ST_Y(geog::geometry) BETWEEN 41.85 AND 41.9 AND ST_X(geog::geometry) BETWEEN -87.7 AND -87.6":                           "st_x(geog), st_y(geog)",
		"ST_Intersects(geog, ST_MakeEnvelope(-87.66, 41.85, -87.62, 41.9, 4326)::geography)":                                     "st_x(geog), st_y(geog)",
		`ST_DWithin(geog, ST_SetSRID(ST_GeomFromGeoJSON('{"type":"Point","coordinates":[-87.63,41.88]}'), ST_SRID(geog)), 4000)`: "st_x(geog), st_y(geog)",
		`ST_Distance(geom, ST_SetSRID(ST_Point(-87.63, 41.88), ST_SRID(geom))) < 0.04`:                                           "st_x(geom), st_y(geom)",
	} {
		assert.Equal(t, place, o.lessons(t, from+condition)[0].Axes.Place, condition)
		o.checkLadder(t, o.recognize(t, from+condition))
	}
}

// checkTimes has ranges that hold 10 March 2024, when the clocks changed in Chicago.
func checkTimes(t *testing.T, o *oracle) {
	for condition, axis := range map[string]string{
		"at::date = '2024-03-10'":                                   "at",
		"date(wall) = date '2024-03-10'":                            "wall",
		"date_trunc('month', day) = '2024-03-01'":                   "day",
		"date_trunc('week', at)::date = '2024-03-04'":               "at",
		"date_trunc('hour', at) > '2024-03-10 00:30'":               "at",
		"date_trunc('day', at, 'Asia/Tokyo') <= '2024-03-10'":       "at",
		"at::date BETWEEN '2024-03-05' AND '2024-03-13'":            "at",
		"at::date > '2024-03-05' AND at::date < '2024-03-16'":       "at",
		"at::date >= timestamp '2024-03-10 08:00'":                  "at",
		"extract(year FROM at) = 2024":                              "at",
		"date_part('month', at) = 3 AND extract(year FROM at)=2024": "at",
		"extract(year FROM at)::int = 2024 AND extract(month FROM at) = 3 AND extract(day FROM at) BETWEEN 8 AND 8":            "at",
		"(at AT TIME ZONE 'Europe/Rome')::date = '2024-03-10'::date":                                                           "at",
		"date_trunc('day', at AT TIME ZONE 'Asia/Tokyo') BETWEEN '2024-03-05' AND '2024-03-13'":                                "at",
		"to_char(at, 'YYYY-MM') = '2024-03'":                                                                                   "at",
		"to_char(to_timestamp(at_ms / 1000), 'yyyy-mm-dd HH24:MI:SS') BETWEEN '2024-03-05 10:00:00' AND '2024-03-12 17:37:41'": "to_timestamp(at_ms / 1000)",
		"extract(epoch FROM at) BETWEEN 1709900000 AND 1710300000":                                                             "at",
		"extract(epoch FROM at)::bigint BETWEEN 1709900000 AND 1710300000":                                                     "at",
		"floor(date_part('epoch', at)) > 1709900000":                                                                           "at",
		"extract(epoch FROM at) * 1000 <= 1710300000000":                                                                       "at",
		"at <@ tstzrange('2024-03-10', NULL)":                                                                                  "at",
		"at::timestamptz > '2024-03-10 12:00'":                                                                                 "at",
		"recent > now() - interval '7 days' AND n > 2":                                                                         "recent",
		"recent::date >= now() - interval '7 days'":                                                                            "recent",
		"recent < now() - interval '7 days'":                                                                                   "recent",
		"extract(epoch FROM recent) > extract(epoch FROM now()) - 360000":                                                      "recent",
		"day <= date '2024-03-20' - interval '5' day":                                                                          "day",
	} {
		timeColumn := strings.TrimSuffix(strings.TrimPrefix(axis, "to_timestamp("), " / 1000)")
		switch { // A timestamp's epoch takes it to be in UTC, and a bound takes it to be in the connection's zone.
		case o.env.TimeZone == "UTC":
		case strings.Contains(condition, "extract(epoch"):
			axis = "extract('epoch' FROM " + axis + ")"
		case strings.Contains(condition, "date_part('epoch'"):
			axis = "date_part('epoch', " + axis + ")"
		}
		assert.Equal(t, template.Axes{Place: axis, Dims: 1, Time: true}, o.lessons(t, from+condition)[0].Axes, condition)
		o.checkLadder(t, o.recognize(t, from+condition))
		for _, place := range []string{"(x - 0.5)^2 + (y - 0.5)^2 < 0.2", "x BETWEEN 0.1 AND 0.9 AND y BETWEEN 0.3 AND 0.8"} {
			sql := from + place + " AND " + condition
			assert.Equal(t, template.Axes{Place: "x, y", Dims: 2, Window: axis}, o.lessons(t, sql)[0].Axes, sql)
			for _, column := range []string{"", "y", timeColumn} {
				q, err := o.recognize(t, sql).Varying(column)
				require.NoError(t, err, sql)
				o.checkLadder(t, q)
			}
		}
	}
	// Text can be cast to a date, but not compared with one.
	ladder, err := o.recognize(t, from+"stamp::date = '2024-03-10'").Ladder([]float64{100000})
	require.NoError(t, err)
	assert.Equal(t, o.number(t, from+"day BETWEEN '2024-03-10' AND '2024-03-11'"), o.number(t, ladder.SQL))
}
