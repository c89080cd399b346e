package learner

import (
	"math"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// A range of time without an end counts the rows that are still to come. So on a live table its answer
// grows, and that is no change to the rows that were there. This file tells the two apart.

// since returns the bound of a query's range of time, if that has no end.
func (m *RowModel) since(q memory.Query) (start float64, ok bool) {
	toFuture := func(ends template.Ends) bool {
		return ends[geom.Upper] == template.Unbounded && ends[geom.Lower] != template.Unbounded
	}
	if w := q.Form.Window; w != nil {
		return w.Low, toFuture(w.Ends)
	}
	return (q.Center[0] - q.Radius) / q.Form.Scale, m.axes.Time && len(q.Form.Ends) > 0 && toFuture(q.Form.Ends[0])
}

// arrivals is how far the rows that came after an earlier answer may have moved a measure, over the same
// range of time without an end. For any other region it is 0.
func (m *RowModel) arrivals(earlier row, o *answer, measure int, value float64) float64 {
	const rush = 3 // times the mean rate so far
	start, ok := m.since(o.Query)
	then := memory.Seconds(earlier.entry().At)
	passed := memory.Seconds(o.at) - max(then, start)
	traits := traitsOf(m.measures[measure])
	switch {
	case !ok || passed <= 0:
		return 0
	case !traits.Additive || then <= start:
		return maxValue // One row can move an average or an extreme by any amount.
	}
	expected := rush * math.Abs(value) * passed / (then - start)
	if traits.Counts {
		return expected + fewRows(expected) + 1
	}
	return expected
}

// noteArrivals takes the table to be live once a range without an end holds more than an earlier one
// around it did, by about what the time between them would bring.
func (m *RowModel) noteArrivals(s *sheet, o *answer) {
	start, ok := m.since(o.Query)
	if m.live || !ok {
		return
	}
	region := o.Region()
	var earlier geom.Region
	for i := range s.Entries {
		for k, a := range o.measures {
			old := s.Value(i, k)
			gain := o.values[k] - old - o.slack(k) - s.Slack(i, k)
			if !traitsOf(m.measures[a]).Additive || !(gain > rounding*old) || old < 0 || gain > m.arrivals(row{s, i}, o, a, old) {
				continue
			}
			// On a table at rest, a sum of both signs may be larger over fewer rows.
			s.Draw(i, &earlier)
			if from, _ := m.since(s.Query(i)); region.Within(&earlier) && (from == start || !hasNegative(s, k)) {
				m.live = true
				return
			}
		}
	}
}

func hasNegative(s *sheet, column int) bool {
	for i := range s.Entries {
		if s.Value(i, column) < 0 {
			return true
		}
	}
	return false
}
