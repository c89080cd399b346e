package catalog

import (
	"cmp"
	"errors"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/template"
)

// An Adoption says what the numbers of a format 1 model are.
type Adoption struct {
	Source template.Source
	Axes   template.Axes
	Shape  template.Shape
	Window *template.Interval
	// Measures has one for each of the old model's columns. One with a Filter goes to the model of
	// Source.With(Filter...).
	Measures []template.Measure
	Slack    []float64 // one for each column, or nil
}

// Adopt moves the scope's format 1 model of a template's text into the model of its rows. It is quick
// if there is none, and calls how only if there is. If nothing can be moved, the old model is kept.
func (c *Catalog) Adopt(s Scope, r Reader, text string, how func() Adoption) error {
	olds := c.released(s, text)
	if len(olds) == 0 {
		return nil
	}
	parts := how().split()
	if len(parts) == 0 {
		return errors.New("no column of the model is a measure")
	}
	c.adopting.Lock()
	defer c.adopting.Unlock()
	var first error
	for _, old := range olds {
		var heirs []*entry
		err := c.with(old, func() (err error) {
			heirs, err = c.adopt(old, s, r, parts)
			return err
		})
		for _, heir := range heirs {
			c.refresh(heir) // Its resets cover what it has adopted too.
		}
		if !errors.Is(err, ErrUnknown) {
			first = cmp.Or(first, err)
		}
	}
	return first
}

// split returns an Adoption for each source. The columns of other sources have the zero Measure in it.
func (a Adoption) split() (parts []Adoption) {
	for column, measure := range a.Measures {
		if measure.Text == "" {
			continue
		}
		source := a.Source.With(measure.Filter...)
		i := slices.IndexFunc(parts, func(part Adoption) bool { return part.Source.Text() == source.Text() })
		if i < 0 {
			part := a
			part.Source, part.Measures = source, make([]template.Measure, len(a.Measures))
			i, parts = len(parts), append(parts, part)
		}
		measure.Filter = nil
		parts[i].Measures[column] = measure
	}
	return parts
}

// adopt needs the old entry's lock.
func (c *Catalog) adopt(old *entry, s Scope, r Reader, parts []Adoption) (heirs []*entry, first error) {
	c.mu.Lock()
	c.budget.Remove(old) // So it makes room for its heirs, and is not evicted by them.
	c.mu.Unlock()
	lessons := old.history
	lessons.Text = old.text()
	for _, part := range parts {
		err := c.teaching(record.Subject{Scope: s, Reader: r, Source: part.Source, Axes: part.Axes}, func(e *entry) error {
			if err := e.rows().Adopt(old.old(), part.Shape, part.Window, part.Measures, part.Slack); err != nil {
				return err
			}
			e.history.Merge(lessons)
			c.addAlias(e, old.name, lessons.Seen)
			c.settle(e, true)
			heirs = append(heirs, e)
			return nil
		})
		first = cmp.Or(first, err)
	}
	if len(heirs) == 0 {
		c.settle(old, false)
		return nil, first
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	old.gone = true
	c.index.put(old, false)
	c.saver.HandOver(old.key, asSaved(heirs))
	return heirs, first
}
