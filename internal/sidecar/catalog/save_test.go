package catalog

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
	"github.com/xaxa-sql/xaxa/learner"
)

func (r *rig) statePath() string { return filepath.Join(r.cfg.Dir, "state.db") }

func (r *rig) filesSetAside() int {
	kept, err := filepath.Glob(r.statePath() + ".damaged-*")
	require.NoError(r.t, err)
	return len(kept)
}

func (r *rig) snapshot(s Scope, text string) (data []byte) {
	require.NoError(r.t, r.look(s, text, func(m *learner.RowModel) (err error) {
		data, err = m.MarshalBinary()
		return err
	}))
	return data
}

// saveBySize saves as if learning took no time, so that sizes alone decide what is appended.
func (r *rig) saveBySize() {
	for _, e := range r.all() {
		e.journal.Replay = 0
	}
	r.save()
}

// records returns those that the state file has now.
func (r *rig) records() map[string][]byte {
	data, err := os.ReadFile(r.statePath())
	require.NoError(r.t, err)
	dir := r.t.TempDir()
	require.NoError(r.t, os.WriteFile(filepath.Join(dir, "state.db"), data, 0o600))
	file, err := store.Open(dir, slog.New(slog.DiscardHandler))
	require.NoError(r.t, err)
	defer file.Close()
	records, err := file.Load()
	require.NoError(r.t, err)
	return records
}

// edit changes one record of a state file that no catalog has open.
func edit(t *testing.T, dir, key string, change func([]byte) []byte) {
	file, err := store.Open(dir, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	defer file.Close()
	records, err := file.Load()
	require.NoError(t, err)
	require.NoError(t, file.Write([]store.Change{{Key: key, Data: change(records[key])}}))
}

func TestACrashRestoresTheSavedModelExactly(t *testing.T) {
	r, replayed := start(t, Config{Dir: t.TempDir()}), 0
	for _, n := range []int{1, 60, 1, 2, 1, 20, 1} {
		r.feed(alice, rowsOf("a"), n)
		r.saveBySize()
		want := r.snapshot(alice, "a")
		r.feed(alice, rowsOf("a"), 1)
		r = r.afterCrash()
		e := r.entry(alice, "a")
		replayed += len(e.stored.Lessons)
		require.Less(t, e.stored.LessonBytes, e.stats.Bytes, "long runs of lessons become a snapshot")
		require.True(t, bytes.Equal(want, r.snapshot(alice, "a")), "after %d more", n)
	}
	require.Positive(t, replayed, "some saves only append")
}

func TestCloseLeavesNothingToReplay(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir()})
	r.feed(alice, rowsOf("a"), 60)
	r.save()
	r.feed(alice, rowsOf("a"), 1)
	want, id := r.snapshot(alice, "a"), r.List(alice)[0].ID
	r = r.afterRestart()
	require.Empty(t, r.entry(alice, "a").stored.Lessons)
	r = r.afterRestart() // The model was never decoded in between.
	require.True(t, bytes.Equal(want, r.snapshot(alice, "a")))
	require.Equal(t, id, r.List(alice)[0].ID)
}

func TestEvictedModelsLeaveTheFile(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir(), MaxTemplates: 5})
	for range 4 {
		r.flood(alice, 7, 1)
		r.save()
	}
	r.cfg.MaxTemplates = 0
	require.Len(t, r.afterCrash().List(alice), 5)
}

func TestFailedSavesAreCountedAndMadeUp(t *testing.T) {
	r := start(t, Config{Dir: filepath.Join(t.TempDir(), "state")})
	r.feed(alice, rowsOf("a"), 40)
	r.feed(bob, rowsOf("a"), 2)
	r.save()

	away := r.cfg.Dir + ".away"
	require.NoError(t, os.Rename(r.cfg.Dir, away))
	require.NoError(t, os.WriteFile(r.cfg.Dir, nil, 0o600))
	r.ResetAll(bob)
	for range 3 {
		r.feed(alice, rowsOf("a"), 1)
		require.Error(t, r.saver.Save(false))
	}
	health := r.metrics.health("file")
	require.Equal(t, []float64{3, 0}, []float64{testutil.ToFloat64(health.Failures), testutil.ToFloat64(health.Up)})
	require.Equal(t, 1, bytes.Count(r.logged.Bytes(), []byte("cannot save the state")))

	require.NoError(t, os.Remove(r.cfg.Dir))
	require.NoError(t, os.Rename(away, r.cfg.Dir))
	r.save()
	require.Contains(t, r.logged.String(), "being saved again")
	r = r.afterCrash()
	r.holds(alice, counts{"a": 43})
	r.holds(bob, counts{})
}

func TestALostFileIsWrittenAgainWhileIdle(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir()})
	r.feed(alice, rowsOf("a"), 4)
	r = r.afterRestart()
	r.save()
	require.NoError(t, os.Remove(r.statePath()))
	r.save()
	r.afterCrash().holds(alice, counts{"a": 4})
}

func TestABadRecordCostsOneModel(t *testing.T) {
	for name, spoil := range map[string]func([]byte) []byte{
		"record": func(record []byte) []byte { return record[:len(record)/2] },
		"snapshot": func(record []byte) []byte {
			return bytes.Replace(record, record[len(record)-40:], bytes.Repeat([]byte{0xff}, 40), 1)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, Config{Dir: t.TempDir()})
			r.feed(alice, rowsOf("good"), 3)
			r.feed(alice, rowsOf("bad"), 3)
			require.NoError(t, r.Close())
			edit(t, r.cfg.Dir, r.entry(alice, "bad").key, spoil)
			for range 2 {
				r = r.afterCrash()
				r.holds(alice, counts{"good": 3})
				r.save()
				require.Equal(t, 1, r.filesSetAside())
			}
		})
	}
}
