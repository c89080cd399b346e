// Package paper is the model of "Explaining Aggregates for Exploratory Analytics" (Savva,
// Anagnostopoulos and Triantafillou): queries are clustered by center and then by radius, and each
// cell has a MARS fit of the answer to the radius.
package paper

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/mars"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

const (
	z     = 0.5  // the weight of distance against prediction error in an assignment
	alpha = 0.01 // the learning rate

	// Algorithm 1's thresholds, as shares of the SSQE with one mean.
	locationEpsilon = 5e-5
	radiusEpsilon   = 0.02

	maxLocations = 64   // Each observation is compared with them all.
	maxCells     = 6    // per location; the error hardly falls past 2
	minCellSize  = 12   // observations a cell has on average, so that its fit can afford a knot
	minBatch     = 4    // new observations that are worth fitting a cell again
	minBuild     = 8    // observations between two builds
	clusterLimit = 1024 // observations that k-means looks at
	fitLimit     = 400  // observations that a fit looks at, the newest
)

// Shape fixes K and L, for studies. A zero leaves the choice to Algorithm 1.
type Shape struct{ K, L int }

// Model is the result of pre-processing, as training has since adjusted it.
type Model struct {
	locations []location
	spread    float64 // the mean squared distance from a center to its location, when built
	builtOn   int     // observations then
	arrivals  int     // observations since
	missed    int     // of those, how many it was not trained on, and how many have expired
	strays    float64 // the recent share of centers that were far from every location
}

// location is a location representative, w, and its cells by ascending radius.
type location struct {
	w         []float64
	low, high float64   // the radii seen
	spans     []float64 // per aggregate, the range of the values seen
	cells     []cell
}

// cell is a radius representative, u, and its local piecewise-linear models.
type cell struct {
	id            uint32
	u             float64
	size, pending int         // observations in the last fit, and assigned since
	fits          []*mars.Fit // per aggregate; nil if it had no values
}

// limits returns the most locations and cells that keep a model within about 350 kB.
func limits(set *memory.Set) (locations, cells int) {
	const (
		mostFits         = 800    // of up to about 200 bytes
		mostCoordinates  = 16_000 // of 8 bytes
		cellsPerLocation = 4      // that there must be room for
	)
	cells = mostFits / set.Aggregates
	return max(1, min(maxLocations, mostCoordinates/set.Space.PointDims(), cells/cellsPerLocation)), cells
}

// Build is the pre-processing mode. It returns the model and each observation's cell, for
// memory.Entry. The set must not be empty. The data last changed at observation since, if that is not 0.
func Build(set *memory.Set, shape Shape, since uint64) (*Model, []uint32) {
	used, fresh := current(set, since)
	n := len(used)
	points := make([][]float64, min(n, clusterLimit))
	for k := range points {
		points[k] = set.Point(used[k*n/len(points)])
	}
	mostLocations, mostCells := limits(set)
	centers := choose(points, shape.K, locationEpsilon, min(mostLocations, n/minCellSize))
	m := &Model{spread: centers.ssqe / float64(len(points)), builtOn: max(fresh, minBuild)}
	members := make([][]int, len(centers.means))
	for _, i := range used {
		k, _ := nearest(len(members), func(k int) float64 { return geom.Squared(set.Point(i), centers.means[k]) })
		members[k] = append(members[k], i)
	}
	assigned := make([]uint32, set.Len())
	var id uint32
	for k, mine := range members {
		if len(mine) == 0 {
			continue
		}
		loc := location{w: centers.means[k]}
		radii := loc.survey(set, mine)
		us := choose(radii, shape.L, radiusEpsilon, min(maxCells, mostCells/len(members), len(mine)/minCellSize)).means
		slices.SortFunc(us, func(a, b []float64) int { return cmp.Compare(a[0], b[0]) })
		groups := make([][]int, len(us))
		for _, i := range mine {
			l, _ := nearest(len(us), func(l int) float64 { return math.Abs(set.Entries[i].Radius - us[l][0]) })
			groups[l] = append(groups[l], i)
		}
		for l, group := range groups {
			if len(group) == 0 {
				continue
			}
			id++
			for _, i := range group {
				assigned[i] = id
			}
			c := cell{id: id, u: us[l][0]}
			c.fit(set, group, since)
			loc.cells = append(loc.cells, c)
		}
		m.locations = append(m.locations, loc)
	}
	return m, assigned
}

