package paper

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/mars"
)

// Fusion is the explanation mode: the fits of the nearest location's cells, each used for the
// radii to which its representative is the nearest.
type Fusion struct {
	Low, High float64 // the radii that the location has seen
	Span      float64 // the range of the values that it has seen
	Remote    float64 // the center's distance from it, over the usual distance
	switches  []float64
	fits      []*mars.Fit
}

// Fuse returns the curve of an aggregate at a point, or nil if the aggregate has no fit anywhere.
func (m *Model) Fuse(point []float64, aggregate int) *Fusion {
	k, distance := nearest(len(m.locations), func(k int) float64 {
		if !slices.ContainsFunc(m.locations[k].cells, func(c cell) bool { return c.fits[aggregate] != nil }) {
			return math.Inf(1)
		}
		return geom.Squared(point, m.locations[k].w)
	})
	if math.IsInf(distance, 1) {
		return nil
	}
	loc := &m.locations[k]
	f := &Fusion{Low: loc.low, High: loc.high, Span: loc.spans[aggregate], Remote: math.Sqrt(distance / (m.spread + leastStray*loc.high*loc.high))}
	var last float64
	for _, c := range loc.cells {
		if c.fits[aggregate] == nil {
			continue
		}
		if f.fits != nil {
			f.switches = append(f.switches, (last+c.u)/2)
		}
		f.fits, last = append(f.fits, c.fits[aggregate]), c.u
	}
	return f
}

// At evaluates the curve.
func (f *Fusion) At(radius float64) float64 { return f.fits[f.cellOf(radius)].At(radius) }

func (f *Fusion) cellOf(radius float64) int {
	l := 0
	for l < len(f.switches) && radius >= f.switches[l] {
		l++
	}
	return l
}

// Corners returns the radii at which the curve bends or jumps.
func (f *Fusion) Corners() []float64 {
	corners := slices.Clone(f.switches)
	for l, fit := range f.fits {
		for _, h := range fit.Hinges {
			if f.cellOf(h.Knot) == l {
				corners = append(corners, h.Knot)
			}
		}
	}
	return corners
}
