package learner

import (
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/cells"
)

// grouped is what grouped results and surveys have taught a model.
type grouped struct {
	set     *cells.Set // nil while there are no cells
	results int        // how many lessons had cells and no observation
}

func hasCells(l template.Lesson) bool { return len(l.Cells.List) > 0 || l.Cells.Covered != nil }

// learnCells adds a lesson's cells. If it has none, its observations check those that there are.
func (m *RowModel) learnCells(l template.Lesson, observations []template.Observation, at time.Time) error {
	g := &m.grouped
	if !hasCells(l) {
		for i := 0; i < len(observations) && g.set != nil; i++ {
			g.set.Check(l.Measures, observations[i], at)
		}
		return nil
	}
	set := g.set
	if set == nil {
		var err error
		if set, err = cells.New(m.axes); err != nil {
			return err
		}
	}
	if err := set.Add(l.Measures, l.Cells, at); err != nil {
		return err
	}
	if g.set = set; len(observations) == 0 {
		g.results = min(g.results, math.MaxInt32-1) + 1
	}
	return nil
}

// News reduces a lesson to the part that a copy of the model needs in order to keep up with it, and
// returns false if there is none. Of a panel's refresh, that is the few cells that have changed. Observations
// all stay, since each counts as an answer. Call News before Learn, and give Learn the whole.
func (m *RowModel) News(l template.Lesson, at time.Time) (template.Lesson, bool) {
	if hasCells(l) && m.grouped.set != nil {
		var novel bool
		if l.Cells, novel = m.grouped.set.Novel(l.Measures, l.Cells, at); !novel {
			l.Cells = template.Cells{}
		}
	}
	return l, hasCells(l) || len(l.Observations) > 0
}

func (g *grouped) measures() []template.Measure {
	if g.set == nil {
		return nil
	}
	return g.set.Measures()
}

func (g *grouped) has(text string) bool {
	return slices.ContainsFunc(g.measures(), func(m template.Measure) bool { return m.Text == text })
}

// newest is the time of the latest cells, or the least int64 if there are none.
func (g *grouped) newest() int64 {
	if g.set == nil {
		return math.MinInt64
	}
	return nanoseconds(g.set.Stats().Newest)
}

func (g *grouped) expire(before time.Time) {
	if g.set == nil {
		return
	}
	if g.set.Expire(before); g.set.Stats().Newest.IsZero() {
		*g = grouped{}
	}
}

// describe adds the cells to a model's statistics.
func (g *grouped) describe(stats *Stats) {
	if g.set == nil {
		return
	}
	own := g.set.Stats()
	stats.Observations, stats.Bytes = stats.Observations+g.results, stats.Bytes+own.Bytes
	stats.Stale = own.Changed || stats.Stale && (own.Surveyed.IsZero() || own.Surveyed.Before(stats.Newest))
	if own.Newest.After(stats.Newest) {
		stats.Newest = own.Newest.UTC()
	}
}
