package catalog

import (
	"errors"
	"sync"
	"time"

	"github.com/xaxa-sql/xaxa/internal/fault"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog/budget"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/learner"
)

const (
	// entryBytes is what an entry takes in memory beside its model and its texts, and aliasBytes what an alias does.
	entryBytes = 1280
	aliasBytes = 384
	// matureAt is how many observations and cells make a model mature: about what it needs to explain.
	matureAt = 10
	// Expiry reaches ahead by the maximum age over expiryStep, so that a busy model is not refitted at every use.
	expiryStep = 1000
)

// An entry is one model, and what the catalog knows about it.
type entry struct {
	c      *Catalog
	key    string // in the state file
	name   record.Name
	family family
	bytes  int // that it takes beside its model, its aliases and its latest text

	// Changed under both locks, by amend. Of the subject only the Reader changes.
	scope   Scope // who may see it
	subject record.Subject
	aliases []record.Alias

	mu      sync.Mutex
	model   model         // nil until the first use
	stored  *state.Stored // what the first use decodes, if the model comes from the state file
	unknown []byte        // fields of its record that a later build wrote
	history record.History
	journal state.Journal
	told    []told // the latest that a group has shared

	// Under the catalog's lock:
	gone  bool
	stats learner.Stats
}

func (c *Catalog) newEntry(s record.Subject) *entry {
	e := &entry{c: c, scope: s.Scope, subject: s, family: familyOf(s.Scope, s.Source, s.Axes, nil)}
	e.key, e.name = s.Identify()
	e.bytes = entryBytes + len(s.Scope.Database) + len(s.Scope.Key) + len(s.Source.Text()) + len(e.family.rest) + len(s.Axes.Place)
	if s.Released != nil {
		e.bytes += len(s.Released.Text)
	}
	return e
}

func (e *entry) isReleased() bool  { return e.subject.Released != nil }
func (e *entry) isUnclaimed() bool { return e.isReleased() && len(e.subject.Reader.Roles) == 0 }

// names yields the entry's own name and its aliases. It needs either lock.
func (e *entry) names(yield func(record.Name) bool) {
	if !yield(e.name) {
		return
	}
	for _, alias := range e.aliases {
		if !yield(alias.Name) {
			return
		}
	}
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

// teaching is with for the subject's entry, which it creates if need be. A new entry goes again unless
// f teaches it something. If f returns ErrUnknown, it is called again with a new entry.
func (c *Catalog) teaching(s record.Subject, f func(*entry) error) error {
	for {
		e, created := c.find(s)
		if created {
			return c.begin(e, f)
		}
		if err := c.with(e, func() error { return f(e) }); !errors.Is(err, ErrUnknown) {
			return err
		}
	}
}

// find returns the subject's entry. One that it creates is locked, so nobody sees it without a model.
func (c *Catalog) find(s record.Subject) (e *entry, created bool) {
	key, _ := s.Identify()
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.index.byKey[key]; e != nil {
		return e, false
	}
	e = c.newEntry(s)
	e.mu.Lock()
	c.index.put(e, true)
	return e, true
}

func (c *Catalog) begin(e *entry, f func(*entry) error) error {
	defer e.mu.Unlock()
	return c.guard(e, func() (err error) {
		if e.model, err = newModel(e.subject); err == nil {
			err = f(e)
		}
		if e.history.Learned == 0 {
			c.drop(e, dropFault)
		}
		return err
	})
}

// guard makes a panic in f cost the entry's model, and nothing else.
func (c *Catalog) guard(e *entry, f func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			fault.Log(c.log.With("model", e.name.ID), "a model failed, and was dropped; please report this", cause)
			c.drop(e, dropFault)
			err = ErrFault
		}
	}()
	return f()
}

// prepare decodes a locked entry's model and applies resets and the maximum age. It reports whether any of it is left.
func (c *Catalog) prepare(e *entry) bool {
	c.mu.Lock()
	gone, before := e.gone, c.latestReset(e)
	c.mu.Unlock()
	if gone {
		return false
	}
	reason := dropReset
	limit := c.now().Add(-c.maxAge)
	if e.history.Oldest.Before(limit) && before.Before(limit) {
		before, reason = limit.Add(c.maxAge/expiryStep), dropExpired
	}
	if e.history.Newest.Before(before) {
		c.drop(e, reason)
		return false
	}
	changed := e.model == nil
	if changed {
		if err := e.decode(); err != nil {
			c.saver.Unreadable(err)
			c.drop(e, dropFault)
			return false
		}
	}
	if e.history.Oldest.Before(before) {
		e.forget(before, reason)
		c.saver.Touch(e)
		changed = true
	}
	if changed {
		c.settle(e, false)
	}
	return true
}

func (e *entry) forget(before time.Time, reason dropReason) {
	if reason == dropReset {
		e.model.Void(before)
		e.history.Learned = int64(max(1, e.model.Stats().Observations))
		e.unknown, e.told = nil, nil
	} else {
		e.model.Expire(before)
	}
	e.history.Oldest = before
	e.journal.Abandon()
}

// settle records the model's present size, and evicts to make room. It needs the entry's lock.
func (c *Catalog) settle(e *entry, used bool) {
	stats := e.model.Stats()
	if used {
		e.history.Used = c.now()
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
	owner, tier := family{scope: e.scope}, budget.Young
	switch {
	case e.history.Group:
		owner, tier = e.family, budget.Grouped
	case e.history.Learned >= matureAt:
		tier = budget.Mature
	}
	bytes := e.stats.Bytes + e.bytes + len(e.history.Text) + len(e.unknown) + aliasBytes*len(e.aliases) + toldBytes*len(e.told)
	c.budget.Put(e, owner, tier, int64(bytes), used)
	for victim, ok := c.budget.Victim(e); ok; victim, ok = c.budget.Victim(e) {
		c.remove(victim, dropEvicted)
	}
}

func (c *Catalog) drop(e *entry, reason dropReason) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remove(e, reason)
}

// remove needs the catalog's lock. The model is counted if it had been taken into the budget.
func (c *Catalog) remove(e *entry, reason dropReason) {
	if e.gone {
		return
	}
	e.gone = true
	c.index.put(e, false)
	c.saver.Remove(e.key, e)
	if c.budget.Remove(e) {
		c.metrics.dropped.WithLabelValues(string(reason)).Inc()
	}
}
