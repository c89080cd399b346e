package catalog

import (
	"crypto/sha256"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// maxResets is how many of the latest resets are remembered, to drop observations that arrive after them.
const maxResets = 10_000

type targetKind int64

const (
	modelTarget       targetKind = iota // scope, and the id in name
	scopeTarget                         // scope
	tableTarget                         // scope.Database, schema and name; "" stands for any
	unqualifiedTarget                   // scope.Database and name, for templates that give no schema
)

// A target is the set of models that a reset covers.
type target struct {
	kind         targetKind
	scope        Scope
	schema, name string
}

// A reset voids the observations that its target's models got from before a time. It means the same
// whenever and however often it arrives.
type reset struct {
	target
	at time.Time
}

func (t target) key() string {
	var w writer
	w.target(t)
	sum := sha256.Sum256(w)
	return resetPrefix + string(sum[:])
}

// targets yields every target that covers the entry.
func (e *entry) targets(yield func(target) bool) {
	if !yield(target{kind: modelTarget, scope: e.scope, name: e.id}) || !yield(target{kind: scopeTarget, scope: e.scope}) {
		return
	}
	database := Scope{Database: e.scope.Database}
	for _, t := range e.template.Tables {
		for _, name := range [...]string{t.Name, ""} {
			if t.Schema == "" {
				if !yield(target{unqualifiedTarget, database, "", name}) {
					return
				}
			} else if !yield(target{tableTarget, database, t.Schema, name}) || !yield(target{tableTarget, database, "", name}) {
				return
			}
		}
	}
}

func (t target) covers(e *entry) bool {
	for covering := range e.targets {
		if covering == t {
			return true
		}
	}
	return false
}

// resets holds the time of each target's latest reset.
type resets = simplelru.LRU[target, time.Time]

func newResets(forgotten func(target)) *resets {
	times, _ := simplelru.NewLRU(maxResets, func(t target, _ time.Time) { forgotten(t) }) // It fails only for sizes under 1.
	return times
}

// latestReset needs the catalog's lock, as record does.
func (c *Catalog) latestReset(e *entry) (latest time.Time) {
	for t := range e.targets {
		at, ok := c.resets.Peek(t)
		if ok && at.After(c.now()) { // The clock was set back. Nothing would be learned until it caught up.
			at = c.wallTime()
			c.record(reset{t, at})
		}
		if at.After(latest) && !c.isExempt(e, reset{t, at}) {
			latest = at
		}
	}
	return latest
}

func (c *Catalog) record(r reset) {
	c.resets.Add(r.target, r.at)
	c.unsaved.addReset(r)
}

// wallTime is the present without a monotonic reading, so it compares as it will after a restart.
func (c *Catalog) wallTime() time.Time { return c.now().Round(0) }

// Reset drops the scope's model of that id, and reports whether there was one.
func (c *Catalog) Reset(s Scope, id string) bool {
	<-c.loaded
	id = strings.ToLower(id)
	if !slices.ContainsFunc(c.inScope(s), func(e *entry) bool { return e.id == id }) {
		return false
	}
	c.resetAt(c.wallTime(), target{kind: modelTarget, scope: s, name: id})
	return true
}

// ResetAll drops the scope's models, and returns how many there were.
func (c *Catalog) ResetAll(s Scope) int {
	return c.resetAt(c.wallTime(), target{kind: scopeTarget, scope: s})
}

// Forget drops the scope's model of a template.
func (c *Catalog) Forget(s Scope, template string) {
	c.resetAt(c.wallTime(), target{kind: modelTarget, scope: s, name: newEntry(s, Template{Text: template}).id})
}

// ResetTable drops every scope's models that may read the table. A name without a schema, here or in
// a template, matches in any schema. An empty Name is every table, of Schema if that is given.
// Observations from after the given time stay.
func (c *Catalog) ResetTable(database string, t Table, at time.Time) {
	scope := Scope{Database: database}
	c.resetAt(time.Unix(0, at.UnixNano()), target{tableTarget, scope, t.Schema, t.Name}, target{unqualifiedTarget, scope, "", t.Name})
}

func (c *Catalog) resetAt(at time.Time, targets ...target) (models int) {
	<-c.loaded
	for _, t := range targets {
		if c.sharer != nil {
			c.sharer.outbox.addReset(reset{t, at})
		}
		models += c.apply(reset{t, at})
	}
	return models
}

// apply returns how many models the reset covered.
func (c *Catalog) apply(r reset) int {
	c.mu.Lock()
	if known, _ := c.resets.Peek(r.target); r.at.After(known) {
		c.record(r)
	}
	c.mu.Unlock()

	var covered []*entry
	if r.kind == modelTarget || r.kind == scopeTarget {
		covered = c.inScope(r.scope)
		c.mu.Lock() // It guards the templates' tables.
		covered = slices.DeleteFunc(covered, func(e *entry) bool { return !r.covers(e) })
		c.mu.Unlock()
	} else {
		covered = c.where(func(e *entry) bool { return e.scope.Database == r.scope.Database && r.covers(e) })
	}
	for _, e := range covered {
		_ = c.with(e, func() error { // What is left by now was learned after the reset...
			if e.history.newest.After(c.now()) { // ...unless the clock has been set back.
				c.drop(e, dropReset)
			}
			return nil
		})
	}
	return len(covered)
}
