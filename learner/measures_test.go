package learner_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

var downtown = template.Region{Shape: disc, Center: townMiddle[:2], Radius: 0.05}

func TestMeasureIsLearnedFromWhicheverLessonHadIt(t *testing.T) {
	w := newTown(1, mapAxes)
	m := newRowModel(t, mapAxes)
	for i := range 90 {
		w.ask(t, m, w.ball(disc)(), [][]template.Measure{{countRows, avgV}, {avgV, countRows}, {maxV, countRows, maxV}}[i%3]...)
	}
	assert.Equal(t, []template.Measure{countRows, avgV, maxV}, m.Measures())
	q := learner.Question{Region: downtown, Measures: []template.Measure{maxV, countRows, template.Aggregate("min", "v")}}
	curves := w.explain(t, m, q)
	assert.Equal(t, []int{30, 90, 0}, []int{curves[0].Observations, curves[1].Observations, curves[2].Observations})
	assert.Empty(t, curves[2].Segments)
	q.Measures = q.Measures[1:2]
	assert.Less(t, w.examine(t, m, q, w.ball(disc))[0].error, 0.05)
}

func TestEachValueKeepsItsOwnTime(t *testing.T) {
	m := newRowModel(t, mapAxes)
	teach := func(second int64, measures []template.Measure, values ...float64) {
		require.NoError(t, m.Learn(lessonOf(downtown, measures, values...), time.Unix(second, 0), false))
	}
	both := []template.Measure{countRows, avgV}
	for second := range int64(30) {
		teach(second, both, 100, 7)
	}
	teach(50, both[:1], 101)
	teach(40, []template.Measure{countRows, maxV}, 99, 9) // It arrives late.
	assert.Equal(t, 32, m.Stats().Observations)
	q := learner.Question{Region: downtown, Measures: both}
	points, err := m.Estimate(q)
	require.NoError(t, err)
	assert.Equal(t, []float64{101, 7}, []float64{points[0].Estimate, points[1].Estimate})
	assert.Equal(t, []float64{101, 7}, m.Nearby(q, 1, 5)[0].Values)

	m.Expire(time.Unix(35, 0))
	assert.Equal(t, []template.Measure{countRows, maxV}, m.Measures())
	teach(60, []template.Measure{maxV}, math.NaN())
	assert.Empty(t, m.Nearby(learner.Question{Region: downtown, Measures: []template.Measure{maxV}}, 1, 5), "a NULL withdraws the value")
}

func TestChangeShowsAcrossSelectLists(t *testing.T) {
	w := newTown(1, mapAxes)
	m := w.taught(t, 20, w.ball(disc), countRows, sumV)
	w.ask(t, m, downtown, countRows, sumV)
	w.events = append(w.events, w.events...)
	w.ask(t, m, downtown, countRows)
	c := w.explain(t, m, learner.Question{Region: downtown, Measures: []template.Measure{sumV}})[0]
	assert.True(t, c.Stale)
	assert.Greater(t, c.At(downtown.Radius).High, w.answers(downtown, []template.Measure{sumV})[0])
}

func TestRoundedValues(t *testing.T) {
	m, second := newRowModel(t, mapAxes), int64(0)
	teach := func(value, slack float64) learner.Point {
		l := lessonOf(downtown, []template.Measure{avgV}, value)
		l.Observations[0].Values.Slack = []float64{slack}
		for range 10 {
			second++
			require.NoError(t, m.Learn(l, time.Unix(second, 0), false))
		}
		m = reopened(t, m)
		points, err := m.Estimate(learner.Question{Region: downtown, Measures: l.Measures})
		require.NoError(t, err)
		return points[0]
	}
	assert.Equal(t, learner.Point{Radius: 0.05, Estimate: 1, Low: 0.5, High: 1.5}, rounded(teach(1, 0.5)))
	assert.Equal(t, learner.Point{Radius: 0.05, Estimate: 1.4, Low: 1.4, High: 1.4}, rounded(teach(1.4, 0)))
	assert.InDelta(t, 1.4, teach(1, 0.5).Estimate, 1e-9, "the more exact answer stays")
	assert.False(t, m.Stats().Stale, "rounding is no change")
	assert.Equal(t, 30, m.Stats().Observations)
	assert.InDelta(t, 4, teach(4, 0.5).Estimate, 1e-9)
	assert.True(t, m.Stats().Stale)
}

func rounded(p learner.Point) learner.Point {
	for _, x := range []*float64{&p.Estimate, &p.Low, &p.High} {
		*x = math.Round(*x*1e6) / 1e6
	}
	return p
}

func TestStalestMeasureGivesWay(t *testing.T) {
	m := newRowModel(t, mapAxes)
	measure := func(i int) template.Measure { return template.Aggregate("sum", fmt.Sprint("v", i)) }
	for i := range 3 * learner.MaxMeasures {
		r := downtown
		r.Radius += float64(i)
		require.NoError(t, m.Learn(lessonOf(r, []template.Measure{measure(i), countRows}, 1, 1), time.Unix(int64(i), 0), true))
	}
	held := reopened(t, m).Measures()
	assert.Len(t, held, learner.MaxMeasures)
	assert.Contains(t, held, countRows)
	assert.Contains(t, held, measure(2*learner.MaxMeasures+1))
	assert.NotContains(t, held, measure(2*learner.MaxMeasures))
	assert.Greater(t, m.Stats().Observations, learner.MaxMeasures, "the counts beside the sums that went stay")
}

