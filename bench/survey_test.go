package bench

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/internal/textfile"
	"github.com/xaxa-sql/xaxa/internal/tools/eval"
	"github.com/xaxa-sql/xaxa/learner"
)

// A pointFile is a file of $XAXA_DATA with two axes and a value.
type pointFile struct {
	name, file, columns string
	eval.Columns
}

var (
	chicagoFile = pointFile{
		"chicago", "chicago_crimes.csv.gz", "x_ft float8, y_ft float8, lat text, lon text, arrest int, beat text",
		eval.Columns{Axes: []string{"x_ft", "y_ft"}, Value: "arrest"},
	}
	quakesFile = pointFile{
		"quakes", "quakes.csv.gz", "time text, latitude float8, longitude float8, depth_km text, magnitude float8",
		eval.Columns{Axes: []string{"longitude", "latitude"}, Value: "magnitude"},
	}
)

// load makes the table points(x0, x1, v), with its axes scaled as the evaluation's are.
func (f pointFile) load(b *testing.B, db testbed.DB) (*eval.Setup, *eval.Data) {
	require.NotEmpty(b, os.Getenv("XAXA_DATA"), "set XAXA_DATA to the directory of %s; docs/evaluation.md describes it", f.file)
	path := filepath.Join(os.Getenv("XAXA_DATA"), f.file)
	data, err := eval.ReadCSV(path, f.Columns)
	require.NoError(b, err)
	text, err := textfile.Open(path)
	require.NoError(b, err)
	defer text.Close()
	runEach(b, db, "CREATE UNLOGGED TABLE raw ("+f.columns+")")
	_, err = db.Connect(b).PgConn().CopyFrom(b.Context(), text, "COPY raw FROM STDIN (FORMAT csv, HEADER)")
	require.NoError(b, err)
	scaled := func(k int) string {
		return fmt.Sprintf("(%s - (%v)) / %v AS x%d", f.Axes[k], data.Low[k], data.Span[k], k)
	}
	runEach(b, db, fmt.Sprintf("CREATE UNLOGGED TABLE points AS SELECT %s, %s, %s AS v FROM raw", scaled(0), scaled(1), f.Value),
		"DROP TABLE raw", "VACUUM ANALYZE points")
	return &eval.Setup{Truth: eval.NewTruth(data, learner.L2), Kinds: []learner.Kind{learner.Count, learner.Avg}, Seeds: []uint64{1, 2, 3, 4, 5}, Curves: 100}, data
}

// BenchmarkSurvey surveys each file through the proxy. It scores the explanations beside a 1% sample,
// and on Chicago it times them and the survey against the queries that they stand in for.
func BenchmarkSurvey(b *testing.B) {
	for _, f := range []pointFile{quakesFile, chicagoFile} {
		b.Run(f.name, func(b *testing.B) {
			db := testbed.NewDB(b)
			setup, data := f.load(b, db)
			direct, proxied := db.Connect(b), db.Via(testbed.Serve(b, db.Addr).Addr).Connect(b)
			timeSurvey(b, setup, direct, proxied)
			scoreSurvey(b, setup, proxied)
			if f.name == chicagoFile.name {
				timeSurveyed(b, db, data, direct, proxied)
			}
			fmt.Printf("\nPostgreSQL %d, %d cores.\n", db.Server.Major, runtime.NumCPU())
		})
	}
}

// timeSurvey times the survey against the same query run plainly, with no index.
func timeSurvey(b *testing.B, setup *eval.Setup, direct, proxied *pgx.Conn) {
	var rows, cells, bytes int
	times := medianTimes([]eval.Query{setup.FirstQuery()}, func(q eval.Query) {
		_, err := direct.Exec(b.Context(), setup.SQL("points", q))
		require.NoError(b, err)
	}, func(q eval.Query) {
		require.NoError(b, proxied.QueryRow(b.Context(), "SURVEY AGGREGATE "+setup.SQL("points", q)).Scan(nil, &rows, &cells, &bytes, nil))
	})
	fmt.Printf("\n| Rows | Cells | Model (MB) | Survey (s) | One query (s) | Survey over query |\n|--:|--:|--:|--:|--:|--:|\n")
	fmt.Printf("| %d | %d | %.2f | %.2f | %.3f | %.1f |\n", rows, cells, float64(bytes)/1e6, times[1]/1e3, times[0]/1e3, times[1]/times[0])
	b.ReportMetric(times[1]/times[0], "queries-per-survey")
}