// current returns the observations to build on, and how many of them were made since the data
// changed. Once those are enough, an older one is used only if none of their centers is within twice its radius.
func current(set *memory.Set, since uint64) (used []int, fresh int) {
	const compared = 64 // about how many of the fresh observations each older one is compared with
	var older []int
	for i, e := range set.Entries {
		if e.Seq >= since {
			used = append(used, i)
		} else {
			older = append(older, i)
		}
	}
	fresh = len(used)
	for _, i := range older {
		superseded := false
		for k := 0; k < fresh && fresh >= minBuild && !superseded; k += 1 + fresh/compared {
			superseded = set.Space.Distance(set.Point(i), set.Point(used[k])) <= 2*set.Entries[i].Radius
		}
		if !superseded {
			used = append(used, i)
		}
	}
	return used, fresh
}

func choose(points [][]float64, fixed int, epsilon float64, limit int) clustering {
	if fixed > 0 {
		return cluster(points, math.Inf(-1), fixed)
	}
	return cluster(points, epsilon, limit)
}

// survey notes the ranges of the members' radii and values, and returns a sample of the radii.
func (loc *location) survey(set *memory.Set, members []int) (radii [][]float64) {
	loc.low, loc.high = math.Inf(1), 0
	for k, i := range members {
		r := set.Entries[i].Radius
		loc.low, loc.high = min(loc.low, r), max(loc.high, r)
		if k%(len(members)/clusterLimit+1) == 0 {
			radii = append(radii, []float64{r})
		}
	}
	for a := range set.Aggregates {
		low, high := math.Inf(1), math.Inf(-1)
		for _, i := range members {
			if y := set.Value(i, a); !math.IsNaN(y) {
				low, high = min(low, y), max(high, y)
			}
		}
		loc.spans = append(loc.spans, max(high-low, 0))
	}
	return radii
}

// fit fits each aggregate to the newest of the members, and only to those made since the data
// changed if they are enough.
func (c *cell) fit(set *memory.Set, members []int, since uint64) {
	slices.SortFunc(members, func(i, j int) int { return cmp.Compare(set.Entries[j].Seq, set.Entries[i].Seq) })
	old := slices.IndexFunc(members, func(i int) bool { return set.Entries[i].Seq < since })
	if c.size, c.pending = len(members), 0; old >= 0 {
		c.size = old
	}
	if old >= minBatch {
		members = members[:old]
	}
	c.fits = make([]*mars.Fit, set.Aggregates)
	for a := range c.fits {
		var x, y []float64
		for _, i := range members {
			if v := set.Value(i, a); !math.IsNaN(v) && len(x) < fitLimit {
				x, y = append(x, set.Entries[i].Radius), append(y, v)
			}
		}
		if len(x) > 0 {
			c.fits[a] = new(mars.New(x, y))
		}
	}
}

// Size returns the numbers of locations and cells, and the SSQE per observation at both levels.
func (m *Model) Size(set *memory.Set) (locations, cells int, centerError, radiusError float64) {
	for _, loc := range m.locations {
		cells += len(loc.cells)
	}
	for i, e := range set.Entries {
		loc, d := m.locate(set.Point(i))
		_, dr := nearest(len(loc.cells), func(l int) float64 { return math.Abs(e.Radius - loc.cells[l].u) })
		centerError, radiusError = centerError+d, radiusError+dr*dr
	}
	return len(m.locations), cells, centerError / float64(set.Len()), radiusError / float64(set.Len())
}

// Only returns a copy of the model with some of its aggregates. The two share their fits, which never change.
func (m *Model) Only(aggregates []int) *Model {
	some := *m
	some.locations = slices.Clone(m.locations)
	for k := range some.locations {
		loc := &some.locations[k]
		loc.w, loc.spans, loc.cells = slices.Clone(loc.w), nil, slices.Clone(loc.cells)
		for l := range loc.cells {
			loc.cells[l].fits = nil
		}
		for _, a := range aggregates {
			loc.spans = append(loc.spans, m.locations[k].spans[a])
			for l, c := range m.locations[k].cells {
				loc.cells[l].fits = append(loc.cells[l].fits, c.fits[a])
			}
		}
	}
	return &some
}

// Bytes is about the memory held.
func (m *Model) Bytes() int {
	const locationBytes, cellBytes, fitBytes, hingeBytes, wordBytes = 96, 56, 48, 16, 8
	total := 0
	for _, loc := range m.locations {
		total += locationBytes + wordBytes*(len(loc.w)+len(loc.spans))
		for _, c := range loc.cells {
			total += cellBytes + wordBytes*len(c.fits)
			for _, f := range c.fits {
				if f != nil {
					total += fitBytes + hingeBytes*len(f.Hinges)
				}
			}
		}
	}
	return total
}

// locate returns the nearest location, and its squared distance.
func (m *Model) locate(point []float64) (*location, float64) {
	k, d := nearest(len(m.locations), func(k int) float64 { return geom.Squared(point, m.locations[k].w) })
	return &m.locations[k], d
}
