package learner

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// draw returns a curve for each target, from its observations and its cells.
func (m *RowModel) draw(r request, targets []target) []Curve {
	r = r.withLength(targets)
	census, seen := takeCensus(r.lens, targets)
	grid, neighborhoods := m.survey(r, targets, seen)
	curves, fits := make([]Curve, len(targets)), fits{}
	for k, n := range neighborhoods {
		t, c := &targets[k], &curves[k]
		outdated := m.watch.lastChange() != 0 && n.Outdated()
		*c = Curve{Method: r.method(t, census[k]), Observations: census[k].all, Stale: m.watch.stale() || outdated, own: r.lens.Own}
		c.Proofs = unproved(r.lens.Own, r.Radii)
		var sketch *sketch
		// Beside cells, even one answer at the center counts: its own radius is explained as answered.
		enough := census[k].all >= needed || census[k].atCenter >= neededAtCenter
		if (enough || census[k].atCenter > 0 && r.Method != XAXA && m.grouped.has(t.measure.Text)) && !n.Far() {
			var estimates []local.Estimate
			g := grid
			if c.Method == Local {
				estimates = localEstimates(n, t, g)
			} else {
				g, estimates = m.paperEstimates(r, fits, n, t, g)
			}
			if outdated {
				m.widen(estimates, t)
			}
			if estimates != nil {
				sketch, c.Rescaled = g.sketch(estimates, n, t.Traits), estimates[0].Rescaled
				c.answered = sketch.standsAt(c.own)
			}
		}
		if sketch == nil || r.Method != XAXA {
			sketch = m.grouped.improve(sketch, c, r, t, grid, m.newest())
		}
		if sketch != nil {
			c.Segments = sketch.segments(t.Traits, r.brief)
		}
	}
	return curves
}

// method is the one to draw a target by.
func (r request) method(t *target, have census) Method {
	switch {
	case r.Method == XAXA || r.Method == Local:
		return r.Method
	case t.sole == nil || !r.lens.IsNative(&t.sole.Set) || t.sole.paper.Behind():
		return Local // The paper's model has been trained on one sheet at most.
	case have.atCenter > 0:
		return Local // Only it goes through the answers that it has for this very center.
	}
	return t.scores.better()
}

// survey chooses the radii at which to estimate, and each target's observations.
func (m *RowModel) survey(r request, targets []target, seen []float64) (grid, []*local.Neighborhood) {
	if r.brief {
		q := m.question(r.lens, []float64{r.lens.Own})
		q.Size = briefNeighbors
		return grid{{radius: r.lens.Own, own: true, asked: true}}, gather(q, targets)
	}
	const fewSizes = 2 // More radii at a center are a ladder, which leaves no gaps to mark.
	g := newGrid(r, seen)
	neighborhoods := gather(m.question(r.lens, g.radii()), targets)
	for k, n := range neighborhoods {
		if n.Unsettled(targets[k].series, targets[k].Traits) {
			if g = g.withFlanks(r.lens.Own); len(seen) <= fewSizes {
				g = g.withFlanks(seen...)
			}
			return g, gather(m.question(r.lens, g.radii()), targets)
		}
	}
	return g, neighborhoods
}

// census counts a target's values: all that were given, and the distinct radii at the center.
type census struct{ all, atCenter int }

// takeCensus also returns the radii that were observed at the center, each once.
func takeCensus(lens *local.Lens, targets []target) (counts []census, seen []float64) {
	type centered struct {
		indexes []int
		radii   []float64
	}
	found := map[*memory.Set]centered{}
	counts = make([]census, len(targets))
	for k, t := range targets {
		var radii []float64
		for _, c := range t.series {
			here, ok := found[c.Set]
			if !ok {
				here.indexes, here.radii = lens.Centered(c.Set)
				found[c.Set], seen = here, append(seen, here.radii...)
			}
			counts[k].all += c.Given()
			for j, i := range here.indexes {
				if !math.IsNaN(c.At(i)) {
					radii = append(radii, here.radii[j])
				}
			}
		}
		counts[k].atCenter = len(distinctRadii(radii))
	}
	return counts, distinctRadii(seen)
}

func distinctRadii(radii []float64) []float64 {
	slices.Sort(radii)
	return slices.CompactFunc(radii, func(a, b float64) bool { return math.Abs(a-b) <= rounding*a })
}

// localEstimates returns the Local method's estimates, with calibrated intervals.
func localEstimates(n *local.Neighborhood, t *target, g grid) []local.Estimate {
	factor, estimates := t.scores.calibration(Local), n.Predict(t.series, t.Traits)
	for i := range estimates {
		scale := factor
		if t.Additive && n.Extrapolated(g[i].radius, t.Traits) || !n.Familiar(g[i].radius) {
			scale = max(factor, 1) // The scores say little about a query unlike any that was scored.
		}
		e := &estimates[i]
		e.Below, e.Above = max(scale*e.Below, e.LeastBelow), max(scale*e.Above, e.LeastAbove)
	}
	return estimates
}

// widen allows for a change that was seen elsewhere, and may or may not have happened here.
func (m *RowModel) widen(estimates []local.Estimate, t *target) {
	const (
		margin = 1.1 // so that the changed level lies inside the interval, and not at its end
		widest = 3.3 // times the estimate: a wider interval would say no more
	)
	shift, relative := 0.0, traitsOf(t.measure).Additive // as the watch measured it
	if t.index >= 0 {
		shift = m.watch.shifts[t.index]
	}
	if shift == 0 && (relative || t.Counts) { // The change was seen in other measures only.
		shift, relative = m.knownShift(), true
	}
	for i := range estimates {
		e, by := &estimates[i], margin*shift
		if relative {
			by = min(by, widest) * math.Abs(e.Value)
		}
		e.Below, e.Above = e.Below+by, e.Above+by
		e.Unbound(t.Traits)
	}
}
