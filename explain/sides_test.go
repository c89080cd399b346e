package explain_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
)

const oneDay = 86400

// ranged explains a range around a center, out to the curve's last radius.
func ranged(kind learner.Kind, center float64, c learner.Curve) *explain.Explanation {
	e := plain(kind, c)
	e.Metric, e.Center = "range", []float64{center}
	return e
}

// march is BETWEEN '2025-03-01' AND '2025-03-31'.
func march(c learner.Curve) *explain.Explanation {
	e := ranged(learner.Count, float64(time.Date(2025, 3, 16, 0, 0, 0, 0, time.UTC).Unix()), c)
	e.Unit, e.Dates = "s", true
	return e
}

// withSides gives the halves two estimates, each within a share of itself.
func withSides(e *explain.Explanation, lower, upper, margin float64) *explain.Explanation {
	sides := &explain.Sides{}
	sides.Windows, _ = e.Halves()
	for i, x := range []float64{lower, upper} {
		sides.Values[i] = learner.Point{Estimate: x, Low: x * (1 - margin), High: x * (1 + margin)}
	}
	e.Aggregates[0].Sides = sides
	return e
}

func sentences(t *testing.T, e *explain.Explanation) string {
	t.Helper()
	return strings.Join(first(t, e).Sentences, " ")
}

func TestEveryRingOfAnEvenRangeHasTheSameDensity(t *testing.T) {
	integers := func(grain explain.Grain, open [2]bool, pairs ...float64) *explain.Explanation {
		e := ranged(learner.Count, 20, curve(relative(1e-3), pairs...))
		e.Grain, e.Open = grain, open
		return e
	}
	for name, c := range map[string]struct {
		e       *explain.Explanation
		density float64
		half    string
	}{
		"dates":             {march(curve(relative(1e-3), 0, 100, 15*oneDay, 3100)), 100.0 / oneDay, "±8 days (Mar 8 to Mar 24)."},
		"times, by date":    {march(curve(relative(1e-3), 0, 0, 15*oneDay, 3000)), 100.0 / oneDay, "±7.5 days."},
		"integers":          {integers(explain.GrainLikely, [2]bool{}, 0, 100, 10, 2100), 100, "±5 (15 to 25)."},
		"a few integers":    {integers(explain.GrainWhole, [2]bool{}, 0, 100, 2, 500), 100, "±1 (19 to 21)."},
		"open integers":     {integers(explain.GrainWhole, [2]bool{true, true}, 0, 0, 1, 100, 10, 1900), 100, "±6 (14 to 26)."},
		"reals, by whole":   {integers(explain.GrainLikely, [2]bool{}, 0, 0, 10, 2000), 100, "±5."},
		"reals, for a fact": {integers(explain.GrainContinuous, [2]bool{}, 0, 0, 2, 400), 100, "±1."},
	} {
		for _, ring := range first(t, c.e).Rings {
			require.NotNil(t, ring.Density, name)
			assert.InEpsilon(t, c.density, *ring.Density, 1e-6, name)
		}
		assert.NotContains(t, sentences(t, c.e), "Dense", name)
		assert.Contains(t, sentences(t, c.e), "Half of the total lies within about "+c.half, name)
	}
}

func TestAGrainInDoubtMakesNoRingTheDensest(t *testing.T) {
	// The innermost ring has 60 a day if it is three dates, and 90 if it is 48 hours. The others have 100.
	e := march(curve(relative(1e-3), 0, 0, oneDay, 180, 4*oneDay, 780))
	assert.NotContains(t, sentences(t, e), "Dense")
	e.Grain = explain.GrainWhole
	assert.Contains(t, sentences(t, e), "Denser between 1 and 4 days")
}

func TestMeasuredRingsOfIntegersEachHoldAValue(t *testing.T) {
	e := ranged(learner.Count, 3, curve(relative(0.1), 0, 0, 2, 50))
	e.Grain, e.Radii, e.Aggregates[0].Actual = explain.GrainWhole, []float64{0.2, 0.6, 1, 1.4, 2}, []float64{10, 10, 30, 30, 50}
	assert.Regexp(t, `(?s)3 to 3 +10 .* 2 to 4 +30 .* 1 to 5 +50 `, text(e))
	for _, ring := range first(t, e).Rings {
		assert.InEpsilon(t, 10, *ring.Density, 1e-9)
	}
}

