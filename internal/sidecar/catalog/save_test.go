package catalog

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/store"
	"github.com/xaxa-sql/xaxa/learner"
)

func (r *rig) statePath() string { return filepath.Join(r.cfg.Dir, "state.db") }

func (r *rig) filesSetAside() int {
	kept, err := filepath.Glob(r.statePath() + ".damaged-*")
	require.NoError(r.t, err)
	return len(kept)
}

func (r *rig) snapshot(s Scope, text string) (data []byte) {
	require.NoError(r.t, r.View(s, text, func(m *learner.Model) (err error) {
		data, err = m.MarshalBinary()
		return err
	}))
	return data
}

// saveBySize saves as if learning took no time, so that sizes alone decide what is appended.
func (r *rig) saveBySize() {
	for _, e := range r.all() {
		e.journal.replay = 0
	}
	r.save()
}

// edit changes one record of a state file that no catalog has open.
func edit(t *testing.T, dir, key string, change func([]byte) []byte) {
	file, err := store.Open(dir, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	defer file.Close()
	records, err := file.Load()
	require.NoError(t, err)
	require.Contains(t, records, key)
	require.NoError(t, file.Write([]store.Change{{Key: key, Data: change(records[key])}}))
}

func TestACrashRestoresTheSavedModelExactly(t *testing.T) {
	r, replayed := start(t, Config{Dir: t.TempDir()}), 0
	for _, n := range []int{1, 60, 1, 2, 1, 20, 1} {
		r.feed(alice, template("a"), n)
		r.saveBySize()
		want := r.snapshot(alice, "a")
		r.feed(alice, template("a"), 1)
		r = r.afterCrash()
		e := r.scopes[alice]["a"]
		replayed += len(e.stored.lessons)
		require.Less(t, e.journal.bytes, e.stats.Bytes, "long runs of lessons become a snapshot")
		require.True(t, bytes.Equal(want, r.snapshot(alice, "a")), "after %d more", n)
	}
	require.Positive(t, replayed, "some saves only append")
}

func TestCloseLeavesNothingToReplay(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir()})
	r.feed(alice, template("a"), 60)
	r.save()
	r.feed(alice, template("a"), 1)
	want, id := r.snapshot(alice, "a"), r.List(alice)[0].ID
	r = r.afterRestart()
	require.Empty(t, r.scopes[alice]["a"].stored.lessons)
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
	r.feed(alice, template("a"), 40)
	r.feed(bob, template("a"), 2)
	r.save()

	away := r.cfg.Dir + ".away"
	require.NoError(t, os.Rename(r.cfg.Dir, away))
	require.NoError(t, os.WriteFile(r.cfg.Dir, nil, 0o600))
	r.ResetAll(bob)
	for range 3 {
		r.feed(alice, template("a"), 1)
		require.Error(t, r.saver.save(false))
	}
	require.Equal(t, []float64{3, 0}, []float64{testutil.ToFloat64(r.saver.health.failures), testutil.ToFloat64(r.saver.health.up)})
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
	r.feed(alice, template("a"), 4)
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
			r.feed(alice, template("good"), 3)
			r.feed(alice, template("bad"), 3)
			require.NoError(t, r.Close())
			edit(t, r.cfg.Dir, r.scopes[alice]["bad"].key, spoil)
			for range 2 {
				r = r.afterCrash()
				r.holds(alice, counts{"good": 3})
				r.save()
				require.Equal(t, 1, r.filesSetAside())
			}
		})
	}
}

func FuzzRecords(f *testing.F) {
	e := newEntry(alice, template("a", Table{"s", "t"}))
	l := lesson{Observation: observation(1, time.Now())}
	record := writer(encodeModel(e, []byte("snapshot"), 8))
	record.lesson(l)
	o := outbox{numbers: map[string]int64{}}
	o.addLesson(e, l)
	f.Add([]byte(record))
	f.Add([]byte(o.lessons.data))
	f.Fuzz(func(t *testing.T, data []byte) {
		events := 0
		_ = readBatch(data, func(Scope, Template, lesson) { events++ }, func(reset) { events++ })
		require.LessOrEqual(t, events, len(data))
		if first, err := decodeModel(data); err == nil {
			again, err := decodeModel(encodeModel(first, first.stored.snapshot, 0))
			require.NoError(t, err)
			require.Equal(t, first.key, again.key)
		}
	})
}
