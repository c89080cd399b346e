package cells

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// january is a midnight well before the time of any answer.
const january = 20454 * day

func fortnight(seed uint64, n int) []row { return traffic(seeded(seed), n, january, january+14*day) }

func hours(from, to float64) template.Interval { return between(january+from*hour, january+to*hour) }

func teach(t testing.TB, s *Set, rows []row, measures []template.Measure, minute int, axes ...buckets) {
	t.Helper()
	require.NoError(t, s.Add(measures, groupBy(rows, measures, false, axes...), noon.Add(time.Duration(minute)*time.Minute)))
}

func ask(s *Set, m template.Measure, in template.Interval) Estimate {
	return s.At(Question{Measure: m, Region: window(in)})
}

func TestWholeBucketsOfAnyWidthAndPhaseAreExact(t *testing.T) {
	rows, s := fortnight(1, 20000), newSet(t, times)
	teach(t, s, rows, everyOne, 0, buckets{width: hour, where: hours(0, 84)})
	teach(t, s, rows, everyOne, 1, buckets{origin: hour / 2, width: hour, where: hours(0, 48)})
	teach(t, s, rows, everyOne, 2, buckets{width: day, where: hours(0, 336)})
	for _, m := range everyOne {
		for _, in := range []template.Interval{hours(3, 17), hours(3.5, 17.5), hours(96, 240), hours(7, 120), hours(3, 24)} {
			requireExact(t, s, rows, m, in)
		}
	}
	assert.Equal(t, noon.Unix(), ask(s, count, hours(50, 55)).AsOf.Unix())
	assert.False(t, ask(s, count, hours(100, 240)).Exact)
}

func TestNewerAnswerWinsWhereDataHasChanged(t *testing.T) {
	rows, s := fortnight(2, 20000), newSet(t, times)
	teach(t, s, rows, only(count), 0, buckets{width: hour, where: hours(0, 336)})
	rows = append(rows, traffic(seeded(3), 500, january+2*day, january+3*day)...)
	teach(t, s, rows, only(count), 1, buckets{width: day, where: hours(0, 336)})
	requireExact(t, s, rows, count, hours(24, 96))
	requireExact(t, s, rows, count, hours(5, 100))
	e := ask(s, count, hours(50, 60))
	assert.False(t, e.Exact, "the hours of the changed day are gone")
	requireSound(t, e, count, aggregate(count, during(rows, hours(50, 60))))

	// An answer that arrives late does not undo a newer one.
	teach(t, s, rows[:20000], only(count), -5, buckets{width: day, where: hours(0, 336)})
	requireExact(t, s, rows, count, hours(24, 96))

	// Growth shows in the totals of buckets of another phase.
	rows = append(rows, fortnight(4, 4000)...)
	teach(t, s, rows, only(count), 2, buckets{origin: hour / 2, width: hour, where: hours(0, 336)})
	requireSound(t, ask(s, count, hours(200, 210)), count, aggregate(count, during(rows, hours(200, 210))))
}

func TestPartsOfBucketsAreInterpolated(t *testing.T) {
	rows, s := fortnight(5, 40000), newSet(t, times)
	teach(t, s, rows, everyOne, 0, buckets{width: hour, where: hours(0, 336)})
	r := seeded(6)
	scores := make([]score, len(everyOne))
	for range 300 {
		from := 300 * r.Float64()
		in := hours(from, from+6+20*r.Float64())
		inside := during(rows, in)
		for k, m := range everyOne {
			e, truth := ask(s, m, in), aggregate(m, inside)
			requireSound(t, e, m, truth, in)
			require.True(t, finite(e.AtLeast) && finite(e.AtMost), m.Text)
			scores[k].add(e, truth)
		}
	}
	for k, m := range everyOne {
		assert.Less(t, scores[k].quantile(0.5), 0.006, m.Text)
		assert.Greater(t, scores[k].coverage(), 0.85, m.Text)
	}
}

