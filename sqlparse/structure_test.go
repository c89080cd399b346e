package sqlparse_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/internal/testing/spellings"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

func modelOf(source template.Source, axes template.Axes) string {
	return fmt.Sprint(source.Text(), axes)
}

func ownModel(q *sqlparse.Query) string { return modelOf(q.Structure.Source, q.Structure.Axes) }

func TestSpellingsOfTheSameRowsHaveOneModel(t *testing.T) {
	rome := sqlparse.Env{TimeZone: "Europe/Rome", Now: utc.Now}
	models := map[string]int{}
	for i, conditions := range [][]string{
		{"n >= 3 AND n < 9", "n BETWEEN 3 AND 8", "abs(n - 5) < 2", "n > 4", "n <= 0"},
		{
			"at >= '2024-03-01' AND at < '2024-03-02'", "at::date = '2024-03-01'", "extract(year FROM at) = 2024", "at > now() - interval '1 day'",
			"(at AT TIME ZONE 'Europe/Rome')::date = '2024-03-01'", "(at::timestamptz AT TIME ZONE 'UTC')::date = '2024-03-01'",
			"date_trunc('day', at) BETWEEN '2024-03-01' AND '2024-03-09'", "to_char(at, 'YYYYMMDD') >= '20240301'",
			"at AT TIME ZONE 'Europe/Rome' BETWEEN '2024-03-01' AND '2024-03-09'",
		},
		{"date_trunc('day', at, 'CET') >= '2024-07-01'"},        // It has no summer time, unlike the zone of that name.
		{"(at AT TIME ZONE 'Asia/Tokyo')::date = '2024-03-01'"}, // A timestamp column has other rows in it.
		{"at::date = '2024-03-01' AND to_char(at, 'DD/MM/YYYY') >= '01/03/2024'"},
		{"at::date = '2024-03-01' AND extract(month FROM at) = 3"},
		{
			"lat BETWEEN 1 AND 2 AND lon BETWEEN 3 AND 9", "111.2 * sqrt((lon - 8)^2 + (lat - 1)^2) < 2", "point(lon, lat) <@> point(8, 41) < 2",
			"abs(lat - 1)^3 + abs(lon - 2)^3 < 8", "ST_DWithin(ST_Point(lon, lat)::geography, 'POINT(8 41)', 50)", "point(lat, lon) <@ box '(1,2),(3,9)'",
		},
		{
			"geom && ST_MakeEnvelope(1, 2, 3, 9)", "ST_Contains(ST_MakeEnvelope(1, 2, 3, 4), geom)", "ST_DWithin(geom, ST_Point(8, 41), 0.1)",
			"ST_Y(geom) BETWEEN 1 AND 2 AND ST_X(geom) BETWEEN 3 AND 5", "ST_DWithin(geom::geography, ST_Point(8, 41), 1500)",
		},
		{"ST_DWithin(geom, ST_Point(8, 41, 4326), 1500)"},
		{"pos <-> point(1, 2) < 3", "pos[0] BETWEEN 1 AND 2 AND pos[1] BETWEEN 1 AND 4"},
		{
			"(x - 1)^2 + y^2 < 4 AND at BETWEEN '2024-03-01' AND '2024-03-09'", "abs(x) + abs(y) < 1 AND at > now() - interval '1 day'",
			"x BETWEEN 1 AND 2 AND y BETWEEN 1 AND 3 AND at BETWEEN '2024-01-01' AND '2024-02-01' AND at IS NOT NULL",
		},
		{"n > 1 AND kind = 'a'", "n > 1 AND kind IN ('a', 'b') AND kind = 'a'", "n > 1 AND kind = ANY ('{a,b}') AND kind IN ('a')"},
		{"n > 1 AND kind IN ('c', 'b') AND kind = 'a'"},
	} {
		model := ownModel(mustRecognize(t, from+conditions[0], rome))
		require.NotContains(t, models, model, conditions[0])
		models[model] = i
		for _, condition := range conditions[1:] {
			assert.Equal(t, model, ownModel(mustRecognize(t, from+condition, rome)), condition)
		}
	}
}

