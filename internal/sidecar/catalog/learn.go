package catalog

import (
	"errors"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/learner"
)

// maxOrigins is how many runs of sidecars a model can tell repeats from.
const maxOrigins = 64

// A stamp names an observation among all sidecars. Each run of a sidecar is a random origin, and its
// observations reach every model in the order of their serial numbers. It is zero if nothing is shared.
type stamp struct{ origin, serial int64 }

// A lesson is an observation, with all that is needed to teach it again to the same effect.
type lesson struct {
	learner.Observation
	stamp stamp
	hurry bool
}

func (l lesson) teach(m *learner.Model) error {
	if l.hurry {
		return m.Remember(l.Observation)
	}
	return m.Observe(l.Observation)
}

// A history sums up the lessons of one model.
type history struct {
	learned        int64
	oldest, newest time.Time
	used           time.Time // when it was last taught or viewed
	seen           []stamp   // the latest of each origin, the most recent origin last
}

func (h *history) add(l lesson) {
	if h.learned == 0 || l.At.Before(h.oldest) {
		h.oldest = l.At
	}
	if l.At.After(h.newest) {
		h.newest = l.At
	}
	h.learned++
	if l.stamp != (stamp{}) {
		h.seen = slices.DeleteFunc(h.seen, func(s stamp) bool { return s.origin == l.stamp.origin })
		h.seen = append(h.seen[max(0, len(h.seen)+1-maxOrigins):], l.stamp)
	}
}

func (h *history) has(s stamp) bool {
	return slices.ContainsFunc(h.seen, func(seen stamp) bool { return seen.origin == s.origin && seen.serial >= s.serial })
}

// learn takes a lesson from this sidecar's own traffic, or from another's.
func (c *Catalog) learn(s Scope, t Template, l lesson, own bool) error {
	now := c.now()
	if l.At.IsZero() || l.At.After(now) {
		l.At = now
	}
	l.At = time.Unix(0, l.At.UnixNano()) // as it will be after a restart
	if l.At.Before(now.Add(-c.maxAge)) {
		return nil
	}
	for {
		var err error
		if e, created := c.find(s, t); created {
			err = c.guard(e, func() error { return c.begin(e, l, own) })
			e.mu.Unlock()
		} else {
			err = c.with(e, func() error { return c.continueWith(e, t, l, own) })
		}
		if !errors.Is(err, ErrUnknown) {
			return err
		}
	}
}

// find returns the template's entry. One that it creates is locked, so nobody sees it without a model.
func (c *Catalog) find(s Scope, t Template) (e *entry, created bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.scopes[s][t.Text]; e != nil {
		return e, false
	}
	t.Kinds, t.Tables, t.Space.Aspect = slices.Clone(t.Kinds), slices.Clone(t.Tables), slices.Clone(t.Space.Aspect)
	e = newEntry(s, t)
	e.mu.Lock()
	c.insert(e)
	return e, true
}

func (c *Catalog) begin(e *entry, l lesson, own bool) (err error) {
	if e.model, err = learner.New(e.template.Space, e.template.Kinds); err == nil {
		err = c.teach(e, l, own)
	}
	if e.history.learned == 0 {
		c.drop(e, dropFault)
	}
	return err
}

func (c *Catalog) continueWith(e *entry, t Template, l lesson, own bool) error {
	have := e.template
	if have.Space.Metric == t.Space.Metric && have.Space.Dims == t.Space.Dims && slices.Equal(have.Kinds, t.Kinds) {
		if !have.isLocated() && t.isLocated() {
			c.relocate(e, t.Tables)
		}
		return c.teach(e, l, own)
	}
	// Another version of xaxa read this template differently. This sidecar's reading wins here.
	if !own {
		return nil
	}
	c.drop(e, dropReset)
	return ErrUnknown
}

func (c *Catalog) teach(e *entry, l lesson, own bool) error {
	c.mu.Lock()
	reset := c.latestReset(e)
	c.mu.Unlock()
	if l.At.Before(reset) || e.history.has(l.stamp) {
		return nil
	}
	start := time.Now()
	if err := l.teach(e.model); err != nil {
		return err
	}
	took := time.Since(start)
	c.markUnsaved(e) // Before the outbox has the lesson, so that no saved cursor passes an unsaved one.
	if own && c.sharer != nil {
		l.stamp = c.sharer.outbox.addLesson(e, l)
	} else if !own {
		c.metrics.shared.WithLabelValues("received").Inc()
	}
	e.history.add(l)
	if c.saver != nil {
		e.journal.add(l, took)
	}
	c.settle(e, true)
	return nil
}
