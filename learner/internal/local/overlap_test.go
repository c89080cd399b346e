package local

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/floats"
)

func TestDiscSegmentMatchesItsFormula(t *testing.T) {
	for i := range 201 {
		h := float64(i) / 100
		assert.InDelta(t, (math.Acos(1-h)-(1-h)*math.Sqrt(h*(2-h)))/math.Pi, discSegment(h), 2e-9, h)
	}
}

func TestCovariancesMatchSampling(t *testing.T) {
	const samples = 20_000
	rng := rand.New(rand.NewPCG(1, 1))
	inBall := func(dims int, radius float64) []float64 {
		x := make([]float64, dims)
		for k := range x {
			x[k] = rng.NormFloat64()
		}
		floats.Scale(radius*math.Pow(rng.Float64(), 1/float64(dims))/floats.Norm(x, 2), x)
		return x
	}
	for dims := 1; dims <= MaxOverlapDims; dims++ {
		for _, c := range []struct{ d, r1, r2 float64 }{{0, 1, 1}, {0.7, 1, 1.2}, {1.9, 0.3, 2}, {5, 1, 0.1}} {
			var root, inside float64
			for range samples {
				x := inBall(dims, c.r1)
				if x[0] += c.d; floats.Norm(x, 2) <= c.r2 {
					inside += 1.0 / samples
				}
				root += math.Sqrt(floats.Distance(x, inBall(dims, c.r2), 2)) / samples
			}
			gotRoot, gotShared := rootIntervals(c.d, c.r1, c.r2), sharedIntervals(c.d, c.r1, c.r2)
			if dims > 1 {
				gotRoot, gotShared = rootTables[dims]().at(c.d, c.r1, c.r2), sharedBalls(dims, c.d, c.r1, c.r2)
			}
			assert.InDelta(t, root, gotRoot, 0.01, "%d %v", dims, c)
			assert.InDelta(t, inside, gotShared/power(c.r1, dims), 0.01, "%d %v", dims, c)
		}
	}
}
