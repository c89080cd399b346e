package region

import (
	"maps"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// euclidean matches a quadratic that is w times the squared distance from a center, plus a
// constant. It may be written as squares, as products, or multiplied out.
func (f *formula) euclidean(t *term) (*measure, *failure) {
	squares, slopes := map[int]float64{}, map[int]float64{}
	var failed *failure
	crossed := false
	t.summands(1, func(t *term, weight float64) {
		if t.class <= linear {
			if t.op == opAxis {
				slopes[t.axis] += weight
			}
			return
		}
		a, okA := t.args[0].line()
		b, okB := a, okA
		if t.op == "*" {
			b, okB = t.args[1].line()
		}
		switch {
		case !okA || !okB:
			failed = fail(errRowCenter)
		case a.axis != b.axis:
			crossed = true
		default:
			squares[a.axis] += weight * a.slope * b.slope
			slopes[a.axis] += weight * (a.slope*b.offset + b.slope*a.offset)
		}
	})
	axes := slices.Sorted(maps.Keys(squares))
	switch {
	case failed != nil || len(axes) == 0:
		return nil, failed
	case crossed:
		return nil, fail(errNotSquares)
	case len(slopes) > len(axes):
		return nil, fail(errRowRadius)
	}
	w, origin := squares[axes[0]], make([]float64, len(f.axes))
	parts, center := make([]*expr.Expr, len(axes)), make([]float64, len(axes))
	for i, axis := range axes {
		if squares[axis]*w <= 0 {
			return nil, fail(errNotSquares)
		}
		if !nearly(squares[axis], w) {
			return nil, fail(errEllipse)
		}
		parts[i], center[i] = f.axes[axis], line{slope: squares[axis], offset: slopes[axis] / 2}.root()
		origin[axis] = center[i]
	}
	least := t.eval(origin)
	if size := math.Abs(t.eval(make([]float64, len(origin)))); math.Abs(least) < 1e-15*size {
		least = 0
	}
	if least*w > 0 && t != f.root { // The center is off the plane.
		return nil, fail(errNotSquares)
	}
	if !isSumOfSquares(t) {
		return nil, fail(errNotSquares)
	}
	t.shape = func(d float64) float64 { return w*d*d + least }
	return f.flat(l2, f.coordinates(parts...), center)
}

// isSumOfSquares is false for (x - 1) * (x - 2) and for (x - 1)^2 + (x - 2)^2. They are slips of the
// pen, though they measure from another center.
func isSumOfSquares(t *term) bool {
	ok, seen := true, map[int]bool{}
	t.summands(1, func(t *term, _ float64) {
		if t.class != quadratic {
			return
		}
		a, _ := t.args[0].line()
		b, _ := t.args[1].line()
		ok, seen[a.axis] = ok && !seen[a.axis] && (t.op == "^" || nearly(a.root(), b.root())), true
	})
	return ok
}
