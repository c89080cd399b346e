package sqlparse_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const inMay = " FROM t WHERE at >= '2024-05-01' AND at < '2024-06-01'"

func TestGroupings(t *testing.T) {
	for sql, want := range map[string]string{
		"SELECT date_trunc('day', at) AS d, kind, count(*)" + inMay + " GROUP BY d, kind": "kind category, d bucket",
		"SELECT date(at) AS at, count(*)" + inMay + " GROUP BY date(at), driver":          "at bucket, driver summed",
		"SELECT floor(v / 10) AS band, count(*)" + inMay + " GROUP BY 1":                  "band category",
		"SELECT floor(v / 10) AS band, count(*) FROM t GROUP BY 1":                        "band bucket",
		"SELECT round(lat) AS y, round(lon) AS x, count(*)" + inMay + " GROUP BY 1, 2":    "y grid, x grid",
		"SELECT 'all' AS metric, count(*)" + inMay + " GROUP BY 1":                        "",
	} {
		var keys []string
		for _, key := range mustRecognize(t, sql, utc).Structure.Grouping {
			keys = append(keys, key.Name+" "+string(key.Kind))
		}
		assert.Equal(t, want, strings.Join(keys, ", "), sql)
	}
}

func TestWrappedGroupsHaveThePlainQuerysTemplate(t *testing.T) {
	const days = "generate_series(date '2024-05-01', date '2024-05-31', '1 day') d"
	want := mustRecognize(t, "SELECT sum(v)"+inMay, utc)
	for _, sql := range []string{
		"SELECT kind, sum(v)" + inMay + " GROUP BY 1 ORDER BY 2 LIMIT 3",
		"SELECT sum(s) FROM (SELECT kind, sum(v) AS s" + inMay + " GROUP BY 1) q",
		"SELECT d, s FROM " + days + " LEFT JOIN (SELECT at::date AS day, sum(v) AS s" + inMay + " GROUP BY 1) q ON day = d",
		"SELECT kind, sum(v) FROM t JOIN (SELECT kind AS k FROM t GROUP BY 1 LIMIT 2) top ON k = kind WHERE at >= '2024-05-01' AND at < '2024-06-01' GROUP BY 1",
	} {
		got := mustRecognize(t, sql, utc)
		assert.Equal(t, want.Template, got.Template, sql)
		assert.Equal(t, want.Structure.Source, got.Structure.Source, sql)
		assert.Equal(t, want.Region, got.Region, sql)
	}
}

func TestGroupsThatCannotTeachAreRefused(t *testing.T) {
	const (
		series = " FROM generate_series(timestamptz '2024-05-01', '2024-05-02', '1 hour') slot LEFT JOIN "
		counts = "(SELECT date_trunc('hour', at) AS h, count(*) AS n" + inMay + " GROUP BY 1"
	)
	for sql, reason := range map[string]string{
		"SELECT kind, count(*) FROM t GROUP BY 1":                                                           "range",
		"SELECT kind" + inMay + " GROUP BY 1":                                                               "returns rows",
		"SELECT kind, sum(count(*)) OVER ()" + inMay + " GROUP BY 1":                                        "window function",
		"SELECT kind, array_agg(id)" + inMay + " GROUP BY 1":                                                "not a numeric aggregate",
		"SELECT count(*)" + inMay + " GROUP BY kind HAVING count(*) > 5":                                    "may hide groups",
		"SELECT DISTINCT count(*)" + inMay + " GROUP BY kind":                                               "may hide groups",
		"SELECT coalesce(kind, 'all'), count(*)" + inMay + " GROUP BY ROLLUP (kind)":                        "totals look like groups",
		"SELECT kind, count(*)" + inMay + " GROUP BY GROUPING SETS (kind, kind)":                            "given twice",
		"SELECT count(*)" + inMay + " GROUP BY CUBE (a, b, c, d, e, f)":                                     "more than 32 grouping sets",
		"SELECT max(n) FROM " + counts + ") q":                                                              "another aggregate",
		"SELECT sum(n) FROM " + counts + " HAVING count(*) > 1) q":                                          "another aggregate",
		"SELECT sum(n) FROM " + counts + " LIMIT 5) q":                                                      "LIMIT",
		"SELECT slot, count(*)" + series + "t ON date_trunc('hour', at) = slot GROUP BY 1":                  "only fill gaps",
		"SELECT slot, coalesce(n, -1)" + series + counts + ") q ON h = slot":                                "only fill gaps",
		"SELECT slot, n" + series + counts + " HAVING count(*) > 1) q ON h = slot":                          "one bucket",
		"SELECT slot, count(id)" + series + "t ON at <= slot GROUP BY 1":                                    "one bucket",
		"SELECT sum(n)" + series + counts + ") q ON h = slot":                                               "left some out",
		"SELECT count(*) FROM t JOIN (SELECT k FROM u GROUP BY 1 LIMIT 2) q ON q.k = t.k GROUP BY at::date": "no key of GROUP BY",
	} {
		assert.Contains(t, mustRefuse(t, sql, utc).Reason, reason, sql)
	}
	hourly := "SELECT slot::date, sum(v)" + series + "t ON at::date = slot::date AND at BETWEEN '2024-05-01' AND '2024-05-02' GROUP BY 1"
	assert.Contains(t, mustRefuse(t, hourly, utc).Reason, "cannot be matched", "each row is joined 24 times")
}

