package local

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// A dispute is between two refreshes of a panel, such as a window that ends at now(), that are all
// but the same and yet have quite different answers. Either many rows lie at their very edge, or the table has
// changed somewhere within them. The answers do not say which.
type dispute struct {
	by    float64 // the later answer less the earlier
	since uint64  // when the later one arrived
}

// withoutDisputes returns the neighborhood less the earlier party to each dispute, since no smooth
// density passes through both, and the largest dispute. Answers at the very center stay, unless they
// reached the present: a load of rows puts those out of date, even if it is too slight to be a dispute.
func (n *Neighborhood) withoutDisputes(series memory.Series, t Traits) (*Neighborhood, dispute) {
	const (
		steepest = 2    // By moving 1% of its radius, a panel may gain 2%: a sliver four times as dense as a range.
		least    = 0.01 // of the answer
	)
	values, slacks := n.values(series), n.slacks(series)
	floor := 0.0
	if !t.Additive {
		floor = floats.Max(values) - floats.Min(values) // An average near zero is no scale.
	}
	var largest dispute
	overruled := make([]bool, n.Len())
	for i := range n.members {
		for j := range n.members {
			earlier, later := &n.members[i], &n.members[j]
			if limit := (SameSize - 1) * earlier.radius; math.Abs(earlier.radius-later.radius) > limit || math.Abs(earlier.distance-later.distance) > limit {
				continue
			}
			by, size := values[j]-values[i], max(math.Abs(values[i]), math.Abs(values[j]), floor)
			slight := math.Abs(by) <= least*size+slacks[i]+slacks[j] || t.Counts && math.Abs(by) <= 1
			overtaken := math.Abs(by) > slacks[i]+slacks[j] && n.reachedPresent(earlier)
			if slight && !overtaken || earlier.entry().Seq >= later.entry().Seq {
				continue
			}
			if moved, ok := n.refreshes(earlier, later); !ok || math.Abs(by) <= steepest*moved*size {
				continue
			}
			if overtaken || !earlier.centered() {
				overruled[i] = true
			} else if !later.centered() {
				overruled[j] = true
			}
			if !slight && math.Abs(by) > math.Abs(largest.by) {
				largest = dispute{by, later.entry().Seq}
			}
		}
	}
	if !slices.Contains(overruled, true) {
		return n, largest
	}
	return n.only(func(i int) bool { return !overruled[i] }), largest
}

// reachedPresent reports whether a member's range of time took in the moment of its answer, at which new
// rows arrive.
func (n *Neighborhood) reachedPresent(m *member) bool {
	const delay = 2 // seconds: a client reads its clock before it asks
	var start, end float64
	if n.plain() && n.q.Form.Window == nil {
		if !n.q.OnPlace {
			return false
		}
		center := m.set.Center(m.index)[0]
		start, end = (center-m.radius)/n.q.Form.Scale, (center+m.radius)/n.q.Form.Scale
	} else {
		f := n.q.onClock(cmp.Or(m.region, n.q.ownRegion())) // A native member has the question's window.
		if f == nil || f.Endless(geom.Upper) {
			return f != nil
		}
		start, end = f.Edge(0, geom.Lower), f.Edge(0, geom.Upper)
	}
	at := memory.Seconds(m.entry().At)
	return start <= at && at <= end+delay
}

// Unsettled reports whether the observations may leave radii open that lie right beside one which
// they settle: they are not varied, or the data has changed, or they are in dispute.
func (n *Neighborhood) Unsettled(series memory.Series, t Traits) bool {
	if n.Len() == 0 {
		return false
	}
	if len(n.q.Changes) > 0 || !n.Varied(n.q.Own) {
		return true
	}
	_, d := n.withoutDisputes(series, t)
	return d.by != 0
}

// refreshes reports whether two queries of about one size are one panel at two moments, and if so how far it has
// moved, in radii. A panel moves little, and keeps either its size or one of its bounds.
func (n *Neighborhood) refreshes(a, b *member) (moved float64, ok bool) {
	const jitter = 1e-4 // of the radius: a client may read its clock once for each bound
	ra, rb := a.radius, b.radius
	grown, limit := math.Abs(ra-rb), (SameSize-1)*ra
	slid := n.between(a, b)
	moved, ok = (slid+grown)/ra, slid <= limit && min(grown, math.Abs(grown-slid)) <= jitter*ra
	if n.plain() || !ok && n.q.varying(a.region).Bounded() {
		return moved, ok
	}
	passed := math.Abs(memory.Seconds(a.entry().At - b.entry().At))
	moved = max(shift(&a.region.Place, &b.region.Place, passed), shift(&a.region.Window, &b.region.Window, passed))
	return 2 * moved, moved <= SameSize-1 // A center and a radius have moved, for each bound that has.
}

// shift is the farthest that an edge has moved from one figure to another, in half-widths. It is
// infinite if they are of different shapes, or if a lone bound has outrun the time that has passed.
func shift(f, g *geom.Figure, passed float64) (farthest float64) {
	const fastest = 2 // times the clock
	if f.Power != g.Power || f.Variant != g.Variant || !slices.Equal(f.Ends, g.Ends) || f.Endless(geom.Lower) {
		return math.Inf(1)
	}
	if f.Endless(geom.Upper) {
		if math.Abs(f.Edge(0, geom.Lower)-g.Edge(0, geom.Lower)) > fastest*passed {
			return math.Inf(1)
		}
		return passed / f.Half[0]
	}
	for k, half := range f.Half {
		farthest = max(farthest, (math.Abs(f.Offset(g, k))+math.Abs(half-g.Half[k]))/half)
	}
	return farthest
}

// allowForDispute gives leeway to the estimates that rest on answers from before a dispute.
func (n *Neighborhood) allowForDispute(estimates []Estimate, d dispute, t Traits) {
	current := n.only(func(i int) bool { return n.members[i].entry().Seq >= d.since })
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
