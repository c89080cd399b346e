package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/learner/internal/density"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
)

// allowForClusters draws the counts or sums of a map toward those of a density that cannot be negative. The
// process is the better of the two where answers predict each other well, which its interval shows. Beside a
// tight cluster they do not, and it swings to zero and below.
func (p *process) allowForClusters(estimates []Estimate, values []float64, t Traits) {
	const (
		evenWidth  = 0.35 // the interval's reach, as a share of the value, at which the two weigh the same
		negligible = 0.1  // a share of the density at the largest radius, for which it is not worth fitting
		rowsInSum  = 1000 // what the largest sum is taken to be made of, at least
	)
	if t.Clustered == 0 || !t.Additive || p.dims != 2 || p.side != nil || p.stepped || floats.Min(values) < 0 || floats.Max(values) == 0 {
		return
	}
	row := 1.0
	if !t.Counts {
		row = floats.Max(values) / rowsInSum
	}
	share := func(e Estimate, value float64) float64 {
		width := t.Clustered * (e.Below + e.Above) / 2 / value
		return width * width / (width*width + evenWidth*evenWidth)
	}
	swung := func(e Estimate) bool { return e.Value <= 0 }
	last := estimates[len(estimates)-1]
	if !slices.ContainsFunc(estimates, swung) && !(share(last, last.Value) >= negligible) {
		return
	}
	regions, box, radii := p.onPlane(values, row)
	for k, total := range density.Totals(regions, box, t.Clustered, radii) {
		e := &estimates[k]
		if !(total > 0 && total < math.Inf(1)) {
			continue
		}
		if total *= row; !swung(*e) {
			total = e.Value + share(*e, total+row)*(total-e.Value)
		}
		e.Value = total
	}
}

// onPlane returns the observations, with their values in rows, and the radii asked about, all measured by the
// largest region asked about. Any figure but a box is taken for an ellipse of its area.
func (p *process) onPlane(values []float64, row float64) (regions []density.Region, box bool, radii []float64) {
	region := func(i int) density.Region {
		f := geom.Figure{Power: 2, Center: p.centers[i], Half: []float64{p.regions[i].radius, p.regions[i].radius}}
		if p.figures != nil {
			f = p.figures[i]
		} else if p.chart.Shape == geom.Cube {
			f.Power = math.Inf(1)
		}
		r := density.Region{Center: [2]float64(f.Center), Half: [2]float64(f.Half), Box: f.IsBox()}
		if !r.Box {
			floats.Scale(geom.Girth(f.FlatPower(), 2)/geom.Girth(2, 2), r.Half[:])
		}
		return r
	}
	top := region(len(p.regions) - 1)
	for i := range p.regions {
		r := region(i)
		for axis, unit := range top.Half {
			r.Center[axis], r.Half[axis] = (r.Center[axis]-top.Center[axis])/unit, r.Half[axis]/unit
		}
		if i >= p.n {
			radii = append(radii, r.Half[0])
			continue
		}
		r.Total = values[i] / row
		regions = append(regions, r)
	}
	return regions, top.Box, radii
}
