package explain_test

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
)

type point struct {
	Radius, Estimate, Low, High float64
	Extrapolated                bool
}

type aggregate struct {
	Points   []point
	Min, Max struct{ Radius, Value float64 }
	Target   struct{ Radii []float64 }
	Rings    []struct {
		From, To, Value, Share float64
		Density                *float64
		Log10Volume            float64 `json:"log10_volume"`
	}
	Sentences, Warnings []string
}

// first returns the JSON of an explanation's first aggregate.
func first(t require.TestingT, e *explain.Explanation) aggregate {
	data, err := e.JSON()
	require.NoError(t, err)
	var decoded struct{ Aggregates []aggregate }
	require.NoError(t, json.Unmarshal(data, &decoded))
	return decoded.Aggregates[0]
}

func TestTargetGivesEveryRadius(t *testing.T) {
	for name, c := range map[string]struct {
		pairs  []float64
		target float64
		want   []float64
	}{
		"up and down":       {[]float64{0, 0, 1, 10, 2, 0, 4, 20}, 5, []float64{0.5, 1.5, 2.5}},
		"at a corner, once": {[]float64{0, 0, 1, 10, 2, 20}, 10, []float64{1}},
		"touching a peak":   {[]float64{0, 0, 0.3, 0.7, 2, 0}, 0.7, []float64{0.3}},
		"at both ends":      {[]float64{0, 3, 1, 10, 2, 3}, 3, []float64{0, 2}},
		"a plateau":         {[]float64{0, 0, 1, 10, 2, 10, 3, 10, 4, 20}, 10, []float64{1}},
		"in a jump":         {[]float64{0, 0, 1, 4, 1, 8, 2, 9}, 6, []float64{1}},
		"negative":          {[]float64{0, 0, 2, -8}, -2, []float64{0.5}},
		"tiny values":       {[]float64{0, 0, 2, 8e-20}, 2e-20, []float64{0.5}},
		"far from zero":     {[]float64{0, 1.7e9, 4, 1.7e9 + 4}, 1.7e9 + 1, []float64{1}},
	} {
		e := plain(learner.Avg, curve(relative(0), c.pairs...))
		e.Target = &c.target
		got := first(t, e).Target.Radii
		if assert.Len(t, got, len(c.want), name) {
			assert.InDeltaSlice(t, c.want, got, 1e-9, name)
		}
	}
}

func TestTargetNeverReached(t *testing.T) {
	e := plain(learner.Count, curve(relative(0.1), 0, 0, 2, 100))
	e.Target = new(105.0)
	data, err := e.JSON()
	require.NoError(t, err)
	assert.Contains(t, string(data), `"target":{"value":105,"radii":[]}`)
	assert.Equal(t, "The curve never reaches 105 within radius 2: it stays between 0 and 100, though its interval gets there. UPTO looks farther.",
		first(t, e).Sentences[0])
}

func TestExtremesSeeBothSidesOfAJump(t *testing.T) {
	a := first(t, plain(learner.Avg, curve(absolute(1), 0, 5, 1, 9, 1, 2, 3, 6)))
	assert.Equal(t, []float64{1, 2, 1, 9}, []float64{a.Min.Radius, a.Min.Value, a.Max.Radius, a.Max.Value})
}

// The volumes are the textbook's, written out for each dimension.
func TestDensityUsesTheMetricsVolume(t *testing.T) {
	for name, c := range map[string]struct {
		metric string
		dims   int
		volume func(r float64) float64
	}{
		"interval":   {"range", 1, func(r float64) float64 { return 2 * r }},
		"l2 line":    {"l2", 1, func(r float64) float64 { return 2 * r }},
		"disc":       {"l2", 2, func(r float64) float64 { return math.Pi * r * r }},
		"ball":       {"l2", 3, func(r float64) float64 { return 4 * math.Pi * r * r * r / 3 }},
		"5-ball":     {"l2", 5, func(r float64) float64 { return 8 * math.Pi * math.Pi * math.Pow(r, 5) / 15 }},
		"diamond":    {"l1", 2, func(r float64) float64 { return 2 * r * r }},
		"octahedron": {"l1", 3, func(r float64) float64 { return 4 * r * r * r / 3 }},
		"cube":       {"linf", 3, func(r float64) float64 { return 8 * r * r * r }},
		"box":        {"box", 2, func(r float64) float64 { return 2 * r * (2 * r / 4) }},
		"cap":        {"sphere", 2, func(r float64) float64 { return 2 * math.Pi * 4 * (1 - math.Cos(r/2)) }},
	} {
		e := plain(learner.Sum, curve(relative(0.01), 0, 0, 1, 7*c.volume(1), 3, 7*c.volume(3), 5, 7*c.volume(5)))
		e.Metric, e.Center, e.PerRadian = c.metric, make([]float64, c.dims), 2
		if c.metric == "box" {
			e.Aspect = []float64{1, 0.25}
		}
		a := first(t, e)
		require.GreaterOrEqual(t, len(a.Rings), 3, name)
		for _, ring := range a.Rings {
			assert.InEpsilon(t, 7, *ring.Density, 1e-9, name)
			assert.InEpsilon(t, (c.volume(ring.To)-c.volume(ring.From))/c.volume(5), ring.Share, 1e-9, name)
		}
	}
}

