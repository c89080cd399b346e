// Package local predicts an aggregate along the radius at one center, by Gaussian-process
// regression on the observations nearest to it. It keeps no state: every scale comes from them.
package local

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// Question asks about some radii at one center.
type Question struct {
	Center  []float64
	Radii   []float64 // positive and ascending
	Own     float64   // the radius of the query itself, if there is one: its answer is never left out
	Size    int       // how many observations to use
	Changes []uint64  // ascending: the first observation after each time that the data changed
	Shift   float64   // the factor, less 1, by which those changes are known to have moved counts and sums
	Before  uint64    // if not 0, only observations that arrived before this one count
}

// Neighborhood is the observations chosen to answer a Question. It is valid until the set changes.
type Neighborhood struct {
	set     *memory.Set
	q       Question
	members []member // the farthest first
	// Built on first use:
	process *process
	pilot   *Neighborhood
	shapes  *variety
}

type member struct {
	index    int
	score    float64 // squared distance from the line {center} x [0, largest radius]
	distance float64 // between centers, by the metric
	epoch    int     // how many times the data has changed since
}

// Beyond this ratio of lengths, an observation is left out: it says nothing, and would overflow.
const maxRatio = 1e6

// Gather chooses among the observations that have a value for the aggregate.
func Gather(set *memory.Set, q Question, aggregate int) *Neighborhood {
	n := &Neighborhood{set: set, q: q}
	const manyDims, sizeInManyDims = 64, 48 // There the distances between members are most of the cost.
	if set.Space.Dims > manyDims {
		n.q.Size = min(q.Size, sizeInManyDims)
	}
	point := set.Space.Point(q.Center)
	top := q.Radii[len(q.Radii)-1]
	if len(q.Changes) > 0 {
		// However few, the observations made since the last change must not be crowded out.
		n.members = slices.DeleteFunc(n.nearest(point, aggregate, q.Changes[len(q.Changes)-1], n.q.Size/2),
			func(m member) bool { return math.Sqrt(m.score) > 2*top*reach(&set.Space) })
	}
	fresh := len(n.members)
	for _, m := range n.nearest(point, aggregate, 0, n.q.Size) {
		if len(n.members) < n.q.Size && !slices.Contains(n.members[:fresh], m) {
			n.members = append(n.members, m)
		}
	}
	for i := range n.members {
		m := &n.members[i]
		m.distance = set.Space.Distance(point, set.Point(m.index))
		m.epoch = len(q.Changes) - sort.Search(len(q.Changes), func(k int) bool { return q.Changes[k] > n.entry(m).Seq })
	}
	slices.SortStableFunc(n.members, func(a, b member) int { return cmp.Compare(b.score, a.score) })
	return n
}

func (n *Neighborhood) entry(m *member) *memory.Entry { return &n.set.Entries[m.index] }

// top is the largest radius asked about.
func (n *Neighborhood) top() float64 { return n.q.Radii[len(n.q.Radii)-1] }

// only returns the same question with some of the members.
func (n *Neighborhood) only(keep func(i int) bool) *Neighborhood {
	some := &Neighborhood{set: n.set, q: n.q}
	for i, m := range n.members {
		if keep(i) {
			some.members = append(some.members, m)
		}
	}
	return some
}

// Len is the number of observations chosen.
func (n *Neighborhood) Len() int { return len(n.members) }

// nearest returns up to size observations, nearest first. No band of radii may supply more than
// half unless there is nothing else, so that one popular query cannot crowd out the rest.
func (n *Neighborhood) nearest(point []float64, aggregate int, since uint64, size int) []member {
	const (
		bands       = 8
		bandsPerTop = 5.5 // The rest hold radii larger than any asked about.
	)
	var best [bands][]member
	top := n.top()
	points, dims := n.set.Points()
	quota, limit := (size+1)/2, top*top*maxRatio*maxRatio
	for {
		eligible := 0
		for i := range n.set.Entries {
			e := &n.set.Entries[i]
			if e.Seq < since || n.q.Before != 0 && e.Seq >= n.q.Before || math.IsNaN(n.set.Value(i, aggregate)) {
				continue
			}
			score := geom.Squared(points[i*dims:(i+1)*dims], point)
			band := int(math.Min(e.Radius/top*bandsPerTop, bands-1))
			if e.Radius > top {
				score += (e.Radius - top) * (e.Radius - top)
			}
			if score > limit || e.Radius*maxRatio < n.q.Radii[0] {
				continue
			}
			if score == 0 && e.Radius == n.q.Own {
				score = -1 // ahead of all the others at this center
			}
			eligible++
			if b := best[band]; len(b) < quota || score < b[quota-1].score {
				best[band] = insert(b, member{index: i, score: score}, quota)
			}
		}
		chosen := slices.Concat(best[:]...)
		if len(chosen) >= min(size, eligible) {
			slices.SortFunc(chosen, func(a, b member) int { return cmp.Or(cmp.Compare(a.score, b.score), a.index-b.index) })
			return chosen[:min(size, len(chosen))]
		}
		best, quota = [bands][]member{}, size
	}
}

// insert adds m to a list that is sorted by score and at most size long.
func insert(list []member, m member, size int) []member {
	if list == nil {
		list = make([]member, 0, size)
	}
	if len(list) < size {
		list = append(list, m)
	}
	at := sort.Search(len(list)-1, func(i int) bool { return list[i].score > m.score })
	copy(list[at+1:], list[at:])
	list[at] = m
	return list
}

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
	r := n.entry(m).Radius
	d := m.distance / reach(&n.set.Space)
	return (d*d + (r-radius)*(r-radius)) / (r * radius)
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
		if m.distance <= near*(top+n.entry(m).Radius) {
			return false
		}
		if nearest == nil || m.distance < nearest.distance {
			nearest = m
		}
	}
	for _, m := range n.members[max(0, len(n.members)-sample):] {
		if nearest.distance <= spacing*n.set.Space.Distance(n.set.Point(nearest.index), n.set.Point(m.index)) {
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
		if m.epoch == 0 && m.distance <= (top+n.entry(m).Radius)*reach(&n.set.Space) {
			return false
		}
		old = old || m.epoch > 0
	}
	return old
}
