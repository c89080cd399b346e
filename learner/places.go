package learner

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// Search says which places of a Landscape are wanted.
type Search struct {
	Top    int
	Lowest bool
	// Snap moves a center to the nearest that a query could have, such as one of whole days, and returns
	// the radius there. It may be nil.
	Snap func(center []float64) (radius float64)
	// Step is the distance between two such centers on a line, or 0 if that is negligible.
	Step float64
}

// Place is where a search has ended.
type Place struct {
	Center []float64
	Radius float64
	// Unweighed says that the item is a mean of rows whose number is not known, and so may be of a handful.
	Unweighed bool
}

// Places returns the places at which the item is highest, or lowest, best first. Their regions do not overlap,
// and answers have covered them. A mean of fewer than [FewestRows] is no place, nor is an empty region
// among the highest. The search climbs from the most promising centers, and can miss a narrow peak.
func (l *Landscape) Places(wanted Search) (places []Place) {
	const (
		climbs = 3   // for each place
		apart  = 0.4 // of the distance at which regions touch: closer seeds would reach one summit
	)
	s := search{Landscape: l, Search: wanted, sign: 1}
	if s.Lowest {
		s.sign = -1
	}
	seeds := s.seeds()
	for len(s.taken) < s.Top {
		best := candidate{score: math.Inf(-1)}
		var started [][]float64
		for i := 0; i < len(seeds) && len(started) < climbs; i++ {
			seed := &seeds[i]
			if s.overlaps(seed.center, s.taken, nudge) || s.overlaps(seed.center, started, apart) {
				continue
			}
			// A summit stays one until a place is taken that overlaps it.
			if seed.summit == nil || s.overlaps(seed.summit.center, s.taken, 1) && seed.summit.isPlace() {
				seed.summit = new(s.climb(*seed))
			}
			if seed.summit.isPlace() {
				started = append(started, seed.center)
			}
			if seed.summit.score > best.score {
				best = *seed.summit
			}
		}
		if !best.isPlace() {
			break
		}
		s.taken = append(s.taken, best.center)
		places = append(places, Place{best.center, best.radius, l.at(best.center, best.radius).unweighed})
	}
	return places
}

// nudge is the share of the distance at which regions touch, from which the first step of a climb gets clear.
const nudge = 0.8

type search struct {
	*Landscape
	Search
	sign  float64
	taken [][]float64
}

type candidate struct {
	center  []float64
	radius  float64
	score   float64    // higher for a better place, and -Inf for what is none
	settled bool       // it is a summit already, but for snapping
	summit  *candidate // where a climb from here has ended
}

func (c *candidate) isPlace() bool { return !math.IsInf(c.score, -1) }

func sortBestFirst(candidates []candidate) {
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.score, a.score) })
}

// seeds returns the centers to climb from, best first. Those of each measure serve for a formula too,
// but its peaks may be elsewhere, so it gets a lattice as well.
func (s *search) seeds() (seeds []candidate) {
	plain := isRising(s.formula)
	var all []candidate
	for _, t := range s.terrains {
		if all = append(all, t.seeds(s.Top, s.sign)...); !plain && len(s.terrains) == 1 {
			all = append(all, t.seeds(s.Top, -s.sign)...)
		}
	}
	if !plain || len(s.area) == 1 { // On a line it costs little.
		for _, center := range s.bestPixels() {
			all = append(all, candidate{center: center})
		}
	}
	for _, seed := range all {
		seed.score = s.score(seed.center, s.at(seed.center, s.radius), drawnFrom)
		if seed.settled = seed.settled && plain && len(s.area) > 1; seed.isPlace() {
			seeds = append(seeds, seed)
		}
	}
	sortBestFirst(seeds)
	return seeds
}

// isRising reports whether a formula is highest wherever its one measure is.
func isRising(f template.Formula) bool {
	switch f.Operator {
	case template.Round, template.Truncate, template.Coalesce:
		return isRising(f.Args[0])
	case template.Add, template.Subtract, template.Multiply, template.Divide:
		return isRising(f.Args[0]) && f.Args[1].Operator == template.Constant && f.Args[1].Number > 0
	}
	return f.Operator == template.Measured
}

// bestPixels returns the most promising centers of a lattice, which lie apart.
func (s *search) bestPixels() (centers [][]float64) {
	const side, lineColumns, perPlace, apart = 48, 240, 6, 0.25
	grid := s.lattice(side)
	if grid.rows == 1 {
		grid.columns = lineColumns
	}
	pixels := make([]candidate, grid.len())
	for i, r := range s.readAll(grid, s.radius) {
		center := grid.center(i)
		pixels[i] = candidate{center: center, score: s.score(center, r, drawnFrom)}
	}
	sortBestFirst(pixels)
	for _, pixel := range pixels {
		if pixel.isPlace() && len(centers) < perPlace*s.Top && !s.overlaps(pixel.center, centers, apart) {
			centers = append(centers, pixel.center)
		}
	}
	return centers
}

// rate snaps a center, which it keeps, and scores it.
func (s *search) rate(center []float64) candidate {
	c := candidate{center: center, radius: s.radius, score: math.Inf(-1)}
	if !s.onGlobe(center) {
		return c
	}
	if s.Snap != nil {
		c.radius = s.Snap(center)
	}
	if !s.overlaps(center, s.taken, 1) {
		c.score = s.score(center, s.at(center, c.radius), placedFrom)
	}
	return c
}

// score is that of a center with a reading, if answers have covered a share of its region.
func (s *search) score(center []float64, r reading, covered float64) float64 {
	if r.covered < covered || r.sparse || s.Lowest && !s.amidData(center) || !s.Lowest && r.empty {
		return math.Inf(-1)
	}
	return s.sign * r.value
}

// amidData reports whether a center is within the area. A range must be so as a whole: a week that
// hangs over the end of the data is no trough.
func (s *search) amidData(center []float64) bool {
	for axis, side := range s.area {
		margin := 0.0
		if len(s.area) == 1 {
			const nearlyHalf = 0.49 // leaves a place where the range is wider than the data
			margin = min(s.reach[0]*(1-rounding), (side.High-side.Low)*nearlyHalf)
		}
		if center[axis] < side.Low+margin || center[axis] > side.High-margin {
			return false
		}
	}
	return true
}

// climb is a compass search: it steps to the best neighbor, and shortens its step where none is better.
func (s *search) climb(from candidate) candidate {
	const (
		longest, shortest = 0.45, 0.04 // radii
		shorter           = 3
		mostSteps         = 12
	)
	top, step := s.rate(slices.Clone(from.center)), longest
	if from.settled && top.isPlace() {
		return top
	} else if from.settled {
		step = shortest
	}
	for steps := 0; step >= shortest && steps < mostSteps; steps++ {
		here, best := s.regionAt(top.center), top
		for i := range 2 * len(top.center) {
			center, axis := slices.Clone(top.center), i/2
			center[axis] += float64(i%2*2-1) * max(step*s.part(&here).Half[axis], s.Step)
			if next := s.rate(center); next.score > best.score {
				best = next
			}
		}
		if best.score == top.score {
			step /= shorter
		}
		top = best
	}
	return top
}
