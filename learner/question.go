package learner

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// Question asks a RowModel for the curves at the center of a region. They cover the radii from 0 to the
// largest of the region's own, UpTo and Radii.
type Question struct {
	Region   template.Region
	Measures []template.Measure
	UpTo     float64
	Radii    []float64
	Method   Method
	// VaryWindow holds the place as it is. The radii are then those of the window: see [WindowOf].
	VaryWindow bool
	// Now is the present, by which answers about recent time have fallen behind. If it is zero, no time
	// has passed since the latest.
	Now time.Time
}

// WindowOf returns the center and the radius of a question's window, in seconds, or zeros if it has none.
// A window without an end is drawn up to Now, and one without a start is drawn a year long.
func WindowOf(q Question) (center, radius float64) {
	if q.Region.Window == nil {
		return 0, 0
	}
	window := template.Region{Shape: template.Shape{Metric: template.Range}, Center: []float64{0}, Window: q.Region.Window}
	return local.NewLens(queryOf(&window), true, local.Clock{Now: memory.Seconds(nanoseconds(q.Now))}).Window()
}

// Explain returns one curve for each of a question's measures, without segments if it cannot be answered.
// If none can, the error is a *TooFewError. It does not change the model.
//
// A curve has at most 12 segments, unless it takes more to pass through what cells say of each radius asked for.
func (m *RowModel) Explain(q Question) ([]Curve, error) { return m.explain(q, false) }

// Estimate is Explain at the question's own radius alone, in about a fifth of the time. A measure that
// cannot be answered has NaN for its values.
func (m *RowModel) Estimate(q Question) ([]Point, error) {
	q.UpTo, q.Radii = 0, nil
	curves, err := m.explain(q, true)
	if err != nil {
		return nil, err
	}
	points := make([]Point, len(curves))
	for k, c := range curves {
		points[k] = c.At(c.own)
	}
	return points, nil
}

func (m *RowModel) explain(q Question, brief bool) ([]Curve, error) {
	if err := checkMeasures(q.Measures); err != nil {
		return nil, err
	}
	r, err := m.request(q)
	if err != nil {
		return nil, err
	}
	r.brief = brief && r.lens.Own > 0
	targets := m.targetsOf(q.Measures)
	curves := m.draw(r, targets)
	for k := range curves {
		curves[k] = m.derive(r, &targets[k], curves[k])
	}
	return answered(curves)
}

// answered returns the curves, or an error if none has segments.
func answered(curves []Curve) ([]Curve, error) {
	have := 0
	for _, c := range curves {
		if c.Segments != nil {
			return curves, nil
		}
		have = max(have, c.Observations)
	}
	far := have >= needed || slices.ContainsFunc(curves, func(c Curve) bool { return c.FromCells })
	return nil, &TooFewError{Have: have, Need: needed, Far: far}
}

// request is a question that has been checked.
type request struct {
	Question
	lens  *local.Lens
	brief bool // only the own radius is wanted
}

func (m *RowModel) request(q Question) (request, error) {
	if !slices.Contains([]Method{"", Auto, XAXA, Local}, q.Method) {
		return request{}, fmt.Errorf("unknown model %q", q.Method)
	}
	for _, radius := range append([]float64{q.Region.Radius, q.UpTo}, q.Radii...) {
		if radius != 0 && !isLength(radius) {
			return request{}, fmt.Errorf("a radius must be 0, or from %g to %g", minLength, maxLength)
		}
	}
	if err := m.checkRegion(&q.Region); err != nil {
		return request{}, err
	}
	if err := checkWindowLength(q.Region.Window); err != nil {
		return request{}, err
	}
	now := nanoseconds(q.Now)
	if q.Now.IsZero() {
		now = max(m.newest(), m.grouped.newest())
	}
	return request{Question: q, lens: local.NewLens(queryOf(&q.Region), q.VaryWindow, m.clock(now))}, nil
}

func (m *RowModel) clock(now int64) local.Clock {
	return local.Clock{Now: memory.Seconds(now), OnPlace: m.axes.Time, Live: m.live}
}

// withLength gives a curve some length if the request gives it none: the radius of the nearest observation.
func (r request) withLength(targets []target) request {
	if r.lens.Own == 0 && r.UpTo == 0 && !slices.ContainsFunc(r.Radii, func(radius float64) bool { return radius > 0 }) {
		if nearest := nearby(r.lens, targets, math.Inf(1), 1); len(nearest) > 0 {
			r.UpTo = nearest[0].Radius
		}
	}
	return r
}
