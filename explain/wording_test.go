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

func TestHeadingsSpeakTheQuerysUnits(t *testing.T) {
	at := func(location *time.Location, month time.Month, day, hour int) []float64 {
		return []float64{float64(time.Date(2025, month, day, hour, 0, 0, 0, location).Unix())}
	}
	york, kolkata := zone("America/New_York"), zone("Asia/Kolkata")
	for want, e := range map[string]explain.Explanation{
		"within 450 m of lat 41.88, lon -87.63":       {Metric: "sphere", Unit: "m", Center: []float64{-87.63, 41.88}, Radius: 450},
		"within 1 mile of lat 2, lon 1":               {Metric: "sphere", Unit: "mi", Center: []float64{1, 2}, Radius: 1},
		"within 0.5 degrees of ra 150, dec 2":         {Metric: "sphere", Unit: "deg", Center: []float64{150, 2}, Radius: 0.5, Axes: []string{"ra", "dec"}},
		"within 5,280 of (1176000, 1900000)":          {Metric: "l2", Center: []float64{1176000, 1900000}, Radius: 5280},
		"with price from 990 to 1010 (±10)":           {Metric: "range", Center: []float64{1000}, Radius: 10, Axes: []string{"price"}},
		"with x from 8 to 12, y from 19 to 21":        {Metric: "box", Center: []float64{10, 20}, Radius: 2, Aspect: []float64{1, 0.5}, Axes: []string{"x", "y"}},
		"2025-01-05 08:15 to 09:45 IST (±45 minutes)": {Metric: "range", Unit: "s", Center: at(kolkata, 1, 5, 9), Radius: 2700, Zone: kolkata},
		"2025-03-09 00:00 EST to 2025-03-09 07:00 EDT": {
			Metric: "range", Unit: "s", Center: at(york, 3, 9, 4), Radius: 3 * 3600, Zone: york},
		"from 2025-03-01 to 2025-03-31 (±15 days)": {
			Metric: "range", Unit: "s", Dates: true, Center: at(york, 3, 16, 0), Radius: 15 * 86400, Zone: york},
	} {
		e.Aggregates = plain(learner.Count, curve(relative(0.1), 0, 0, e.Radius, 10)).Aggregates
		assert.Contains(t, strings.Join(e.Text()[:2], " "), want)
	}
}

func TestAnEstimateNeverLooksExact(t *testing.T) {
	assert.Contains(t, text(plain(learner.Count, curve(relative(1e-4), 0, 0, 1, 201))), "estimate 201   90% interval 200 to 202")
}

func TestAnIntervalWithoutWidthIsNoCertainty(t *testing.T) {
	for name, e := range map[string]*explain.Explanation{
		"a repeated maximum": plain(learner.Max, curve(absolute(0), 0, 100, 1, 100)),
		"a repeated average": plain(learner.Avg, curve(relative(1e-12), 0, 49.8, 1, 49.8)),
		"an empty region":    plain(learner.Count, curve(absolute(0), 0, 0, 1, 0)),
	} {
		shown := text(e)
		assert.Regexp(t, `(?m)^estimate \S+   no interval\nfrom 412`, shown, name)
		assert.NotRegexp(t, `\d to \d+(\.0+)?(\s|$)`, strings.Split(shown, "The estimate")[0], name)
		a := first(t, e)
		assert.Equal(t, []string{"No interval: the estimate repeats earlier answers, and was not measured now."}, a.Warnings, name)
		assert.Regexp(t, "^The estimate ", a.Sentences[0], name)
	}
}

func TestRoundingDoesNotCarryAnIntervalPastItsBound(t *testing.T) {
	c := curve(absolute(0), 0, 100, 1, 100)
	c.Segments[0].LowTo, c.Segments[0].HighTo = 99.996, 100+1e-10
	assert.Contains(t, text(plain(learner.Max, c)), "90% interval 99.9 to 100.0\n")
}

func TestDistinctCountsHaveNoRings(t *testing.T) {
	e := plain(learner.Count, curve(relative(0.01), 0, 0, 1, 90, 2, 100))
	e.Aggregates[0].Distinct = true
	assert.Empty(t, first(t, e).Rings)
	assert.NotRegexp(t, `(?i)dens|share|half|highest`, text(e))
}

func TestAChartEndsOnItsCurve(t *testing.T) {
	for _, radius := range []float64{0.1, 0.7, 1.1, 1609.344} {
		assert.NotContains(t, text(plain(learner.Count, curve(relative(0.01), 0, 0, radius, 100))), "extrapolated", radius)
	}
}

