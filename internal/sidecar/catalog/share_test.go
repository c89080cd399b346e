package catalog

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// pair starts two sidecars on one store, each with a state file.
func pair(t *testing.T) (a, b *rig, db testbed.DB) {
	w, db := &world{t: t}, testbed.NewDB(t)
	db = db.NewRole(t, testbed.Trust)
	require.NoError(t, db.Server.Exec(t.Context(), db.Name, "GRANT CREATE ON DATABASE "+db.Name+" TO "+db.User))
	return w.start(Config{Dir: t.TempDir(), StoreURL: db.URL()}), w.start(Config{Dir: t.TempDir(), StoreURL: db.URL()}), db
}

// share gives each sidecar a round, in order.
func share(rigs ...*rig) {
	for _, r := range rigs {
		r.t.Helper()
		require.NoError(r.t, r.sharer.share(r.t.Context()))
	}
}

func TestRepeatedBatchesAreLearnedOnce(t *testing.T) {
	a, b, db := pair(t)
	a.feed(alice, template("a"), 3)
	b.feed(alice, template("a"), 4)
	b.feed(bob, template("a"), 1)
	share(a, b, a)
	a.save()
	a = a.afterCrash()
	db.Exec(t, `INSERT INTO xaxa.log SELECT position + 1e6, 0, upstream, written, clock_ahead_ms, batch FROM xaxa.log;
		UPDATE xaxa.head SET position = position + 1e6`)
	share(a, b)
	for _, r := range []*rig{a, b} {
		r.holds(alice, counts{"a": 7})
		r.holds(bob, counts{"a": 1})
	}
}

func TestSidecarsAgreeAfterACrashAtAnyStep(t *testing.T) {
	for name, steps := range map[string]func(a *rig){
		"sent, not saved":  func(a *rig) { share(a) },
		"saved, not sent":  func(a *rig) { a.save() },
		"saved, then sent": func(a *rig) { a.save(); share(a) },
		"sent, then saved": func(a *rig) { share(a); a.save() },
		"outbox saved, models not": func(a *rig) {
			require.NoError(a.t, a.saver.commit(nil))
		},
		"file lost": func(a *rig) {
			share(a)
			a.save()
			require.NoError(a.t, os.Truncate(a.statePath(), 100))
		},
	} {
		t.Run(name, func(t *testing.T) {
			a, b, _ := pair(t)
			a.feed(alice, template("a"), 2)
			b.feed(alice, template("a"), 3)
			share(b, a)
			a.save()
			a.feed(alice, template("a"), 4)
			steps(a)
			a = a.afterCrash()
			a.feed(alice, template("a"), 1)
			share(a, b)
			a.holds(alice, counts{"a": 10})
			b.holds(alice, counts{"a": 10})
		})
	}
}

func TestResetsMeanTheSameEverywhere(t *testing.T) {
	a, b, _ := pair(t)
	a.feed(alice, template("a"), 5)
	a.feed(bob, template("a"), 1)
	share(a, b)
	b.feed(alice, template("a"), 3) // before the reset, and sent after it
	a.ResetAll(alice)
	b.feed(alice, template("a"), 2) // after the reset, which b has yet to hear of
	share(a, b, a)
	late := a.start(Config{StoreURL: a.cfg.StoreURL})
	share(late)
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
			wrong.feed(bob, template("probe"), 1)
			share(wrong)
			var ahead int64
			require.NoError(t, db.Connect(t).QueryRow(t.Context(), "SELECT clock_ahead_ms FROM xaxa.log ORDER BY position DESC").Scan(&ahead))
			return ahead != 0
		})
		scope := Scope{Key: offset.String()}
		ago := func(r *rig, n int, age time.Duration) {
			require.NoError(t, r.Learn(scope, template("a"), observation(n, r.world.now().Add(-age)), false))
		}
		ago(exact, 1, time.Minute)
		ago(wrong, 2, time.Minute)
		share(wrong, exact)
		exact.holds(scope, counts{"a": 2})
		require.InDelta(t, 60, time.Since(exact.List(scope)[0].Newest).Seconds(), 30)
		wrong.ResetAll(scope)
		share(wrong, exact)
		exact.holds(scope, counts{})
	}
}

func TestAFullOutboxDropsOldObservationsAndKeepsResets(t *testing.T) {
	a, b, _ := pair(t)
	b.feed(bob, template("a"), 1)
	a.sharer.outbox.maxBytes = 2000
	a.ResetAll(bob)
	for range 50 {
		a.feed(alice, template("a"), 1)
		a.save()
		require.LessOrEqual(t, a.sharer.outbox.size(), 2000)
	}
	lost := int(testutil.ToFloat64(a.sharer.outbox.dropped))
	require.InDelta(t, 42, lost, 5)
	a = a.afterCrash()
	share(a, b)
	a.holds(alice, counts{"a": 50})
	b.holds(alice, counts{"a": 50 - lost})
	b.holds(bob, counts{})
	a.save()
	require.Zero(t, a.afterCrash().sharer.outbox.size(), "what was sent leaves the file")
}

func TestAMalformedBatchIsSkipped(t *testing.T) {
	a, b, _ := pair(t)
	require.NoError(t, a.sharer.log.Append(t.Context(), 0, []byte("nonsense")))
	a.feed(alice, template("a"), 1)
	share(a, b)
	b.holds(alice, counts{"a": 1})
	require.Contains(t, b.logged.String(), "malformed batch")
}

func TestAnotherUpstreamNameIsReportedOnce(t *testing.T) {
	a, b, db := pair(t)
	replica := a.start(Config{StoreURL: db.URL(), Upstream: "replica:5432"})
	for range 2 {
		a.feed(alice, template("a"), 1)
		share(a, b, replica)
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
			require.NoError(t, b.Learn(alice, template("a"), o, false))
		}
	}
	answer(60, 100)
	share(b, a)
	a.ResetAll(alice)
	answer(20, 1)
	share(a, b, a)
	for _, r := range []*rig{a, b} {
		r.holds(alice, counts{"a": 20})
		r.explainsThePlane(alice, "a")
	}
}

func TestALateResetKeepsLaterAnswersOfAnyRadius(t *testing.T) {
	a, b, _ := pair(t)
	b.feed(alice, template("a"), 3)
	a.ResetAll(alice)
	for n, radius := range []float64{1e-9, 0.5, 1500, 86400, 1e20} {
		o := observation(n, time.Time{})
		o.Radius = radius
		require.NoError(t, b.Learn(alice, template("a"), o, false))
	}
	share(a, b, a)
	a.holds(alice, counts{"a": 5})
	b.holds(alice, counts{"a": 5})
}

func TestRepeatedQueriesCountTheSameInAnyOrder(t *testing.T) {
	a, b, _ := pair(t)
	for i := range 40 {
		require.NoError(t, []*rig{a, b}[i%3%2].Learn(alice, template("a"), observation(i%4, time.Time{}), false))
		if i%7 == 0 {
			share(a, b)
		}
	}
	share(a, b, a)
	a.holds(alice, counts{"a": 40})
	b.holds(alice, counts{"a": 40})
}
