package learner

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/segment"
)

// Compute returns the curve of a select item from those of its measures, which must answer one question.
// It returns false if the formula is opaque, if a curve that it needs has no segments, or if it has no value
// at any radius.
//
// The interval holds every value that the measures' intervals allow together. Where a divisor may be zero
// nothing bounds the value: those radii are marked extrapolated, and have a very wide interval.
func Compute(f template.Formula, curves []Curve) (Curve, bool) {
	used, ok := operands(f, curves)
	if !ok || len(used) == 0 {
		return Curve{}, false
	}
	if f.Operator == template.Measured {
		return used[0], true
	}
	c := combined(used)
	k := new(sketch)
	for _, radius := range sampleRadii(used) {
		v := evaluate(f, func(measure int) quantity { return estimated(curves[measure], radius) })
		asked := slices.ContainsFunc(c.Proofs, func(p Proof) bool { return p.Radius == radius })
		k.samples = append(k.samples, segment.Sample{Radius: radius, Value: v.value, Low: v.low, High: v.high, Asked: asked, Pinned: asked})
		k.extrapolated = append(k.extrapolated, v.extrapolated)
	}
	k.limitIntervals()
	if !k.complete(local.Traits{}, math.IsNaN(k.samples[0].Value)) {
		return Curve{}, false
	}
	for i := range c.Proofs {
		p := &c.Proofs[i]
		if v := evaluate(f, func(measure int) quantity { return proved(curves[measure], p.Radius) }); v.low <= v.high && !v.extrapolated {
			p.AtLeast, p.AtMost = v.low, v.high
		}
	}
	c.Segments = k.segments(local.Traits{}, false)
	return c, c.Segments != nil
}

// arities is how many arguments each operator takes.
var arities = map[template.Operator]int{
	template.Measured: 0, template.Constant: 0, template.Round: 1, template.Truncate: 1, template.Coalesce: 1,
	template.Add: 2, template.Subtract: 2, template.Multiply: 2, template.Divide: 2,
}

// operands returns the curves that a formula uses, or false if it cannot be computed from them.
func operands(f template.Formula, curves []Curve) (used []Curve, ok bool) {
	if arity, known := arities[f.Operator]; !known || len(f.Args) != arity {
		return nil, false
	}
	if f.Operator == template.Measured {
		if f.Measure < 0 || f.Measure >= len(curves) || len(curves[f.Measure].Segments) == 0 {
			return nil, false
		}
		return []Curve{curves[f.Measure]}, true
	}
	for _, arg := range f.Args {
		more, ok := operands(arg, curves)
		if !ok {
			return nil, false
		}
		used = append(used, more...)
	}
	return used, true
}

// combined returns a curve without segments that has every reservation of those that it is computed from.
func combined(used []Curve) Curve {
	c := Curve{Method: used[0].Method, Observations: used[0].Observations, own: used[0].own}
	for _, p := range used[0].Proofs {
		c.Proofs = append(c.Proofs, noProof(p.Radius))
	}
	for _, u := range used {
		c.Observations, c.Stale, c.FromCells = min(c.Observations, u.Observations), c.Stale || u.Stale, c.FromCells || u.FromCells
		c.Rescaled, c.Surveyed = cmp.Or(c.Rescaled, u.Rescaled), cmp.Or(c.Surveyed, u.Surveyed)
		if c.AsOf.IsZero() || !u.AsOf.IsZero() && u.AsOf.Before(c.AsOf) {
			c.AsOf = u.AsOf
		}
		if !strings.Contains(c.Assumption, u.Assumption) {
			c.Assumption = strings.TrimSpace(c.Assumption + " " + u.Assumption)
		}
	}
	return c
}

// sampleRadii returns the radii that were asked for, the knots of all curves, and some between them,
// since a product or a quotient of two lines is bent.
func sampleRadii(used []Curve) []float64 {
	const steps = 3 // in each segment
	radii, top := []float64{0}, math.Inf(1)
	for _, c := range used {
		top = min(top, c.Segments[len(c.Segments)-1].To)
		for _, s := range c.Segments {
			for i := 1; i <= steps; i++ {
				radii = append(radii, between(s.From, s.To, float64(i)/steps))
			}
		}
	}
	g := grid{{radius: top}}
	for _, p := range used[0].Proofs {
		g = g.with([]float64{p.Radius}, true)
	}
	return append([]float64{0}, g.with(radii, false).radii()...)
}

