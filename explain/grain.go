package explain

import (
	"math"
	"slices"
)

// Grain says whether a range's axis holds only whole values: dates if Explanation.Dates, and else
// integers. It matters because BETWEEN 1 AND 5 selects five integers, but a length of four.
type Grain uint8

// What is known of an axis. xaxa sees no column's type, so only answers can tell.
const (
	GrainUnknown    Grain = iota // a window of several whole dates is read as GrainLikely, and others as GrainContinuous
	GrainLikely                  // queries have whole bounds, but rows may lie between them
	GrainWhole                   // no row was found between whole values
	GrainContinuous              // rows lie between whole values
)

// Step is the distance between the axis's whole values, if the query is a range whose two bounds are
// such values: a day in seconds, or 1. Otherwise it is 0.
func (e *Explanation) Step() float64 {
	const largestExact = 1 << 50 // Beyond this, a float64 cannot hold the quarters between integers.
	switch {
	case !e.isWindow(), e.hasOneEnd(): // With one end, a ring holds as many whole values as it is long.
		return 0
	case e.Dates && e.Unit == "s":
		return day
	case e.Unit != "":
		return 0
	}
	for _, bound := range []float64{e.Center[0] - e.Radius, e.Center[0] + e.Radius} {
		if bound != math.Round(bound) || math.Abs(bound) > largestExact {
			return 0
		}
	}
	return 1
}

// openEnds reports whether a range leaves out the rows at its start, and those at its end.
func (e *Explanation) openEnds() (start, end bool) { return e.Open[0], e.Open[1] || e.HalfOpen }

// closedEnds counts the ends that belong to a range.
func (e *Explanation) closedEnds() float64 {
	closed := 2.0
	start, end := e.openEnds()
	for _, open := range []bool{start, end} {
		if open {
			closed--
		}
	}
	return closed
}

// countsDays reports whether even a short window is read in days, because hours would cut it
// where a column of dates has no values.
func (e *Explanation) countsDays() bool {
	return e.Step() == day && (e.Grain == GrainWhole || e.Grain == GrainLikely && !e.HalfOpen)
}

// wholeStep is Step if windows grow by whole values, and 0 if they grow smoothly.
func (s *style) wholeStep() float64 {
	if s.dates() || s.e.Step() == 1 && (s.e.Grain == GrainLikely || s.e.Grain == GrainWhole) {
		return s.e.Step()
	}
	return 0
}

// stepsPast counts the whole steps by which a radius is beyond the query's own, and says whether
// it ends on one.
func (s *style) stepsPast(radius float64) (steps float64, exact bool) {
	steps = (radius - s.e.Radius) / s.wholeStep()
	slack := 1e-9                                      // for rounding errors
	if s.dates() && math.Mod(2*s.e.Radius, day) != 0 { // The window spans a change of daylight saving.
		slack = dateSlack / day
	}
	if nearest := math.Round(steps); math.Abs(steps-nearest) <= slack {
		return nearest, true
	}
	return math.Floor(steps), false
}

// wholeRadius is the smallest radius, no less than the one given, whose bounds are whole values.
func (s *style) wholeRadius(radius float64) float64 {
	steps, exact := s.stepsPast(radius)
	if !exact {
		steps++
	}
	return max(s.e.Radius+steps*s.wholeStep(), 0)
}

// wholeLength is how much of an axis of whole values lies within a radius, at a step for each
// value. A measured total jumps at each value, while a learned curve rises smoothly between them.
func (r *reading) wholeLength(radius float64) float64 {
	step := r.wholeStep()
	steps, exact := r.stepsPast(radius)
	gaps := math.Round(2*r.e.Radius/step) + 2*steps // between the outermost values
	switch {
	case exact:
		return max(gaps+r.e.closedEnds()-1, 0) * step
	case r.measured:
		return max(gaps+1, 0) * step
	}
	return max(2*radius+(r.e.closedEnds()-1)*step, 0)
}

// distinctWindows keeps one of the ascending radii for each set of whole values that they select:
// the one whose bounds are whole, if there is one. A ring between two such radii would be empty.
func (r *reading) distinctWindows(radii []float64) (kept []float64) {
	if r.wholeStep() == 0 || r.e.Grain != GrainWhole {
		return radii
	}
	length := 0.0
	for _, radius := range radii {
		_, exact := r.stepsPast(radius)
		if r.wholeLength(radius) > length {
			kept, length = append(kept, radius), r.wholeLength(radius)
		} else if exact && len(kept) > 0 {
			kept[len(kept)-1] = radius
		}
	}
	return kept
}

// logRingVolumes returns the logarithm of a ring's volume as the axis is read, and as it would be
// under the other reading. They differ only while it is in doubt whether the values are whole.
func (r *reading) logRingVolumes(from, to float64) (chosen, other float64) {
	smooth := r.e.logRingVolume(from, to)
	if r.wholeStep() == 0 || r.e.Grain == GrainContinuous {
		return smooth, smooth
	}
	length := r.wholeLength(to)
	if from > 0 {
		length -= r.wholeLength(from)
	}
	switch whole := math.Log(length); {
	case r.e.Grain == GrainWhole:
		return whole, whole
	case r.smooth:
		return smooth, whole
	default:
		return whole, smooth
	}
}

// looksSmooth lets the answers decide a grain that is in doubt. The readings differ in the innermost
// ring alone. It reports whether a continuous axis makes that ring about as dense as the next, and
// more nearly so than whole values do. The rings must have been cut for whole values.
func looksSmooth(rings []ring) bool {
	if len(rings) < 2 || slices.ContainsFunc(rings[:2], func(g ring) bool { return g.value <= 0 }) {
		return false
	}
	inner, next := rings[0], rings[1].logDensity()
	asWhole := math.Abs(math.Log(inner.value) - inner.logVolume - next)
	asSmooth := math.Abs(math.Log(inner.value) - inner.otherLogVolume - next)
	return asSmooth < asWhole && asSmooth < math.Log(notable)
}