func TestHalvesAreEquallyLong(t *testing.T) {
	for name, c := range map[string]struct {
		from, to float64
		open     [2]bool
		grain    explain.Grain
		want     [2]explain.Window
	}{
		"reals":          {1, 5, [2]bool{}, explain.GrainContinuous, [2]explain.Window{{From: 1, To: 3}, {From: 3, To: 5}}},
		"five integers":  {1, 5, [2]bool{}, explain.GrainWhole, [2]explain.Window{{From: 1, To: 2}, {From: 4, To: 5}}},
		"four integers":  {1, 4, [2]bool{}, explain.GrainWhole, [2]explain.Window{{From: 1, To: 2}, {From: 3, To: 4}}},
		"half open, odd": {1, 6, [2]bool{false, true}, explain.GrainWhole, [2]explain.Window{{From: 1, To: 3}, {From: 4, To: 6}}},
		"open":           {0, 5, [2]bool{true, true}, explain.GrainWhole, [2]explain.Window{{From: 0, To: 3}, {From: 2, To: 5}}},
	} {
		e := explain.Explanation{Metric: "range", Center: []float64{(c.from + c.to) / 2}, Radius: (c.to - c.from) / 2, Open: c.open, Grain: c.grain}
		halves, ok := e.Halves()
		assert.True(t, ok, name)
		assert.Equal(t, c.want, halves, name)
	}
	_, ok := crimes().Halves()
	assert.False(t, ok)
}

func TestARangeIsEvenOnlyIfItsSidesAre(t *testing.T) {
	flat := func() *explain.Explanation { return march(curve(relative(1e-3), 0, 100, 15*oneDay, 3100)) }
	guess := withSides(flat(), 700, 2300, 0.01)
	guess.Aggregates[0].Sides.Values[1].Extrapolated = true
	for name, e := range map[string]*explain.Explanation{"unknown": flat(), "unsure": withSides(flat(), 1400, 1600, 0.3), "guessed": guess} {
		assert.NotRegexp(t, `even|holds more`, sentences(t, e), name)
		assert.Contains(t, sentences(t, e), "could hide a trend", name)
	}
	assert.Contains(t, sentences(t, withSides(flat(), 1490, 1510, 0.01)), "The density is about even out to ±15 days.")

	trend := withSides(flat(), 700, 2300, 0.01)
	assert.Equal(t, "The later half (Mar 17 to Mar 31) holds more: about 2,300, against 700 in the earlier (Mar 1 to Mar 15).", first(t, trend).Sentences[0])
	assert.NotContains(t, sentences(t, trend), "even")
	assert.Contains(t, documents(t, trend)["json"], `"sides":[{"from":1740787200,"to":1741996800,"value":700,`)
	trend.Aggregates[0].Curve.Stale = true
	assert.Empty(t, sentences(t, trend))
}

func TestSidesOfOtherAggregates(t *testing.T) {
	e := withSides(ranged(learner.Avg, 20, curve(absolute(0.1), 0, 8, 10, 8)), 13, 3, 0.01)
	assert.Equal(t, "Higher in the lower half (10 to 20): about 13.00, against 3.00 in the upper (20 to 30).", first(t, e).Sentences[0])

	e = withSides(ranged(learner.Sum, 20, curve(relative(0.01), 0, 0, 10, 500)), math.NaN(), 500, 0)
	e.Aggregates[0].Sides.Measured = true
	assert.Equal(t, "The upper half (20 to 30) holds more: 500, against 0 in the lower (10 to 20).", first(t, e).Sentences[0])
}

func TestARatioOfDensitiesKeepsWithinTheIntervals(t *testing.T) {
	// The ring holds 1,070 to 1,330 in an area of 3π. The rest holds at most 110 + 790 in 6π.
	e := plain(learner.Count, curve(func(radius, _ float64) float64 { return []float64{0, 10, 120, 170}[int(radius)] }, 0, 0, 1, 100, 2, 1300, 3, 1800))
	assert.Equal(t, "Densest between 1 and 2 from the center: at least 2.3 times as dense as the rest.", first(t, e).Sentences[0])
}

func TestATargetOwnsUpToItsDoubt(t *testing.T) {
	for target, want := range map[float64]string{
		40: "Reaches 40 at about radius 0.8; the interval allows 0.67 to 1.",
		90: "Reaches 90 at about radius 1.8; the interval allows any radius from 1.5 on, or none.",
	} {
		e := plain(learner.Count, curve(relative(0.2), 0, 0, 2, 100))
		e.Target = &target
		assert.Equal(t, want, first(t, e).Sentences[0])
	}
}

func TestNothingIsClaimedBetweenDistantMeasurements(t *testing.T) {
	e := plain(learner.Count, curve(relative(0.01), 0, 0, 100, 1000))
	e.Radii, e.Aggregates[0].Actual, e.Target = []float64{1, 2, 100}, []float64{10, 20, 1000}, new(300.0)
	assert.Contains(t, sentences(t, e), "; the measurements allow 2 to 100.")
	assert.Contains(t, sentences(t, e), "Half of the total is reached somewhere between radii 2 and 100.")

	e.Aggregates[0].Kind, e.Target = learner.Avg, new(2000.0)
	assert.Contains(t, sentences(t, e), "it stays between 10 and 1,000 at the radii measured.")
}
