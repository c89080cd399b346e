package bench

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/learner"
)

const fullStoreCap = 768 << 20 // of resident memory

func stateMiB(b *testing.B, dir string) float64 {
	info, err := os.Stat(filepath.Join(dir, "state.db"))
	require.NoError(b, err)
	return float64(info.Size()) / (1 << 20)
}

// fillStore writes generated models that reach both default limits.
func fillStore(b *testing.B, dir string) {
	models, err := catalog.Open(catalog.Config{Dir: dir})
	require.NoError(b, err)
	random, scope := rand.New(rand.NewPCG(1, 0)), catalog.Scope{Key: "filler"}
	const overhead = 1350 // what the catalog adds to a model's size
	room := catalog.DefaultMaxBytes - 1<<20
	for n := range catalog.DefaultMaxTemplates {
		l := template.Lesson{Text: fmt.Sprint("template ", n), Axes: template.Axes{Place: "x, y", Dims: 2}}
		l.Source.From = l.Text
		for column := range 8 {
			l.Measures = append(l.Measures, template.Aggregate("avg", fmt.Sprint("v", column)))
		}
		bytes := 0
		for bytes < max(1, room/(catalog.DefaultMaxTemplates-n)) {
			o := template.Observation{Region: template.Region{
				Shape: template.Shape{Metric: template.L2}, Center: []float64{random.Float64(), random.Float64()}, Radius: 0.1 + random.Float64(),
			}}
			for range l.Measures {
				o.Values.Numbers = append(o.Values.Numbers, random.Float64())
			}
			l.Observations = []template.Observation{o}
			require.NoError(b, models.Learn(scope, catalog.Reader{}, catalog.Result{Lessons: []template.Lesson{l}, Hurry: true}))
			require.NoError(b, models.View(scope, l.Source, l.Axes, func(m *learner.RowModel) error {
				bytes = overhead + m.Stats().Bytes
				return nil
			}))
		}
		room -= bytes
	}
	require.NoError(b, models.Close())
}

// BenchmarkSoakFullStore compares a start on a full state file with one on none, and then gives
// the full one a minute of the soak's load.
func BenchmarkSoakFullStore(b *testing.B) {
	db, dir := soakDB(b), b.TempDir()
	testbed.Binary(b)
	fillStore(b, dir)
	start := func(flags ...string) (proxy *testbed.Proxy, relayed, loaded time.Duration) {
		began := time.Now()
		proxy = testbed.Serve(b, db.Addr, flags...)
		conn := db.Via(proxy.Addr).Connect(b).PgConn()
		defer conn.Close(b.Context())
		require.NoError(b, conn.Exec(b.Context(), "SELECT 1").Close())
		relayed = time.Since(began)
		require.NoError(b, conn.Exec(b.Context(), "SHOW AGGREGATE MODELS").Close())
		return proxy, relayed, time.Since(began)
	}
	_, empty, _ := start()
	proxy, full, loaded := start("--state-dir", dir)
	b.Logf("first answer after %v with no state, and after %v with %.0f models in %.0f MiB, which took %v to load",
		empty.Round(time.Millisecond), full.Round(time.Millisecond), proxy.Metric(b, "xaxa_templates"), stateMiB(b, dir), loaded.Round(time.Millisecond))
	b.ReportMetric(float64(full)/float64(empty), "full/empty")
	require.Greater(b, proxy.Metric(b, "xaxa_model_bytes"), 0.9*catalog.DefaultMaxBytes)

	require.Less(b, slices.Max(soak(b, db, proxy, soakTemplates/10)), float64(fullStoreCap))
	require.LessOrEqual(b, proxy.Metric(b, "xaxa_model_bytes"), float64(catalog.DefaultMaxBytes))
}
