package bucket

import (
	"iter"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// period is a stretch of time in which a zone has one offset from UTC.
type period struct {
	start, end   int64 // instants
	offset, next int64 // its own, and that of the period after it
}

// periods yields those of a zone that come within a day of some times, whether instants or wall clocks.
func periods(zone *time.Location, from, to int64) iter.Seq[period] {
	offsetAt := func(t time.Time) int64 {
		_, seconds := t.Zone()
		return int64(seconds) * second
	}
	return func(yield func(period) bool) {
		for at, last := from-day, to+day; at < last; {
			t := time.UnixMicro(at).In(zone)
			p := period{start: at, end: last, offset: offsetAt(t)}
			p.next = p.offset
			if _, end := t.ZoneBounds(); !end.IsZero() && end.UnixMicro() < last {
				if !end.After(t) { // Package time ends a leap year a day early, where it extends a zone by its rule.
					end = t.Add(time.Hour)
				}
				p.end, p.next = end.UnixMicro(), offsetAt(end)
			}
			if at = p.end; !yield(p) {
				return
			}
		}
	}
}

// walls returns the wall clocks that are read with the period's offset. As for PostgreSQL, those
// that are skipped at its end are among them, and those that will be repeated are not.
func (p period) walls() (from, to int64) { return p.start + p.offset, p.end + p.next }

// toWall turns an instant into what the zone's clocks show.
func toWall(zone *time.Location) op {
	return op{undo: func(s span, instants []span) []span {
		from, to := s.ticks()
		for p := range periods(zone, from, to) {
			instants = appendTicks(instants, max(from-p.offset, p.start), min(to-p.offset, p.end))
		}
		return instants
	}}
}

// toInstant reads a wall clock in a zone.
func toInstant(zone *time.Location) op {
	return op{undo: func(s span, walls []span) []span { return appendWalls(walls, s, zone) }}
}

// appendWalls appends the wall clocks that are read as some instants.
func appendWalls(walls []span, instants span, zone *time.Location) []span {
	from, to := instants.ticks()
	for p := range periods(zone, from, to) {
		first, last := p.walls()
		walls = appendTicks(walls, max(from+p.offset, first), min(to+p.offset, last))
	}
	return walls
}

// instantsOf returns the least span that holds the instants of some wall clocks, and whether no other
// wall clock is read as one in it.
func instantsOf(walls span, zone *time.Location) (hull span, isExact bool) {
	var room [4]span
	from, to := walls.ticks()
	instants := room[:0]
	for p := range periods(zone, from, to) {
		first, last := p.walls()
		instants = appendTicks(instants, max(from, first)-p.offset, min(to, last)-p.offset)
	}
	if len(instants) == 0 {
		return everything, false
	}
	hull, _ = joined(instants)
	back, _ := joined(appendWalls(room[:0], hull, zone))
	return hull, back == halfOpen(float64(from), float64(to))
}

// cast returns what converts one type of time to another in the connection's zone.
func cast(from, to sqlType, env *datum.Env) (ops []op, ok bool) {
	zone, isKnown := env.Zone()
	switch {
	case !from.isTime() || (from == instant) != (to == instant) && !isKnown:
		return nil, false
	case from == instant && to != instant:
		ops = append(ops, toWall(zone))
	case from != instant && to == instant:
		ops = append(ops, toInstant(zone))
	}
	if to == date && from != date {
		ops = append(ops, binned(day, 0))
	}
	return ops, true
}

// onWallClock applies an op to the wall clock of an instant, and reads its result in the same zone.
func onWallClock(zone *time.Location, inner op) []op {
	return []op{toWall(zone), inner, toInstant(zone)}
}

// zoneOf reads a constant that names a time zone.
func zoneOf(e *expr.Expr, env *datum.Env) (*time.Location, bool) {
	switch {
	case e.Value == nil:
		return nil, false
	case e.Value.Kind == datum.Interval:
		return time.FixedZone("", int(e.Value.Span.Seconds())), true
	}
	return env.ZoneOf(e.Value.Text, env.Now)
}
