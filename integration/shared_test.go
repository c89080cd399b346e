package integration

import (
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// A fleet is three sidecars in front of one database, which each reaches at another address, as
// it would a replica. They reach their store through a relay.
type fleet struct {
	direct, store testbed.DB
	storeRelay    *testbed.Relay
	proxies       []*testbed.Proxy
}

func newFleet(t *testing.T, store testbed.DB) *fleet {
	direct := testbed.NewDB(t)
	direct.Exec(t, gridSetup)
	f := &fleet{direct: direct, store: store, storeRelay: testbed.NewRelay(t, store.Addr)}
	for range 3 {
		f.proxies = append(f.proxies,
			testbed.Serve(t, testbed.NewRelay(t, direct.Addr).Addr, "--store", store.Via(f.storeRelay.Addr).URL(), "--upstream-name", "main"))
	}
	return f
}

// connect logs a role in at every sidecar.
func (f *fleet) connect(t *testing.T, role testbed.DB) (conns []*pgx.Conn) {
	for _, proxy := range f.proxies {
		conns = append(conns, role.Via(proxy.Addr).Connect(t))
	}
	return conns
}

// agreeOn waits until every sidecar shows exactly that many observations.
func agreeOn(t *testing.T, conns []*pgx.Conn, want int64) {
	t.Helper()
	for _, conn := range conns {
		testbed.Eventually(t, "the sidecars to agree", func() bool { return observationsSeen(t, conn) == want })
	}
}

// flush returns once every sidecar has read all that the others had learned.
func (f *fleet) flush(t *testing.T) {
	t.Helper()
	conns := f.connect(t, f.direct.NewRole(t, testbed.Trust))
	for i, conn := range conns {
		teachDistinct(t, conn, i, 1)
	}
	agreeOn(t, conns, int64(len(conns)))
}

func TestThreeSidecarsEndWithTheSameObservations(t *testing.T) {
	t.Parallel()
	f := newFleet(t, testbed.NewDB(t))
	alice, bob := f.direct.NewRole(t, testbed.Trust), f.direct.NewRole(t, testbed.Trust)
	alices, bobs := f.connect(t, alice), f.connect(t, bob)

	teachGrid(t, alices[0])
	agreeOn(t, alices, gridLessons)
	require.InEpsilon(t, 201, gridEstimate(t, alices[2]), 0.2)
	for _, conn := range bobs {
		requireNothingKnown(t, conn)
	}

	for n := range 60 {
		runSQL(t, bobs[n%3], distinctLesson(n))
		runSQL(t, alices[n%3], distinctLesson(n%4)) // as dashboards repeat themselves
		if n%20 == 10 {
			f.storeRelay.Cut()
		}
	}
	f.flush(t)
	agreeOn(t, alices, gridLessons+60)
	agreeOn(t, bobs, 60)

	f.proxies[1].Kill()
	runSQL(t, alices[0], "RESET AGGREGATE MODEL ALL")
	teachDistinct(t, alices[0], 100, 2)
	teachDistinct(t, bobs[2], 100, 5)
	f.proxies[1].Restart(t)
	f.flush(t)
	agreeOn(t, f.connect(t, alice), 2)
	agreeOn(t, f.connect(t, bob), 65)

	runSQL(t, f.direct.Via(f.proxies[2].Addr).Connect(t), "TRUNCATE grid")
	agreeOn(t, f.connect(t, bob), 0)

	outsider := f.store.NewRole(t, testbed.Trust).Connect(t)
	require.Equal(t, "42501", refusalOf(t, outsider, "SELECT * FROM xaxa.log").Code)
}

func TestTheSharedStoreStopsAndComesBack(t *testing.T) {
	t.Parallel()
	server := testbed.NewServer(t, pgtemp.Options{})
	f := newFleet(t, server.NewDB(t))
	role := f.direct.NewRole(t, testbed.Trust)
	conns := f.connect(t, role)
	teachGrid(t, conns[0])
	agreeOn(t, conns, gridLessons)

	server.Kill()
	for i, conn := range conns {
		teachDistinct(t, conn, 10*i, 10)
		require.InEpsilon(t, 201, gridEstimate(t, conn), 0.2)
		f.proxies[i].WaitLog(t, "cannot use the shared store")
		require.Positive(t, f.proxies[i].Metric(t, `xaxa_store_failures_total{store="shared"}`))
		status, _ := f.proxies[i].Get(t, "/readyz")
		require.Equal(t, 200, status)
	}
	f.proxies[0].Restart(t) // It starts without the store, and still owes it ten observations.
	f.proxies[0].WaitLog(t, "cannot use the shared store")

	require.NoError(t, server.Restart(testbed.Context(t)))
	f.flush(t)
	agreeOn(t, f.connect(t, role), gridLessons+30)
	for _, proxy := range f.proxies {
		proxy.WaitLog(t, "the shared store is back")
		_, metrics := proxy.Get(t, "/metrics")
		require.NotContains(t, proxy.Log()+metrics, f.store.Password)
		require.NotContains(t, proxy.Log()+metrics, "grid")
	}
}
