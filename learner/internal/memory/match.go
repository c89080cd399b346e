package memory

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
)

// Query is a region to compare with those of a set, to whose form its own is kindred.
type Query struct {
	Form   *geom.Form
	Center []float64 // in the unit of the radius
	Radius float64
}

// Region draws the query.
func (q Query) Region() *geom.Region {
	r := new(geom.Region)
	r.Draw(q.Form, q.Center, q.Radius)
	return r
}

// Query returns the region of observation i, which is valid until the set changes.
func (s *Set) Query(i int) Query { return Query{s.Row(i).Form, s.Center(i), s.Entries[i].Radius} }

// Nearest returns the observation most like a query, among those that keep accepts, and its
// separation: the squared distance in center and radius, over the product of the two radii.
// The index is -1 if none is nearer than limit.
func (s *Set) Nearest(q Query, limit float64, keep func(i int) bool) (index int, separation float64) {
	index = -1
	s.scan(q, &limit, func(i int, separation float64) {
		if keep(i) {
			index, limit = i, separation
		}
	})
	return index, limit
}

// scan calls visit for each observation whose separation is under *limit, which visit may lower.
func (s *Set) scan(q Query, limit *float64, visit func(i int, separation float64)) {
	point, radius := s.Space.Point(q.Center), q.Radius
	points, dims := s.Points()
	bounded, uniform := s.Form.Bounded(), s.Is(q.Form)
	for i := range s.Entries {
		r := s.Entries[i].Radius
		dr, dx := r-radius, points[i*dims]-point[0]
		d, bound := dr*dr+dx*dx, *limit*r*radius
		if !bounded {
			d = s.boundsApart(dx, dr)
		} else if d < bound {
			d = dr*dr + geom.Squared(row(points, i, dims), point)
		}
		if d < bound && !uniform {
			d += r * radius * s.formsApart(i, q.Form)
		}
		if d < bound {
			visit(i, d/(r*radius))
		}
	}
}

// boundsApart is the squared distance between the bounds of two ranges with an Unbounded end, given the
// differences of their centers and radii.
func (s *Set) boundsApart(dx, dr float64) float64 {
	switch ends := s.Form.Ends[0]; {
	case ends[geom.Lower] != template.Unbounded:
		return (dx - dr) * (dx - dr)
	case ends[geom.Upper] != template.Unbounded:
		return (dx + dr) * (dx + dr)
	}
	return 0
}

// formsApart is the separation of observation i's aspect and window from those of a form.
func (s *Set) formsApart(i int, f *geom.Form) (separation float64) {
	var window template.Interval
	own := s.form(i, &window)
	for k, a := range own.Aspect {
		separation += (a - f.Aspect[k]) * (a - f.Aspect[k]) / (a * f.Aspect[k])
	}
	if f.Window == nil || *f.Window == *own.Window {
		return separation
	}
	var moved float64
	for _, step := range []float64{own.Window.Low - f.Window.Low, own.Window.High - f.Window.High} {
		if !math.IsNaN(step) { // It is NaN at an Unbounded end.
			moved += step * step
		}
	}
	length := own.Window.High - own.Window.Low
	if math.IsInf(length, 0) {
		length = math.Abs(Seconds(s.Entries[i].At) - max(own.Window.Low, min(own.Window.High, 0)))
	}
	const leastLength = 1 // second
	return separation + 2*moved/(length*length+leastLength)
}

// Seconds converts the time of an Entry to the unit of an axis of time.
func Seconds(at int64) float64 { return float64(at) / 1e9 }

// Twins are queries whose centers and radii differ by less than twinShare of the radius. Past
// maxTwins they add nothing.
const (
	twinShare = 0.005
	maxTwins  = 3
)

// Match says how a query relates to those already in the set.
type Match struct {
	Same    []int // the observations of the very same region
	Twins   int   // how many are all but the same
	Replace int   // one that the query makes redundant if none is the same, or -1
}

