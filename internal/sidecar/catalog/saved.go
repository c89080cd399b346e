package catalog

import (
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
)

// load reads the state file into memory. Models stay encoded until their first use, or the sweep.
func (c *Catalog) load() {
	defer close(c.loaded)
	if c.saver != nil {
		c.saver.Load(c.restore)
	}
}

func (c *Catalog) restore(saved state.Contents) {
	slices.SortFunc(saved.Resets, func(a, b record.Reset) int { return a.At.Compare(b.At) })
	slices.SortFunc(saved.Models, func(a, b state.Stored) int { return a.History.Used.Compare(b.History.Used) })
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range saved.Resets {
		c.resets.Add(r.Target, r.At)
	}
	for _, stored := range saved.Models {
		e := c.newEntry(stored.Subject)
		e.scope, e.aliases, e.history, e.unknown, e.stored = stored.Owner, stored.Aliases, stored.History, stored.Unknown, &stored
		e.stats.Bytes, e.stats.Error = stored.Bytes, math.NaN()
		e.journal.Rebase(stored.LessonBytes)
		c.index.put(e, true)
		c.account(e, true)
	}
	c.log.Info("state loaded", "models", len(saved.Models))
}

func (e *entry) decode() error {
	m, err := newModel(e.subject)
	if err != nil {
		return err
	}
	if err := m.UnmarshalBinary(e.stored.Snapshot); err != nil {
		return err
	}
	start := time.Now()
	for _, l := range e.stored.Lessons {
		_ = m.teach(l) // It was accepted once. If the learner has since become stricter, it is left out.
	}
	e.model, e.stored, e.journal.Replay = m, nil, time.Since(start)
	return nil
}

func asSaved(entries []*entry) []state.Model {
	models := make([]state.Model, len(entries))
	for i, e := range entries {
		models[i] = e
	}
	return models
}

// Capture implements state.Model.
func (e *entry) Capture(when state.Compaction) (change store.Change, ok bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.c.mu.Lock()
	gone, bytes := e.gone, e.stats.Bytes
	e.c.mu.Unlock()
	switch {
	case gone:
		return change, false
	case e.journal.IsBased() && (e.model == nil || !e.journal.WantsSnapshot(when, bytes)):
		lessons := e.journal.Take()
		return store.Change{Key: e.key, Data: lessons, Append: true}, len(lessons) > 0
	case e.model == nil:
		e.journal.Rebase(e.stored.LessonBytes)
		return store.Change{Key: e.key, Data: e.stored.Data}, true
	}
	err := e.c.guard(e, func() error {
		snapshot, err := e.model.MarshalBinary()
		if err != nil {
			e.c.log.Error("a model cannot be saved; please report this", "model", e.name.ID, "error", err)
			e.journal.Abandon()
			return err
		}
		e.journal.Rebase(0)
		change = store.Change{Key: e.key, Data: record.Model{
			Subject: e.subject, Owner: e.scope, History: e.history, Aliases: e.aliases, Bytes: bytes, Snapshot: snapshot, Unknown: e.unknown,
		}.Encode()}
		return nil
	})
	return change, err == nil
}

// Abandon implements state.Model.
func (e *entry) Abandon() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.journal.Abandon()
}
