package learner_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/tools/eval"
	"github.com/xaxa-sql/xaxa/learner"
)

// newSwarms is a world like a catalog of earthquakes: tight swarms of very different sizes, each
// with values of its own, beside all but empty land.
func newSwarms(seed uint64, space learner.Space, kinds ...learner.Kind) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 2)), space: space, kinds: kinds, weight: 40}
	for rank := 1; rank <= 60; rank++ {
		center, spread, level := w.around(0.5, 0.15), 0.001*math.Pow(20, w.Float64()), 3+4*w.NormFloat64()
		for range 400 / rank {
			row := w.around(0, spread)
			for k := range row {
				row[k] += center[k]
			}
			w.rows, w.values = append(w.rows, row), append(w.values, level+w.NormFloat64())
		}
	}
	return w
}

func TestWalksOnATableAtRestFindNoChange(t *testing.T) {
	const kilometresPerDegree, walksPerSpace = 111, 3
	spaces := []learner.Space{
		plane, line, globe,
		{Metric: learner.L1, Dims: 2}, {Metric: learner.Box, Dims: 2, Aspect: []float64{1, 0.6}}, {Metric: learner.L2, Dims: 3},
	}
	for i, space := range spaces {
		t.Run(fmt.Sprint(space.Metric, space.Dims), func(t *testing.T) {
			for seed := range uint64(walksPerSpace) {
				w := newSwarms(seed, space, learner.Count, learner.Sum, learner.Avg, learner.Max)
				terrain := eval.Terrain{Space: space, Kinds: w.kinds, Unit: 0.0015, Stride: 1, Answers: w.answers}
				terrain.Place = func(rng *rand.Rand) []float64 { return w.rows[rng.IntN(len(w.rows))] }
				if space.Metric == learner.Sphere {
					terrain.Unit, terrain.Stride = terrain.Unit*kilometresPerDegree, 1.0/kilometresPerDegree
				}
				stages, err := terrain.Walk(seed*uint64(len(spaces))+uint64(i), []int{36})
				require.NoError(t, err)
				assert.Greater(t, stages[0].Checked, 100)
				assert.Equal(t, eval.Faults{Checked: stages[0].Checked}, stages[0], "seed %d", seed)
			}
		})
	}
}

// A ladder's rungs arrive in order of size, so a density that falls outward looks like a trend in time.
func TestLongLadderIsExplainedAsAnswered(t *testing.T) {
	w := newWorld(1, plane, learner.Count, learner.Sum)
	m := w.model(t)
	for rung := range 400 {
		require.NoError(t, m.Remember(w.observation(middle, 0.05*math.Pow(1.006, float64(rung)))))
	}
	for _, rung := range []float64{0, 200, 399} {
		radius := 0.05 * math.Pow(1.006, rung)
		for a, curve := range explain(t, m, w.kinds, learner.Request{Center: middle, Radius: radius}) {
			assert.InEpsilon(t, w.answers(middle, radius)[a], curve.At(radius).Estimate, 1e-9)
			assert.Zero(t, curve.Rescaled)
		}
	}
}

func TestWideIntervalBesideAnAnswerStopsAtIt(t *testing.T) {
	m := newModel(t, plane, learner.Count)
	for i, count := range []float64{50, 1298, 2600} {
		require.NoError(t, m.Observe(learner.Observation{Center: middle, Radius: []float64{5, 20, 25}[i], Values: []float64{count}}))
	}
	p := explain(t, m, []learner.Kind{learner.Count}, learner.Request{Center: middle, Radius: 20})[0].At(20)
	assert.InDelta(t, 1298, p.High, 1)
}

func TestOneNewRowExplainsNoGreatGrowth(t *testing.T) {
	for seed := range uint64(12) {
		w := newSwarms(seed, plane, learner.Count)
		terrain := eval.Terrain{Space: plane, Kinds: w.kinds, Unit: 0.0015, Stride: 1}
		terrain.Place = func(rng *rand.Rand) []float64 { return w.rows[rng.IntN(len(w.rows))] }
		m := w.model(t)
		var asked []learner.Observation
		terrain.Answers = func(center []float64, radius float64) []float64 {
			w.weight *= 1.0002
			asked = append(asked, w.observation(center, radius))
			require.NoError(t, m.Remember(asked[len(asked)-1]))
			return []float64{math.NaN()}
		}
		_, err := terrain.Walk(seed, []int{30})
		require.NoError(t, err)
		for _, o := range asked {
			curve := explain(t, m, w.kinds, learner.Request{Center: o.Center, Radius: o.Radius})[0]
			assert.InDelta(t, o.Values[0], curve.At(o.Radius).Estimate, 0.05*o.Values[0]+1, "seed %d", seed)
		}
	}
}
