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

// surveyed has bounds on both sides at the query's radius, on one side at 900 m, and none at 600 m.
func surveyed() *explain.Explanation {
	e := crimes()
	e.Target, e.Radii, e.Surveyed = nil, []float64{600, 900, 2000}, now.Add(-2*time.Hour)
	c := &e.Aggregates[0].Curve
	c.Segments, c.FromCells, c.Surveyed, c.AsOf = c.Segments[:5], true, e.Surveyed, e.Surveyed
	c.Proofs = []learner.Proof{{Radius: 2000, AtLeast: 17500, AtMost: 19100}, {Radius: 900, AtLeast: 5100, AtMost: math.Inf(1)}}
	return e
}

// everywhere returns what the text, the picture and the page say, with lines joined.
func everywhere(t *testing.T, e *explain.Explanation) []string {
	t.Helper()
	picture, err := e.SVG()
	require.NoError(t, err)
	_, picture, err = xmlText(picture)
	require.NoError(t, err)
	page, err := e.HTML()
	require.NoError(t, err)
	outputs := []string{text(e), picture, page}
	for i, out := range outputs {
		outputs[i] = strings.Join(strings.Fields(out), " ")
	}
	return outputs
}

func jsonOf(t *testing.T, e *explain.Explanation) string {
	t.Helper()
	data, err := e.JSON()
	require.NoError(t, err)
	return string(data)
}

func TestProvedBoundsAndTheSurveysAge(t *testing.T) {
	golden(t, "surveyed.txt", text(surveyed()))
	for _, out := range everywhere(t, surveyed()) {
		assert.Contains(t, out, "proved 17,500 to 19,100")
		assert.Contains(t, out, "from a survey made 2 hours ago, and answers up to 3 minutes ago")
	}
	for _, want := range []string{
		`"surveyed":"2025-06-01T10:00:00Z"`, `"at_least":17500,"at_most":19100`, `"at_least":5100,"at_most":null`, `"at_least":null,"at_most":null`,
	} {
		assert.Contains(t, jsonOf(t, surveyed()), want)
	}
}

func TestBoundsAreRoundedOutwards(t *testing.T) {
	e := delays()
	e.Aggregates[0].Curve.Proofs = []learner.Proof{{Radius: e.Radius, AtLeast: 5.09, AtMost: 7.41}}
	assert.Contains(t, text(e), "proved 5.0 to 7.5")
}

func TestNothingIsProvedOnceTheDataHasChanged(t *testing.T) {
	told, stale := surveyed(), surveyed()
	told.Changed, stale.Aggregates[0].Curve.Stale = true, true
	for _, e := range []*explain.Explanation{told, stale} {
		assert.NotRegexp(t, `"at_(least|most)":\d`, jsonOf(t, e))
		for _, out := range everywhere(t, e) {
			assert.NotContains(t, out, "17,500")
			assert.Contains(t, out, "the data has changed since the survey, so nothing is proved. Run SURVEY AGGREGATE again")
		}
	}
}

// exactly makes an aggregate exact at a radius, as of an hour ago.
func exactly(a explain.Aggregate, radius float64) explain.Aggregate {
	value := a.Curve.At(radius).Estimate
	a.Curve.FromCells, a.Curve.AsOf, a.Curve.Proofs = true, now.Add(-time.Hour), []learner.Proof{{Radius: radius, AtLeast: value, AtMost: value}}
	return a
}

func TestAnExactValueIsDated(t *testing.T) {
	e := lastWeek()
	e.Aggregates[0] = exactly(e.Aggregates[0], e.Radius)
	for _, out := range everywhere(t, e) {
		assert.Contains(t, out, "exact as of 1 hour ago, from whole known cells")
		assert.NotContains(t, out, "No interval")
	}
	last := e.Table()[2]
	assert.Equal(t, []float64{10000, 10000}, []float64{last.Low, last.High})

	for _, out := range everywhere(t, grouped(exactly(rising("a", 101), 2000), exactly(rising("b", 100), 2000))) {
		assert.Contains(t, out, "together 201")
		assert.Contains(t, out, "Highest: a, then b.")
		assert.Contains(t, out, "are as of 1 hour ago")
	}
	weeks := busyWeeks()
	weeks.Aggregates[0].Search.Places[0].ExactAsOf = now.Add(-time.Hour)
	for _, out := range everywhere(t, weeks) {
		assert.Contains(t, out, "exact as of 1 hour ago")
	}
}

func TestAnAssumptionIsSaidInEveryFormat(t *testing.T) {
	const assumption = "It assumes that delay is never NULL."
	e := delays()
	e.Aggregates[0].Curve.Assumption = assumption
	for _, out := range append(everywhere(t, e), jsonOf(t, e), strings.Join(e.TableWarnings(), " ")) {
		assert.Contains(t, out, assumption)
	}
}

func TestAWideIntervalPointsToASurveyOnlyIfOneCanBeMade(t *testing.T) {
	e := doubtful()
	assert.NotContains(t, jsonOf(t, e), "SURVEY")
	e.Surveyable = true
	assert.Contains(t, jsonOf(t, e), "too wide to be useful. SURVEY AGGREGATE narrows it")
}
