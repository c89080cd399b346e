package local

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// This file gives leeway where a question differs from all answers in a way of which their
// differences among each other say nothing.

func (n *Neighborhood) allowForUnlikeRegions(estimates []Estimate, series memory.Series, t Traits) {
	// Only what adds up is the difference of two long ranges. An average between their bounds may lie
	// several times further out than any of theirs.
	const unrelated = 3
	const vague = 0.25 // of the value: the width of an interval that is no more than a guess
	values := n.values(series)
	span := cmp.Or(floats.Max(values)-floats.Min(values), math.Abs(values[0]))
	n.allowForUnseenEnds(estimates, t, span)
	always := max(n.unseenSide(), n.unseenTail())
	for k, radius := range n.q.Radii {
		e, share := &estimates[k], always
		if n.space.Dims > MaxOverlapDims && !n.Familiar(radius) {
			share = 1 // Two metrics hold quite different rows there.
		}
		if !t.Additive && n.mostSimilar(radius).paired {
			share = unrelated
		}
		if e.Observed {
			share = 0
		}
		lag := n.lag(k, e.Observed)
		if lag > 0 && t.Trend >= 0 {
			e.Roof = math.Inf(1)
		} else if lag > 0 {
			e.Floor = math.Inf(-1)
		}
		e.Open = e.Open || max(share, lag) > SameSize-1 || !e.Observed && n.pastAllBounds(k) && e.Below+e.Above > vague*math.Abs(e.Value)
		if !t.FromZero() {
			e.allow(max(share, lag) * span)
			e.allow(-max(share, lag) * span)
			continue
		}
		e.allowShare(share)
		if n.q.Live {
			e.allowShare(min(lag, 1))
		} else { // The estimate is as of the answers, and may have missed all rows since.
			e.allow((1 + denser) * lag * e.Value)
		}
	}
}

// unseenSide is the share of the question's side that the answers say nothing of. It is 0 if some have
// that side, or if several different ones overlap it.
func (n *Neighborhood) unseenSide() float64 {
	const (
		enough   = 3
		distinct = 0.1 // the difference in the square root of separation at which two sides are not alike
		overlap  = 4   // the separation of two sides of one size that touch
	)
	apart := make([]float64, n.Len())
	for i := range n.members {
		apart[i] = math.Sqrt(n.members[i].aside)
	}
	slices.Sort(apart)
	sides, last := 0, math.Inf(-1)
	for _, d := range apart {
		if d*d <= overlap && d-last >= distinct {
			sides, last = sides+1, d
		}
	}
	if sides >= enough && apart[0] <= Similar {
		return 0
	}
	return min(apart[0], 1)
}

// unseenTail is 1 if the question has an Unbounded end that no answer has, and otherwise 0. Any number
// of rows may lie beyond all their bounds.
func (n *Neighborhood) unseenTail() float64 {
	own := n.q.ownRegion()
	for _, part := range []func(*geom.Region) *geom.Figure{placeOf, windowOf} {
		for side := range 2 {
			if part(own).Endless(side) && !slices.ContainsFunc(n.members, func(m member) bool { return part(m.region).Endless(side) }) {
				return 1
			}
		}
	}
	return 0
}

// pastAllBounds reports whether the k-th range asked about has one bound, which is not among those of
// the answers. Its radius is arbitrary, so that a like radius does not make it a like range.
func (n *Neighborhood) pastAllBounds(k int) bool {
	asked, side := n.q.varying(&n.regions()[k]), geom.Lower
	if asked.Endless(geom.Lower) {
		side = geom.Upper
	}
	if asked.Bounded() || asked.Endless(side) {
		return false
	}
	below, above := false, false
	for i := range n.members {
		for end := range 2 {
			if f := n.q.varying(n.members[i].region); !f.Endless(end) {
				below, above = below || f.Edge(0, end) <= asked.Edge(0, side), above || f.Edge(0, end) >= asked.Edge(0, side)
			}
		}
	}
	return !below || !above
}

// negligibleLag is the share of a range up to which an answer has not yet fallen behind.
const negligibleLag = 1e-3

// openToFuture reports whether a member has no end in time, and so would count rows that came later.
func (n *Neighborhood) openToFuture(m *member) bool {
	f := n.q.onClock(m.region)
	return f != nil && f.Endless(geom.Upper)
}

// behind is the time within a region that has passed since a member which is open to the future was
// answered, as a share of the region's length up to now. For any other member it is 0.
func (n *Neighborhood) behind(m *member, asked *geom.Region) float64 {
	if !n.openToFuture(m) {
		return 0
	}
	f, end := n.q.onClock(asked), n.q.Now
	if !f.Endless(geom.Upper) {
		end = min(end, f.Edge(0, geom.Upper))
	}
	start := f.Edge(0, geom.Lower)
	since := max(start, memory.Seconds(m.entry().At))
	if end <= since {
		return 0
	}
	return (end - since) / (end - start)
}

// lag is how far the answers that the k-th estimate rests on are behind: the newest that is open to the
// future, or the very region's if that was observed.
func (n *Neighborhood) lag(k int, observed bool) float64 {
	least := math.Inf(1)
	for i := range n.members {
		m := &n.members[i]
		if n.openToFuture(m) && (!observed || m.region.Same(&n.regions()[k])) {
			least = min(least, n.behind(m, &n.regions()[k]))
		}
	}
	if math.IsInf(least, 1) {
		return 0
	}
	return least
}
