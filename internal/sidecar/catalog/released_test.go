package catalog

import (
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// firstRelease is the origin of the lessons that tests send in format 1.
const firstRelease = 2

func releasedOf(text string, tables ...template.Table) ReleasedTemplate {
	return ReleasedTemplate{Text: text, Space: learner.Space{Metric: learner.L2, Dims: 2}, Kinds: []learner.Kind{learner.Count}, Tables: tables}
}

func nameOf(s Scope, text string) record.Name {
	_, name := record.Subject{Scope: s, Released: &ReleasedTemplate{Text: text}}.Identify()
	return name
}

// oldBatch returns n lessons as a sidecar of the first release shares them.
func (w *world) oldBatch(s Scope, t ReleasedTemplate, n int) store.Payload {
	var batch record.Batch
	for range n {
		w.serial++
		o := observation(w.serial, w.now())
		for len(o.Values) < len(t.Kinds) {
			o.Values = append(o.Values, o.Values[0]/2)
		}
		batch.AddReleased(t.Text, s, t, o, o.At, record.Stamp{Origin: firstRelease, Serial: int64(w.serial)})
	}
	return batch.Payload()
}

func (w *world) oldReset(t record.Target) store.Payload {
	var batch record.Batch
	batch.AddReleasedReset(record.Reset{Target: t, At: w.now()})
	return batch.Payload()
}

// take is the arrival of a batch, without a store.
func (r *rig) take(p store.Payload) {
	assert.NoError(r.t, record.ReadBatch(p, r.receive, func(reset record.Reset) { r.apply([]record.Reset{reset}) }))
}

func (r *rig) adopts(s Scope, text, source string, tables ...template.Table) {
	assert.NoError(r.t, r.Adopt(s, r.reader, text, func() Adoption {
		return Adoption{Source: rowsOf(source, tables...).Source, Axes: plane, Shape: ball, Measures: count}
	}))
}

// feedBoth teaches a source with queries that the first release knows by that text.
func (r *rig) feedBoth(s Scope, source string, old ReleasedTemplate, n int) {
	for range n {
		r.serial++
		o := observation(r.serial, r.world.now())
		require.NoError(r.t, r.Learn(s, r.reader, Result{
			Lessons:  []template.Lesson{with(rowsOf(source, old.Tables...), o)},
			Released: func() (ReleasedTemplate, []learner.Observation) { return old, []learner.Observation{o} },
		}))
	}
}

func TestAnOldModelIsKeptUntilAQuerySaysWhatItIs(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir()})
	r.take(r.oldBatch(alice, releasedOf("old"), 30))
	r.take(r.oldBatch(alice, releasedOf("older"), 4))
	r.feed(alice, rowsOf("a"), 5)
	require.NoError(t, r.ViewReleased(alice, "old", func(m *learner.Model) error {
		require.Equal(t, 30, m.Stats().Observations)
		return nil
	}))
	require.ErrorIs(t, r.ViewReleased(bob, "old", nil), ErrUnknown)
	require.NoError(t, r.Adopt(bob, anyone, "old", nil), "there is nothing to ask about")
	require.Error(t, r.Adopt(alice, anyone, "old", func() Adoption {
		return Adoption{Source: rowsOf("a").Source, Axes: template.Axes{Place: "x, y, z", Dims: 3}, Shape: ball, Measures: count}
	}))
	r = r.afterRestart()
	r.holds(alice, counts{"old": 30, "older": 4, "a": 5})

	r.adopts(alice, "old", "a")
	r.adopts(alice, "old", "a")
	r.adopts(alice, "older", "a")
	r.holds(alice, counts{"a": 39})
	r.explainsThePlane(alice, "a")
	require.ErrorIs(t, r.ViewReleased(alice, "old", nil), ErrUnknown)
	require.Zero(t, r.dropped(dropReset)+r.dropped(dropEvicted)+r.dropped(dropFault))

	r = r.afterRestart()
	require.False(t, r.Reset(bob, nameOf(alice, "older").ID))
	require.True(t, r.Reset(alice, nameOf(alice, "older").ID))
	r.holds(alice, counts{})
}

func TestAdoptionEvictsNothing(t *testing.T) {
	r := start(t, Config{MaxTemplates: 2})
	r.take(r.oldBatch(alice, releasedOf("old"), 3))
	r.feed(alice, rowsOf("b"), 1)
	r.adopts(alice, "old", "a")
	r.holds(alice, counts{"old": 3, "b": 1})
}

func TestColumnsWithFiltersGoToTheirOwnSources(t *testing.T) {
	r, old := start(t, Config{Dir: t.TempDir()}), releasedOf("old")
	old.Kinds = []learner.Kind{learner.Count, learner.Count}
	r.take(r.oldBatch(alice, old, 12))
	r.save()
	thefts := count[0]
	thefts.Filter = group("kind", "theft")
	require.NoError(t, r.Adopt(alice, anyone, "old", func() Adoption {
		return Adoption{Source: rowsOf("a").Source, Axes: plane, Shape: ball, Measures: []template.Measure{count[0], thefts}}
	}))
	r.save()
	r = r.afterCrash()
	require.Len(t, r.List(alice), 2)
	var values []float64
	for _, source := range []template.Source{rowsOf("a").Source, rowsOf("a").Source.With(thefts.Filter...)} {
		require.NoError(t, r.View(alice, source, plane, func(m *learner.RowModel) error {
			require.Equal(t, count, m.Measures())
			question := learner.Question{Region: template.Region{Shape: ball, Center: []float64{0.5, 0.5}, Radius: 1}, Measures: count}
			values = append(values, m.Nearby(question, 1, 1)[0].Values[0])
			return nil
		}))
	}
	require.InDelta(t, values[0]/2, values[1], 1e-9)
}

