package bucket

import (
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
)

// unit is a length of time by which the calendar or the clock counts: months, or else microseconds.
type unit struct{ months, micros int64 }

const (
	minute = 60 * second
	hour   = 60 * minute
	week   = 7 * day
	// aMonday is 2000-01-03, at which weeks and TimescaleDB's buckets start.
	aMonday = 946857600 * second
)

var units = map[string]unit{
	"millisecond": {micros: second / 1000}, "second": {micros: second}, "minute": {micros: minute}, "hour": {micros: hour},
	"day": {micros: day}, "week": {micros: week},
	"month": {months: 1}, "quarter": {months: 3}, "year": {months: 12}, "decade": {months: 120},
}

func unitOf(e *expr.Expr) (unit, bool) {
	if e.Value == nil {
		return unit{}, false
	}
	u, ok := units[strings.TrimSuffix(strings.ToLower(e.Value.Text), "s")]
	return u, ok
}

// truncation cuts a wall clock to the start of a unit.
func (u unit) truncation() op {
	if u.months > 0 {
		return byMonths(u.months, 0)
	}
	return binned(u.micros, aMonday)
}

// counted is the op that gives the start of a time's bucket. index numbers the buckets, and start is its inverse.
func counted(index, start func(int64) int64) op {
	return op{coarse: true, undo: func(s span, times []span) []span {
		from, to := s.ticks()
		first, last := index(from-1)+1, index(to-1)
		if first > last {
			return times
		}
		return appendTicks(appendTicks(times, start(first), start(first+1)), start(first+1), start(last+1))
	}}
}

// binned is the op whose buckets have one width, and of which one starts at the origin.
func binned(width, origin int64) op {
	return counted(func(t int64) int64 { return floorDivide(t-origin, width) }, func(i int64) int64 { return origin + i*width })
}

// byMonths is the same for buckets of whole months, where the origin counts months from the year 0.
func byMonths(months, origin int64) op {
	index := func(t int64) int64 { return floorDivide(monthOf(t)-origin, months) }
	return counted(index, func(i int64) int64 {
		return time.Date(0, time.January+time.Month(origin+i*months), 1, 0, 0, 0, 0, time.UTC).UnixMicro()
	})
}

func monthOf(wallClock int64) int64 {
	year, month, _ := time.UnixMicro(wallClock).UTC().Date()
	return int64(year)*12 + int64(month-time.January)
}

func floorDivide(a, b int64) int64 { return (a - (a%b+b)%b) / b }

// binnedByClock cuts an instant to a part of its day. It keeps its offset, so that a repeated hour
// makes buckets of its own.
func binnedByClock(width int64, zone *time.Location) op {
	return op{coarse: true, undo: func(s span, instants []span) []span {
		from, to := s.ticks()
		for p := range periods(zone, from, to) {
			first, last := floorDivide(from+p.offset-1, width)+1, floorDivide(to+p.offset-1, width)
			start := func(i int64) int64 { return min(max(i*width-p.offset, p.start), p.end) }
			if first <= last {
				instants = appendTicks(appendTicks(instants, start(first), start(first+1)), start(first+1), start(last+1))
			}
		}
		return instants
	}}
}

// readDateTrunc reads date_trunc(unit, t) and date_trunc(unit, t, zone).
func readDateTrunc(e *expr.Expr, env *datum.Env) *step {
	if !e.Is(expr.Call, "date_trunc", 2) && !e.Is(expr.Call, "date_trunc", 3) {
		return nil
	}
	u, ok := unitOf(e.Args[0])
	if !ok {
		return nil
	}
	return truncated(e.Args[1], u, e.Args[2:], env)
}

// truncated returns the step that cuts a time to a unit. It does so in the zone that is named, if one is.
func truncated(t *expr.Expr, u unit, named []*expr.Expr, env *datum.Env) *step {
	zone, isKnown := env.Zone()
	if len(named) > 0 {
		zone, isKnown = zoneOf(named[0], env)
	}
	return &step{operand: t, takesTime: true, coarse: true, bind: func(from sqlType) (sqlType, []op, bool) {
		if from == wall && len(named) == 0 {
			return wall, []op{u.truncation()}, true
		}
		ops, ok := cast(from, instant, env)
		if u.months == 0 && u.micros < day {
			return instant, append(ops, binnedByClock(u.micros, zone)), ok && isKnown
		}
		return instant, append(ops, onWallClock(zone, u.truncation())...), ok && isKnown
	}}
}

// readPartOfHour reads date_trunc('hour', t) + interval '5 minutes' * floor(extract(minute FROM t) / 5),
// as Superset writes its finer grains, and the same for seconds.
func readPartOfHour(e *expr.Expr, env *datum.Env) *step {
	if !e.Is(expr.Op, "+", 2) || !e.Args[0].Is(expr.Call, "date_trunc", 2) {
		return nil
	}
	whole, _ := unitOf(e.Args[0].Args[0])
	count, length := withConstant(e.Args[1], "*")
	if count == nil {
		return nil
	}
	isFloored := count.Is(expr.Call, "floor", 1)
	if isFloored {
		count = count.Args[0]
	}
	dividend, divisor := withConstant(count, "/")
	if dividend == nil || !isFloored && (dividend.Kind != expr.Cast || !strings.HasPrefix(dividend.Name, "int") || divisor.Kind != datum.Int) {
		return nil
	}
	name, t := fieldOf(dividend)
	part, length := units[name].micros, length.Guess(env)
	width := length.Span.Micros
	isPart := name == "minute" || name == "second" && dividend.Kind != expr.Cast // A cast rounds seconds.
	if !isPart || whole.micros != 60*part || !flatten.Same(t, e.Args[0].Args[1]) || length.Span != (datum.Span{Micros: width}) ||
		width < part || float64(width) != divisor.Num*float64(part) || width%part != 0 || whole.micros%width != 0 {
		return nil
	}
	return truncated(t, unit{micros: width}, nil, env)
}
