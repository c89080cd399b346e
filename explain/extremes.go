package explain

import (
	"fmt"
	"math"

	"github.com/xaxa-sql/xaxa/learner"
)

// innerBounds returns the highest lower bound of some points, which the true maximum is at least, and
// their lowest upper bound, which the true minimum is at most. Unless the floor is above the ceiling,
// a flat line fits every interval.
func innerBounds(points []learner.Point) (floor, ceiling float64) {
	floor, ceiling = math.Inf(-1), math.Inf(1)
	for _, p := range points {
		floor, ceiling = max(floor, p.Low), min(ceiling, p.High)
	}
	return floor, ceiling
}

// extremeFindings name the highest and the lowest point, if the intervals tell the two apart.
func (r *reading) extremeFindings(points []learner.Point) []string {
	lowest, highest := extremes(points)
	first, last := points[0].Radius, points[len(points)-1].Radius
	floor, ceiling := innerBounds(points)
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
	const (
		samples  = 100 // of the curve, besides its corners
		anywhere = 0.8 // Rivals that spread over more of the curve than this leave nothing to say.
		pinned   = 0.1 // Rivals that keep within this much of it count as one place.
	)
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
	case spread > anywhere:
		return ""
	case spread <= pinned:
		return fmt.Sprintf("%s at %s: about %s.", most, r.place(extreme.Radius), r.value(extreme.Estimate))
	}
	where := "between " + r.reaches(from, to)
	if from == 0 {
		where = "within " + r.reach(to)
	}
	return fmt.Sprintf("%s somewhere %s; the best guess is %s at %s.", most, where, r.value(extreme.Estimate), r.place(extreme.Radius))
}
