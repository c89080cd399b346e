package learner_test

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// pinned is what the fixture's model said before there was a RowModel: the estimate and the interval of its
// count and its average, at one radius of a curve.
var pinned = []struct {
	method     learner.Method
	center     []float64
	radius, at float64
	want       [2][3]float64
}{
	{"auto", []float64{0.5, 0.5}, 0.2, 0.2, [2][3]float64{{1144, 1143.57, 1144.45}, {11.0761, 11.0756, 11.0766}}},
	{"xaxa", []float64{0.5, 0.5}, 0.2, 0.2, [2][3]float64{{787.253, 622.288, 952.218}, {11.2232, 9.94861, 12.4974}}},
	{"auto", []float64{0.5, 0.5}, 0.2, 0.1, [2][3]float64{{337.872, 309.947, 367.314}, {11.7266, 11.4098, 12.0663}}},
	{"xaxa", []float64{0.5, 0.5}, 0.2, 0.1, [2][3]float64{{261.859, 142.766, 318.912}, {12.8989, 11.318, 14.2988}}},
	{"auto", []float64{0.48, 0.53}, 0.25, 0.25, [2][3]float64{{1645.95, 1613.71, 1678.19}, {11.3543, 11.2743, 11.4317}}},
	{"xaxa", []float64{0.48, 0.53}, 0.25, 0.25, [2][3]float64{{886.621, 701.524, 1071.72}, {11.2232, 9.94856, 12.4974}}},
	{"auto", []float64{0.55, 0.46}, 0.12, 0.08, [2][3]float64{{192.749, 165.53, 222.569}, {9.61185, 9.05989, 10.1492}}},
	{"xaxa", []float64{0.55, 0.46}, 0.12, 0.08, [2][3]float64{{212.493, 98.9957, 265.997}, {10.3474, 8.12508, 12.5697}}},
	{"auto", []float64{0.4, 0.6}, 0.5, 0.45, [2][3]float64{{3177.05, 2227.35, 4129.79}, {11.5604, 10.0524, 13.0523}}},
	{"xaxa", []float64{0.4, 0.6}, 0.5, 0.45, [2][3]float64{{1284.09, 796.931, 2952.95}, {11.2232, 9.27403, 13.1723}}},
}

func readFixture(t *testing.T) *learner.Model {
	data, err := os.ReadFile(fixture)
	require.NoError(t, err)
	m := new(learner.Model)
	require.NoError(t, m.UnmarshalBinary(data))
	return m
}

var (
	countRows = template.Aggregate("count", "*")
	countV    = template.Aggregate("count", "v")
	sumV      = template.Aggregate("sum", "v")
	avgV      = template.Aggregate("avg", "v")
	maxV      = template.Aggregate("max", "v")

	mapAxes  = template.Axes{Place: "x, y", Dims: 2}
	wideBox  = template.Shape{Metric: template.Box, Aspect: []float64{1, 0.5}}
	inFormat = []template.Measure{countRows, avgV}
)

func newRowModel(t require.TestingT, axes template.Axes) *learner.RowModel {
	m, err := learner.NewRowModel(axes)
	require.NoError(t, err)
	return m
}

func reopened(t require.TestingT, m *learner.RowModel) *learner.RowModel {
	data, err := m.MarshalBinary()
	require.NoError(t, err)
	restored := new(learner.RowModel)
	require.NoError(t, restored.UnmarshalBinary(data))
	return restored
}

func TestFormat1ExplainsAsItDidAlsoOnceAdopted(t *testing.T) {
	old, m := readFixture(t), newRowModel(t, mapAxes)
	// The old model's centers are twice the query's, and its aspect is rounded.
	shape := template.Shape{Metric: template.Box, Aspect: []float64{1, 0.50003}, Scale: 2}
	require.NoError(t, m.Adopt(old, shape, nil, inFormat, nil))
	m = reopened(t, m)
	assert.Equal(t, 40, m.Stats().Observations)
	assert.Equal(t, time.Unix(40, 0).UTC(), m.Stats().Newest)
	assert.True(t, m.Stats().Stale)
	for _, pin := range pinned {
		before, err := old.Explain(learner.Request{Center: pin.center, Radius: pin.radius, Method: pin.method})
		require.NoError(t, err)
		region := template.Region{Shape: shape, Center: []float64{pin.center[0] / 2, pin.center[1] / 2}, Radius: pin.radius}
		after, err := m.Explain(learner.Question{Region: region, Measures: inFormat, Method: pin.method})
		require.NoError(t, err)
		for a, want := range pin.want {
			p := before[a].At(pin.at)
			assert.InEpsilonSlice(t, want[:], []float64{p.Estimate, p.Low, p.High}, 1e-5, pin)
			assert.Equal(t, before[a].Segments, after[a].Segments, pin)
		}
	}
}

func TestAdoptMergesByTime(t *testing.T) {
	m := newRowModel(t, mapAxes)
	teach := func(radius, count float64, second int64) {
		region := template.Region{Shape: wideBox, Center: middle, Radius: radius}
		require.NoError(t, m.Learn(lessonOf(region, []template.Measure{countRows}, count), time.Unix(second, 0), false))
	}
	teach(0.2, 1150, 100)
	teach(0.9, 3900, 101)
	require.NoError(t, m.Adopt(readFixture(t), wideBox, nil, inFormat, nil))
	assert.Equal(t, 42, m.Stats().Observations)
	points, err := m.Estimate(learner.Question{Region: template.Region{Shape: wideBox, Center: middle, Radius: 0.2}, Measures: inFormat})
	require.NoError(t, err)
	assert.InDelta(t, 1150, points[0].Estimate, 1e-6, "the later count stands")
	assert.InDelta(t, 11.076058, points[1].Estimate, 1e-6)
}

func TestAdoptLeavesOutUnnamedColumnsAndRefusesMisfits(t *testing.T) {
	old, m := readFixture(t), newRowModel(t, mapAxes)
	require.ErrorContains(t, m.Adopt(old, template.Shape{Metric: template.L2}, nil, inFormat, nil), "metric")
	require.ErrorContains(t, m.Adopt(old, wideBox, nil, inFormat[:1], nil), "a measure for each")
	require.ErrorContains(t, m.Adopt(old, wideBox, &template.Interval{High: 1}, inFormat, nil), "window")
	assert.Empty(t, m.Measures())

	require.NoError(t, m.Adopt(old, wideBox, nil, []template.Measure{{}, avgV}, []float64{0, 0.5}))
	assert.Equal(t, []template.Measure{avgV}, m.Measures())
	points, err := m.Estimate(learner.Question{Region: template.Region{Shape: wideBox, Center: middle, Radius: 0.2}, Measures: m.Measures()})
	require.NoError(t, err)
	assert.InDelta(t, 1, points[0].High-points[0].Low, 0.2)
}

func lessonOf(region template.Region, measures []template.Measure, values ...float64) template.Lesson {
	return template.Lesson{Measures: measures, Observations: []template.Observation{{Region: region, Values: template.Values{Numbers: values}}}}
}
