package learner

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// Adopt adds the observations of a Model, with their times and repeats. The shape and the window are those
// of all its regions, whose centers it has multiplied by the shape's Scale. The measures are its aggregates,
// in order, and slack is how far the values of each are rounded, or nil. A measure without a text is left out.
//
// A model without observations also takes over the other's scores, fits and knowledge of changes, and then
// explains as that did. Adopt does not change old, and after an error it has changed nothing.
func (m *RowModel) Adopt(old *Model, shape template.Shape, window *template.Interval, measures []template.Measure, slack []float64) error {
	form, err := m.formOfAdopted(old, shape, window)
	if err != nil {
		return err
	}
	if len(measures) != len(old.kinds) || slack != nil && len(slack) != len(old.kinds) {
		return fmt.Errorf("the model has %d aggregates, and needs a measure for each", len(old.kinds))
	}
	columns := distinctColumns(measures)
	if columns == nil || old.rows.held() == 0 {
		return nil
	}
	if err := checkAdopted(old, measures, slack, columns); err != nil {
		return err
	}
	set := withSlack(old.sheet(), form, columns, pick(slack, columns))
	first := m.held() == 0
	indexes := m.admit(pick(measures, columns))
	for k, a := range indexes {
		// A distinct count or sum was scored as if it added up.
		if len(m.scores[a]) == 0 && !m.measures[a].Distinct {
			m.scores[a] = slices.Clone(old.rows.scores[columns[k]])
		}
	}
	m.earliest = min(m.earliest, earliestTrace(&set))
	if first {
		m.takeOver(old, &sheet{Set: set, measures: indexes}, columns)
	} else {
		m.merge(old, &set, indexes, columns)
	}
	m.prune()
	return nil
}

func (m *RowModel) formOfAdopted(old *Model, shape template.Shape, window *template.Interval) (geom.Form, error) {
	if old == nil || len(old.kinds) == 0 {
		return geom.Form{}, errors.New("the model was not made by New")
	}
	if shape.Metric == template.Box {
		shape.Aspect = old.space.Aspect
	}
	region := template.Region{Shape: shape, Center: make([]float64, old.space.Dims), Window: window}
	if err := cmp.Or(m.checkRegion(&region), checkWindowLength(window)); err != nil {
		return geom.Form{}, err
	}
	form, own := geom.FormOf(&region), &old.sheet().Space
	form.Rounded = len(form.Aspect) > 0
	if space := form.Space(own.Dims); space.Shape != own.Shape || len(space.Aspect) != len(own.Aspect) {
		return form, fmt.Errorf("the model's regions have the metric %s, not %s", old.space.Metric, shape.Metric)
	}
	return form, nil
}

func checkAdopted(old *Model, measures []template.Measure, slack []float64, columns []int) error {
	for _, k := range columns {
		if measures[k].Kind == template.Count && old.kinds[k] != Count {
			return fmt.Errorf("aggregate %d of the model is no count", k+1)
		}
		if slack != nil && !possible(measures[k], 0, slack[k]) {
			return fmt.Errorf("a slack must be from 0 to %g", maxValue)
		}
	}
	return checkMeasures(pick(measures, columns))
}

// withSlack copies some columns of a sheet into a set of another form.
func withSlack(s *sheet, form geom.Form, columns []int, slack []float64) memory.Set {
	set := memory.New(form, s.Space.Dims, len(columns))
	for i, e := range s.Entries {
		if values := pick(s.Values(i), columns); memory.HasValue(values) {
			set.Append(e, memory.Row{Center: s.Center(i), Values: values, Slacks: slack})
		}
	}
	return set
}

// earliestTrace is a time before which no answer is that a set holds or counts.
func earliestTrace(set *memory.Set) int64 {
	earliest := int64(math.MaxInt64)
	for _, e := range set.Entries {
		if earliest = min(earliest, e.At); e.Repeats > 1 {
			return math.MinInt64 // The times of the earlier repeats are not kept.
		}
	}
	return earliest
}

// takeOver makes a sheet of an old model's observations the first, and continues that model's history.
func (m *RowModel) takeOver(old *Model, s *sheet, columns []int) {
	m.sheets, m.seq, m.watch = []*sheet{s}, old.rows.seq, old.rows.watch
	m.watch.changes = slices.Clone(m.watch.changes)
	for _, list := range m.watch.lists() {
		*list = pick(*list, columns)
	}
	for _, a := range s.measures {
		if m.measures[a].Distinct {
			m.watch.shifts[a], m.watch.misses[a] = 0, 0 // They were measured as ratios.
		}
	}
	if fitted := old.sheet().paper; fitted != nil && s.Is(&s.Form) {
		s.paper = fitted.Only(columns)
	}
}

// merge learns the observations of an old model beside those that there are.
func (m *RowModel) merge(old *Model, set *memory.Set, measures, columns []int) {
	order := make([]int, set.Len())
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(set.Entries[i].Seq, set.Entries[j].Seq) })
	how, changes, newest := verbatim, m.changeTimes(), m.newest()
	if old.rows.seq == 1 { // It is an answer that no model has watched yet.
		how = hurried
	}
	for _, i := range order {
		r, e := set.Row(i), &set.Entries[i]
		m.learnInSheet(&answer{set.Query(i), measures, r.Values, r.Slacks, e.At, e.Repeats}, how)
	}
	if how == hurried || old.rows.watch.changes == nil && earliestTrace(set) >= newest {
		return
	}
	m.renumber(append(changes, old.rows.changeTimes()...))
	m.watch.unsettled = max(m.watch.unsettled, old.rows.watch.unsettled)
	for k, a := range measures {
		if !m.measures[a].Distinct {
			m.watch.shifts[a] = max(m.watch.shifts[a], old.rows.watch.shifts[columns[k]])
		}
	}
}

// changeTimes returns the time of the first observation after each change.
func (m *RowModel) changeTimes() (times []int64) {
	for _, change := range m.watch.changes {
		first := int64(math.MaxInt64)
		for _, s := range m.sheets {
			for _, e := range s.Entries {
				if e.Seq >= change {
					first = min(first, e.At)
				}
			}
		}
		times = append(times, first)
	}
	return times
}

// renumber numbers all observations in the order of their times, and places the changes among them.
func (m *RowModel) renumber(changes []int64) {
	var entries []*memory.Entry
	for _, s := range m.sheets {
		for i := range s.Entries {
			entries = append(entries, &s.Entries[i])
		}
	}
	slices.SortFunc(entries, func(a, b *memory.Entry) int { return cmp.Or(cmp.Compare(a.At, b.At), cmp.Compare(a.Seq, b.Seq)) })
	for i, e := range entries {
		e.Seq = uint64(i + 1)
	}
	w := &m.watch
	w.first, w.second, w.changes = 0, 0, nil
	clear(w.levels)
	clear(w.misses)
	slices.Sort(changes)
	for _, at := range changes {
		if i := slices.IndexFunc(entries, func(e *memory.Entry) bool { return e.At >= at }); i >= 0 {
			w.changes = append(w.changes, entries[i].Seq)
		}
	}
	w.changes = slices.Compact(w.changes)
	w.changes = w.changes[max(0, len(w.changes)-maxChanges):]
}
