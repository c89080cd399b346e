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
	a, b := crossings(r.basis, highOf, target), crossings(r.basis, lowOf, target)
	if len(radii) == 1 && len(a) == 1 && len(b) == 1 && r.radiusNumber(a[0]) != r.radiusNumber(b[0]) {
		sentence += "; the interval allows " + r.distances(min(a[0], b[0]), "to", max(a[0], b[0]))
	}
	return sentence + "."
}

func (r *reading) neverReached(target float64, value string) string {
	points := corners(r.basis)
	lowest, highest := extremes(points)
	_, extent := span(r.basis)
	sentence := fmt.Sprintf("The curve never reaches %s within %s: it stays between %s and %s",
		value, r.reach(extent), r.value(lowest.Estimate), r.value(highest.Estimate))
	switch {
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
