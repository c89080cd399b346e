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

// dirty adds NULLs and strays.
func dirty(rows []row) []row {
	for i := 0; i < len(rows); i += 9 {
		rows[i].v = math.NaN()
	}
	return append(rows, row{point{0, 0, 0, 0}, 1e3}, row{point{-170, -80, 1e9, 2.5e11}, -50}, row{point{1e3, 999, -1e9, -1}, 3})
}

func TestProvedBoundsHoldForEveryMetricAndMeasure(t *testing.T) {
	sphere := template.Shape{Metric: template.Sphere, PerRadian: earthRadius}
	spheroid := sphere
	spheroid.Variant = "spheroid"
	// These put the unit square across the date line, around the pole, and over a city.
	dateLine := func(p *point) { p[0], p[1] = math.Remainder(170+20*p[0], 360), 20*p[1]-10 }
	pole := func(p *point) { p[0], p[1] = math.Remainder(360*p[0], 360), 90-math.Abs(15*p[1]) }
	city := func(p *point) { p[0], p[1] = p[0]/2-88, p[1]/2+41 }
	for name, c := range map[string]struct {
		shape        template.Shape
		dims         int
		window       bool
		move         func(*point)
		width, reach float64
	}{
		"range":          {shape: template.Shape{Metric: template.Range}, dims: 1},
		"box":            {shape: template.Shape{Metric: template.Box, Aspect: []float64{1, 0.3}}, dims: 2},
		"linf":           {shape: template.Shape{Metric: template.LInf}, dims: 3},
		"l1":             {shape: template.Shape{Metric: template.L1}, dims: 2},
		"l2 scaled":      {shape: template.Shape{Metric: template.L2, Scale: 100}, dims: 2, reach: 100},
		"l2 in 3":        {shape: template.Shape{Metric: template.L2}, dims: 3},
		"lp":             {shape: template.Shape{Metric: template.Lp, Power: 3.5}, dims: 2},
		"l2 and time":    {shape: template.Shape{Metric: template.L2}, dims: 2, window: true},
		"range and time": {shape: template.Shape{Metric: template.Range}, dims: 1, window: true},
		"date line":      {shape: sphere, dims: 2, move: dateLine, width: 0.1, reach: 2e6},
		"pole":           {shape: spheroid, dims: 2, move: pole, width: 0.3, reach: 3e6},
		"whole earth":    {shape: sphere, dims: 2, move: pole, width: 0.3, reach: 6e7},
		"city and time":  {shape: spheroid, dims: 2, window: true, move: city, width: 0.001, reach: 5e4},
	} {
		t.Run(name, func(t *testing.T) {
			r, axes := seeded(uint64(len(name))), template.Axes{Dims: c.dims}
			grid := slices.Repeat([]buckets{{width: 1.0 / 128, limit: 150, where: always}}, c.dims)
			rows := clustered(r, 4000, maxAxes)
			if c.move != nil {
				grid[0] = buckets{width: c.width, where: always}
				grid[1] = grid[0]
				for i := range rows {
					c.move(&rows[i].at)
				}
			}
			if c.window {
				axes.Window, grid = "at", append(grid, buckets{width: 1.0 / 32, limit: 40, where: always})
			}
			rows = dirty(rows)
			s := surveyed(t, axes, rows, everyOne, 800, grid...)
			require.LessOrEqual(t, s.Stats().Cells, 800)
			var counts score
			for i := range 30 {
				q := Question{Region: template.Region{Shape: c.shape, Center: rows[r.IntN(4000)].at[:c.dims], Radius: 0.2 * max(c.reach, 1)}}
				if c.window {
					q.Region.Window, q.VaryWindow = &template.Interval{Low: 0.4 * r.Float64(), High: 1 - 0.4*r.Float64()}, i%2 == 0
				}
				radii := []float64{0.4 * r.Float64(), 0.003 * r.Float64(), 0.1 * r.Float64(), 0.25}
				inside := make([][]row, len(radii))
				for k := range radii {
					region := q.Region
					if q.VaryWindow {
						region.Window = &template.Interval{Low: windowCenter(q) - radii[k], High: windowCenter(q) + radii[k]}
					} else {
						radii[k] *= max(c.reach, 1)
						region.Radius = radii[k]
					}
					inside[k] = inRegion(rows, region)
				}
				for _, q.Measure = range everyOne {
					for k, e := range s.Curve(q, radii) {
						truth := aggregate(q.Measure, inside[k])
						requireSound(t, e, q.Measure, truth, q, radii[k])
						require.Equal(t, 1.0, e.Covered)
						if countsRows(q.Measure) && k == 3 {
							require.True(t, e.Surveyed && finite(e.AtMost))
							counts.add(e, truth)
						}
					}
				}
			}
			assert.Less(t, counts.quantile(0.5), 0.02)
		})
	}
}

func disc(center point, radius float64) template.Region {
	return template.Region{Shape: template.Shape{Metric: template.L2}, Center: center[:2], Radius: radius}
}

var fineGrid = buckets{width: 1.0 / 512, limit: 700, where: always}

func TestSurveyIsAccurateAndSmall(t *testing.T) {
	r := seeded(40)
	rows := dirty(clustered(r, 100000, 2))
	s := surveyed(t, plane, rows, only(avg), 0, fineGrid, fineGrid)
	assert.Less(t, s.Bytes(), 2_000_000)
	assert.Greater(t, s.Stats().Cells, 20000)
	var counts, means score
	for range 40 {
		center := rows[r.IntN(100000)].at
		near := inRegion(rows, disc(center, 0.2))
		for range 8 {
			region := disc(center, 0.02+0.18*r.Float64())
			inside := inRegion(near, region)
			counts.add(s.At(Question{Measure: count, Region: region}), aggregate(count, inside))
			means.add(s.At(Question{Measure: avg, Region: region}), aggregate(avg, inside))
		}
	}
	for _, sc := range []score{counts, means} {
		assert.Less(t, sc.quantile(0.5), 0.0015)
		assert.Less(t, sc.quantile(0.95), 0.015)
		assert.InDelta(t, 0.91, sc.coverage(), 0.07)
	}
}

