package learner_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/learner"
)

// world is a generated table. It answers queries by looking at every row, with distances written
// independently of the learner's.
type world struct {
	*rand.Rand
	space   learner.Space
	kinds   []learner.Kind
	rows    [][]float64
	values  []float64
	weight  float64 // how many rows each stands for
	seconds int64
}

const earth = 6371.0

var (
	plane = learner.Space{Metric: learner.L2, Dims: 2}
	line  = learner.Space{Metric: learner.Range, Dims: 1}
	globe = learner.Space{Metric: learner.Sphere, Dims: 2, PerRadian: earth}
)

// newWorld has rows in the unit cube: three blobs on an even background, with values that vary
// smoothly, have noise, and take both signs.
func newWorld(seed uint64, space learner.Space, kinds ...learner.Kind) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 1)), space: space, kinds: kinds, weight: 1}
	blobs := [][]float64{w.around(0.5, 0.1), w.around(0.5, 0.15), w.around(0.5, 0.2)}
	for i := range 2000 {
		row := make([]float64, space.Dims)
		for k := range row {
			if row[k] = w.Float64(); i%4 < 3 {
				row[k] = blobs[i%4][k] + 0.1*w.NormFloat64()
			}
		}
		w.rows, w.values = append(w.rows, row), append(w.values, 6+10*math.Sin(5*row[0])+2*w.NormFloat64())
	}
	return w
}

func (w *world) around(middle, spread float64) []float64 {
	center := make([]float64, w.space.Dims)
	for k := range center {
		center[k] = middle + spread*w.NormFloat64()
	}
	return center
}

// query draws a center near the middle, and a radius from 0.05 to 0.3.
func (w *world) query() ([]float64, float64) { return w.around(0.5, 0.06), 0.05 + 0.25*w.Float64() }

func (w *world) distance(p, q []float64) (d float64) {
	if w.space.Metric == learner.Sphere {
		const degree = math.Pi / 180
		lat, lon := math.Sin((p[1]-q[1])*degree/2), math.Sin((p[0]-q[0])*degree/2)
		return 2 * earth * math.Asin(math.Sqrt(lat*lat+math.Cos(p[1]*degree)*math.Cos(q[1]*degree)*lon*lon))
	}
	for k := range p {
		switch step := math.Abs(p[k] - q[k]); w.space.Metric {
		case learner.L2:
			d += step * step
		case learner.L1:
			d += step
		case learner.Box:
			d = max(d, step/w.space.Aspect[k])
		default:
			d = max(d, step)
		}
	}
	if w.space.Metric == learner.L2 {
		return math.Sqrt(d)
	}
	return d
}

func (w *world) answers(center []float64, radius float64) []float64 {
	var count, sum, squares float64
	low, high := math.Inf(1), math.Inf(-1)
	for i, row := range w.rows {
		if w.distance(center, row) <= radius {
			v := w.values[i]
			count, sum, squares, low, high = count+1, sum+v, squares+v*v, min(low, v), max(high, v)
		}
	}
	all := map[learner.Kind]float64{
		learner.Count: w.weight * count, learner.Sum: w.weight * sum, learner.Avg: sum / count,
		learner.Min: low, learner.Max: high, learner.Other: math.Sqrt(squares / count),
	}
	answers := make([]float64, len(w.kinds))
	for a, kind := range w.kinds {
		if answers[a] = all[kind]; count == 0 && kind != learner.Count {
			answers[a] = math.NaN()
		}
	}
	return answers
}

func (w *world) observation(center []float64, radius float64) learner.Observation {
	w.seconds++
	return learner.Observation{Center: center, Radius: radius, Values: w.answers(center, radius), At: time.Unix(w.seconds, 0)}
}

func (w *world) model(t testing.TB) *learner.Model { return newModel(t, w.space, w.kinds...) }

// teach gives n queries to a model's Observe or Remember.
func (w *world) teach(t testing.TB, learn func(learner.Observation) error, n int) {
	t.Helper()
	for range n {
		require.NoError(t, learn(w.observation(w.query())))
	}
}

// examine returns each aggregate's median relative error on n unseen curves, and the share of
// true values within the intervals.
func (w *world) examine(t testing.TB, m *learner.Model, method learner.Method, n int, query func() ([]float64, float64)) (errors, coverage []float64) {
	t.Helper()
	all, coverage := make([][]float64, len(w.kinds)), make([]float64, len(w.kinds))
	for range n {
		center, radius := query()
		curves := explain(t, m, w.kinds, learner.Request{Center: center, Radius: radius, Method: method})
		for _, share := range []float64{0.55, 0.7, 0.85, 1} {
			for a, y := range w.answers(center, share*radius) {
				if p := curves[a].At(share * radius); y != 0 && !math.IsNaN(y) {
					if all[a] = append(all[a], math.Abs(p.Estimate/y-1)); p.Low <= y && y <= p.High {
						coverage[a]++
					}
				}
			}
		}
	}
	for a := range all {
		slices.Sort(all[a])
		errors, coverage[a] = append(errors, all[a][len(all[a])/2]), coverage[a]/float64(len(all[a]))
	}
	return errors, coverage
}

func newModel(t require.TestingT, space learner.Space, kinds ...learner.Kind) *learner.Model {
	m, err := learner.New(space, kinds)
	require.NoError(t, err)
	return m
}

// explain returns a model's curves, once it has checked all that they promise.
func explain(t require.TestingT, m *learner.Model, kinds []learner.Kind, r learner.Request) []learner.Curve {
	curves, err := m.Explain(r)
	require.NoError(t, err)
	checkCurves(t, curves, kinds, r)
	return curves
}

func checkCurves(t require.TestingT, curves []learner.Curve, kinds []learner.Kind, r learner.Request) {
	require.Len(t, curves, len(kinds))
	for a, curve := range curves {
		if len(curve.Segments) == 0 {
			continue
		}
		must := func(ok bool, what string) {
			if !ok {
				require.Fail(t, what, "%s at %+v: %+v", kinds[a], r, curve)
			}
		}
		must(len(curve.Segments) <= 12, "few segments")
		must(curve.Method == learner.Local || curve.Method == learner.XAXA, "names its method")
		end, size := 0.0, 0.0
		for _, s := range curve.Segments {
			size += math.Abs(s.Intercept) + math.Abs(s.Slope*s.To) + math.Abs(s.LowFrom) + math.Abs(s.LowTo) + math.Abs(s.HighFrom) + math.Abs(s.HighTo)
			must(size <= math.MaxFloat64, "finite")
			must(s.From == end && s.To > s.From, "contiguous")
			from, to, slack := s.Intercept+s.Slope*s.From, s.Intercept+s.Slope*s.To, 1e-8*size
			must(math.Abs(from-curve.At(s.From).Estimate) <= slack, "continuous")
			must(s.LowFrom <= from+slack && from <= s.HighFrom+slack && s.LowTo <= to+slack && to <= s.HighTo+slack, "within its interval")
			switch kinds[a] {
			case learner.Count:
				must(s.Slope >= 0 && s.LowFrom >= 0 && s.LowTo >= 0 && curve.At(s.From).Estimate >= 0, "a count is not negative and does not fall")
			case learner.Max:
				must(s.Slope >= 0, "a maximum does not fall")
			case learner.Min:
				must(s.Slope <= 0, "a minimum does not rise")
			}
			end = s.To
		}
		must(end >= slices.Max(append([]float64{r.Radius, r.UpTo}, r.Radii...)), "covers the request")
	}
}
