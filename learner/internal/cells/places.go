package cells

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// Place is a center and the estimate there.
type Place struct {
	Center []float64 // with VaryWindow, the one coordinate is the middle of the window
	Estimate
}

const (
	// MaxPlaces is the most places that one search returns.
	MaxPlaces = 100
	// FewestRows is the fewest rows whose average or spread counts as a peak.
	FewestRows = 30

	// These bound the time of a search.
	latticeSeeds = 400      // centers spread evenly
	crowdedSeeds = 500      // centers where the cells themselves are most promising
	climbs       = 6        // of the best seeds, for each place
	finestStep   = 1.0 / 32 // radii
)

// Places holds the radius and moves the center. It returns up to k places where the measure is highest,
// or lowest, best first and not overlapping. Only places that are covered count, and of averages and
// spreads only those of FewestRows or more. With VaryWindow it holds the place and moves the window.
func (s *Set) Places(q Question, k int, lowest bool) []Place {
	m, ok := s.moverFor(q)
	if !ok {
		return nil
	}
	search := search{mover: m, sign: 1}
	if lowest {
		search.sign = -1
	}
	seeds := search.seeds()
	var places []Place
	for len(places) < min(k, MaxPlaces) {
		best := candidate{score: -inf}
		var started []point
		for i := range seeds {
			seed := &seeds[i]
			if search.overlaps(seed.at, search.taken, 1) || search.overlaps(seed.at, started, 0.4) {
				continue
			}
			// A summit stays one until a place is taken that overlaps it.
			if seed.summit == nil || search.overlaps(seed.summit.at, search.taken, 1) {
				top := search.climb(*seed)
				seed.summit = &top
			}
			if seed.summit.score > best.score {
				best = *seed.summit
			}
			started = append(started, seed.at)
			if len(started) == climbs {
				break
			}
		}
		if best.score == -inf {
			break
		}
		best = search.ascend(best, 2*finestStep, finestStep, false)
		search.taken = append(search.taken, best.at)
		places = append(places, Place{slices.Clone(best.at[:m.dims]), m.estimate(best.at, false)})
	}
	slices.SortStableFunc(places, func(a, b Place) int { return cmp.Compare(search.sign*b.Value, search.sign*a.Value) })
	return places
}

type search struct {
	*mover
	sign  float64
	taken []point
}

type candidate struct {
	at     point
	score  float64
	summit *candidate // where a climb from here has ended
}

// score is higher for a better place, and -Inf for what is none.
func (s *search) score(at point, sketch bool) float64 {
	if s.sign < 0 && !s.amidData(at) {
		return -inf
	}
	e := s.estimate(at, sketch)
	sparse := (s.rule == averaging || s.rule == pooling) && e.Rows < FewestRows
	if !e.Known || e.Extrapolated() || sparse || s.sign > 0 && (e.Empty || e.Rows == 0) {
		return -inf
	}
	return s.sign * e.Value
}

// amidData reports whether a center is within the extent of the rows. An interval must be so as a
// whole: a week that hangs over the end of the data is no trough.
func (s *search) amidData(at point) bool {
	for a, side := range s.extent[:s.dims] {
		margin := 0.0
		if s.dims == 1 {
			margin = min(s.reach[a], side.width()*0.49) // leaves a seed where the window is wider than the data
		}
		if at[a] < side.lo+margin || at[a] > side.hi-margin {
			return false
		}
	}
	return true
}

// seeds returns centers to climb from, best first.
func (s *search) seeds() []candidate {
	centers := s.promising()
	side := int(math.Pow(latticeSeeds, 1/float64(s.dims)))
	for i := range int(math.Pow(float64(side), float64(s.dims))) {
		var at point
		for a := range s.dims {
			at[a] = s.extent[a].lo + (float64(i%side)+0.5)/float64(side)*s.extent[a].width()
			i /= side
		}
		centers = append(centers, at)
	}
	var seeds []candidate
	for _, at := range centers {
		if score := s.score(at, true); score > -inf {
			seeds = append(seeds, candidate{at: at, score: score})
		}
	}
	slices.SortStableFunc(seeds, func(a, b candidate) int { return cmp.Compare(b.score, a.score) })
	return seeds
}

