package local

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// A dispute is between two refreshes of a panel, such as a window that ends at now(), that are all
// but the same and yet have quite different answers. Either many rows lie at their very edge, or the table has
// changed somewhere within them. The answers do not say which.
type dispute struct {
	by    float64 // the later answer less the earlier
	since uint64  // when the later one arrived
}

// withoutDisputes returns the neighborhood less the earlier party to each dispute, since no smooth
// density passes through both, and the largest dispute. Answers at the very center always stay.
func (n *Neighborhood) withoutDisputes(aggregate int, t Traits) (*Neighborhood, dispute) {
	const (
		steepest = 2    // By moving 1% of its radius, a panel may gain 2%: a sliver four times as dense as a range.
		least    = 0.01 // of the answer
	)
	values := n.values(aggregate)
	floor := 0.0
	if !t.Additive {
		floor = floats.Max(values) - floats.Min(values) // An average near zero is no scale.
	}
	var largest dispute
	overruled := make([]bool, n.Len())
	for i := range n.members {
		for j := range n.members {
			earlier, later := &n.members[i], &n.members[j]
			by, size := values[j]-values[i], max(math.Abs(values[i]), math.Abs(values[j]), floor)
			if math.Abs(by) <= least*size || n.entry(earlier).Seq >= n.entry(later).Seq || t.Counts && math.Abs(by) <= 1 {
				continue
			}
			if moved, ok := n.refreshes(earlier, later); !ok || math.Abs(by) <= steepest*moved*size {
				continue
			}
			if earlier.distance > 0 {
				overruled[i] = true
			} else if later.distance > 0 {
				overruled[j] = true
			}
			if math.Abs(by) > math.Abs(largest.by) {
				largest = dispute{by, n.entry(later).Seq}
			}
		}
	}
	if largest.by == 0 {
		return n, largest
	}
	return n.only(func(i int) bool { return !overruled[i] }), largest
}

// Unsettled reports whether the observations may leave radii open that lie right beside one which
// they settle: they are not varied, or the data has changed, or they are in dispute.
func (n *Neighborhood) Unsettled(aggregate int, t Traits) bool {
	if n.Len() == 0 {
		return false
	}
	if len(n.q.Changes) > 0 || !n.Varied(n.q.Own) {
		return true
	}
	_, d := n.withoutDisputes(aggregate, t)
	return d.by != 0
}

// refreshes reports whether two queries are one panel at two moments, and if so how far it has
// moved, in radii. A panel moves little, and keeps either its size or one of its bounds.
func (n *Neighborhood) refreshes(a, b *member) (moved float64, ok bool) {
	const jitter = 1e-4 // of the radius: a client may read its clock once for each bound
	ra, rb := n.entry(a).Radius, n.entry(b).Radius
	grown, limit := math.Abs(ra-rb), (SameSize-1)*ra
	if grown > limit || math.Abs(a.distance-b.distance) > limit {
		return 0, false
	}
	slid := n.set.Space.Distance(n.set.Point(a.index), n.set.Point(b.index))
	return (slid + grown) / ra, slid <= limit && min(grown, math.Abs(grown-slid)) <= jitter*ra
}

// allowForDispute gives leeway to the estimates that rest on answers from before a dispute.
func (n *Neighborhood) allowForDispute(estimates []Estimate, d dispute, t Traits) {
	current := n.only(func(i int) bool { return n.entry(&n.members[i]).Seq >= d.since })
	for k, radius := range n.q.Radii {
		e := &estimates[k]
		if e.Observed || current.settles(radius) {
			continue
		}
		e.allow(d.by)
		if !t.Additive {
			e.allow(-d.by)
		}
		e.Unbound(t)
		e.Open = true
	}
}
