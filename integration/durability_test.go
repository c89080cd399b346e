package integration

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// mayLose is the promise: a kill loses nothing that was answered longer ago.
const mayLose = 5 * time.Second

// loadUntilKilled sends distinct queries at a steady rate, and kills the proxy after lifetime.
// It returns how many were sent, and how many of those must have been saved.
func loadUntilKilled(t *testing.T, proxy *testbed.Proxy, conn *pgx.Conn, first int, lifetime time.Duration) (sent, due int) {
	killed := make(chan time.Time, 1)
	time.AfterFunc(lifetime, func() {
		at := time.Now()
		proxy.Kill()
		killed <- at
	})
	pace := time.NewTicker(50 * time.Millisecond)
	defer pace.Stop()
	var answered []time.Time
	for conn.PgConn().Exec(t.Context(), distinctLesson(first+len(answered))).Close() == nil {
		answered = append(answered, time.Now())
		<-pace.C
	}
	failed, at := time.Now(), <-killed
	require.True(t, failed.After(at), "a query failed before the kill")
	due, _ = slices.BinarySearchFunc(answered, at.Add(-mayLose), time.Time.Compare)
	return len(answered) + 1, due
}

// Five sidecars are killed ten times each. Most lives end around the first saves, and one in ten
// outlasts the promise. The store package's own test aims kills at the inside of a write.
func TestFiftyKillsLoseAtMostFiveSeconds(t *testing.T) {
	t.Parallel()
	direct := testbed.NewDB(t)
	direct.Exec(t, gridSetup)
	direct = direct.NewRole(t, testbed.Trust)
	var sidecars sync.WaitGroup
	for seed := range uint64(5) {
		sidecars.Go(func() {
			t.Run(fmt.Sprint(seed), func(t *testing.T) { killTenTimes(t, direct, rand.New(rand.NewPCG(seed, 0))) })
		})
	}
	sidecars.Wait()
}

func killTenTimes(t *testing.T, direct testbed.DB, random *rand.Rand) {
	proxy := testbed.Serve(t, direct.Addr)
	conn := direct.Via(proxy.Addr).Connect(t)
	held, next, long := 0, 0, random.IntN(10)
	for life := range 10 {
		lifetime := time.Duration(random.Int64N(int64(1500 * time.Millisecond)))
		if life == long {
			lifetime += mayLose + time.Second
		}
		sent, due := loadUntilKilled(t, proxy, conn, next, lifetime)
		require.NotContains(t, proxy.Log(), "level=ERROR")
		proxy.Restart(t)
		conn = direct.Via(proxy.Addr).Connect(t)
		now := int(observationsSeen(t, conn))
		require.GreaterOrEqual(t, now, held+due, "lost observations")
		require.LessOrEqual(t, now, held+sent, "doubled observations")
		held, next = now, next+sent
	}
	require.Zero(t, proxy.Metric(t, "xaxa_store_failures_total"))
	require.Positive(t, held)
}
