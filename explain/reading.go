package explain

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner"
)

// reading is one aggregate, worked out for presentation. Every format draws on it, so they agree.
type reading struct {
	Aggregate
	*style
	index int // in Explanation.Aggregates

	// basis is the curve from which extremes, targets, rings and findings are read. It is Curve, unless
	// ANALYZE has measured out to its end. Then it joins the actual values, and measured is set.
	basis    learner.Curve
	measured bool

	rings    []ring  // for COUNT and SUM
	smooth   bool    // the axis may hold only whole values, but the answers suggest that it does not
	whole    float64 // the radius of whose value the rings' shares are
	decimals int     // of the aggregate's estimates
	digits   int     // of those that need an exponent
}

// fewestMeasured is how many measured radii it takes to replace a learned curve.
const fewestMeasured = 3

// read returns the aggregates in the order in which they are given out: column by column, and
// within each, the largest group first.
func (s *style) read() []*reading { return slices.Concat(s.readColumns()...) }

func (s *style) readAggregate(index int) *reading {
	a := s.e.Aggregates[index]
	r := &reading{Aggregate: a, style: s, index: index, basis: a.Curve}
	actuals := r.actuals()
	_, extent := span(a.Curve)
	if n := len(actuals); n > 0 && (extent == 0 || n >= fewestMeasured && actuals[n-1].Radius >= extent*(1-tolerance)) {
		if r.additive() && actuals[0].Radius > 0 && !s.e.hasOneEnd() {
			actuals = slices.Insert(actuals, 0, learner.Point{})
		}
		r.basis, r.measured = through(actuals), true
	}
	r.cutRings()
	r.decimals, r.digits = r.choosePrecision()
	return r
}

// additive reports whether the aggregate of a region is the sum of those of its rings.
func (r *reading) additive() bool {
	return (r.Kind == learner.Count || r.Kind == learner.Sum) && !r.Distinct
}

// predicted reports whether Curve comes from earlier queries.
func (r *reading) predicted() bool { return len(r.Curve.Segments) > 0 && !r.Fitted }

func (r *reading) analyzed() bool { return r.Actual != nil }

// actualAt returns what ANALYZE measured at a radius: NaN for NULL, and false if it did not look there.
func (r *reading) actualAt(radius float64) (float64, bool) {
	i := slices.IndexFunc(r.e.Radii, func(other float64) bool { return same(other, radius) })
	if i < 0 || i >= len(r.Actual) {
		return math.NaN(), false
	}
	return r.Actual[i], true
}

// actuals returns the measured values in order of radius. The SUM of no rows, NULL, counts as 0.
func (r *reading) actuals() []learner.Point {
	if !slices.ContainsFunc(r.Actual, finite) {
		return nil
	}
	var points []learner.Point
	for _, radius := range ascending(r.e.Radii) {
		value, ok := r.actualAt(radius)
		if ok && math.IsNaN(value) && r.additive() && (len(points) == 0 || points[len(points)-1].Estimate == 0) {
			value = 0
		}
		if finite(value) {
			points = append(points, learner.Point{Radius: radius, Estimate: value, Low: value, High: value})
		}
	}
	return points
}

// valueRange returns the bounds of some points' intervals.
func valueRange(points []learner.Point) (low, high float64) {
	if len(points) == 0 {
		return 0, 0
	}
	low, high = points[0].Low, points[0].High
	for _, p := range points {
		low, high = min(low, p.Low), max(high, p.High)
	}
	return low, high
}

// choosePrecision shows about three digits of the aggregate's variation, however far from zero it lies.
func (r *reading) choosePrecision() (decimals, digits int) {
	if r.Kind == learner.Count {
		return 0, fewestDigits
	}
	points := corners(r.basis)
	if len(points) == 0 {
		points = r.actuals()
	}
	lowest, highest := extremes(points)
	size := max(math.Abs(lowest.Estimate), math.Abs(highest.Estimate))
	variation := highest.Estimate - lowest.Estimate
	if same(lowest.Estimate, highest.Estimate) {
		variation = size / 10
	}
	if len(points) > 0 {
		// Digits far inside the interval are noise. Three digits of five widths reach about two into it.
		const widths = 5
		last := points[len(points)-1]
		variation = max(variation, min(widths*(last.High-last.Low), size))
	}
	// Measured values are shown more fully, so that they can be held against the database's.
	measured := fewestDecimals(r.Actual, max(decimalsFor(size, 5), min(decimalsFor(size, 12), 2)))
	return max(decimalsFor(variation, 3), measured), digitsFor(size, variation, 3)
}

// value writes one of the aggregate's values.
func (r *reading) value(x float64) string { return written(x, r.decimals, r.digits) }

// actual writes a value that the database returned.
func (r *reading) actual(x float64) string {
	if math.IsNaN(x) {
		return "NULL"
	}
	return r.value(x)
}

// hairline is the relative width under which an interval is only rounding error.
const hairline = 1e-11

// lacksInterval reports whether a point's interval has no width. That happens where the answers
// behind it did not vary, and does not make it certain. Only the zero at radius 0 is.
func lacksInterval(p learner.Point) bool {
	return p.High-p.Low <= hairline*math.Abs(p.Estimate) && (p.Radius > 0 || p.Estimate != 0)
}

// lastPlace is the worth of the last digit with which a value is written.
func (r *reading) lastPlace(x float64) float64 {
	if needsExponent(x, r.decimals) {
		return math.Pow10(magnitude(x) + 1 - r.digits)
	}
	return math.Pow10(-r.decimals)
}

// interval is rounded outwards where it would otherwise pass for an exact value.
func (r *reading) interval(p learner.Point) string {
	if lacksInterval(p) {
		return "none"
	}
	low, high, place := p.Low, p.High, r.lastPlace(p.High)
	if low < high && r.value(low) == r.value(high) && place > 0 {
		// A bound of 100.0000001 is 100 with a rounding error, and must not be rounded up to 100.1.
		noise := (high - low) / 1000
		low, high = place*math.Floor((low+noise)/place), place*math.Ceil((high-noise)/place)
	}
	return r.value(low) + " to " + r.value(high)
}
