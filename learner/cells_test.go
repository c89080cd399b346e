package learner_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// histogram is the lesson of a query that groups a range of time by day.
func (w *town) histogram(low, high float64, measures ...template.Measure) template.Lesson {
	l := template.Lesson{Measures: measures, Cells: template.Cells{Covered: []template.Interval{{Low: low, High: high, Ends: halfOpen}}}}
	for start := day * math.Floor(low/day); start < high; start += day {
		bucket := template.Interval{Low: max(start, low), High: min(start+day, high), Ends: halfOpen}
		values := w.aggregate(measures, func(e *event) bool { return inInterval(e.at, bucket) })
		l.Cells.List = append(l.Cells.List, template.Cell{Box: []template.Interval{bucket}, Values: template.Values{Numbers: values}})
	}
	return l
}

func TestOneGroupedResultExplainsWholeCellsExactly(t *testing.T) {
	w, m := newTown(1, timeAxes), newRowModel(t, timeAxes)
	require.NoError(t, m.Learn(w.histogram(20*day, 160*day, countRows, sumV, maxV), w.time(), false))
	m = reopened(t, m)
	assert.Equal(t, 1, m.Stats().Observations)
	q := learner.Question{Region: rangeOf(60*day, 100*day, halfOpen), Measures: []template.Measure{countRows, maxV, avgV}, UpTo: 100 * day, Radii: []float64{3 * day, 11 * day, 30 * day}}
	curves := w.explain(t, m, q)
	for _, radius := range append(q.Radii, q.Region.Radius) {
		truth := w.answers(rangeOf(80*day-radius, 80*day+radius, halfOpen), q.Measures)
		for k, c := range curves[:2] {
			assert.Equal(t, learner.Point{Radius: radius, Estimate: truth[k], Low: truth[k], High: truth[k]}, c.At(radius))
			assert.Equal(t, learner.Proof{Radius: radius, AtLeast: truth[k], AtMost: truth[k]}, c.Proved(radius))
			assert.InEpsilon(t, truth[k], learner.Curve{Segments: c.Segments}.At(radius).Estimate, 1e-9, "the segments pass through it")
		}
		assert.InEpsilon(t, truth[2], curves[2].At(radius).Estimate, 1e-9)
		assert.True(t, math.IsInf(curves[2].Proved(radius).AtMost, 1), "an assumption proves nothing")
	}
	assert.Contains(t, curves[2].Assumption, "v is never NULL")
	assert.True(t, curves[0].FromCells && curves[0].Surveyed.IsZero() && curves[0].AsOf.Equal(w.time()))
	assert.False(t, curves[0].At(55*day).Extrapolated)
	assert.True(t, curves[0].At(70*day).Extrapolated, "no answer has covered it")

	marks := w.examine(t, m, learner.Question{Measures: q.Measures}, func() template.Region {
		return rangeOf(w.between(30, 80)*day, w.between(85, 150)*day, closed)
	})
	for _, mark := range marks {
		assert.Less(t, mark.error, 0.01)
		assert.Greater(t, mark.coverage, 0.8)
	}

	odd := rangeOf(33.3*day, 41.6*day, closed)
	w.ask(t, m, odd, countRows)
	assert.InDelta(t, w.answers(odd, q.Measures)[0], w.point(t, m, odd, countRows).Estimate, 1e-6, "an answer beats an estimate")

	q.Region, q.UpTo, q.Radii = rangeOf(300*day, 301*day, halfOpen), 0, nil
	_, err := m.Explain(q)
	tooFew := new(learner.TooFewError)
	require.ErrorAs(t, err, &tooFew)
	assert.True(t, tooFew.Far)
}

func TestRegressionAnswersWhereCellsDoNot(t *testing.T) {
	w := newTown(1, timeAxes)
	m := w.taught(t, 80, w.days(halfOpen), countRows)
	require.NoError(t, m.Learn(w.histogram(70*day, 90*day, countRows), w.time(), false))
	q := learner.Question{Region: rangeOf(75*day, 85*day, halfOpen), Measures: []template.Measure{countRows}, Radii: []float64{18 * day}}
	c := w.explain(t, m, q)[0]
	assert.Equal(t, w.answers(q.Region, q.Measures)[0], c.At(5*day).High)
	assert.False(t, c.At(18*day).Extrapolated)
	assert.InEpsilon(t, w.answers(rangeOf(62*day, 98*day, halfOpen), q.Measures)[0], c.At(18*day).Estimate, 0.02)
	q.Method = learner.XAXA
	assert.Equal(t, learner.XAXA, w.explain(t, m, q)[0].Method)
}

func TestLaterAnswerWithdrawsTheProof(t *testing.T) {
	w, m := newTown(1, timeAxes), newRowModel(t, timeAxes)
	survey := w.histogram(0, townDays*day, countRows)
	survey.Cells.Survey = true
	require.NoError(t, m.Learn(survey, w.time(), false))
	q := learner.Question{Region: rangeOf(75*day, 85*day, halfOpen), Measures: survey.Measures}
	assert.True(t, w.explain(t, m, q)[0].Surveyed.Equal(w.time()))

	w.events = append(w.events, w.events[:len(w.events)/2]...)
	w.ask(t, m, rangeOf(50*day, 100*day, halfOpen), countRows)
	c := w.explain(t, m, q)[0]
	assert.True(t, c.Stale && c.Rescaled > 1.4 && math.IsInf(c.Proved(5*day).AtMost, 1), c)
	assert.InEpsilon(t, w.answers(q.Region, q.Measures)[0], c.At(5*day).Estimate, 0.1)
	assert.True(t, m.Stats().Stale)

	// A repeat makes the observations stale as well. A new survey mends both.
	w.events = append(w.events, w.events...)
	w.ask(t, m, rangeOf(50*day, 100*day, halfOpen), countRows)
	w.now++
	survey = w.histogram(0, townDays*day, countRows)
	survey.Cells.Survey = true
	require.NoError(t, m.Learn(survey, w.time(), false))
	c = w.explain(t, m, q)[0]
	assert.False(t, c.Stale || m.Stats().Stale)
	assert.Equal(t, w.answers(q.Region, q.Measures)[0], c.Proved(5*day).AtMost)
}

func TestRefreshingPanelHasLittleNews(t *testing.T) {
	w := newTown(1, timeAxes)
	w.events = w.events[:2000]
	m, follower := newRowModel(t, timeAxes), newRowModel(t, timeAxes)
	var passedOn, size int
	w.now = 100 * day
	for i := range 60 {
		w.now += 10
		l := w.histogram(w.now-30*day, w.now, countRows)
		if news, ok := m.News(l, w.time()); ok {
			passedOn += len(news.Cells.List)
			require.NoError(t, follower.Learn(news, w.time(), true))
		}
		require.NoError(t, m.Learn(l, w.time(), false))
		if i == 2 {
			size = m.Stats().Bytes
		}
	}
	assert.Less(t, passedOn, 31+3*60)
	assert.Less(t, m.Stats().Bytes, 2*size)
	r := rangeOf(80*day, 95*day, halfOpen)
	assert.Equal(t, w.point(t, m, r, countRows), w.point(t, follower, r, countRows))
	assert.True(t, w.point(t, m, rangeOf(95*day, 103*day, halfOpen), countRows).Estimate > 0)
	w.now += 3 * day
	assert.True(t, w.point(t, m, rangeOf(95*day, 103*day, halfOpen), countRows).Extrapolated)
}
