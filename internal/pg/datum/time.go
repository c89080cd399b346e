package datum

import (
	"math"
	"strings"
	"time"
)

// clockError is how far Env.Now may be from the server's now().
const clockError = 2 * time.Second

// Now returns now(). It is false if the clock is not known.
func Now(env *Env) (Value, bool) {
	zone, ok := env.Zone()
	if !ok || env.Now.IsZero() {
		return Value{}, false
	}
	return Value{Kind: TimestampTZ, Time: env.Now.Truncate(time.Microsecond).In(zone), Drifts: true}, true
}

// Today returns current_date. It is false too near midnight to tell.
func Today(env *Env) (Value, bool) {
	now, ok := Now(env)
	if !ok {
		return Value{}, false
	}
	return now.AsTime(Date, env)
}

// FromEpoch returns the instant that lies some seconds after 1970, within the years 1 to 9999.
func FromEpoch(seconds float64) (Value, bool) {
	if !(math.Abs(seconds) < 1e12) {
		return Value{}, false
	}
	return inCalendar(Value{Kind: TimestampTZ, Time: time.UnixMicro(int64(math.Round(seconds * 1e6))).UTC()})
}

func inCalendar(v Value) (Value, bool) { return v, v.Time.Year() >= 1 && v.Time.Year() <= 9999 }

// Epoch returns a time's seconds since 1970. One without a zone is taken to be in UTC.
func (v Value) Epoch() float64 { return float64(v.Time.UnixMicro()) / 1e6 }

// AsTime casts a time, or text that spells one, to a Date, a Timestamp or a TimestampTZ.
func (v Value) AsTime(kind Kind, env *Env) (Value, bool) {
	if v.IsString() {
		var ok bool
		if v, ok = ParseTime(v.Text, env); !ok {
			return Value{}, false
		}
		if v.Kind == TimestampTZ && kind != TimestampTZ { // The input of these types ignores a zone.
			v.Kind, v.Time = Timestamp, WallClock(v.Time, v.Time.Location())
		}
	}
	if !v.IsTime() {
		return Value{}, false
	}
	if (v.Kind == TimestampTZ) != (kind == TimestampTZ) {
		zone, ok := env.Zone()
		if !ok {
			return Value{}, false
		}
		v = v.AtZone(zone)
	}
	v.Kind = kind
	if kind == Date {
		return v.truncateWall("day")
	}
	return v, true
}

// AtZone is AT TIME ZONE: it turns an instant into a wall clock, and a wall clock into an instant.
func (v Value) AtZone(zone *time.Location) Value {
	if v.Kind == TimestampTZ {
		v.Kind, v.Time = Timestamp, WallClock(v.Time, zone)
	} else {
		v.Kind, v.Time = TimestampTZ, InstantOf(v.Time, zone)
	}
	return v
}

// Truncate is date_trunc of a Timestamp, or of a TimestampTZ in the given zone.
func (v Value) Truncate(unit string, zone *time.Location) (Value, bool) {
	unit = strings.TrimSuffix(strings.ToLower(unit), "s")
	if v.Kind == Timestamp {
		return v.truncateWall(unit)
	}
	wall, ok := v.AtZone(zone).truncateWall(unit)
	if _, withinDay := clockUnits[unit]; withinDay { // These keep the offset, also in a repeated hour.
		wall.Kind, wall.Time = TimestampTZ, wall.Time.Add(-offsetAt(v.Time, zone))
		return wall, ok
	}
	return wall.AtZone(zone), ok
}

var clockUnits = map[string]time.Duration{
	"microsecond": time.Microsecond, "millisecond": time.Millisecond, "second": time.Second,
	"minute": time.Minute, "hour": time.Hour,
}

// truncateWall declines if the clock's error could change the outcome by more than that error.
func (v Value) truncateWall(unit string) (Value, bool) {
	start, ok := startOf(unit, v.Time)
	if size, withinDay := clockUnits[unit]; v.Drifts && (!withinDay || size > clockError) {
		early, _ := startOf(unit, v.Time.Add(-clockError))
		late, _ := startOf(unit, v.Time.Add(clockError))
		ok, v.Drifts = ok && early.Equal(late), false
	}
	v.Time = start
	return v, ok
}

func startOf(unit string, t time.Time) (time.Time, bool) {
	if size, ok := clockUnits[unit]; ok {
		return t.Truncate(size), true
	}
	year, month, dayOfMonth := t.Date()
	switch unit {
	case "day":
	case "week":
		dayOfMonth -= (int(t.Weekday()) + 6) % 7
	case "month":
		dayOfMonth = 1
	case "quarter":
		month, dayOfMonth = month-(month-1)%3, 1
	case "year":
		month, dayOfMonth = time.January, 1
	default:
		return t, false
	}
	return time.Date(year, month, dayOfMonth, 0, 0, 0, 0, time.UTC), true
}

// shift adds an interval to a time. Months and days move the wall clock; the rest is elapsed time.
func (v Value) shift(span Span, env *Env) (Value, bool) {
	if v.Kind == Date {
		v.Kind = Timestamp
	}
	zone := time.UTC
	if v.Kind == TimestampTZ && (span.Months != 0 || span.Days != 0) {
		var ok bool
		if zone, ok = env.Zone(); !ok {
			return Value{}, false
		}
	}
	if span.Months != 0 {
		wall := WallClock(v.Time, zone)
		moved := wall.AddDate(0, int(span.Months), 0)
		if moved.Day() != wall.Day() { // The month is too short.
			moved = moved.AddDate(0, 0, -moved.Day())
		}
		v.Time = InstantOf(moved, zone)
	}
	if span.Days != 0 {
		v.Time = InstantOf(WallClock(v.Time, zone).AddDate(0, 0, int(span.Days)), zone)
	}
	v.Time = time.UnixMicro(v.Time.UnixMicro() + span.Micros).In(v.Time.Location())
	return inCalendar(v)
}

// since subtracts one time from another.
func (v Value) since(earlier Value, env *Env) (Value, bool) {
	kind := max(v.Kind, earlier.Kind)
	a, okA := v.AsTime(kind, env)
	b, okB := earlier.AsTime(kind, env)
	micros := a.Time.UnixMicro() - b.Time.UnixMicro()
	days := micros / day.Microseconds()
	if kind == Date {
		return Integer(days), okA && okB
	}
	return Value{Kind: Interval, Span: Span{Days: days, Micros: micros % day.Microseconds()}}, okA && okB && !a.Drifts && !b.Drifts
}