// promising gathers the cells in bins of about the radius, and returns the centroids of the best bins.
func (s *search) promising() []point {
	type bin struct {
		tally
		at point
	}
	var bins []bin
	index := make(map[point]int)
	step := 0.7 // radii
	if s.dims == 1 {
		step = 0.25 // estimates on one axis are cheap
	}
	s.eachCell(func(at point, part tally) {
		var key point
		for a := range s.dims {
			key[a] = math.Floor(at[a] / (step * s.reach[a]))
		}
		k, ok := index[key]
		if !ok {
			k, index[key] = len(bins), len(bins)
			bins = append(bins, bin{})
		}
		b := &bins[k]
		b.add(&part, s.rule)
		for a := range s.dims {
			b.at[a] += (at[a] - b.at[a]) * part.weight / b.weight
		}
	})
	var all tally
	for i := range bins {
		all.add(&bins[i].tally, s.rule)
	}
	candidates := make([]candidate, len(bins))
	for i := range bins {
		candidates[i] = candidate{at: bins[i].at, score: s.sign * s.promise(&bins[i].tally, &all)}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.score, a.score) })
	centers := make([]point, min(len(bins), crowdedSeeds))
	for i := range centers {
		centers[i] = candidates[i].at
	}
	return centers
}

// promise is about the measure over a bin. That of a few rows is drawn toward that of all.
func (s *search) promise(bin, all *tally) float64 {
	const prior = FewestRows / 4
	switch s.rule {
	case averaging:
		return (bin.total + prior*all.mean()) / (bin.weight + prior)
	case pooling:
		return (bin.squares + prior*all.squares/all.weight) / (bin.weight + prior)
	case lowest:
		return bin.least
	case highest:
		return bin.greatest
	}
	return bin.total
}

// climb is a compass search: it steps to the best neighbor, and halves its step where none is better.
// It goes by sketches while its steps are long.
func (s *search) climb(from candidate) candidate {
	const longStep, shortStep = 1.0 / 2, 1.0 / 16 // radii
	top := s.ascend(from, longStep, shortStep, true)
	top.score = s.score(top.at, false)
	if top.score == -inf { // the sketch has led it past the fewest rows
		return s.ascend(from, longStep, shortStep, false)
	}
	return top
}

func (s *search) ascend(from candidate, step, finest float64, sketch bool) candidate {
	const mostSteps = 20
	from.score = s.score(from.at, sketch)
	for range mostSteps {
		best := from
		for _, direction := range compass[s.dims] {
			at := from.at
			for a := range s.dims {
				at[a] += direction[a] * step * s.reach[a]
			}
			if s.overlaps(at, s.taken, 1) {
				continue
			}
			if score := s.score(at, sketch); score > best.score {
				best = candidate{at: at, score: score}
			}
		}
		if best.score == from.score {
			step /= 2
		}
		from = best
		if step < finest {
			break
		}
	}
	return from
}

// compass has the directions of a climb for each number of coordinates.
var compass = [maxAxes][]point{
	1: {{1}, {-1}, {0.6}, {-0.6}},
	2: {{1, 0}, {-1, 0}, {0, 1}, {0, -1}, {0.7, 0.7}, {-0.7, 0.7}, {0.7, -0.7}, {-0.7, -0.7}},
	3: {{1, 0, 0}, {-1, 0, 0}, {0, 1, 0}, {0, -1, 0}, {0, 0, 1}, {0, 0, -1}},
}

// overlaps reports whether a center is closer to one of some others than a share of two radii.
func (s *search) overlaps(at point, others []point, share float64) bool {
	if len(others) == 0 {
		return false
	}
	region := s.question.Region
	region.Center = at[:s.dims]
	var b ball
	if !s.question.VaryWindow {
		b, _ = ballOf(region)
	}
	for i := range others {
		if b != nil {
			if distance, _, _ := b.locate(&others[i], &still); distance < b.ring(2*share*region.Radius).outer {
				return true
			}
			continue
		}
		apart := false
		for a := range s.dims {
			apart = apart || math.Abs(at[a]-others[i][a]) >= 2*share*s.reach[a]
		}
		if !apart {
			return true
		}
	}
	return false
}

// bounded returns ends without an open end: a region that moves must have a size.
func bounded(ends template.Ends) template.Ends {
	for i, end := range ends {
		if end == template.Unbounded {
			ends[i] = template.Closed
		}
	}
	return ends
}
