package geom

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
)

func draw(r template.Region) *Region {
	form, drawn := FormOf(&r), new(Region)
	drawn.Draw(&form, form.Scaled(r.Center), r.Radius)
	return drawn
}

func TestWithinHoldsForEveryPoint(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	shapes := []template.Shape{
		{Metric: template.L1}, {Metric: template.L2}, {Metric: template.LInf}, {Metric: template.Lp, Power: 1.5}, {Metric: template.Lp, Power: 4},
		{Metric: template.Box, Aspect: []float64{1, 0.3}}, {Metric: template.Sphere, PerRadian: 1 / degree},
	}
	figure := func(shape template.Shape, radius float64) *Figure {
		return &draw(template.Region{Shape: shape, Center: []float64{rng.Float64(), 50 + rng.Float64()}, Radius: radius}).Place
	}
	for _, a := range shapes {
		for _, b := range shapes {
			proved := 0
			for range 100 {
				inner, outer := figure(a, 1), figure(b, 1+4*rng.Float64())
				if !inner.Within(outer) {
					continue
				}
				proved++
				for range 200 {
					x := &Figure{Power: 2, Center: []float64{inner.Center[0] + 4*rng.Float64() - 2, inner.Center[1] + 2*rng.Float64() - 1}}
					require.False(t, inner.Reach(x) <= 1 && outer.Reach(x) > 1, "%+v is not within %+v", inner, outer)
				}
			}
			assert.Positive(t, proved, "%+v in %+v", a, b)
		}
	}
}

func TestEndsDecideBetweenEqualBounds(t *testing.T) {
	interval := func(low, high float64, lower, upper template.End) *Region {
		shape := template.Shape{Metric: template.Range, Ends: []template.Ends{{lower, upper}}}
		return draw(template.Region{Shape: shape, Center: []float64{(low + high) / 2}, Radius: (high - low) / 2})
	}
	closed, halfOpen := interval(0.1, 0.7, template.Closed, template.Closed), interval(0.1, 0.7, template.Closed, template.Open)
	endless := interval(0.1, 0.3, template.Closed, template.Unbounded)
	assert.True(t, halfOpen.Within(closed))
	assert.False(t, closed.Within(halfOpen))
	assert.True(t, closed.Within(endless))
	assert.False(t, endless.Within(closed))
	assert.True(t, endless.Same(interval(0.1, math.Pi, template.Closed, template.Unbounded)), "only the bound counts")
	assert.False(t, endless.Same(interval(0.1, 0.3, template.Open, template.Unbounded)))
}
