package mars

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func sample(n int, f func(x float64) float64) (x, y []float64) {
	for i := range n {
		x = append(x, float64(i)/float64(n))
		y = append(y, f(x[i]))
	}
	return x, y
}

// The figures are those of the R package earth 5.3.4 at its defaults.
func TestAgreesWithEarth(t *testing.T) {
	x, y := sample(100, func(x float64) float64 { return math.Sin(4 * x) })
	fit := New(x, y)
	var rss float64
	for i := range x {
		rss += math.Pow(y[i]-fit.At(x[i]), 2)
	}
	var knots []float64
	for _, h := range fit.Hinges {
		knots = append(knots, h.Knot)
	}
	assert.Equal(t, []float64{0.27, 0.43, 0.59}, knots)
	assert.InDelta(t, 0.02971, rss, 5e-6)
	assert.InDelta(t, 0.447907, fit.At(0.1234), 1e-6)
}

func TestUnitsDoNotMatter(t *testing.T) {
	x, y := sample(100, func(x float64) float64 { return math.Sin(4 * x) })
	want := New(x, y).At(0.3)
	for i := range x {
		x[i], y[i] = 86400*x[i], 1e-9*y[i]+1e-6
	}
	assert.InEpsilon(t, 1e-9*want+1e-6, New(x, y).At(0.3*86400), 1e-9)
}

func TestPruningRemovesHingesFittedToNoise(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	fit := New(sample(300, func(x float64) float64 { return 3*max(0, x-0.5) + 0.3*rng.NormFloat64() }))
	require.NotEmpty(t, fit.Hinges)
	assert.LessOrEqual(t, len(fit.Hinges), 2)
	assert.InDelta(t, 0, fit.At(0.2), 0.1)
	assert.InDelta(t, 1.2, fit.At(0.9), 0.1)
}

func TestDegenerateInput(t *testing.T) {
	assert.Equal(t, Fit{Intercept: 7}, New([]float64{1}, []float64{7}))
	assert.Equal(t, Fit{Intercept: 7}, New([]float64{1, 2, 3}, []float64{7, 7, 7}))
	assert.Equal(t, Fit{Intercept: 2}, New([]float64{5, 5, 5}, []float64{1, 2, 3}))
	assert.InDelta(t, 21, New([]float64{1, 2, 3, 4}, []float64{3, 5, 7, 9}).At(10), 1e-9)
}
