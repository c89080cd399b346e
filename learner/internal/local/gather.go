package local

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// Beyond this ratio of lengths, an observation is left out: it says nothing, and would overflow.
const maxRatio = 1e6

// Gather chooses among the observations of a series.
func Gather(series memory.Series, q Question) *Neighborhood {
	n := &Neighborhood{space: &q.space, q: q}
	if i := slices.IndexFunc(series, func(c memory.Column) bool { return q.IsNative(c.Set) }); i >= 0 {
		n.space = &series[i].Space
	}
	const manyDims, sizeInManyDims = 64, 48 // There the distances between members are most of the cost.
	if len(q.Center) > manyDims {
		n.q.Size = min(q.Size, sizeInManyDims)
	}
	if len(q.Changes) > 0 {
		// However few, the observations made since the last change must not be crowded out.
		n.members = slices.DeleteFunc(n.nearest(series, q.Changes[len(q.Changes)-1], n.q.Size/2),
			func(m member) bool { return math.Sqrt(m.score) > 2*n.top()*reach(n.space) })
	}
	fresh := len(n.members)
	for _, m := range n.nearest(series, 0, n.q.Size) {
		if len(n.members) < n.q.Size && !slices.ContainsFunc(n.members[:fresh], m.sameRegion) {
			n.members = append(n.members, m)
		}
	}
	n.describe()
	slices.SortStableFunc(n.members, func(a, b member) int { return cmp.Compare(b.score, a.score) })
	if q.Clustered && n.space.Dims == 2 && len(q.Changes) == 0 {
		n.dropRemote()
	}
	return n
}

// dropRemote leaves out the farther members of a map that do not touch the largest region asked about.
// Among clusters they say next to nothing of it, and the time that this saves pays for the density.
func (n *Neighborhood) dropRemote() {
	const fewest = 48
	farther, nearest := n.members[:max(0, n.Len()-fewest)], n.members[max(0, n.Len()-fewest):]
	farther = slices.DeleteFunc(farther, func(m member) bool { return m.distance > n.top()+m.radius })
	n.members = slices.Concat(farther, nearest)
}

// describe completes the members that have been chosen.
func (n *Neighborhood) describe() {
	plain := !slices.ContainsFunc(n.members, func(m member) bool { return !m.native })
	var origin []float64
	if plain {
		origin = n.space.Point(n.q.Center)
	}
	for i := range n.members {
		m := &n.members[i]
		m.epoch = len(n.q.Changes) - sort.Search(len(n.q.Changes), func(k int) bool { return n.q.Changes[k] > m.entry().Seq })
		if plain {
			m.distance = n.space.Distance(origin, n.point(m))
			continue
		}
		m.region = m.set.Query(m.index).Region()
		m.likeness, _ = n.q.see(m.region, m.entry().At)
	}
	if !plain {
		n.pairBounds()
	}
}

// pairBounds notes where two ranges that have one bound each give a range asked about as their difference.
func (n *Neighborhood) pairBounds() {
	g := &n.q.main
	for i := 0; i < n.Len() && g.Bounded(); i++ {
		m := &n.members[i]
		f := n.q.varying(m.region)
		if f.Bounded() {
			continue
		}
		side := geom.Lower
		if f.Endless(geom.Lower) {
			side = geom.Upper
		}
		opposite := 2*g.Center[0] - f.Edge(0, side)
		for j := range n.members {
			if other := n.q.varying(n.members[j].region); other.Endless(1-side) && !other.Endless(side) {
				distance := 2 * math.Abs(other.Edge(0, side)-opposite) * g.radius / g.Half[0]
				m.distance, m.paired = min(m.distance, distance), m.paired || distance < m.distance
			}
		}
	}
}
