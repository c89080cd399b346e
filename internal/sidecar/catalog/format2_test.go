package catalog

import (
	"compress/gzip"
	"flag"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

var addFixture = flag.Bool("add-fixture", false, "write the present format's file in testdata; it fails if there is one")

// writeFixture leaves every kind of model and record: snapshots, lessons, resets, a cursor and unsent batches.
func writeFixture(t *testing.T) {
	w := &world{t: t, offset: time.Until(fixtureTime)}
	r := w.start(Config{Dir: t.TempDir(), StoreURL: testbed.NewDB(t).URL()})
	r.reader.Schemas = []string{"public"}
	r.ResetAll(bob)
	r.take(r.oldBatch(alice, oldPlane, 100))
	r.adopts(alice, oldPlane.Text, "points", table("", "points"))
	r.feed(alice, rowsOf("points"), 100)
	r.take(r.oldBatch(Scope{Database: bob.Database, Key: "former"}, releasedOf("inherited"), 3))
	r.Inherit(Scope{Database: bob.Database, Key: "former"}, bob, Reader{Roles: []string{"bob"}})
	require.NoError(t, r.Learn(alice, anyone, Result{Lessons: []template.Lesson{histogram(fixtureTime.Add(-6*time.Hour), fixtureTime)}}))
	exchange(r)
	require.NoError(t, r.groupBy("kind", 0, 2))
	r.save()
	r.feedBoth(alice, "points", oldPlane, 2)
	r.saveBySize()

	data, err := os.ReadFile(r.statePath())
	require.NoError(t, err)
	file, err := os.OpenFile(fixturePath(store.Format), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	require.NoError(t, err, "a format's fixture is never rewritten")
	zip := gzip.NewWriter(file)
	_, err = zip.Write(data)
	require.NoError(t, err)
	require.NoError(t, zip.Close())
	require.NoError(t, file.Close())
}

// TestFormat2 opens a file as the first build of that format wrote it. Every later one must read all of it.
func TestFormat2(t *testing.T) {
	if *addFixture {
		writeFixture(t)
	}
	r := openFixture(t, 2)
	require.Len(t, r.entry(alice, "points").stored.Lessons, 2)
	require.Positive(t, r.sharer.Cursor().Position)
	r.holds(alice, counts{"points": 202, "panel": 1, "a WHERE kind = 0": 1, "a WHERE kind = 1": 1})
	r.holds(bob, counts{"inherited": 3})
	require.Equal(t, "9810922b2c4f", r.List(alice)[0].ID)
	r.explainsThePlane(alice, "points")
	r.countsSeconds(fixtureTime.Add(-5*time.Hour), 4*time.Hour)
	require.Equal(t, [][]template.Condition{group("kind", "0"), group("kind", "1")}, r.groups("kind"))
	require.NoError(t, r.learn(bob, rowsOf("late"), observation(0, fixtureTime.Add(-time.Second)), false))
	r.holds(bob, counts{"inherited": 3}) // The reset is remembered.

	other := r.start(Config{StoreURL: r.cfg.StoreURL, MaxAge: century})
	exchange(r, other)
	other.holds(alice, counts{"points": 2, "a WHERE kind = 0": 1, "a WHERE kind = 1": 1})

	r = r.afterRestart()
	require.True(t, r.Reset(alice, nameOf(alice, oldPlane.Text).ID))
	r.ResetRole(bob.Database, "", "bob", r.wallTime())
	require.Len(t, append(r.List(alice), r.List(bob)...), 3)
	require.Zero(t, r.filesSetAside())
}

// An older xaxa would take a model of a newer version for damage, where it refuses a newer file.
func TestANewModelVersionNeedsANewFormat(t *testing.T) {
	const magicAndVersion = 5
	r := openFixture(t, store.Format)
	stored := r.entry(alice, "points").stored.Snapshot
	require.Equal(t, stored[:magicAndVersion], r.snapshot(alice, "points")[:magicAndVersion])
}
