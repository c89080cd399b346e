package learner

import (
	"math"

	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/paper"
)

// How many observations the Local method uses: for a curve, and for the quick look at each new
// observation that tells whether the data has changed. The cost grows as the cube of the number.
const (
	curveNeighbors = 100
	watchNeighbors = 32
)

// question asks for estimates that allow for every change in the data, known or suspected.
func (m *Model) question(center []float64, own float64, radii []float64) local.Question {
	return local.Question{Center: center, Own: own, Radii: radii, Size: curveNeighbors, Changes: m.watch.suspected(), Shift: m.knownShift()}
}

// gather returns each aggregate's neighborhood. Aggregates that have values in the same
// observations share one, and with it most of the work.
func (m *Model) gather(q local.Question) []*local.Neighborhood {
	const mixer = 0x9e3779b97f4a7c15     // 2^64 over the golden ratio, as in Fibonacci hashing
	gaps := make([]uint64, len(m.kinds)) // a digest of where each has no value
	for i := 0; i < m.set.Len() && len(gaps) > 1; i++ {
		for a, v := range m.set.Values(i) {
			if math.IsNaN(v) {
				gaps[a] = (gaps[a] ^ uint64(i+1)) * mixer
			}
		}
	}
	shared := make(map[uint64]*local.Neighborhood)
	neighborhoods := make([]*local.Neighborhood, len(gaps))
	for a, digest := range gaps {
		if shared[digest] == nil {
			shared[digest] = local.Gather(&m.set, q, a)
		}
		neighborhoods[a] = shared[digest]
	}
	return neighborhoods
}

// paperEstimate evaluates the paper's curve. The paper has no intervals: this one is a fifth of the
// value, or of the values' range, and calibration scales it. It grows away from what was seen.
func (m *Model) paperEstimate(f *paper.Fusion, a int, radius float64) local.Estimate {
	const (
		reach       = 0.2  // of the size
		leastSize   = 0.02 // of the values' range, so that a sum near zero still has an interval
		flatSize    = 0.01 // of the value, if all values were equal
		usualRemote = 2    // up to this many times the usual distance, a center belongs to its location
	)
	t := m.traits[a]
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
func (m *Model) paperAlternative(f *paper.Fusion, a int, radius float64) float64 {
	seen := min(max(radius, f.Low), f.High)
	if !m.traits[a].Additive {
		return f.At(seen)
	}
	space := &m.set.Space
	return f.At(seen) * math.Pow(space.Side(radius)/space.Side(seen), float64(min(space.Dims, local.MaxOverlapDims)))
}
