package learner

import (
	"fmt"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/paper"
)

// Explain returns one curve per aggregate, of at most 12 segments. It does not change the model.
// If no aggregate can be answered, the error is a *TooFewError.
func (m *Model) Explain(r Request) ([]Curve, error) {
	if err := m.checkRequest(r); err != nil {
		return nil, err
	}
	m = m.withDistinct(r.Distinct)
	point := m.set.Space.Point(r.Center)
	have, atCenter, seenRadii := m.census(point)
	if r.Radius == 0 && r.UpTo == 0 && m.set.Len() > 0 {
		// A curve needs some length, if the request gives it none.
		if !slices.ContainsFunc(r.Radii, func(radius float64) bool { return radius > 0 }) {
			r.UpTo = m.Nearby(r.Center, maxLength, 1)[0].Radius
		}
	}
	fitted := m.paper
	if r.Method == XAXA && fitted.Behind() && m.set.Len() > 0 {
		fitted, _ = paper.Build(&m.set, m.shape, m.watch.lastChange())
	}
	grid, neighborhoods := m.survey(r, seenRadii)
	curves := make([]Curve, len(m.kinds))
	for a, n := range neighborhoods {
		c := &curves[a]
		outdated := m.watch.lastChange() != 0 && n.Outdated()
		*c = Curve{Method: r.Method, Observations: have[a], Stale: m.watch.stale() || outdated}
		if r.Method != XAXA && r.Method != Local {
			// Only Local goes through the answers that it has for this very center.
			c.Method = m.scores[a].better()
			if fitted.Behind() || atCenter[a] > 0 {
				c.Method = Local
			}
		}
		if have[a] < needed && atCenter[a] < neededAtCenter || n.Far() {
			continue
		}
		g, estimates := m.estimate(c.Method, fitted, point, n, a, grid)
		if outdated {
			m.widen(estimates, a)
		}
		if estimates != nil {
			c.Segments, c.Rescaled = g.segments(estimates, n, m.traits[a]), estimates[0].Rescaled
		}
	}
	if !slices.ContainsFunc(curves, func(c Curve) bool { return c.Segments != nil }) {
		return nil, &TooFewError{Have: slices.Max(have), Need: needed, Far: slices.Max(have) >= needed}
	}
	return curves, nil
}

// survey chooses the radii at which to estimate, and each aggregate's observations.
func (m *Model) survey(r Request, seen []float64) (grid, []*local.Neighborhood) {
	const fewSizes = 2 // More radii at a center are a ladder, which leaves no gaps to mark.
	g := newGrid(r, seen, m.space.Dims)
	neighborhoods := m.gather(m.question(r.Center, r.Radius, g.radii()))
	for a, n := range neighborhoods {
		if n.Unsettled(a, m.traits[a]) {
			if g = g.withFlanks(r.Radius); len(seen) <= fewSizes {
				g = g.withFlanks(seen...)
			}
			return g, m.gather(m.question(r.Center, r.Radius, g.radii()))
		}
	}
	return g, neighborhoods
}

// withDistinct returns the model as it is for a request in which some counts and sums take each
// value once. They were scored as if they added up, so their scores are left out. The result shares
// the model's observations, and is only to be read.
func (m *Model) withDistinct(distinct []bool) *Model {
	view := *m
	view.traits, view.scores = slices.Clone(m.traits), slices.Clone(m.scores)
	for a, t := range m.traits {
		if t.Additive && a < len(distinct) && distinct[a] {
			view.traits[a].Additive, view.scores[a] = false, nil
		}
	}
	return &view
}

func (m *Model) checkRequest(r Request) error {
	if !slices.Contains([]Method{"", Auto, XAXA, Local}, r.Method) {
		return fmt.Errorf("unknown model %q", r.Method)
	}
	for _, radius := range append([]float64{r.Radius, r.UpTo}, r.Radii...) {
		if radius != 0 && !isLength(radius) {
			return fmt.Errorf("a radius must be 0, or from %g to %g", minLength, maxLength)
		}
	}
	return m.checkCenter(r.Center)
}

// census counts each aggregate's values: all of them, and the distinct queries at a point. It also
// returns the radii of those.
func (m *Model) census(point []float64) (all, atCenter []int, radii []float64) {
	all, atCenter = make([]int, len(m.kinds)), make([]int, len(m.kinds))
	points, dims := m.set.Points()
	for i := range m.set.Entries {
		e := &m.set.Entries[i]
		here := points[i*dims] == point[0] && slices.Equal(m.set.Point(i), point)
		if here {
			radii = append(radii, e.Radius)
		}
		for a := range all {
			if math.IsNaN(m.set.Value(i, a)) {
				continue
			}
			all[a] += int(e.Repeats)
			if here {
				atCenter[a]++
			}
		}
	}
	return all, atCenter, radii
}

// estimate returns a method's calibrated estimates, and the grid that they are on.
func (m *Model) estimate(method Method, fitted *paper.Model, point []float64, n *local.Neighborhood, a int, g grid) (grid, []local.Estimate) {
	if method == Local {
		return g, m.localEstimates(n, a, g)
	}
	f := fitted.Fuse(point, a)
	if f == nil {
		return g, nil
	}
	// Until the paper's model has been scored enough, its interval takes in that of Local.
	var second []local.Estimate
	if len(m.scores[a]) < recentScores/2 && !m.studied {
		second = m.localEstimates(n, a, g)
	}
	factor, plain := m.scores[a].calibration(XAXA), g.radii()
	g = g.with(f.Corners(), false)
	estimates := make([]local.Estimate, len(g))
	for i, radius := range g.radii() {
		e := m.paperEstimate(f, a, radius)
		other := m.paperAlternative(f, a, radius) - e.Value
		e.Below, e.Above = factor*e.Below+max(0, -other), factor*e.Above+max(0, other)
		if second != nil {
			k, _ := slices.BinarySearch(plain, radius)
			s := second[k]
			e.Below, e.Above = max(e.Below, e.Value-s.Value+s.Below), max(e.Above, s.Value+s.Above-e.Value)
		}
		estimates[i] = e
	}
	return g, estimates
}

// localEstimates returns the Local method's estimates, with calibrated intervals.
func (m *Model) localEstimates(n *local.Neighborhood, a int, g grid) []local.Estimate {
	t, factor := m.traits[a], m.scores[a].calibration(Local)
	estimates := n.Predict(a, t)
	for i := range estimates {
		scale := factor
		if t.Additive && n.Extrapolated(g[i].radius, t) {
			scale = max(factor, 1) // The scores say little about a query unlike any that was scored.
		}
		e := &estimates[i]
		e.Below, e.Above = max(scale*e.Below, e.LeastBelow), max(scale*e.Above, e.LeastAbove)
	}
	return estimates
}

// widen allows for a change that was seen elsewhere, and may or may not have happened here.
func (m *Model) widen(estimates []local.Estimate, a int) {
	const (
		margin = 1.1 // so that the changed level lies inside the interval, and not at its end
		widest = 3.3 // times the estimate: a wider interval would say no more
	)
	t := m.traits[a]
	for i := range estimates {
		e := &estimates[i]
		shift := margin * m.watch.shifts[a]
		if traitsOfKind[m.kinds[a]].Additive { // as the watch measured it, DISTINCT or not
			shift = min(shift, widest) * math.Abs(e.Value)
		}
		e.Below, e.Above = e.Below+shift, e.Above+shift
		e.Unbound(t)
	}
}
