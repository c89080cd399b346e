package cells

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
)

func TestASweepGivesWhatAScanDoes(t *testing.T) {
	r := seeded(5)
	rows, grid := dirty(clustered(r, 6000, 2)), buckets{width: 1.0 / 128, limit: 150, where: always}
	s := surveyed(t, plane, rows, only(count, sum, avg), 1500, grid, grid)
	var radii []float64
	for i := range 20 {
		radii = append(radii, 0.015*float64(i))
	}
	swept := 0
	for _, shape := range []template.Shape{{Metric: template.L2}, {Metric: template.L1}, {Metric: template.Sphere, PerRadian: 1 / degree}} {
		for _, m := range only(count, sum, avg) {
			q := Question{Measure: m, Region: template.Region{Shape: shape, Center: rows[r.IntN(6000)].at[:2], Radius: radii[10]}}
			scanned := s.Curve(q, radii)
			q.Read = radii[10:11]
			for i, got := range s.Curve(q, radii) {
				want := scanned[i]
				require.Equal(t, [3]any{want.Known, want.Covered, want.AsOf}, [3]any{got.Known, got.Covered, got.AsOf})
				if !want.Known {
					continue
				}
				reach := want.High - want.Low
				require.InDelta(t, want.Value, got.Value, reach/20+1e-9, "%s of %s at %v", m.Text, shape.Metric, radii[i])
				require.InDelta(t, reach, got.High-got.Low, reach/2)
				if i == 10 {
					require.Equal(t, want.AtMost, got.AtMost)
				} else if m.Text == count.Text && got.AtMost == inf {
					swept++
				}
			}
		}
	}
	require.Greater(t, swept, 40)
}
