package catalog

import (
	"cmp"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// Info describes a model. Its ID is the same after a restart and on every sidecar, and differs by scope.
type Info struct {
	ID       string
	Template string // the text of its latest lesson
	Released bool   // it is of format 1, and so has no Source or Axes
	Source   template.Source
	Axes     template.Axes
	Scope    Scope
	Roles    []string // of the scope; none for a model of format 1 that no connection has claimed yet
	learner.Stats
}

// View calls f under the model's lock, or returns ErrUnknown. f must not keep the model, teach it,
// or call the Catalog. The source counts as asked for by name.
func (c *Catalog) View(s Scope, source template.Source, axes template.Axes, f func(*learner.RowModel) error) error {
	return c.view(s, source, axes, func(e *entry) error {
		if e.history.Group {
			e.history.Group = false
			e.journal.Abandon()
			c.saver.Touch(e)
		}
		return f(e.rows())
	})
}

// ViewGroup is View for one of the groups of a GROUP BY. Its model stays among the first to be evicted.
func (c *Catalog) ViewGroup(s Scope, source template.Source, axes template.Axes, f func(*learner.RowModel) error) error {
	return c.view(s, source, axes, func(e *entry) error { return f(e.rows()) })
}

func (c *Catalog) view(s Scope, source template.Source, axes template.Axes, f func(*entry) error) error {
	e := c.entryOf(s, source, axes)
	if e == nil {
		return ErrUnknown
	}
	return c.with(e, func() error {
		defer c.settle(e, true)
		return f(e)
	})
}

// entryOf returns nil if the scope has no such model.
func (c *Catalog) entryOf(s Scope, source template.Source, axes template.Axes) *entry {
	key, _ := record.Subject{Scope: s, Source: source, Axes: axes}.Identify()
	<-c.loaded
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.index.byKey[key]
}

// List describes the scope's models, those with the most observations first.
func (c *Catalog) List(s Scope) []Info { return c.describe(c.inScope(s)) }

func (c *Catalog) describe(entries []*entry) []Info {
	var infos []Info
	for _, e := range entries {
		_ = c.with(e, func() error { // A model that has just gone is not listed.
			infos = append(infos, Info{
				ID: e.name.ID, Template: e.text(), Released: e.isReleased(), Source: e.subject.Source, Axes: e.subject.Axes, Stats: e.model.Stats(),
				Scope: e.scope, Roles: e.subject.Reader.Roles,
			})
			return nil
		})
	}
	slices.SortFunc(infos, func(a, b Info) int {
		return cmp.Or(cmp.Compare(b.Observations, a.Observations), cmp.Compare(a.Template, b.Template), cmp.Compare(a.ID, b.ID))
	})
	return infos
}

// text names a locked entry's model to users.
func (e *entry) text() string {
	if e.isReleased() {
		return e.subject.Released.Text
	}
	return e.history.Text
}
