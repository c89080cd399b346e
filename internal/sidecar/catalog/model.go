package catalog

import (
	"encoding"
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/learner"
)

// A model is what the catalog needs of both kinds: those of rows, and those of format 1.
type model interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
	Stats() learner.Stats
	Expire(before time.Time)
	// Void is Expire for a reset that arrives late: no fit or score still reflects what is forgotten.
	Void(before time.Time)
	teach(record.Lesson) error
}

func newModel(s record.Subject) (model, error) {
	if t := s.Released; t != nil {
		m, err := learner.New(t.Space, t.Kinds)
		return &releasedModel{m, t}, err
	}
	m, err := learner.NewRowModel(s.Axes)
	return rowModel{m}, err
}

type rowModel struct{ *learner.RowModel }

func (m rowModel) teach(l record.Lesson) error { return m.Learn(l.Rows, l.At, l.Hurry) }

type releasedModel struct {
	*learner.Model
	template *record.Template
}

func (m *releasedModel) teach(l record.Lesson) error {
	o := l.Released
	o.At = l.At
	if l.Hurry {
		return m.Remember(o)
	}
	return m.Observe(o)
}

// Void replaces the model with one that has only ever seen the later observations, once each.
func (m *releasedModel) Void(before time.Time) {
	m.Expire(before)
	held := m.Nearby(make([]float64, m.template.Space.Dims), math.Inf(1), m.Stats().Observations)
	slices.SortStableFunc(held, func(a, b learner.Neighbor) int { return a.At.Compare(b.At) })
	m.Model, _ = learner.New(m.template.Space, m.template.Kinds) // It worked for the old model.
	for _, o := range held {
		_ = m.Remember(o.Observation)
	}
}

// rows returns the model of a locked entry that is not of format 1.
func (e *entry) rows() *learner.RowModel {
	m, _ := e.model.(rowModel)
	return m.RowModel
}

// old returns the model of a locked entry of format 1.
func (e *entry) old() *learner.Model {
	m, _ := e.model.(*releasedModel)
	return m.Model
}
