package sqlparse_test

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/spellings"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// oracle is a server with generated rows, which says whether what a lesson claims is true.
type oracle struct {
	conn      *pgconn.PgConn
	env       sqlparse.Env
	functions *sqlparse.Functions
}

const oracleSetup = `
	ALTER TABLE incidents ADD n int, ADD recent timestamptz, ADD at_ms bigint, ADD stamp text;
	UPDATE incidents SET n = nullif(id % 23, 0), recent = now() - id * interval '61 minutes', stamp = day,
		at_ms = extract(epoch FROM at) * 1000;
	CREATE FUNCTION crow_flies(lat1 float8, lon1 float8, lat2 float8, lon2 float8) RETURNS float8 LANGUAGE sql
		RETURN ST_DistanceSphere(ST_Point(lon1, lat1), ST_Point(lon2, lat2)) / 1000;
	CREATE FUNCTION blocks(x1 float8, x2 float8, y1 float8, y2 float8) RETURNS float8 LANGUAGE sql RETURN abs(x1 - x2) + abs(y1 - y2);
	CREATE FUNCTION doubled(numeric) RETURNS numeric LANGUAGE sql RETURN 2 * $1`

func newOracle(t *testing.T) *oracle {
	server, err := pgtemp.Start(t.Context(), pgtemp.Options{Extensions: []string{"postgis", "cube", "earthdistance"}})
	require.NoError(t, err)
	t.Cleanup(func() { _ = server.Close() })
	require.NoError(t, server.Exec(t.Context(), "postgres", spellings.Setup+oracleSetup))
	o := &oracle{}
	o.conn, err = pgconn.Connect(t.Context(), server.URL("postgres"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = o.conn.Close(context.Background()) })
	o.functions, err = sqlparse.DeclareFunctions([]string{"crow_flies(lat, lon, lat, lon) km", "blocks(x, x, y, y) l1"}, []string{"doubled"})
	require.NoError(t, err)
	o.rows(t, "BEGIN", false) // It holds now() still.
	o.env.Now = time.UnixMicro(int64(o.number(t, "SELECT extract(epoch FROM now()) * 1e6")))
	return o
}

func (o *oracle) setZone(t *testing.T, zone string) {
	o.rows(t, "SET TimeZone = '"+zone+"'", false)
	o.env.TimeZone = zone
}

func (o *oracle) rows(t *testing.T, sql string, binary bool) (rows [][]sqlparse.Value) {
	t.Helper()
	formats := []int16{0}
	if binary {
		formats[0] = 1
	}
	result := o.conn.ExecParams(t.Context(), sql, nil, nil, nil, formats).Read()
	require.NoError(t, result.Err, sql)
	for _, columns := range result.Rows {
		row := make([]sqlparse.Value, len(columns))
		for i, data := range columns {
			row[i] = sqlparse.Value{OID: result.FieldDescriptions[i].DataTypeOID, Binary: binary, Data: data}
		}
		rows = append(rows, row)
	}
	return rows
}

// number returns the one value of a query. NULL is 0, as a sum of no rows is.
func (o *oracle) number(t *testing.T, sql string) (number float64) {
	t.Helper()
	if data := o.rows(t, sql, false)[0][0].Data; data != nil {
		_, err := fmt.Sscan(string(data), &number)
		require.NoError(t, err, sql)
	}
	return number
}

func (o *oracle) recognize(t *testing.T, sql string) *sqlparse.Query {
	t.Helper()
	statement, err := o.functions.Parse(sql)
	require.NoError(t, err, sql)
	q, err := statement.Recognize(nil, o.env)
	require.NoError(t, err, sql)
	return q
}

// lessons runs a query, in text and in binary, and checks all that it teaches.
func (o *oracle) lessons(t *testing.T, sql string) (lessons []template.Lesson) {
	t.Helper()
	for _, binary := range []bool{true, false} {
		lessons = o.recognize(t, sql).Lessons(sqlparse.Result{Rows: o.rows(t, sql, binary), Whole: true})
		o.check(t, sql, lessons)
	}
	return lessons
}