func TestSurveyKeepsToItsRoom(t *testing.T) {
	rows := dirty(clustered(seeded(41), 20000, 2))
	survey, err := NewSurvey(plane, everyOne, 500)
	require.NoError(t, err)
	survey.room = 2000
	fine := groupBy(rows, everyOne, true, fineGrid, fineGrid)
	for _, cell := range fine.List {
		require.NoError(t, survey.Add(cell))
		require.LessOrEqual(t, survey.len(), 2000)
	}
	cells := survey.Cells(fine.Covered)
	assert.Len(t, cells.List, 500)
	for i, cell := range cells.List {
		b := boxOf(cell.Box)
		require.False(t, slices.ContainsFunc(cells.List[:i], func(c template.Cell) bool { return b.overlaps(boxOf(c.Box)) }))
		inside := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !holds(cell.Box[0], r.at[0]) || !holds(cell.Box[1], r.at[1]) })
		require.InDeltaSlice(t, valuesOf(everyOne, inside).Numbers, cell.Values.Numbers, 1e-6)
	}
}

func TestSurveyOfNothingAndOfOnePoint(t *testing.T) {
	for _, rows := range [][]row{nil, {{point{0.5, 0.5}, 1}, {point{0.5, 0.5}, 2}}} {
		s := surveyed(t, plane, rows, only(count), 0, fineGrid, fineGrid)
		e := s.At(Question{Measure: count, Region: disc(point{0.5, 0.5}, 0.1)})
		assert.True(t, e.Exact && e.Surveyed)
		assert.Equal(t, float64(len(rows)), e.Value)
		assert.Len(t, s.Places(Question{Measure: count, Region: disc(point{}, 0.1)}, 5, false), len(rows)/2)
		requireSameAfterSaving(t, s)
	}
	_, err := SurveyMeasures(only(template.Measure{Text: "count(DISTINCT v)", Kind: template.Count, Distinct: true}))
	require.ErrorContains(t, err, "count(DISTINCT v) cannot")
	_, err = NewSurvey(plane, only(avg), 0)
	require.ErrorContains(t, err, "must select 3")
}

func TestLaterAnswersCheckASurvey(t *testing.T) {
	all := clustered(seeded(42), 30000, 2)
	for _, c := range []struct{ rows, answers int }{{30000, 1}, {20800, 10}} {
		rows := all[:20000]
		s := surveyed(t, plane, rows, only(count), 2000, fineGrid, fineGrid)
		check := func(i int) Verdict {
			region := disc(rows[i].at, 0.1)
			return s.Check(only(count), template.Observation{Region: region, Values: valuesOf(only(count), inRegion(rows, region))}, noon.Add(time.Hour))
		}
		for i := range 50 {
			v := check(i)
			require.True(t, v.Checked && !v.Changed)
		}
		rows = all[:c.rows]
		for i := range c.answers {
			check(i)
		}
		region := disc(rows[99].at, 0.15)
		e, truth := s.At(Question{Measure: count, Region: region}), aggregate(count, inRegion(rows, region))
		require.True(t, e.Changed && s.Stats().Changed && e.AtMost == inf && e.AtLeast == -inf, "%+v", e)
		assert.InEpsilon(t, float64(c.rows)/20000, e.Growth, 0.05)
		assert.True(t, e.Low < truth && truth < e.High)
		requireSameAfterSaving(t, s)

		require.NoError(t, s.Add(only(count), template.Cells{Covered: []template.Interval{always, always}, Survey: true}, noon.Add(2*time.Hour)))
		assert.False(t, s.Stats().Changed, "a new survey takes the place of the old")
	}
}

func BenchmarkCurve(b *testing.B) {
	rows := clustered(seeded(43), 300000, 2)
	s := surveyed(b, plane, rows, only(avg), 0, fineGrid, fineGrid)
	radii := make([]float64, 30)
	for i := range radii {
		radii[i] = 0.12 * float64(i+1) / 30
	}
	for _, m := range only(count, avg) {
		b.Run(m.Function, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				s.Curve(Question{Measure: m, Region: disc(rows[i%len(rows)].at, 0.1)}, radii)
			}
		})
	}
}

func TestASurveyOfWholeValuesCountsThoseOnABound(t *testing.T) {
	for step, axes := range map[float64]template.Axes{1: numbers, day: times} {
		survey, err := NewSurvey(axes, only(count), 10)
		require.NoError(t, err)
		for i := range 40 {
			at := step * float64(i)
			require.NoError(t, survey.Add(template.Cell{Box: []template.Interval{{Low: at, High: at}}, Centroid: []float64{at}, Values: template.Values{Numbers: []float64{100}}}))
		}
		s := newSet(t, axes)
		require.NoError(t, s.Add(only(count), survey.Cells([]template.Interval{always}), noon))
		for low := range 10 {
			for ends, values := range map[template.Ends]float64{{}: 14, halfOpen: 13, {template.Open, template.Open}: 12} {
				in := template.Interval{Low: step * float64(low), High: step * float64(low+13), Ends: ends}
				require.InDelta(t, 100*values, s.At(Question{Measure: count, Region: window(in)}).Value, 1, "%v", in)
			}
		}
	}
}