func TestRowsOnBounds(t *testing.T) {
	s := newSet(t, numbers)
	cells := template.Cells{Covered: []template.Interval{always}}
	for x := range 10 {
		at := float64(x) / 10
		cells.List = append(cells.List, template.Cell{Box: []template.Interval{{Low: at, High: at}}, Values: template.Values{Numbers: []float64{float64(x + 1)}}})
	}
	require.NoError(t, s.Add(only(count), cells, noon))
	for ends, want := range map[template.Ends]float64{{}: 35, halfOpen: 27, {template.Open, template.Closed}: 33, {template.Open, template.Open}: 25} {
		e := ask(s, count, template.Interval{Low: 0.1, High: 0.7, Ends: ends})
		assert.True(t, e.Exact)
		assert.Equal(t, want, e.Value)
	}

	// BETWEEN 10 AND 19 may be all of the bucket from 10 up to 20.
	var rows []row
	for i := range 5000 {
		rows = append(rows, row{at: point{float64(i % 50)}})
	}
	s = newSet(t, numbers)
	teach(t, s, rows, only(count), 0, buckets{width: 10, where: always})
	assert.GreaterOrEqual(t, ask(s, count, template.Interval{Low: 10, High: 19}).High, 1000.0)
	assert.GreaterOrEqual(t, ask(s, count, template.Interval{Low: 10, High: 20}).High, 1100.0)
}

func TestEmptyBucketsCostNothing(t *testing.T) {
	rows, s := fortnight(7, 50), newSet(t, times)
	teach(t, s, rows, only(count, avg), 0, buckets{width: 1, where: hours(0, 336)})
	assert.Less(t, s.Bytes(), 5000)
	requireExact(t, s, rows, count, hours(3.25, 200.5))
	gap := between(math.Floor(rows[3].at[0])+1, math.Floor(rows[4].at[0]))
	requireExact(t, s, rows, count, gap)
	e := ask(s, avg, gap)
	assert.True(t, e.Empty && !e.Known)
}

func TestHiddenGroupsAreNotEmpty(t *testing.T) {
	rows, s := fortnight(8, 20000), newSet(t, times)
	cells := groupBy(rows, only(count), false, buckets{width: hour, where: hours(0, 48)})
	cells.Covered, cells.List = nil, slices.Delete(cells.List, 10, 12)
	require.NoError(t, s.Add(only(count), cells, noon))
	requireExact(t, s, rows, count, hours(12, 40))
	e := ask(s, count, hours(5, 15))
	assert.InDelta(t, 0.8, e.Covered, 1e-9)
	assert.Equal(t, inf, e.AtMost)
	assert.False(t, ask(s, count, hours(10, 12)).Known)

	teach(t, s, rows, only(count), 1, buckets{width: 2 * hour, where: hours(8, 14)})
	requireExact(t, s, rows, count, hours(5, 15))
}

func TestPartlyCoveredWindowIsExtrapolated(t *testing.T) {
	rows, s := fortnight(9, 20000), newSet(t, times)
	teach(t, s, rows, everyOne, 0, buckets{width: hour, where: hours(0, 168)})
	for _, m := range everyOne {
		e, truth := ask(s, m, hours(96, 216)), aggregate(m, during(rows, hours(96, 216)))
		requireSound(t, e, m, truth)
		assert.InDelta(t, 0.6, e.Covered, 1e-9)
		assert.True(t, e.Extrapolated() && !e.Exact && e.Low <= truth && truth <= e.High, "%s: %v, %+v", m.Text, truth, e)
	}
	assert.InEpsilon(t, aggregate(count, during(rows, hours(96, 216))), ask(s, count, hours(96, 216)).Value, 0.05)
	assert.False(t, ask(s, count, hours(200, 216)).Known)
}

