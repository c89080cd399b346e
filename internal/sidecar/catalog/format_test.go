package catalog

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/learner"
)

const century = 100 * 365 * 24 * time.Hour

// The models of the format 1 fixture. It has snapshots, lessons, a reset, a cursor and unsent batches.
var (
	fixtureTime = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)

	oldPlane = releasedOf("count on a plane", table("public", "points"))
	oldGlobe = ReleasedTemplate{
		Text:  "count and avg on a sphere, ünïcode",
		Space: learner.Space{Metric: learner.Sphere, Dims: 2, PerRadian: 180 / math.Pi},
		Kinds: []learner.Kind{learner.Count, learner.Avg},
	}
	oldBox = ReleasedTemplate{Text: "sum in a box", Space: learner.Space{Metric: learner.Box, Dims: 2, Aspect: []float64{1, 0.5}}, Kinds: []learner.Kind{learner.Sum}}
)

func fixturePath(format int) string { return fmt.Sprintf("testdata/format%d.db.gz", format) }

func fixture(t *testing.T, format int) []byte {
	packed, err := os.ReadFile(fixturePath(format))
	require.NoError(t, err)
	zip, err := gzip.NewReader(bytes.NewReader(packed))
	require.NoError(t, err)
	data, err := io.ReadAll(zip)
	require.NoError(t, err)
	return data
}

func openFixture(t *testing.T, format int) *rig {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "state.db"), fixture(t, format), 0o600))
	return start(t, Config{Dir: dir, StoreURL: testbed.NewDB(t).URL(), MaxAge: century})
}

// TestFormat1 opens a file as the first release wrote it. Every later release must read all of it.
func TestFormat1(t *testing.T) {
	r := openFixture(t, 1)
	for range 2 { // before the file is upgraded, and after
		require.Len(t, r.released(alice, oldPlane.Text)[0].stored.Lessons, 2)
		require.Positive(t, r.sharer.Cursor().Position)
		r.save()
		r = r.afterCrash()
	}
	kept, err := os.ReadFile(r.statePath() + ".format1")
	require.NoError(t, err)
	require.True(t, bytes.Equal(fixture(t, 1), kept))

	r.holds(alice, counts{oldPlane.Text: 202})
	r.holds(bob, counts{oldGlobe.Text: 12, oldBox.Text: 3})
	require.Equal(t, "b68e959d6733", r.List(alice)[0].ID)
	require.WithinDuration(t, fixtureTime, r.List(alice)[0].Newest, time.Minute)
	require.Equal(t, []ReleasedTemplate{oldPlane, oldGlobe, oldBox}, []ReleasedTemplate{
		*r.released(alice, oldPlane.Text)[0].subject.Released, *r.released(bob, oldGlobe.Text)[0].subject.Released, *r.released(bob, oldBox.Text)[0].subject.Released,
	})
	r.receive(record.Subject{Scope: bob, Released: &oldBox}, record.Lesson{Released: observation(0, time.Time{}), At: fixtureTime.Add(-time.Second)})
	r.holds(bob, counts{oldGlobe.Text: 12, oldBox.Text: 3}) // The reset is remembered.

	other := r.start(Config{StoreURL: r.cfg.StoreURL, MaxAge: century})
	exchange(r, other)
	other.holds(alice, counts{oldPlane.Text: 2})
	other.holds(bob, counts{oldGlobe.Text: 12, oldBox.Text: 3})

	r.adopts(alice, oldPlane.Text, "points")
	r = r.afterRestart()
	r.holds(alice, counts{oldPlane.Text: 202})
	r.explainsThePlane(alice, "points")
	require.Zero(t, r.filesSetAside())
}

func TestADamagedFileOfFormat1LosesOnlyWhatIsDamaged(t *testing.T) {
	dir, data := t.TempDir(), fixture(t, 1)
	data = bytes.ReplaceAll(data, []byte("ünïcode"), []byte("ünïc0de"))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "state.db"), data, 0o600))
	r := start(t, Config{Dir: dir, MaxAge: century}).afterRestart()
	r.holds(alice, counts{oldPlane.Text: 202})
	r.holds(bob, counts{oldBox.Text: 3})
	require.Equal(t, 1, r.filesSetAside())
}

func TestWhatALaterBuildWroteIsPassedOverAndKept(t *testing.T) {
	field := []byte("\xa2\x06\x05later") // number 100, of five bytes
	r, _, _ := pair(t)
	r.feed(alice, rowsOf("a"), 3)
	key := r.entry(alice, "a").key
	require.NoError(t, r.Close())
	edit(t, r.cfg.Dir, key, func(data []byte) []byte { return append(data, field...) })
	strangers := []string{"Xa new kind of record", record.ModelPrefix + "a new kind of model"}
	for _, stranger := range strangers {
		edit(t, r.cfg.Dir, stranger, func([]byte) []byte { return field })
	}

	r = r.afterCrash()
	var batch record.Batch
	batch.AddReset(record.Reset{Target: record.Target{Kind: 99, Scope: alice}, At: time.Now()})
	r.post(store.Payload{Events: append(field, batch.Payload().Events...), Released: []byte("not read")})
	exchange(r)
	r.feed(alice, rowsOf("a"), 1)
	require.NoError(t, os.Remove(r.statePath())) // So everything is written anew.
	r = r.afterRestart()
	r.holds(alice, counts{"a": 4})
	records := r.records()
	for _, kept := range append(strangers, key) {
		require.True(t, bytes.Contains(records[kept], field), kept)
	}
	require.Len(t, r.allResets(), 1)
	require.Zero(t, r.filesSetAside())
	require.NotContains(t, r.logged.String(), "ERROR")
}
