package integration

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// eventsSQL makes generated rows within two days of several zones' changes of the clocks. Many lie on whole
// quarters of an hour, and so on the edges of buckets. Keys and values have NULLs.
const eventsSQL = `
SELECT setseed(0.12);
CREATE TYPE mood AS ENUM ('calm', 'very cross');
CREATE TABLE events AS
SELECT i AS id, at, at AT TIME ZONE 'UTC' AS ts, (at AT TIME ZONE 'UTC')::date AS day, extract(epoch FROM at)::bigint AS epoch,
       random() * 40 - 10 AS x, (random() * 60 - 20)::int AS n, round((random() * 20 - 5)::numeric, 1) AS price,
       9 + random() / 5 AS lon, 45 + random() / 5 AS lat,
       (ARRAY['theft', 'it''s', '5', NULL])[1 + floor(4 * random() ^ 2)] AS kind,
       (ARRAY['calm', 'very cross'])[1 + i % 2]::mood AS mood, nullif(i % 3, 0) = 1 AS flag, md5((i % 3)::text)::uuid AS owner,
       i % 4 - 1 AS stars, date '2024-01-30' + i % 3 AS due, (i % 2)::char(3) AS code,
       CASE WHEN random() < 0.8 THEN round((random() * 100 - 20)::numeric, 2) END AS v, random() AS w
FROM (
  SELECT i, CASE WHEN i % 97 > 0 THEN
    (ARRAY['2024-03-10 07:00Z', '2024-03-31 01:00Z', '2024-09-08 04:00Z', '2024-10-05 15:30Z', '2024-10-27 01:00Z',
           '2024-11-03 05:30Z'])[1 + floor(6 * random())]::timestamptz
    + CASE WHEN i % 5 < 2 THEN round(192 * (2 * random() - 1) ^ 3) * 900 ELSE 172800 * (2 * random() - 1) ^ 3 END * interval '1 second' END AS at
  FROM generate_series(1, 900) i
) s;
ANALYZE events;
CREATE FUNCTION time_bucket(interval, timestamptz) RETURNS timestamptz LANGUAGE sql RETURN date_bin($1, $2, '2000-01-03Z');
CREATE FUNCTION time_bucket(interval, timestamp) RETURNS timestamp LANGUAGE sql RETURN date_bin($1, $2, '2000-01-03');
`

// oracle checks lessons against the answers of plain queries.
type oracle struct {
	t      *testing.T
	conn   *pgx.Conn
	env    sqlparse.Env
	binary bool
	sql    string // the query that is being checked
}

func newOracle(t *testing.T, db testbed.DB) *oracle { return &oracle{t: t, conn: db.Connect(t)} }

func (o *oracle) set(zone, style string, binary bool) {
	_, err := o.conn.Exec(testbed.Context(o.t), fmt.Sprintf("SET TimeZone = '%s'; SET DateStyle = '%s'; SET jit = off", zone, style))
	require.NoError(o.t, err)
	status := o.conn.PgConn().ParameterStatus
	o.env, o.binary = sqlparse.Env{TimeZone: status("TimeZone"), DateStyle: status("DateStyle"), Now: time.Now()}, binary
}

func (o *oracle) String() string {
	return fmt.Sprintf("%s\nin %s, %s, binary %t", o.sql, o.env.TimeZone, o.env.DateStyle, o.binary)
}

// run returns a statement's rows as they are on the wire.
func (o *oracle) run(sql string, binary bool) sqlparse.Result {
	formats := []int16{pgx.TextFormatCode}
	if binary {
		formats[0] = pgx.BinaryFormatCode
	}
	raw := o.conn.PgConn().ExecParams(testbed.Context(o.t), sql, nil, nil, nil, formats).Read()
	require.NoError(o.t, raw.Err, "%s\nfor %s", sql, o)
	result := sqlparse.Result{Whole: true}
	for _, columns := range raw.Rows {
		row := make([]sqlparse.Value, len(columns))
		for i, data := range columns {
			row[i] = sqlparse.Value{OID: raw.FieldDescriptions[i].DataTypeOID, Binary: binary, Data: data}
		}
		result.Rows = append(result.Rows, row)
	}
	return result
}

