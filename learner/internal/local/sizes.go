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
		r := n.entry(m).Radius
		if m.distance <= (r+n.top())*reach(&n.set.Space) {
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
	v, dims := n.variety(), n.set.Space.Dims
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
		if m := &n.members[i]; n.separation(m, radius) <= Similar {
			r := n.entry(m).Radius
			larger, smaller = larger || radius <= margin*r, smaller || r <= margin*radius
			same = same || max(r/radius, radius/r) <= SameSize
		}
	}
	return !same && (!larger || !smaller || !n.Varied(radius))
}

// allowForUnseenRings gives leeway to a count or a sum where the observations are not varied. The
// ring between its radius and the nearest one observed may be empty, or thrice as dense as the rest.
func (n *Neighborhood) allowForUnseenRings(estimates []Estimate) {
	const denser = 2 // the ring's rows beyond those expected, as a multiple of them
	space := &n.set.Space
	for k, radius := range n.q.Radii {
		if n.Varied(radius) {
			continue
		}
		seen := n.entry(n.mostSimilar(radius)).Radius
		e := &estimates[k]
		volumes := power(space.Side(seen)/space.Side(radius), min(space.Dims, MaxOverlapDims))
		ring := e.Value * (1 - volumes) // negative if it lies outside the radius
		e.allow(-ring)
		e.allow(denser * min(max(1-volumes, -1.0/denser), 1) * e.Value)
	}
}
