package learner_test

import (
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/xaxa-sql/xaxa/learner"
)

func TestNewRefusesWhatItCannotModel(t *testing.T) {
	count := []learner.Kind{learner.Count}
	for want, c := range map[string]struct {
		space learner.Space
		kinds []learner.Kind
	}{
		"unknown metric":         {learner.Space{Metric: "cosine", Dims: 2}, count},
		"dimensions, not 0":      {learner.Space{Metric: learner.L2}, count},
		"dimensions, not 16001":  {learner.Space{Metric: learner.L2, Dims: 16001}, count},
		"a sphere needs":         {learner.Space{Metric: learner.Sphere, Dims: 2}, count},
		"positive aspects":       {learner.Space{Metric: learner.Box, Dims: 2, Aspect: []float64{1, 0}}, count},
		"aggregates, not 0":      {plane, nil},
		"aggregates, not 101":    {plane, slices.Repeat(count, 101)},
		"unknown kind of aggreg": {plane, []learner.Kind{"mode"}},
	} {
		_, err := learner.New(c.space, c.kinds)
		assert.ErrorContains(t, err, want)
	}
}

func TestBadObservationsLeaveNoTrace(t *testing.T) {
	w := newWorld(1, plane, learner.Count)
	m := w.model(t)
	w.teach(t, m.Observe, 12)
	before := marshal(t, m)
	nan, inf, one := math.NaN(), math.Inf(1), []float64{1}
	for _, o := range []learner.Observation{
		{Center: middle, Radius: 0, Values: one},
		{Center: middle, Radius: -1, Values: one},
		{Center: middle, Radius: nan, Values: one},
		{Center: middle, Radius: inf, Values: one},
		{Center: middle, Radius: 1e-300, Values: one},
		{Center: []float64{nan, 0}, Radius: 1, Values: one},
		{Center: []float64{0, -1e300}, Radius: 1, Values: one},
		{Center: one, Radius: 1, Values: one},
		{Center: middle, Radius: 1},
		{Center: middle, Radius: 1, Values: []float64{inf}},
		{Center: middle, Radius: 1, Values: []float64{1e300}},
		{Center: middle, Radius: 1, Values: []float64{-1}},
	} {
		assert.Error(t, m.Observe(o), o)
	}
	require.NoError(t, m.Observe(learner.Observation{Center: middle, Radius: 1, Values: []float64{nan}}))
	assert.Equal(t, before, marshal(t, m))

	for _, r := range []learner.Request{
		{Center: middle, Radius: -1},
		{Center: middle, Radius: 1, UpTo: inf},
		{Center: middle, Radius: 1, Radii: []float64{nan}},
		{Center: one, Radius: 1},
		{Center: middle, Radius: 1, Method: "best"},
	} {
		_, err := m.Explain(r)
		assert.Error(t, err, r)
	}
}

// People ask for a radius that holds the whole table, or none of it, and mistype coordinates.
func TestWildQueriesDoNotSpoilTheOthers(t *testing.T) {
	w := newWorld(2, plane, learner.Count, learner.Avg)
	m := w.model(t)
	for _, wild := range []struct{ x, radius float64 }{{0.5, 1e3}, {0.5, 1e5}, {0.5, 1e20}, {0.5, 1e-6}, {0.5, 1e-25}, {5e4, 0.1}, {1e25, 1}, {3e4, 1e5}} {
		w.teach(t, m.Observe, 5)
		require.NoError(t, m.Observe(w.observation([]float64{wild.x, 0.5}, wild.radius)))
	}
	errors, _ := w.examine(t, m, learner.Auto, 10, w.query)
	assert.Less(t, slices.Max(errors), 0.06)
	assert.False(t, m.Stats().Stale)
}

// anyHistory feeds a model numbers of every size. Whatever it then says must be a sound curve,
// and must come back after a restart.
func anyHistory(t *rapid.T) {
	space := rapid.SampledFrom([]learner.Space{
		line, plane, globe,
		{Metric: learner.L1, Dims: 3},
		{Metric: learner.Box, Dims: 2, Aspect: []float64{1e-9, 1}},
		{Metric: learner.LInf, Dims: 5},
	}).Draw(t, "space")
	kinds := rapid.SliceOfN(rapid.SampledFrom(allKinds), 1, 2).Draw(t, "kinds")
	size := rapid.OneOf(
		rapid.Float64Range(0.1, 10),
		rapid.SampledFrom([]float64{1, 2, 90, 180}),
		rapid.Map(rapid.IntRange(-32, 32), math.Pow10),
	)
	number := rapid.OneOf(size, rapid.Map(size, func(x float64) float64 { return -x }), rapid.Just(0.0))
	value := rapid.OneOf(size, number, rapid.SampledFrom([]float64{math.NaN(), math.Inf(1), 1e60, -1e60, 5e-324, 1e-200}))
	center := rapid.SampledFrom(rapid.SliceOfN(rapid.SliceOfN(number, space.Dims, space.Dims), 1, 12).Draw(t, "centers"))
	m := newModel(t, space, kinds...)
	for range rapid.IntRange(14, 40).Draw(t, "observations") {
		_ = m.Observe(learner.Observation{
			Center: center.Draw(t, "center"), Radius: size.Draw(t, "radius"), At: time.Unix(rapid.Int64Range(0, 99).Draw(t, "at"), 0),
			Values: rapid.SliceOfN(value, len(kinds), len(kinds)).Draw(t, "values"),
		})
	}
	var restored learner.Model
	require.NoError(t, restored.UnmarshalBinary(marshal(t, m)))
	radius := rapid.Map(rapid.OneOf(size, rapid.Just(0.0)), func(r float64) float64 { return min(r, 1e30) }).Filter(func(r float64) bool { return r == 0 || r >= 1e-30 })
	for _, method := range []learner.Method{learner.Local, learner.XAXA} {
		r := learner.Request{Center: center.Draw(t, "asked"), Radius: radius.Draw(t, "own"), Radii: rapid.SliceOfN(radius, 0, 3).Draw(t, "radii"), Method: method}
		curves, err := m.Explain(r)
		if _, refused := errors.AsType[*learner.TooFewError](err); refused || slices.ContainsFunc(r.Center, func(x float64) bool { return math.Abs(x) > 1e30 }) {
			continue
		}
		require.NoError(t, err)
		checkCurves(t, curves, kinds, r)
		require.Equal(t, curves, explain(t, &restored, kinds, r))
	}
}

func FuzzAnyHistory(f *testing.F) { fuzz(f, 3, 16<<10, anyHistory) }

// fuzz starts from 60 seeded inputs of some size, which plain go test runs.
func fuzz(f *testing.F, seed uint64, size int, property func(*rapid.T)) {
	w := newWorld(seed, line)
	for range 60 {
		input := make([]byte, size)
		for i := range input {
			input[i] = byte(w.Uint32())
		}
		f.Add(input)
	}
	f.Fuzz(rapid.MakeFuzz(property))
}