func TestAveragesFindTheirWeights(t *testing.T) {
	var rows []row
	for h := range 72 {
		n, v := 10, 1.0
		if h%24 >= 20 { // the busy hours have ten times the value, and most of the rows
			n, v = 300, 10
		}
		for i := range n {
			rows = append(rows, row{point{january + float64(h)*hour + float64(i)}, v})
		}
	}
	hourly, truth := buckets{width: hour, where: hours(0, 72)}, aggregate(avg, rows)
	learned := func(lessons ...[]template.Measure) Estimate {
		s := newSet(t, times)
		for i, measures := range lessons {
			teach(t, s, rows, measures, i, hourly)
		}
		requireExact(t, s, rows, avg, hours(20, 21))
		e := ask(s, avg, hours(0, 72))
		requireSound(t, e, avg, truth)
		return e
	}
	assert.True(t, learned(only(avg, countV)).Exact)
	assert.True(t, learned(only(avg, sum)).Exact)
	for _, e := range []Estimate{learned(only(avg, count)), learned(only(avg), only(count)), learned(only(countV), only(avg))} {
		assert.InDelta(t, truth, e.Value, 1e-9)
		assert.False(t, e.Exact, "v may have NULLs, or the counts be of another time")
		assert.Less(t, e.High-e.Low, 0.5)
	}
	e := learned(only(avg))
	assert.True(t, !e.Exact && e.Low < truth && truth < e.High, "%+v", e)
}

func TestMeasureThatNeverCombinesAnswersForOneCell(t *testing.T) {
	median := template.Measure{Text: "median(v)", Kind: template.Other}
	rows, s := fortnight(10, 5000), newSet(t, times)
	teach(t, s, rows, only(median), 0, buckets{width: day, where: hours(0, 336)})
	teach(t, s, rows, only(median), 1, buckets{width: hour, where: hours(0, 336)})
	requireExact(t, s, rows, median, hours(24, 48))
	requireExact(t, s, rows, median, hours(5, 6))
	assert.False(t, ask(s, median, hours(5, 7)).Known)
	assert.False(t, ask(s, median, hours(5, 5.5)).Known)
}

func TestDeviationOfOneRowIsNull(t *testing.T) {
	rows, s := []row{{point{january}, 5}}, newSet(t, times)
	teach(t, s, rows, only(count, stddev), 0, buckets{width: hour, where: always})
	teach(t, s, rows, only(countV, avg, stddev), 1, buckets{width: 2 * hour, where: hours(0, 2)})
	assert.False(t, ask(s, stddev, hours(0, 1)).Exact)
	assert.False(t, ask(s, stddev, hours(0, 2)).Known)
}

func TestRoundedValuesAreNotExact(t *testing.T) {
	rows, s := fortnight(11, 5000), newSet(t, times)
	cells := groupBy(rows, everyOne, false, buckets{width: 6 * hour, where: hours(0, 336)})
	for i := range cells.List {
		v := &cells.List[i].Values
		v.Slack = make([]float64, len(everyOne))
		for k := 2; k < len(everyOne); k++ {
			v.Numbers[k], v.Slack[k] = math.Round(v.Numbers[k]), 0.5
		}
	}
	require.NoError(t, s.Add(everyOne, cells, noon))
	for _, m := range everyOne[2:] {
		for _, in := range []template.Interval{hours(6, 12), hours(6, 60), hours(7, 59)} {
			e := ask(s, m, in)
			assert.True(t, e.Known && !e.Exact, m.Text)
			requireSound(t, e, m, aggregate(m, during(rows, in)))
		}
	}
}

// Whatever is taught of an unchanging table, in whatever order, nothing false is proved, and the last
// result is given back as it came.
func TestAnyLessonsStaySound(t *testing.T) {
	for seed := range uint64(60) {
		r := seeded(seed)
		axes := 1 + int(seed%2)
		rows, s := clustered(r, 600, axes), newSet(t, template.Axes{Dims: axes})
		for i := range rows {
			if r.IntN(8) == 0 {
				rows[i].v = math.NaN()
			}
		}
		for lesson := range 12 {
			measures := slices.DeleteFunc(slices.Clone(everyOne), func(template.Measure) bool { return seed%3 > 0 && r.IntN(2) == 0 })
			grid := make([]buckets, axes)
			for a := range grid {
				from := float64(r.IntN(32)-8) / 32
				grid[a] = buckets{origin: float64(r.IntN(2)) / 128, width: 1 / float64(int(4)<<r.IntN(4)), where: between(from, from+float64(1+r.IntN(32))/32)}
			}
			cells := groupBy(rows, measures, r.IntN(4) == 0, grid...)
			if r.IntN(4) == 0 {
				cells.Covered, cells.List = nil, slices.DeleteFunc(cells.List, func(template.Cell) bool { return r.IntN(3) == 0 })
			}
			require.NoError(t, s.Add(measures, cells, noon.Add(time.Duration(lesson)*time.Minute)))
			if axes == 1 && cells.Covered != nil && s.layers != nil && slices.ContainsFunc(measures, countsRows) {
				requireExact(t, s, rows, count, grid[0].where)
			}
			if lesson == 8 {
				s.Expire(noon.Add(3 * time.Minute))
			}
			for range 6 {
				region := template.Region{Shape: template.Shape{Metric: []template.Metric{template.LInf, template.L2}[r.IntN(2)]}, Radius: float64(1+r.IntN(24)) / 64}
				for range axes {
					region.Center = append(region.Center, float64(r.IntN(64))/64)
				}
				region.Ends = []template.Ends{halfOpen}
				inside := inRegion(rows, region)
				for _, m := range everyOne {
					requireSound(t, s.At(Question{Measure: m, Region: region}), m, aggregate(m, inside), seed, lesson, region)
				}
			}
		}
		requireSameAfterSaving(t, s)
	}
}

