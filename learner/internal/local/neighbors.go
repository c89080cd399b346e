// Package local predicts an aggregate along the radius at one center, by Gaussian-process
// regression on the observations nearest to it. It keeps no state: every scale comes from them.
package local

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// Question asks about some radii at one center.
type Question struct {
	*Lens
	Radii     []float64 // positive and ascending
	Size      int       // how many observations to use
	Changes   []uint64  // ascending: the first observation after each time that the data changed
	Shift     float64   // the factor, less 1, by which those changes are known to have moved counts and sums
	Before    uint64    // if not 0, only observations that arrived before this one count
	Quick     bool      // rough estimates will do, so no density is fitted to clusters
	Clustered bool      // the rows have seemed to lie in tight clusters
}

// Neighborhood is the observations chosen to answer a Question. It is valid until one of their sets changes.
type Neighborhood struct {
	space   *geom.Space // that of the part of the region whose radius varies
	q       Question
	members []member // the farthest first
	stepped bool     // bounds that are whole numbers or days are read as those of a discrete axis
	// Built on first use:
	process *process
	pilot   *Neighborhood
	whole   *Neighborhood
	shapes  *variety
	asked   []geom.Region
}

// member is an observation as the question sees it.
type member struct {
	set           *memory.Set
	column, index int     // in the series, and in the set
	score         float64 // squared distance from the line {center} x [0, largest radius]
	likeness
	epoch  int          // how many times the data has changed since
	native bool         // its region differs from the question's only in center and radius
	paired bool         // it has one bound, and is like the question only together with another such
	region *geom.Region // nil if all members are native
}

func (m *member) entry() *memory.Entry { return &m.set.Entries[m.index] }

func (m *member) value(s memory.Series) float64 { return s[m.column].At(m.index) }

func (m *member) slack(s memory.Series) float64 { return s[m.column].SlackAt(m.index) }

// plain reports whether all members have the question's own shape and window.
func (n *Neighborhood) plain() bool { return n.Len() == 0 || n.members[0].region == nil }

// point returns a native member's center in the neighborhood's space.
func (n *Neighborhood) point(m *member) []float64 {
	if m.set.Space.Aspect != nil && &m.set.Space != n.space {
		return n.space.Point(m.set.Center(m.index)) // Its own aspect may differ by rounding.
	}
	return m.set.Point(m.index)
}

// between is the distance between two members' centers.
func (n *Neighborhood) between(a, b *member) float64 {
	if n.plain() {
		return n.space.Distance(n.point(a), n.point(b))
	}
	f, g := n.q.varying(a.region), n.q.varying(b.region)
	if !f.Bounded() || !g.Bounded() {
		return math.Abs(a.distance - b.distance)
	}
	return a.radius * f.Reach(g)
}

// top is the largest radius asked about.
func (n *Neighborhood) top() float64 { return n.q.Radii[len(n.q.Radii)-1] }

// only returns the same question with some of the members.
func (n *Neighborhood) only(keep func(i int) bool) *Neighborhood {
	some := &Neighborhood{space: n.space, q: n.q, stepped: n.stepped}
	for i, m := range n.members {
		if keep(i) {
			some.members = append(some.members, m)
		}
	}
	return some
}

// Len is the number of observations chosen.
func (n *Neighborhood) Len() int { return len(n.members) }

// reach is how many radii away an observation still counts as close. In many dimensions, all
// centers are about a radius apart or more.
func reach(s *geom.Space) float64 {
	if s.Dims > MaxOverlapDims {
		return 2
	}
	return 1
}

// Separation is the least squared distance in center and radius from a query at this center to an
// observation, over the product of their radii.
func (n *Neighborhood) Separation(radius float64) float64 {
	if n.Len() == 0 {
		return math.Inf(1)
	}
	return n.separation(n.mostSimilar(radius), radius)
}

func (n *Neighborhood) separation(m *member, radius float64) float64 {
	r := m.radius
	d := m.distance / reach(n.space)
	return (d*d+(r-radius)*(r-radius))/(r*radius) + m.aside
}

// mostSimilar returns the member with the least separation from a query at this center.
func (n *Neighborhood) mostSimilar(radius float64) *member {
	best := &n.members[0]
	for i := range n.members {
		if m := &n.members[i]; n.separation(m, radius) < n.separation(best, radius) {
			best = m
		}
	}
	return best
}

// Newest is the time of the latest observation chosen, in nanoseconds, or the least int64 if there is none.
func (n *Neighborhood) Newest() int64 {
	newest := int64(math.MinInt64)
	for i := range n.members {
		newest = max(newest, n.members[i].entry().At)
	}
	return newest
}

// Familiar reports whether the observation most like a query at a radius has the query's shape. If it
// does not, how well the observations predicted each other says little.
func (n *Neighborhood) Familiar(radius float64) bool {
	return n.plain() || !n.mostSimilar(radius).foreign
}

// Telling reports whether an answer far outside its interval can be a sign of a change. It is not where
// ends differ, since the rows on a bound may be any number. Nor is it for a range with one bound, which
// overlaps all others even where they say nothing of its first rows.
func (n *Neighborhood) Telling() bool {
	if n.plain() {
		return true
	}
	own := n.q.ownRegion()
	return n.q.main.Bounded() && !slices.ContainsFunc(n.members, func(m member) bool {
		return m.region.Place.EndsOn(0) != own.Place.EndsOn(0) || m.region.Window.EndsOn(0) != own.Window.EndsOn(0)
	})
}

// Far reports whether the center is outside of what was explored: no observation comes near the
// largest region asked about, and the nearest are much closer to each other than to it.
func (n *Neighborhood) Far() bool {
	const (
		near    = 1.5 // times the sum of the radii, at which two regions would touch
		sample  = 10  // the nearest observations, whose spacing shows how densely the area was explored
		spacing = 2   // times that spacing, a center still lies among them
	)
	top := n.top()
	var nearest *member
	for i := range n.members {
		m := &n.members[i]
		if m.distance <= near*(top+m.radius) {
			return false
		}
		if nearest == nil || m.distance < nearest.distance {
			nearest = m
		}
	}
	for _, m := range n.members[max(0, len(n.members)-sample):] {
		if nearest.distance <= spacing*n.between(nearest, &m) {
			return false
		}
	}
	return true
}

// Outdated reports whether the data has changed since any observation near the center was made.
func (n *Neighborhood) Outdated() bool {
	if len(n.q.Changes) == 0 {
		return false
	}
	top, old := n.top(), false
	for i := range n.members {
		m := &n.members[i]
		if m.epoch == 0 && m.distance <= (top+m.radius)*reach(n.space) {
			return false
		}
		old = old || m.epoch > 0
	}
	return old
}
