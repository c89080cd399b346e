package learner_test

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

func saved(t require.TestingT, m *learner.RowModel) []byte {
	data, err := m.MarshalBinary()
	require.NoError(t, err)
	return data
}

// varied returns a model that has every part: fits, scores, cells, and sheets of all sorts.
func varied(t *testing.T) (*town, *learner.RowModel, query) {
	w := newTown(1, windowAxes)
	w.events = w.events[:2000]
	next := w.anyOf(during(w.ball(disc), always(rangeOf(0, 99*day, halfOpen))), during(w.box, w.days(from)))
	m := w.taught(t, 30, next, countRows, avgV)
	l := lessonOf(next(), []template.Measure{maxV}, 30)
	l.Observations[0].Values.Slack = []float64{0.5}
	l.Cells.List = []template.Cell{{Box: []template.Interval{{High: 1}, {High: 1}, {High: 1}}, Values: template.Values{Numbers: []float64{3}}}}
	require.NoError(t, m.Learn(l, w.time(), false))
	return w, m, next
}

func TestRestoredRowModelIsTheSameModel(t *testing.T) {
	w, m, next := varied(t)
	restored := reopened(t, m)
	for _, method := range []learner.Method{learner.Auto, learner.XAXA} {
		q := learner.Question{Region: next(), Measures: m.Measures(), Method: method}
		assert.Equal(t, w.explain(t, m, q), w.explain(t, restored, q))
	}
	for range 15 {
		r := next()
		l := lessonOf(r, inFormat, w.answers(r, inFormat)...)
		require.NoError(t, errors.Join(m.Learn(l, w.time(), false), restored.Learn(l, w.time(), false)))
	}
	assert.Equal(t, saved(t, m), saved(t, restored))
}

// The fixture of a format is never written again.
func TestReadsFormat2(t *testing.T) {
	data, err := os.ReadFile("testdata/format2.bin")
	require.NoError(t, err)
	m := newRowModel(t, windowAxes)
	require.NoError(t, m.UnmarshalBinary(data))
	assert.Equal(t, 31, m.Stats().Observations)
	assert.Equal(t, []template.Measure{countRows, avgV, maxV}, m.Measures())
	require.ErrorContains(t, newRowModel(t, mapAxes).UnmarshalBinary(data), "other axes")

	// A later build has added a field to the model's record, whose number of fields follows the version.
	later := slices.Clone(data[:len(data)-crc32.Size])
	fields, _ := binary.Varint(later[5:])
	binary.PutVarint(later[5:], fields+1)
	later = append(binary.AppendVarint(later, 3), "new"...)
	require.NoError(t, m.UnmarshalBinary(withChecksum(later)))
	assert.Equal(t, 31, m.Stats().Observations)

	old, err := os.ReadFile(fixture)
	require.NoError(t, err)
	assert.ErrorContains(t, m.UnmarshalBinary(old), "adopt")
}

func TestDamagedRowModelIsRefusedOrWorks(t *testing.T) {
	_, m, next := varied(t)
	data := saved(t, m)
	body, q := data[:len(data)-crc32.Size], learner.Question{Region: next(), Measures: m.Measures()}
	for i := 5; i < len(body); i += 1 + i/40 {
		require.Error(t, m.UnmarshalBinary(withChecksum(body[:i])))
		flipped := slices.Clone(body)
		flipped[i] ^= 2
		if other := new(learner.RowModel); other.UnmarshalBinary(withChecksum(flipped)) == nil {
			_, _ = other.Estimate(q)
			reopened(t, other)
		}
	}
	assert.Equal(t, data, saved(t, m))
}

func TestBadLessonsLeaveNoTrace(t *testing.T) {
	w := newTown(1, mapAxes)
	m := w.taught(t, 3, w.box, countRows)
	before := saved(t, m)
	for want, spoil := range map[string]func(l *template.Lesson, o *template.Observation){
		"measures, not 0": func(l *template.Lesson, _ *template.Observation) { l.Measures = nil },
		"unknown kind":    func(l *template.Lesson, _ *template.Observation) { l.Measures[0].Kind = "mode" },
		"has 2 values":    func(_ *template.Lesson, o *template.Observation) { o.Values.Numbers = []float64{1, 2} },
		"must be finite":  func(_ *template.Lesson, o *template.Observation) { o.Values.Slack = []float64{-1} },
		"a radius must":   func(_ *template.Lesson, o *template.Observation) { o.Region.Radius = 0 },
		"1 or more":       func(_ *template.Lesson, o *template.Observation) { o.Region.Metric = template.Lp },
		"has a window":    func(_ *template.Lesson, o *template.Observation) { o.Region.Window = new(template.Interval) },
		"without a bound": func(_ *template.Lesson, o *template.Observation) { o.Region.Ends = []template.Ends{from} },
		"cell 1":          func(l *template.Lesson, _ *template.Observation) { l.Cells.List = make([]template.Cell, 1) },
	} {
		l := lessonOf(downtown, []template.Measure{sumV}, 1)
		spoil(&l, &l.Observations[0])
		assert.ErrorContains(t, m.Learn(l, w.time(), false), want)
	}
	assert.Equal(t, before, saved(t, m))
}

