package learner_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

func measured(i int) template.Formula {
	return template.Formula{Operator: template.Measured, Measure: i}
}

func apply(operator template.Operator, number float64, args ...template.Formula) template.Formula {
	return template.Formula{Operator: operator, Number: number, Args: args}
}

// straight is a curve on [0, 10] with an interval of one width, which was asked about at 4.
func straight(intercept, slope, reach float64) learner.Curve {
	end := intercept + 10*slope
	return learner.Curve{Method: learner.Local, Proofs: []learner.Proof{{Radius: 4, AtLeast: -100, AtMost: 100}}, Segments: []learner.Segment{{
		To: 10, Slope: slope, Intercept: intercept, LowFrom: intercept - reach, HighFrom: intercept + reach, LowTo: end - reach, HighTo: end + reach,
	}}}
}

func TestCompute(t *testing.T) {
	curves := []learner.Curve{straight(10, 2, 1), straight(2, 0.5, 0.5), straight(-3.5, 1, 1), straight(5, 0, 1), {}}
	curves[3].Segments[0].Extrapolated, curves[1].Stale, curves[1].Assumption = true, true, "It is so."
	for name, c := range map[string]struct {
		f                template.Formula
		value, low, high float64
	}{
		"a difference": {apply(template.Subtract, 0, measured(0), measured(1)), 14, 12.5, 15.5},
		"a quotient":   {apply(template.Divide, 0, measured(0), measured(1)), 4.5, 17 / 4.5, 19 / 3.5},
		"a multiple":   {apply(template.Multiply, 0, apply(template.Constant, -2), measured(0)), -36, -38, -34},
		"rounded":      {apply(template.Round, 5, measured(0)), 20, 15, 20},
		"truncated":    {apply(template.Truncate, 5, measured(0)), 15, 15, 15},
		"perhaps NULL": {apply(template.Coalesce, 0, measured(3)), 5, 0, 6},
	} {
		curve, ok := learner.Compute(c.f, curves)
		require.True(t, ok, name)
		checkCurves(t, []learner.Curve{curve}, []learner.Kind{learner.Other}, learner.Request{Radius: 10})
		p := curve.At(4)
		assert.InDelta(t, c.value, p.Estimate, 1e-9, name)
		assert.True(t, p.Low <= c.low+1e-9 && p.High >= c.high-1e-9 && p.High-p.Low <= 1.5*(c.high-c.low)+1+math.Abs(c.f.Number), "%s: %+v", name, p)
	}

	sum, _ := learner.Compute(apply(template.Add, 0, measured(0), measured(1)), curves)
	assert.True(t, sum.Stale)
	assert.Equal(t, "It is so.", sum.Assumption)
	assert.Equal(t, learner.Proof{Radius: 4, AtLeast: -200, AtMost: 200}, sum.Proved(4))

	ratio, ok := learner.Compute(apply(template.Divide, 0, measured(0), measured(2)), curves)
	require.True(t, ok)
	assert.True(t, ratio.At(4).Extrapolated, "the divisor may be zero")
	assert.Less(t, ratio.At(4).Low, -36.0)
	assert.False(t, ratio.At(9).Extrapolated)
	assert.InEpsilon(t, 28/5.5, ratio.At(9).Estimate, 0.1)

	for _, f := range []template.Formula{{}, measured(4), measured(5), apply(template.Add, 0, measured(0)), apply(template.Divide, 0, measured(0), apply(template.Constant, 0))} {
		_, ok := learner.Compute(f, curves)
		assert.False(t, ok, f)
	}
}