// limitIntervals makes the intervals finite, as those of segments must be.
func (k *sketch) limitIntervals() {
	const widest = 10 // times the largest value
	size := 0.0
	for i := range k.samples {
		if s := &k.samples[i]; !(math.Abs(s.Value) <= maxValue) {
			s.Value = math.NaN()
		} else {
			size = max(size, math.Abs(s.Value))
		}
	}
	reach := widest * cmp.Or(size, 1)
	for i := range k.samples {
		s := &k.samples[i]
		if !(s.Low >= s.Value-reach) {
			s.Low, k.extrapolated[i] = s.Value-reach, true
		}
		if !(s.High <= s.Value+reach) {
			s.High, k.extrapolated[i] = s.Value+reach, true
		}
	}
}

// quantity is a value within an interval. The value is NaN if it is NULL or undefined.
type quantity struct {
	value, low, high float64
	extrapolated     bool
	nullable         bool // it may be NULL, whatever the value says
}

// estimated is a curve at a radius. Where no answer was like it, the region may be empty.
func estimated(c Curve, radius float64) quantity {
	p := c.At(radius)
	return quantity{p.Estimate, p.Low, p.High, p.Extrapolated, p.Extrapolated}
}

func proved(c Curve, radius float64) quantity {
	p := c.Proved(radius)
	return quantity{value: c.At(radius).Estimate, low: p.AtLeast, high: p.AtMost}
}

// evaluate computes a formula by interval arithmetic.
func evaluate(f template.Formula, measured func(measure int) quantity) quantity {
	switch f.Operator {
	case template.Measured:
		return measured(f.Measure)
	case template.Constant:
		return quantity{value: f.Number, low: f.Number, high: f.Number}
	}
	x := evaluate(f.Args[0], measured)
	switch f.Operator {
	case template.Round:
		return x.stepped(f.Number, math.Round)
	case template.Truncate:
		return x.stepped(f.Number, math.Trunc)
	case template.Coalesce:
		return x.or(f.Number)
	}
	y := evaluate(f.Args[1], measured)
	apply := arithmetic[f.Operator]
	corners := []float64{apply(x.low, y.low), apply(x.low, y.high), apply(x.high, y.low), apply(x.high, y.high)}
	z := quantity{apply(x.value, y.value), slices.Min(corners), slices.Max(corners), x.extrapolated || y.extrapolated, x.nullable || y.nullable}
	if math.IsNaN(z.low) {
		z.low, z.high = math.Inf(-1), math.Inf(1)
	}
	if f.Operator == template.Divide && y.low <= 0 && y.high >= 0 {
		z.low, z.high, z.nullable = math.Inf(-1), math.Inf(1), true
		if x.low >= 0 && y.low == 0 {
			z.low = x.low / y.high
		}
		if y.value == 0 {
			z.value = math.NaN()
		}
	}
	if f.MayTruncate {
		z.low, z.high = min(z.low, math.Trunc(z.low)), max(z.high, math.Trunc(z.high))
	}
	return z
}

var arithmetic = map[template.Operator]func(x, y float64) float64{
	template.Add:      func(x, y float64) float64 { return x + y },
	template.Subtract: func(x, y float64) float64 { return x - y },
	template.Multiply: func(x, y float64) float64 { return x * y },
	template.Divide:   func(x, y float64) float64 { return x / y },
}

// stepped takes a quantity to a multiple of a step.
func (x quantity) stepped(step float64, whole func(float64) float64) quantity {
	if !(step > 0) {
		return x
	}
	// Dividing by a whole number gives 0.3, where multiplying by its inverse gives 0.30000000000000004.
	to := func(v float64) float64 { return whole(v/step) * step }
	if per := math.Round(1 / step); step < 1 && math.Abs(per*step-1) < rounding {
		to = func(v float64) float64 { return whole(v*per) / per }
	}
	x.value, x.low, x.high = to(x.value), to(x.low), to(x.high)
	return x
}

// or is a quantity, or a number where that is NULL.
func (x quantity) or(number float64) quantity {
	if math.IsNaN(x.value) {
		x.value = number
	}
	if x.nullable {
		x.low, x.high, x.nullable = min(x.low, number), max(x.high, number), false
	}
	return x
}
