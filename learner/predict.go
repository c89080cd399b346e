package learner

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
	"github.com/xaxa-sql/xaxa/learner/internal/paper"
)

// How many observations the Local method uses: for a curve, for one value, and for the quick look at each
// new observation that tells whether the data has changed. The cost grows as the cube of the number.
const (
	curveNeighbors = 100
	briefNeighbors = 40
	watchNeighbors = 32
)

// question asks for estimates that allow for every change in the data, known or suspected.
func (m *RowModel) question(lens *local.Lens, radii []float64) local.Question {
	return local.Question{Lens: lens, Radii: radii, Size: curveNeighbors, Changes: m.watch.suspected(), Shift: m.knownShift()}
}

// gather returns each target's neighborhood. Targets that have values in the same observations share
// one, and with it most of the work.
func gather(q local.Question, targets []target) []*local.Neighborhood {
	gaps, neighborhoods := make([]uint64, len(targets)), make([]*local.Neighborhood, len(targets))
	q.Clustered = slices.ContainsFunc(targets, func(t target) bool { return t.Additive && t.Clustered > 0 })
	for k, t := range targets {
		if len(targets) > 1 {
			gaps[k] = t.series.Gaps()
		}
		for j := 0; j < k && neighborhoods[k] == nil; j++ {
			sameSets := slices.EqualFunc(t.series, targets[j].series, func(a, b memory.Column) bool { return a.Set == b.Set })
			if sameSets && gaps[j] == gaps[k] && t.series.Exact() { // Among rounded values, which answer counts depends on them.
				neighborhoods[k] = neighborhoods[j]
			}
		}
		if neighborhoods[k] == nil {
			neighborhoods[k] = local.Gather(t.series, q)
		}
	}
	return neighborhoods
}

// fits are the paper's models that were built for one request, since those of their sheets were behind.
type fits map[*sheet]*paper.Model

// fuse returns the paper's curve for a target, or nil, and whether it is that of the target's own sheet.
// The paper knows regions of one shape only. Others are fitted for the request, as if they had that shape.
func (m *RowModel) fuse(r request, built fits, t *target, g grid) (f *paper.Fusion, space *geom.Space, own bool) {
	const projected = 2 * curveNeighbors // observations, which is enough for its cells to have several fits
	if s := t.sole; s != nil && r.lens.IsNative(&s.Set) {
		if built[s] == nil {
			if built[s] = s.paper; s.paper.Behind() {
				built[s], _ = paper.Build(&s.Set, m.shape, m.watch.lastChange())
			}
		}
		return built[s].Fuse(s.Space.Point(r.lens.Center), t.series[0].Aggregate), &s.Space, true
	}
	q := m.question(r.lens, g.radii())
	q.Size = projected
	set, point := local.Gather(t.series, q).Project(t.series, t.Traits)
	if set.Len() == 0 {
		return nil, nil, false
	}
	fitted, _ := paper.Build(&set, m.shape, m.watch.lastChange())
	return fitted.Fuse(point, 0), &set.Space, false
}

// paperEstimates returns the XAXA method's calibrated estimates, and the grid that they are on.
func (m *RowModel) paperEstimates(r request, built fits, n *local.Neighborhood, t *target, g grid) (grid, []local.Estimate) {
	f, space, own := m.fuse(r, built, t, g)
	if f == nil {
		return g, nil
	}
	// Until the paper's model has been scored enough, its interval takes in that of Local.
	var second []local.Estimate
	if !own || len(t.scores) < recentScores/2 && !m.studied {
		second = localEstimates(n, t, g)
	}
	factor, plain := t.scores.calibration(XAXA), g.radii()
	if !r.brief {
		g = g.with(f.Corners(), false)
	}
	estimates := make([]local.Estimate, len(g))
	for i, radius := range g.radii() {
		e := paperEstimate(f, t.Traits, radius)
		other := paperAlternative(f, space, t.Traits, radius) - e.Value
		e.Below, e.Above = factor*e.Below+max(0, -other), factor*e.Above+max(0, other)
		if second != nil {
			k, _ := slices.BinarySearch(plain, radius)
			s := second[k]
			e.Below, e.Above = max(e.Below, e.Value-s.Value+s.Below), max(e.Above, s.Value+s.Above-e.Value)
			e.Open, e.Closed = !own && s.Open, !own && s.Closed
		}
		estimates[i] = e
	}
	return g, estimates
}

// paperEstimate evaluates the paper's curve. The paper has no intervals: this one is a fifth of the
// value, or of the values' range, and calibration scales it. It grows away from what was seen.
func paperEstimate(f *paper.Fusion, t local.Traits, radius float64) local.Estimate {
	const (
		reach       = 0.2  // of the size
		leastSize   = 0.02 // of the values' range, so that a sum near zero still has an interval
		flatSize    = 0.01 // of the value, if all values were equal
		usualRemote = 2    // up to this many times the usual distance, a center belongs to its location
	)
	seen := min(max(radius, f.Low), f.High)
	e := local.Estimate{Value: f.At(radius), Floor: math.Inf(-1), Roof: math.Inf(1)}
	if t.Counts {
		e.Value, e.Floor = max(e.Value, 0), 0
	}
	size := f.Span
	if t.Additive {
		size = (math.Abs(f.At(seen)) + leastSize*f.Span) * radius / seen
	} else if size == 0 {
		size = flatSize * math.Abs(f.At(seen))
	}
	if t.Counts {
		size++
	}
	e.Above = reach * size * max(1, f.Remote/usualRemote) * (1 + math.Abs(math.Log(radius/seen)))
	e.Below = e.Above
	return e
}

// paperAlternative is what the value might as well be, outside the radii that the location has
// seen: the nearest one's, scaled by volume if the aggregate adds up.
func paperAlternative(f *paper.Fusion, space *geom.Space, t local.Traits, radius float64) float64 {
	seen := min(max(radius, f.Low), f.High)
	if !t.Additive {
		return f.At(seen)
	}
	return f.At(seen) * math.Pow(space.Side(radius)/space.Side(seen), float64(min(space.Dims, local.MaxOverlapDims)))
}