// scoreSurvey compares explanations with exact answers, and requires every proved bound to hold.
func scoreSurvey(b *testing.B, setup *eval.Setup, proxied *pgx.Conn) {
	bounds := 0
	explained := func(_ uint64, q eval.Query) ([][]learner.Point, error) {
		var e struct {
			Aggregates []struct {
				Points []struct {
					learner.Point
					AtLeast *float64 `json:"at_least"`
					AtMost  *float64 `json:"at_most"`
				}
			}
		}
		radii := strings.ReplaceAll(strings.Trim(fmt.Sprint(q.Radii()), "[]"), " ", ", ")
		sql := "EXPLAIN AGGREGATE (FORMAT JSON, RADII (" + radii + ")) " + setup.SQL("points", q)
		err := proxied.QueryRow(b.Context(), sql, pgx.QueryExecModeSimpleProtocol).Scan(&e)
		points := make([][]learner.Point, len(setup.Kinds))
		for a, aggregate := range e.Aggregates {
			for _, p := range aggregate.Points {
				points[a] = append(points[a], p.Point)
				if p.AtLeast == nil || p.AtMost == nil {
					continue
				}
				truth := setup.Truth.Answers(q.Center, p.Radius, setup.Kinds)[a]
				if bounds++; max(*p.AtLeast-truth, truth-*p.AtMost) > 1e-9*math.Abs(truth) {
					return nil, fmt.Errorf("%v is not from %v to %v at radius %v in %s", truth, *p.AtLeast, *p.AtMost, p.Radius, sql)
				}
			}
		}
		return points, err
	}
	fmt.Println("\n| Workload | Aggregate | From | Error | p95 | Coverage | NRMSE |\n|---|---|---|--:|--:|--:|--:|")
	for _, workload := range []string{"spread", "dc-u"} {
		scores, err := setup.Compare(workload, explained, setup.Sample())
		require.NoError(b, err)
		for a, kind := range setup.Kinds {
			for c, name := range []string{"survey", "1% sample"} {
				s := scores[c][a]
				coverage := strings.TrimPrefix(fmt.Sprintf("%.1f%%", 100*s.Coverage), "NaN%")
				fmt.Printf("| %s | %s | %s | %.3f%% | %.2f%% | %s | %.2f%% |\n", workload, kind, name, 100*s.Error, 100*s.Error95, coverage, 100*s.NRMSE)
			}
		}
	}
	fmt.Printf("\nAll %d pairs of proved bounds held.\n", bounds)
}

// timeSurveyed times an explanation of COUNT against the indexed GROUP BY that gives its curve, on all
// rows and on a materialized sample.
func timeSurveyed(b *testing.B, db testbed.DB, data *eval.Data, direct, proxied *pgx.Conn) {
	runEach(b, db, "CREATE UNLOGGED TABLE sample AS SELECT * FROM points TABLESAMPLE BERNOULLI (1) REPEATABLE (1)",
		"CREATE INDEX ON points (x0, x1)", "CREATE INDEX ON sample (x0, x1)", "VACUUM ANALYZE sample")
	on := func(table, sql string) string {
		return strings.NewReplacer("crimes", table, "x ", "x0 ", "y B", "x1 B", "(y ", "(x1 ").Replace(sql)
	}
	count := on("points", "SELECT count(*) FROM crimes WHERE "+inBox+" AND "+crimeAt+" <= $3")
	contenders := []struct {
		name, sql string
		conn      *pgx.Conn
	}{
		{"EXPLAIN AGGREGATE (FORMAT JSON)", "EXPLAIN AGGREGATE (FORMAT JSON) " + count, proxied},
		{"EXPLAIN AGGREGATE (FORMAT TABLE)", "EXPLAIN AGGREGATE (FORMAT TABLE) " + count, proxied},
		{"GROUP BY on a 1% sample, B-tree index", on("sample", exactCurves[0].sql), direct},
		{"GROUP BY, B-tree index", on("points", exactCurves[0].sql), direct},
	}
	var runs []func(eval.Query)
	for _, c := range contenders {
		runs = append(runs, func(q eval.Query) {
			_, err := c.conn.Exec(b.Context(), c.sql, q.Center[0], q.Center[1], q.Radius)
			require.NoError(b, err, c.sql)
		})
	}
	workload, err := eval.NewWorkload("spread", data, 1)
	require.NoError(b, err)
	times := medianTimes(workload.Test(25), runs...)
	fmt.Println("\n| Statement | Median (ms) | Over the JSON explanation |\n|---|--:|--:|")
	for i, c := range contenders {
		fmt.Printf("| %s | %.2f | %.1f |\n", c.name, times[i], times[i]/times[0])
	}
	b.ReportMetric(times[2]/times[0], "times-faster-than-sample")
	b.ReportMetric(times[3]/times[0], "times-faster")
}
