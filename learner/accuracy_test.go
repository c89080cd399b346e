package learner_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/learner"
)

var allKinds = []learner.Kind{learner.Count, learner.Sum, learner.Avg, learner.Min, learner.Max, learner.Other}

func TestLocalBeatsThePaperInEverySpace(t *testing.T) {
	for _, c := range []struct {
		space learner.Space
		reach float64 // of the radii
		most  float64 // error in the count
	}{
		{line, 1, 0.01},
		{plane, 1, 0.03},
		{learner.Space{Metric: learner.L1, Dims: 2}, 1, 0.04},
		{learner.Space{Metric: learner.LInf, Dims: 2}, 1, 0.03},
		{learner.Space{Metric: learner.Box, Dims: 2, Aspect: []float64{1, 0.4}}, 1, 0.05},
		{learner.Space{Metric: learner.L2, Dims: 3}, 1.5, 0.05},
		{learner.Space{Metric: learner.L1, Dims: 3}, 2, 0.08},
		{learner.Space{Metric: learner.L2, Dims: 8}, 3, 0.2},
	} {
		t.Run(fmt.Sprint(c.space.Metric, c.space.Dims), func(t *testing.T) {
			w := newWorld(1, c.space, learner.Count, learner.Sum, learner.Avg)
			query := func() ([]float64, float64) { return w.around(0.5, 0.06), c.reach * (0.1 + 0.2*w.Float64()) }
			m := w.model(t)
			for range 150 {
				center, radius := query()
				require.NoError(t, m.Remember(w.observation(center, radius*(0.5+w.Float64()/2))))
			}
			local, _ := w.examine(t, m, learner.Local, 8, query)
			paper, _ := w.examine(t, m, learner.XAXA, 8, query)
			assert.Less(t, local[0], c.most)
			for a, kind := range w.kinds {
				assert.Less(t, local[a], 0.7*paper[a], kind)
			}
		})
	}
}

func TestEveryKindOfAggregate(t *testing.T) {
	w := newWorld(2, plane, allKinds...)
	for i := range w.values {
		w.values[i] -= 30 // Every sum is negative.
	}
	m := w.model(t)
	w.teach(t, m.Remember, 150)
	errors, _ := w.examine(t, m, learner.Auto, 10, w.query)
	for a, kind := range w.kinds {
		assert.Less(t, errors[a], 0.04, kind)
	}
}

func TestSphereHasNoSeams(t *testing.T) {
	for name, place := range map[string]func(p []float64) []float64{
		"date line": func(p []float64) []float64 { return []float64{math.Remainder(175+10*p[0], 360), 10 * p[1]} },
		"pole": func(p []float64) []float64 {
			return []float64{math.Atan2(p[1]-0.5, p[0]-0.5) * 180 / math.Pi, 90 - 10*math.Hypot(p[0]-0.5, p[1]-0.5)}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(3, globe, learner.Count)
			for i, row := range w.rows {
				w.rows[i] = place(row)
			}
			query := func() ([]float64, float64) {
				center, radius := w.query()
				return place(center), 1112 * radius
			}
			m := w.model(t)
			for range 150 {
				require.NoError(t, m.Remember(w.observation(query())))
			}
			errors, _ := w.examine(t, m, learner.Local, 10, query)
			assert.Less(t, errors[0], 0.04)
		})
	}
}

func TestUnitsChangeNothing(t *testing.T) {
	for _, c := range []struct {
		space                 learner.Space
		stretch, shift, worth float64
	}{
		{plane, 123_456.7, 1.1e6, 1e-12},
		{plane, 1e-9, -3e-8, 1e15},
		{line, 30 * 86400, 1.7e9, 60},
		{learner.Space{Metric: learner.L2, Dims: 5}, 3.28, 100, 0.01},
	} {
		w := newWorld(4, c.space, learner.Count, learner.Sum, learner.Avg, learner.Max)
		convert := func(center []float64) (moved []float64) {
			for _, x := range center {
				moved = append(moved, c.shift+c.stretch*x)
			}
			return moved
		}
		worth := []float64{1, c.worth, c.worth, c.worth}
		plain, other := w.model(t), w.model(t)
		for range 30 {
			o := w.observation(w.query())
			require.NoError(t, plain.Observe(o))
			o.Center, o.Radius = convert(o.Center), c.stretch*o.Radius
			for a := range worth {
				o.Values[a] *= worth[a]
			}
			require.NoError(t, other.Observe(o))
		}
		for _, method := range []learner.Method{learner.Local, learner.XAXA} {
			center := w.around(0.5, 0.05)
			want := explain(t, plain, w.kinds, learner.Request{Center: center, Radius: 0.27, Method: method})
			got := explain(t, other, w.kinds, learner.Request{Center: convert(center), Radius: c.stretch * 0.27, Method: method})
			for a, kind := range w.kinds {
				for _, radius := range []float64{0.03, 0.11, 0.2, 0.27} {
					p, q := want[a].At(radius), got[a].At(c.stretch*radius)
					assert.InDeltaSlice(t, []float64{p.Estimate, p.Low, p.High}, []float64{q.Estimate / worth[a], q.Low / worth[a], q.High / worth[a]},
						1e-4*(math.Abs(p.Low)+math.Abs(p.High)), "%v %s %s at %g", c, method, kind, radius)
				}
			}
		}
	}
}

