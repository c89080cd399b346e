package learner

import "github.com/xaxa-sql/xaxa/learner/internal/paper"

// Shape is the XAXA method's K and L: how many locations it has, and how many cells of radii in
// each. A zero leaves the number to the paper's Algorithm 1.
type Shape struct{ K, L int }

// NewStudy is New for measuring the XAXA method by itself, in a given shape. The model neither
// scores itself nor watches for changes, so its intervals are not calibrated. The shape is not saved.
func NewStudy(space Space, kinds []Kind, shape Shape) (*Model, error) {
	m, err := New(space, kinds)
	if err != nil {
		return nil, err
	}
	m.rows.shape, m.rows.studied = paper.Shape(shape), true
	return m, nil
}

// Clustering describes how the XAXA method has divided the queries.
type Clustering struct {
	Locations, Cells int
	// The mean squared distance from a query to its representative: SSQE per query, at both levels.
	CenterError, RadiusError float64
}

// Clustering returns the model's clustering, or zeros if it has none yet.
func (m *Model) Clustering() (c Clustering) {
	if s := m.sheet(); s.paper != nil {
		c.Locations, c.Cells, c.CenterError, c.RadiusError = s.paper.Size(&s.Set)
	}
	return c
}