func TestEverySpellingKeepsItsModelAsItMoves(t *testing.T) {
	for _, c := range spellings.Recognized() {
		here, there := mustRecognize(t, c.SQL(spellings.Here, c.Radius), utc), mustRecognize(t, c.SQL(spellings.There, c.Radius/2), utc)
		assert.Equal(t, ownModel(here), ownModel(there), c.Name())
		assert.Equal(t, here.Structure.Measures, there.Structure.Measures, c.Name())
	}
}

func TestAPartHasTheSameNotesInAnyQuery(t *testing.T) {
	rome := sqlparse.Env{TimeZone: "Europe/Rome"}
	plain := mustRecognize(t, from+"x BETWEEN 1 AND 2", rome).Structure
	mixed := mustRecognize(t, `SELECT count(*), avg(extract(hour FROM at)), count(*) FILTER (WHERE extract(dow FROM at) = 1)
		FROM incidents WHERE x BETWEEN 1 AND 2`, rome).Structure
	assert.Equal(t, plain.Source, mixed.Source)
	assert.Equal(t, "avg(extract('hour' FROM at) [TimeZone Europe/Rome])", mixed.Measures[1].Text)
	mondays := mustRecognize(t, from+"x BETWEEN 1 AND 2 AND extract(dow FROM at) = 1", rome).Structure.Source
	assert.Equal(t, mondays, mixed.Source.With(mixed.Measures[2].Filter...))
	assert.Equal(t, " [TimeZone Europe/Rome]", mondays.Settings)
}

type searchPath []string

func (searchPath) Setting(string) (string, bool) { return "", false }

func (path searchPath) SearchPath() []string { return path }

func TestASchemaIsDroppedOnlyWhereThereIsNoDoubt(t *testing.T) {
	for _, c := range []struct {
		path               searchPath
		table, own, others string
	}{
		{searchPath{"pg_catalog", "public"}, "public.t", "t", "[]"},
		{searchPath{"public"}, "sales.t", "sales.t", "[]"},
		{searchPath{"ann", "public"}, "public.t", "public.t", "[t]"},
		{searchPath{"ann", "public"}, "t", "t", "[public.t]"},
		{searchPath{"ann", "public"}, "ann.t", "t", "[]"}, // It is not public.t, whatever t is.
		{searchPath{"a", "b", "c"}, "t, b.u", "t, b.u", "[t, u b.t, b.u c.t, b.u]"},
		{nil, "public.t", "public.t", "[t]"},
	} {
		q := mustRecognize(t, "SELECT count(*) FROM "+c.table+" WHERE x BETWEEN 1 AND 2", sqlparse.Env{Settings: c.path})
		assert.Equal(t, c.own, q.Structure.Source.Text())
		assert.Equal(t, strings.Contains(strings.Split(c.own, ",")[0], "."), q.Structure.Source.Tables[0].Schema != "", "resets go by these")
		assert.Contains(t, q.Template, "FROM "+c.table+" WHERE")
		var others []string
		for _, reading := range q.Fallbacks() {
			others = append(others, reading.Source.Text())
			assert.Contains(t, reading.Caution, "search_path")
		}
		assert.Equal(t, c.others, fmt.Sprint(others), c.table)
	}
}

func TestRelativesAreFoundByStructure(t *testing.T) {
	guessed := mustRecognize(t, from+"ST_DWithin(place, ST_Point(8, 41), 500)", utc)
	cast := mustRecognize(t, from+"ST_DWithin(place::geography, ST_Point(8, 41), 500)", utc)
	for q, other := range map[*sqlparse.Query]*sqlparse.Query{guessed: cast, cast: guessed} {
		twin, ok := q.Twin()
		require.True(t, ok)
		assert.Equal(t, ownModel(other), modelOf(twin.Source, twin.Axes))
	}

	const day = from + "at::date = '2024-03-01'"
	for sql, related := range map[string]bool{day: true, day + " AND extract(hour FROM at) = 9": false} {
		other := mustRecognize(t, sql, sqlparse.Env{TimeZone: "Asia/Tokyo"}).Structure
		zone, ok := mustRecognize(t, sql, utc).ZoneOfSource(other.Source, other.Axes)
		assert.Equal(t, related, ok && zone == "Asia/Tokyo", sql)
	}
	other := mustRecognize(t, day+" AND kind = 'a'", utc).Structure
	_, ok := mustRecognize(t, day, utc).ZoneOfSource(other.Source, other.Axes)
	assert.False(t, ok)
}

