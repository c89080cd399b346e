package survey

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// outlined returns a survey that has had the first read of some rows.
func outlined(axes []*axis, rows [][maxAxes]float64) *Survey {
	s, buckets := &Survey{axes: axes, roundAxes: len(axes)}, map[[maxAxes]int]bucket{}
	for _, a := range axes {
		a.edges = outlineEdges(a, len(axes))
	}
	for _, row := range rows {
		keys := s.keysOf(row)
		b, seen := buckets[keys]
		for i, x := range row {
			if e := b.extents[i]; seen {
				b.extents[i] = extent{min(e.least, x), max(e.greatest, x)}
			} else {
				b.extents[i] = extent{x, x}
			}
		}
		b.rows++
		buckets[keys] = b
	}
	for keys, b := range buckets {
		s.outline.add(keys[:len(axes)], b)
	}
	return s
}

func (s *Survey) keysOf(row [maxAxes]float64) (keys [maxAxes]int) {
	for i, a := range s.axes {
		keys[i] = sort.Search(len(a.edges), func(k int) bool { return a.edges[k] > row[i] })
	}
	return keys
}

func TestAnyNumbersGiveABoundedGrid(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	scales := []float64{0, 5e-324, 1e-200, 1e-9, 1, 1e9, 1e18, 1e49}
	scale := func() float64 { return scales[random.IntN(len(scales))] }
	for range 100 {
		axes := make([]*axis, 1+random.IntN(maxAxes))
		for i := range axes {
			axes[i] = &axis{center: scale(), half: min(scale(), 1e30), isTime: random.IntN(2) == 0}
		}
		var rows [][maxAxes]float64
		for range 1 + random.IntN(4) {
			middle, spread := scale(), scale()
			for range 1 + random.IntN(100) {
				rows = append(rows, [maxAxes]float64{middle + spread*random.Float64(), spread * random.Float64(), -middle, scale()})
			}
		}
		s := outlined(axes, rows)
		for i, width := range s.layGrid(500) {
			edges := axes[i].edges
			require.True(t, width > 0 && !math.IsInf(width, 0), "width %v", width)
			require.True(t, slices.IsSorted(edges) && edges[0] == -far && edges[len(edges)-1] == far)
			require.Less(t, len(edges), 2*mapSlabs)
		}
	}
}

func TestDistantClustersEachGetAFineGrid(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var rows [][maxAxes]float64
	for i := range 40_000 {
		rows = append(rows, [maxAxes]float64{float64(i%2)*44 + random.Float64()/4, float64(i%2)*-7 + random.Float64()/4})
	}
	s := outlined([]*axis{{center: 0.1, half: 0.01}, {center: 0.1, half: 0.01}}, rows)
	s.layGrid(5000)
	filled := [2]map[[maxAxes]int]bool{{}, {}}
	for i, row := range rows {
		filled[i%2][s.keysOf(row)] = true
	}
	require.InDelta(t, 2500, len(filled[0]), 800)
	require.InDelta(t, 2500, len(filled[1]), 800)
}

func TestNoEdgePartsASkippedHourFromTheNext(t *testing.T) {
	zone, err := time.LoadLocation("America/New_York")
	require.NoError(t, err)
	a, two := &axis{zone: zone}, float64(time.Date(2024, 3, 10, 2, 0, 0, 0, time.UTC).Unix())
	for offset, want := range map[float64]float64{-2: -2, 0: -1, 1800: -1, 7199: -1, 7200: 7200} {
		require.Equal(t, two+want, a.edgeAt(two+offset))
	}
	cell := a.between(two+1800, two+1800)
	require.Equal(t, [2]float64{two + 5*3600 - 1, two + 6*3600}, [2]float64{cell.Low, cell.High})
}
