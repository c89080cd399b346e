package learner

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/local"
)

// maxMovingDims is the most coordinates of a place whose center can be searched for. In more, regions
// hardly overlap, so answers cover nothing but themselves.
const maxMovingDims = local.MaxOverlapDims

// ErrCannotMove is the cause of an error about a region whose center cannot be varied.
var ErrCannotMove = errors.New("the center cannot be varied")

// Center returns the center of the part of a question's region whose radius varies.
func (q Question) Center() []float64 {
	if q.VaryWindow {
		center, _ := WindowOf(q)
		return []float64{center}
	}
	return q.Region.Center
}

// Radius returns the radius of the part of a question's region whose radius varies.
func (q Question) Radius() float64 {
	if q.VaryWindow {
		_, radius := WindowOf(q)
		return radius
	}
	return q.Region.Radius
}

// Moved returns the question with another [Question.Center] and [Question.Radius]. A range with one end
// gains the other, since it would otherwise only grow.
func (q Question) Moved(center []float64, radius float64) Question {
	if q.VaryWindow {
		q.Region.Window = &template.Interval{Low: center[0] - radius, High: center[0] + radius, Ends: bounded(q.Region.Window.Ends)}
		return q
	}
	q.Region.Center, q.Region.Radius = center, radius
	if len(q.Region.Ends) == 1 {
		q.Region.Ends = []template.Ends{bounded(q.Region.Ends[0])}
	}
	return q
}

func bounded(ends template.Ends) template.Ends {
	for side, end := range ends {
		if end == template.Unbounded {
			ends[side] = template.Closed
		}
	}
	return ends
}

// A mover puts a question's region at other centers.
type mover struct {
	question Question
	radius   float64
	form     *geom.Form
	region   geom.Region // at the question's own center
	reach    []float64   // of the part that moves, on each of its axes
}

func newMover(q Question) (mover, error) {
	q.VaryWindow = q.VaryWindow && q.Region.Window != nil
	switch dims := len(q.Region.Center); {
	case dims > maxMovingDims:
		return mover{}, fmt.Errorf("%w: it has %d coordinates, and a search takes at most %d", ErrCannotMove, dims, maxMovingDims)
	case !(q.Radius() > 0):
		return mover{}, fmt.Errorf("%w: the region has no size", ErrCannotMove)
	}
	m := mover{question: q.Moved(q.Center(), q.Radius()), radius: q.Radius()}
	query := queryOf(&m.question.Region)
	m.form, m.region = query.Form, *query.Region()
	if w := &m.region.Window; !w.Bounded() { // The rows to come need no cover.
		center, radius := WindowOf(q)
		w.SetEdges(0, center-radius, center+radius)
	}
	m.reach = m.part(&m.region).Half
	return m, nil
}

// part returns the part of a region that moves.
func (m *mover) part(r *geom.Region) *geom.Figure {
	if m.question.VaryWindow {
		return &r.Window
	}
	return &r.Place
}

// held returns the part of a region that stays. It may have no axes.
func (m *mover) held(r *geom.Region) *geom.Figure {
	if m.question.VaryWindow {
		return &r.Place
	}
	return &r.Window
}

func (m *mover) regionAt(center []float64) geom.Region {
	r := m.region
	if r.Place.IsCap() && !m.question.VaryWindow { // Its reach in longitude depends on the latitude.
		var drawn geom.Region
		drawn.Draw(m.form, center, m.radius)
		r.Place = drawn.Place
	}
	m.part(&r).Center = center
	return r
}

// overlaps reports whether a center is closer to one of some others than a share of the distance at which
// their regions touch. Two ranges that touch overlap, if both hold the bound.
func (m *mover) overlaps(center []float64, others [][]float64, share float64) bool {
	if len(others) == 0 {
		return false
	}
	here := m.regionAt(center)
	f, touching := m.part(&here), 2*share*(1+rounding)
	if f.IsBox() && f.EndsOn(0) != (template.Ends{}) {
		touching = 2 * share * (1 - rounding)
	}
	return slices.ContainsFunc(others, func(other []float64) bool { return f.Reach(&geom.Figure{Power: f.Power, Center: other}) < touching })
}

// onGlobe brings a longitude within ±180°, and reports whether a center is one that a region can have.
func (m *mover) onGlobe(center []float64) bool {
	if !m.part(&m.region).IsCap() {
		return true
	}
	center[0] = math.Remainder(center[0], 360)
	return math.Abs(center[1]) <= 90
}
