package bench

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/internal/tools/eval"
	"github.com/xaxa-sql/xaxa/learner"
)

// Each of these gives the count in 20 rings, whose running sum is the exact curve.
var exactCurves = []struct{ index, sql string }{
	{"B-tree", "SELECT ceil(20 * " + crimeAt + " / $3), count(*) FROM crimes WHERE " + inBox + " AND " + crimeAt + " <= $3 GROUP BY 1 ORDER BY 1"},
	{"GiST", "SELECT ceil(20 * " + crimeAt + " / $3), count(*) FROM crimes WHERE point(x, y) <@ circle(point($1, $2), $3) GROUP BY 1 ORDER BY 1"},
}

// medianTimes runs each contender on every query, round after round, and returns its median milliseconds.
func medianTimes(queries []eval.Query, contenders ...func(eval.Query)) (medians []float64) {
	times := make([][]float64, len(contenders))
	for range 3 {
		for c, run := range contenders {
			for _, q := range queries {
				start := time.Now()
				run(q)
				times[c] = append(times[c], 1e3*time.Since(start).Seconds())
			}
		}
	}
	for _, t := range times {
		medians = append(medians, middleOf(t))
	}
	return medians
}

// BenchmarkExplain times EXPLAIN AGGREGATE through the proxy, from the client, against the queries
// that give the same curve exactly on all the crimes.
func BenchmarkExplain(b *testing.B) {
	db := testbed.NewDB(b)
	s := loadCrimes(b, db, 100)
	runEach(b, db, "CREATE INDEX ON crimes USING gist (point(x, y))", "ANALYZE crimes")
	direct, proxied := db.Connect(b), db.Via(testbed.Serve(b, db.Addr).Addr).Connect(b)
	s.teach(b, proxied, 1000)
	contenders := []func(eval.Query){func(q eval.Query) { s.explain(b, proxied, "AUTO", q) }}
	for _, exact := range exactCurves {
		contenders = append(contenders, func(q eval.Query) {
			_, err := direct.Exec(b.Context(), exact.sql, s.args(q)...)
			require.NoError(b, err)
		})
	}
	times := medianTimes(s.workload.Test(40), contenders...)
	fmt.Printf("\n| Statement | Median (ms) | Over the explanation |\n|---|--:|--:|\n| EXPLAIN AGGREGATE | %.2f | |\n", times[0])
	for i, exact := range exactCurves {
		fmt.Printf("| GROUP BY, %s index | %.0f | %.0f |\n", exact.index, times[1+i], times[1+i]/times[0])
	}
	fmt.Printf("\nPostgreSQL %d, %d cores.\n", db.Server.Major, runtime.NumCPU())
	b.ReportMetric(slices.Min(times[1:])/times[0], "times-faster")
}

// BenchmarkExplainGrowth times an explanation against the number of observations. The table is a
// sample, so that teaching is quick: an explanation never reads it.
func BenchmarkExplainGrowth(b *testing.B) {
	db := testbed.NewDB(b)
	crimes := loadCrimes(b, db, 1)
	proxied := db.Via(testbed.Serve(b, db.Addr).Addr).Connect(b)
	sizes := []int{100, 1000, 10_000}
	var contenders []func(eval.Query)
	for _, n := range sizes {
		s, view := crimes, fmt.Sprint("crimes_", n)
		s.sql = strings.Replace(s.sql, "crimes", view, 1)
		runEach(b, db, "CREATE VIEW "+view+" AS TABLE crimes")
		s.teach(b, proxied, n)
		contenders = append(contenders, func(q eval.Query) {
			_, observations := s.explain(b, proxied, "AUTO", q)
			require.Equal(b, n, observations)
		})
	}
	times := medianTimes(crimes.workload.Test(200), contenders...)
	fmt.Printf("\n| Observations | Median (ms) | Over a tenth as many |\n|--:|--:|--:|\n| %d | %.2f | |\n", sizes[0], times[0])
	for i := 1; i < len(sizes); i++ {
		fmt.Printf("| %d | %.2f | %.2f |\n", sizes[i], times[i], times[i]/times[i-1])
		b.ReportMetric(times[i]/times[i-1], fmt.Sprint("slower-at-", sizes[i]))
	}
}

// BenchmarkExplainMemory fills templates of several shapes with generated queries, and weighs them.
func BenchmarkExplainMemory(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	fmt.Println("\n| Dimensions | Aggregates | Queries kept | Heap (MB) | Stored (MB) |\n|--:|--:|--:|--:|--:|")
	for _, c := range []struct{ dims, aggregates int }{{2, 1}, {2, 10}, {2, 100}, {1536, 1}} {
		before := heap()
		model := fullModel(b, c.dims, c.aggregates)
		held := heap() - before
		stored, err := model.MarshalBinary()
		require.NoError(b, err)
		fmt.Printf("| %d | %d | %d | %.2f | %.2f |\n", c.dims, c.aggregates, model.Stats().Observations, held/1e6, float64(len(stored))/1e6)
	}
}

func fullModel(b *testing.B, dims, aggregates int) *learner.Model {
	model, err := learner.New(learner.Space{Metric: learner.L2, Dims: dims}, slices.Repeat([]learner.Kind{learner.Sum}, aggregates))
	require.NoError(b, err)
	rng := rand.New(rand.NewPCG(1, 1))
	o := learner.Observation{Center: make([]float64, dims)}
	for n := 0; n-model.Stats().Observations < 500; n++ { // until 500 have been given up
		for k := range o.Center {
			o.Center[k] = rng.Float64()
		}
		o.Radius = 0.02 + 0.2*rng.Float64()
		o.Values = slices.Repeat([]float64{(1 + o.Center[0]) * o.Radius * o.Radius}, aggregates)
		require.NoError(b, model.Observe(o))
	}
	return model
}
