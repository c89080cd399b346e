package explain

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/learner"
)

// targetFinding answers TARGET in words.
func (r *reading) targetFinding() string {
	if r.e.Target == nil || len(r.basis.Segments) == 0 {
		return ""
	}
	const mostTargets = 40
	target := *r.e.Target
	value := rounded(target, 10)
	radii := crossings(r.basis, estimateOf, target)
	if len(radii) == 0 {
		return r.neverReached(target, value)
	}
	at := "at about"
	if radii[0] == 0 {
		at = "at"
	}
	sentence := fmt.Sprintf("Reaches %s %s %s", value, at, r.listUpTo(mostTargets, len(radii), "radii", func(i int) string {
		if !supported(r.basis, radii[i]) {
			return r.reach(radii[i]) + " (extrapolated)"
		}
		if len(radii) > 1 {
			return r.reach(radii[i])
		}
		return r.place(radii[i])
	}))
	if last := strings.LastIndex(sentence, ", "); last >= 0 && len(radii) <= mostTargets {
		sentence = sentence[:last] + " and" + sentence[last+1:]
	}
	return sentence + r.targetDoubt(target, radii) + "."
}

// targetDoubt says how far the radii at which the estimate reaches a target can be trusted.
func (r *reading) targetDoubt(target float64, radii []float64) string {
	if r.measured {
		if around := r.measuredAround(radii[0]); len(radii) == 1 && around.from < around.to {
			return "; the measurements allow " + r.distances(around.from, "to", around.to)
		}
		return ""
	}
	// The interval takes in the target from where one of its bounds crosses it, or from an end of the curve.
	from, to := span(r.basis)
	edges := slices.Concat(radii, crossings(r.basis, highOf, target), crossings(r.basis, lowOf, target))
	holds := func(p learner.Point) bool { return p.Low < target && target < p.High }
	if holds(r.basis.At(from)) {
		edges = append(edges, from)
	}
	first, last := slices.Min(edges), slices.Max(edges)
	allowed := r.distances(first, "to", last)
	if holds(r.basis.At(to)) {
		allowed = "any radius from " + r.distance(first) + " on"
	}
	switch floor, ceiling := innerBounds(corners(r.basis)); {
	case floor < target && !same(floor, target), ceiling > target && !same(ceiling, target):
		// A curve that stays below the target, or above it, fits every interval.
		return "; the interval allows " + allowed + ", or none"
	case len(radii) > 1, r.radiusNumber(first) == r.radiusNumber(last) && !holds(r.basis.At(to)):
		return ""
	}
	return "; the interval allows " + allowed
}

// monotone reports whether the aggregate can only rise with the radius, or only fall.
func (r *reading) monotone() bool {
	return r.Kind == learner.Count || r.Kind == learner.Min || r.Kind == learner.Max
}

func (r *reading) neverReached(target float64, value string) string {
	points := corners(r.basis)
	lowest, highest := extremes(points)
	_, extent := span(r.basis)
	sentence := fmt.Sprintf("The curve never reaches %s within %s: it stays between %s and %s",
		value, r.reach(extent), r.value(lowest.Estimate), r.value(highest.Estimate))
	switch {
	case r.measured && !r.monotone():
		sentence += " at the radii measured"
	case slices.ContainsFunc(points, func(p learner.Point) bool { return p.Low <= target && target <= p.High }):
		sentence += ", though its interval gets there"
	case slices.ContainsFunc(extrapolatedStretches(r.basis), func(s stretch) bool { return !r.negligible(s) }):
		sentence += ", though that rests on a guess"
	}
	if r.Kind == learner.Count && target < lowest.Estimate {
		return sentence + "."
	}
	return sentence + ". UPTO looks farther."
}
