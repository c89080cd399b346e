package cells

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
)

func TestFirstPlaceIsNearTheBest(t *testing.T) {
	rows := dirty(clustered(seeded(50), 4000, 2))
	s := surveyed(t, plane, rows, only(count), 0, fineGrid, fineGrid)
	for _, radius := range []float64{0.02, 0.15} {
		best := 0.0
		for _, r := range rows[:500] {
			best = max(best, aggregate(count, inRegion(rows, disc(r.at, radius))))
		}
		places := s.Places(Question{Measure: count, Region: disc(point{}, radius)}, 5, false)
		require.Len(t, places, 5)
		assert.Greater(t, aggregate(count, inRegion(rows, disc(point{places[0].Center[0], places[0].Center[1]}, radius))), 0.97*best)
		for i, p := range places {
			for _, better := range places[:i] {
				assert.GreaterOrEqual(t, better.Value, p.Value)
				assert.GreaterOrEqual(t, math.Hypot(p.Center[0]-better.Center[0], p.Center[1]-better.Center[1]), 2*radius)
			}
		}
	}
}

func TestAverageOfAHandfulIsNoPeak(t *testing.T) {
	rows := append(clustered(seeded(51), 4000, 2), row{point{1.3, 1.3}, 1000}, row{point{1.3, 1.3}, 900})
	for i := range 200 {
		rows = append(rows, row{point{-0.5 + float64(i)/1e4, -0.5}, 60})
	}
	s := surveyed(t, plane, rows, only(avg), 0, fineGrid, fineGrid)
	first := s.Places(Question{Measure: avg, Region: disc(point{}, 0.03)}, 1, false)[0]
	assert.InDelta(t, 60, first.Value, 1e-9)
}

func TestHighestAndLowestHoursAreWhereSomethingIsKnown(t *testing.T) {
	rows, s := fortnight(52, 30000), newSet(t, times)
	teach(t, s, rows, only(count), 0, buckets{width: hour, where: hours(0, 72)})
	teach(t, s, rows, only(count), 1, buckets{width: hour, where: hours(144, 216)})
	q := Question{Measure: count, Region: window(hours(0, 6))}
	for lowest, want := range map[bool]float64{false: 6, true: 18} {
		places := s.Places(q, 6, lowest)
		require.Len(t, places, 6)
		for _, p := range places {
			assert.InDelta(t, want, math.Mod(p.Center[0], day)/hour, 1.5)
			assert.False(t, p.Extrapolated())
		}
	}
	raster, ok := s.Raster(q, nil, 9, 1)
	require.True(t, ok)
	assert.Equal(t, []template.Interval{hours(0, 216)}, raster.Area)
	for i, e := range raster.Pixels {
		assert.Equal(t, i/3 != 1, e.Covered > 0)
	}
	assert.Empty(t, s.Places(Question{Measure: avg, Region: q.Region}, 5, false))
}

func TestWindowMovesWhileThePlaceIsHeld(t *testing.T) {
	rows := clustered(seeded(53), 3000, 3)
	for i := range 500 {
		rows = append(rows, row{point{2, 2, 0.7 + float64(i)/1e4}, 1})
	}
	s := surveyed(t, template.Axes{Dims: 2, Window: "at"}, rows, only(count), 0, fineGrid, fineGrid, fineGrid)
	q := Question{Measure: count, Region: disc(point{2, 2}, 0.1), VaryWindow: true}
	q.Region.Window = &template.Interval{Low: 0, High: 0.06}
	first := s.Places(q, 1, false)[0]
	assert.InDelta(t, 0.725, first.Center[0], 0.01)
	assert.InDelta(t, 500, first.Value, 5)
}

func TestRasterLeavesOutStrays(t *testing.T) {
	s := surveyed(t, plane, dirty(clustered(seeded(54), 4000, 2)), only(count), 0, buckets{width: 0.01, where: always}, buckets{width: 0.01, where: always})
	q := Question{Measure: count, Region: disc(point{}, 0.1)}
	raster, ok := s.Raster(q, nil, 8, 4)
	require.True(t, ok)
	x, y := raster.Area[0], raster.Area[1]
	assert.True(t, x.Low > -1 && x.High < 2 && y.Low > -1 && y.High < 2, "%v", raster.Area)
	q.Region = disc(point{x.Low + 3.5/8*(x.High-x.Low), y.Low + 2.5/4*(y.High-y.Low)}, 0.1)
	assert.InEpsilon(t, s.At(q).Value, raster.Pixels[2*8+3].Value, 0.05)
}
