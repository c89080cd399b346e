package learner

import (
	"errors"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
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
