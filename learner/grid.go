package learner

import (
	"cmp"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/local"
)

// grid is the radii at which a method is evaluated, ascending, before the curve is reduced to segments.
type grid []gridPoint

type gridPoint struct {
	radius float64
	own    bool // the query's own radius
	asked  bool // requested, or observed at this center
}

const (
	maxExtraPoints = 100  // of each sort
	leastShare     = 1e-6 // of the largest radius
)

// newGrid covers a request. Seen is the radii observed at its center.
func newGrid(r Request, seen []float64, dims int) grid {
	top := slices.Max(append([]float64{minLength, r.Radius, r.UpTo}, r.Radii...))
	g := grid{{radius: top, own: top == r.Radius, asked: true}}
	if r.Radius < top && r.Radius >= top*leastShare {
		g = slices.Insert(g, 0, gridPoint{r.Radius, true, true})
	}
	g = g.with(r.Radii, true).with(seen, true)
	// The steps are round shares of the largest radius: round numbers if that is one, yet the same in any unit.
	even := 25.0
	if dims == 1 {
		even = 40 // A curve over time has more detail, and each point costs less.
	}
	steps := []float64{top * 1.5 / even}
	for i := 1.0; i < even; i++ {
		steps = append(steps, top*i/even)
	}
	// Below them, go down by ratios to past the smallest radius of interest.
	for i, radius := 0, top/even; radius > 0.7*min(g[0].radius, top/even); i++ {
		radius /= []float64{2, 2.5, 2}[i%3]
		steps = append(steps, radius)
	}
	return g.with(steps, false)
}

// with returns the grid with more radii, less those outside it or all but on it.
func (g grid) with(radii []float64, asked bool) grid {
	top, gap := g[len(g)-1].radius, 1e-3
	if asked {
		gap = 1e-7
	}
	radii = slices.DeleteFunc(slices.Clone(radii), func(r float64) bool { return !(r >= top*leastShare && r < top) })
	slices.Sort(radii)
	g = slices.Clone(g)
	for i := 0; i < len(radii); i += 1 + (len(radii)-1)/maxExtraPoints {
		r := radii[i]
		at, _ := slices.BinarySearchFunc(g, r, func(p gridPoint, r float64) int { return cmp.Compare(p.radius, r) })
		if g[at].radius-r > gap*r && (at == 0 || r-g[at-1].radius > gap*r) {
			g = slices.Insert(g, at, gridPoint{radius: r, asked: asked})
		}
	}
	return g
}

// withFlanks returns the grid with the ends of the narrow band about each radius in which an answer
// at that radius still holds.
func (g grid) withFlanks(radii ...float64) grid {
	const band = 1 + 0.9*(local.SameSize-1) // safely inside it
	var flanks []float64
	for _, r := range radii {
		flanks = append(flanks, r/band, r*band)
	}
	return g.with(flanks, false)
}

func (g grid) radii() []float64 {
	radii := make([]float64, len(g))
	for i, p := range g {
		radii[i] = p.radius
	}
	return radii
}
