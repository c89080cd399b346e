package catalog

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// pair starts two sidecars on one store, each with a state file.
func pair(t *testing.T) (a, b *rig, db testbed.DB) {
	w, db := &world{t: t}, testbed.NewDB(t)
	db = db.NewRole(t, testbed.Trust)
	require.NoError(t, db.Server.Exec(t.Context(), db.Name, "GRANT CREATE ON DATABASE "+db.Name+" TO "+db.User))
	return w.start(Config{Dir: t.TempDir(), StoreURL: db.URL()}), w.start(Config{Dir: t.TempDir(), StoreURL: db.URL()}), db
}

// exchange gives each sidecar a round, in order.
func exchange(rigs ...*rig) {
	for _, r := range rigs {
		r.t.Helper()
		require.NoError(r.t, r.sharer.Share(r.t.Context()))
	}
}

// post appends a batch to the shared table, as another sidecar.
func (r *rig) post(p store.Payload) {
	log, err := store.NewShared(r.cfg.StoreURL, r.cfg.Upstream, r.world.now)
	require.NoError(r.t, err)
	defer log.Close()
	require.NoError(r.t, log.Append(r.t.Context(), 0, p))
}

func TestRepeatedBatchesAreLearnedOnce(t *testing.T) {
	a, b, db := pair(t)
	a.feed(alice, rowsOf("a"), 3)
	b.feed(alice, rowsOf("a"), 4)
	b.feed(bob, rowsOf("a"), 1)
	exchange(a, b, a)
	a.save()
	a = a.afterCrash()
	db.Exec(t, `INSERT INTO xaxa.log SELECT position + 1e6, 0, upstream, written, clock_ahead_ms, batch, events FROM xaxa.log;
		UPDATE xaxa.head SET position = position + 1e6`)
	exchange(a, b)
	for _, r := range []*rig{a, b} {
		r.holds(alice, counts{"a": 7})
		r.holds(bob, counts{"a": 1})
	}
}

func TestSidecarsAgreeAfterACrashAtAnyStep(t *testing.T) {
	for name, steps := range map[string]func(a *rig){
		"sent, not saved":  func(a *rig) { exchange(a) },
		"saved, not sent":  func(a *rig) { a.save() },
		"saved, then sent": func(a *rig) { a.save(); exchange(a) },
		"sent, then saved": func(a *rig) { exchange(a); a.save() },
		"outbox saved, models not": func(a *rig) {
			key := a.entry(alice, "a").key
			before := a.records()[key]
			a.save()
			a.crash()
			edit(a.t, a.cfg.Dir, key, func([]byte) []byte { return before })
		},
		"file lost": func(a *rig) {
			exchange(a)
			a.save()
			require.NoError(a.t, os.Truncate(a.statePath(), 100))
		},
	} {
		t.Run(name, func(t *testing.T) {
			a, b, _ := pair(t)
			a.feed(alice, rowsOf("a"), 2)
			b.feed(alice, rowsOf("a"), 3)
			exchange(b, a)
			a.save()
			a.feed(alice, rowsOf("a"), 4)
			steps(a)
			a = a.afterCrash()
			a.feed(alice, rowsOf("a"), 1)
			exchange(a, b)
			a.holds(alice, counts{"a": 10})
			b.holds(alice, counts{"a": 10})
		})
	}
}

func TestResetsMeanTheSameEverywhere(t *testing.T) {
	a, b, _ := pair(t)
	a.feed(alice, rowsOf("a"), 5)
	a.feed(bob, rowsOf("a"), 1)
	exchange(a, b)
	b.feed(alice, rowsOf("a"), 3) // before the reset, and sent after it
	a.ResetAll(alice)
	b.feed(alice, rowsOf("a"), 2) // after the reset, which b has yet to hear of
	exchange(a, b, a)
	late := a.start(Config{StoreURL: a.cfg.StoreURL})
	exchange(late)
	for _, r := range []*rig{a, b, late} {
		r.holds(alice, counts{"a": 2})
		r.holds(bob, counts{"a": 1})
	}
}

