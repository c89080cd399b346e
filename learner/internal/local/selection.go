package local

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

const (
	bands       = 8
	bandsPerTop = 5.5 // The rest hold radii larger than any asked about.
)

// selection is the best observations so far in each band of radii.
type selection struct {
	*Neighborhood
	series     memory.Series
	since      uint64
	quota      int
	repeats    bool // the series may have several answers about one region
	best       [bands][]candidate
	overflowed bool // some observation has been turned away by a full band
}

// candidate is the little of a member that choosing needs.
type candidate struct {
	column, index int
	score, radius float64
}

// nearest returns up to size observations, nearest first. No band of radii may supply more than
// half unless there is nothing else, so that one popular query cannot crowd out the rest.
func (n *Neighborhood) nearest(series memory.Series, since uint64, size int) []member {
	var chosen []candidate
	for _, quota := range []int{(size + 1) / 2, size} {
		s := selection{Neighborhood: n, series: series, since: since, quota: quota, repeats: len(series) > 1 || !series.Exact()}
		for c := range series {
			if n.q.IsNative(series[c].Set) {
				s.scanNative(c)
			} else if !n.outclassed(series, c) {
				s.scan(c)
			}
		}
		if chosen = slices.Concat(s.best[:]...); len(chosen) >= size || !s.overflowed {
			break
		}
	}
	slices.SortFunc(chosen, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.score, b.score), a.column-b.column, a.index-b.index)
	})
	members := make([]member, min(size, len(chosen)))
	for i := range members {
		members[i] = chosen[i].member(series)
		members[i].native = n.q.IsNative(members[i].set)
	}
	return members
}

func (c candidate) member(series memory.Series) member {
	return member{set: series[c.column].Set, column: c.column, index: c.index, score: c.score, likeness: likeness{radius: c.radius}}
}

// outclassed reports whether a column is of another metric in many dimensions, where that says so
// little that a few answers of the question's own are better alone.
func (n *Neighborhood) outclassed(series memory.Series, column int) bool {
	const few = 10
	alike := func(c memory.Column) bool { return c.Space.Shape == n.space.Shape && c.Space.Power == n.space.Power }
	return n.space.Dims > MaxOverlapDims && !alike(series[column]) &&
		slices.ContainsFunc(series, func(c memory.Column) bool { return alike(c) && c.Len() >= few })
}

func (s *selection) skips(c *memory.Column, i int) bool {
	seq := c.Entries[i].Seq
	return seq < s.since || s.q.Before != 0 && seq >= s.q.Before || math.IsNaN(c.At(i))
}

func (s *selection) scanNative(column int) {
	c := &s.series[column]
	point := c.Space.Point(s.q.Center)
	points, dims := c.Points()
	cutoff := math.Inf(1)
	for i := range c.Entries {
		score := geom.Squared(points[i*dims:(i+1)*dims], point)
		if score > cutoff || s.skips(c, i) {
			continue
		}
		radius := c.Entries[i].Radius
		if s.offer(candidate{column, i, score, radius}, score == 0 && radius == s.q.Own) {
			cutoff = s.cutoff()
		}
	}
}

// scan is for regions of any form. One that is unlike the question's counts as farther away.
func (s *selection) scan(column int) {
	// These are squared distances, as shares of the square of the largest radius.
	const (
		perWindow = 0.15 // for each unit of the logarithm of the sides' separation
		perPlace  = 1    // likewise where the side is the place, which matters more
		oldest    = 0.01 // Ranges with one bound are all as near. The newest are spread over all bounds.
	)
	c, squared, perSide := &s.series[column], s.top()*s.top(), perWindow
	if s.q.varyWindow {
		perSide = perPlace
	}
	var r geom.Region
	place, cutoff := &s.q.ownRegion().Place, math.Inf(1)
	bounded, last := c.Form.Bounded() && s.q.Form.Bounded() && !s.q.varyWindow, place.Dims()-1
	for i := range c.Entries {
		if bounded {
			// No distance is less than that along one axis. The last is the latitude, which does not wrap.
			along := (c.Center(i)[last]/c.Form.Scale - place.Center[last]) * s.q.main.radius / s.q.main.Half[last]
			if along*along > cutoff {
				continue
			}
		}
		if s.skips(c, i) {
			continue
		}
		c.Draw(i, &r)
		k, gap := s.q.see(&r, c.Entries[i].At)
		score := gap*gap + squared*perSide*math.Log1p(k.aside)
		if k.foreign {
			score += squared * otherShape
		}
		if !s.q.varying(&r).Bounded() || !s.q.main.Bounded() {
			score += squared * oldest / math.Log(2+float64(c.Entries[i].Seq))
		}
		k.distance = gap
		if s.offer(candidate{column, i, score, k.radius}, k.centered() && allButEqual(k.radius, s.q.Own)) {
			cutoff = s.cutoff()
		}
	}
}

