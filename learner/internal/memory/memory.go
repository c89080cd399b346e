// Package memory holds a bounded set of observations, and decides which to give up.
package memory

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
)

// Entry is an observation less its center and values.
type Entry struct {
	Radius  float64
	At      int64  // nanoseconds since 1970
	Seq     uint64 // order of arrival, from 1
	Repeats uint32 // how many times this very query was answered
	Cell    uint32 // the paper's model's note of where it assigned the observation; 0 is nowhere
}

const (
	entryBytes = 32 // the size of an Entry
	floatBytes = 8
)

// Set is the observations of one template, in no particular order.
type Set struct {
	Space      geom.Space
	Aggregates int
	Entries    []Entry
	centers    []float64
	points     []float64 // only if Space.Embeds
	values     []float64

	answers    int   // the sum of Repeats
	newest     int64 // no At is later
	newestGone bool  // and perhaps none is that late
}

// The limits on a Set.
const (
	maxObservations = 12_000    // Each explanation scans them all, and more add little accuracy.
	maxBytes        = 1_400_000 // what is left of a model's 2 MB beside its fits and scores
)

func (s *Set) rowBytes() int {
	floats := s.Space.Dims + s.Aggregates
	if s.Space.Embeds() {
		floats += s.Space.PointDims()
	}
	return entryBytes + floatBytes*floats
}

// Capacity is the most observations that the set keeps.
func (s *Set) Capacity() int { return min(maxObservations, maxBytes/s.rowBytes()) }

// Bytes is the memory held.
func (s *Set) Bytes() int { return cap(s.Entries) * s.rowBytes() }

// Len is the number of observations.
func (s *Set) Len() int { return len(s.Entries) }

// Answers is the number of observations, counting repeats.
func (s *Set) Answers() int { return s.answers }

// Newest is the latest time of an observation, or the least int64 if there is none.
func (s *Set) Newest() int64 {
	if s.Len() > 0 && !s.newestGone {
		return s.newest
	}
	newest := int64(math.MinInt64)
	for i := range s.Entries {
		newest = max(newest, s.Entries[i].At)
	}
	return newest
}

// Repeat counts one more answer to observation i's query.
func (s *Set) Repeat(i int) {
	if s.Entries[i].Repeats < math.MaxInt32 {
		s.Entries[i].Repeats++
		s.answers++
	}
}

// RepeatedSince counts the queries that have been repeated since observation i was made.
func (s *Set) RepeatedSince(i int) (n int) {
	for _, e := range s.Entries {
		if e.Repeats > 1 && e.Seq > s.Entries[i].Seq {
			n++
		}
	}
	return n
}

// Center returns observation i's center, which is valid until the set changes.
func (s *Set) Center(i int) []float64 { return row(s.centers, i, s.Space.Dims) }

// Point returns observation i's point, which is valid until the set changes.
func (s *Set) Point(i int) []float64 {
	points, dims := s.Points()
	return row(points, i, dims)
}

// Points returns all points end to end, and the length of each.
func (s *Set) Points() (points []float64, dims int) {
	if s.Space.Embeds() {
		return s.points, s.Space.PointDims()
	}
	return s.centers, s.Space.Dims
}

// Values returns observation i's values, which are valid until the set changes.
func (s *Set) Values(i int) []float64 { return row(s.values, i, s.Aggregates) }

// Value returns observation i's value of aggregate a, or NaN.
func (s *Set) Value(i, a int) float64 { return s.values[i*s.Aggregates+a] }

func row(flat []float64, i, width int) []float64 { return flat[i*width : (i+1)*width] }

// Append adds an observation. The set must not be full.
func (s *Set) Append(e Entry, center, values []float64) {
	if n := s.Len(); n == cap(s.Entries) {
		s.reserve(min(s.Capacity(), n+n/2+2))
	}
	if s.answers += int(e.Repeats); s.Len() == 0 || e.At >= s.newest {
		s.newest, s.newestGone = e.At, false
	}
	s.Entries, s.centers, s.values = append(s.Entries, e), append(s.centers, center...), append(s.values, values...)
	if s.Space.Embeds() {
		s.points = append(s.points, s.Space.Point(center)...)
	}
}

// reserve makes room for exactly n observations, since append would overshoot the byte limit.
func (s *Set) reserve(n int) {
	s.Entries = append(make([]Entry, 0, n), s.Entries...)
	s.centers = append(make([]float64, 0, n*s.Space.Dims), s.centers...)
	s.values = append(make([]float64, 0, n*s.Aggregates), s.values...)
	if s.Space.Embeds() {
		s.points = append(make([]float64, 0, n*s.Space.PointDims()), s.points...)
	}
}

