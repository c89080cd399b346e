package catalog

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/learner"
)

// asReleased returns a catalog that has read only what the first release reads of the shared table.
func (w *world) asReleased(db testbed.DB) *rig {
	r := w.start(Config{Dir: w.t.TempDir()})
	rows, _ := db.Connect(w.t).Query(w.t.Context(), "SELECT batch FROM xaxa.log ORDER BY position")
	batches, err := pgx.CollectRows(rows, pgx.RowTo[[]byte])
	require.NoError(w.t, err)
	for _, batch := range batches {
		r.take(store.Payload{Released: batch})
	}
	return r
}

func TestEachSidecarAdoptsForItselfAndLearnsOldLessonsOnce(t *testing.T) {
	a, b, _ := pair(t)
	first, second := a.oldBatch(alice, releasedOf("old"), 5), a.oldBatch(alice, releasedOf("old"), 2)
	a.post(first)
	exchange(a, b)
	a.adopts(alice, "old", "a")
	a = a.afterRestart()
	for _, batch := range []store.Payload{first, second, second} {
		a.post(batch)
		exchange(a, b)
		a.adopts(alice, "old", "a")
	}
	require.True(t, b.List(alice)[0].Released)
	for _, r := range []*rig{a, b} {
		r.holds(alice, counts{"old": 7})
	}
}

func TestAResetByEitherIDReachesBothReleases(t *testing.T) {
	for name, reset := range map[string]func(a, b *rig){
		"new id":             func(a, _ *rig) { require.True(t, a.Reset(alice, a.List(alice)[0].ID)) },
		"old id, adopted":    func(a, _ *rig) { require.True(t, a.Reset(alice, nameOf(alice, "old").ID)) },
		"old id, as it is":   func(_, b *rig) { require.True(t, b.Reset(alice, nameOf(alice, "old").ID)) },
		"the first release":  func(a, _ *rig) { a.post(a.oldReset(modelTarget(nameOf(alice, "old")))) },
		"all of the scope's": func(a, _ *rig) { a.ResetAll(alice) },
		"forget":             func(a, _ *rig) { a.Forget(alice, rowsOf("a").Source, plane, "another") },
		"role":               func(a, _ *rig) { a.ResetRole(alice.Database, "", "anyone", a.wallTime()) },
		"table":              func(a, _ *rig) { a.ResetTable(alice.Database, table("", "t"), a.wallTime()) },
	} {
		t.Run(name, func(t *testing.T) {
			a, b, db := pair(t)
			old := releasedOf("old", table("", "t"))
			a.post(a.oldBatch(alice, old, 5))
			a.post(a.oldBatch(bob, releasedOf("old"), 1))
			exchange(a, b)
			b.Inherit(alice, alice, anyone)
			a.adopts(alice, "old", "a", old.Tables...)
			a.feedBoth(alice, "a", old, 3)
			exchange(a, b)
			a.asReleased(db).holds(alice, counts{"old": 8})
			reset(a, b)
			exchange(a, b, a)
			for _, r := range []*rig{a, b, a.asReleased(db)} {
				r.holds(alice, counts{})
				r.holds(bob, counts{"old": 1})
			}
		})
	}
}

func TestAnUpgradedSidecarCatchesUpOnWhatItPassedOver(t *testing.T) {
	a, _, db := pair(t)
	a.post(a.oldBatch(alice, releasedOf("old"), 5))
	a.feedBoth(alice, "a", releasedOf("old"), 3)
	a.feed(alice, rowsOf("a"), 2)
	a.feed(alice, rowsOf("b"), 4)
	exchange(a)

	upgraded := a.asReleased(db)
	upgraded.holds(alice, counts{"old": 8})
	require.NoError(t, upgraded.Close())
	left := a.sharer.Cursor()
	left.Released = true
	edit(t, upgraded.cfg.Dir, record.CursorKey, func([]byte) []byte { return record.EncodeCursor(left) })
	upgraded.cfg.StoreURL = db.URL()
	a.feedBoth(alice, "a", releasedOf("old"), 1)
	a.post(a.oldBatch(alice, releasedOf("old"), 1))
	exchange(a)

	for _, adoptFirst := range []bool{true, false} {
		upgraded = upgraded.afterCrash()
		if adoptFirst {
			upgraded.adopts(alice, "old", "a")
		}
		exchange(upgraded)
		upgraded.adopts(alice, "old", "a")
		upgraded.holds(alice, counts{"old": 12, "b": 4})
	}
}

func TestTheFirstReleaseIsToldOnlyWhatAResetCanTakeBack(t *testing.T) {
	a, b, db := pair(t)
	for i := range maxLinks + 5 {
		a.feedBoth(alice, "a", releasedOf(fmt.Sprint("old ", i)), 1)
	}
	require.NoError(t, a.Learn(alice, anyone, Result{
		Lessons:  []template.Lesson{with(rowsOf("b"), observation(1, a.world.now()))},
		Released: func() (none ReleasedTemplate, _ []learner.Observation) { return none, nil },
	}))
	require.Empty(t, a.entry(alice, "b").aliases)
	require.True(t, a.Reset(alice, a.entry(alice, "b").name.ID))
	exchange(a, b)
	b.holds(alice, counts{"a": maxLinks + 5})
	require.Len(t, a.asReleased(db).List(alice), maxLinks)
	require.True(t, b.Reset(alice, b.List(alice)[0].ID))
	exchange(b)
	require.Empty(t, a.asReleased(db).List(alice))
}
