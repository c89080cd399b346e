package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

const (
	soakTime      = 10 * time.Minute
	soakTemplates = 100_000
	soakClients   = 8
	soakHot       = 20 // templates that keep being asked, and explained
	soakSamples   = 120
	soakCap       = 256 << 20 // of resident memory
	// soakGrowth is how far the last quarter's median may lie above the second's.
	soakGrowth = 1.15
)

// soakDB returns a login to a table whose counts are known: x is 1 to 200.
func soakDB(b *testing.B) testbed.DB {
	db := testbed.NewDB(b)
	db.Exec(b, "CREATE TABLE line AS SELECT x::float8, 0 AS tag FROM generate_series(1, 200) x; GRANT SELECT ON line TO PUBLIC")
	return db.NewRole(b, testbed.Trust)
}

// A soakLoad sends one query of each of many templates, at a steady rate, on short-lived connections.
type soakLoad struct {
	url       string
	templates int64
	pace      *rate.Limiter

	taken, queries, explanations, connections atomic.Int64
}

// run returns at the first statement that fails, or whose answer is wrong.
func (l *soakLoad) run(ctx context.Context) error {
	clients, ctx := errgroup.WithContext(ctx)
	for seed := range uint64(soakClients) {
		clients.Go(func() (err error) {
			random := rand.New(rand.NewPCG(seed, 0))
			for err == nil && l.taken.Load() < l.templates {
				err = l.visit(ctx, random)
			}
			return err
		})
	}
	return clients.Wait()
}

func (l *soakLoad) visit(ctx context.Context, random *rand.Rand) error {
	conn, err := pgconn.Connect(ctx, l.url)
	if err != nil {
		return err
	}
	if l.connections.Add(1)%4 == 0 {
		defer conn.Conn().Close() // It vanishes without a word.
	} else {
		defer conn.Close(ctx)
	}
	for range 1 + random.IntN(40) {
		n := l.taken.Add(1)
		if n > l.templates {
			break
		}
		if err := l.pace.Wait(ctx); err != nil {
			return err
		}
		if err := l.count(ctx, conn, random, soakHot+n); err != nil {
			return err
		}
		if n%10 == 0 {
			if err := l.count(ctx, conn, random, 1+n/10%soakHot); err != nil {
				return err
			}
		}
		if n%200 == 0 && n > 20*10*soakHot { // By then each hot template has been asked 20 times.
			l.explanations.Add(1)
			if err := conn.Exec(ctx, "EXPLAIN AGGREGATE").Close(); err != nil {
				return fmt.Errorf("explain after %d templates: %w", n, err)
			}
		}
	}
	return nil
}

// count asks one template for a random range, with bound parameters every other time.
func (l *soakLoad) count(ctx context.Context, conn *pgconn.PgConn, random *rand.Rand, template int64) error {
	const query = "SELECT count(*) FROM line WHERE tag < %d AND x BETWEEN %v AND %v"
	from, width := 1+random.IntN(100), 10+random.IntN(90)
	var result *pgconn.Result
	if l.queries.Add(1)%2 == 0 {
		bounds := [][]byte{fmt.Append(nil, from), fmt.Append(nil, from+width)}
		result = conn.ExecParams(ctx, fmt.Sprintf(query, template, "$1", "$2"), bounds, nil, nil, nil).Read()
	} else if results, err := conn.Exec(ctx, fmt.Sprintf(query, template, from, from+width)).ReadAll(); err != nil {
		return err
	} else {
		result = results[0]
	}
	if result.Err == nil && string(result.Rows[0][0]) != fmt.Sprint(width+1) {
		return fmt.Errorf("counted %s rows of %d", result.Rows[0][0], width+1)
	}
	return result.Err
}

// soak runs a load to its end, and returns samples of the proxy's resident memory.
func soak(b *testing.B, db testbed.DB, proxy *testbed.Proxy, templates int64) (resident []float64) {
	load := &soakLoad{url: db.Via(proxy.Addr).URL(), templates: templates, pace: rate.NewLimiter(rate.Every(soakTime/soakTemplates), soakClients)}
	done := make(chan error, 1)
	go func() { done <- load.run(b.Context()) }()
	sampling := time.NewTicker(soakTime / soakSamples)
	defer sampling.Stop()
	for len(done) == 0 {
		<-sampling.C
		resident = append(resident, proxy.Metric(b, "process_resident_memory_bytes"))
	}
	require.NoError(b, <-done)
	testbed.Eventually(b, "the connections to end", func() bool { return proxy.Metric(b, "xaxa_connections") == 0 })
	testbed.Eventually(b, "every answer to be learned", func() bool {
		return proxy.Metric(b, "xaxa_observations_learned_total")+proxy.Metric(b, "xaxa_observations_dropped_total") == float64(load.queries.Load())
	})
	require.Zero(b, proxy.Metric(b, "xaxa_store_failures_total"))
	require.Less(b, proxy.Metric(b, "go_goroutines"), 50.0)
	b.Logf("%d queries, %d explanations and %d connections; none failed, and %.0f answers were dropped", load.queries.Load(),
		load.explanations.Load(), load.connections.Load(), proxy.Metric(b, "xaxa_observations_dropped_total"))
	b.ReportMetric(slices.Max(resident)/(1<<20), "peak-MiB")
	return resident
}

// BenchmarkSoak shows that memory levels off under a flood of templates and connections, with
// the default limits, a state file and a shared store.
func BenchmarkSoak(b *testing.B) {
	db := soakDB(b)
	proxy := testbed.Serve(b, db.Addr, "--store", testbed.NewDB(b).URL())
	resident := soak(b, db, proxy, soakTemplates)
	var medians [4]float64
	for i := range medians {
		quarter := slices.Sorted(slices.Values(resident[i*len(resident)/4 : (i+1)*len(resident)/4]))
		medians[i] = quarter[len(quarter)/2] / (1 << 20)
	}
	b.Logf("median resident MiB by quarter: %.0f; state file %.0f MiB", medians, stateMiB(b, proxy.StateDir))
	require.EqualValues(b, catalog.DefaultMaxTemplates, proxy.Metric(b, "xaxa_templates"))
	require.GreaterOrEqual(b, proxy.Metric(b, "xaxa_models_dropped_total"), float64(soakTemplates-catalog.DefaultMaxTemplates))
	require.Less(b, slices.Max(resident), float64(soakCap))
	require.Less(b, medians[3], soakGrowth*medians[1], "memory has not levelled off")
}
