package explain

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner"
)

// This file holds what the text and the pictures share in drawing a Raster: its geometry, and the scale of its values.

// fits reports whether a raster can be drawn for an explanation.
func (r *Raster) fits(e *Explanation) bool {
	if r == nil || len(r.Area) != min(len(e.Center), 2) || len(r.Area) == 0 || r.Columns < 1 || r.Rows < 1 {
		return false
	}
	flat := slices.ContainsFunc(r.Area, func(w Window) bool { return !(w.To > w.From) || !finite(w.To-w.From) })
	return !flat && len(r.Values) == r.Columns*r.Rows && (len(r.Area) == 2 || r.Rows == 1)
}

func (r *Raster) sparse(i int) bool { return i < len(r.Sparse) && r.Sparse[i] }

func (r *Raster) unknown(i int) bool { return !finite(r.Values[i]) && !r.sparse(i) }

// unknownShare is the part of a raster of which nothing is known. It is 0 without a raster.
func (r *Raster) unknownShare() float64 {
	if r == nil {
		return 0
	}
	n := 0
	for i := range r.Values {
		if r.unknown(i) {
			n++
		}
	}
	return float64(n) / float64(len(r.Values))
}

// resample returns a raster of another size. A pixel takes the highest, or the lowest, of those in
// it, so that no peak is lost. It is unknown if most of them are.
func (r *Raster) resample(columns, rows int, lowest bool) *Raster {
	out := &Raster{Area: r.Area, Columns: columns, Rows: rows}
	covered := func(i, n, of int) (from, to int) { return i * of / n, max((i+1)*of/n, i*of/n+1) }
	for i := range columns * rows {
		left, right := covered(i%columns, columns, r.Columns)
		bottom, top := covered(i/columns, rows, r.Rows)
		best, unknown := math.NaN(), 0
		for y := bottom; y < top; y++ {
			for j := y*r.Columns + left; j < y*r.Columns+right; j++ {
				if value := r.Values[j]; r.unknown(j) {
					unknown++
				} else if finite(value) && (math.IsNaN(best) || (value < best) == lowest) {
					best = value
				}
			}
		}
		known := 2*unknown <= (right-left)*(top-bottom)
		if !known {
			best = math.NaN()
		}
		out.Values, out.Sparse = append(out.Values, best), append(out.Sparse, known && math.IsNaN(best))
	}
	return out
}

// at is the position at some share of the way along a window.
func (w Window) at(share float64) float64 { return w.From + share*(w.To-w.From) }

// share is the inverse of at.
func (w Window) share(position float64) float64 { return (position - w.From) / (w.To - w.From) }

const (
	radiansPerDegree = math.Pi / 180
	fullTurn         = 360 // degrees
)

func (e *Explanation) onSphere() bool {
	return e.is(learner.Sphere) && e.PerRadian > 0 && len(e.Center) == 2
}

// HalfWidth is how far the query's region reaches along an axis, in that axis's unit. On a sphere
// it is in degrees of latitude.
func (e *Explanation) HalfWidth(axis int) float64 {
	if e.onSphere() {
		return e.Radius / e.PerRadian / radiansPerDegree
	}
	width := e.Radius / cmp.Or(e.Scale, 1)
	if axis < len(e.Aspect) {
		width *= e.Aspect[axis]
	}
	return width
}

// coarse rounds a center to about a hundredth of the radius, which is as well as a search places it.
func (e *Explanation) coarse(center []float64) []float64 {
	rounded := slices.Clone(center)
	for i, x := range center {
		if place := math.Pow10(magnitude(e.HalfWidth(i)) - 2); e.Radius > 0 && finite(x/place) {
			rounded[i] = place * math.Round(x/place)
		}
	}
	if e.onSphere() {
		rounded[0] = math.Remainder(rounded[0], fullTurn)
	}
	return rounded
}

// proportions is the map's width over its height. Distances are true in both directions, unless
// that would leave only a strip. The axes of a box need not share a unit, so there the box is square.
func (a *atlas) proportions() float64 {
	const mostStretched = 3
	x, y := a.raster.Area[0], a.raster.Area[1]
	ratio := x.Radius() / y.Radius()
	switch {
	case a.e.onSphere():
		ratio *= math.Cos(y.Center() * radiansPerDegree)
	case a.isBox():
		ratio *= a.e.Aspect[1] / a.e.Aspect[0]
	}
	return min(max(zeroIfNaN(ratio), 1.0/mostStretched), mostStretched)
}

// onRaster returns a center's shares of the way along the raster's axes. They are from 0 to 1 if ok.
func (a *atlas) onRaster(center []float64) (x, y float64, ok bool) {
	area, first := a.raster.Area, center[0]
	if a.e.onSphere() { // The map may run across the date line.
		first = area[0].Center() + math.Remainder(first-area[0].Center(), fullTurn)
	}
	x = area[0].share(first)
	if len(area) == 2 {
		y = area[1].share(center[1])
	}
	return x, y, x >= 0 && x <= 1 && y >= 0 && y <= 1
}

// axisName heads one of the raster's axes.
func (a *atlas) axisName(axis int) string {
	switch {
	case a.e.onSphere() && a.inSky():
		return []string{"ra", "dec"}[axis]
	case a.e.onSphere():
		return []string{"lon", "lat"}[axis]
	case len(a.e.Axes) == len(a.e.Center):
		return a.axis(axis)
	}
	return ""
}

// sliceNote says where a map of more than two axes cuts the others. It is empty for any other.
func (a *atlas) sliceNote() string {
	if len(a.e.Center) <= 2 {
		return ""
	}
	return "The map is a slice through this query's center; places may lie above or below it."
}

// levels is the scale on which a picture shows values.
type levels struct {
	low, high float64
	// amounts says that the values are counts or sums, none negative. Their scale starts at zero and
	// follows the square root, or one crowded place would leave all others at the bottom.
	amounts bool
}

func levelsOf(values []float64, amounts bool) levels {
	l := levels{low: slices.Min(values), high: slices.Max(values)}
	if amounts && l.low >= 0 {
		l.low, l.amounts = 0, true
	}
	return l
}

// of is a value's place on the scale, from 0 to 1.
func (l levels) of(value float64) float64 {
	level := min(max(zeroIfNaN((value-l.low)/(l.high-l.low)), 0), 1)
	if l.amounts {
		return math.Sqrt(level)
	}
	return level
}

// value is the inverse of of.
func (l levels) value(level float64) float64 {
	if l.amounts {
		level *= level
	}
	return l.low + level*(l.high-l.low)
}

// precision shows about three digits of the values' variation.
func (l levels) precision(kind learner.Kind) (decimals, digits int) {
	if kind == learner.Count {
		return 0, fewestDigits
	}
	size, variation := max(math.Abs(l.low), math.Abs(l.high)), l.high-l.low
	if same(l.low, l.high) {
		variation = size / 10
	}
	return decimalsFor(variation, 3), digitsFor(size, variation, 3)
}
