package catalog

import (
	"cmp"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/share"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// A Result is all that one statement's result teaches.
type Result struct {
	Lessons []template.Lesson
	At      time.Time // when the statement was sent; zero stands for now
	Hurry   bool      // learn without scoring
	// Released says the same in format 1, for sidecars of the first release. It is called only if
	// there is a shared store, and may be nil or give no observations. Their times are ignored.
	Released func() (ReleasedTemplate, []learner.Observation)
}

// Learn gives each lesson to the model of its source and axes, and returns the first error. A lesson
// from before a reset that covers it, or past the maximum age, is dropped without one.
func (c *Catalog) Learn(s Scope, r Reader, result Result) error {
	<-c.loaded
	at, ok := c.lessonTime(result.At)
	if !ok {
		return nil
	}
	var twin *share.Twin
	if c.sharer != nil && result.Released != nil {
		released, observations := result.Released()
		if len(observations) > 0 {
			twin = share.NewTwin(s, released, observations)
		}
	}
	lessons, first := c.limitGroups(s, result.Lessons)
	for _, l := range lessons {
		subject := record.Subject{Scope: s, Reader: r, Source: l.Source, Axes: l.Axes}
		first = cmp.Or(first, c.learnOwn(subject, record.Lesson{Rows: l, At: at, Hurry: result.Hurry}, twin))
	}
	return first
}

func (c *Catalog) learnOwn(s record.Subject, l record.Lesson, twin *share.Twin) error {
	c.retiring.RLock()
	defer c.retiring.RUnlock()
	if !c.bequest.Load().addLesson(s, l) {
		return errBequestFull
	}
	return c.teaching(s, func(e *entry) error { return c.teachOwn(e, l, twin) })
}

// lessonTime returns a lesson's time as it will be after a restart, and whether it is recent enough to learn.
func (c *Catalog) lessonTime(at time.Time) (time.Time, bool) {
	now := c.now()
	if at.IsZero() || at.After(now) {
		at = now
	}
	return time.Unix(0, at.UnixNano()), !at.Before(now.Add(-c.maxAge))
}

// teachOwn takes a lesson from this sidecar's traffic. It saves and shares only what is new in it.
func (c *Catalog) teachOwn(e *entry, l record.Lesson, twin *share.Twin) error {
	if twin == nil || !e.mayLink(twin.Name()) {
		twin = nil
	} else if !c.link(e, twin.Name()) {
		return ErrUnknown
	}
	if c.isVoid(e, l) {
		return nil
	}
	news, isNews := l, c.saver != nil || c.sharer != nil
	if isNews {
		news.Rows, isNews = e.rows().News(l.Rows, l.At)
	}
	took, err := c.teach(e, l)
	if err != nil {
		return err
	}
	if isNews {
		encoded := news.Encode()
		if c.sharer != nil && !e.isRepeat(news) {
			l.Stamp = c.sharer.Outbox.AddLesson(e.key, e.subject, news, encoded, twin)
		}
		e.journal.Add(encoded, l.Stamp, took)
	}
	if !isNews || len(l.Rows.Cells.List) > 0 {
		e.journal.Drift()
	}
	e.history.Add(l)
	c.settle(e, true)
	return nil
}

// receive takes a lesson from another sidecar. What a model rejects is left out, as from its own traffic.
func (c *Catalog) receive(s record.Subject, l record.Lesson) {
	var ok bool
	if l.At, ok = c.lessonTime(l.At); !ok {
		return
	}
	if s.Released != nil {
		c.receiveReleased(s, l)
		return
	}
	twin := record.Name{Scope: s.Scope, ID: l.Twin.ID}
	if twin.ID != "" && c.hasReleased(twin, l.Twin.Stamp) {
		return // It came in format 1, before this sidecar was upgraded.
	}
	_ = c.teaching(s, func(e *entry) error {
		if twin.ID != "" && !c.link(e, twin) {
			return ErrUnknown
		}
		return c.teachReceived(e, l)
	})
}

func (c *Catalog) teachReceived(e *entry, l record.Lesson) error {
	if c.isVoid(e, l) || e.history.Seen.Has(l.Stamp) {
		return nil
	}
	took, err := c.teach(e, l)
	if err != nil {
		return err
	}
	c.metrics.shared.WithLabelValues("received").Add(float64(l.Size()))
	if e.journal.IsBased() {
		e.journal.Add(l.Encode(), l.Stamp, took)
	}
	e.history.Add(l)
	c.settle(e, true)
	return nil
}

func (c *Catalog) isVoid(e *entry, l record.Lesson) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return l.At.Before(c.latestReset(e))
}

// teach tells the saver before the outbox has the lesson, so that no saved cursor passes an unsaved one.
func (c *Catalog) teach(e *entry, l record.Lesson) (took time.Duration, err error) {
	start := time.Now()
	if err := e.model.teach(l); err != nil {
		return 0, err
	}
	c.saver.Touch(e)
	return time.Since(start), nil
}