// numbers runs a query. NULL, and whatever else is no number, is NaN.
func (o *oracle) numbers(sql string) (rows [][]float64) {
	for _, columns := range o.run(sql, false).Rows {
		row := slices.Repeat([]float64{math.NaN()}, len(columns))
		for i, column := range columns {
			if number, err := strconv.ParseFloat(string(column.Data), 64); err == nil {
				row[i] = number
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func (o *oracle) recognize(sql string) (*sqlparse.Query, error) {
	statement, err := sqlparse.Parse(sql)
	require.NoError(o.t, err, sql)
	return statement.Recognize(nil, o.env)
}

// teach runs a query, and returns what its result teaches, once that has been checked.
func (o *oracle) teach(sql string, known ...[]template.Condition) []template.Lesson {
	o.sql = sql
	q, err := o.recognize(sql)
	require.NoError(o.t, err, o)
	result := o.run(strings.TrimPrefix(sql, "DECLARE c CURSOR FOR "), o.binary)
	result.Known = known
	lessons := q.Lessons(result)
	for _, l := range lessons {
		o.check(l)
	}
	return lessons
}

// coordinates returns SQL for a row's place on each of a lesson's axes.
func (o *oracle) coordinates(l template.Lesson) []string {
	axes := strings.Split(l.Axes.Place, ", ")
	if l.Axes.Window != "" {
		axes = append(axes, l.Axes.Window)
	}
	if last := len(axes) - 1; (l.Axes.Time || l.Axes.Window != "") && axes[last] != "epoch" {
		if !strings.Contains(l.Source.Settings, "[bounds +00:00]") { // With it, a wall clock is compared with UTC's.
			axes[last] += "::timestamptz"
		}
		axes[last] = "extract(epoch FROM " + axes[last] + ")"
	}
	return axes
}

func rowsOf(l template.Lesson) string {
	sql := " FROM " + l.Source.From + " WHERE true"
	for _, c := range l.Source.Conditions {
		if strings.HasPrefix(c.Text, c.Key+" = ") { // Its text has no types: '5' is 5 there.
			c.Text = c.Key + " = '" + strings.ReplaceAll(c.Value, "'", "''") + "'"
		}
		sql += " AND " + c.Text
	}
	return sql
}

func inBox(axes []string, box []template.Interval) (sql string) {
	for i, in := range box {
		for side, bound := range []float64{in.Low, in.High} {
			sql += fmt.Sprintf(" AND %s %c%s '%s'::numeric", axes[i], "><"[side], map[template.End]string{template.Closed: "="}[in.Ends[side]],
				strconv.FormatFloat(bound, 'f', -1, 64))
		}
	}
	return sql
}

func inRegion(axes []string, r template.Region) (sql string) {
	if r.Window != nil {
		sql = inBox(axes[len(r.Center):], []template.Interval{*r.Window})
	}
	if r.Metric == template.L2 {
		return sql + fmt.Sprintf(" AND (%s - %v)^2 + (%s - %v)^2 < %v^2", axes[0], r.Center[0], axes[1], r.Center[1], r.Radius)
	}
	for i, center := range r.Center {
		half := r.Radius
		if r.Metric == template.Box {
			half *= r.Aspect[i]
		}
		in := template.Interval{Low: math.Round((center-half)*1e6) / 1e6, High: math.Round((center+half)*1e6) / 1e6, Ends: r.Ends[i]}
		if in.Ends[0] == template.Unbounded {
			in.Low = math.Inf(-1)
		}
		if in.Ends[1] == template.Unbounded {
			in.High = math.Inf(1)
		}
		sql += inBox(axes[i:], []template.Interval{in})
	}
	return sql
}

// check compares a lesson with the table.
func (o *oracle) check(l template.Lesson) {
	axes := o.coordinates(l)
	for _, observation := range l.Observations {
		o.checkValues(l, []string{inRegion(axes, observation.Region)}, []template.Values{observation.Values})
	}
	if len(l.Cells.List) == 0 && l.Cells.Covered == nil {
		return
	}
	const mostCells = 6 // of which all values are checked, and not only the count: an even choice, with the first and the last
	var conditions []string
	var values []template.Values
	for i := range min(len(l.Cells.List), mostCells) {
		cell := l.Cells.List[max(i, i*(len(l.Cells.List)-1)/(mostCells-1))]
		conditions, values = append(conditions, inBox(axes, cell.Box)), append(values, cell.Values)
	}
	o.checkValues(l, conditions, values)
	o.checkCover(l, o.numbers("SELECT "+strings.Join(axes, ", ")+rowsOf(l)))
}

// checkValues compares each set of values with the answer of the plain query that has its conditions.
func (o *oracle) checkValues(l template.Lesson, conditions []string, values []template.Values) {
	if len(conditions) == 0 {
		return
	}
	var measures, queries []string
	for _, m := range l.Measures {
		text, _, _ := strings.Cut(m.Text, " [") // Notes follow.
		measures = append(measures, text)
	}
	for i, condition := range conditions {
		queries = append(queries, fmt.Sprintf("SELECT %s, %d AS place%s%s", strings.Join(measures, ", "), i, rowsOf(l), condition))
	}
	for i, truths := range o.numbers(strings.Join(queries, " UNION ALL ") + " ORDER BY place") {
		for j, got := range values[i].Numbers {
			truth, slack := truths[j], 1e-9*(1+math.Abs(got))
			if values[i].Slack != nil {
				slack += values[i].Slack[j]
			}
			if math.IsNaN(truth) && l.Measures[j].Kind == template.Sum {
				truth = 0
			}
			if !math.IsNaN(got) && !(math.Abs(got-truth) <= slack) {
				o.t.Fatalf("%s is %v, not %v, in\n%s\nfrom %s", measures[j], truth, got, queries[i], o)
			}
		}
	}
}

// checkCover checks that no row is in two cells, that each in Covered is in one, and that all counts are right.
func (o *oracle) checkCover(l template.Lesson, places [][]float64) {
	holds := func(box []template.Interval, place []float64) bool {
		for i, in := range box {
			if at := place[i]; !(in.Low < at && at < in.High || at == in.Low && at < in.High && in.Ends[0] == template.Closed ||
				at == in.High && in.Ends[1] == template.Closed) {
				return false
			}
		}
		return true
	}
	counts := make([]float64, len(l.Cells.List))
	for _, place := range places {
		cells := 0
		for i, cell := range l.Cells.List {
			if holds(cell.Box, place) {
				cells, counts[i] = cells+1, counts[i]+1
			}
		}
		if cells > 1 || cells == 0 && l.Cells.Covered != nil && holds(l.Cells.Covered, place) {
			o.t.Fatalf("a row of %s at %f is in %d cells, from %s", l.Source.Text(), place, cells, o)
		}
	}
	if at := slices.Index(measureTexts(l), "count(*)"); at >= 0 {
		for i, cell := range l.Cells.List {
			require.InDelta(o.t, counts[i], cell.Values.Numbers[at], 0, "%s in %f, from %s", l.Source.Text(), cell.Box, o)
		}
	}
}

func measureTexts(l template.Lesson) (texts []string) {
	for _, m := range l.Measures {
		texts = append(texts, m.Text)
	}
	return texts
}
