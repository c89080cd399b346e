package learner

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/memory"
	"github.com/xaxa-sql/xaxa/learner/internal/paper"
)

// This file puts an answer in its sheet, and decides what becomes of earlier answers about the same region.

// row is one observation of a sheet.
type row struct {
	*sheet
	index int
}

func (r row) entry() *memory.Entry { return &r.Entries[r.index] }

func (m *RowModel) learn(s *sheet, o *answer, how care) {
	match := s.Match(o.Query)
	outdated, later := m.compare(s, o, match.Same)
	if later >= 0 {
		// A later answer to this query is known. This one still counts, whatever the order of arrival.
		if memory.HasValue(o.values) {
			s.Repeat(later, o.repeats)
		}
		return
	}
	elsewhere := m.sameRegionElsewhere(s, o)
	if !memory.HasValue(o.values) { // Its rows have gone.
		withdraw(elsewhere, o)
		removeAll(s, outdated)
		return
	}
	m.seq++
	m.noteArrivals(s, o)
	earlier := slices.Clone(elsewhere)
	for _, i := range match.Same {
		earlier = append(earlier, row{s, i})
	}
	switch {
	case how == verbatim:
	case len(earlier) > 0:
		m.watchRepeat(earlier, o)
	case how == thorough && !m.studied:
		m.watchNew(o)
		if match.Twins == 0 && m.dueForScoring(o.measures) {
			m.score(o)
		}
	}
	withdraw(elsewhere, o)
	if match.Same == nil && how != verbatim {
		outdated = m.redundant(s, o, match)
	}
	m.store(s, o, outdated, match.Same != nil, how)
}

// compare looks at the rows of an answer's own sheet that have its region. It returns those that it
// replaces, and one that makes it needless, or -1. Of two answers the later counts, but one that is a
// rounding of the other is kept beside it.
func (m *RowModel) compare(s *sheet, o *answer, same []int) (outdated []int, later int) {
	for _, i := range same {
		held := s.Row(i)
		switch e := &s.Entries[i]; {
		case e.At > o.at && !sharper(o.values, o.slacks, held.Values, held.Slacks):
			return nil, i
		case e.At <= o.at && (e.Seq < m.watch.lastChange() || !sharper(held.Values, held.Slacks, o.values, o.slacks)):
			outdated = append(outdated, i)
		}
	}
	return outdated, -1
}

// sharper reports whether some values agree with others, and one of them is more exact.
func sharper(values, slacks, others, otherSlacks []float64) (finer bool) {
	for k := 0; k < len(values) && otherSlacks != nil; k++ {
		slack := 0.0
		if slacks != nil {
			slack = slacks[k]
		}
		if math.IsNaN(values[k]) && math.IsNaN(others[k]) {
			continue
		}
		if !memory.Agree(values[k], others[k], slack+otherSlacks[k]) {
			return false
		}
		finer = finer || slack < otherSlacks[k]
	}
	return finer
}

// sameRegionElsewhere returns the rows of other sheets that have an answer's region and one of its measures.
func (m *RowModel) sameRegionElsewhere(own *sheet, o *answer) (rows []row) {
	for _, s := range m.sheets {
		if s == own || !slices.ContainsFunc(s.measures, func(a int) bool { return slices.Contains(o.measures, a) }) {
			continue
		}
		var same []int
		if s.Form.Kindred(o.Form) {
			same = s.Match(o.Query).Same
		} else {
			same = s.Respelled(o.Region())
		}
		for _, i := range same {
			rows = append(rows, row{s, i})
		}
	}
	return rows
}

// withdraw removes the earlier values of the measures that are now NULL, since no new value will hide them.
// The rows of each sheet must be in ascending order.
func withdraw(rows []row, o *answer) {
	for _, r := range slices.Backward(rows) {
		for k, a := range o.measures {
			if c, ok := r.column(a); ok && math.IsNaN(o.values[k]) && r.entry().At <= o.at {
				r.Values(r.index)[c.Aggregate] = math.NaN()
			}
		}
		if !memory.HasValue(r.Values(r.index)) {
			r.Remove(r.index)
		}
	}
}

// removeAll removes rows, given in ascending order.
func removeAll(s *sheet, rows []int) {
	for _, i := range slices.Backward(rows) {
		s.Remove(i)
	}
}

// redundant returns the row that a new query is so much like that only one of them is worth keeping, if any.
func (m *RowModel) redundant(s *sheet, o *answer, match memory.Match) []int {
	i := match.Replace
	if i < 0 && (m.axes.Time || m.axes.Window != "") {
		i = s.Refreshed(o.Query, o.at)
	}
	if i < 0 {
		return nil
	}
	return []int{i}
}

// store puts an answer in its sheet, in the place of some rows, and tells the paper's model. Those rows
// have its very region if same is set.
func (m *RowModel) store(s *sheet, o *answer, replaced []int, same bool, how care) {
	entry := memory.Entry{Radius: o.Radius, At: o.at, Seq: m.seq, Repeats: o.repeats}
	repeated := false
	for _, i := range replaced {
		entry.Repeats = min(entry.Repeats+s.Entries[i].Repeats, math.MaxInt32)
		if same && slices.Compare(s.Values(i), o.values) == 0 {
			repeated, entry.Cell = true, s.Entries[i].Cell // The paper's model has already been trained on this very answer.
		}
	}
	if removeAll(s, replaced); replaced == nil {
		m.makeRoom(s, &o.Query)
	}
	m.dropDoubtful()
	s.Append(entry, memory.Row{Form: o.Form, Center: o.Center, Values: o.values, Slacks: o.slacks})
	switch {
	case !s.Is(&s.Form):
		s.paper = nil
	case how == thorough && s.paper.Due():
		m.preprocess(s)
	case s.paper == nil || repeated:
	case how == thorough:
		s.paper.Train(&s.Set, s.Len()-1, m.watch.lastChange())
	default:
		s.paper.Miss(1)
	}
}

// preprocess builds a sheet's model of the paper anew, once there is enough to build it on.
func (m *RowModel) preprocess(s *sheet) {
	s.paper = nil
	if s.Len() < needed {
		return
	}
	var cells []uint32
	s.paper, cells = paper.Build(&s.Set, m.shape, m.watch.lastChange())
	for i, cell := range cells {
		s.Entries[i].Cell = cell
	}
}
