package learner_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

var (
	disc       = template.Shape{Metric: template.L2}
	diamond    = template.Shape{Metric: template.L1}
	square     = template.Shape{Metric: template.LInf}
	cubic      = template.Shape{Metric: template.Lp, Power: 3}
	discInKm   = template.Shape{Metric: template.L2, Scale: 111}
	kilometers = template.Shape{Metric: template.Sphere, PerRadian: earth}
	meters     = template.Shape{Metric: template.Sphere, PerRadian: 1000 * earth}
	spheroid   = template.Shape{Metric: template.Sphere, PerRadian: 1000 * earth, Variant: "spheroid"}
	spaceAxes  = template.Axes{Place: "x, y, z", Dims: 3}
	closed     = template.Ends{}
)

type query = func() template.Region

// mixings are the ways in which one kind of region teaches another, and the most median error of a count.
var mixings = []struct {
	name       string
	axes       template.Axes
	most       float64
	varyWindow bool
	queries    func(w *town) (taught, asked query)
}{
	{"discs alone", mapAxes, 0.06, false, func(w *town) (query, query) { return w.ball(disc), w.ball(disc) }},
	{"Lp balls alone", mapAxes, 0.06, false, func(w *town) (query, query) { return w.ball(cubic), w.ball(cubic) }},
	{"boxes of any proportions", mapAxes, 0.06, false, func(w *town) (query, query) { return w.box, w.box }},
	{"boxes teach discs", mapAxes, 0.06, false, func(w *town) (query, query) { return w.box, w.ball(disc) }},
	{"discs teach boxes", mapAxes, 0.08, false, func(w *town) (query, query) { return w.ball(disc), w.box }},
	{"discs teach squares", mapAxes, 0.06, false, func(w *town) (query, query) { return w.ball(disc), w.ball(square) }},
	{"diamonds teach Lp balls", mapAxes, 0.08, false, func(w *town) (query, query) { return w.ball(diamond), w.ball(cubic) }},
	{"another scale", mapAxes, 0.06, false, func(w *town) (query, query) { return w.ball(discInKm), w.ball(disc) }},
	{"spheres in any unit", mapAxes, 0.06, false, func(w *town) (query, query) {
		return w.anyOf(w.ball(kilometers), w.ball(spheroid)), w.ball(meters)
	}},
	{"spheres teach boxes", mapAxes, 0.08, false, func(w *town) (query, query) { return w.ball(meters), w.box }},
	{"flat discs teach spheres", mapAxes, 0.06, false, func(w *town) (query, query) { return w.ball(disc), w.ball(kilometers) }},
	{"all shapes", mapAxes, 0.06, false, func(w *town) (query, query) {
		all := w.anyOf(w.box, w.ball(disc), w.ball(diamond), w.ball(cubic), w.ball(meters))
		return all, all
	}},
	{"boxes teach balls in three dimensions", spaceAxes, 0.3, false, func(w *town) (query, query) { return w.box, w.ball(disc) }},
	{"ranges alone", timeAxes, 0.02, false, func(w *town) (query, query) { return w.days(halfOpen), w.days(halfOpen) }},
	{"closed teaches half open", timeAxes, 0.02, false, func(w *town) (query, query) { return w.days(closed), w.days(halfOpen) }},
	{"half open teaches closed", timeAxes, 0.08, false, func(w *town) (query, query) { return w.days(halfOpen), w.days(closed) }},
	{"closed teaches half open on dates", timeAxes, 0.04, false, func(w *town) (query, query) {
		w.onWholeDays()
		return w.days(closed), w.days(halfOpen)
	}},
	{"half open teaches closed on dates", timeAxes, 0.04, false, func(w *town) (query, query) {
		w.onWholeDays()
		return w.days(halfOpen), w.days(closed)
	}},
	{"ranges without an end", timeAxes, 0.01, false, func(w *town) (query, query) { return w.days(from), w.days(from) }},
	{"ranges without a start", timeAxes, 0.01, false, func(w *town) (query, query) { return w.days(until), w.days(until) }},
	{"one end teaches two", timeAxes, 0.03, false, func(w *town) (query, query) { return w.days(from), w.days(halfOpen) }},
	{"two ends and one teach one", timeAxes, 0.02, false, func(w *town) (query, query) {
		return w.anyOf(w.days(halfOpen), w.days(halfOpen), w.days(from), w.days(until)), w.days(from)
	}},
	{"place and window both move", windowAxes, 0.15, false, func(w *town) (query, query) {
		both := during(w.ball(disc), w.days(halfOpen))
		return both, both
	}},
	{"both move, and the window varies", windowAxes, 0.15, true, func(w *town) (query, query) {
		both := during(w.ball(disc), w.days(halfOpen))
		return both, both
	}},
	{"only the window moves", windowAxes, 0.04, false, func(w *town) (query, query) {
		here := during(always(template.Region{Shape: disc, Center: townMiddle[:2], Radius: 0.08}), w.days(halfOpen))
		return here, here
	}},
	{"only the window moves, and it varies", windowAxes, 0.04, true, func(w *town) (query, query) {
		here := during(always(template.Region{Shape: disc, Center: townMiddle[:2], Radius: 0.08}), w.days(halfOpen))
		return here, here
	}},
	{"a place and a window without an end", windowAxes, 0.08, false, func(w *town) (query, query) {
		both := during(w.ball(meters), w.days(from))
		return both, both
	}},
}

