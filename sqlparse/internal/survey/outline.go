package survey

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// The first read is a coarse histogram, whose buckets widen with their distance from the query's center.
// So it needs no knowledge of the data, and a row in the year 9999 is just one more bucket.
const (
	// finestShare is the share of the query's radius under which buckets get no narrower.
	finestShare = 1.0 / 16
	// doublings is how many times their distance doubles before the last bucket takes all the rest.
	doublings = 32
	// maxBuckets bounds the memory of an outline at 20 MB. Data has rarely a tenth as many.
	maxBuckets = 200_000
)

// perDoubling is the buckets for each doubling of the distance, by the number of axes. It keeps the
// histogram to some ten thousand groups.
var perDoubling = [...]int{1: 32, 2: 8, 3: 2, 4: 1}

// outlineEdges returns the edges of the first read's buckets on one of so many axes.
func outlineEdges(a *axis, axes int) []float64 {
	finest := cmp.Or(a.half, 1) * finestShare
	edges := []float64{-far, a.center, far}
	for i := range doublings * perDoubling[axes] {
		distance := finest * (math.Exp2(float64(i+1)/float64(perDoubling[axes])) - 1)
		edges = append(edges, a.center-distance, a.center+distance)
	}
	return rising(edges)
}

// rising sorts edges, and keeps each once and none beyond far.
func rising(edges []float64) []float64 {
	edges = slices.DeleteFunc(edges, func(x float64) bool { return !(math.Abs(x) <= far) })
	slices.Sort(edges)
	return slices.Compact(edges)
}

// extent is the least and the greatest value of some rows on one axis.
type extent struct{ least, greatest float64 }

func (e extent) width() float64 { return e.greatest - e.least }

// maxAxes is three coordinates and a window.
const maxAxes = 4

// bucket is one group of the first read.
type bucket struct {
	extents [maxAxes]extent
	rows    float64
}

// stretch is the rows of all buckets that have the same key on one axis.
type stretch struct {
	extent
	rows    float64
	density float64 // rows for each unit of the axis
}

// outline says roughly where the rows are.
type outline struct {
	buckets   []bucket
	stretches [maxAxes]map[int]stretch // by key
}

func (o *outline) add(keys []int, b bucket) {
	if len(o.buckets) < maxBuckets {
		o.buckets = append(o.buckets, b)
	}
	for a, key := range keys {
		if o.stretches[a] == nil {
			o.stretches[a] = map[int]stretch{}
		}
		s, seen := o.stretches[a][key]
		if e := b.extents[a]; seen {
			s.least, s.greatest = min(s.least, e.least), max(s.greatest, e.greatest)
		} else {
			s.extent = e
		}
		s.rows += b.rows
		o.stretches[a][key] = s
	}
}

// profile is how the rows are spread along one axis.
type profile struct {
	stretches []stretch // in order
	typical   stretch   // that of the row with the median density
	// spread is the width that all rows would take at the typical density. Strays and gaps add nothing to it.
	spread float64
}

// profile returns that of an axis. It needs at least one bucket.
func (o *outline) profile(axis int) profile {
	p := profile{stretches: slices.SortedFunc(maps.Values(o.stretches[axis]), func(s, t stretch) int { return cmp.Compare(s.least, t.least) })}
	rows := 0.0
	for i := range p.stretches {
		s := &p.stretches[i]
		s.density = s.rows / max(cmp.Or(s.width(), p.nearestGap(i), 1), 1/far)
		rows += s.rows
	}
	sparser := 0.0
	for _, p.typical = range slices.SortedStableFunc(slices.Values(p.stretches), func(s, t stretch) int { return cmp.Compare(s.density, t.density) }) {
		if sparser += p.typical.rows; sparser > rows/2 {
			break
		}
	}
	p.spread = rows / p.typical.density
	return p
}

// nearestGap returns the distance from a stretch to its nearer neighbor, or 0 if it has none.
func (p *profile) nearestGap(i int) float64 {
	gap := 0.0
	if i > 0 {
		gap = p.stretches[i].least - p.stretches[i-1].greatest
	}
	if i+1 < len(p.stretches) {
		next := p.stretches[i+1].least - p.stretches[i].greatest
		gap = min(cmp.Or(gap, next), next)
	}
	return gap
}