func TestAGroupsParentLacksTheListThatItImplies(t *testing.T) {
	q := mustRecognize(t, "SELECT kind, count(*)"+inMay+" AND kind IN ('a', 'b') AND v IN (1, 2) GROUP BY 1", utc)
	group := func(kind string) []template.Condition {
		return mustRecognize(t, "SELECT count(*)"+inMay+" AND kind = '"+kind+"'", utc).Structure.Source.Conditions
	}
	parent, groups := q.Groups(q.Structure.Source, func(template.Source) [][]template.Condition {
		return [][]template.Condition{group("a"), group("c")}
	})
	assert.Equal(t, "t WHERE v IN (1, 2)", parent.Text())
	assert.Equal(t, [][]template.Condition{group("a")}, groups)
}

func TestHasCategoriesBeforeParametersHaveValues(t *testing.T) {
	for columns, want := range map[string]bool{"kind": true, "at": false, "at::date": false, "date_trunc($3, at)": false} {
		statement := mustParse(t, "SELECT "+columns+", count(*) FROM t WHERE at BETWEEN $1 AND $2 GROUP BY 1")
		assert.Equal(t, want, statement.HasCategories(utc), columns)
	}
}

// BenchmarkGroupedLessons reads a stacked chart of 20,000 rows, in text, in a zone with daylight saving.
func BenchmarkGroupedLessons(b *testing.B) {
	const rows, kinds = 20000, 4
	statement, err := sqlparse.Parse("SELECT date_trunc('minute', at), kind, count(*), avg(v)" + inMay + " GROUP BY 1, 2")
	require.NoError(b, err)
	q, err := statement.Recognize(nil, sqlparse.Env{TimeZone: "Europe/Rome"})
	require.NoError(b, err)
	result := sqlparse.Result{Whole: true}
	for i := range rows {
		at := time.Date(2024, time.May, 2, 0, i/kinds, 0, 0, time.UTC)
		result.Rows = append(result.Rows, []sqlparse.Value{
			{OID: pgtype.TimestamptzOID, Data: []byte(at.Format(time.DateTime + "+02"))}, {OID: pgtype.TextOID, Data: fmt.Append(nil, "kind ", i%kinds)},
			{OID: pgtype.Int8OID, Data: fmt.Append(nil, 1+i%90)}, {OID: pgtype.NumericOID, Data: fmt.Append(nil, float64(i)/7)},
		})
	}
	for b.Loop() {
		require.Len(b, q.Lessons(result), 1+kinds)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/row")
}

func TestOddResultsTeachNoCells(t *testing.T) {
	q := mustRecognize(t, "SELECT date_trunc('day', at), count(*)"+inMay+" GROUP BY 1", utc)
	for _, key := range []string{"infinity", "0044-03-15 00:00:00+00 BC", "2024-05-02 00:30:00+00", "2023-05-02 00:00:00+00", "", "12/12/2024 x"} {
		row := []sqlparse.Value{{OID: pgtype.TimestamptzOID, Data: []byte(key)}, text("7")}
		lessons := q.Lessons(sqlparse.Result{Rows: [][]sqlparse.Value{row}, Whole: true})
		require.Len(t, lessons, 1, key)
		assert.Empty(t, lessons[0].Cells, key)
		assert.Equal(t, []float64{7}, lessons[0].Observations[0].Values.Numbers, "the total needs no bucket")
	}
	assert.Empty(t, q.Lessons(sqlparse.Result{Rows: [][]sqlparse.Value{{text("7")}}, Whole: true}), "a row of another query")

	empty := q.Lessons(sqlparse.Result{Whole: true})
	require.Len(t, empty, 1)
	assert.Equal(t, []float64{0}, empty[0].Observations[0].Values.Numbers)
	assert.Len(t, empty[0].Cells.Covered, 1)
	assert.Empty(t, q.Lessons(sqlparse.Result{}), "no row has been fetched yet")
}

func TestACountOfDistinctRowsBoundsThatOfDistinctValues(t *testing.T) {
	q := mustRecognize(t, "SELECT count(*) FROM (SELECT DISTINCT rider"+inMay+") q", utc)
	l := q.Lessons(sqlparse.Result{Rows: [][]sqlparse.Value{{text("7")}}, Whole: true})[0]
	assert.Equal(t, mustRecognize(t, "SELECT count(DISTINCT rider)"+inMay, utc).Structure.Measures, l.Measures[1:])
	assert.Equal(t, template.Values{Numbers: []float64{7, 6.5}, Slack: []float64{0, 0.5}}, l.Observations[0].Values)
}
