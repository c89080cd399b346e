package learner

import (
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// Model learns the aggregates of one template: a fixed list of them, over regions of one shape. It is
// a [RowModel] that has only that to learn.
//
// A Model is not safe for concurrent use. It is deterministic, never reads the clock, and keeps
// none of its arguments. It holds at most 12,000 distinct queries and 2 MB.
type Model struct {
	space Space
	kinds []Kind
	rows  RowModel // has one sheet, whose measures have no names
}

// New returns an empty model with one aggregate per kind: at most 100, in at most 16,000 dimensions.
func New(space Space, kinds []Kind) (*Model, error) {
	if err := space.check(); err != nil {
		return nil, err
	}
	if err := checkKinds(kinds); err != nil {
		return nil, err
	}
	m := &Model{space: space, kinds: slices.Clone(kinds), rows: RowModel{axes: template.Axes{Dims: space.Dims}}}
	form := geom.FormOf(new(m.region(make([]float64, space.Dims), 0)))
	m.space.PerRadian, m.space.Aspect = form.PerRadian, nil
	if len(form.Aspect) > 0 {
		m.space.Aspect = form.Aspect
	}
	var all []int
	for _, kind := range kinds {
		all = append(all, m.rows.addMeasure(template.Measure{Kind: template.Kind(kind)}))
	}
	m.rows.addSheet(form, all)
	return m, nil
}

func (m *Model) region(center []float64, radius float64) template.Region {
	shape := template.Shape{Metric: template.Metric(m.space.Metric), PerRadian: m.space.PerRadian, Aspect: m.space.Aspect}
	return template.Region{Shape: shape, Center: center, Radius: radius}
}

func (m *Model) sheet() *sheet { return m.rows.sheets[0] }

// Observe scores both methods on an observation, and then learns it. It rejects a center or radius
// that is not finite, and a radius that is not positive. An infinite value counts as none, and an
// observation with no value teaches nothing.
func (m *Model) Observe(o Observation) error { return m.learn(o, thorough) }

// Remember is Observe in microseconds. The observation counts at once for the Local method, but
// nothing is scored, and the XAXA method catches up later.
func (m *Model) Remember(o Observation) error { return m.learn(o, hurried) }

func (m *Model) learn(o Observation, how care) error {
	if err := checkCenter(o.Center, m.space.Dims); err != nil {
		return err
	}
	if err := checkRadius(o.Radius); err != nil {
		return err
	}
	values, err := clean(m.rows.measures, template.Values{Numbers: o.Values})
	if err != nil {
		return err
	}
	s := m.sheet()
	query := memory.Query{Form: &s.Form, Center: o.Center, Radius: o.Radius}
	m.rows.learn(s, &answer{Query: query, measures: s.measures, values: values.Numbers, at: nanoseconds(o.At), repeats: 1}, how)
	return nil
}

// Explain returns one curve per aggregate, of at most 12 segments. It does not change the model.
// If no aggregate can be answered, the error is a *TooFewError.
func (m *Model) Explain(r Request) ([]Curve, error) {
	asked, err := m.rows.request(Question{Region: m.region(r.Center, r.Radius), UpTo: r.UpTo, Radii: r.Radii, Method: r.Method})
	if err != nil {
		return nil, err
	}
	targets := m.rows.targets(m.sheet().measures)
	for a := range targets {
		// It was scored as if it added up, so its scores are left out.
		if t := &targets[a]; t.Additive && a < len(r.Distinct) && r.Distinct[a] {
			t.Additive, t.scores = false, nil
		}
	}
	return answered(m.rows.draw(asked, targets))
}

// Expire forgets the observations made before a time. If that is most of them, it also forgets
// what was fitted to them and scored on them.
func (m *Model) Expire(before time.Time) { m.rows.expire(nanoseconds(before)) }

// Stats describes the model. A query that was repeated is held once, but counts each time.
func (m *Model) Stats() Stats { return m.rows.Stats() }

// Nearby returns up to n of the observations whose radius is at most the given one, those with
// the nearest centers first.
func (m *Model) Nearby(center []float64, radius float64, n int) []Neighbor {
	asked, err := m.rows.request(Question{Region: m.region(center, 1)})
	if err != nil {
		return nil
	}
	return nearby(asked.lens, m.rows.targets(m.sheet().measures), radius, n)
}
