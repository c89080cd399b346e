package catalog

import (
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/template"
)

// maxResets is how many of the latest resets are remembered, to drop observations that arrive after them.
const maxResets = 10_000

// resets holds the time of each target's latest reset. A model looks up its own at every use, so it
// does not matter whether a reset comes before or after a lesson, a claim or an adoption.
type resets = simplelru.LRU[record.Target, time.Time]

func newResets(forgotten func(record.Target)) *resets {
	times, _ := simplelru.NewLRU(maxResets, func(t record.Target, _ time.Time) { forgotten(t) }) // It fails only for sizes under 1.
	return times
}

func (c *Catalog) allResets() (all []record.Reset) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.resets.Keys() {
		at, _ := c.resets.Peek(t)
		all = append(all, record.Reset{Target: t, At: at})
	}
	return all
}

func modelTarget(name record.Name) record.Target {
	return record.Target{Kind: record.ModelTarget, Scope: name.Scope, Name: name.ID}
}

func scopeTarget(s Scope) record.Target { return record.Target{Kind: record.ScopeTarget, Scope: s} }

func databaseTarget(kind record.TargetKind, database, schema, name string) record.Target {
	return record.Target{Kind: kind, Scope: Scope{Database: database}, Schema: schema, Name: name}
}

func exemption(name record.Name, t template.Table) record.Target {
	return record.Target{Kind: record.Exemption, Scope: name.Scope, ID: name.ID, Schema: t.Schema, Name: t.Name}
}

// targets yields every target that covers the entry. It needs either lock, as tables does.
func (e *entry) targets(yield func(record.Target) bool) {
	if !yield(scopeTarget(e.scope)) {
		return
	}
	for name := range e.names {
		if !yield(modelTarget(name)) || name.Scope != e.scope && !yield(scopeTarget(name.Scope)) {
			return
		}
	}
	for _, role := range e.subject.Reader.Roles {
		if !yield(databaseTarget(record.RoleTarget, e.scope.Database, "", role)) {
			return
		}
	}
	for t := range e.tables {
		kind := record.TableTarget
		if t.Schema == "" {
			kind = record.UnqualifiedTarget
		}
		for _, covering := range [...]template.Table{t, {Schema: t.Schema}, {Name: t.Name}, {}} { // "" stands for any.
			if !yield(databaseTarget(kind, e.scope.Database, covering.Schema, covering.Name)) {
				return
			}
		}
	}
}

// tables yields those that the entry may read: a name without a schema, in each schema of the search_path.
func (e *entry) tables(yield func(template.Table) bool) {
	for _, t := range e.subject.Tables() {
		schemas := e.subject.Reader.Schemas
		if t.Schema != "" || len(schemas) == 0 {
			schemas = []string{t.Schema}
		}
		for _, schema := range schemas {
			if !yield(template.Table{Schema: schema, Name: t.Name}) {
				return
			}
		}
	}
}

// latestReset needs the catalog's lock, as isExempt and remember do.
func (c *Catalog) latestReset(e *entry) (latest time.Time) {
	for t := range e.targets {
		at, ok := c.resets.Peek(t)
		if ok && at.After(c.now()) { // The clock was set back. Nothing would be learned until it caught up.
			at = c.wallTime()
			c.remember(record.Reset{Target: t, At: at})
		}
		if at.After(latest) && !c.isExempt(e, t, at) {
			latest = at
		}
	}
	return latest
}

func (c *Catalog) isExempt(e *entry, t record.Target, at time.Time) bool {
	if t.Kind != record.TableTarget {
		return false
	}
	for name := range e.names {
		spared, ok := c.resets.Peek(exemption(name, template.Table{Schema: t.Schema, Name: t.Name}))
		if ok && !spared.Before(at) {
			return true
		}
	}
	return false
}

func (c *Catalog) remember(r record.Reset) {
	c.resets.Add(r.Target, r.At)
	c.saver.AddReset(r)
	for _, watcher := range c.watchers {
		watcher.addResets([]record.Reset{r}, nil)
	}
}

// wallTime is the present without a monotonic reading, so it compares as it will after a restart.
func (c *Catalog) wallTime() time.Time { return c.now().Round(0) }

// resetAt resets targets here and on every other sidecar. Those of the first release also get standIns.
func (c *Catalog) resetAt(at time.Time, targets []record.Target, standIns ...record.Target) {
	<-c.loaded
	if len(targets) == 0 {
		return
	}
	dated := func(targets []record.Target) (resets []record.Reset) {
		for _, t := range targets {
			resets = append(resets, record.Reset{Target: t, At: time.Unix(0, at.UnixNano())})
		}
		return resets
	}
	c.resetOwn(dated(targets), dated(standIns))
}

func (c *Catalog) resetOwn(resets, standIns []record.Reset) {
	c.retiring.RLock()
	defer c.retiring.RUnlock()
	c.bequest.Load().addResets(resets, standIns)
	if c.sharer != nil {
		c.sharer.Outbox.AddResets(resets, standIns)
	}
	c.apply(resets)
}

// apply takes resets from this sidecar or another.
func (c *Catalog) apply(arrived []record.Reset) {
	var covered []*entry
	wide := map[record.Target]bool{}
	c.mu.Lock()
	for _, r := range arrived {
		if known, _ := c.resets.Peek(r.Target); r.At.After(known) {
			c.remember(r)
		}
		if r.Kind == record.ModelTarget {
			covered = append(covered, c.index.named[record.Name{Scope: r.Scope, ID: r.Name}]...)
		} else {
			wide[r.Target] = true
		}
	}
	c.mu.Unlock()
	if len(wide) > 0 {
		covered = slices.Concat(covered, c.where(func(e *entry) bool { return e.isCovered(wide) }))
	}
	for _, e := range covered {
		_ = c.with(e, func() error { // What is left by now was learned after the reset...
			if e.history.Newest.After(c.now()) { // ...unless the clock has been set back.
				c.drop(e, dropReset)
			}
			return nil
		})
	}
}

func (e *entry) isCovered(by map[record.Target]bool) bool {
	for t := range e.targets {
		if by[t] {
			return true
		}
	}
	return false
}
