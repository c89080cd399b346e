package explain

import (
	"fmt"
	"slices"

	"github.com/xaxa-sql/xaxa/learner"
)

// findings are one or two sentences on what stands out. Each claim holds for every curve inside the
// intervals, and none rests on an extrapolated radius or a stale model.
func (r *reading) findings() []string {
	points := slices.DeleteFunc(corners(r.basis), func(p learner.Point) bool { return p.Extrapolated })
	switch {
	case len(points) == 0, r.Curve.Stale && !r.measured:
		return nil
	case r.Distinct: // Rings can hold the same values, so they have no share or density.
		return nil
	case !r.additive() || slices.ContainsFunc(r.rings, func(g ring) bool { return g.high < 0 }):
		return r.extremeFindings(points)
	}
	if low, high := valueRange(points); low == 0 && high == 0 {
		return []string{fmt.Sprintf("%s is zero out to %s.", r.subject(), r.reach(points[len(points)-1].Radius))}
	}
	return said(r.densityFinding(), r.halfFinding())
}

// said keeps the sentences that are not empty.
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
	case r.e.hasOneEnd():
		return r.oneEndRing(g)
	case g.from == 0 && r.e.isWindow():
		return "within " + r.place(g.to)
	case g.from == 0:
		return "within " + r.distance(g.to) + " of the center"
	}
	return "between " + r.distances(g.from, "and", g.to) + " from the center"
}

// sentences are the answer to TARGET, the comparison of a range's sides, and then the findings.
func (r *reading) sentences() []string {
	return append(said(r.targetFinding(), r.sideFinding()), r.findings()...)
}

// measuredAround returns the nearest measured radii at or below a radius, and at or above it.
// Between them the basis is only a straight line.
func (r *reading) measuredAround(radius float64) stretch {
	for _, s := range r.basis.Segments {
		if same(s.From, radius) || same(s.To, radius) {
			break
		} else if s.From < radius && radius < s.To {
			return stretch{s.From, s.To}
		}
	}
	return stretch{radius, radius}
}
