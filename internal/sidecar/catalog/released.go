package catalog

import (
	"errors"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/learner"
)

// A model of format 1 is known only by its template's text, which cannot be parsed. It is kept as it is
// until a query with that text says what its numbers are (adopt.go). The model of those rows then has
// the old one's name as an alias, and a reset of either name is a reset of both.

// maxLinks is how many format 1 templates one model teaches to sidecars of the first release. It must
// remember each, to take it back at a reset, and a map makes a new one whenever it is resized.
const maxLinks = 100

// Inherit gives a scope the format 1 models that nobody has claimed, under its former key or its own.
// Nothing records the defaults under which those were taught, so they go to the first scope that asks,
// and to no other. They keep their ids. It is quick if there are none.
func (c *Catalog) Inherit(former, s Scope, r Reader) {
	unclaimed := c.lookUp(func(x *index) []*entry {
		if len(x.unclaimed) == 0 {
			return nil
		}
		return append(x.unclaimed.get(former), x.unclaimed.get(s)...)
	})
	for _, e := range unclaimed {
		_ = c.with(e, func() error { // A model that has just gone is not inherited.
			c.claim(e, s, r)
			if c.prepare(e) { // More resets may cover it now.
				c.settle(e, false)
			}
			return nil
		})
	}
}

// claim needs the entry's lock.
func (c *Catalog) claim(e *entry, s Scope, r Reader) {
	if e.isUnclaimed() {
		c.amend(e, func() { e.scope, e.subject.Reader = s, r })
	}
}

// ViewReleased is View for the format 1 model of a template's text. It does not adopt it.
func (c *Catalog) ViewReleased(s Scope, text string, f func(*learner.Model) error) error {
	for _, e := range c.released(s, text) {
		viewed := false
		err := c.with(e, func() error {
			viewed = true
			defer c.settle(e, true)
			return f(e.old())
		})
		if viewed || !errors.Is(err, ErrUnknown) {
			return err
		}
	}
	return ErrUnknown
}

// released returns a scope's format 1 models of a text: its own, one that it has inherited, or both.
func (c *Catalog) released(s Scope, text string) []*entry {
	return c.lookUp(func(x *index) []*entry { return x.released[releasedText{s, text}] })
}

// receiveReleased takes a lesson from a sidecar of the first release. If its model has been adopted,
// it starts another for the same scope, to be adopted in its turn.
func (c *Catalog) receiveReleased(s record.Subject, l record.Lesson) {
	_, name := s.Identify()
	if c.hasReleased(name, l.Stamp) {
		return
	}
	_ = c.teaching(s, func(e *entry) error {
		have, got := e.subject.Released, s.Released
		if have.Space.Metric != got.Space.Metric || have.Space.Dims != got.Space.Dims || !slices.Equal(have.Kinds, got.Kinds) {
			return nil // Another build reads this template differently.
		}
		if scope, reader, ok := c.heirOf(name); ok {
			c.claim(e, scope, reader)
		}
		return c.teachReceived(e, l)
	})
}

// heirOf returns the scope of a model that has the name as an alias.
func (c *Catalog) heirOf(name record.Name) (Scope, Reader, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.index.named[name] {
		if !e.isReleased() {
			return e.scope, e.subject.Reader, true
		}
	}
	return Scope{}, Reader{}, false
}

// hasReleased reports whether the format 1 model of that name has had a lesson, be it adopted since or not.
func (c *Catalog) hasReleased(name record.Name, stamp record.Stamp) bool {
	return slices.ContainsFunc(c.lookUp(func(x *index) []*entry { return x.named[name] }), func(e *entry) bool {
		e.mu.Lock()
		defer e.mu.Unlock()
		if e.isReleased() {
			return e.history.Seen.Has(stamp)
		}
		alias := e.alias(name)
		return alias != nil && alias.Adopted.Has(stamp)
	})
}

// alias returns nil if the entry has none of that name.
func (e *entry) alias(name record.Name) *record.Alias {
	for i := range e.aliases {
		if e.aliases[i].Name == name {
			return &e.aliases[i]
		}
	}
	return nil
}

func (e *entry) mayLink(name record.Name) bool {
	return len(e.aliases) < maxLinks || e.alias(name) != nil
}

// link gives a locked entry an alias. That name may have been reset, so it reports whether the model is left.
func (c *Catalog) link(e *entry, name record.Name) bool {
	if e.alias(name) != nil {
		return true
	}
	c.addAlias(e, name, nil)
	return e.history.Learned == 0 || c.prepare(e)
}

func (c *Catalog) addAlias(e *entry, name record.Name, adopted record.Stamps) {
	c.amend(e, func() {
		if e.alias(name) == nil {
			e.aliases = append(e.aliases, record.Alias{Name: name})
		}
		for _, stamp := range adopted {
			e.alias(name).Adopted.Add(stamp)
		}
	})
}
