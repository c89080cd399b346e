package region

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// absolute matches a sum of absolute differences (L1), or the greatest of them (L-infinity).
func (f *formula) absolute(t *term) (*measure, *failure) {
	var differences []*term
	var weights []float64
	metric, offset, matches := l1, 0.0, true
	var visit func(*term, float64)
	visit = func(part *term, weight float64) {
		switch {
		case part.op == "abs" && part.args[0].class == linear:
			differences, weights = append(differences, part.args[0]), append(weights, weight)
		case part.op == "greatest" && metric == linf && weight > 0:
			for _, arg := range part.args {
				count := 0
				arg.summands(weight, func(part *term, weight float64) { count++; visit(part, weight) })
				matches = matches && count == 1
			}
		case part.class == constant && metric == l1:
			offset += weight * part.value
		default:
			matches = false
		}
	}
	if t.op == "greatest" {
		metric = linf
	}
	if t.summands(1, visit); !matches || len(differences) == 0 || metric == linf && slices.Min(weights) <= 0 {
		return nil, nil
	}
	parts, center := make([]*expr.Expr, len(differences)), make([]float64, len(differences))
	for i, difference := range differences {
		l, ok := difference.line()
		if !ok {
			return nil, fail(errRowCenter)
		}
		switch weights[i] *= math.Abs(l.slope); {
		case slices.Contains(parts, f.axes[l.axis]), !(weights[i]*weights[0] > 0):
			return nil, fail(errShape)
		case !nearly(weights[i], weights[0]):
			return nil, fail(errEllipse)
		}
		parts[i], center[i] = f.axes[l.axis], l.root()
	}
	t.shape = func(d float64) float64 { return weights[0]*d + offset }
	return f.flat(metric, f.coordinates(parts...), center)
}