// checkLadder runs ANALYZE's statement, with and without the types of its axes, and checks all that it teaches.
func (o *oracle) checkLadder(t *testing.T, q *sqlparse.Query) {
	t.Helper()
	queries := []*sqlparse.Query{q}
	if probe, _ := q.TypeProbe(); probe != "" {
		queries = append(queries, q.WithTypes(o.rows(t, probe, false)[0]))
	}
	for _, q := range queries {
		radii := []float64{q.Radius * 0.6, q.Radius, q.Radius * 1.7}
		ladder, err := q.Ladder(radii)
		require.NoError(t, err, q.Template)
		lessons := ladder.Lessons(o.rows(t, ladder.SQL, false)[0])
		o.check(t, ladder.SQL, lessons)
		require.Len(t, lessons[0].Observations, len(radii), ladder.SQL)
	}
}

// check compares each value of each observation with the answer of the plain query for it.
func (o *oracle) check(t *testing.T, origin string, lessons []template.Lesson) {
	t.Helper()
	require.NotEmpty(t, lessons, origin)
	for _, l := range lessons {
		for _, seen := range l.Observations {
			where := plainConditions(l.Axes, seen.Region)
			for _, condition := range l.Source.Conditions {
				where = append(where, condition.Text)
			}
			for i, value := range seen.Values.Numbers {
				if math.IsNaN(value) {
					continue
				}
				plain := "SELECT " + l.Measures[i].Text + " FROM " + l.Source.From + " WHERE " + strings.Join(where, " AND ")
				slack := 1e-9 * (1 + math.Abs(value))
				if seen.Values.Slack != nil {
					slack += seen.Values.Slack[i]
				}
				require.InDelta(t, o.number(t, plain), value, slack, "%s\nfrom %s", plain, origin)
			}
		}
	}
}

// plainConditions selects a region's rows by nothing but its numbers.
func plainConditions(axes template.Axes, r template.Region) (conditions []string) {
	if r.Window != nil {
		conditions = within(axes.Window, *r.Window, true)
	}
	names := strings.SplitN(strings.ReplaceAll(axes.Place, "(geog)", "(geom)"), ", ", axes.Dims)
	if r.Metric == template.Range || r.Metric == template.Box {
		for i, center := range r.Center {
			half := r.Radius
			if r.Metric == template.Box {
				half *= r.Aspect[i]
			}
			conditions = append(conditions, within(names[i], template.Interval{Low: center - half, High: center + half, Ends: r.Ends[i]}, axes.Time)...)
		}
		return conditions
	}
	if r.Metric == template.Sphere {
		return append(conditions, fmt.Sprintf("ST_Distance(ST_Point(%s, %s)::geography, ST_Point(%v, %v)::geography, %v) <= %v",
			names[0], names[1], r.Center[0], r.Center[1], r.Variant == "spheroid", r.Radius/r.PerRadian*6371008.8))
	}
	p := map[template.Metric]float64{template.L1: 1, template.L2: 2, template.Lp: r.Power}[r.Metric]
	var terms []string
	for i, center := range r.Center {
		terms = append(terms, fmt.Sprintf("abs(%s - (%v)) ^ %v", names[i], center, p))
	}
	return append(conditions, fmt.Sprintf("%s <= %v", strings.Join(terms, " + "), math.Pow(r.Radius, p)))
}

func within(axis string, interval template.Interval, isTime bool) (conditions []string) {
	isTime = isTime && !strings.Contains(axis, "'epoch'") // Outside UTC, that is an axis of its own.
	for side, bound := range []float64{interval.Low, interval.High} {
		op, limit := "><"[side:side+1], fmt.Sprintf("%.9f", bound)
		if isTime {
			limit = "to_timestamp(" + limit + ")"
		}
		switch interval.Ends[side] {
		case template.Closed:
			conditions = append(conditions, axis+" "+op+"= "+limit)
		case template.Open:
			conditions = append(conditions, axis+" "+op+" "+limit)
		case template.Unbounded:
		}
	}
	return conditions
}
