package learner

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
	"github.com/xaxa-sql/xaxa/learner/internal/paper"
)

// sheet holds the answers that had the same measures, over regions of kindred forms. Each of its rows is
// one answer: a region, a time, and a value of each measure. So measures that are asked together share
// their regions, none takes room where it was not asked, and every value keeps its own time.
type sheet struct {
	memory.Set
	measures []int        // the model's measure in each column
	paper    *paper.Model // nil until pre-processing has run, and if regions differ in more than center and radius
}

// Past these limits, what was taught least recently gives way.
const (
	// MaxMeasures is the most measures that a RowModel holds observations of: four queries of the most
	// aggregates that xaxa reads.
	MaxMeasures = 64
	maxSheets   = 128 // Each is scanned by every question about one of its measures.
)

// target is a measure to estimate.
type target struct {
	local.Traits
	measure template.Measure
	index   int // among the model's measures, or -1
	series  memory.Series
	scores  scores
	sole    *sheet // the one that has all of the series, as it was given
}

// targets returns some of the model's measures, with the values that were given for them.
func (m *RowModel) targets(measures []int) []target {
	targets := make([]target, len(measures))
	for k, a := range measures {
		targets[k] = m.targetOf(m.measures[a], a, func(s *sheet) (memory.Column, bool) { return s.column(a) })
	}
	return targets
}

func (m *RowModel) targetOf(measure template.Measure, index int, column func(*sheet) (memory.Column, bool)) target {
	t := target{Traits: traitsOf(measure), measure: measure, index: index}
	if index >= 0 {
		t.scores, t.Clustered = m.scores[index], m.scores[index].clustered()
	}
	for _, s := range m.sheets {
		if c, ok := column(s); ok && s.Len() > 0 {
			if t.series, t.sole = append(t.series, c), nil; len(t.series) == 1 && c.Derived == memory.AsGiven {
				t.sole = s
			}
		}
	}
	return t
}

// column returns the values of one of the model's measures, if the sheet has it.
func (s *sheet) column(measure int) (memory.Column, bool) {
	k := slices.Index(s.measures, measure)
	return memory.Column{Set: &s.Set, Aggregate: k}, k >= 0
}

// find returns the index of a measure, or -1.
func (m *RowModel) find(text string) int {
	return slices.IndexFunc(m.measures, func(measure template.Measure) bool { return measure.Text == text })
}

func (m *RowModel) addMeasure(measure template.Measure) int {
	measure.Filter = nil
	m.measures, m.scores = append(m.measures, measure), append(m.scores, nil)
	for _, list := range m.watch.lists() {
		*list = append(*list, 0)
	}
	return len(m.measures) - 1
}

// admit returns the index of each measure, and adds those that are new.
func (m *RowModel) admit(measures []template.Measure) []int {
	indexes := make([]int, len(measures))
	for k, measure := range measures {
		if indexes[k] = m.find(measure.Text); indexes[k] < 0 {
			indexes[k] = m.addMeasure(measure)
		}
	}
	return indexes
}

func (m *RowModel) addSheet(form geom.Form, measures []int) *sheet {
	s := &sheet{Set: memory.New(form, m.axes.Dims, len(measures)), measures: slices.Clone(measures)}
	m.sheets = append(m.sheets, s)
	return s
}

// sheetFor returns the sheet of a form and some measures in any order, which is new if there was none.
func (m *RowModel) sheetFor(form *geom.Form, measures []int) *sheet {
	for _, s := range m.sheets {
		sameMeasures := len(s.measures) == len(measures) && !slices.ContainsFunc(measures, func(a int) bool { return !slices.Contains(s.measures, a) })
		// A rounded aspect stands for all that are near it, so no other is kept beside it.
		if sameMeasures && s.Form.Kindred(form) && s.Form.Rounded == form.Rounded && (!form.Rounded || s.Form.Equal(form)) {
			return s
		}
	}
	return m.addSheet(*form, measures)
}

// prune drops the sheets that are empty and the measures that no sheet has, and brings both within their limits.
func (m *RowModel) prune() {
	m.sheets = slices.DeleteFunc(m.sheets, func(s *sheet) bool { return s.Len() == 0 })
	for len(m.sheets) > maxSheets {
		oldest := slices.MinFunc(m.sheets, func(a, b *sheet) int { return cmp.Compare(a.Newest(), b.Newest()) })
		m.sheets = slices.DeleteFunc(m.sheets, func(s *sheet) bool { return s == oldest })
	}
	used := make([]bool, len(m.measures))
	for _, s := range m.sheets {
		for _, a := range s.measures {
			used[a] = true
		}
	}
	for a := len(used) - 1; a >= 0; a-- {
		if !used[a] {
			m.dropMeasure(a)
		}
	}
	if len(m.measures) > MaxMeasures {
		m.dropMeasure(m.stalestMeasure())
		m.prune()
	}
	if len(m.measures) == 0 {
		m.forgetHistory()
	}
}

func (m *RowModel) stalestMeasure() int {
	taught := slices.Repeat([]int64{math.MinInt64}, len(m.measures))
	for _, s := range m.sheets {
		newest := s.Newest()
		for _, a := range s.measures {
			taught[a] = max(taught[a], newest)
		}
	}
	return slices.Index(taught, slices.Min(taught))
}

// dropMeasure forgets a measure. Those that were asked beside it stay.
func (m *RowModel) dropMeasure(dropped int) {
	for _, s := range m.sheets {
		var columns, measures []int
		for k, a := range s.measures {
			if a < dropped {
				columns, measures = append(columns, k), append(measures, a)
			} else if a > dropped {
				columns, measures = append(columns, k), append(measures, a-1)
			}
		}
		if len(columns) < len(s.measures) {
			s.Set, s.paper = s.Only(columns), nil
		}
		s.measures = measures
	}
	m.measures, m.scores = slices.Delete(m.measures, dropped, dropped+1), slices.Delete(m.scores, dropped, dropped+1)
	for _, list := range m.watch.lists() {
		*list = slices.Delete(*list, dropped, dropped+1)
	}
}

// makeRoom gives up observations until each measure of a sheet can take one more. The sheets that have a
// measure share the room of one, and the fullest gives way.
func (m *RowModel) makeRoom(s *sheet, q *memory.Query) {
	fill := func(s *sheet) float64 { return float64(s.Len()) / float64(s.Capacity()) }
	for _, a := range s.measures {
		total, fullest := 0.0, s
		for _, other := range m.sheets {
			if slices.Contains(other.measures, a) {
				if total += fill(other); fill(other) > fill(fullest) {
					fullest = other
				}
			}
		}
		// Two at a time, so that a sheet whose rows have grown comes back within its room.
		for turn := uint64(0); total >= 1 && turn < 2 && fullest.Len() > 0; turn++ {
			total -= 1 / float64(fullest.Capacity())
			if fullest == s {
				s.Remove(s.Redundant(q, m.seq+turn))
			} else {
				fullest.Remove(fullest.Redundant(nil, m.seq+turn))
				fullest.Shrink()
			}
		}
	}
}
