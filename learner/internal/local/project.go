package local

import (
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// Project returns the members as if all had the question's shape and side, for a method that knows
// only centers and radii, and the question's point among them. A count or a sum is scaled to that side.
// A range with one bound cannot pass for one with two. If no member is left, the set has Local's own estimates.
func (n *Neighborhood) Project(series memory.Series, t Traits) (set memory.Set, point []float64) {
	set = memory.Set{Space: *n.space, Aggregates: 1}
	center := n.q.Center
	if n.q.varyWindow {
		center = n.q.ownRegion().Window.Center
	}
	for i := range n.members {
		m := &n.members[i]
		e, row := *m.entry(), memory.Row{Center: m.set.Center(m.index), Values: []float64{m.value(series)}}
		if !n.plain() {
			if f := n.q.varying(m.region); f.Endless(geom.Lower) != n.q.main.Endless(geom.Lower) || f.Endless(geom.Upper) != n.q.main.Endless(geom.Upper) {
				continue
			}
			e.Radius, row.Center = m.radius, n.centerOf(n.q.varying(m.region), center)
			if side := n.q.held(m.region); t.Additive && side.Dims() > 0 {
				k, _ := n.q.compare(&n.q.side, side, e.At)
				row.Values[0] *= power(n.q.side.radius/k.radius, min(side.Dims(), MaxOverlapDims))
			}
		}
		set.Append(e, row)
	}
	if set.Len() == 0 {
		for k, e := range n.Predict(series, t) {
			set.Append(memory.Entry{Radius: n.q.Radii[k], Seq: uint64(k + 1)}, memory.Row{Center: center, Values: []float64{e.Value}})
		}
	}
	return set, set.Space.Point(center)
}

// centerOf returns a figure's center in the question's unit. An interval with one bound has the question's own.
func (n *Neighborhood) centerOf(f *geom.Figure, own []float64) []float64 {
	switch {
	case !f.Bounded():
		return own
	case n.q.varyWindow:
		return f.Center
	}
	return n.q.Form.Scaled(f.Center)
}
