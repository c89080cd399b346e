package local

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
)

// This file has the covariances of figures of any shapes in two or three dimensions. Each figure is
// replaced by a simpler one that is much like it. The covariances of those are exact, so their matrix
// factors, which one of approximate covariances might not.

// beads is a figure as a few equal balls with the same second moments: one if it is round, and a row of
// them if it is long.
type beads struct {
	radius  float64
	centers [][MaxOverlapDims]float64
}

func beadsOf(f *geom.Figure) beads {
	const (
		round     = 1.05 // the ratio of two axes up to which one ball serves for both
		spacing   = 0.85 // balls for each time that the shortest axis fits in another
		mostBeads = 6    // A pair of figures costs the product of their numbers.
	)
	dims := f.Dims()
	// The semi-axes of the ellipsoid with the figure's proportions and volume.
	axes := floats.ScaleTo(make([]float64, dims), geom.Girth(f.FlatPower(), dims)/geom.Girth(2, dims), f.Half)
	b := beads{radius: floats.Min(axes), centers: make([][MaxOverlapDims]float64, 1, mostBeads)}
	copy(b.centers[0][:], f.Center)
	if floats.Max(axes) <= round*b.radius {
		b.radius = math.Pow(floats.Prod(axes), 1/float64(dims))
		return b
	}
	b.radius = max(b.radius, floats.Max(axes)/(2*mostBeads)) // Beads far apart would be no row.
	order := make([]int, dims)
	floats.Argsort(axes, order)
	for rank := dims - 1; rank > 0 && axes[rank] > round*b.radius; rank-- {
		count := min(max(2, int(math.Ceil(spacing*axes[rank]/b.radius))), mostBeads/len(b.centers), mostBeads/rank)
		if count > 1 {
			// A ball's variance along an axis is its radius² / (dims + 2), and that of the row makes up the rest.
			variance := (axes[rank]*axes[rank] - b.radius*b.radius) / float64(dims+2)
			b.repeat(order[rank], count, math.Sqrt(12*variance/float64(count*count-1)))
		}
	}
	return b
}

// repeat replaces each ball by a row of them along an axis.
func (b *beads) repeat(axis, count int, step float64) {
	var row [][MaxOverlapDims]float64
	for _, center := range b.centers {
		center[axis] -= step * float64(count-1) / 2
		for range count {
			row = append(row, center)
			center[axis] += step
		}
	}
	b.centers = row
}

func (p *process) roughFigures() func(d float64, i, j int) float64 {
	table, all := rootTables[p.dims](), make([]beads, len(p.figures))
	for i := range all {
		all[i] = beadsOf(&p.figures[i])
	}
	return func(_ float64, i, j int) (sum float64) {
		a, b := &all[i], &all[j]
		for _, x := range a.centers {
			for _, y := range b.centers {
				sum += table.at(math.Sqrt(geom.Squared(x[:], y[:])), a.radius, b.radius)
			}
		}
		return -sum / float64(len(a.centers)*len(b.centers))
	}
}

// slab is a slice of a figure along the first axis, as a box of the same volume.
type slab struct {
	from, to float64
	share    float64 // of the figure's half-width, on every other axis
}

func slabsOf(f *geom.Figure) []slab {
	const count = 9
	if f.IsBox() {
		return []slab{{f.Edge(0, geom.Lower), f.Edge(0, geom.Upper), 1}}
	}
	slabs, dims, p := make([]slab, count), f.Dims(), f.FlatPower()
	var volume float64
	for k := range slabs {
		from, to := float64(2*k)/count-1, float64(2*k+2)/count-1
		share := math.Pow(1-math.Pow(math.Abs(from+to)/2, p), 1/p)
		slabs[k] = slab{f.Center[0] + from*f.Half[0], f.Center[0] + to*f.Half[0], share}
		volume += power(share, dims-1) / count
	}
	fit := math.Pow(power(geom.Girth(p, dims), dims)/volume, 1/float64(dims-1))
	for k := range slabs {
		slabs[k].share *= fit
	}
	return slabs
}

func (p *process) whiteFigures() func(d float64, i, j int) float64 {
	all := make([][]slab, len(p.figures))
	for i := range all {
		all[i] = slabsOf(&p.figures[i])
	}
	return func(_ float64, i, j int) (sum float64) {
		f, g := &p.figures[i], &p.figures[j]
		for a, b := all[i], all[j]; len(a) > 0 && len(b) > 0; {
			shared := (min(a[0].to, b[0].to) - max(a[0].from, b[0].from)) / 2
			for axis := 1; axis < p.dims && shared > 0; axis++ {
				shared *= sharedIntervals(f.Center[axis]-g.Center[axis], a[0].share*f.Half[axis], b[0].share*g.Half[axis])
			}
			if sum += max(shared, 0); a[0].to < b[0].to {
				a = a[1:]
			} else {
				b = b[1:]
			}
		}
		return sum / (p.regions[i].volume * p.regions[j].volume)
	}
}
