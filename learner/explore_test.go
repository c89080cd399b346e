package learner_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/learner"
)

var middle = []float64{0.5, 0.5}

func width(p learner.Point) float64 { return p.High - p.Low }

func TestAnswersFromTenObservations(t *testing.T) {
	w := newWorld(1, plane, learner.Count)
	m := w.model(t)
	for have := range 10 {
		_, err := m.Explain(learner.Request{Center: middle, Radius: 0.2})
		require.Equal(t, &learner.TooFewError{Have: have, Need: 10}, err)
		w.teach(t, m.Observe, 1)
	}
	for _, method := range []learner.Method{learner.Local, learner.XAXA} {
		curve := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 0.2, Method: method})[0]
		assert.Equal(t, method, curve.Method)
		assert.Equal(t, 10, curve.Observations)
		assert.Zero(t, curve.At(0).Estimate)
		assert.InEpsilon(t, w.answers(middle, 0.2)[0], curve.At(0.2).Estimate, 0.25)
	}
}

func TestOneLadderIsEnough(t *testing.T) {
	for _, steps := range []int{3, 12, 60} {
		w := newWorld(2, plane, allKinds...)
		m := w.model(t)
		var radii []float64
		for i := range steps {
			radii = append(radii, 0.3*float64(i+1)/float64(steps))
			require.NoError(t, m.Remember(w.observation(middle, radii[i])))
		}
		curves := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 0.3})
		last := w.answers(middle, 0.3)
		for a, kind := range w.kinds {
			assert.InEpsilon(t, last[a], curves[a].At(0.3).Estimate, 1e-9, kind)
			for _, radius := range radii {
				y, p := w.answers(middle, radius)[a], curves[a].At(radius)
				if math.IsNaN(y) {
					continue
				}
				assert.True(t, p.Low <= y+1e-9 && y <= p.High+1e-9, "%s of %d: %v misses %g", kind, steps, p, y)
				if steps <= 12 {
					assert.InDelta(t, y, p.Estimate, 0.01*math.Abs(y), "%s of %d at %g", kind, steps, radius)
					assert.False(t, p.Extrapolated, "%s of %d at %g", kind, steps, radius)
				}
			}
		}
	}
}

func TestCurveGoesThroughWhatWasJustObserved(t *testing.T) {
	w := newWorld(3, plane, allKinds...)
	m := w.model(t)
	w.teach(t, m.Remember, 100)
	for range 3 {
		o := w.observation(w.query())
		require.NoError(t, m.Observe(o))
		for a, curve := range explain(t, m, w.kinds, learner.Request{Center: o.Center, Radius: o.Radius, UpTo: 0.4}) {
			assert.InEpsilon(t, o.Values[a], curve.At(o.Radius).Estimate, 1e-6, w.kinds[a])
		}
	}
}

func TestDashboardCrowdsNothingOut(t *testing.T) {
	w := newWorld(4, plane, learner.Count)
	m := w.model(t)
	w.teach(t, m.Observe, 40)
	o := w.observation(middle, 0.1)
	require.NoError(t, m.Observe(o))
	request := learner.Request{Center: []float64{0.52, 0.47}, Radius: 0.25}
	before, bytes := explain(t, m, w.kinds, request)[0], m.Stats().Bytes
	for range 1000 {
		require.NoError(t, m.Observe(o))
	}
	assert.Equal(t, before.Segments, explain(t, m, w.kinds, request)[0].Segments)
	assert.Equal(t, 1041, m.Stats().Observations)
	assert.Equal(t, bytes, m.Stats().Bytes)
}

func TestOneRepeatedQueryIsNoConfidentCurve(t *testing.T) {
	w := newWorld(5, plane, learner.Count)
	m, o := w.model(t), w.observation(middle, 0.1)
	for range 50 {
		require.NoError(t, m.Observe(o))
	}
	curve := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 0.1, UpTo: 0.3})[0]
	assert.InEpsilon(t, o.Values[0], curve.At(0.1).Estimate, 1e-9)
	p := curve.At(0.3)
	assert.True(t, p.Extrapolated)
	assert.Greater(t, width(p), p.Estimate/2)
}

func TestEqualAnswersProveNothingAboutOtherRadii(t *testing.T) {
	m := newModel(t, plane, learner.Min, learner.Max)
	for i := range 12 {
		require.NoError(t, m.Observe(learner.Observation{Center: []float64{0.5, 0.5 + 0.001*float64(i)}, Radius: 0.1, Values: []float64{0, 100}}))
	}
	for _, radius := range []float64{0.07, 0.2} {
		for _, curve := range explain(t, m, []learner.Kind{learner.Min, learner.Max}, learner.Request{Center: middle, Radius: radius}) {
			assert.True(t, curve.At(radius).Extrapolated)
			assert.Greater(t, width(curve.At(radius)), 0.1)
		}
	}
}

func TestEmptyRegions(t *testing.T) {
	w := newWorld(6, plane, learner.Count, learner.Avg)
	w.weight = 1000
	for _, row := range w.rows {
		row[0] = 0.5 - math.Abs(row[0]-0.5) // The east is a lake.
	}
	m := w.model(t)
	for range 300 {
		require.NoError(t, m.Remember(w.observation([]float64{w.Float64(), 0.5 + 0.1*w.NormFloat64()}, 0.03+0.15*w.Float64())))
	}
	for range 5 {
		center := []float64{0.7 + 0.1*w.Float64(), 0.45 + 0.1*w.Float64()}
		curve := explain(t, m, w.kinds, learner.Request{Center: center, Radius: 0.4})[0]
		assert.InDelta(t, 0, curve.At(0.1).Estimate, 1)
		assert.InEpsilon(t, w.answers(center, 0.4)[0], curve.At(0.4).Estimate, 0.3)
	}
}

