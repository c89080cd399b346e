package explain

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner"
)

// tolerance is the relative difference under which two radii, or two values, are the same.
const tolerance = 1e-12

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func same(a, b float64) bool { return math.Abs(a-b) <= tolerance*max(math.Abs(a), math.Abs(b)) }

// ascending returns the distinct radii in order.
func ascending(radii []float64) []float64 {
	return slices.CompactFunc(slices.Sorted(slices.Values(radii)), same)
}

// span returns the radii that a curve covers.
func span(c learner.Curve) (from, to float64) {
	if len(c.Segments) == 0 {
		return 0, 0
	}
	return c.Segments[0].From, c.Segments[len(c.Segments)-1].To
}

// along evaluates one segment, whose ends may differ from its neighbours' where the curve jumps.
func along(s learner.Segment, radius float64) learner.Point {
	return learner.Curve{Segments: []learner.Segment{s}}.At(radius)
}

// corners returns both ends of every segment. A curve's extremes, and its interval's, are among them.
func corners(c learner.Curve) []learner.Point {
	points := make([]learner.Point, 0, 2*len(c.Segments))
	for _, s := range c.Segments {
		points = append(points, along(s, s.From), along(s, s.To))
	}
	return points
}

// supported reports whether observations back the curve at a radius, if only from one side.
func supported(c learner.Curve, radius float64) bool {
	return slices.ContainsFunc(c.Segments, func(s learner.Segment) bool {
		return !s.Extrapolated && s.From <= radius && radius <= s.To
	})
}

// extremes returns the lowest and the highest of some points; among equals, the first that is not
// extrapolated.
func extremes(points []learner.Point) (lowest, highest learner.Point) {
	for i, p := range points {
		if i == 0 || displaces(p, lowest, p.Estimate < lowest.Estimate) {
			lowest = p
		}
		if i == 0 || displaces(p, highest, p.Estimate > highest.Estimate) {
			highest = p
		}
	}
	return lowest, highest
}

func displaces(p, best learner.Point, beyond bool) bool {
	if same(p.Estimate, best.Estimate) {
		return p.Radius == best.Radius && !p.Extrapolated
	}
	return beyond
}

func estimateOf(p learner.Point) float64 { return p.Estimate }
func lowOf(p learner.Point) float64      { return p.Low }
func highOf(p learner.Point) float64     { return p.High }

// crossings returns, in order, every radius at which one of a curve's three lines reaches a value.
// A jump across the value counts, and a stretch that stays at the value counts once, at its start.
func crossings(c learner.Curve, line func(learner.Point) float64, value float64) []float64 {
	radii := []float64{}
	var previous learner.Point
	previousSide := 0.0
	for i, p := range corners(c) {
		side := line(p) - value
		if same(line(p), value) {
			side = 0
		}
		switch {
		case side == 0 && (i == 0 || previousSide != 0):
			radii = append(radii, p.Radius)
		case side < 0 && previousSide > 0, side > 0 && previousSide < 0:
			radii = append(radii, previous.Radius+(p.Radius-previous.Radius)*(previousSide/(previousSide-side)))
		}
		previous, previousSide = p, side
	}
	return slices.CompactFunc(radii, same)
}

// stretch is the radii from one to another.
type stretch struct{ from, to float64 }

// extrapolatedStretches joins neighbouring extrapolated segments.
func extrapolatedStretches(c learner.Curve) []stretch {
	var stretches []stretch
	for i, s := range c.Segments {
		switch {
		case !s.Extrapolated:
		case i > 0 && c.Segments[i-1].Extrapolated:
			stretches[len(stretches)-1].to = s.To
		default:
			stretches = append(stretches, stretch{s.From, s.To})
		}
	}
	return stretches
}

// through joins measured points by straight lines, with an interval of no width.
func through(points []learner.Point) learner.Curve {
	var c learner.Curve
	for i := 1; i < len(points); i++ {
		a, b := points[i-1], points[i]
		slope := (b.Estimate - a.Estimate) / (b.Radius - a.Radius)
		c.Segments = append(c.Segments, learner.Segment{
			From: a.Radius, To: b.Radius, Slope: slope, Intercept: a.Estimate - slope*a.Radius,
			LowFrom: a.Estimate, HighFrom: a.Estimate, LowTo: b.Estimate, HighTo: b.Estimate,
		})
	}
	return c
}