func TestDensityBeyondFloat64IsNullBesideItsVolume(t *testing.T) {
	ring := first(t, awkward()).Rings[0]
	assert.Nil(t, ring.Density)
	// In 2k dimensions a ball's volume is (π r²)^k / k!.
	want := 0.0
	for k := 1.0; k <= 768; k++ {
		want += math.Log10(math.Pi * 0.25 * 0.25 / k)
	}
	assert.InDelta(t, want, ring.Log10Volume, 1e-6)
}

func TestFindingsSayOnlyWhatTheIntervalsSupport(t *testing.T) {
	ringed := []float64{0, 0, 1, 100, 2, 1300, 3, 1800}
	peaked := []float64{0, 10, 1, 14, 2, 11}
	stale := curve(relative(0.01), ringed...)
	stale.Stale = true
	for name, c := range map[string]struct {
		kind  learner.Kind
		curve learner.Curve
		want  []string
	}{
		"a clear ring": {learner.Count, curve(relative(0.01), ringed...), []string{
			"Densest between 1 and 2 from the center: about 4 times as dense as the rest.", "Half of the total lies within about 1.7."}},
		"the same, unsure":  {learner.Count, curve(relative(0.4), ringed...), []string{"No ring is clearly denser than the rest."}},
		"the same, stale":   {learner.Count, stale, []string{}},
		"the same, guessed": {learner.Count, guessed(curve(relative(0.01), ringed...), 1, 2), []string{}},
		"even": {learner.Count, curve(relative(0.01), 0, 0, 1, 100, 2, 400, 3, 900), []string{
			"The density is about even out to radius 3.", "Half of the total lies within about 2.1."}},
		"a dense core, an empty rim": {learner.Count, curve(relative(0.01), 0, 0, 1, 100, 2, 400, 3, 500, 4, 510), []string{
			"Denser within 2 of the center: about 11 times as dense as the rest.", "Half of the total lies within about 1.5."}},
		"a core whose rings differ by a row": {learner.Count, curve(relative(0), 0, 0, 1, 101, 2, 401, 3, 501, 4, 511), []string{
			"Denser within 2 of the center: about 11 times as dense as the rest.", "Half of the total lies within about 1.5."}},
		"empty": {learner.Count, curve(relative(0), 0, 0, 3, 0), []string{"The estimate is zero out to radius 3."}},
		"a clear peak": {learner.Avg, curve(absolute(0.1), peaked...), []string{
			"Highest at radius 1: about 14.00.", "Lowest at the center: about 10.00."}},
		"a peak in the noise": {learner.Avg, curve(absolute(2.5), peaked...), []string{
			"No radius is clearly higher or lower than another: the intervals overlap."}},
		"a vague start": {learner.Avg, curve(func(radius, _ float64) float64 { return max(10-10*radius, 0.1) }, 0, 15, 1, 14, 2, 11), []string{
			"Highest somewhere within radius 1.06; the best guess is 15.00 at the center."}},
		"a guessed peak": {learner.Avg, guessed(curve(absolute(0.1), 0, 99, 1, 14, 2, 11), 0), []string{
			"Highest somewhere within radius 1.06; the best guess is 14.0 at radius 1.", "Lowest at radius 2: about 11.0."}},
		"a falling sum": {learner.Sum, curve(absolute(1), 0, 0, 1, 500, 2, -200), []string{
			"Highest at radius 1: about 500.", "Lowest at radius 2: about -200."}},
	} {
		assert.Equal(t, c.want, first(t, plain(c.kind, c.curve)).Sentences, name)
	}
}

func TestAnalyzeBelievesTheActualValues(t *testing.T) {
	e := plain(learner.Count, curve(relative(0.01), 0, 0, 1, 800, 2, 850, 3, 900))
	e.Radii, e.Target = []float64{3, 1, 2}, new(55.0)
	e.Aggregates[0].Actual = []float64{1000, 10, 100}
	a := first(t, e)
	assert.Equal(t, []float64{1.5}, a.Target.Radii)
	assert.InDelta(t, 1000, a.Max.Value, 0)
	assert.InDelta(t, 900, a.Points[0].Estimate, 0, "points keep the order of RADII, and the earlier estimate")
	assert.Contains(t, a.Sentences[1], "Densest between 2 and 3")
	assert.Equal(t, []string{"The estimate's interval missed the actual value at 3 of 3 radii."}, a.Warnings)
}

func TestWarnings(t *testing.T) {
	warnings := func(kind learner.Kind, c learner.Curve) string {
		return strings.Join(first(t, plain(kind, c)).Warnings, " ")
	}
	assert.Empty(t, warnings(learner.Count, curve(relative(0.2), 0, 0, 1, 100)))
	assert.Empty(t, warnings(learner.Count, curve(relative(1), 0, 0, 1, 2)), "0 to 4 rows is an answer")
	assert.Empty(t, warnings(learner.Avg, curve(absolute(0.5), 0, 10, 1, 0)), "an average may pass through zero")
	assert.Empty(t, warnings(learner.Count, guessed(curve(relative(0.1), 0, 0, 0.1, 1, 1, 100), 0)), "nobody asked about the smallest radii")
	assert.Contains(t, warnings(learner.Count, curve(relative(0.75), 0, 0, 1, 100)), "25 to 175, is too wide")
	assert.Contains(t, warnings(learner.Count, guessed(curve(relative(0.1), 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5), 0, 2, 4)),
		"Extrapolated below radius 1, between radii 2 and 3, beyond radius 4:")
}
