package integration

import (
	"cmp"
	"context"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/xaxa-sql/xaxa/internal/sidecar/handover"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// awaitObservations waits for what passes between two processes.
func awaitObservations(t *testing.T, db testbed.DB, want int64) {
	t.Helper()
	conn := db.Connect(t)
	testbed.Eventually(t, strconv.FormatInt(want, 10)+" observations", func() bool { return observationsSeen(t, conn) == want })
	require.NoError(t, conn.Close(t.Context()))
}

// visit logs in, runs a transaction and then a query, and leaves.
func visit(ctx context.Context, db testbed.DB, query string) error {
	conn, err := pgconn.Connect(ctx, db.URL())
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	for _, sql := range []string{"BEGIN", "INSERT INTO visits DEFAULT VALUES", "COMMIT", query} {
		if err := conn.Exec(ctx, sql).Close(); err != nil {
			return err
		}
	}
	return nil
}

func checkHealth(ctx context.Context, address string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/healthz", nil)
	if err != nil {
		return err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// XAXA_TAKEOVERS=100 makes this the long run.
func TestTakeoversRefuseNoLoginAndLoseNoObservation(t *testing.T) {
	t.Parallel()
	takeovers, err := strconv.Atoi(cmp.Or(os.Getenv("XAXA_TAKEOVERS"), "4"))
	require.NoError(t, err)
	dir := socketDir(t)
	direct, db, proxy := newGrid(t, "--listen", "127.0.0.1:0", "--listen", dir, "--learn-cpu", "1", "--drain-timeout", "2min")
	direct.Exec(t, "CREATE TABLE visits ()")

	var (
		visits  atomic.Int64
		enough  atomic.Bool
		clients errgroup.Group
	)
	repeat := func(f func() error) {
		clients.Go(func() (err error) {
			defer enough.Store(true)
			for err == nil && !enough.Load() {
				err = f()
			}
			return err
		})
	}
	web := proxy.HTTP
	for _, way := range []testbed.DB{db, db, viaSocket(db, dir)} {
		repeat(func() error {
			// A model that is full would drop observations, so each gets a hundred.
			n := int(visits.Add(1))
			return cmp.Or(visit(t.Context(), way, distinctLesson(n)+" AND tenant <> '"+strconv.Itoa(n/100)+"'"), checkHealth(t.Context(), web))
		})
	}
	var replaced []*testbed.Proxy
	for range takeovers {
		before := visits.Load()
		testbed.Eventually(t, "some visits", func() bool { return visits.Load() > before+3 || enough.Load() })
		replaced, proxy = append(replaced, proxy), proxy.TakeOver(t)
		require.Equal(t, []string{db.Addr, web}, []string{proxy.Addr, proxy.HTTP})
	}
	enough.Store(true)
	require.NoError(t, clients.Wait())
	for _, old := range replaced {
		require.Zero(t, old.Wait(t))
		require.NotRegexp(t, "level=(WARN|ERROR)", old.Log())
	}

	proxy.Restart(t)
	assert.Equal(t, visits.Load(), observationsSeen(t, direct.Via(proxy.Addr).Connect(t)))
	assert.Equal(t, strconv.FormatInt(visits.Load(), 10)+"\n", direct.Psql(t, "-Atc", "SELECT count(*) FROM visits"))
	t.Logf("%d takeovers under %d logins", takeovers, visits.Load())
}

func TestAnOldConnectionGoesOnTeachingAndResetting(t *testing.T) {
	t.Parallel()
	direct, db, first := newGrid(t, "--linger-timeout", "1h")
	old := db.Connect(t)
	teachGrid(t, old)
	second := first.TakeOver(t)
	third := second.TakeOver(t)
	require.Zero(t, second.Wait(t), "it had no clients")

	assert.InDelta(t, 201, gridEstimate(t, old), 20)
	teachDistinct(t, old, 0, 5)
	awaitObservations(t, db, gridLessons+5)
	requireCancelWorks(t, old, direct)

	runSQL(t, old, "ALTER TABLE grid ENABLE ROW LEVEL SECURITY")
	awaitObservations(t, db, 0)
	teachDistinct(t, old, 5, 2)
	awaitObservations(t, db, 2)
	runSQL(t, old, "BEGIN; ALTER TABLE grid DISABLE ROW LEVEL SECURITY; COMMIT AND CHAIN") // It cannot ask what that did.
	awaitObservations(t, db, 0)
	runSQL(t, old, "ROLLBACK")
	teachDistinct(t, old, 20, 2)
	awaitObservations(t, db, 2)
	db.Exec(t, "RESET AGGREGATE MODEL ALL")
	testbed.Eventually(t, "the new process's reset to reach the old", func() bool { return observationsSeen(t, old) == 0 })

	// With no successor left, the old process saves for itself.
	db.Exec(t, distinctLesson(7))
	third.Stop(t)
	runSQL(t, old, "RESET AGGREGATE MODEL ALL")
	teachDistinct(t, old, 8, 3)
	require.NoError(t, old.Close(t.Context()))
	require.Zero(t, first.Wait(t))
	third.Restart(t)
	assert.EqualValues(t, 3, observationsSeen(t, direct.Via(third.Addr).Connect(t)))
}

func TestWhatAnOldConnectionTeachesIsSharedOnce(t *testing.T) {
	t.Parallel()
	store := []string{"--store", testbed.NewDB(t).URL(), "--linger-timeout", "1h"}
	direct, db, first := newGrid(t, store...)
	elsewhere := direct.Via(testbed.Serve(t, direct.Addr, store...).Addr)
	old := db.Connect(t)
	teachDistinct(t, old, 0, 5)
	first.TakeOver(t)
	teachDistinct(t, old, 5, 5)
	awaitObservations(t, elsewhere, 10)
	elsewhere.Exec(t, distinctLesson(10))
	awaitObservations(t, db, 11)
}

func TestOldConnectionsAreDrainedInTheEnd(t *testing.T) {
	t.Parallel()
	_, db, first := newGrid(t, "--linger-timeout", "1ms", "--drain-timeout", "1h")
	role := db.NewRole(t, testbed.Trust)
	idle, busy := wireLogin(t, role), wireLogin(t, role)
	busy.query("BEGIN")
	first.TakeOver(t)
	assert.Equal(t, "57P01", idle.untilEnd()[0].notice().Code)
	assert.Equal(t, "CZ", wireKinds(busy.query("COMMIT")))
	assert.Zero(t, first.Wait(t))
}

func TestTheOldProcessCarriesOnIfTheNewOneFails(t *testing.T) {
	t.Parallel()
	dir := socketDir(t)
	direct, db, proxy := newGrid(t, "--listen", "127.0.0.1:0", "--listen", dir, "--takeover")
	conn, taught := viaSocket(db, dir).Connect(t), 0
	carriesOn := func() {
		t.Helper()
		teachDistinct(t, viaSocket(db, dir).Connect(t), taught, 2)
		taught += 2
	}
	// The first fails before it has asked for the state, and the second after.
	for reason, flags := range map[string][]string{"address already in use": {"--listen", direct.Addr}, "--store": {"--store", "postgres://:x"}} {
		failed := testbed.Xaxa(t, append([]string{"serve", "--takeover", "--upstream", direct.Addr, "--state-dir", proxy.StateDir, "--listen", dir}, flags...)...)
		require.Equal(t, 1, failed.Code)
		require.Contains(t, failed.Stderr, reason)
		carriesOn()
		testbed.Eventually(t, "the old process to notice", func() bool { return countInLog(proxy, "carries on") == taught/2 })
	}

	// This one hangs with the state in its hands.
	hung, err := handover.Dial(proxy.StateDir)
	require.NoError(t, err)
	defer hung.Close()
	offer, err := hung.Call(handover.Message{Kind: handover.Takeover})
	require.NoError(t, err)
	for _, socket := range offer.Sockets {
		require.NoError(t, socket.Listener.Close())
	}
	_, err = hung.Call(handover.Message{Kind: handover.Release})
	require.NoError(t, err)
	carriesOn()
	_, err = handover.Ask(proxy.StateDir, handover.Takeover)
	require.ErrorContains(t, err, "another process is taking over")

	observationsSeen(t, conn)
	proxy.Signal(t, syscall.SIGTERM)
	require.Zero(t, proxy.Wait(t))
	proxy.Restart(t)
	assert.EqualValues(t, taught, observationsSeen(t, viaSocket(db, dir).Connect(t)))
	assert.NotContains(t, proxy.Log(), "damaged")
}

func countInLog(proxy *testbed.Proxy, text string) int { return strings.Count(proxy.Log(), text) }

func TestABackupIsWholeWhetherOrNotXaxaRuns(t *testing.T) {
	t.Parallel()
	direct, db, proxy := newGrid(t)
	restored := func() int64 {
		dir := t.TempDir()
		testbed.Xaxa(t, "backup", "--state-dir", proxy.StateDir, filepath.Join(dir, "state.db")).OK(t)
		copied := testbed.Serve(t, direct.Addr, "--state-dir", dir)
		defer copied.Kill()
		seen := observationsSeen(t, direct.Via(copied.Addr).Connect(t))
		require.NotContains(t, copied.Log(), "damaged")
		return seen
	}
	conn := db.Connect(t)
	teachDistinct(t, conn, 0, 20)
	assert.EqualValues(t, 20, restored(), "with what was learned a moment ago")
	teachDistinct(t, conn, 20, 5)
	proxy.Stop(t)
	assert.EqualValues(t, 25, restored())
	assert.NotRegexp(t, "level=(WARN|ERROR)", proxy.Log())
}
