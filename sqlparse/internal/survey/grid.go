package survey

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// The second read groups by a grid. Each axis is cut into slabs: only where the outline has rows, and
// narrower where they are dense.
const (
	// adaptation is the power of the density to which a slab's width is inverse. At 0 the grid would be
	// even, and scattered strays would blunt it; at 1, thinly filled areas would get no detail.
	adaptation = 0.5
	// slabsPerRow keeps a small table's statement small.
	slabsPerRow = 8
	// mapSlabs is the most slabs on each of several axes.
	mapSlabs = 4096
	// roundingLoss is the most by which rounding their width lessens the slabs on an only axis.
	roundingLoss = 3

	// lineCells is the cells of a grid on one axis, by default. A model can keep them all.
	lineCells = 25_000
	// mapCells is those of a grid on several, which the learner merges to about a fifth. The server
	// holds that many groups in about 50 MB.
	mapCells = 130_000
	// finer is the cells of such a grid for each one to keep, within these limits.
	finer, fewestCells, mostCells = 5, 10_000, 400_000
)

// gridCells returns how many cells with rows a grid should have, for so many to keep. 0 is the default.
func gridCells(axes, keep int) int {
	switch {
	case axes == 1:
		return cmp.Or(keep, lineCells)
	case keep == 0:
		return mapCells
	}
	return min(max(finer*keep, fewestCells), mostCells)
}

// layGrid gives the axes the finest edges that make no more than so many cells with rows. It returns
// the usual width of a slab on each.
func (s *Survey) layGrid(cells int) (widths []float64) {
	for _, a := range s.axes {
		a.edges = []float64{-far, far}
	}
	if len(s.outline.buckets) == 0 {
		return nil
	}
	profiles := make([]profile, len(s.axes))
	for i := range profiles {
		profiles[i] = s.outline.profile(i)
	}
	units, cut, mostSlabs := s.units(profiles), (*profile).evenEdges, mapSlabs
	if len(s.axes) == 1 {
		cut, mostSlabs = (*profile).roundEdges, roundingLoss*cells
	}
	// The typical slab is searched for from 2⁶⁴ units, which is for rows of wildly different scales, down to 2⁻²⁰.
	const coarsest, finest, stepsPerDoubling = 64, 20, 16
	widths = make([]float64, len(units))
	lay := func(step int) (fits bool) {
		for i, a := range s.axes {
			widths[i] = units[i] / math.Exp2(float64(step)/stepsPerDoubling-coarsest)
			if !(profiles[i].slabs(a, widths[i]) <= float64(mostSlabs)) {
				return false
			}
			a.edges = cut(&profiles[i], a, widths[i])
		}
		return s.filledCells() <= float64(cells)
	}
	lay(sort.Search((coarsest+finest)*stepsPerDoubling, func(step int) bool { return !lay(step + 1) }))
	return widths
}

// units returns a length on each axis, such that cells of those proportions suit the regions to come. A
// ball's are square in distance. Otherwise they lie between the query's proportions and the data's.
// The rows spread over at most one unit of any axis.
func (s *Survey) units(profiles []profile) []float64 {
	units, stretched := make([]float64, len(s.axes)), slices.Repeat([]float64{1}, len(s.axes))
	if s.isSphere {
		const leastCosine = 0.02 // Nearer to a pole, a degree of longitude is too short to matter.
		stretched[0] = 1 / max(math.Cos(profiles[1].typical.least*expr.Degree), leastCosine)
	}
	widest, most := 0.0, 0.0
	for i := range s.roundAxes {
		widest = max(widest, profiles[i].spread/stretched[i])
	}
	for i, a := range s.axes {
		spread := profiles[i].spread
		if i < s.roundAxes {
			spread = widest
		}
		units[i] = math.Sqrt(spread) * math.Sqrt(min(max(cmp.Or(a.half, spread), 1/far), spread)) * stretched[i]
		most = max(most, profiles[i].spread/units[i])
	}
	for i := range units {
		units[i] *= most
	}
	return units
}

// filledCells estimates how many cells of the grid have rows, if they lie at random within each bucket.
func (s *Survey) filledCells() float64 {
	var filled float64
	for _, b := range s.outline.buckets {
		cells := 1.0
		for i, a := range s.axes {
			first, _ := slices.BinarySearch(a.edges, b.extents[i].least)
			last, _ := slices.BinarySearch(a.edges, a.after(b.extents[i].greatest))
			cells *= float64(last - first)
		}
		if cells > 0 { // A bucket that no edge crosses shares its cell with one that some edge does.
			filled -= cells * math.Expm1(-b.rows/cells)
		}
	}
	return filled
}

// slabWidth is the width of the slabs in a stretch, given that in a typical one.
func (p *profile) slabWidth(s stretch, a *axis, typical float64) float64 {
	return max(typical*math.Pow(p.typical.density/s.density, adaptation), s.width()/(slabsPerRow*s.rows), a.step, 1/far)
}

// slabs returns about how many slabs the stretches have.
func (p *profile) slabs(a *axis, typical float64) (n float64) {
	for _, s := range p.stretches {
		n += s.width() / p.slabWidth(s, a, typical)
	}
	return n
}

// evenEdges cuts one of several axes. A gap between the rows is a slab of its own, so that it stretches no cell.
func (p *profile) evenEdges(a *axis, typical float64) []float64 {
	edges := []float64{-far, far}
	due := 0.0 // the share of a slab that is left before the next edge
	for i, s := range p.stretches {
		width := p.slabWidth(s, a, typical)
		for ; due*width <= s.width(); due++ {
			edges = append(edges, a.edgeAt(s.least+due*width))
		}
		due -= s.width() / width
		if i+1 == len(p.stretches) || p.stretches[i+1].least-s.greatest > min(width, p.slabWidth(p.stretches[i+1], a, typical)) {
			edges, due = append(edges, a.after(s.greatest)), 0
		}
	}
	return rising(edges)
}

// roundEdges cuts an only axis at round numbers, as people's bounds are. Gaps need no edges here, since
// each cell shrinks to its rows.
func (p *profile) roundEdges(a *axis, typical float64) []float64 {
	edges := []float64{-far, far}
	for _, s := range p.stretches {
		size := roundSize(p.slabWidth(s, a, typical), a.isTime)
		first := math.Floor(s.least / size.of(1))
		for n := range int(s.width()/size.of(1)) + 3 { // One is at or before the stretch, and one after it.
			edges = append(edges, a.edgeAt(size.of(first+float64(n))))
		}
	}
	return rising(edges)
}

// fraction is a size whose multiples come out as the decimals that people write: 3/10 is 0.3, and 3 × 0.1 is not.
type fraction struct{ above, below float64 }

func (f fraction) of(n float64) float64 { return n * f.above / f.below }

// clockSizes are the round lengths of time from a second to a day.
var clockSizes = []float64{1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, day}

// roundSize returns the least round size that is at least the given one.
func roundSize(size float64, isTime bool) fraction {
	if isTime && size > day {
		return fraction{math.Ceil(size/day) * day, 1}
	}
	if isTime && size >= 1 {
		i, _ := slices.BinarySearch(clockSizes, size)
		return fraction{clockSizes[i], 1}
	}
	power := int(math.Floor(math.Log10(size)))
	f := fraction{math.Pow10(max(power, 0)), math.Pow10(max(-power, 0))}
	for _, digit := range []float64{1, 2, 5} {
		if f.of(digit) >= size {
			return fraction{digit * f.above, f.below}
		}
	}
	return fraction{10 * f.above, f.below}
}
