package catalog

import (
	"bytes"
	"compress/gzip"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/store"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/learner"
)

var update = flag.Bool("update", false, "write the current format's file in testdata; never do so for a released format")

const century = 100 * 365 * 24 * time.Hour

var (
	fixtureTime = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)

	plane = template("count on a plane", Table{"public", "points"})
	globe = Template{
		Text:  "count and avg on a sphere, ünïcode",
		Space: learner.Space{Metric: learner.Sphere, Dims: 2, PerRadian: 180 / math.Pi},
		Kinds: []learner.Kind{learner.Count, learner.Avg},
	}
	box = Template{Text: "sum in a box", Space: learner.Space{Metric: learner.Box, Dims: 2, Aspect: []float64{1, 0.5}}, Kinds: []learner.Kind{learner.Sum}}
)

func fixturePath(format int) string { return fmt.Sprintf("testdata/format%d.db.gz", format) }

// writeFixture leaves every kind of record: snapshots, lessons, a reset, a cursor and unsent batches.
func writeFixture(t *testing.T) {
	w := &world{t: t, offset: time.Until(fixtureTime)}
	r := w.start(Config{Dir: t.TempDir(), StoreURL: testbed.NewDB(t).URL()})
	r.feed(alice, plane, 200)
	r.feed(bob, box, 2)
	share(r)
	r.ResetAll(bob)
	r.feed(bob, box, 3)
	for n := range 12 {
		o := observation(n, w.now())
		o.Values = append(o.Values, []float64{7, math.NaN()}[n%2])
		require.NoError(t, r.Learn(bob, globe, o, false))
	}
	r.save()
	r.feed(alice, plane, 2)
	r.saveBySize()
	data, err := os.ReadFile(r.statePath())
	require.NoError(t, err)
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	_, err = zip.Write(data)
	require.NoError(t, err)
	require.NoError(t, zip.Close())
	require.NoError(t, os.WriteFile(fixturePath(store.Format), packed.Bytes(), 0o644))
}

func openFixture(t *testing.T, format int) *rig {
	packed, err := os.ReadFile(fixturePath(format))
	require.NoError(t, err)
	zip, err := gzip.NewReader(bytes.NewReader(packed))
	require.NoError(t, err)
	data, err := io.ReadAll(zip)
	require.NoError(t, err)
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "state.db"), data, 0o600))
	return start(t, Config{Dir: dir, StoreURL: testbed.NewDB(t).URL(), MaxAge: century})
}

// TestFormat1 opens a file as the first release wrote it. Every later release must read all of it.
func TestFormat1(t *testing.T) {
	if *update {
		writeFixture(t)
	}
	r := openFixture(t, 1)
	require.Len(t, r.scopes[alice][plane.Text].stored.lessons, 2)
	r.holds(alice, counts{plane.Text: 202})
	r.holds(bob, counts{globe.Text: 12, box.Text: 3})
	require.Equal(t, "b68e959d6733", r.List(alice)[0].ID)
	require.WithinDuration(t, fixtureTime, r.List(alice)[0].Newest, time.Minute)
	require.Equal(t, []Template{plane, globe, box},
		[]Template{r.scopes[alice][plane.Text].template, r.scopes[bob][globe.Text].template, r.scopes[bob][box.Text].template})
	r.explainsThePlane(alice, plane.Text)

	require.NoError(t, r.Learn(bob, box, observation(0, fixtureTime.Add(-time.Second)), false))
	r.holds(bob, counts{globe.Text: 12, box.Text: 3}) // The reset is remembered.
	require.Positive(t, r.sharer.getCursor().Position)

	other := r.start(Config{StoreURL: r.cfg.StoreURL, MaxAge: century})
	share(r, other)
	other.holds(alice, counts{plane.Text: 2})
	other.holds(bob, counts{globe.Text: 12, box.Text: 3})

	r.feed(bob, box, 1)
	r = r.afterRestart()
	r.holds(bob, counts{globe.Text: 12, box.Text: 4})
	require.Zero(t, r.filesSetAside())
}

// An older xaxa would take a model of a newer version for damage, where it refuses a newer file.
func TestANewModelVersionNeedsANewFormat(t *testing.T) {
	const magicAndVersion = 5
	r := openFixture(t, store.Format)
	stored := r.scopes[alice][plane.Text].stored.snapshot
	require.Equal(t, stored[:magicAndVersion], r.snapshot(alice, plane.Text)[:magicAndVersion])
}
