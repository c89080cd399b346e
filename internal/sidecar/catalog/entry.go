package catalog

import (
	"crypto/sha256"
	"encoding/hex"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/xaxa-sql/xaxa/internal/fault"
	"github.com/xaxa-sql/xaxa/learner"
)

const (
	idBytes = 6
	// entryBytes is what an entry takes in memory beside its model and its texts.
	entryBytes = 1024
	// Expiry reaches ahead by the maximum age over expiryStep, so that a busy model is not refitted at every use.
	expiryStep = 1000
)

// An entry is one model, and what the catalog knows about it.
type entry struct {
	scope    Scope
	template Template
	key, id  string // in the state file, and for users

	mu      sync.Mutex
	model   *learner.Model // nil until the first use
	stored  *storedModel   // what the first use decodes, if the model comes from the state file
	history history
	journal journal

	// Under the catalog's lock:
	gone  bool
	stats learner.Stats
	place place
}

func newEntry(s Scope, t Template) *entry {
	sum := digest(s, t.Text)
	return &entry{scope: s, template: t, key: modelPrefix + string(sum[:]), id: hex.EncodeToString(sum[:idBytes])}
}

func digest(s Scope, template string) [sha256.Size]byte {
	var w writer
	w.scope(s)
	w.text(template)
	return sha256.Sum256(w)
}

func (e *entry) overhead() int {
	size := entryBytes + len(e.template.Text) + len(e.scope.Database) + len(e.scope.Key)
	for _, t := range e.template.Tables {
		size += 32 + len(t.Schema) + len(t.Name)
	}
	return size
}

// with calls f under the entry's lock, once the model is decoded and rid of what is reset or too old.
// It returns ErrUnknown if the model is gone, or goes in that step.
func (c *Catalog) with(e *entry, f func() error) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	return c.guard(e, func() error {
		if !c.prepare(e) {
			return ErrUnknown
		}
		return f()
	})
}

func (c *Catalog) refresh(e *entry) { _ = c.with(e, func() error { return nil }) }

// guard makes a panic in f cost the entry's model, and nothing else.
func (c *Catalog) guard(e *entry, f func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			fault.Log(c.log.With("model", e.id), "a model failed, and was dropped; please report this", cause)
			c.drop(e, dropFault)
			err = ErrFault
		}
	}()
	return f()
}

func (c *Catalog) prepare(e *entry) bool {
	c.mu.Lock()
	gone, before := e.gone, c.latestReset(e)
	c.mu.Unlock()
	if gone {
		return false
	}
	reason := dropReset
	if limit := c.now().Add(-c.maxAge); e.history.oldest.Before(limit) && before.Before(limit) {
		before, reason = limit.Add(c.maxAge/expiryStep), dropExpired
	}
	if e.history.newest.Before(before) {
		c.drop(e, reason)
		return false
	}
	changed := e.model == nil
	if changed {
		if err := e.decode(); err != nil {
			c.saver.unreadable(err)
			c.drop(e, dropFault)
			return false
		}
	}
	if e.history.oldest.Before(before) {
		if e.model.Expire(before); reason == dropReset {
			e.relearn()
		}
		e.history.oldest, changed = before, true
		e.journal.abandon()
		c.markUnsaved(e)
	}
	if changed {
		c.settle(e, false)
	}
	return true
}

func (e *entry) decode() error {
	model, err := learner.New(e.template.Space, e.template.Kinds)
	if err != nil {
		return err
	}
	if err := model.UnmarshalBinary(e.stored.snapshot); err != nil {
		return err
	}
	start := time.Now()
	for _, l := range e.stored.lessons {
		_ = l.teach(model) // It was accepted once. If the learner has since become stricter, it is left out.
	}
	e.model, e.stored, e.journal.replay = model, nil, time.Since(start)
	return nil
}

// relearn replaces the model with one that has only ever seen the observations it now holds, once each.
// After a reset that arrived late, fits, scores and counts of repeats would still reflect the others.
func (e *entry) relearn() {
	held := e.model.Nearby(make([]float64, e.template.Space.Dims), math.Inf(1), e.model.Stats().Observations)
	slices.SortStableFunc(held, func(a, b learner.Neighbor) int { return a.At.Compare(b.At) })
	e.model, _ = learner.New(e.template.Space, e.template.Kinds) // It worked for the old model.
	for _, o := range held {
		_ = e.model.Remember(o.Observation)
	}
	e.history.learned = int64(len(held))
}

// settle records the model's present size, and evicts others to make room. It needs the entry's lock.
func (c *Catalog) settle(e *entry, used bool) {
	stats := e.model.Stats()
	if used {
		e.history.used = c.now()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !e.gone {
		e.stats = stats
		c.account(e, used)
	}
}

// account needs both locks.
func (c *Catalog) account(e *entry, used bool) {
	c.budget.put(e, int64(e.stats.Bytes+e.overhead()), e.history.learned >= matureAt, used)
	for victim := c.budget.victim(e); victim != nil; victim = c.budget.victim(e) {
		c.remove(victim)
		c.metrics.dropped.WithLabelValues(string(dropEvicted)).Inc()
	}
}

func (c *Catalog) markUnsaved(e *entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unsaved.add(e)
}

// drop removes a model. It is counted if it had been taken into the budget.
func (c *Catalog) drop(e *entry, reason dropReason) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e.place.group != nil {
		c.metrics.dropped.WithLabelValues(string(reason)).Inc()
	}
	c.remove(e)
}

// insert needs the catalog's lock, as remove does.
func (c *Catalog) insert(e *entry) {
	if c.scopes[e.scope] == nil {
		c.scopes[e.scope] = map[string]*entry{}
	}
	c.scopes[e.scope][e.template.Text] = e
}

func (c *Catalog) remove(e *entry) {
	if e.gone {
		return
	}
	e.gone = true
	c.budget.remove(e)
	delete(c.unsaved.entries, e)
	c.unsaved.remove(e.key)
	delete(c.scopes[e.scope], e.template.Text)
	if len(c.scopes[e.scope]) == 0 {
		delete(c.scopes, e.scope)
	}
}
