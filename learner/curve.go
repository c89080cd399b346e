package learner

import (
	"math"
	"slices"
	"sort"
	"time"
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

	// Assumption is a sentence for the user, if the curve was derived from other measures by taking
	// something for granted.
	Assumption string
	FromCells  bool      // some of it comes from the cells of grouped results or of a survey
	AsOf       time.Time // the time of the oldest of those cells; zero if there are none
	Surveyed   time.Time // the time of the survey that some of them are from; zero if none is
	// Proofs has an entry for the question's own radius, and then for each of its Radii.
	Proofs []Proof

	own      float64 // the question's own radius
	answered bool    // that very query was answered, and the answer still stands
	spots    []Point // what the cells say at the radii asked for, which the segments can only widen
}

// Proof is what cells prove of the value at a radius, as of their time. A bound is infinite if nothing
// is proved, and the two are equal if the value is exact.
type Proof struct{ Radius, AtLeast, AtMost float64 }

func noProof(radius float64) Proof { return Proof{radius, math.Inf(-1), math.Inf(1)} }

func unproved(own float64, radii []float64) []Proof {
	proofs := []Proof{noProof(own)}
	for _, radius := range radii {
		proofs = append(proofs, noProof(radius))
	}
	return proofs
}

// Proved returns what is proved at a radius, which is nothing unless the question asked for it.
func (c Curve) Proved(radius float64) Proof {
	if i := slices.IndexFunc(c.Proofs, func(p Proof) bool { return p.Radius == radius }); i >= 0 {
		return c.Proofs[i]
	}
	return noProof(radius)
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
// extrapolated. Without segments, the values are NaN. They keep within what is proved at that radius.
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
	if i := slices.IndexFunc(c.spots, func(p Point) bool { return p.Radius == radius }); i >= 0 {
		low, high, s.Extrapolated = c.spots[i].Low, c.spots[i].High, c.spots[i].Extrapolated
	} else if c.answered && radius == c.own {
		s.Extrapolated = false
	}
	proof := c.Proved(radius)
	low, high = min(max(low, proof.AtLeast), proof.AtMost), min(max(high, proof.AtLeast), proof.AtMost)
	// Rounding must not carry the estimate out of its interval, and so a count below zero.
	estimate := min(max(s.Intercept+s.Slope*r, low), high)
	return Point{radius, estimate, low, high, (s.Extrapolated || r != radius) && proof.AtLeast != proof.AtMost}
}

// between interpolates from a at t = 0 to b at t = 1, exactly at both.
func between(a, b, t float64) float64 {
	if t == 1 {
		return b
	}
	return a + t*(b-a)
}
