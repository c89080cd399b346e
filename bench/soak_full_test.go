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
	const overhead = 1100 // what the catalog adds to a model's size
	room := catalog.DefaultMaxBytes - 1<<20
	for n := range catalog.DefaultMaxTemplates {
		t := catalog.Template{
			Text:  fmt.Sprint("template ", n),
			Space: learner.Space{Metric: learner.L2, Dims: 2}, Kinds: slices.Repeat([]learner.Kind{learner.Avg}, 8),
		}
		bytes := 0
		for bytes < max(1, room/(catalog.DefaultMaxTemplates-n)) {
			o := learner.Observation{Center: []float64{random.Float64(), random.Float64()}, Radius: 0.1 + random.Float64()}
			for range t.Kinds {
				o.Values = append(o.Values, random.Float64())
			}
			require.NoError(b, models.Learn(scope, t, o, true))
			require.NoError(b, models.View(scope, t.Text, func(m *learner.Model) error {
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
