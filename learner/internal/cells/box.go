package cells

import (
	"math"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// maxAxes is three coordinates and a window. With more, a grid's cells are nearly all on a region's edge.
const maxAxes = 4

var inf = math.Inf(1)

// span is the numbers x with lo <= x < hi. Every kind of end is brought to this form by moving a bound
// to the next float64, so a single point is a span too, and no comparison needs a case for ends.
type span struct{ lo, hi float64 }

func spanOf(in template.Interval) span {
	s := span{in.Low, in.High}
	switch in.Ends[0] {
	case template.Open:
		s.lo = above(s.lo)
	case template.Unbounded:
		s.lo = -inf
	}
	switch in.Ends[1] {
	case template.Closed:
		s.hi = above(s.hi)
	case template.Unbounded:
		s.hi = inf
	}
	return s
}

// interval is the inverse of spanOf.
func (s span) interval() template.Interval {
	in := template.Interval{Low: s.lo, High: s.hi, Ends: template.Ends{template.Closed, template.Open}}
	if s.lo == -inf {
		in.Ends[0] = template.Unbounded
	}
	if s.hi == inf {
		in.Ends[1] = template.Unbounded
	}
	return in
}

// above returns the next number after x, or x if that is infinite.
func above(x float64) float64 {
	if math.IsInf(x, 0) {
		return x
	}
	return math.Nextafter(x, inf)
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

func clamp(x, lo, hi float64) float64 {
	if x < lo {
		return lo
	}
	if x > hi {
		return hi
	}
	return x
}

func (s span) width() float64 { return s.hi - s.lo }

func (s span) meet(t span) span { return span{max(s.lo, t.lo), min(s.hi, t.hi)} }

func (s span) join(t span) span { return span{min(s.lo, t.lo), max(s.hi, t.hi)} }

// isPoint reports whether the span holds just one number.
func (s span) isPoint() bool { return s.hi == above(s.lo) }

// middle is a finite point that stands for the span: its midpoint, or the one bound that it has.
func (s span) middle() float64 {
	switch {
	case finite(s.lo) && finite(s.hi):
		return s.lo/2 + s.hi/2
	case finite(s.lo):
		return s.lo
	case finite(s.hi):
		return s.hi
	}
	return 0
}

// point is a position on the axes of a set.
type point [maxAxes]float64

// box is a span on each axis. Axes that a set does not have are unbounded.
type box [maxAxes]span

var everything = box{{-inf, inf}, {-inf, inf}, {-inf, inf}, {-inf, inf}}

func boxOf(intervals []template.Interval) box {
	b := everything
	for a, in := range intervals {
		b[a] = spanOf(in)
	}
	return b
}

func (b box) intervals(axes int) []template.Interval {
	list := make([]template.Interval, axes)
	for a := range list {
		list[a] = b[a].interval()
	}
	return list
}

func (b box) isEmpty() bool {
	for _, s := range b {
		if !(s.lo < s.hi) {
			return true
		}
	}
	return false
}

func (b box) meet(c box) box {
	for a := range b {
		b[a] = b[a].meet(c[a])
	}
	return b
}

func (b box) join(c box) box {
	for a := range b {
		b[a] = b[a].join(c[a])
	}
	return b
}

func (b box) overlaps(c box) bool { return b.relate(c[:]) != outside }

func (b box) holds(c box) bool { return b.relate(c[:]) == within }

// relation says how a cell lies to a box.
type relation uint8

const (
	outside relation = iota
	across
	within
)

func (b *box) relate(cell []span) relation {
	r := within
	for a, s := range cell {
		if s.hi <= b[a].lo || s.lo >= b[a].hi {
			return outside
		}
		if s.lo < b[a].lo || s.hi > b[a].hi {
			r = across
		}
	}
	return r
}

// union returns the box that two boxes make up together, if they do make up one.
func (b box) union(c box) (box, bool) {
	differing := 0
	for a := range b {
		if b[a] == c[a] {
			continue
		}
		if b[a].hi < c[a].lo || c[a].hi < b[a].lo {
			return box{}, false
		}
		differing++
	}
	return b.join(c), differing <= 1
}

// subtract appends to out some disjoint boxes that make up what the holes leave of b.
func subtract(out []box, b box, holes []box) []box {
	return carve(out, b, holes, 0)
}

// carve cuts b in two at a side of one hole, and goes on in both halves. Taking the axes in turn keeps
// the halves of like size.
func carve(out []box, b box, holes []box, axis int) []box {
	var few [4]box
	inner := few[:0]
	for i := range holes {
		if holes[i].holds(b) {
			return out
		}
		if b.overlaps(holes[i]) {
			inner = append(inner, holes[i])
		}
	}
	if len(inner) == 0 {
		return append(out, b)
	}
	// Not the very middle: in a list in the order of a tree, that is a hole in a corner.
	hole := inner[len(inner)*3/7]
	for hole[axis].lo <= b[axis].lo && hole[axis].hi >= b[axis].hi {
		axis = (axis + 1) % maxAxes
	}
	cut := hole[axis].lo
	if cut <= b[axis].lo {
		cut = hole[axis].hi
	}
	lower, upper := b, b
	lower[axis].hi, upper[axis].lo = cut, cut
	next := (axis + 1) % maxAxes
	return carve(carve(out, lower, inner, next), upper, inner, next)
}