func TestResetsHoldBetweenWrongClocks(t *testing.T) {
	exact, _, db := pair(t)
	for _, offset := range []time.Duration{time.Hour, -time.Hour} {
		wrong := (&world{t: t, offset: offset, serial: 100}).start(Config{StoreURL: db.URL()})
		testbed.Eventually(t, "the clocks to be compared", func() bool {
			wrong.feed(bob, rowsOf("probe"), 1)
			exchange(wrong)
			var ahead int64
			require.NoError(t, db.Connect(t).QueryRow(t.Context(), "SELECT clock_ahead_ms FROM xaxa.log ORDER BY position DESC").Scan(&ahead))
			return ahead != 0
		})
		scope := Scope{Key: offset.String()}
		ago := func(r *rig, n int, age time.Duration) {
			require.NoError(t, r.learn(scope, rowsOf("a"), observation(n, r.world.now().Add(-age)), false))
		}
		ago(exact, 1, time.Minute)
		ago(wrong, 2, time.Minute)
		exchange(wrong, exact)
		exact.holds(scope, counts{"a": 2})
		require.InDelta(t, 60, time.Since(exact.List(scope)[0].Newest).Seconds(), 30)
		wrong.ResetAll(scope)
		exchange(wrong, exact)
		exact.holds(scope, counts{})
	}
}

func TestWhatWaitsForTheStoreOutlivesACrash(t *testing.T) {
	a, b, _ := pair(t)
	b.feed(bob, rowsOf("a"), 1)
	a.ResetAll(bob)
	a.feed(alice, rowsOf("a"), 5)
	a.save()
	a = a.afterCrash()
	exchange(a, b)
	a.holds(alice, counts{"a": 5})
	b.holds(alice, counts{"a": 5})
	b.holds(bob, counts{})
	a.save()
	require.Zero(t, a.afterCrash().sharer.Outbox.Bytes(), "what was sent leaves the file")
}

func TestAMalformedBatchIsSkipped(t *testing.T) {
	a, b, _ := pair(t)
	a.post(store.Payload{Released: []byte("nonsense")})
	a.post(store.Payload{Events: []byte("nonsense")})
	a.feed(alice, rowsOf("a"), 1)
	exchange(a, b)
	b.holds(alice, counts{"a": 1})
	require.Contains(t, b.logged.String(), "malformed batch")
}

func TestAnotherUpstreamNameIsReportedOnce(t *testing.T) {
	a, b, db := pair(t)
	replica := a.start(Config{StoreURL: db.URL(), Upstream: "replica:5432"})
	for range 2 {
		a.feed(alice, rowsOf("a"), 1)
		exchange(a, b, replica)
	}
	require.Equal(t, 1, strings.Count(replica.logged.String(), "--upstream-name"))
	require.NotContains(t, b.logged.String(), "--upstream-name")
}

func TestALateResetLeavesNoTraceOfOlderAnswers(t *testing.T) {
	a, b, _ := pair(t)
	answer := func(queries int, factor float64) {
		for n := range queries {
			o := observation(n%30, time.Time{})
			o.Values[0] *= factor
			require.NoError(t, b.learn(alice, rowsOf("a"), o, false))
		}
	}
	answer(60, 100)
	exchange(b, a)
	a.ResetAll(alice)
	answer(20, 1)
	exchange(a, b, a)
	for _, r := range []*rig{a, b} {
		r.holds(alice, counts{"a": 20})
		r.explainsThePlane(alice, "a")
	}
}

func TestALateResetKeepsLaterAnswersOfAnyRadius(t *testing.T) {
	a, b, _ := pair(t)
	b.feed(alice, rowsOf("a"), 3)
	a.ResetAll(alice)
	for n, radius := range []float64{1e-9, 0.5, 1500, 86400, 1e20} {
		o := observation(n, time.Time{})
		o.Radius = radius
		require.NoError(t, b.learn(alice, rowsOf("a"), o, false))
	}
	exchange(a, b, a)
	a.holds(alice, counts{"a": 5})
	b.holds(alice, counts{"a": 5})
}

func TestRepeatedQueriesCountTheSameInAnyOrder(t *testing.T) {
	a, b, _ := pair(t)
	for i := range 40 {
		require.NoError(t, []*rig{a, b}[i%3%2].learn(alice, rowsOf("a"), observation(i%4, time.Time{}), false))
		if i%7 == 0 {
			exchange(a, b)
		}
	}
	exchange(a, b, a)
	a.holds(alice, counts{"a": 40})
	b.holds(alice, counts{"a": 40})
}
