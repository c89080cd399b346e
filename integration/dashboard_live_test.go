package integration

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// liveSetup has a row for each minute of the last two days.
const liveSetup = `CREATE TABLE hits AS SELECT at FROM generate_series(now() - interval '2 days', now(), '1 min') at`

func hitsBetween(from, to time.Time) string {
	return fmt.Sprintf("at >= '%s' AND at < '%s'", from.Format(time.RFC3339Nano), to.Format(time.RFC3339Nano))
}

func TestLivePanelStaysSmallAndCurrent(t *testing.T) {
	t.Parallel()
	const (
		refreshes = 300
		bucket    = 10 * time.Minute
		count     = "SELECT count(*) FROM hits WHERE "
		// Kept whole, the 145 buckets of each refresh would take a megabyte, even at 24 bytes each.
		maxModel, maxFile, maxShared = 48 << 10, 256 << 10, 128 << 10
	)
	for name, c := range map[string]struct {
		step   time.Duration // of the panel's clock, which ends at the real one
		window func(clock time.Time) string
	}{
		"by the server's clock": {0, func(time.Time) string { return "at > now() - interval '24 hours'" }},
		"by its own clock":      {20 * time.Second, func(clock time.Time) string { return hitsBetween(clock.Add(-24*time.Hour), clock) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db, store := testbed.NewDB(t), testbed.NewDB(t)
			db.Exec(t, liveSetup)
			proxy := testbed.Serve(t, db.Addr, "--store", store.URL())
			b := board{db, proxy, db.Via(proxy.Addr).Connect(t), db.Connect(t)}
			for left := refreshes - 1; left >= 0; left-- {
				clock := time.Now().Add(-time.Duration(left) * c.step)
				readAll(t, b.server, "INSERT INTO hits SELECT $1::timestamptz FROM generate_series(1, 10)", clock.Add(-time.Millisecond))
				runSQL(t, b.conn, "SELECT floor(extract(epoch FROM at) / 600) * 600, count(*) FROM hits WHERE "+c.window(clock)+" GROUP BY 1 ORDER BY 1")
				if left%20 == 0 {
					runSQL(t, b.conn, "SHOW AGGREGATE MODELS") // It waits for the learning, so that none is dropped.
				}
			}

			now := time.Now()
			recent := count + hitsBetween(now.Truncate(bucket).Add(-3*time.Hour), now)
			hour := now.Truncate(time.Hour)
			b.requireExact(t, count+hitsBetween(hour.Add(-12*time.Hour), hour.Add(-time.Hour)))
			latest, truth := b.compare(t, recent)
			assert.InEpsilon(t, truth, latest.Estimate, 0.05, "%v", latest)
			testbed.Eventually(t, "the last hour to be extrapolated, as rows are due since the last answer", func() bool {
				v := provedValues(t, b.conn, count+"at > now() - interval '1 hour'")[0]
				return v.Extrapolated && v.AtMost == nil
			})

			require.Zero(t, proxy.Metric(t, "xaxa_observations_dropped_total"))
			assert.Less(t, proxy.Metric(t, "xaxa_model_bytes"), float64(maxModel))
			require.NoError(t, b.conn.Close(testbed.Context(t)))
			proxy.Restart(t)
			file, err := os.Stat(stateFile(proxy))
			require.NoError(t, err)
			assert.LessOrEqual(t, file.Size(), int64(maxFile))
			testbed.Eventually(t, "all to be shared", func() bool { return proxy.Metric(t, "xaxa_shared_backlog_bytes") == 0 })
			var shared int
			require.NoError(t, store.Connect(t).QueryRow(testbed.Context(t), "SELECT position FROM xaxa.head").Scan(&shared))
			assert.True(t, 0 < shared && shared < maxShared, "%d bytes", shared)

			b.conn = db.Via(proxy.Addr).Connect(t)
			saved, _ := b.compare(t, recent)
			assert.InEpsilon(t, truth, saved.Estimate, 0.05, "%v", saved)
		})
	}
}
