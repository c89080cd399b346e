package learner

import (
	"fmt"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/paper"
	"github.com/xaxa-sql/xaxa/learner/internal/segment"
)

// Explain returns one curve per aggregate, of at most 12 segments. It does not change the model.
// If no aggregate can be answered, the error is a *TooFewError.
func (m *Model) Explain(r Request) ([]Curve, error) {
	if err := m.checkRequest(r); err != nil {
		return nil, err
	}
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
	grid := newGrid(r, seenRadii, m.space.Dims)
	neighborhoods := m.gather(local.Question{Center: r.Center, Radii: grid.radii(), Size: curveNeighbors, Changes: m.watch.suspected()})
	curves := make([]Curve, len(m.kinds))
	for a, n := range neighborhoods {
		c := &curves[a]
		outdated := m.watch.lastChange() != 0 && n.Outdated()
		*c = Curve{Method: r.Method, Observations: have[a], Stale: m.watch.stale() || outdated}
		if r.Method != XAXA && r.Method != Local {
			// Only Local goes through the answers that it has for this very center.
			if c.Method = m.scores[a].better(); fitted.Behind() || atCenter[a] >= neededAtCenter {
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
			c.Segments = g.segments(estimates, n, traits[m.kinds[a]])
		}
	}
	if !slices.ContainsFunc(curves, func(c Curve) bool { return c.Segments != nil }) {
		return nil, &TooFewError{Have: slices.Max(have), Need: needed, Far: slices.Max(have) >= needed}
	}
	return curves, nil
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
			if all[a] += int(e.Repeats); here {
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

func (m *Model) localEstimates(n *local.Neighborhood, a int, g grid) []local.Estimate {
	t, factor := traits[m.kinds[a]], m.scores[a].calibration(Local)
	estimates := n.Predict(a, t)
	for i := range estimates {
		scale := factor
		if t.Additive && n.Extrapolated(g[i].radius, t) {
			scale = max(factor, 1) // The scores say little about a query unlike any that was scored.
		}
		estimates[i].Below *= scale
		estimates[i].Above *= scale
	}
	return estimates
}

// widen allows for a change that was seen elsewhere, and may or may not have happened here.
func (m *Model) widen(estimates []local.Estimate, a int) {
	t := traits[m.kinds[a]]
	for i := range estimates {
		e := &estimates[i]
		shift := 1.1 * m.watch.shifts[a]
		if t.Additive {
			shift *= math.Abs(e.Value)
		}
		e.Below, e.Above, e.Floor, e.Roof = e.Below+shift, e.Above+shift, math.Inf(-1), math.Inf(1)
		if t.Counts {
			e.Floor = 0
		}
	}
}

// segments reduces the estimates on the grid to a few pieces. It returns nil if they are not finite.
func (g grid) segments(estimates []local.Estimate, n *local.Neighborhood, t local.Traits) []Segment {
	samples := make([]segment.Sample, 1, len(g)+1)
	extrapolated := make([]bool, 1, len(g)+1)
	span := math.Inf(1)
	if !t.Additive { // The size of an average says nothing, if it is one of years or latitudes.
		span = math.Abs(estimates[len(estimates)-1].Value - estimates[0].Value)
	}
	for i, e := range estimates {
		// Even an answer that was observed may have moved a little since.
		slack := max(2e-4*min(math.Abs(e.Value), span), 1e-12*math.Abs(e.Value))
		samples = append(samples, segment.Sample{
			Radius: g[i].radius, Value: e.Value, Pinned: g[i].own, Asked: g[i].asked,
			Low: max(e.Value-e.Below-slack, e.Floor), High: min(e.Value+e.Above+slack, e.Roof),
		})
		extrapolated = append(extrapolated, n.Extrapolated(g[i].radius, t))
	}
	if samples[0].Pinned, extrapolated[0] = t.Additive, extrapolated[1]; !t.Additive {
		samples[0] = segment.Sample{Value: samples[1].Value, Low: samples[1].Low, High: samples[1].High}
	} else if estimates[0].Closed {
		samples[0] = segment.Sample{Value: samples[1].Value, Low: min(0, samples[1].Low), High: max(0, samples[1].High)}
	}
	// A segment ends where extrapolation begins, unless it is only the very smallest radii.
	if first := slices.Index(extrapolated, false); first >= 0 {
		last := len(samples) - 1
		samples[first].Corner = samples[first].Radius > samples[last].Radius/4
		// A radius that was measured must not fall inside the extrapolated segment below it.
		asked := first + slices.IndexFunc(samples[first:], func(s segment.Sample) bool { return s.Asked })
		if !t.Additive && !samples[first].Corner && samples[asked].Radius <= 1.3*samples[first].Radius {
			samples[asked].Corner = true
		}
		for extrapolated[last] {
			last--
		}
		samples[last].Corner = true
	}
	knots := segment.Fit(samples, t.Trend)
	segments := make([]Segment, len(knots)-1)
	for k := range segments {
		a, b := knots[k], knots[k+1]
		from, to := samples[a.Index].Radius, samples[b.Index].Radius
		slope := (b.Value - a.Value) / (to - from)
		s := Segment{from, to, slope, a.Value - slope*from, a.Low, a.High, b.Low, b.High, extrapolated[b.Index] || n.Extrapolated((from+to)/2, t)}
		if t.Counts {
			s.LowFrom, s.LowTo = max(s.LowFrom, 0), max(s.LowTo, 0)
		}
		if !(math.Abs(s.Slope)+math.Abs(s.Intercept)+(a.High-a.Low)+(b.High-b.Low) <= math.MaxFloat64) {
			return nil
		}
		segments[k] = s
	}
	return segments
}
