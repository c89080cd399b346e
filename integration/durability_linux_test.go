package integration

import (
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// A limit on the size of the process's files stands in for a full disk. It binds root too.
func TestAFullDiskNeverStopsTheRelay(t *testing.T) {
	t.Parallel()
	direct, db, proxy := newGrid(t)
	var room unix.Rlimit
	require.NoError(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &room))
	const failures, up = `xaxa_store_failures_total{store="file"}`, `xaxa_store_up{store="file"}`
	fill := func() {
		require.NoError(t, unix.Prlimit(proxy.Pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 10_000, Max: room.Max}, nil))
	}
	testbed.Eventually(t, "the first save", func() bool { return proxy.Metric(t, up) == 1 })
	fill()
	conn := db.Connect(t)
	teachGrid(t, conn)
	testbed.Eventually(t, "a save to be retried", func() bool { return proxy.Metric(t, failures) >= 2 })
	require.Contains(t, proxy.Log(), "cannot save the state")
	teachDistinct(t, conn, 0, 5)
	require.InEpsilon(t, 201, gridEstimate(t, conn), 0.2)
	status, _ := proxy.Get(t, "/readyz")
	require.Equal(t, 200, status)

	require.NoError(t, unix.Prlimit(proxy.Pid(), unix.RLIMIT_FSIZE, &room, nil))
	proxy.WaitLog(t, "being saved again")
	fill()
	teachDistinct(t, conn, 5, 5)
	proxy.Signal(t, unix.SIGTERM)
	require.Equal(t, 1, proxy.Wait(t), "the exit status tells of what could not be saved")

	proxy.Restart(t)
	require.EqualValues(t, gridLessons+5, observationsSeen(t, direct.Via(proxy.Addr).Connect(t)))
	require.Zero(t, proxy.Metric(t, failures), "the failed writes left the file whole")
}