// Remove deletes observation i, and moves the last one into its place.
func (s *Set) Remove(i int) {
	last := s.Len() - 1
	s.answers -= int(s.Entries[i].Repeats)
	s.newestGone = s.newestGone || s.Entries[i].At == s.newest
	s.Entries[i] = s.Entries[last]
	s.Entries = s.Entries[:last]
	s.centers, s.values = removeRow(s.centers, i, s.Space.Dims), removeRow(s.values, i, s.Aggregates)
	if s.Space.Embeds() {
		s.points = removeRow(s.points, i, s.Space.PointDims())
	}
}

func removeRow(flat []float64, i, width int) []float64 {
	end := len(flat) - width
	copy(row(flat, i, width), flat[end:])
	return flat[:end]
}

// Expire removes the observations made before a time, and returns how many there were.
func (s *Set) Expire(before int64) int {
	had := s.Len()
	for i := had - 1; i >= 0; i-- {
		if s.Entries[i].At < before {
			s.Remove(i)
		}
	}
	if s.Len() < had && s.Len() < cap(s.Entries)/2 {
		s.reserve(s.Len())
	}
	return had - s.Len()
}

// Nearest returns the observation most like a query, among those that keep accepts, and its
// separation: the squared distance in center and radius, over the product of the two radii.
// The index is -1 if none is nearer than limit.
func (s *Set) Nearest(point []float64, radius, limit float64, keep func(i int) bool) (index int, separation float64) {
	index = -1
	s.scan(point, radius, &limit, func(i int, separation float64) {
		if keep(i) {
			index, limit = i, separation
		}
	})
	return index, limit
}

// scan calls visit for each observation whose separation is under *limit, which visit may lower.
func (s *Set) scan(point []float64, radius float64, limit *float64, visit func(i int, separation float64)) {
	points, dims := s.Points()
	for i := range s.Entries {
		r := s.Entries[i].Radius
		dr, dx := r-radius, points[i*dims]-point[0]
		bound := *limit * r * radius
		if dr*dr+dx*dx >= bound {
			continue
		}
		if d := dr*dr + geom.Squared(row(points, i, dims), point); d < bound {
			visit(i, d/(r*radius))
		}
	}
}

// Twins are queries whose centers and radii differ by less than twinShare of the radius. Past
// maxTwins they add nothing.
const (
	twinShare = 0.005
	maxTwins  = 3
)

// Match says how a query relates to those already in the set.
type Match struct {
	Same    int // the very same query, or -1
	Twins   int // how many are all but the same
	Replace int // the observation that it makes redundant, or -1
}

// Match finds a query's twins. The newest gives way to it, so a window that slides slowly
// leaves a thin trail behind.
func (s *Set) Match(center []float64, radius float64) Match {
	m := Match{Same: -1, Replace: -1}
	limit, newest := twinShare*twinShare, -1
	s.scan(s.Space.Point(center), radius, &limit, func(i int, _ float64) {
		m.Twins++
		if s.Entries[i].Radius == radius && slices.Equal(s.Center(i), center) {
			m.Same = i
		}
		if newest < 0 || s.Entries[i].Seq > s.Entries[newest].Seq {
			newest = i
		}
	})
	if m.Replace = m.Same; m.Same < 0 && m.Twins >= maxTwins {
		m.Replace = newest
	}
	return m
}

// Redundant picks the observation to give up for a new query when the set is full: the older of
// the closest pair found, looking at the new query and at two others, which differ with each turn.
// A place that is rarely visited has no close pairs, and so keeps its observations.
func (s *Set) Redundant(center []float64, radius float64, turn uint64) int {
	victim, best := s.Nearest(s.Space.Point(center), radius, math.Inf(1), func(int) bool { return true })
	const (
		tries   = 2
		scatter = 2654435761 // Knuth's multiplicative hash, which spreads successive turns over the set
	)
	for k := range uint64(tries) {
		i := int((tries*turn + k) * scatter % uint64(s.Len()))
		j, separation := s.Nearest(s.Point(i), s.Entries[i].Radius, best, func(j int) bool { return j != i })
		if j < 0 {
			continue
		}
		victim, best = i, separation
		if s.Entries[j].Seq < s.Entries[i].Seq {
			victim = j
		}
	}
	return max(victim, 0)
}
