package geom

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

var inf = math.Inf(1)

const degree = math.Pi / 180

// Figure is a place or a window in the axes' own units, in which any two shapes can be compared.
type Figure struct {
	Power float64 // of its norm: infinite for a box or an interval, and 0 for a cap
	// Half is how far it reaches from Center on each axis. For a cap that is true only if it is small.
	// At an Unbounded end it says where the figure is drawn to, and nothing about its rows.
	Center, Half []float64
	Angle        float64 // a cap's radius, in radians
	Ends         []template.Ends
	Variant      string
}

// Region is a place and a window, which has no axes if there is none.
type Region struct{ Place, Window Figure }

// Draw makes r the region of a form. The center is in the unit of the radius. It reuses r's memory.
func (r *Region) Draw(f *Form, center []float64, radius float64) {
	p := &r.Place
	_, power, _ := f.outline()
	*p = Figure{Power: power, Center: p.Center[:0], Half: p.Half[:0], Ends: f.Ends, Variant: f.Variant}
	for k, x := range center {
		half := radius / f.Scale
		if len(f.Aspect) > 0 {
			half *= f.Aspect[k]
		}
		p.Center, p.Half = append(p.Center, x/f.Scale), append(p.Half, half)
	}
	if f.Metric == template.Sphere {
		const leastCosine = 0.01 // At a pole, a degree of longitude has no length.
		p.Angle = radius / f.PerRadian
		p.Half[1] = min(p.Angle, math.Pi) / degree
		p.Half[0] = p.Half[1] / max(math.Abs(math.Cos(center[1]*degree)), leastCosine)
	}
	if f.Window != nil {
		r.Window.drawWindow(f.Window)
	}
}

// standIn is the length to which a window is drawn from its one bound, in seconds: a year.
const standIn = 365 * 86400

func (f *Figure) drawWindow(w *template.Interval) {
	low, high := w.Low, w.High
	switch {
	case low == -inf && high == inf:
		low, high = -standIn, standIn
	case low == -inf:
		low = high - standIn
	case high == inf:
		high = low + standIn
	}
	*f = Figure{Power: inf, Center: append(f.Center[:0], low/2+high/2), Half: append(f.Half[:0], high/2-low/2), Ends: append(f.Ends[:0], w.Ends)}
}

// Clone returns a figure whose center and reach can be changed.
func (f Figure) Clone() Figure {
	f.Center, f.Half = slices.Clone(f.Center), slices.Clone(f.Half)
	return f
}

// Dims is the number of axes.
func (f *Figure) Dims() int { return len(f.Center) }

// IsCap reports whether the figure is a cap on a sphere.
func (f *Figure) IsCap() bool { return f.Power == 0 }

// IsBox reports whether the figure is an interval on each axis.
func (f *Figure) IsBox() bool { return f.Power == inf }

// EndsOn returns the ends on one axis.
func (f *Figure) EndsOn(axis int) template.Ends {
	if len(f.Ends) == 0 {
		return template.Ends{}
	}
	return f.Ends[min(axis, len(f.Ends)-1)]
}

// The sides of an axis, as indexes of template.Ends.
const (
	Lower = 0
	Upper = 1
)

// Endless reports whether an interval has no bound on one side.
func (f *Figure) Endless(side int) bool { return f.EndsOn(0)[side] == template.Unbounded }

// Bounded reports whether the figure has a bound on every side.
func (f *Figure) Bounded() bool { return !f.Endless(Lower) && !f.Endless(Upper) }

// Edge is where the figure is drawn to on one side of an axis.
func (f *Figure) Edge(axis, side int) float64 { return f.Center[axis] + float64(2*side-1)*f.Half[axis] }

// SetEdges draws the figure from low to high on an axis.
func (f *Figure) SetEdges(axis int, low, high float64) {
	f.Center[axis], f.Half[axis] = low/2+high/2, high/2-low/2
}

// FlatPower is the norm by which the figure is drawn on a plane.
func (f *Figure) FlatPower() float64 {
	if f.IsCap() {
		return 2
	}
	return f.Power
}

// Girth is the half-width of the cube that has the volume of the unit ball of a p-norm.
func Girth(power float64, dims int) float64 {
	switch {
	case power == inf:
		return 1
	case power == 2 && dims == 2:
		return math.SqrtPi / 2
	}
	all, _ := math.Lgamma(1 + float64(dims)/power)
	return math.Gamma(1+1/power) * math.Exp(-all/float64(dims))
}

// Offset is how far g's center lies from f's on an axis. For a cap, longitudes go the short way round.
func (f *Figure) Offset(g *Figure, axis int) float64 {
	offset := g.Center[axis] - f.Center[axis]
	if axis == 0 && math.Abs(offset) > 180 && (f.IsCap() || g.IsCap()) {
		return math.Remainder(offset, 360)
	}
	return offset
}

// Reach is the factor by which f must grow about its center for its edge to pass through g's center.
func (f *Figure) Reach(g *Figure) float64 {
	if f.IsCap() {
		return arc(f.Center[0], f.Center[1], g.Center[0], g.Center[1]) / f.Angle
	}
	return norm(f.Power, f.Dims(), func(k int) float64 { return f.Offset(g, k) / f.Half[k] })
}

// Holds reports whether a point lies in the figure as it is drawn on a plane.
func (f *Figure) Holds(x []float64) bool {
	return norm(f.FlatPower(), f.Dims(), func(k int) float64 { return (x[k] - f.Center[k]) / f.Half[k] }) <= 1
}

// Size returns the factor by which f must grow to have g's volume. Misfit is then the root mean
// square difference of their reaches along the axes, as a share: 0 if their proportions are the same.
func (f *Figure) Size(g *Figure) (factor, misfit float64) {
	if f.IsCap() && g.IsCap() {
		return g.Angle / f.Angle, 0
	}
	dims := f.Dims()
	factor = g.Half[0] / f.Half[0]
	if dims == 2 {
		factor = math.Sqrt(factor * g.Half[1] / f.Half[1])
	} else if dims > 2 {
		var logs float64
		for k, half := range g.Half {
			logs += math.Log(half / f.Half[k])
		}
		factor = math.Exp(logs / float64(dims))
	}
	for k, half := range g.Half {
		off := half/(f.Half[k]*factor) - 1
		misfit += off * off / float64(dims)
	}
	if f.FlatPower() != g.FlatPower() {
		factor *= Girth(g.FlatPower(), dims) / Girth(f.FlatPower(), dims)
	}
	return factor, math.Sqrt(misfit)
}

// norm is the p-norm of a vector that is given coordinate by coordinate.
func norm(power float64, dims int, coordinate func(k int) float64) float64 {
	var longest, sum, squares float64
	for k := range dims {
		x := math.Abs(coordinate(k))
		longest, sum, squares = max(longest, x), sum+x, squares+x*x
	}
	switch {
	case power == inf || longest == 0:
		return longest
	case power == 1:
		return sum
	case power == 2:
		return math.Sqrt(squares)
	}
	sum = 0
	for k := range dims {
		sum += math.Pow(math.Abs(coordinate(k))/longest, power) // Dividing keeps a high power from overflowing.
	}
	return longest * math.Pow(sum, 1/power)
}

// arc is the angle between two points of a sphere in radians, by the haversine formula.
func arc(lon1, lat1, lon2, lat2 float64) float64 {
	lon, lat := math.Sin((lon2-lon1)*degree/2), math.Sin((lat2-lat1)*degree/2)
	return 2 * math.Asin(math.Sqrt(min(1, max(0, lat*lat+math.Cos(lat1*degree)*math.Cos(lat2*degree)*lon*lon))))
}
