package paper

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// A stray is a center far from every location. The model is built again once most centers are strays.
const (
	straySpreads = 9    // squared distances over their mean: three times the usual distance
	leastStray   = 0.01 // of the squared radius: a tenth of a radius away is not far, however tight the rest
	strayWeight  = 0.1  // of the latest center in the running share, which so covers about ten
	mostStrays   = 0.5
	strayPause   = 16 // Strays cause a build at most once for each sixteenth of the observations.
)

// refitShare is the inverse of the share of new observations that puts a fit, or the model, out of date.
const refitShare = 4

// Train is the training mode, for observation i: it assigns it to a cell, moves the two
// representatives toward it, and refits the cell once a mini-batch has gathered.
func (m *Model) Train(set *memory.Set, i int, since uint64) {
	e, point := &set.Entries[i], set.Point(i)
	loc, distance := m.locate(point)
	m.arrivals++
	m.strays *= 1 - strayWeight
	if distance > straySpreads*m.spread && distance > leastStray*e.Radius*e.Radius {
		m.strays += strayWeight
	}
	loc.low, loc.high = min(loc.low, e.Radius), max(loc.high, e.Radius)
	c := &loc.cells[loc.assign(e.Radius, set.Values(i))]
	e.Cell = c.id

	approach(loc.w, point, alpha)
	// Theorem 1, on radii scaled to [0, 1]. By Theorem 2, u converges to its cell's median.
	c.u += alpha * z * float64(cmp.Compare(e.Radius, c.u)) * (loc.high - loc.low)

	c.pending++
	if c.pending >= min(max(minBatch, c.size/refitShare), fitLimit/refitShare) {
		var members []int
		for j := range set.Entries {
			if set.Entries[j].Cell == c.id {
				members = append(members, j)
			}
		}
		c.fit(set, members, since)
	}
	slices.SortStableFunc(loc.cells, func(a, b cell) int { return cmp.Compare(a.u, b.u) })
}

// assign weighs the distance to each cell against its squared prediction error, both scaled to
// [0, 1]. With several aggregates, the error is their mean.
func (loc *location) assign(radius float64, values []float64) int {
	l, _ := nearest(len(loc.cells), func(l int) float64 {
		c := &loc.cells[l]
		var distance, miss float64
		if loc.high > loc.low {
			distance = math.Abs(radius-c.u) / (loc.high - loc.low)
		}
		for a, y := range values {
			if c.fits[a] != nil && loc.spans[a] > 0 && !math.IsNaN(y) {
				e := (y - c.fits[a].At(radius)) / loc.spans[a]
				miss += min(1, e*e) / float64(len(values))
			}
		}
		return z*distance + (1-z)*miss
	})
	return l
}

// Miss notes that n observations came or went without training.
func (m *Model) Miss(n int) { m.missed += n }

// Hurry brings the next pre-processing forward, because the data has changed.
func (m *Model) Hurry() { m.builtOn, m.arrivals = minBuild, min(m.arrivals, minBuild/2) }

// Behind reports whether the model, which may be nil, has missed too much to speak for the set.
func (m *Model) Behind() bool { return m == nil || m.missed > m.builtOn/refitShare }

// Due reports whether pre-processing should run again: the observations have doubled, or moved.
func (m *Model) Due() bool {
	return m.Behind() || m.arrivals >= m.builtOn || m.strays > mostStrays && m.arrivals >= max(minBuild, m.builtOn/strayPause)
}
