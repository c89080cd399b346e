package local

import (
	"math"
	"slices"
)

// This file tells where the answers say how rows lie within a region. Windows of one length do not,
// however many there are: every 24 hours hold the same rows, whatever the hour at which they peak.

const (
	// Similar is the separation up to which an observation is like a query: its radius is up to 2.6
	// times larger or smaller, or its center is up to one radius away.
	Similar = 1
	// SameSize is the ratio within which two radii give all but the same region.
	SameSize = 1.02
)

// denser is how many more rows than expected a part that no answer tells of may hold, as a multiple of them.
const denser = 2

// variety is what the observations that reach the largest region asked about have in the way of
// different shapes.
type variety struct {
	sizes     []float64 // their radii, ascending, less those close to a smaller one
	crossings int       // how many have an edge that passes near the center
}

func (n *Neighborhood) variety() *variety {
	const sizeStep = 1.15 // the least ratio of two radii that count as two sizes
	if n.shapes != nil {
		return n.shapes
	}
	n.shapes = new(variety)
	var radii []float64
	for i := range n.members {
		m := &n.members[i]
		r := m.radius
		if m.distance <= (r+n.top())*reach(n.space) {
			radii = append(radii, r)
		}
		if math.Abs(m.distance-r) <= r/2 {
			n.shapes.crossings++
		}
	}
	slices.Sort(radii)
	for _, r := range radii {
		if sizes := n.shapes.sizes; sizes == nil || r >= sizeStep*sizes[len(sizes)-1] {
			n.shapes.sizes = append(n.shapes.sizes, r)
		}
	}
	return n.shapes
}

// Varied reports whether the observations differ enough to show how the answer changes around a
// radius: they come in several sizes, or they are discs or boxes that cut through each other.
func (n *Neighborhood) Varied(radius float64) bool {
	const (
		enough = 3 // Two answers fit a straight line, and it takes a third to show how well.
		within = 5 // the ratio of radii beyond which one says little about the other
	)
	v, dims := n.variety(), n.space.Dims
	if v.crossings >= enough && dims > 1 && dims <= MaxOverlapDims {
		return true
	}
	if len(v.sizes) < enough {
		return false
	}
	radius = min(max(radius, v.sizes[0]), v.sizes[len(v.sizes)-1])
	from, _ := slices.BinarySearch(v.sizes, radius/within)
	to, _ := slices.BinarySearch(v.sizes, radius*within*SameSize)
	return to-from >= enough
}

// Extrapolated reports whether a radius is unlike those of the similar observations: a quarter
// larger than all, or a fifth smaller, unless the aggregate adds up and so is known to end at zero.
// If they are not varied, any radius is extrapolated that none of them has.
func (n *Neighborhood) Extrapolated(radius float64, t Traits) bool {
	const margin = 1.25
	larger, smaller, same := false, t.Additive, false
	for i := range n.members {
		if m := &n.members[i]; n.separation(m, radius)-m.aside <= Similar {
			r := m.radius
			larger, smaller = larger || radius <= margin*r, smaller || r <= margin*radius
			same = same || !m.foreign && max(r/radius, radius/r) <= SameSize
		}
	}
	return !same && (!larger || !smaller || !n.Varied(radius))
}

// allowForUnseenRings gives leeway to a count or a sum where the observations are not varied. The
// ring between its radius and the nearest one observed may be empty, or thrice as dense as the rest.
func (n *Neighborhood) allowForUnseenRings(estimates []Estimate) {
	const corners = 0.25 // about the share of a disc and a square of one size that only one of them has
	space := n.space
	for k, radius := range n.q.Radii {
		if n.Varied(radius) {
			continue
		}
		similar := n.mostSimilar(radius)
		e, seen := &estimates[k], similar.radius
		if e.Observed {
			continue
		}
		if similar.foreign {
			e.allowShare(min(1, corners+similar.distance/radius))
		}
		volumes := power(space.Side(seen)/space.Side(radius), min(space.Dims, MaxOverlapDims))
		ring := e.Value * (1 - volumes) // negative if it lies outside the radius
		e.allow(-ring)
		e.allow(denser * min(max(1-volumes, -1.0/denser), 1) * e.Value)
	}
}