func TestRegionsOfAnyShapeTeachEachOther(t *testing.T) {
	for _, c := range mixings {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			w := newTown(1, c.axes)
			taught, asked := c.queries(w)
			q := learner.Question{Measures: []template.Measure{countRows, avgV}, VaryWindow: c.varyWindow}
			m := w.taught(t, 80, taught, q.Measures...)
			assert.False(t, m.Stats().Stale)
			marks := w.examine(t, m, q, asked)
			t.Logf("count and average: %+.3f", marks)
			assert.Less(t, marks[0].error, c.most)
			assert.Less(t, marks[0].extrapolated, 0.6)
			assert.True(t, marks[0].width < 9*c.most || marks[0].extrapolated > 0.4, "the interval says something")
			assert.Less(t, marks[1].error, 0.04)
			for _, mark := range marks {
				assert.Greater(t, mark.coverage, 0.72)
			}

			q.Method, q.Region = learner.XAXA, asked()
			curve := w.explain(t, m, q)[0]
			assert.Equal(t, learner.XAXA, curve.Method)
			assert.InEpsilon(t, w.answers(q.Region, q.Measures)[0], w.explain(t, reopened(t, m), q)[0].At(ownRadius(q)).Estimate, 2)
		})
	}
}

func TestWindowThatNeverMovesIsThePlaceAlone(t *testing.T) {
	alone, timed := newTown(2, mapAxes), newTown(2, windowAxes)
	ever := always(rangeOf(0, townDays*day, halfOpen))
	q := learner.Question{Measures: []template.Measure{countRows, avgV}}
	a, b := alone.taught(t, 40, alone.ball(disc), q.Measures...), timed.taught(t, 40, during(timed.ball(disc), ever), q.Measures...)
	q.Region = alone.ball(disc)()
	want := alone.explain(t, a, q)
	q.Region = during(always(q.Region), ever)()
	assert.Equal(t, want, timed.explain(t, b, q))

	// Nothing says how the rows lie within that window.
	q.Region.Window = &template.Interval{Low: 10 * day, High: 30 * day}
	p, truth := timed.point(t, b, q.Region, countRows), timed.answers(q.Region, q.Measures)[0]
	assert.True(t, p.Extrapolated && p.Low <= truth && truth <= p.High, "%+v, %v", p, truth)
}

// A person's queries of all shapes, on a table that never changes.
func TestAnsweredIsExplainedAsAnsweredAmongAllShapes(t *testing.T) {
	for name, axes := range map[string]template.Axes{"map": mapAxes, "time": timeAxes, "both": windowAxes} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newTown(3, axes)
			places := w.anyOf(w.box, w.ball(disc), w.ball(diamond), w.ball(cubic), w.ball(kilometers), w.ball(spheroid))
			times := w.anyOf(w.days(closed), w.days(halfOpen), w.days(from), w.days(until))
			next := map[string]query{"map": places, "time": times, "both": during(places, times)}[name]
			lists := [][]template.Measure{{countRows}, {maxV, countRows}, {countRows, sumV, maxV}}
			m := newRowModel(t, axes)
			var asked []template.Region
			for i := range 60 {
				asked = append(asked, next())
				w.ask(t, m, asked[i], lists[i%len(lists)]...)
				require.False(t, m.Stats().Stale)
			}
			for _, r := range asked[:20] {
				c := w.explain(t, m, learner.Question{Region: r, Measures: lists[0]})[0]
				assert.InDelta(t, w.answers(r, lists[0])[0], c.At(r.Radius).Estimate, 1e-6, r)
				assert.Zero(t, c.Rescaled)
				assert.False(t, c.At(r.Radius).Extrapolated, r)
			}
		})
	}
}

func TestSameRowsInAnotherSpelling(t *testing.T) {
	w := newTown(4, mapAxes)
	m := w.taught(t, 15, w.ball(kilometers), countRows)
	r := w.ball(kilometers)()
	w.ask(t, m, r, countRows)
	r.Shape, r.Radius = meters, 1000*r.Radius
	p := w.point(t, m, r, countRows)
	assert.InDelta(t, w.answers(r, []template.Measure{countRows})[0], p.Estimate, 1e-6)
	assert.Less(t, p.High-p.Low, 0.01*p.Estimate)

	w = newTown(4, timeAxes)
	w.onWholeDays()
	m = w.taught(t, 40, w.days(closed), countRows)
	week := rangeOf(71*day, 77*day, closed)
	w.ask(t, m, week, countRows)
	for _, r := range []template.Region{rangeOf(71*day, 78*day, halfOpen), rangeOf(70*day, 78*day, template.Ends{template.Open, template.Open})} {
		assert.InDelta(t, w.answers(week, []template.Measure{countRows})[0], w.point(t, m, r, countRows).Estimate, 0.5)
	}
	sixDays := rangeOf(71*day, 77*day, halfOpen)
	assert.InEpsilon(t, w.answers(sixDays, []template.Measure{countRows})[0], w.point(t, m, sixDays, countRows).Estimate, 0.08)
}

