package eval

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/xaxa-sql/xaxa/learner"
)

// generated has rows that share locations, and some whose value is NULL.
func generated(dims int) (data *Data, rows [][]float64, values []float64) {
	rng := rand.New(rand.NewPCG(1, 1))
	var b Builder
	for i := range 1500 {
		row := make([]float64, dims)
		for k := range row {
			row[k] = math.Round(64*math.Pow(rng.Float64(), 2)) / 64
			if i < 2 {
				row[k] = float64(i) // The axes need no scaling.
			}
		}
		value := rng.NormFloat64()
		if i%5 == 0 {
			value = math.NaN()
		}
		rows, values = append(rows, row), append(values, value)
		b.Add(row, value)
	}
	return b.Data(), rows, values
}

func TestTruthAgreesWithLookingAtEveryRow(t *testing.T) {
	kinds := []learner.Kind{learner.Count, learner.Sum, learner.Avg, learner.Min, learner.Max}
	for metric, norm := range map[learner.Metric]float64{learner.L1: 1, learner.L2: 2, learner.LInf: math.Inf(1)} {
		for dims := 1; dims <= 3; dims++ {
			data, rows, values := generated(dims)
			truth := NewTruth(data, metric)
			for i, center := range rows[2:10] {
				radius, count := 0.1+0.07*float64(i), 0.0
				var inside []float64
				for j, row := range rows {
					if floats.Distance(row, center, norm) <= radius {
						if count++; !math.IsNaN(values[j]) {
							inside = append(inside, values[j])
						}
					}
				}
				want := []float64{count, floats.Sum(inside), stat.Mean(inside, nil), floats.Min(inside), floats.Max(inside)}
				assert.InDeltaSlice(t, want, truth.Answers(center, radius, kinds), 1e-9, "%s in %d", metric, dims)
				assert.InDelta(t, count, truth.scan(Query{center, radius})[curvePoints-1].Rows, 0)
			}
			assert.InDeltaSlice(t, []float64{0, math.NaN()}, truth.Answers(rows[1], -1, []learner.Kind{learner.Count, learner.Avg}), 0)
		}
	}
}

func TestMetricsOfOneCurve(t *testing.T) {
	tally := Tally{Kind: learner.Sum}
	tally.Add([]float64{math.NaN(), 10, 20, 40, 50}, []learner.Point{
		{}, {Estimate: 11, Low: 9, High: 12}, {Estimate: 16, Low: 15, High: 19}, {Estimate: 40, Low: 40, High: 40}, {Estimate: 52, Low: 0, High: 60},
	}, 3)
	s := tally.Score()
	assert.InDelta(t, (0.04+0.1)/2, s.Error, 1e-12)
	assert.InDelta(t, 0.185, s.Error95, 1e-12)
	assert.InDelta(t, 0.75, s.Coverage, 0)
	assert.InDelta(t, 1-21.0/1000, s.R2, 1e-12)
	assert.InDelta(t, 1-7.0/60, s.AbsoluteR2, 1e-12)
	assert.InDelta(t, math.Sqrt(21.0/4)/40, s.NRMSE, 1e-12)
	assert.InDelta(t, 650/math.Sqrt(600*745), s.Cosine, 1e-12)

	assert.Zero(t, divergence([]float64{1, 2, 7}, []float64{7, 1, 2}))
	// All of one in the first bin and all of the other in the last: (2.5 - 0.5) / 7 * log2(2.5 / 0.5).
	assert.InDelta(t, 2.0/7*math.Log2(5), divergence([]float64{0, 0}, []float64{1, 1}), 1e-12)
}

func TestConstantAndRefusedCurvesAreCountedApart(t *testing.T) {
	tally := Tally{Kind: learner.Count}
	tally.Add([]float64{5, 5}, []learner.Point{{Estimate: 5}, {Estimate: 5}}, 1)
	assert.True(t, math.IsNaN(tally.Score().R2))
	tally.Add([]float64{1, 2}, nil, 0)
	s := tally.Score()
	assert.Equal(t, []float64{0.5, 0.5, 1}, []float64{s.Constant, s.Refused, s.Error95})
}

func TestWorkloadsAreSeededAndTestsUnseen(t *testing.T) {
	data, _, _ := generated(2)
	for _, name := range Workloads {
		draw := func(seed uint64) *Workload {
			w, err := NewWorkload(name, data, seed)
			require.NoError(t, err)
			return w
		}
		training := draw(1).Training(50)
		assert.Equal(t, training[:20], draw(1).Training(20))
		assert.NotEqual(t, training, draw(2).Training(50))
		for _, q := range draw(1).Test(20) {
			assert.NotContains(t, training, q)
			radii := q.Radii()
			assert.Greater(t, q.Radius, 0.04)
			assert.InDeltaSlice(t, []float64{20, 0.02, q.Radius}, []float64{float64(len(radii)), radii[0], radii[19]}, 1e-12)
		}
	}
}
