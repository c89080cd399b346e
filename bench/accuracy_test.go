package bench

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/internal/textfile"
	"github.com/xaxa-sql/xaxa/internal/tools/eval"
	"github.com/xaxa-sql/xaxa/learner"
)

// A subject is a query on a real table, with its Gauss-Gauss workload.
type subject struct {
	sql      string
	kind     learner.Kind
	workload *eval.Workload
	unit     float64                  // of the query's radius, per unit of the workload's
	args     func(q eval.Query) []any // pgx's own type for parameters
}

// loadCSV copies a file of $XAXA_DATA into a new table, and returns it as the evaluation sees it.
func loadCSV(b *testing.B, db testbed.DB, file, table, columns string, axes ...string) (*eval.Data, *eval.Workload) {
	require.NotEmpty(b, os.Getenv("XAXA_DATA"), "set XAXA_DATA to the directory of %s; docs/evaluation.md describes it", file)
	path := filepath.Join(os.Getenv("XAXA_DATA"), file)
	data, err := eval.ReadCSV(path, eval.Columns{Axes: axes})
	require.NoError(b, err)
	text, err := textfile.Open(path)
	require.NoError(b, err)
	defer text.Close()
	db.Exec(b, fmt.Sprintf("CREATE UNLOGGED TABLE %s (%s)", table, columns))
	_, err = db.Connect(b).PgConn().CopyFrom(b.Context(), text, "COPY "+table+" FROM STDIN (FORMAT csv, HEADER)")
	require.NoError(b, err)
	workload, err := eval.NewWorkload("gauss-gauss", data, 1)
	require.NoError(b, err)
	return data, workload
}

func runEach(b *testing.B, db testbed.DB, statements ...string) {
	conn := db.Connect(b)
	for _, sql := range statements {
		_, err := conn.Exec(b.Context(), sql)
		require.NoError(b, err, sql)
	}
}

const (
	inBox   = "x BETWEEN $1::float8 - $3::float8 AND $1 + $3 AND y BETWEEN $2::float8 - $3 AND $2 + $3"
	crimeAt = "sqrt((x - $1) * (x - $1) + (y - $2) * (y - $2))"
)

// loadCrimes makes the table crimes, of the given percentage of the rows, with x and y scaled to [0, 1].
func loadCrimes(b *testing.B, db testbed.DB, percent int) subject {
	data, workload := loadCSV(b, db, "chicago_crimes.csv.gz", "raw", "x_ft float8, y_ft float8, lat text, lon text, arrest int, beat text", "x_ft", "y_ft")
	runEach(b, db,
		fmt.Sprintf("CREATE UNLOGGED TABLE crimes AS SELECT (x_ft - %f) / %f AS x, (y_ft - %f) / %f AS y, arrest FROM raw TABLESAMPLE BERNOULLI (%d) REPEATABLE (1)",
			data.Low[0], data.Span[0], data.Low[1], data.Span[1], percent),
		"DROP TABLE raw", "CREATE INDEX ON crimes (x, y)", "VACUUM ANALYZE crimes")
	return subject{
		sql:  "SELECT count(*) FROM crimes WHERE " + inBox + " AND " + crimeAt + " <= $3",
		kind: learner.Count, workload: workload, unit: 1,
		args: func(q eval.Query) []any { return []any{q.Center[0], q.Center[1], q.Radius} },
	}
}

func loadFlights(b *testing.B, db testbed.DB) subject {
	data, workload := loadCSV(b, db, "flights.csv.gz", "flights", "time timestamp, delay_min int, distance_mi int, origin text", "time")
	runEach(b, db, "CREATE INDEX ON flights (time) INCLUDE (delay_min)", "VACUUM ANALYZE flights")
	at := func(x float64) time.Time { return time.UnixMicro(int64(1e6 * (data.Low[0] + data.Span[0]*x))).UTC() }
	return subject{
		sql:  "SELECT avg(delay_min) FROM flights WHERE time BETWEEN $1 AND $2",
		kind: learner.Avg, workload: workload, unit: data.Span[0],
		args: func(q eval.Query) []any { return []any{at(q.Center[0] - q.Radius), at(q.Center[0] + q.Radius)} },
	}
}

func (s *subject) answer(b *testing.B, conn *pgx.Conn, q eval.Query) float64 {
	var y *float64
	require.NoError(b, conn.QueryRow(b.Context(), s.sql, s.args(q)...).Scan(&y))
	if y == nil {
		return math.NaN()
	}
	return *y
}

// teach sends n queries that have a positive radius, and so are learned.
func (s *subject) teach(b *testing.B, conn *pgx.Conn, n int) {
	for _, q := range s.workload.Training(2 * n) {
		if q.Radius > 0 && n > 0 {
			s.answer(b, conn, q)
			n--
		}
	}
}

// explain returns the curve as a client gets it, from its segments alone.
func (s *subject) explain(b *testing.B, conn *pgx.Conn, model string, q eval.Query) (curve learner.Curve, observations int) {
	var e struct {
		Observations int
		Aggregates   []struct{ Segments []learner.Segment }
	}
	require.NoError(b, conn.QueryRow(b.Context(), "EXPLAIN AGGREGATE (FORMAT JSON, MODEL "+model+") "+s.sql, s.args(q)...).Scan(&e))
	return learner.Curve{Segments: e.Aggregates[0].Segments}, e.Observations
}

// BenchmarkAccuracy sends 1,000 queries through the proxy, and compares the curves of unseen ones
// with PostgreSQL's own answers.
func BenchmarkAccuracy(b *testing.B) {
	db := testbed.NewDB(b)
	direct, proxied := db.Connect(b), db.Via(testbed.Serve(b, db.Addr).Addr).Connect(b)
	subjects := []subject{loadCrimes(b, db, 10), loadFlights(b, db)}
	fmt.Println("\n| Aggregate | Model | Median R² | Median relative error |\n|---|---|--:|--:|")
	for _, s := range subjects {
		s.teach(b, proxied, 1000)
		models, tallies := []string{"AUTO", "XAXA"}, []eval.Tally{{Kind: s.kind}, {Kind: s.kind}}
		for _, q := range s.workload.Test(100) {
			var truth []float64
			for _, radius := range q.Radii() {
				truth = append(truth, s.answer(b, direct, eval.Query{Center: q.Center, Radius: radius}))
			}
			for m, model := range models {
				curve, observations := s.explain(b, proxied, model, q)
				require.Equal(b, 1000, observations)
				var points []learner.Point
				for _, radius := range q.Radii() {
					points = append(points, learner.Point{Estimate: lineAt(curve, s.unit*radius)})
				}
				tallies[m].Add(truth, points, len(curve.Segments))
			}
		}
		for m, model := range models {
			score := tallies[m].Score()
			fmt.Printf("| %s | %s | %.4f | %.2f%% |\n", s.kind, model, score.R2, 100*score.Error)
			b.ReportMetric(score.R2, fmt.Sprintf("R2-%s-%s", s.kind, model))
		}
	}
}

func lineAt(curve learner.Curve, radius float64) float64 {
	s := curve.Segments[0]
	for _, next := range curve.Segments {
		if next.From < radius {
			s = next
		}
	}
	return s.Intercept + s.Slope*radius
}
