package explain

import (
	"fmt"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner"
)

// notable is the ratio from which one density is called greater than another.
const notable = 1.2

// findings are one or two sentences on what stands out. Each claim holds for every curve inside the
// intervals, and none rests on an extrapolated radius or a stale model.
func (r *reading) findings() []string {
	points := slices.DeleteFunc(corners(r.basis), func(p learner.Point) bool { return p.Extrapolated })
	switch {
	case len(points) == 0, r.Curve.Stale && !r.measured:
		return nil
	case r.Distinct: // It only grows, so its extremes go without saying.
		return nil
	case !r.additive() || slices.ContainsFunc(r.rings, func(g ring) bool { return g.high < 0 }):
		return r.extremeFindings(points)
	}
	if low, high := valueRange(points); low == 0 && high == 0 {
		return []string{fmt.Sprintf("%s is zero out to %s.", r.subject(), r.reach(points[len(points)-1].Radius))}
	}
	return said(r.densityFinding(), r.halfFinding())
}

func said(sentences ...string) []string {
	return slices.DeleteFunc(sentences, func(s string) bool { return s == "" })
}

// about marks an estimate, as opposed to a measurement.
func (r *reading) about() string {
	if r.measured {
		return ""
	}
	return "about "
}

// subject begins a sentence on the basis, so that an estimate does not read as a measurement.
func (r *reading) subject() string {
	if r.measured {
		return "The measured value"
	}
	return "The estimate"
}

// within names a ring in a sentence.
func (r *reading) within(g stretch) string {
	switch {
	case g.from == 0 && r.e.isWindow():
		return "within " + r.place(g.to)
	case g.from == 0:
		return "within " + r.distance(g.to) + " of the center"
	}
	return "between " + r.distances(g.from, "and", g.to) + " from the center"
}

// densityFinding names the densest ring if the intervals single one out, and else a run of rings
// that they set above all inside it and all outside: the one that holds most beyond its even share.
func (r *reading) densityFinding() string {
	radii := []float64{0}
	for _, g := range r.rings {
		if supported(r.basis, g.to) {
			radii = append(radii, g.to)
		}
	}
	var rings []ring
	for i := 1; i < len(radii); i++ {
		rings = append(rings, r.ringBetween(radii[i-1], radii[i]))
	}
	if len(rings) < 2 || r.e.dimensions() > mostDenseDimensions {
		return ""
	}
	edge := radii[len(radii)-1]
	least, most := math.Inf(1), math.Inf(-1)
	for _, g := range rings {
		least, most = min(least, g.leastLogDensity()), max(most, g.logPerVolume(g.high))
	}
	if most-least < math.Log(notable) {
		return fmt.Sprintf("The density is about even out to %s.", r.reach(edge))
	}
	for i, g := range rings {
		if lead(g, slices.Concat(rings[:i], rings[i+1:])) > 0 && lead(g, r.around(g, edge)) >= math.Log(notable) {
			return fmt.Sprintf("Densest %s%s.", r.within(g.stretch), r.contrast(g, edge))
		}
	}
	var best ring
	bestExcess, all := math.Inf(-1), r.ringBetween(0, edge)
	for i, from := range radii {
		for _, to := range radii[i+1:] {
			run := r.ringBetween(from, to)
			excess := run.value - all.value*math.Exp(run.logVolume-all.logVolume)
			if rest := r.around(run, edge); len(rest) > 0 && lead(run, rest) >= math.Log(notable) && excess > bestExcess {
				best, bestExcess = run, excess
			}
		}
	}
	if best.to == 0 {
		return "No ring is clearly denser than the rest."
	}
	return fmt.Sprintf("Denser %s%s.", r.within(best.stretch), r.contrast(best, edge))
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
	return rest
}

// lead is the logarithm of how many times as dense a ring is, at the least, as any of the others.
func lead(g ring, others []ring) float64 {
	least, most := g.leastLogDensity(), math.Inf(-1)
	if math.IsInf(least, -1) {
		return least
	}
	for _, other := range others {
		most = max(most, other.logPerVolume(other.high))
	}
	return least - most
}

// contrast compares a ring with the rest, where a ratio is a useful thing to say.
func (r *reading) contrast(g ring, edge float64) string {
	const largestRatio = 100
	value, volume := 0.0, 0.0 // The rest's volume is in units of the ring's.
	for _, other := range r.around(g, edge) {
		if other.vague() || g.vague() {
			return ""
		}
		value += other.value
		volume += math.Exp(other.logVolume - g.logVolume)
	}
	ratio := g.value * volume / value
	if value <= 0 || !finite(ratio) || ratio > largestRatio {
		return ""
	}
	rest := "the rest"
	if _, extent := span(r.basis); edge < extent {
		rest += " out to " + r.reach(edge)
	}
	return fmt.Sprintf(": %s%s times as dense as %s", r.about(), rounded(ratio, 2), rest)
}

