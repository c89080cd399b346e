package integration

import (
	"fmt"
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestReplayWaitsOutARestart(t *testing.T) {
	for name, signal := range map[string]os.Signal{"stopped": syscall.SIGTERM, "killed": os.Kill} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := testbed.NewDB(t)
			db.Exec(t, clientTable+"; CREATE TABLE gate AS TABLE points")
			// The last query waits for this lock, so that xaxa goes away in the middle of the replay.
			lock := db.Connect(t)
			_, err := lock.Exec(testbed.Context(t), "BEGIN; LOCK gate")
			require.NoError(t, err)
			const count = 120
			var queries []string
			for i := range count {
				queries = append(queries, clientQuery("", 0.5, 0.5, 0.1+float64(i)/1000))
			}
			queries = append(queries, "SELECT count(*) FROM gate WHERE x BETWEEN 0.1 AND 0.2")

			state := t.TempDir() + "/state"
			first := testbed.Serve(t, db.Addr, "--state-dir", state, "--drain-timeout", "100ms")
			proxied := db.Via(first.Addr)
			replay := testbed.Start(t, []string{"XAXA_DSN=" + proxied.URL()}, testbed.Binary(t), "replay", writeQueries(t, queries...), "--rate", "1000")
			testbed.Eventually(t, "the replay to reach the lock", func() bool {
				return db.Psql(t, "-Atc", "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'gate'::regclass") != "0\n"
			})
			first.Signal(t, signal)
			first.Wait(t)
			replay.WaitLog(t, "Waiting up to 60 s")
			_, err = lock.Exec(testbed.Context(t), "ROLLBACK")
			require.NoError(t, err)
			testbed.Serve(t, db.Addr, "--state-dir", state, "--listen", first.Addr)

			require.Zero(t, replay.Wait(t), replay.Log())
			require.Contains(t, replay.Log(), fmt.Sprintf("Learned %d queries of 2 templates", count+1))
			require.Contains(t, proxied.Psql(t, "-Atc", "SHOW AGGREGATE MODELS"), fmt.Sprintf("|%d|", count))
		})
	}
}