// Match finds a query's twins. The newest gives way to it, so a window that slides slowly
// leaves a thin trail behind.
func (s *Set) Match(q Query) Match {
	m := Match{Replace: -1}
	limit, newest := twinShare*twinShare, -1
	s.scan(q, &limit, func(i int, _ float64) {
		m.Twins++
		if s.same(i, q) {
			m.Same = append(m.Same, i)
		}
		if newest < 0 || s.Entries[i].Seq > s.Entries[newest].Seq {
			newest = i
		}
	})
	if m.Same == nil && m.Twins >= maxTwins {
		m.Replace = newest
	}
	return m
}

func (s *Set) same(i int, q Query) bool {
	if s.Is(q.Form) {
		return s.Entries[i].Radius == q.Radius && slices.Equal(s.Center(i), q.Center)
	}
	return s.Query(i).Region().Same(q.Region())
}

// Respelled returns the observations of a region whose form is not kindred to the set's, as when the
// radius is in another unit.
func (s *Set) Respelled(r *geom.Region) (same []int) {
	var own geom.Region
	for i := range s.Entries {
		if s.Form.Bounded() && math.Abs(s.Center(i)[0]/s.Form.Scale-r.Place.Center[0]) > twinShare*r.Place.Half[0] {
			continue
		}
		if s.Draw(i, &own); own.Same(r) {
			same = append(same, i)
		}
	}
	return same
}

// Refreshed returns the observation that a query makes redundant as one more refresh of a panel that
// moves with the clock, or -1. The query was answered at a time, and its window, or else its place,
// is on an axis of time. Nobody asks for a panel's old windows again, so few of them are kept.
func (s *Set) Refreshed(q Query, at int64) int {
	const trail = 0.05 // of the panel's length. Within it, there are at most maxTwins.
	r := q.Region()
	panel := &r.Window
	if q.Form.Window == nil {
		panel = &r.Place
	}
	length := Seconds(at) - panel.Edge(0, geom.Lower)
	if !panel.Endless(geom.Upper) {
		length = 2 * panel.Half[0]
	}
	var old geom.Region
	twins, newest := 0, -1
	for i, e := range s.Entries {
		passed := Seconds(at - e.At)
		if passed <= 0 || passed > trail*length {
			continue
		}
		s.Draw(i, &old)
		earlier := &old.Window
		if q.Form.Window == nil {
			earlier = &old.Place
		} else if !old.Place.Same(&r.Place) {
			continue
		}
		if !keptPace(earlier, panel, passed) {
			continue
		}
		if twins++; newest < 0 || e.Seq > s.Entries[newest].Seq {
			newest = i
		}
	}
	if twins < maxTwins {
		return -1
	}
	return newest
}

// keptPace reports whether an interval's bounds have moved by about the time that has passed.
func keptPace(earlier, later *geom.Figure, passed float64) bool {
	const jitter = 0.25 // of that time: a client reads its clock before it asks
	for side := range 2 {
		if !later.Endless(side) && math.Abs(later.Edge(0, side)-earlier.Edge(0, side)-passed) > jitter*passed {
			return false
		}
	}
	return true
}

// Redundant picks the observation to give up when the set is full: the older of the closest pair
// found, looking at a new query, if it is not nil, and at two others, which differ with each turn.
// A place that is rarely visited has no close pairs, and so keeps its observations.
func (s *Set) Redundant(q *Query, turn uint64) int {
	victim, best := 0, math.Inf(1)
	if q != nil {
		victim, best = s.Nearest(*q, best, func(int) bool { return true })
	}
	const (
		tries   = 2
		scatter = 2654435761 // Knuth's multiplicative hash, which spreads successive turns over the set
	)
	for k := range uint64(tries) {
		i := int((tries*turn + k) * scatter % uint64(s.Len()))
		j, separation := s.Nearest(s.Query(i), best, func(j int) bool { return j != i })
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
