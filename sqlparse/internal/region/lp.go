package region

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// power is factor * |x - root|^exponent for one axis x, with the sign of x - root if it is odd.
type power struct {
	axis                   int
	root, factor, exponent float64
	odd                    bool
}

// power reads a term that is made of one difference by abs, ^ and *.
func (t *term) power() (power, bool) {
	if t.class == linear {
		l, ok := t.line()
		return power{axis: l.axis, root: l.root(), factor: l.slope, exponent: 1, odd: true}, ok
	}
	if t.op != "abs" && t.op != "^" && t.op != "*" {
		return power{}, false
	}
	p, ok := t.args[0].power()
	switch last := t.args[len(t.args)-1]; t.op {
	case "abs":
		p.factor, p.odd = math.Abs(p.factor), false
	case "^":
		n := last.value
		ok = ok && last.class == constant && (!p.odd || n == math.Trunc(n))
		p.factor, p.exponent, p.odd = math.Pow(p.factor, n), p.exponent*n, p.odd && math.Mod(n, 2) != 0
	default:
		other, fits := last.power()
		ok = ok && fits && other.axis == p.axis && nearly(other.root, p.root)
		p.factor, p.exponent, p.odd = p.factor*other.factor, p.exponent+other.exponent, p.odd != other.odd
	}
	return p, ok
}

// powers matches the sum of the p-th powers of absolute differences, which is the inside of an Lp distance.
func (f *formula) powers(t *term) (*measure, *failure) {
	if !f.wide {
		return nil, nil
	}
	var terms []power
	matches := true
	t.summands(1, func(part *term, weight float64) {
		p, ok := part.power()
		p.factor *= weight
		terms, matches = append(terms, p), matches && ok && !p.odd
	})
	if !matches || len(terms) < 2 {
		return nil, nil
	}
	first := terms[0]
	parts, center := make([]*expr.Expr, len(terms)), make([]float64, len(terms))
	for i, p := range terms {
		switch {
		case slices.Contains(parts, f.axes[p.axis]), !(p.factor*first.factor > 0):
			return nil, fail(errShape)
		case !nearly(p.exponent, first.exponent):
			return nil, fail(errPowers)
		case !nearly(p.factor, first.factor):
			return nil, fail(errEllipse)
		}
		parts[i], center[i] = f.axes[p.axis], p.root
	}
	if first.exponent < 1 {
		return nil, fail(errConcave)
	}
	t.shape = func(d float64) float64 { return first.factor * math.Pow(d, first.exponent) }
	m, failed := f.flat(template.Lp, f.coordinates(parts...), center)
	switch p := tidy(first.exponent); {
	case m == nil:
	case p == 1:
		m.Metric = l1
	case p == 2:
		m.Metric = l2
	default:
		m.power = p
	}
	return m, failed
}