func TestAdoptionSaysWhatSavedNumbersAre(t *testing.T) {
	q := mustRecognize(t, `SELECT round(avg(v), 2), coalesce(sum(v), 0), 2 * count(*), coalesce(max(v), 0), count(*) FILTER (WHERE ok)
		FROM t WHERE geom && ST_MakeEnvelope(0, 0, 3, 1) AND at BETWEEN '2024-03-01' AND '2024-03-02'`, utc)
	a, ok := q.Adoption()
	require.True(t, ok)
	var texts []string
	for _, measure := range a.Measures {
		texts = append(texts, measure.Text)
	}
	assert.Equal(t, []string{"avg(v)", "sum(v)", "2 * count(*)", "coalesce(max(v), 0)", "count(*) FILTER (WHERE ok = 't')"}, texts)
	assert.Equal(t, []float64{0.005, 0, 0, 0, 0}, a.Slack)
	assert.Equal(t, []float64{1, 0.3333}, a.Region.Aspect)
	assert.Equal(t, &template.Interval{Low: 1709251200, High: 1709337600}, a.Region.Window)
	assert.Equal(t, ownModel(q), modelOf(a.Source, a.Axes))

	for _, condition := range []string{
		"at::date BETWEEN '2024-03-01' AND '2024-03-03'",
		"at BETWEEN '2024-03-01' AND '2024-03-03' AND x BETWEEN 1 AND 2 AND y BETWEEN 1 AND 2",
	} {
		q = mustRecognize(t, from+condition, utc)
		a, ok = q.Adoption()
		require.True(t, ok)
		assert.Equal(t, q.Center, a.Region.Center)
		assert.NotEqual(t, ownModel(q), modelOf(a.Source, a.Axes))
		assert.Equal(t, a.Source, q.Fallbacks()[0].Source, "the saved model must still answer")
	}
	_, ok = mustRecognize(t, from+"at > '2024-03-01'", utc).Adoption()
	assert.False(t, ok)
}

func TestARangeWithOneEndIsGivenACenter(t *testing.T) {
	const day = 86400
	now := float64(utc.Now.Unix())
	march := now - 19*day - 15.5*3600
	for condition, want := range map[string][2]float64{
		"at > now() - interval '7 days' AND n > 0":   {now, 7 * day},
		"at >= '2024-03-01'":                         {now, now - march},
		"due < now() + interval '2 days'":            {now, 2 * day},
		"at < '2024-03-01'":                          {march - 30*day, 30 * day},
		"at_ms >= 1709251200000":                     {1000 * now, 1000 * (now - march)},
		"floor(extract(epoch FROM at)) > 1709251199": {now, now - march},
		"extract(epoch FROM at)::int < 1709251200":   {march - 0.5 - 30*day, 30 * day},
		"fare > 20":  {40, 20},
		"fare <= 20": {0, 20},
		"fare > 0":   {1, 1},
	} {
		q := mustRecognize(t, from+condition, utc)
		assert.Equal(t, want, [2]float64{q.Center[0], q.Radius}, condition)
	}
}

func TestVaryingNamesTheAxesThatThereAre(t *testing.T) {
	q := mustRecognize(t, from+"ST_DWithin(geog, 'POINT(8 41)', 500) AND at > now() - interval '1 hour'", utc)
	window, err := q.Varying("incidents.at")
	require.NoError(t, err)
	assert.Equal(t, []any{true, "s", 3600.0, [2]bool{false, true}}, []any{window.VariesWindow, window.Unit, window.Radius, window.Unbounded})
	assert.Equal(t, q.Region, window.Region)

	var refusal *sqlparse.Refusal
	_, err = q.Varying("kind")
	require.ErrorAs(t, err, &refusal)
	assert.Contains(t, refusal.Hint, "st_x(geog), st_y(geog), at")
}
