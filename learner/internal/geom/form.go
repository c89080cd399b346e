package geom

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// Form is a region less its center and radius, in one spelling: Scale is never 0, a flat shape of one
// dimension is a Range, and ends that are all alike are given once.
type Form struct {
	template.Shape
	Window *template.Interval
	// Rounded is set if the aspect is known to four digits only, as a saved model of format 1 has it.
	Rounded bool
}

// How far two aspects may differ and still be the same, as a share.
const (
	aspectNoise    = 1e-9 // An aspect is a ratio of differences of bounds, which lose digits.
	aspectRounding = 1e-3
)

// FormOf returns a region's form, which shares no memory with it.
func FormOf(r *template.Region) Form {
	f := Form{Shape: template.Shape{Metric: r.Metric, Scale: cmp.Or(r.Scale, 1), Variant: r.Variant, Ends: slices.Clone(r.Ends)}}
	switch {
	case r.Metric == template.Sphere:
		f.Scale, f.PerRadian = 1, r.PerRadian
	case r.Metric == template.Box:
		f.Aspect = slices.Clone(r.Aspect)
	case len(r.Center) == 1:
		f.Metric = template.Range
	case r.Metric != template.Lp:
	case r.Power == 1:
		f.Metric = template.L1
	case r.Power == 2:
		f.Metric = template.L2
	case math.IsInf(r.Power, 1):
		f.Metric = template.LInf
	default:
		f.Power = r.Power
	}
	if r.Metric != template.Range && r.Metric != template.Box && len(f.Ends) > 0 && f.Ends[0] != (template.Ends{}) {
		f.Ends = []template.Ends{{template.Open, template.Open}} // A ball has one edge.
	}
	if len(slices.Compact(slices.Clone(f.Ends))) == 1 {
		f.Ends = f.Ends[:1]
	}
	if len(f.Ends) == 1 && f.Ends[0] == (template.Ends{}) {
		f.Ends = nil
	}
	if r.Window != nil {
		f.Window = new(*r.Window)
		if f.Window.Ends[0] == template.Unbounded {
			f.Window.Low = math.Inf(-1)
		}
		if f.Window.Ends[1] == template.Unbounded {
			f.Window.High = math.Inf(1)
		}
	}
	return f
}

// Clone returns a form whose aspect and window can be changed.
func (f Form) Clone() Form {
	if f.Aspect = slices.Clone(f.Aspect); f.Window != nil {
		f.Window = new(*f.Window)
	}
	return f
}

// outline returns the shape of the form's metric and the power of its norm, or false for an unknown metric.
func (f *Form) outline() (shape Shape, power float64, known bool) {
	switch f.Metric {
	case template.L1:
		return Diamond, 1, true
	case template.L2:
		return Ball, 2, true
	case template.Lp:
		return Lp, f.Power, true
	case template.LInf, template.Range, template.Box:
		return Cube, inf, true
	}
	return Cap, 0, f.Metric == template.Sphere
}

// Knows reports whether a metric is one that regions can have.
func Knows(metric template.Metric) bool {
	_, _, known := (&Form{Shape: template.Shape{Metric: metric}}).outline()
	return known
}

// Space returns the space of the form's centers, once they are multiplied by its Scale.
func (f *Form) Space(dims int) Space {
	shape, _, _ := f.outline()
	s := Space{Shape: shape, Dims: dims, Power: f.Power, PerRadian: f.PerRadian}
	if len(f.Aspect) > 0 {
		s.Aspect = f.Aspect
	}
	return s
}

// Scaled returns a center in the unit of the radius.
func (f *Form) Scaled(center []float64) []float64 {
	scaled := make([]float64, len(center))
	for k, x := range center {
		scaled[k] = x * f.Scale
	}
	return scaled
}

// Kindred reports whether two forms differ at most in their aspects and their windows' bounds.
func (f *Form) Kindred(g *Form) bool {
	return f.Metric == g.Metric && f.Power == g.Power && f.PerRadian == g.PerRadian && f.Scale == g.Scale &&
		f.Variant == g.Variant && slices.Equal(f.Ends, g.Ends) && len(f.Aspect) == len(g.Aspect) &&
		(f.Window == nil || f.Window.Ends == g.Window.Ends)
}

// Equal reports whether two forms make the same region of the same center and radius.
func (f *Form) Equal(g *Form) bool {
	tolerance := aspectNoise
	if f.Rounded || g.Rounded {
		tolerance = aspectRounding
	}
	return f.Kindred(g) && (f.Window == nil || *f.Window == *g.Window) &&
		slices.EqualFunc(f.Aspect, g.Aspect, func(a, b float64) bool { return math.Abs(a-b) <= tolerance*a })
}

// Bounded reports whether the form's place has a bound on every side.
func (f *Form) Bounded() bool {
	return !slices.ContainsFunc(f.Ends, func(e template.Ends) bool { return slices.Contains(e[:], template.Unbounded) })
}
