package local

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// This file allows for rows that lie on the very bounds of a range, as dates and integers do.

// endSigns says how an end counts the rows on its bound. A smooth density has half of them on either
// side, so a closed end adds a half, and an open one takes a half away.
var endSigns = [...]float64{template.Closed: 1, template.Open: -1, template.Unbounded: 0}

// ends gives each upper bound and each lower bound rows of its own, about a mean that is unknown.
// Without it, the totals of [a, b] and [b, c] would have to add up to that of [a, c].
func (p *process) ends(_ float64, i, j int) float64 {
	const meanVariance = 300 // far above that of one bound, so that the answers alone decide the mean
	a, b := &p.regions[i], &p.regions[j]
	lower, upper := p.sharedEnds(i, j)
	shared := lower*endSigns[a.ends[0]]*endSigns[b.ends[0]] + upper*endSigns[a.ends[1]]*endSigns[b.ends[1]]
	return (meanVariance*a.closedness()*b.closedness() + shared) / (a.volume * b.volume)
}

func (r region) closedness() float64 { return (endSigns[r.ends[0]] + endSigns[r.ends[1]]) / 2 }

// sharedEnds is 1 for each bound that two intervals have in common, and otherwise 0.
func (p *process) sharedEnds(i, j int) (lower, upper float64) {
	const rounding = 1e-6
	a, b := &p.regions[i], &p.regions[j]
	apart, longer := p.centers[i][0]-p.centers[j][0], a.radius-b.radius
	if math.Abs(apart+longer) < rounding && a.ends[geom.Upper] != template.Unbounded {
		upper = 1
	}
	if math.Abs(apart-longer) < rounding && a.ends[geom.Lower] != template.Unbounded {
		lower = 1
	}
	return lower, upper
}

// discrete reports whether observations share bounds, which on a continuous axis they seldom do.
func (p *process) discrete() bool {
	const perShared = 8 // observations for each bound that they share
	var shared float64
	for i := range p.n {
		for j := range i {
			lower, upper := p.sharedEnds(i, j)
			shared += lower + upper
		}
	}
	return shared >= float64(p.n)/perShared
}

// regressEitherWay is regress for regions whose ends may differ. If all their bounds are whole numbers
// or days, so may the axis be, and then BETWEEN 1 AND 7 is the range from 1 to before 8. A query does
// not tell its column's type. So both readings are fitted, and the interval takes in both unless the
// answers decide between them.
func (n *Neighborhood) regressEitherWay(series memory.Series, t Traits) []Estimate {
	const (
		presumed = 3 // in log-likelihood, for the discrete reading: whole bounds speak for it
		decisive = 4
	)
	estimates, cost := n.regress(series, t)
	if estimates == nil || n.onWholeSteps() == nil {
		return estimates
	}
	others, otherCost := n.whole.regress(series, t)
	if others == nil {
		return estimates
	}
	if otherCost -= presumed; otherCost < cost {
		estimates, others = others, estimates
	}
	for k := 0; k < len(estimates) && math.Abs(cost-otherCost) < decisive; k++ {
		estimates[k].allow(others[k].Value - others[k].Below - estimates[k].Value)
		estimates[k].allow(others[k].Value + others[k].Above - estimates[k].Value)
	}
	return estimates
}

// onWholeSteps returns the neighborhood as read on discrete axes, or nil if that makes no difference.
func (n *Neighborhood) onWholeSteps() *Neighborhood {
	if n.whole == nil && !n.plain() && (n.steps(placeOf) != nil || n.steps(windowOf) != nil) {
		n.whole = &Neighborhood{space: n.space, q: n.q, members: n.members, stepped: true}
	}
	return n.whole
}

// steps returns the step of each axis of the places or the windows, or 0 for one that is not discrete
// or on which all have the same ends. It is nil if that goes for every axis.
func (n *Neighborhood) steps(part func(*geom.Region) *geom.Figure) (steps []float64) {
	const day, clockChange = 86400, 3600 // Midnight moves by an hour with daylight saving.
	own := n.q.ownRegion()
	figures := []*geom.Figure{part(own)}
	for i := range n.members {
		figures = append(figures, part(n.members[i].region))
	}
	if figures[0].Dims() > MaxOverlapDims || slices.ContainsFunc(figures, func(f *geom.Figure) bool { return !f.IsBox() }) {
		return nil
	}
	step, tolerance, phase := 1.0, 1e-6, 0.0
	if part(own) == n.q.onClock(own) {
		step, tolerance, phase = day, clockChange, figures[0].Edge(0, geom.Lower)
		if figures[0].Endless(geom.Lower) {
			phase = figures[0].Edge(0, geom.Upper)
		}
	}
	for axis := range figures[0].Dims() {
		whole, differ := true, false
		for _, f := range figures {
			for side, end := range f.EndsOn(axis) {
				whole = whole && (end == template.Unbounded || math.Abs(math.Remainder(f.Edge(axis, side)-phase, step)) <= tolerance)
			}
			differ = differ || f.EndsOn(axis) != figures[0].EndsOn(axis)
			whole = whole && (!f.Bounded() || f.Half[axis] > tolerance) // Hours are not days, however near midnight.
		}
		if whole && differ {
			steps = append(steps, make([]float64, figures[0].Dims()-len(steps))...)
			steps[axis] = step
		}
	}
	return steps
}

// spreadOverSteps redraws a box as if the rows at each whole number filled the step around it.
func spreadOverSteps(f *geom.Figure, steps []float64) {
	const least = 1e-3 // of a step, for a range that holds no whole number
	for axis, step := range steps {
		ends := f.EndsOn(axis)
		low := f.Edge(axis, geom.Lower) - endSigns[ends[geom.Lower]]*step/2
		high := f.Edge(axis, geom.Upper) + endSigns[ends[geom.Upper]]*step/2
		f.SetEdges(axis, low, max(high, low+least*step))
	}
}
