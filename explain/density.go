package explain

import (
	"fmt"
	"math"
	"slices"
)

// notable is the ratio from which one density is called greater than another.
const notable = 1.2

// densityFinding says where the density is highest, or that it is even, as far as the intervals
// support either.
func (r *reading) densityFinding() string {
	var radii []float64
	for _, g := range r.rings {
		if supported(r.basis, g.to) && g.to > r.start() {
			radii = append(radii, g.to)
		}
	}
	rings := slices.DeleteFunc(r.ringsEndingAt(radii), ring.vague)
	if len(rings) < 2 || r.e.dimensions() > mostDenseDimensions {
		return ""
	}
	edge := radii[len(radii)-1]
	if alike(rings) {
		return r.evenFinding(edge)
	}
	for i, g := range rings {
		others := slices.Concat(rings[:i], rings[i+1:])
		if lead(g, others) > 0 && !tied(g, others) && lead(g, r.around(g, edge)) >= math.Log(notable) {
			return fmt.Sprintf("Densest %s%s.", r.within(g.stretch), r.contrast(g, edge))
		}
	}
	if run, ok := r.denserRun(radii); ok {
		return fmt.Sprintf("Denser %s%s.", r.within(run.stretch), r.contrast(run, edge))
	}
	return "No ring is clearly denser than the rest."
}

// tied reports whether another ring is all but as dense. Measured rings have no intervals, so that one
// of them always leads, if only by a row.
func tied(g ring, others []ring) bool {
	const margin = 1.05
	return slices.ContainsFunc(others, func(other ring) bool { return g.logDensity()-other.logDensity() < math.Log(margin) })
}

// alike reports whether no ring can be notably denser than another.
func alike(rings []ring) bool {
	least, most := math.Inf(1), math.Inf(-1)
	for _, g := range rings {
		least, most = min(least, g.logPerVolume(g.low)), max(most, g.logPerVolume(g.high))
	}
	return most-least < math.Log(notable)
}

// evenFinding speaks of rings that are alike out to an edge. A range's ring has a piece on each
// side of the center, so under a steady trend its rings are alike too: only the sides can tell.
func (r *reading) evenFinding(edge float64) string {
	switch {
	case !r.e.isWindow(), r.e.hasOneEnd():
		return fmt.Sprintf("The density is about even out to %s.", r.reach(edge))
	case r.sideFinding() != "":
		return "The rings do not show this, because each joins both sides of the center."
	case r.sidesAgree():
		return fmt.Sprintf("The density is about even out to %s.", r.reach(min(edge, r.e.Radius)))
	}
	return fmt.Sprintf("The rings are about equally dense out to %s, but each joins both sides of the center, so they could hide a trend.", r.reach(edge))
}

// denserRun looks for neighbouring rings that together are notably denser than what lies inside them
// and what lies outside. Of those it returns the run that holds most beyond its share by volume.
func (r *reading) denserRun(radii []float64) (best ring, ok bool) {
	edge := radii[len(radii)-1]
	bestExcess, all := math.Inf(-1), r.ringBetween(0, edge)
	for i, from := range append([]float64{0}, radii...) {
		for _, to := range radii[i:] {
			run := r.ringBetween(from, to)
			excess := run.value - all.value*math.Exp(run.logVolume-all.logVolume)
			if rest := r.around(run, edge); len(rest) > 0 && lead(run, rest) >= math.Log(notable) && excess > bestExcess {
				best, bestExcess, ok = run, excess, true
			}
		}
	}
	return best, ok
}

// around returns what lies inside a ring and what lies outside it, up to an edge.
func (r *reading) around(g ring, edge float64) []ring {
	var rest []ring
	if g.from > 0 {
		rest = append(rest, r.ringBetween(0, g.from))
	}
	if g.to < edge {
		rest = append(rest, r.ringBetween(g.to, edge))
	}
	return slices.DeleteFunc(rest, ring.vague)
}