// anyLessons feeds a model regions of every shape and numbers of every size. Whatever it then says must be a
// sound curve, and must come back after a restart.
func anyLessons(t *rapid.T) {
	axes := rapid.SampledFrom([]template.Axes{mapAxes, timeAxes, windowAxes, spaceAxes, {Dims: 1}, {Dims: 5, Window: "at"}}).Draw(t, "axes")
	size := rapid.OneOf(rapid.Float64Range(0.1, 10), rapid.SampledFrom([]float64{1, 2, 90, 180, day}), rapid.Map(rapid.IntRange(-30, 29), math.Pow10))
	number := rapid.OneOf(size, rapid.Map(size, func(x float64) float64 { return -x }), rapid.Just(0.0))
	ends := rapid.SampledFrom([]template.Ends{closed, halfOpen, from, until, {template.Unbounded, template.Unbounded}})
	center := rapid.SampledFrom(rapid.SliceOfN(rapid.SliceOfN(number, axes.Dims, axes.Dims), 1, 6).Draw(t, "centers"))
	region := rapid.Custom(func(t *rapid.T) template.Region {
		shapes := []template.Shape{disc, diamond, cubic, discInKm, {Metric: template.Box, Aspect: rapid.SliceOfN(size, axes.Dims, axes.Dims).Draw(t, "aspect")}}
		switch axes.Dims {
		case 1:
			shapes = append(shapes[3:], slices.Repeat([]template.Shape{{Metric: template.Range, Ends: []template.Ends{ends.Draw(t, "ends")}}}, 3)...)
		case 2:
			shapes = append(shapes, kilometers)
		}
		r := template.Region{Shape: rapid.SampledFrom(shapes).Draw(t, "shape"), Center: center.Draw(t, "center"), Radius: size.Draw(t, "radius")}
		if axes.Window != "" {
			low := number.Draw(t, "low")
			r.Window = &template.Interval{Low: low, High: low + size.Draw(t, "length"), Ends: ends.Draw(t, "window")}
		}
		return r
	})
	all := []template.Measure{countRows, sumV, maxV, avgV}
	m := newRowModel(t, axes)
	for range rapid.IntRange(20, 40).Draw(t, "lessons") {
		measures := all[:rapid.IntRange(1, 3).Draw(t, "measures")]
		l := lessonOf(region.Draw(t, "region"), measures, rapid.SliceOfN(rapid.OneOf(size, number, rapid.Just(math.NaN())), len(measures), len(measures)).Draw(t, "values")...)
		if rapid.Bool().Draw(t, "rounded") {
			l.Observations[0].Values.Slack = slices.Repeat([]float64{0.5}, len(measures))
		}
		_ = m.Learn(l, time.Unix(rapid.Int64Range(0, 99).Draw(t, "at"), 0), false)
	}
	restored := reopened(t, m)
	for _, method := range []learner.Method{learner.Local, learner.XAXA} {
		q := learner.Question{Region: region.Draw(t, "asked"), Measures: all, Method: method, VaryWindow: rapid.Bool().Draw(t, "vary")}
		if rapid.IntRange(0, 9).Draw(t, "no radius") == 9 {
			q.Region.Radius = 0
		}
		m.Nearby(q, math.Inf(1), 3)
		curves, err := m.Explain(q)
		if err != nil {
			continue
		}
		checkCurves(t, curves, []learner.Kind{learner.Count, learner.Sum, learner.Max, learner.Avg}, learner.Request{})
		again, err := restored.Explain(q)
		require.NoError(t, err)
		require.Equal(t, curves, again)
	}
}

func FuzzAnyLessons(f *testing.F) { fuzz(f, 4, 64<<10, anyLessons) }