// allButEqual reports whether two lengths are equal but for rounding.
func allButEqual(a, b float64) bool {
	const rounding = 1e-9
	return math.Abs(a-b) <= rounding*math.Abs(a)
}

// cutoff is a score beyond which none can be chosen, since two bands are full of better ones.
func (s *selection) cutoff() float64 {
	least, second := math.Inf(1), math.Inf(1)
	for _, b := range s.best {
		if len(b) == s.quota {
			worst := b[s.quota-1].score
			least, second = min(least, worst), min(second, max(least, worst))
		}
	}
	return second
}

// offer keeps a candidate if it is among the best of its band, and reports whether it did.
func (s *selection) offer(c candidate, own bool) bool {
	top := s.top()
	if c.radius > top {
		c.score += (c.radius - top) * (c.radius - top)
	}
	if !(c.score <= top*top*maxRatio*maxRatio) || c.radius*maxRatio < s.q.Radii[0] {
		return false
	}
	if own {
		c.score = -1 // ahead of all the others at this center
	}
	band := &s.best[int(min(c.radius/top*bandsPerTop, bands-1))]
	if s.repeats && s.supersede(band, c) {
		return false
	}
	if len(*band) == s.quota {
		if s.overflowed = true; c.score >= (*band)[s.quota-1].score {
			return false
		}
	}
	*band = insert(*band, c, s.quota)
	return true
}

// supersede looks for another answer about a candidate's region, and keeps the better of the two:
// the later, unless that is a rounding of the earlier. It reports whether there was one.
func (s *selection) supersede(band *[]candidate, c candidate) bool {
	for i, other := range *band {
		if !allButEqual(other.radius, c.radius) {
			continue
		}
		earlier, later := other.member(s.series), c.member(s.series)
		if !earlier.sameRegion(later) {
			continue
		}
		if a, b := earlier.entry(), later.entry(); cmp.Or(cmp.Compare(a.At, b.At), cmp.Compare(a.Seq, b.Seq)) > 0 {
			earlier, later = later, earlier
		}
		coarse, fine := later.slack(s.series), earlier.slack(s.series)
		changed := len(s.q.Changes) > 0 && earlier.entry().Seq < s.q.Changes[len(s.q.Changes)-1]
		if fine < coarse && !changed && memory.Agree(earlier.value(s.series), later.value(s.series), coarse+fine) {
			later = earlier
		}
		(*band)[i].column, (*band)[i].index = later.column, later.index
		return true
	}
	return false
}

// sameRegion reports whether two members are answers about the same rows.
func (m *member) sameRegion(other member) bool {
	switch {
	case m.set == other.set && m.index == other.index:
		return true
	case !allButEqual(m.radius, other.radius):
		return false
	case m.set.Is(&other.set.Form) && !other.set.Varied():
		return m.entry().Radius == other.entry().Radius && slices.Equal(m.set.Center(m.index), other.set.Center(other.index))
	case m.set.Form.Bounded() && !allButEqual(m.set.Center(m.index)[0]/m.set.Form.Scale, other.set.Center(other.index)[0]/other.set.Form.Scale):
		return false
	}
	return m.set.Query(m.index).Region().Same(other.set.Query(other.index).Region())
}

// insert adds c to a list that is sorted by score and at most size long.
func insert(list []candidate, c candidate, size int) []candidate {
	if list == nil {
		list = make([]candidate, 0, size)
	}
	if len(list) < size {
		list = append(list, c)
	}
	at := sort.Search(len(list)-1, func(i int) bool { return list[i].score > c.score })
	copy(list[at+1:], list[at:])
	list[at] = c
	return list
}
