package region

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// aspectDigits is how closely the proportions of two boxes must agree for them to share a template.
const aspectDigits = 4

// RoundedAspect returns a box's proportions as its template has them.
func RoundedAspect(aspect []float64) []float64 {
	short := make([]float64, len(aspect))
	for i, share := range aspect {
		short[i] = datum.Significant(share, aspectDigits)
	}
	return short
}

// middle returns the center and the half-width of an interval.
func middle(low, high float64) (center, half float64) {
	size := max(math.Abs(low), math.Abs(high))
	return datum.Tidy(low/2+high/2, size/10), datum.Tidy(high/2-low/2, size)
}

func newBox(p position, center, halves []float64, ends [][2]bool) *Region {
	r := &Region{measure: measure{position: p, Metric: box, Center: center}, Radius: slices.Max(halves), HalfWidths: halves, ends: ends}
	for _, half := range halves {
		r.Aspect = append(r.Aspect, datum.Significant(half/r.Radius, aspectDigits))
	}
	return r
}

// corners returns the least and the greatest corner of a box at another radius.
func (r *Region) corners(radius float64) (low, high []*expr.Expr) {
	for i, center := range r.Center {
		half := r.HalfWidths[i] / r.Radius * radius
		low = append(low, expr.Number(datum.Tidy(center-half, center)))
		high = append(high, expr.Number(datum.Tidy(center+half, center)))
	}
	return low, high
}

// product joins ranges on several axes. If all are distances with one radius, that is L-infinity.
func (rd *reader) product(ranges []*Region) *Region {
	var (
		p              position
		center, halves []float64
		ends           [][2]bool
		conditions     []*expr.Expr
		untyped        []*expr.Expr
	)
	square := true
	for _, r := range ranges {
		p.parts, p.Axes = append(p.parts, r.parts...), append(p.Axes, r.Axes...)
		center, halves, ends = append(center, r.Center...), append(halves, r.Radius), append(ends, r.ends...)
		conditions, untyped = append(conditions, r.conditions...), append(untyped, r.untyped...)
		square = square && r.absolute && nearly(r.Radius, halves[0]) && r.ends[0] == ends[0]
	}
	whole := newBox(p, center, halves, ends)
	if square {
		whole.position, whole.Metric, whole.Aspect = rd.coordinates(p.parts...), linf, nil
	}
	each := func(side func(*Region, float64) *expr.Expr) func(float64) *expr.Expr {
		return func(radius float64) *expr.Expr {
			sides := make([]*expr.Expr, len(ranges))
			for i, r := range ranges {
				if sides[i] = side(r, scaled(radius, r.Radius/whole.Radius)); sides[i] == nil {
					return nil
				}
			}
			return expr.All(sides...)
		}
	}
	whole.conditions, whole.untyped, whole.around = conditions, untyped, each((*Region).covering)
	whole.at = each(func(r *Region, radius float64) *expr.Expr { return r.at(radius) })
	return whole
}

// covering returns conditions that select at least the region at a radius.
func (r *Region) covering(radius float64) *expr.Expr {
	if r.around != nil {
		return r.around(radius)
	}
	return r.at(radius)
}
