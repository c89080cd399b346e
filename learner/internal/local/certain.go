package local

import (
	"math"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// bound applies what is certain. For a monotone aggregate, the answer of a region inside the one
// asked about, or around it, is a bound. If the data has changed, only the latest answers count.
func (n *Neighborhood) bound(estimates []Estimate, series memory.Series, t Traits, ages []float64) {
	values, slacks, exact := n.values(series), n.slacks(series), series.Exact()
	outgrown := n.outgrown(values, slacks, t)
	for k, radius := range n.q.Radii {
		e := &estimates[k]
		e.Unbound(t)
		slack := 0.0 // An estimate is no more exact than the answer that it rests on most.
		if !exact {
			slack = n.mostSimilar(radius).slack(series)
		}
		for i, y := range values {
			switch inside, around := n.relation(&n.members[i], k); {
			case ages != nil && ages[i] > recent, outgrown[i] && around:
			case inside && around:
				e.Value, e.Below, e.Above, e.Observed, slack = y, 0, 0, true, slacks[i]
			case inside && t.Trend > 0, around && t.Trend < 0:
				e.Floor = max(e.Floor, y-slacks[i])
			case around && t.Trend > 0, inside && t.Trend < 0:
				e.Roof = min(e.Roof, y+slacks[i])
			}
		}
		if i := n.justAnswered(radius); i >= 0 && !e.Observed && slacks[i] == 0 && (ages == nil || ages[i] <= recent) {
			e.Value = values[i]
		}
		if e.Observed || e.Floor > e.Roof {
			e.Unbound(t)
		}
		e.Value = min(max(e.Value, e.Floor), e.Roof)
		if t.Counts && !e.Observed {
			e.Below, e.Above = e.Below+halfRow, e.Above+halfRow // the truth is a whole number
		}
		e.Below, e.Above = e.Below+slack, e.Above+slack
		e.allow(slack)
		e.allow(-slack)
	}
}

// justAnswered returns the newest member that is the range asked about but for a moment on the clock, or -1.
// A panel of the latest rows is never asked twice, and the regression would blend its answer with older ones.
func (n *Neighborhood) justAnswered(radius float64) int {
	newest := -1
	for i := range n.members {
		m := &n.members[i]
		moved := (m.distance+math.Abs(m.radius-radius))/radius + math.Sqrt(m.aside)
		if moved > negligibleLag || m.foreign || !n.reachedPresent(m) || m.region != nil && !n.sameEnds(m) {
			continue
		}
		if newest < 0 || m.entry().Seq > n.members[newest].entry().Seq {
			newest = i
		}
	}
	return newest
}

// sameEnds reports whether a member that is not native has the question's ends on the axis of time.
func (n *Neighborhood) sameEnds(m *member) bool {
	return n.q.onClock(m.region).EndsOn(0) == n.q.onClock(n.q.ownRegion()).EndsOn(0)
}

// outgrown marks the members that have no end in time, and that a later answer within them has passed.
// Rows have arrived since, so they no longer bound what lies inside them.
func (n *Neighborhood) outgrown(values, slacks []float64, t Traits) []bool {
	marks := make([]bool, n.Len())
	for i := 0; i < n.Len() && !n.plain() && t.Trend != 0; i++ {
		earlier := &n.members[i]
		for j := 0; j < n.Len() && !marks[i] && n.openToFuture(earlier); j++ {
			later := &n.members[j]
			marks[i] = float64(t.Trend)*(values[j]-values[i]) > slacks[i]+slacks[j] &&
				later.entry().Seq > earlier.entry().Seq && later.region.Within(earlier.region)
		}
	}
	return marks
}

// regions returns the regions asked about.
func (n *Neighborhood) regions() []geom.Region {
	for _, radius := range n.q.Radii[len(n.asked):] {
		n.asked = append(n.asked, n.q.regionAt(radius))
	}
	return n.asked
}

// relation reports whether a member surely lies inside the region of the k-th radius, and around it.
func (n *Neighborhood) relation(m *member, k int) (inside, around bool) {
	radius := n.q.Radii[k]
	if n.plain() {
		return n.space.Contains(radius, m.radius, m.distance), n.space.Contains(m.radius, radius, m.distance)
	}
	if m.native && m.centered() { // Its aspect may differ by rounding.
		return m.entry().Radius <= radius, m.entry().Radius >= radius
	}
	asked := &n.regions()[k]
	return m.region.Within(asked), asked.Within(m.region) && !(n.q.Live && n.behind(m, asked) > negligibleLag)
}

// nested reports whether one member surely has no row that another lacks.
func (n *Neighborhood) nested(inner, outer *member) bool {
	if !n.plain() {
		return inner.region.Within(outer.region) && (!n.openToFuture(outer) || inner.entry().At <= outer.entry().At)
	}
	if math.Abs(inner.distance-outer.distance) > outer.radius-inner.radius {
		return false // by the triangle inequality, which saves most of the distances
	}
	return n.space.Contains(outer.radius, inner.radius, n.between(inner, outer))
}