// halfFinding gives the radius that holds half of the total, if the intervals pin it down.
func (r *reading) halfFinding() string {
	const widest = 0.25 // of the radius that holds the total
	_, extent := span(r.basis)
	radius := min(r.e.Radius, extent)
	total := r.basis.At(radius)
	half := crossings(r.basis, estimateOf, total.Estimate/2)
	earliest, latest := crossings(r.basis, highOf, total.Low/2), crossings(r.basis, lowOf, total.High/2)
	if total.Extrapolated || total.Low <= 0 || len(half) != 1 || len(earliest) != 1 || len(latest) != 1 ||
		latest[0]-earliest[0] > widest*radius || !supported(r.basis, half[0]) {
		return ""
	}
	whole := "the total"
	if !same(radius, extent) || !same(radius, r.e.Radius) {
		whole += " at " + r.reach(radius)
	}
	distance := r.unit.after(rounded(significant(half[0]/r.unit.size, 2), 2))
	if r.e.isWindow() {
		distance = r.plusMinus + distance
	}
	return fmt.Sprintf("Half of %s lies within about %s.", whole, distance)
}

// extremeFindings name the highest and the lowest point, if the intervals tell the two apart.
func (r *reading) extremeFindings(points []learner.Point) []string {
	lowest, highest := extremes(points)
	first, last := points[0].Radius, points[len(points)-1].Radius
	// The true maximum is at least the highest lower bound, and the minimum at most the lowest upper one.
	floor, ceiling := math.Inf(-1), math.Inf(1)
	for _, p := range points {
		floor, ceiling = max(floor, p.Low), min(ceiling, p.High)
	}
	switch low, high := valueRange(points); {
	case r.value(low) == r.value(high):
		return []string{fmt.Sprintf("%s stays at %s from %s.", r.subject(), r.value(lowest.Estimate), r.distances(first, "to", last))}
	case floor <= ceiling:
		return []string{"No radius is clearly higher or lower than another: the intervals overlap."}
	}
	findings := said(
		r.extremeFinding("Highest", highest, func(p learner.Point) bool { return p.High >= floor }),
		r.extremeFinding("Lowest", lowest, func(p learner.Point) bool { return p.Low <= ceiling }))
	if len(findings) == 0 {
		return []string{"The intervals leave open where it is highest and where lowest."}
	}
	return findings
}

// extremeFinding places an extreme. Where other radii have intervals that rival it, it says only
// between which of them the extreme lies, and nothing if that is almost anywhere.
func (r *reading) extremeFinding(most string, extreme learner.Point, rivals func(learner.Point) bool) string {
	if r.additive() && extreme.Radius == 0 && extreme.Estimate == 0 { // A sum of no rows.
		return ""
	}
	if r.measured {
		return fmt.Sprintf("%s measured at %s: %s.", most, r.place(extreme.Radius), r.value(extreme.Estimate))
	}
	const samples = 100
	first, last := span(r.basis)
	if guessed := extrapolatedStretches(r.basis); len(guessed) > 0 && r.negligible(guessed[0]) {
		first = guessed[0].to
	}
	points := corners(r.basis)
	for i := range samples {
		points = append(points, r.basis.At(last*float64(i)/samples))
	}
	from, to := extreme.Radius, extreme.Radius
	for _, p := range points {
		if p.Radius >= first && rivals(p) {
			from, to = min(from, p.Radius), max(to, p.Radius)
		}
	}
	switch spread := (to - from) / (last - first); {
	case spread > 0.8:
		return ""
	case spread <= 0.1:
		return fmt.Sprintf("%s at %s: about %s.", most, r.place(extreme.Radius), r.value(extreme.Estimate))
	}
	where := "between " + r.reaches(from, to)
	if from == 0 {
		where = "within " + r.reach(to)
	}
	return fmt.Sprintf("%s somewhere %s; the best guess is %s at %s.", most, where, r.value(extreme.Estimate), r.place(extreme.Radius))
}

// sentences are the answer to TARGET, then the findings.
func (r *reading) sentences() []string {
	sentences := []string{}
	if target := r.targetFinding(); target != "" {
		sentences = append(sentences, target)
	}
	return append(sentences, r.findings()...)
}
