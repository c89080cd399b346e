package learner

import (
	"math"
	"sort"
)

// Curve is one aggregate as a function of the radius.
type Curve struct {
	Method       Method    // XAXA or Local, never Auto
	Segments     []Segment // sorted, contiguous and finite; none if the aggregate has too few values
	Stale        bool      // recent answers have been surprising: the data has probably changed
	Observations int       // how many observations have a value for this aggregate
	// Rescaled is the largest factor by which an earlier answer was scaled to allow for a change in
	// the data: above 1 for growth, below for shrinkage. It is 0 if none was.
	Rescaled float64
}

// Segment says that value = Intercept + Slope*radius on [From, To]. The bounds of its 90% interval
// are linear between the two ends.
type Segment struct {
	From, To, Slope, Intercept       float64
	LowFrom, HighFrom, LowTo, HighTo float64
	Extrapolated                     bool // no observation is close to these radii at this center
}

// Point is a curve's value at one radius, with its 90% interval.
type Point struct {
	Radius, Estimate, Low, High float64
	Extrapolated                bool
}

// At evaluates the curve. A radius where two segments meet belongs to the first, but is
// extrapolated only if both are. Past either end the value is that of the end, marked as
// extrapolated. Without segments, the values are NaN.
func (c Curve) At(radius float64) Point {
	if len(c.Segments) == 0 {
		return Point{radius, math.NaN(), math.NaN(), math.NaN(), true}
	}
	i := sort.Search(len(c.Segments)-1, func(i int) bool { return radius <= c.Segments[i].To })
	s := c.Segments[i]
	if radius == s.To && i+1 < len(c.Segments) {
		s.Extrapolated = s.Extrapolated && c.Segments[i+1].Extrapolated
	}
	r := min(max(radius, s.From), s.To)
	t := 0.0
	if s.To > s.From {
		t = (r - s.From) / (s.To - s.From)
	}
	low, high := between(s.LowFrom, s.LowTo, t), between(s.HighFrom, s.HighTo, t)
	// Rounding must not carry the estimate out of its interval, and so a count below zero.
	estimate := min(max(s.Intercept+s.Slope*r, low), high)
	return Point{radius, estimate, low, high, s.Extrapolated || r != radius}
}

// between interpolates from a at t = 0 to b at t = 1, exactly at both.
func between(a, b, t float64) float64 {
	if t == 1 {
		return b
	}
	return a + t*(b-a)
}