// The average of a time or a latitude varies by a tiny share of itself.
func TestLargeOffsetInTheValuesLeavesIntervalsNarrow(t *testing.T) {
	w := newWorld(4, plane, learner.Avg, learner.Max)
	for i := range w.values {
		w.values[i] += 1.7e9
	}
	m := w.model(t)
	w.teach(t, m.Observe, 40)
	for _, method := range []learner.Method{learner.Local, learner.XAXA} {
		for a, curve := range explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 0.2, Method: method}) {
			assert.InDelta(t, w.answers(middle, 0.2)[a], curve.At(0.2).Estimate, 2)
			assert.Less(t, width(curve.At(0.2)), 6.0)
		}
	}
}

func TestVectorsOfManyDimensions(t *testing.T) {
	const dims = 66
	w := newWorld(1, learner.Space{Metric: learner.L2, Dims: dims}, learner.Count)
	// As embeddings do, the rows lie near something of few dimensions.
	axes := [][]float64{w.around(0, 0.1), w.around(0, 0.1), w.around(0, 0.1), w.around(0, 0.1)}
	w.rows = w.rows[:600]
	for i, row := range w.rows {
		w.rows[i] = w.around(0, 0.005)
		for k, axis := range axes {
			floats.AddScaled(w.rows[i], row[k], axis)
		}
	}
	query := func() ([]float64, float64) { return w.rows[w.IntN(len(w.rows))], 0.3 + 0.3*w.Float64() }
	m := w.model(t)
	for range 200 {
		center, radius := query()
		require.NoError(t, m.Remember(w.observation(center, radius*(0.5+w.Float64()/2))))
	}
	local, coverage := w.examine(t, m, learner.Local, 15, query)
	paper, _ := w.examine(t, m, learner.XAXA, 15, query)
	assert.Less(t, local[0], min(0.25, paper[0]))
	assert.Greater(t, coverage[0], 0.75)
}

func TestIntervalsCoverNineInTen(t *testing.T) {
	w := newWorld(5, plane, learner.Count, learner.Avg)
	m := w.model(t)
	w.teach(t, m.Observe, 250)
	for method, margin := range map[learner.Method]float64{learner.Local: 0.05, learner.XAXA: 0.08} {
		w.Rand = rand.New(rand.NewPCG(5, 2))
		_, coverage := w.examine(t, m, method, 80, w.query)
		assert.InDeltaSlice(t, []float64{0.9, 0.9}, coverage, margin, method)
	}
	stats := m.Stats()
	assert.False(t, stats.Stale, "the data never changed")
	assert.InDelta(t, 0.01, stats.Error, 0.009)
}

func TestIntervalsAreHonestFromTheStart(t *testing.T) {
	for _, method := range []learner.Method{learner.Local, learner.XAXA} {
		mean := make([]float64, 3)
		for seed := range uint64(8) {
			w := newWorld(seed, plane, learner.Count, learner.Sum, learner.Avg)
			floats.AddConst(-11, w.values) // Sums of either sign.
			m := w.model(t)
			w.teach(t, m.Observe, 14)
			_, coverage := w.examine(t, m, method, 4, w.query)
			floats.AddScaled(mean, 1.0/8, coverage)
		}
		assert.Greater(t, floats.Min(mean), 0.8, method)
	}
}

func TestAutoPicksTheMethodThatPredictsBetter(t *testing.T) {
	request := learner.Request{Center: []float64{0.5, 0.5}, Radius: 0.2}
	w := newWorld(6, plane, learner.Other)
	m := w.model(t)
	w.teach(t, m.Observe, 50)
	assert.Equal(t, learner.Local, explain(t, m, w.kinds, request)[0].Method)

	// Where the center says nothing and the answers are noisy, a regression on the radius is the better.
	m = w.model(t)
	for i := range 150 {
		o := learner.Observation{Center: w.around(float64(i%2)/2, 1e-3), Radius: 0.05 + 0.25*w.Float64()}
		o.Values = []float64{5 + 40*o.Radius + 0.5*w.NormFloat64()}
		require.NoError(t, m.Observe(o))
	}
	curve := explain(t, m, w.kinds, request)[0]
	assert.Equal(t, learner.XAXA, curve.Method)
	assert.InDelta(t, 13, curve.At(0.2).Estimate, 0.5)
}
