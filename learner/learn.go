package learner

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
	"github.com/xaxa-sql/xaxa/learner/internal/paper"
)

// Learn takes the observations and the cells of a lesson that was answered at a time. Lessons may come in
// any order. In a hurry it takes microseconds for an observation, but scores nothing, and the XAXA
// method catches up later.
//
// An observation without a positive radius, or with nothing but impossible values, is left out, which is an
// error only if the lesson has nothing else. After an error the model is as it was.
func (m *RowModel) Learn(l template.Lesson, at time.Time, hurry bool) error {
	if err := checkMeasures(l.Measures); err != nil {
		return err
	}
	observations, err := m.usable(l)
	if err != nil {
		return err
	}
	if err := m.learnCells(l, observations, at); err != nil {
		return err
	}
	m.earliest = min(m.earliest, nanoseconds(at))
	if len(observations) == 0 {
		return nil
	}
	how := thorough
	if hurry {
		how = hurried
	}
	columns := distinctColumns(l.Measures)
	measures := m.admit(pick(l.Measures, columns))
	for _, o := range observations {
		query := queryOf(&o.Region)
		a := answer{query, measures, pick(o.Values.Numbers, columns), pick(o.Values.Slack, columns), nanoseconds(at), 1}
		m.learnInSheet(&a, how)
	}
	m.prune()
	return nil
}

// usable returns the observations of a lesson that can be learned, with their values cleaned.
func (m *RowModel) usable(l template.Lesson) (observations []template.Observation, err error) {
	var leftOut error
	for _, o := range l.Observations {
		if err := errors.Join(m.checkRegion(&o.Region), checkLengths(l.Measures, o.Values)); err != nil {
			return nil, err
		}
		o.Region = withLength(o.Region)
		o.Values, err = clean(l.Measures, o.Values)
		if err := errors.Join(err, checkRadius(o.Region.Radius), checkWindowLength(o.Region.Window)); err != nil {
			leftOut = err
			continue
		}
		observations = append(observations, o)
	}
	if observations == nil && !hasCells(l) {
		return nil, leftOut
	}
	return observations, nil
}

// withLength gives a positive radius to a range with an Unbounded end, which has the same rows at any.
func withLength(r template.Region) template.Region {
	if r.Radius > 0 || r.Metric != template.Range || len(r.Ends) == 0 {
		return r
	}
	radius := max(-r.Radius, 1)
	switch template.Unbounded {
	case r.Ends[0][geom.Upper]:
		r.Center, r.Radius = []float64{r.Center[0] - r.Radius + radius}, radius
	case r.Ends[0][geom.Lower]:
		r.Center, r.Radius = []float64{r.Center[0] + r.Radius - radius}, radius
	}
	return r
}

func queryOf(r *template.Region) memory.Query {
	form := geom.FormOf(r)
	return memory.Query{Form: &form, Center: form.Scaled(r.Center), Radius: r.Radius}
}

// distinctColumns returns the index of each measure that has a text, and is the first with that text.
func distinctColumns(measures []template.Measure) (columns []int) {
	for k, measure := range measures {
		if measure.Text != "" && !slices.ContainsFunc(measures[:k], func(m template.Measure) bool { return m.Text == measure.Text }) {
			columns = append(columns, k)
		}
	}
	return columns
}

// pick returns some of a list's items, or nil if the list is.
func pick[T any](list []T, indexes []int) []T {
	if list == nil {
		return nil
	}
	some := make([]T, len(indexes))
	for k, i := range indexes {
		some[k] = list[i]
	}
	return some
}

// answer is an observation on its way into a sheet.
type answer struct {
	memory.Query
	measures       []int
	values, slacks []float64 // per measure; slacks is nil if all are exact
	at             int64
	repeats        uint32
}

func (o *answer) slack(k int) float64 {
	if o.slacks == nil {
		return 0
	}
	return o.slacks[k]
}

// care is how much work goes into learning an answer.
type care int

const (
	thorough care = iota // it is watched and scored, and the paper's model is trained on it
	hurried              // it is only compared with earlier answers about the very same region
	verbatim             // it has been through that in another model, and is kept even beside its twins
)

// learnInSheet learns an answer in the sheet that it belongs to, in the order of whose measures it puts its own.
func (m *RowModel) learnInSheet(o *answer, how care) {
	s := m.sheetFor(o.Form, o.measures)
	order := make([]int, len(s.measures))
	for k, a := range s.measures {
		order[k] = slices.Index(o.measures, a)
	}
	o.measures, o.values, o.slacks = s.measures, pick(o.values, order), pick(o.slacks, order)
	m.learn(s, o, how)
}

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
