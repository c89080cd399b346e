package learner_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/learner"
)

func TestRecoversWhenTheTableChanges(t *testing.T) {
	for name, change := range map[string]func(w *world){
		"doubles": func(w *world) { w.weight = 2 },
		"halves":  func(w *world) { w.weight = 0.5 },
		"doubles with other rows": func(w *world) {
			more := newWorld(99, w.space)
			w.rows, w.values = append(w.rows, more.rows...), append(w.values, more.values...)
		},
		"values move": func(w *world) {
			for i := range w.values {
				w.values[i] += 20
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(1, plane, learner.Count, learner.Avg)
			m := w.model(t)
			w.teach(t, m.Remember, 400)
			w.teach(t, m.Observe, 10)
			request := learner.Request{Center: middle, Radius: 0.2}
			require.False(t, explain(t, m, w.kinds, request)[0].Stale)

			change(w)
			w.teach(t, m.Observe, 10)
			assert.True(t, m.Stats().Stale)
			assert.True(t, explain(t, m, w.kinds, request)[0].Stale)

			w.teach(t, m.Observe, 40)
			assert.False(t, m.Stats().Stale)
			assert.False(t, explain(t, m, w.kinds, request)[0].Stale)
			errors, _ := w.examine(t, m, learner.Auto, 6, w.query)
			assert.Less(t, slices.Max(errors), 0.05)
			errors, _ = w.examine(t, m, learner.XAXA, 10, w.query)
			assert.Less(t, slices.Max(errors), 0.2)
		})
	}
}

func TestRepeatedQueryProvesAChangeAtOnce(t *testing.T) {
	w := newWorld(2, plane, learner.Count)
	m := w.model(t)
	w.teach(t, m.Remember, 100)
	require.NoError(t, m.Observe(w.observation(middle, 0.2)))
	w.weight = 2
	require.NoError(t, m.Observe(w.observation(middle, 0.2)))
	curve := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 0.2})[0]
	assert.True(t, curve.Stale)
	assert.InEpsilon(t, w.answers(middle, 0.2)[0], curve.At(0.2).Estimate, 1e-6)
	assert.InEpsilon(t, w.answers(middle, 0.1)[0], curve.At(0.1).Estimate, 0.15)
}

func TestCountBelowOneInsideItProvesAChangeAtOnce(t *testing.T) {
	w := newWorld(2, plane, learner.Count, learner.Avg)
	m := w.model(t)
	w.teach(t, m.Remember, 100)
	w.rows = nil
	require.NoError(t, m.Observe(w.observation(middle, 0.2)))
	curves := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 0.2})
	assert.Zero(t, curves[0].At(0.2).Estimate)
	assert.True(t, curves[1].Stale)
}

func TestPlaceNotSeenSinceAChangeStaysStale(t *testing.T) {
	w := newWorld(3, plane, learner.Count)
	m := w.model(t)
	visit := func(x float64, n int) {
		for range n {
			require.NoError(t, m.Observe(w.observation(w.around(x, 0.01), 0.05+0.05*w.Float64())))
		}
	}
	visit(0.3, 25)
	visit(0.6, 25)
	w.weight = 2
	visit(0.6, 40)
	assert.False(t, explain(t, m, w.kinds, learner.Request{Center: []float64{0.6, 0.6}, Radius: 0.08})[0].Stale)
	center := []float64{0.3, 0.3}
	curve := explain(t, m, w.kinds, learner.Request{Center: center, Radius: 0.08})[0]
	assert.True(t, curve.Stale)
	y, p := w.answers(center, 0.08)[0], curve.At(0.08)
	assert.True(t, p.Low <= y/2 && y <= p.High, "%v should allow for both %g and its half", p, y)
}

func TestRecentAnswersOutweighOldOnesInAGrowingTable(t *testing.T) {
	w := newWorld(4, plane, learner.Count)
	m := w.model(t)
	for range 200 {
		w.weight += 0.003
		w.teach(t, m.Remember, 1)
	}
	errors, _ := w.examine(t, m, learner.Auto, 6, w.query)
	assert.Less(t, errors[0], 0.04, "the mean of the answers would be 19% low")
}

func TestOrderOfArrivalDoesNotDecideWhichAnswerIsNewer(t *testing.T) {
	m := newModel(t, line, learner.Count)
	for _, second := range []int64{2, 1} {
		require.NoError(t, m.Observe(learner.Observation{Center: []float64{0}, Radius: 1, Values: []float64{float64(second)}, At: time.Unix(second, 0)}))
	}
	assert.Equal(t, 2, m.Stats().Observations)
	assert.Equal(t, []float64{2}, m.Nearby([]float64{0}, 1, 1)[0].Values)
}

func TestExpiredAnswersAreNotUsed(t *testing.T) {
	w := newWorld(5, plane, learner.Count)
	m := w.model(t)
	w.teach(t, m.Observe, 40)
	w.weight = 10
	w.teach(t, m.Remember, 15)
	m.Expire(time.Unix(41, 0))
	stats := m.Stats()
	assert.Equal(t, 15, stats.Observations)
	assert.Equal(t, int64(55), stats.Newest.Unix())
	assert.Equal(t, "NaN", fmt.Sprint(stats.Error))
	for _, method := range []learner.Method{learner.Local, learner.XAXA} {
		curve := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 0.2, Method: method})[0]
		assert.InEpsilon(t, w.answers(middle, 0.2)[0], curve.At(0.2).Estimate, 0.25)
	}
	m.Expire(time.Unix(56, 0))
	_, err := m.Explain(learner.Request{Center: middle, Radius: 0.2})
	assert.Equal(t, &learner.TooFewError{Need: 10}, err)
}
