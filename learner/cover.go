package learner

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// This file tells how much of a region earlier answers have covered. The regression gives a number
// anywhere, but only there is it more than a guess.

const (
	// coarsest is how many times a region's radius that of an answer may be, and still cover it. A count
	// of the whole city says nothing of one block.
	coarsest = 4
	// mostFootprints bounds the time of a map, each pixel of which looks at all of them. The latest are kept.
	mostFootprints = 2000
	probeCount     = 32 // points in a region, which tell its covered share to about a tenth
)

// A footprint is the region of an answer, and its value.
type footprint struct {
	geom.Region
	value float64
	entry memory.Entry
}

// A cover is the footprints of one measure's answers, as a question's moving region meets them.
type cover struct {
	moving     mover
	footprints []footprint
	probes     [][]float64 // in the region's place and then its window, from -1 to 1 on each axis
}

func newCover(moving mover, lens *local.Lens, series memory.Series) cover {
	c := cover{moving: moving, probes: probesIn(&moving.region)}
	for _, column := range series {
		for i, entry := range column.Entries {
			f := footprint{value: column.At(i), entry: entry}
			radius, _ := lens.Measure(column.Set, i, &f.Region)
			if radius <= coarsest*lens.Own && !math.IsNaN(f.value) && meet(moving.held(&f.Region), moving.held(&moving.region)) {
				c.footprints = append(c.footprints, f)
			}
		}
	}
	slices.SortFunc(c.footprints, func(a, b footprint) int { return cmp.Compare(b.entry.Seq, a.entry.Seq) })
	c.footprints = c.footprints[:min(len(c.footprints), mostFootprints)]
	return c
}

// probesIn spreads points evenly over a region, by the Halton sequence.
func probesIn(r *geom.Region) (probes [][]float64) {
	dims := r.Place.Dims()
	unit := geom.Figure{Power: r.Place.Power, Center: make([]float64, dims), Half: slices.Repeat([]float64{1}, dims)}
	for i := 1; len(probes) < probeCount; i++ {
		probe := make([]float64, dims+r.Window.Dims())
		for axis, base := range []int{2, 3, 5, 7}[:len(probe)] {
			for rest, digit := i, 2.0; rest > 0; rest /= base {
				digit /= float64(base)
				probe[axis] += digit * float64(rest%base)
			}
			probe[axis]--
		}
		if unit.Holds(probe[:dims]) {
			probes = append(probes, probe)
		}
	}
	return probes
}

// share returns the covered share of the region at a center.
func (c *cover) share(center []float64) float64 {
	if len(c.footprints) == 0 {
		return 0
	}
	here, open := c.moving.regionAt(center), slices.Clone(c.probes)
	dims := here.Place.Dims()
	for i := 0; i < len(c.footprints) && len(open) > 0; i++ {
		if f := &c.footprints[i]; meet(c.moving.part(&f.Region), c.moving.part(&here)) {
			open = slices.DeleteFunc(open, func(probe []float64) bool {
				return holdsProbe(&f.Window, &here.Window, probe[dims:]) && holdsProbe(&f.Place, &here.Place, probe[:dims])
			})
		}
	}
	return 1 - float64(len(open))/probeCount
}

// meet reports whether the boxes around an answer's figure and another may overlap.
func meet(answered, other *geom.Figure) bool {
	for axis, half := range answered.Half {
		if math.Abs(answered.Offset(other, axis)) > half+other.Half[axis] && answered.Bounded() && other.Bounded() {
			return false
		}
	}
	return true
}

// holdsProbe reports whether an answer's figure holds a probe of another.
func holdsProbe(answered, other *geom.Figure, probe []float64) bool {
	var point [maxMovingDims]float64
	for axis, x := range probe {
		point[axis] = answered.Center[axis] + answered.Offset(other, axis) + x*other.Half[axis]
	}
	if answered.Endless(geom.Lower) && point[0] < answered.Center[0] || answered.Endless(geom.Upper) && point[0] > answered.Center[0] {
		return true
	}
	return answered.Holds(point[:len(probe)])
}

// extent returns the box around the moving parts of the footprints, or nil if there are none.
func (c *cover) extent() (box []template.Interval) {
	for i := range c.footprints {
		f := c.moving.part(&c.footprints[i].Region)
		own := make([]template.Interval, f.Dims())
		for axis := range own {
			own[axis] = template.Interval{Low: f.Edge(axis, geom.Lower), High: f.Edge(axis, geom.Upper)}
		}
		switch {
		case f.Endless(geom.Lower) && f.Endless(geom.Upper):
			continue
		case f.Endless(geom.Lower): // Only its bound says where the rows are.
			own[0].Low = own[0].High - 2*c.moving.reach[0]
		case f.Endless(geom.Upper):
			own[0].High = own[0].Low + 2*c.moving.reach[0]
		}
		box = joinBoxes(box, own)
	}
	return box
}

// joinBoxes returns the box around two, on the axes that both have. Either may be nil.
func joinBoxes(a, b []template.Interval) []template.Interval {
	if a == nil || b == nil {
		return slices.Concat(a, b)
	}
	joined := make([]template.Interval, min(len(a), len(b)))
	for axis := range joined {
		joined[axis] = template.Interval{Low: min(a[axis].Low, b[axis].Low), High: max(a[axis].High, b[axis].High)}
	}
	return joined
}

// promising returns the centers of up to n answers that lie apart: those with the highest values
// times a sign. Counts and sums are compared by their densities.
func (c *cover) promising(n int, sign float64, additive bool) (centers [][]float64) {
	const apart = 0.25 // of the distance at which two regions touch
	promise := func(f footprint) float64 {
		for _, half := range slices.Concat(f.Place.Half, f.Window.Half) {
			if additive && half > 0 {
				f.value /= half
			}
		}
		return sign * f.value
	}
	ranked := make([]candidate, len(c.footprints))
	for i, f := range c.footprints {
		ranked[i] = candidate{center: c.moving.part(&f.Region).Center, score: promise(f)}
	}
	sortBestFirst(ranked)
	for _, next := range ranked {
		if len(centers) < n && !c.moving.overlaps(next.center, centers, apart) {
			centers = append(centers, next.center)
		}
	}
	return centers
}
