package formula

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// Bounds is the least and the most that a number can be. Both are NaN if it has no value.
type Bounds struct{ Low, High float64 }

// Exactly returns the bounds of a number that is known, or is NaN.
func Exactly(number float64) Bounds { return Bounds{number, number} }

var unknown = Exactly(math.NaN())

// Middle returns the best guess at the number, and how far off that may be.
func (b Bounds) Middle() (number, slack float64) {
	slack = (b.High - b.Low) / 2
	if math.IsNaN(slack) || math.IsInf(slack, 0) {
		return math.NaN(), 0
	}
	return b.Low + slack, slack
}

// Narrower returns whichever of two bounds on one number says more.
func (b Bounds) Narrower(other Bounds) Bounds {
	if math.IsNaN(b.Low) || other.High-other.Low < b.High-b.Low {
		return other
	}
	return b
}

func (b Bounds) holds(number float64) bool { return b.Low <= number && number <= b.High }

// combine applies one of the four operators of arithmetic.
func combine(operator template.Operator, a, b Bounds) Bounds {
	switch {
	case operator == template.Add:
		return Bounds{a.Low + b.Low, a.High + b.High}
	case operator == template.Subtract:
		return Bounds{a.Low - b.High, a.High - b.Low}
	case operator == template.Multiply:
		return around(a.Low*b.Low, a.Low*b.High, a.High*b.Low, a.High*b.High)
	case b.holds(0):
		return unknown
	}
	return around(a.Low/b.Low, a.Low/b.High, a.High/b.Low, a.High/b.High)
}

func around(a, b, c, d float64) Bounds { return Bounds{min(a, b, c, d), max(a, b, c, d)} }

// evaluate bounds a formula, given bounds on its measures.
func evaluate(f template.Formula, known []Bounds) Bounds {
	switch f.Operator {
	case template.Opaque:
		return unknown
	case template.Measured:
		return known[f.Measure]
	case template.Constant:
		return Exactly(f.Number)
	case template.Coalesce: // A measure that is not known need not be NULL.
		return evaluate(f.Args[0], known)
	case template.Round:
		return unrounded(evaluate(f.Args[0], known), f.Number)
	case template.Truncate:
		b := evaluate(f.Args[0], known)
		return Bounds{math.Trunc(b.Low/f.Number) * f.Number, math.Trunc(b.High/f.Number) * f.Number}
	default:
		b := combine(f.Operator, evaluate(f.Args[0], known), evaluate(f.Args[1], known))
		if f.MayTruncate {
			return around(b.Low, b.High, math.Trunc(b.Low), math.Trunc(b.High))
		}
		return b
	}
}

func unrounded(b Bounds, step float64) Bounds { return Bounds{b.Low - step/2, b.High + step/2} }

func untruncated(b Bounds, step float64) Bounds {
	if b.Low <= 0 {
		b.Low -= step
	}
	if b.High >= 0 {
		b.High += step
	}
	return b
}

// Solve bounds one measure, which a formula uses once, from the formula's value and bounds on its other measures.
func Solve(f template.Formula, value float64, measure int, kind template.Kind, known []Bounds) Bounds {
	b := goal{measure, kind, known}.solve(f, Exactly(value))
	if kind != template.Count {
		return b
	}
	const noise = 1e-6 // of floating-point arithmetic, on a count
	whole := Bounds{max(math.Ceil(b.Low-noise), 0), math.Floor(b.High + noise)}
	if whole.Low <= whole.High {
		return whole
	}
	return b
}

// goal is the measure that is sought, and what is known of the others.
type goal struct {
	measure int
	kind    template.Kind
	known   []Bounds
}

func (g goal) isIn(f template.Formula) bool {
	return f.Operator == template.Measured && f.Measure == g.measure || slices.ContainsFunc(f.Args, g.isIn)
}

func (g goal) solve(f template.Formula, value Bounds) Bounds {
	switch f.Operator {
	case template.Measured:
		return value
	case template.Round:
		return g.solve(f.Args[0], unrounded(value, f.Number))
	case template.Truncate:
		return g.solve(f.Args[0], untruncated(value, f.Number))
	case template.Coalesce:
		b := g.solve(f.Args[0], value)
		// The default may stand for NULL. That is harmless only where it makes a sum of no rows 0.
		isNothing := (g.kind == template.Sum || g.kind == template.Count) && b.holds(0) && len(Uses(f)) == 1
		if value.holds(f.Number) && !isNothing {
			return unknown
		}
		return b
	default:
		return g.solveArithmetic(f, value)
	}
}

var inverses = map[template.Operator]template.Operator{
	template.Add: template.Subtract, template.Subtract: template.Add,
	template.Multiply: template.Divide, template.Divide: template.Multiply,
}

func (g goal) solveArithmetic(f template.Formula, value Bounds) Bounds {
	if f.MayTruncate && math.Ceil(value.Low) <= value.High { // Only a whole quotient can have lost its fraction.
		value = untruncated(value, 1)
	}
	left, right := f.Args[0], f.Args[1]
	switch {
	case g.isIn(left):
		return g.solve(left, combine(inverses[f.Operator], value, evaluate(right, g.known)))
	case f.Operator == template.Add || f.Operator == template.Multiply:
		return g.solve(right, combine(inverses[f.Operator], value, evaluate(left, g.known)))
	}
	return g.solve(right, combine(f.Operator, evaluate(left, g.known), value))
}
