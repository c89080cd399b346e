package region

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// solver finds the radius at which a formula of the distance crosses its bound.
type solver struct {
	*formula
	measure *measure
	op      string
	bound   float64
}

func (s *solver) holds(distance float64) bool {
	return apply(s.op, s.at(distance), s.bound) == 1
}

// farthest is the greatest distance that there is, or that is worth trying.
func (s *solver) farthest() float64 {
	if s.measure.Metric == sphere {
		return math.Pi * s.measure.PerRadian
	}
	return 1e30
}

// solve returns the ball that the comparison selects. withBound makes it with another bound.
func (s *solver) solve(limit *expr.Expr, withBound func(float64) *expr.Expr) (*Region, *refusal.Error) {
	closed, k := len(s.op) == 2, s.scale(s.measure)
	rises := k > 0 || k == 0 && s.at(s.farthest()/4) > s.at(0)
	switch inward := rises == (s.op[0] == '<'); {
	case k == 0 && s.measure.Metric == sphere && hasInverse(s.root): // It only looks like the distance.
		return nil, errInconsistent
	case !inward && s.holds(0) && (k != 0 || s.at(0) == 0 && s.isMonotonic(s.farthest()/1e6, rises)):
		r := s.measure.ball(math.Inf(1), true, nil) // distance >= 0 only asks for a position.
		r.loose = true
		return r, nil
	case !inward && (math.IsNaN(s.at(0)) || s.holds(0)):
		return nil, errShape
	case !inward:
		return nil, errOutside
	case k == 0:
		return s.solveCurved(limit, withBound)
	}
	offset, length := s.at(0), s.bound
	if offset != 0 {
		length = datum.Tidy(s.bound-offset, offset)
	}
	if !(length/k > 0) {
		return nil, errRadius
	}
	m := s.measure.settle(length / k)
	if unit := conversionTo(k); unit != "" && m.Metric == l2 && len(m.Center) == 2 {
		m.Unit, m.Scale, k = unit, k, 1
	}
	if m.Metric != sphere { // Any other flat radius has the unit of the center.
		radius := s.bound
		if k != 1 {
			radius = tidy(s.bound / k)
		}
		return m.ball(radius, closed, func(r float64) *expr.Expr { return withBound(scaled(r, k)) }), nil
	}
	m.PerRadian = datum.Significant(m.PerRadian*math.Abs(k), 13)
	if s.pole != nil && slices.ContainsFunc([]float64{2, 0.5}, func(slip float64) bool { return earthUnits[unitOf(slip*m.PerRadian)] }) {
		return nil, errHalved
	}
	return m.ball(math.Abs(length), closed, func(r float64) *expr.Expr { return withBound(offset + math.Copysign(r, k)) }), nil
}

var earthUnits = expr.Set("m km mi")

func scaled(f, factor float64) float64 {
	if factor == 1 {
		return f
	}
	return tidy(f * factor)
}

// solveCurved handles a formula that is not proportional to the distance, such as its square.
func (s *solver) solveCurved(limit *expr.Expr, withBound func(float64) *expr.Expr) (*Region, *refusal.Error) {
	far := s.farthest()
	switch start := s.at(0); {
	case math.IsNaN(start), s.holds(far) && s.at(far) != s.bound:
		return nil, errShape
	case start == s.bound, !s.holds(0) && start == 0:
		return nil, errRadius
	case !s.holds(0):
		return nil, errShape
	}
	radius := s.crossing(far)
	if !s.isMonotonic(radius, s.op[0] == '<') {
		return nil, errShape
	}
	for d := radius * 16; d < min(far, radius*1e9); d *= 3 {
		if s.holds(d) {
			return nil, errShape
		}
	}
	m, size := s.measure.settle(radius), 1.0
	if s.measure.Metric == sphere && s.measure.method == "" && s.measure.PerRadian == 1 {
		size = impliedUnit(limit)
		m.PerRadian = size
	}
	return m.ball(s.plainest(radius, size), len(s.op) == 2, func(r float64) *expr.Expr {
		if s.measure.Metric == sphere {
			return withBound(s.at(min(r/size, far)))
		}
		return withBound(tidy(s.at(r)))
	}), nil
}

// crossing bisects the floats between 0, where the comparison holds, and far.
func (s *solver) crossing(far float64) float64 {
	low, high := uint64(0), math.Float64bits(far)
	for high-low > 1 {
		if middle := low + (high-low)/2; s.holds(math.Float64frombits(middle)) {
			low = middle
		} else {
			high = middle
		}
	}
	return math.Float64frombits(high)
}

// plainest returns radius * size with the fewest digits that the bound cannot tell from it.
func (s *solver) plainest(radius, size float64) float64 {
	const noise = 1e-15
	for n := 1; n < 16; n++ {
		short := datum.Significant(radius*size, n)
		if math.Abs(s.at(short/size)-s.bound) <= noise*max(math.Abs(s.bound), math.Abs(s.at(0))) {
			return short
		}
	}
	return radius * size
}

// isMonotonic samples the formula from the center out to ten times a radius.
func (s *solver) isMonotonic(radius float64, rises bool) bool {
	previous := s.at(0)
	for _, times := range []float64{0.05, 0.15, 0.3, 0.5, 0.7, 0.9, 1, 1.1, 1.5, 2, 3, 5, 10} {
		if radius*times > s.farthest() {
			break
		}
		value := s.at(radius * times)
		if !(rises && value > previous || !rises && value < previous) {
			return false
		}
		previous = value
	}
	return true
}

var inverses = expr.Set("asin acos atan atan2 asind acosd atand")

// hasInverse reports whether a term takes an angle back from its sine, cosine or tangent.
func hasInverse(t *term) bool {
	return inverses[t.op] || slices.ContainsFunc(t.args, hasInverse)
}

// impliedUnit returns the length of a radian in the unit in which a bound such as cos(2.0 / 6371)
// or sin(radians(0.02) / 2)^2 gives its radius.
func impliedUnit(limit *expr.Expr) float64 {
	perRadian := perDegree
	if limit.Contains(func(e *expr.Expr) bool { return e.Name == "sin" || e.Name == "cos" }) {
		perRadian = 1
	}
	for e := range limit.Nodes() {
		if e.Name == "radians" || e.Name == "pi" {
			perRadian = perDegree
		}
		if !e.Is(expr.Op, "/", 2) {
			continue
		}
		divisor, _ := e.Args[1].Float()
		for _, length := range []float64{divisor, divisor / 2} {
			if unit := unitOf(length); unit != "" && unit != "rad" {
				return length
			}
		}
	}
	return perRadian
}