func TestNothingFoundAnywhere(t *testing.T) {
	w := newWorld(6, plane, learner.Count)
	w.rows = nil
	m := w.model(t)
	w.teach(t, m.Observe, 20)
	for _, method := range []learner.Method{learner.Local, learner.XAXA} {
		curve := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 0.05, Method: method})[0]
		assert.Zero(t, curve.At(0.05).Estimate)
	}
}

// BETWEEN on a date or an integer takes in both ends, so that adjacent ranges share rows.
func TestRangesOverWholeDays(t *testing.T) {
	for _, n := range []int{30, 400} {
		w := newWorld(7, line, learner.Count, learner.Avg)
		for i, row := range w.rows {
			row[0] = float64(i%23 + i%11)
			w.values[i] += row[0]
		}
		query := func() ([]float64, float64) {
			first, days := float64(2+w.IntN(20)), float64(1+w.IntN(11))
			return []float64{first + days/2}, days / 2
		}
		m := w.model(t)
		for range n {
			require.NoError(t, m.Remember(w.observation(query())))
		}
		for _, c := range []struct{ center, radius float64 }{{12.5, 0.5}, {12.5, 2.5}, {15, 3}, {15, 7}, {15, 0}} {
			center := []float64{c.center}
			curves := explain(t, m, w.kinds, learner.Request{Center: center, Radius: c.radius})
			for a, y := range w.answers(center, c.radius) {
				p := curves[a].At(c.radius)
				assert.InEpsilon(t, y, p.Estimate, 0.1, "%s %v after %d", w.kinds[a], c, n)
				if c.radius > 0 {
					assert.Less(t, width(p), 0.4*y, "%s %v after %d", w.kinds[a], c, n)
				}
			}
		}
	}
}

func TestRadiiOverThreeOrdersOfMagnitude(t *testing.T) {
	// A density that rises from west to east has a count of pi r² times that at the center.
	count := func(center []float64, radius float64) float64 { return 1e9 * (2 + center[0]) * radius * radius }
	w := newWorld(7, plane, learner.Count)
	m := w.model(t)
	for range 300 {
		o := learner.Observation{Center: w.around(0.5, 0.05), Radius: math.Pow(1000, -w.Float64())}
		o.Values = []float64{count(o.Center, o.Radius)}
		require.NoError(t, m.Remember(o))
	}
	radii := []float64{0.001, 0.01, 0.1, 1}
	together := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 1, Radii: radii})[0]
	for _, radius := range radii {
		alone := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: radius})[0]
		assert.InEpsilon(t, count(middle, radius), alone.At(radius).Estimate, 0.02, radius)
		assert.InEpsilon(t, count(middle, radius), together.At(radius).Estimate, 0.05, radius)
	}
}

func TestDoubtGrowsAwayFromWhatWasSeen(t *testing.T) {
	w := newWorld(8, plane, learner.Count, learner.Avg)
	m := w.model(t)
	w.teach(t, m.Observe, 60)
	for _, method := range []learner.Method{learner.Local, learner.XAXA} {
		at := func(x, radius float64) []learner.Curve {
			return explain(t, m, w.kinds, learner.Request{Center: []float64{x, 0.5}, Radius: radius, Method: method})
		}
		near, aside, beyond := at(0.5, 0.15), at(0.95, 0.15), at(0.5, 0.9)
		for a, kind := range w.kinds {
			assert.False(t, near[a].At(0.15).Extrapolated)
			assert.True(t, aside[a].At(0.15).Extrapolated)
			assert.True(t, beyond[a].At(0.9).Extrapolated)
			assert.False(t, beyond[a].At(0.15).Extrapolated)
			assert.Greater(t, width(aside[a].At(0.15)), 1.5*width(near[a].At(0.15)), "%s %s", method, kind)
			assert.Greater(t, width(beyond[a].At(0.9)), 1.5*width(near[a].At(0.15)), "%s %s", method, kind)
		}
		_, err := m.Explain(learner.Request{Center: []float64{5, 5}, Radius: 0.15, Method: method})
		assert.Equal(t, &learner.TooFewError{Have: 60, Need: 10, Far: true}, err)
	}
}

func TestAggregateWithoutValuesHasNoCurve(t *testing.T) {
	w := newWorld(9, plane, learner.Count, learner.Avg)
	m := w.model(t)
	for range 12 {
		o := w.observation(w.query())
		o.Values[1] = math.NaN()
		require.NoError(t, m.Observe(o))
	}
	curves := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 0.2})
	assert.NotEmpty(t, curves[0].Segments)
	assert.Empty(t, curves[1].Segments)
	assert.True(t, math.IsNaN(curves[1].At(0.1).Estimate))
}

func TestNearbyListsTheNearestFirst(t *testing.T) {
	w := newWorld(10, learner.Space{Metric: learner.L1, Dims: 2}, learner.Count)
	m := w.model(t)
	for _, x := range []float64{0.9, 0.6, 0.2, 0.45} {
		require.NoError(t, m.Remember(w.observation([]float64{x, 0.6}, 0.1)))
	}
	require.NoError(t, m.Remember(w.observation(middle, 0.11)))
	nearby := m.Nearby(middle, 0.1, 2)
	require.Len(t, nearby, 2)
	assert.Equal(t, []float64{0.45, 0.6}, nearby[0].Center)
	assert.InDeltaSlice(t, []float64{0.15, 0.2}, []float64{nearby[0].Distance, nearby[1].Distance}, 1e-12)
}