func TestGridsOfDifferentSizesTeachOneMap(t *testing.T) {
	rows, s := clustered(seeded(12), 20000, 2), newSet(t, plane)
	fine, coarse := buckets{width: 1.0 / 64, where: between(0, 0.5)}, buckets{width: 1.0 / 8, where: between(0, 1)}
	teach(t, s, rows, only(count), 0, fine, fine)
	teach(t, s, rows, only(count), 1, coarse, coarse)
	square := func(center, radius float64) template.Region {
		return template.Region{Shape: template.Shape{Metric: template.Box, Aspect: []float64{1, 1}, Ends: []template.Ends{halfOpen, halfOpen}}, Center: []float64{center, center}, Radius: radius}
	}
	for _, region := range []template.Region{square(0.25, 5.0/64), square(0.625, 0.25)} {
		e := s.At(Question{Measure: count, Region: region})
		assert.True(t, e.Exact)
		requireSound(t, e, count, aggregate(count, inRegion(rows, region)))
	}
	ball := template.Region{Shape: template.Shape{Metric: template.L2}, Center: []float64{1, 0.5}, Radius: 0.2}
	assert.InDelta(t, 0.5, s.At(Question{Measure: count, Region: ball}).Covered, 0.08)
}

func TestBadResultsAreRefused(t *testing.T) {
	_, err := New(template.Axes{Dims: 4})
	require.ErrorContains(t, err, "1 to 3 coordinates")
	s, one := newSet(t, numbers), template.Values{Numbers: []float64{1}}
	for want, list := range map[string][]template.Cell{
		"has 0 axes":        {{Values: one}},
		"one value for":     {{Box: []template.Interval{always}}},
		"not a number":      {{Box: []template.Interval{{Low: math.NaN()}}, Values: one}},
		"centroid on 2":     {{Box: []template.Interval{always}, Values: one, Centroid: []float64{1, 2}}},
		"use wider buckets": make([]template.Cell, MaxCells+1),
	} {
		require.ErrorContains(t, s.Add(only(count), template.Cells{List: list}, noon), want)
	}
	assert.Zero(t, s.Bytes())
}

func TestFullSetDropsItsOldestCells(t *testing.T) {
	const each = 40000
	s := newSet(t, numbers)
	for lesson := range 7 {
		cells := template.Cells{Covered: []template.Interval{between(float64(lesson*each), float64((lesson+1)*each))}}
		for i := lesson * each; i < (lesson+1)*each; i++ {
			cells.List = append(cells.List, template.Cell{Box: []template.Interval{between(float64(i), float64(i+1))}, Values: template.Values{Numbers: []float64{2}}})
		}
		require.NoError(t, s.Add(only(count), cells, noon.Add(time.Duration(lesson))))
		require.LessOrEqual(t, s.Bytes(), MaxBytes)
	}
	e := ask(s, count, between(5*each-7, 7*each))
	assert.True(t, e.Exact)
	assert.Equal(t, 4.0*each+14, e.Value)
	assert.False(t, ask(s, count, between(0, each)).Known)
}