func TestTargetSentencesAtTheEdges(t *testing.T) {
	e := plain(learner.Count, guessed(curve(relative(0.01), 0, 0, 1, 100, 2, 400), 1))
	e.Target = new(0.0)
	assert.Equal(t, "Reaches 0 at the center.", first(t, e).Sentences[0])
	e.Target = new(1000.0)
	assert.Contains(t, first(t, e).Sentences[0], "between 0 and 400, though that rests on a guess.")
}

func TestAnalyzeAtRadiiWithoutRows(t *testing.T) {
	e := plain(learner.Avg, curve(absolute(1), 0, 10, 1, 12))
	e.Radii, e.Aggregates[0].Actual, e.Aggregates[0].Fitted = []float64{0}, []float64{math.NaN()}, true
	assert.Equal(t, []string{"No rows are as close as the radii asked for. The curve comes from larger ones."}, first(t, e).Warnings)
}

// BETWEEN two dates that are n days apart selects n+1 days of a date column.
func TestEvenDatesHaveNoDensestDay(t *testing.T) {
	const day = 86400
	e := plain(learner.Count, curve(relative(1e-3), 0, 0, 0.5*day, 200, 4.5*day, 1000))
	e.Metric, e.Unit, e.Dates, e.Center = "range", "s", true, []float64{float64(time.Date(2025, 1, 12, 12, 0, 0, 0, time.UTC).Unix())}
	assert.Contains(t, first(t, e).Sentences[0], "The rings are about equally dense")
	assert.Regexp(t, `0.5 - 1.5 +Jan 11 to Jan 14 +400 .* 100 `, text(e))
}

func TestAHalfOpenRangeOfDatesEndsOnItsLastDay(t *testing.T) {
	const day = 86400
	york := zone("America/New_York")
	start, end := float64(time.Date(2025, 3, 1, 0, 0, 0, 0, york).Unix()), float64(time.Date(2025, 4, 1, 0, 0, 0, 0, york).Unix())
	e := plain(learner.Count, curve(relative(1e-3), 0, 0, (end-start)/2, 100*(end-start)/day))
	e.Metric, e.Unit, e.Dates, e.HalfOpen, e.Center, e.Zone = "range", "s", true, true, []float64{(start + end) / 2}, york
	assert.Contains(t, text(e), "from 2025-03-01 to 2025-03-31")
	assert.Regexp(t, `Mar 15 to Mar 17 +300 .* 100 `, text(e))
	assert.Contains(t, first(t, withSides(e, 1500, 1500, 0.01)).Sentences[0], "The density is about even")
}

func TestNumbersWithExponentsKeepTheDigitsThatVary(t *testing.T) {
	e := plain(learner.Avg, curve(absolute(1e10), 0, 1.7e18, 1e12, 1.7e18+5e11))
	e.Metric, e.Center = "range", []float64{1.70925e18}
	assert.Contains(t, text(e), "from 1.709249e+18 to 1.709251e+18")
	assert.Contains(t, text(e), "estimate 1.7000005e+18   90% interval 1.70000049e+18 to 1.70000051e+18")
	picture, err := e.SVG()
	require.NoError(t, err)
	assert.Contains(t, picture, ">1.7000002e")

	e = plain(learner.Avg, curve(absolute(1e-15), 0, 2e-9, 1, 2.00005e-9))
	assert.Contains(t, text(e), "estimate 2.00005e-09   90% interval 2.000049e-09 to 2.000051e-09")
}

func TestTheEmptyCenterIsNoExtremeOfASum(t *testing.T) {
	a := first(t, plain(learner.Sum, curve(relative(0.01), 0, 0, 1, -100, 2, -400)))
	assert.Equal(t, []string{"Lowest at radius 2: about -400."}, a.Sentences)
}

func TestSharesAreOfTheQuerysOwnAnswer(t *testing.T) {
	e := plain(learner.Count, guessed(curve(relative(0.01), 0, 0, 1, 25, 2, 100, 9, 500), 2))
	e.Radius = 2
	assert.Regexp(t, `(?s) 25% .* 75% .* \+400% `, text(e))
}

func TestAFlatCurvesScaleHasNoSignedZero(t *testing.T) {
	picture, err := plain(learner.Max, curve(absolute(1), 0, 100, 1, 100)).SVG()
	require.NoError(t, err)
	assert.Contains(t, picture, "by ring")
	assert.NotContains(t, picture, ">-0<")
}

func TestATitleDoesNotPassAFilteredQueryForTheWholeTable(t *testing.T) {
	e := crimes()
	e.Filtered = true
	assert.Contains(t, text(e), "count(*) on crimes (filtered) within 2 km")
}
