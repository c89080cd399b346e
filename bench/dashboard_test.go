package bench

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// ownValue is an aggregate of FORMAT JSON, at the query's own radius.
type ownValue struct {
	Estimate, Low, High float64
	AtLeast             *float64 `json:"at_least"`
	AtMost              *float64 `json:"at_most"`
}

func explainedValue(b *testing.B, conn *pgx.Conn, query string, args ...any) ownValue {
	var e struct{ Aggregates []ownValue }
	require.NoError(b, conn.QueryRow(b.Context(), "EXPLAIN AGGREGATE (FORMAT JSON) "+query, args...).Scan(&e), query)
	return e.Aggregates[0]
}

// BenchmarkHourlyFlights sends one query of hourly buckets, and explains random windows of the month.
func BenchmarkHourlyFlights(b *testing.B) {
	const (
		windows = 200 // of each class of widths
		count   = "SELECT count(*) FROM flights WHERE time BETWEEN $1 AND $2"
		month   = 31 * 24 * time.Hour
	)
	db := testbed.NewDB(b)
	loadFlights(b, db)
	server, conn := db.Connect(b), db.Via(testbed.Serve(b, db.Addr).Addr).Connect(b)
	_, err := conn.Exec(b.Context(), "SELECT date_trunc('hour', time), count(*) FROM flights GROUP BY 1")
	require.NoError(b, err)

	random, start := rand.New(rand.NewPCG(1, 0)), time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC)
	fmt.Println("| Window | Median error | Within the 90% interval |\n|---|--:|--:|")
	for _, hours := range [][2]float64{{1, 6}, {6, 12}, {12, 48}, {48, 336}} {
		var errs []float64
		within := 0
		for range windows {
			width := time.Duration((hours[0] + random.Float64()*(hours[1]-hours[0])) * float64(time.Hour)).Round(time.Second)
			from := start.Add(time.Duration(random.Int64N(int64(month - width)))).Round(time.Second)
			var truth float64
			require.NoError(b, server.QueryRow(b.Context(), count, from, from.Add(width)).Scan(&truth))
			got := explainedValue(b, conn, count, from, from.Add(width))
			require.True(b, got.AtLeast != nil && got.AtMost != nil, "nothing is proved of %v from %v", width, from)
			require.True(b, *got.AtLeast <= truth && truth <= *got.AtMost, "%v is not within %v to %v", truth, *got.AtLeast, *got.AtMost)
			errs = append(errs, math.Abs(got.Estimate-truth)/max(truth, 1))
			if got.Low <= truth && truth <= got.High {
				within++
			}
		}
		fmt.Printf("| %v to %v hours | %.2f%% | %.0f%% |\n", hours[0], hours[1], 100*middleOf(errs), 100*float64(within)/windows)
		if hours[0] >= 6 {
			require.Less(b, middleOf(errs), 0.01)
		}
	}
}

// BenchmarkMillionKeys groups by an id, so that each result starts with other keys.
func BenchmarkMillionKeys(b *testing.B) {
	const (
		keys         = 1_000_000
		results      = 12
		maxTemplates = 50 // fewer than those results have groups to teach
		day          = " FROM clicks WHERE at >= '2024-04-01' AND at < '2024-04-02'"
	)
	db := testbed.NewDB(b)
	db.Exec(b, fmt.Sprintf(`CREATE UNLOGGED TABLE clicks AS SELECT id, timestamp '2024-04-01' + id * interval '80 ms' AS at, id %% 7 AS ms
		FROM generate_series(1, %d) id; CREATE INDEX ON clicks (id); CREATE TABLE other AS SELECT generate_series(1, 100) AS x`, keys))
	proxy := testbed.Serve(b, db.Addr, "--max-templates", fmt.Sprint(maxTemplates))
	r := route{db: db.Via(proxy.Addr), relay: proxy.Process}
	runEach(b, r.db, "SELECT count(*) FROM other WHERE x BETWEEN 5 AND 50", "SELECT date_trunc('hour', at), count(*)"+day+" GROUP BY 1", "SHOW AGGREGATE MODELS")
	before := r.resetPeakMemory(b)
	for i := range results {
		runEach(b, r.db, fmt.Sprintf("SELECT id, count(*), avg(ms)%s GROUP BY id ORDER BY id OFFSET %d", day, i*keys/results), "SHOW AGGREGATE MODELS")
	}
	peak := r.peakMemory(b)
	b.Logf("%.0f models in %.1f MiB; resident memory rose from %.0f MiB to a peak of %.0f",
		proxy.Metric(b, "xaxa_templates"), proxy.Metric(b, "xaxa_model_bytes")/(1<<20), before/(1<<20), peak/(1<<20))
	require.Less(b, peak-before, float64(catalog.DefaultMaxBytes))
	require.LessOrEqual(b, proxy.Metric(b, "xaxa_templates"), float64(maxTemplates))
	require.Positive(b, proxy.Metric(b, `xaxa_observations_dropped_total{reason="too_large"}`))
	require.Contains(b, r.db.Psql(b, "-Atc", "SHOW AGGREGATE MODELS"), "FROM other")
	const perHour = 45_000
	require.InDelta(b, perHour, explainedValue(b, r.db.Connect(b), "SELECT count(*) FROM clicks WHERE at >= '2024-04-01 03:00' AND at < '2024-04-01 04:00'").Estimate, 0.5)
}
