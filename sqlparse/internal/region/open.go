package region

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// A range with one end has no center of its own. It is given one inside it, and its radius reaches from
// there to the bound. Only the bound moves with the radius: the other side is always whole.

// defaultReach is the radius, in seconds, of a range of time that does not hold the present: a
// stretch that tables of events and tables of dates both have rows in.
const defaultReach = 30 * day

// openRange returns the range that has only one bound.
func (rd *reader) openRange(b *bound) *Region {
	side, inward := 0, 1.0
	if b.upper {
		side, inward = 1, -1
	}
	// The range is half of one that has a second bound, as far beyond the center.
	ends, mirror := [2]*bound{}, *b
	mirror.upper, mirror.closed, mirror.place = !b.upper, b.upper, b.place+2*inward*rd.reach(b, inward)
	ends[side], ends[1-side] = b, &mirror
	whole := rd.newRange(ends[0], ends[1])
	half := func(both func(float64) *expr.Expr) func(float64) *expr.Expr {
		return func(radius float64) *expr.Expr {
			if e := both(radius); e != nil && e.Kind == expr.And { // On a column of ranges it is one test.
				return e.Args[side]
			}
			return nil
		}
	}
	r := *whole
	r.Unbounded[1-side] = true
	r.at, r.around, r.stretch = half(whole.at), half(whole.covering), whole.Between
	r.Dates = r.Dates && math.Mod(r.Radius, day) == 0
	return &r
}

// reach chooses the radius: back or forward to the clock for a time, and the bound's own size for a number.
func (rd *reader) reach(b *bound, inward float64) float64 {
	perSecond := 1.0
	if b.isMilliseconds() {
		perSecond = 1000
	} else if !b.isTime() {
		return cmp.Or(math.Abs(b.place), 1)
	}
	now, known := datum.Now(rd.env)
	if !known {
		return defaultReach * perSecond
	}
	toClock := math.Round(inward*(now.Epoch()*perSecond-b.place)*1e6) / 1e6
	if !b.value.Drifts { // A whole number of seconds reads better, and the center is then as round as the bound.
		toClock = math.Round(toClock)
	}
	if toClock < perSecond {
		return defaultReach * perSecond
	}
	return toClock
}

// isTime reports whether the bound is a time, or seems to be one in epoch seconds.
func (b *bound) isTime() bool {
	return b.value.IsTime() || b.place >= minEpoch && (expr.EpochOf(uncast(b.axis)) != nil || namesTime(b.axis) && b.place < maxEpoch)
}

// isMilliseconds reports whether the bound seems to be a time in epoch milliseconds, as on at_ms.
func (b *bound) isMilliseconds() bool {
	return b.value.IsNumber() && b.place >= 1000*minEpoch && b.place < 1000*maxEpoch &&
		slices.ContainsFunc(words(b.axis.Name), func(word string) bool { return timeWords[word] })
}

// IsOpen reports whether the region is a range with one end.
func (r *Region) IsOpen() bool { return r.Unbounded[0] || r.Unbounded[1] }

// likeliest returns the range whose bound is most likely to be what changes from one query to the
// next: one that moves with the clock, then one of time, one with two ends, one with a start, and the first by name.
func likeliest(ranges []*Region) *Region {
	if len(ranges) == 0 {
		return nil
	}
	first := func(a, b bool) int {
		switch {
		case a == b:
			return 0
		case a:
			return -1
		}
		return 1
	}
	return slices.MinFunc(ranges, func(a, b *Region) int {
		return cmp.Or(first(a.drifts, b.drifts), first(a.IsTime(), b.IsTime()), first(!a.IsOpen(), !b.IsOpen()),
			first(a.Unbounded[1], b.Unbounded[1]), compareAxes(a.Axes[0], b.Axes[0]))
	})
}

// describeOpen is Describe for a range with one end.
func (r *Region) describeOpen() string {
	if r.Unbounded[1] {
		return r.Axes[0] + " >" + orEqual(r.ends[0][0]) + " :center - :radius"
	}
	return r.Axes[0] + " <" + orEqual(r.ends[0][1]) + " :center + :radius"
}

func orEqual(closed bool) string {
	if closed {
		return "="
	}
	return ""
}

// withoutUnread drops the ranges that have one end only because xaxa cannot read the other.
func (rd *reader) withoutUnread(open []*Region, conditions []*expr.Expr) []*Region {
	unread := map[string]bool{}
	for _, e := range conditions {
		if len(open) > 0 && rd.unreadBound(e) != nil {
			unread[rd.text(uncast(e.Args[0]))] = true
		}
	}
	return slices.DeleteFunc(open, func(r *Region) bool { return unread[r.Axes[0]] })
}