// lead is the logarithm of how many times as dense a ring is, at the least, as any of the others.
func lead(g ring, others []ring) float64 {
	least, _ := g.logDensityRange()
	if math.IsInf(least, -1) {
		return least
	}
	rival := math.Inf(-1)
	for _, other := range others {
		_, most := other.logDensityRange()
		rival = max(rival, most)
	}
	return least - rival
}

// contrast says how many times as dense a ring is as the rest out to an edge. It gives the estimate
// if the intervals keep the ratio near to it, and otherwise the least that they allow.
func (r *reading) contrast(g ring, edge float64) string {
	const largestRatio = 100 // Beyond it the rest is all but empty, and a ratio says nothing.
	estimate, least, most := r.densityRatios(g, edge)
	times := r.about() + rounded(significant(estimate, 2), 2)
	switch {
	case !(least >= notable && least <= largestRatio):
		return ""
	case least*notable < estimate || estimate*notable < most:
		place := math.Pow10(magnitude(least) - 1)
		times = "at least " + rounded(place*math.Floor(least/place), 2)
	}
	rest := "the rest"
	if _, extent := span(r.basis); edge < extent {
		rest += " out to " + r.reach(edge)
	}
	return fmt.Sprintf(": %s times as dense as %s", times, rest)
}

// densityRatios divides a ring's density by that of the rest out to an edge: by the estimates, and
// at the least and the most that the intervals allow.
func (r *reading) densityRatios(g ring, edge float64) (estimate, least, most float64) {
	var rest ring
	volume, otherVolume := 0.0, 0.0 // as multiples of the ring's, so that they fit a float64
	for _, part := range r.around(g, edge) {
		rest.value, rest.low, rest.high = rest.value+part.value, rest.low+part.low, rest.high+part.high
		volume += math.Exp(part.logVolume - g.logVolume)
		otherVolume += math.Exp(part.otherLogVolume - g.otherLogVolume)
	}
	return g.value * volume / max(rest.value, 0),
		g.low * min(volume, otherVolume) / max(rest.high, 0),
		g.high * max(volume, otherVolume) / max(rest.low, 0)
}

// halfFinding gives the radius that holds half of the total, if the intervals pin it down. On an
// axis of whole values it is the first window with whole bounds that does.
func (r *reading) halfFinding() string {
	const widest = 0.25 // the doubt that "about" covers, as a share of the radius that holds the total
	_, extent := span(r.basis)
	radius := min(r.e.Radius, extent)
	total := r.basis.At(radius)
	half := crossings(r.basis, estimateOf, total.Estimate/2)
	earliest, latest := crossings(r.basis, highOf, total.Low/2), crossings(r.basis, lowOf, total.High/2)
	if total.Extrapolated || total.Low <= 0 || len(half) != 1 || len(earliest) != 1 || len(latest) != 1 || !supported(r.basis, half[0]) {
		return ""
	}
	doubt, step := stretch{earliest[0], latest[0]}, r.wholeStep()
	if r.measured {
		doubt = r.measuredAround(half[0])
	}
	if r.e.Grain == GrainContinuous || r.smooth {
		step = 0
	}
	whole := "the total"
	if !same(radius, extent) || !same(radius, r.e.Radius) {
		whole += " at " + r.reach(radius)
	}
	// One end is named as a date or a value, which would pass for more than two measurements can tell.
	switch vague := doubt.to-doubt.from > max(widest*radius, step) || r.measured && r.e.hasOneEnd() && doubt.from < doubt.to; {
	case vague && r.measured:
		return fmt.Sprintf("Half of %s is reached somewhere between %s.", whole, r.reaches(doubt.from, doubt.to))
	case vague:
		return ""
	}
	if r.e.hasOneEnd() {
		return fmt.Sprintf("Half of %s is reached at about %s.", whole, r.place(half[0]))
	}
	distance := r.unit.after(rounded(significant(half[0]/r.unit.size, 2), 2))
	if step > 0 {
		distance = r.place(r.wholeRadius(half[0]))
	} else if r.e.isWindow() {
		distance = r.plusMinus + distance
	}
	return fmt.Sprintf("Half of %s lies within about %s.", whole, distance)
}