func TestOneShapeSaysLittleOfAnotherByItself(t *testing.T) {
	w := newTown(5, mapAxes)
	panel := template.Region{Shape: disc, Center: townMiddle[:2], Radius: 0.05}
	m := w.taught(t, 30, always(panel), countRows)
	for _, shape := range []template.Shape{square, {Metric: template.Box, Aspect: []float64{1, 0.1}}} {
		r := template.Region{Shape: shape, Center: panel.Center, Radius: 0.0443 / math.Sqrt(append(shape.Aspect, 1, 1)[1])}
		p, truth := w.point(t, m, r, countRows), w.answers(r, []template.Measure{countRows})[0]
		assert.True(t, p.Extrapolated && p.Low <= truth && truth <= p.High, "%+v, %v", p, truth)
	}
}

func TestNoAnswerSaysWhatLiesBeyondAllBounds(t *testing.T) {
	w := newTown(5, timeAxes)
	m := w.taught(t, 40, w.days(halfOpen), countRows)
	assert.True(t, w.point(t, m, rangeOf(100*day, 120*day, from), countRows).Extrapolated)
}

func TestRangeWithoutAnEndOnALiveTable(t *testing.T) {
	since := func(w *town, start float64) template.Region { return rangeOf(start, w.now, from) }
	for name, bound := range map[string]func(w *town) float64{
		"a fixed bound":    func(*town) float64 { return 60 * day },
		"the last 30 days": func(w *town) float64 { return w.now - 30*day },
	} {
		t.Run(name, func(t *testing.T) {
			w := newTown(6, timeAxes)
			m, measures := newRowModel(t, timeAxes), []template.Measure{countRows, maxV}
			for w.now = 90 * day; w.now < 100*day; w.now += day / 4 {
				w.ask(t, m, since(w, bound(w)), measures...)
				require.False(t, m.Stats().Stale, "rows that arrive are no change")
			}
			r := since(w, bound(w))
			w.ask(t, m, r, measures...)
			assert.InDelta(t, w.answers(r, measures)[0], w.point(t, m, r, countRows).Estimate, 1e-6)

			w.now += 8 * day
			r = since(w, bound(w))
			p, truth := w.point(t, m, r, countRows), w.answers(r, measures)[0]
			assert.True(t, p.Extrapolated && p.Low <= truth && truth <= p.High, "%+v, %v", p, truth)
			assert.InEpsilon(t, truth, p.Estimate, 0.15)
		})
	}
}

func TestPanelThatMovesWithTheClockLeavesAThinTrail(t *testing.T) {
	for _, ends := range []template.Ends{closed, from} {
		m := newRowModel(t, timeAxes)
		var last template.Region
		for now := 100 * day; now < 101*day; now += 10 {
			last = rangeOf(now-day, now, ends)
			require.NoError(t, m.Learn(lessonOf(last, []template.Measure{countRows}, 5000), time.Unix(int64(now), 0), true))
		}
		assert.Equal(t, 8640, m.Stats().Observations)
		assert.Less(t, len(m.Nearby(learner.Question{Region: last, Measures: m.Measures()}, math.Inf(1), 1000)), 60)
	}
}

func TestChangeIsNoticedThoughPlaceAndWindowBothMove(t *testing.T) {
	t.Parallel()
	w := newTown(2, windowAxes)
	w.events = w.events[:5000]
	next := during(w.ball(disc), w.days(halfOpen))
	m := w.taught(t, 200, next, countRows)
	require.False(t, m.Stats().Stale)
	w.events = append(w.events, w.events...)
	for i := 0; i < 40 && !m.Stats().Stale; i++ {
		w.ask(t, m, next(), countRows)
	}
	assert.True(t, m.Stats().Stale)
}

// Its center is now, so that all its radii are much the same.
func TestRangeWithoutAnEndOnOldRows(t *testing.T) {
	w := newTown(1, timeAxes)
	w.now = 7000 * day
	since := func(start float64) template.Region { return rangeOf(start*day, 2*w.now-start*day, from) }
	m := w.taught(t, 30, func() template.Region { return since(w.between(150, 190)) }, countRows)
	p := w.point(t, m, since(170), countRows)
	assert.InEpsilon(t, w.answers(since(170), m.Measures())[0], p.Estimate, 0.03)
	assert.False(t, p.Extrapolated)
	assert.True(t, w.point(t, m, since(197), countRows).Extrapolated)
}
