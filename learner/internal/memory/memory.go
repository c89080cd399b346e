// Package memory holds a bounded set of observations, and decides which to give up.
package memory

import (
	"cmp"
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

// Row is an observation less its Entry.
type Row struct {
	Form   *geom.Form // kindred to the set's; nil stands for the set's own
	Center []float64  // in the unit of the radius
	Values []float64
	Slacks []float64 // how far each value may be from the truth; nil if all are exact
}

// Set is observations of the same aggregates over regions of kindred forms, in no particular order.
type Set struct {
	Form       geom.Form // that of all its regions, unless it is Varied
	Space      geom.Space
	Aggregates int
	Entries    []Entry
	centers    []float64
	points     []float64 // only if Space.Embeds
	values     []float64
	// These two take no memory until an observation needs them.
	extents []float64 // each one's aspect, and its window's two bounds
	slacks  []float64

	answers    int   // the sum of Repeats
	newest     int64 // no At is later
	newestGone bool  // and perhaps none is that late
}

// The limits on a Set.
const (
	MaxObservations = 12_000    // Each explanation scans them all, and more add little accuracy.
	maxBytes        = 1_400_000 // what is left of a model's 2 MB beside its fits and scores
)

// New returns an empty set, which keeps the form.
func New(form geom.Form, dims, aggregates int) Set {
	return Set{Form: form, Space: form.Space(dims), Aggregates: aggregates}
}

func (s *Set) rowBytes() int {
	floats := s.Space.Dims + s.Aggregates
	if s.Space.Embeds() {
		floats += s.Space.PointDims()
	}
	if s.extents != nil {
		floats += s.extentLen()
	}
	if s.slacks != nil {
		floats += s.Aggregates
	}
	return entryBytes + floatBytes*floats
}

// Capacity is the most observations that the set keeps.
func (s *Set) Capacity() int { return min(MaxObservations, maxBytes/s.rowBytes()) }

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

// Repeat counts more answers to observation i's query.
func (s *Set) Repeat(i int, times uint32) {
	times = min(times, math.MaxInt32-s.Entries[i].Repeats)
	s.Entries[i].Repeats += times
	s.answers += int(times)
}

// ForgetRepeats makes each observation count once.
func (s *Set) ForgetRepeats() {
	for i := range s.Entries {
		s.Entries[i].Repeats = 1
	}
	s.answers = s.Len()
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

// Append adds an observation, and keeps none of the row's slices. It is for the caller to keep to the capacity.
func (s *Set) Append(e Entry, r Row) {
	s.Widen(r.Form != nil && !s.Form.Equal(r.Form), slices.ContainsFunc(r.Slacks, func(slack float64) bool { return slack > 0 }))
	if n := s.Len(); n == cap(s.Entries) {
		s.reserve(max(n+1, min(s.Capacity(), n+n/2+2)))
	}
	if s.answers += int(e.Repeats); s.Len() == 0 || e.At >= s.newest {
		s.newest, s.newestGone = e.At, false
	}
	s.Entries, s.centers, s.values = append(s.Entries, e), append(s.centers, r.Center...), append(s.values, r.Values...)
	if s.Space.Embeds() {
		s.points = append(s.points, s.Space.Point(r.Center)...)
	}
	if s.extents != nil {
		s.extents = appendExtent(s.extents, cmp.Or(r.Form, &s.Form))
	}
	if s.slacks != nil {
		s.slacks = append(s.slacks, make([]float64, s.Aggregates)...)
		copy(row(s.slacks, s.Len()-1, s.Aggregates), r.Slacks)
	}
}

// Widen makes the set Varied, or Rounded, if it is not yet.
func (s *Set) Widen(varied, rounded bool) {
	if s.extents == nil && varied {
		s.extents = make([]float64, 0, cap(s.Entries)*s.extentLen())
		for range s.Entries {
			s.extents = appendExtent(s.extents, &s.Form)
		}
	}
	if s.slacks == nil && rounded {
		s.slacks = make([]float64, len(s.values), cap(s.values))
	}
}

// eachList calls visit for each list that has numbers for every observation, with how many.
func (s *Set) eachList(visit func(list *[]float64, width int)) {
	visit(&s.centers, s.Space.Dims)
	visit(&s.values, s.Aggregates)
	if s.Space.Embeds() {
		visit(&s.points, s.Space.PointDims())
	}
	if s.extents != nil {
		visit(&s.extents, s.extentLen())
	}
	if s.slacks != nil {
		visit(&s.slacks, s.Aggregates)
	}
}

// reserve makes room for exactly n observations, since append would overshoot the byte limit.
func (s *Set) reserve(n int) {
	s.Entries = append(make([]Entry, 0, n), s.Entries...)
	s.eachList(func(list *[]float64, width int) { *list = append(make([]float64, 0, n*width), *list...) })
}

// Remove deletes observation i, and moves the last one into its place.
func (s *Set) Remove(i int) {
	last := s.Len() - 1
	s.answers -= int(s.Entries[i].Repeats)
	s.newestGone = s.newestGone || s.Entries[i].At == s.newest
	s.Entries[i] = s.Entries[last]
	s.Entries = s.Entries[:last]
	s.eachList(func(list *[]float64, width int) { *list = removeRow(*list, i, width) })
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
	s.Shrink()
	return had - s.Len()
}

// Shrink gives back memory, if over half of it is unused.
func (s *Set) Shrink() {
	const spare = 2 // Append makes room for this many at least.
	if s.Len()+spare < cap(s.Entries)/2 {
		s.reserve(s.Len())
	}
}