func TestTenMeasuresTakeNoMoreThanTenModels(t *testing.T) {
	w := newTown(1, mapAxes)
	one, together, apart := newModel(t, plane, learner.Sum), newRowModel(t, mapAxes), newRowModel(t, mapAxes)
	var measures []template.Measure
	for i := range 10 {
		measures = append(measures, template.Aggregate("sum", fmt.Sprint("v", i)))
	}
	for range 300 {
		r := w.ball(disc)()
		require.NoError(t, one.Remember(learner.Observation{Center: r.Center, Radius: r.Radius, Values: []float64{1}}))
		require.NoError(t, together.Learn(lessonOf(r, measures, make([]float64, 10)...), w.time(), true))
		for i := range measures {
			require.NoError(t, apart.Learn(lessonOf(r, measures[i:i+1], 1), w.time(), true))
		}
	}
	assert.Less(t, together.Stats().Bytes, 3*one.Stats().Bytes)
	assert.InEpsilon(t, 10*one.Stats().Bytes, apart.Stats().Bytes, 0.001)
}

func TestSheetsOfOneMeasureShareItsRoom(t *testing.T) {
	const dims = 2000 // So many fill a model soonest.
	w, m := newTown(1, mapAxes), newRowModel(t, template.Axes{Dims: dims})
	for i := range 300 {
		r := template.Region{Shape: []template.Shape{disc, diamond, square}[i%3], Center: w.near(make([]float64, dims), 1), Radius: 1}
		require.NoError(t, m.Learn(lessonOf(r, []template.Measure{countRows}, 1), w.time(), true))
	}
	assert.InDelta(t, 87, m.Stats().Observations, 3)
	assert.Less(t, m.Stats().Bytes, 2_200_000)
}

func TestDistinctCountDoesNotAddUp(t *testing.T) {
	kinds := template.Measure{Text: "count(DISTINCT kind)", Kind: template.Count, Distinct: true}
	w, m := newTown(1, mapAxes), newRowModel(t, mapAxes)
	for range 30 {
		require.NoError(t, m.Learn(lessonOf(w.anyOf(w.box, w.ball(disc))(), []template.Measure{kinds}, 10), w.time(), false))
	}
	p := w.point(t, m, template.Region{Shape: disc, Center: downtown.Center, Radius: 0.25}, kinds)
	assert.InDelta(t, 10, p.Estimate, 1)
	assert.Less(t, p.High, 30.0)
}

func TestVoidLeavesNoTrace(t *testing.T) {
	w := newTown(1, mapAxes)
	m := w.taught(t, 40, w.anyOf(w.ball(disc), always(downtown)), countRows)
	m.Void(time.Unix(1, 0))
	assert.Equal(t, 40, m.Stats().Observations)
	w.ask(t, m, downtown, countRows)
	m.Void(w.time())
	assert.Equal(t, 1, m.Stats().Observations)
	assert.True(t, math.IsNaN(m.Stats().Error))
}

func TestDerivedMeasures(t *testing.T) {
	for name, c := range map[string]struct {
		lists   [][]template.Measure
		asked   template.Measure
		assumes bool
		most    float64
	}{
		"avg from one lesson":          {[][]template.Measure{{sumV, countV}}, avgV, false, 0.02},
		"sum from one lesson":          {[][]template.Measure{{countV, avgV}}, sumV, false, 0.06},
		"avg from two":                 {[][]template.Measure{{sumV}, {countV}}, avgV, false, 0.08},
		"sum from two":                 {[][]template.Measure{{avgV}, {countV}}, sumV, false, 0.06},
		"avg by count(*)":              {[][]template.Measure{{sumV, countRows}}, avgV, true, 0.02},
		"sum by count(*) from another": {[][]template.Measure{{avgV}, {countRows}}, sumV, true, 0.06},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, m := newTown(1, mapAxes), newRowModel(t, mapAxes)
			for range 70 {
				for _, list := range c.lists {
					w.ask(t, m, w.ball(disc)(), list...)
				}
			}
			q := learner.Question{Region: downtown, Measures: []template.Measure{c.asked}}
			assumption := w.explain(t, m, q)[0].Assumption
			assert.Equal(t, c.assumes, assumption != "", assumption)
			marks := w.examine(t, m, q, w.ball(disc))[0]
			assert.Less(t, marks.error, c.most)
			assert.Greater(t, marks.coverage, 0.75)
		})
	}
}

func TestNoAssumptionAgainstTheAnswers(t *testing.T) {
	for name, evidence := range map[string][]template.Measure{
		"both counts": {countV, countRows}, "all three": {sumV, avgV, countRows}, "the other count": {countV}, "the average": {avgV},
	} {
		w := newTown(1, mapAxes)
		for i := 0; i < len(w.events); i += 3 {
			w.events[i].v = math.NaN()
		}
		m := w.taught(t, 40, w.ball(disc), sumV, countRows)
		w.ask(t, m, w.ball(disc)(), evidence...)
		_, err := m.Explain(learner.Question{Region: downtown, Measures: []template.Measure{avgV}})
		assert.ErrorAs(t, err, new(*learner.TooFewError), name)
	}
}
