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
	evenSteps      = 25   // from 0 to the largest radius: two or three for each segment
	evenRangeSteps = 40   // A curve over time has more detail, and each point costs less.
	maxExtraPoints = 100  // of each sort, since choosing the knots costs the square of the points
	leastShare     = 1e-6 // of the largest radius; a smaller one is lost in rounding

	// A radius this near to one on the grid, as a share of itself, is left out.
	stepGap  = 1e-3
	askedGap = 1e-7 // A radius that was asked for is left out only if it is the same but for rounding.
)

// descent is the ratios by which radii go down below the even steps, as in 1, 0.5, 0.2, 0.1.
var descent = []float64{2, 2.5, 2}

// newGrid covers a request. Seen is the radii observed at its center.
func newGrid(r request, seen []float64) grid {
	top := slices.Max(append([]float64{minLength, r.lens.Own, r.UpTo}, r.Radii...))
	g := grid{{radius: top, own: top == r.lens.Own, asked: true}}
	if r.lens.Own < top && r.lens.Own >= top*leastShare {
		g = slices.Insert(g, 0, gridPoint{r.lens.Own, true, true})
	}
	g = g.with(r.Radii, true).with(seen, true)
	// The steps are round shares of the largest radius: round numbers if that is one, yet the same in any unit.
	even := float64(evenSteps)
	if r.lens.Dims() == 1 {
		even = evenRangeSteps
	}
	const halfStep = 1.5 // The second step doubles the radius, and so gets a point in its middle.
	steps := []float64{top * halfStep / even}
	for i := 1.0; i < even; i++ {
		steps = append(steps, top*i/even)
	}
	// Below them, go down by ratios to past the smallest radius of interest.
	const past = 0.7
	for i, radius := 0, top/even; radius > past*min(g[0].radius, top/even); i++ {
		radius /= descent[i%len(descent)]
		steps = append(steps, radius)
	}
	return g.with(steps, false)
}

// with returns the grid with more radii, less those outside it or all but on it.
func (g grid) with(radii []float64, asked bool) grid {
	top, gap := g[len(g)-1].radius, stepGap
	if asked {
		gap = askedGap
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