// Every state that the file passes through, while lessons, adoptions and saves race, is looked at as after a crash.
func TestAnAdoptedObservationIsInTheFileExactlyOnce(t *testing.T) {
	const models, each = 60, 3
	r := start(t, Config{Dir: t.TempDir()})
	for i := range models {
		r.take(r.oldBatch(alice, releasedOf(fmt.Sprint("old ", i)), each))
	}
	r.save()
	var adopter sync.WaitGroup
	saves := make(chan struct{})
	adopter.Go(func() {
		defer close(saves)
		for i := range models {
			for source := range 4 { // Unsaved heirs are what the saver may pick up too early.
				if e := r.entry(alice, fmt.Sprint(source)); e != nil {
					e.Abandon()
					r.saver.Touch(e)
				}
			}
			if i%3 == 0 {
				saves <- struct{}{}
			}
			r.adopts(alice, fmt.Sprint("old ", i), fmt.Sprint(i%4))
		}
	})
	for range saves {
		r.save()
		held := int64(0)
		for key, data := range r.records() {
			if key[:1] == record.ModelPrefix {
				model, err := record.DecodeModel(data)
				require.NoError(t, err)
				held += model.History.Learned
			}
		}
		assert.EqualValues(t, models*each, held)
	}
	adopter.Wait()
}

func TestAnAdoptionOutlastsAFailedSave(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir() + "/state"})
	r.take(r.oldBatch(alice, releasedOf("old"), 3))
	r.save()
	r.adopts(alice, "old", "a")
	away := r.cfg.Dir + ".away"
	require.NoError(t, os.Rename(r.cfg.Dir, away))
	require.NoError(t, os.WriteFile(r.cfg.Dir, nil, 0o600))
	require.Error(t, r.saver.Save(false))
	require.NoError(t, os.Remove(r.cfg.Dir))
	require.NoError(t, os.Rename(away, r.cfg.Dir))
	r.take(r.oldBatch(alice, releasedOf("old"), 2))
	r.save()
	r = r.afterCrash()
	require.Len(t, r.List(alice), 2)
	r.adopts(alice, "old", "a")
	r.holds(alice, counts{"old": 5})
}

func TestAnUnclaimedModelGoesToTheFirstScopeThatAsks(t *testing.T) {
	former, first, second := alice, Scope{Database: alice.Database, Key: "first"}, Scope{Database: alice.Database, Key: "second"}
	r := start(t, Config{Dir: t.TempDir()})
	r.take(r.oldBatch(former, releasedOf("old"), 3))
	r.Inherit(former, first, anyone)
	r.save()
	r = r.afterCrash()
	r.take(r.oldBatch(former, releasedOf("old"), 1))
	r.Inherit(former, second, anyone)
	r.holds(first, counts{"old": 4})
	require.Equal(t, nameOf(former, "old").ID, r.List(first)[0].ID)

	r.adopts(first, "old", "a")
	r.take(r.oldBatch(former, releasedOf("old"), 2))
	r.Inherit(former, second, anyone)
	r.Inherit(former, former, anyone)
	r.adopts(first, "old", "a")
	r.holds(first, counts{"old": 6})
	r.holds(second, counts{})
	r.holds(former, counts{})
}

// A reset covers a model's observations whether it comes before them, or before or after the claim or the adoption.
func TestResetsReachOldModelsInAnyOrder(t *testing.T) {
	former, reads := Scope{Database: alice.Database, Key: "former"}, table("", "t")
	for name, reset := range map[string]func(*rig){
		"old id":    func(r *rig) { r.take(r.oldReset(modelTarget(nameOf(former, "old")))) },
		"old scope": func(r *rig) { r.take(r.oldReset(scopeTarget(former))) },
		"scope":     func(r *rig) { r.ResetAll(alice) },
		"forget":    func(r *rig) { r.Forget(alice, rowsOf("a").Source, plane, "old") },
		"table":     func(r *rig) { r.ResetTable(alice.Database, table("public", "t"), r.wallTime()) },
		"role":      func(r *rig) { r.ResetRole(alice.Database, "", "anyone", r.wallTime()) },
	} {
		for when := range 4 {
			r := start(t, Config{Dir: t.TempDir()})
			r.reader.Schemas = []string{"public"}
			early := r.oldBatch(former, releasedOf("old", reads), 3)
			for i, step := range []func(){
				func() { r.take(early) },
				func() { r.Inherit(former, alice, r.reader) },
				func() { r.adopts(alice, "old", "a", reads) },
				func() { r = r.afterRestart() },
			} {
				if i == when {
					reset(r)
				}
				step()
			}
			require.Empty(t, append(r.List(alice), r.List(former)...), "%s at step %d", name, when)
		}
	}
}
