package region

import (
	"cmp"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// A condition on a truncated time, such as at::date = X, is a range on the time itself.

// truncation is a comparison of a function of a time that is constant over each unit of the calendar.
type truncation struct {
	inner *expr.Expr
	unit  string
	limit datum.Value // the constant that it is compared with, as a time
	env   *datum.Env  // in whose zone the units begin
}

// unitLengths holds the units of date_trunc that are read.
var unitLengths = map[string]datum.Span{
	"second": {Micros: 1e6}, "minute": {Micros: 60e6}, "hour": {Micros: 3600e6}, "day": {Days: 1}, "week": {Days: 7},
	"month": {Months: 1}, "quarter": {Months: 3}, "year": {Months: 12},
}

// isTruncated reports whether a region is a range on a truncated time, with its radius in seconds.
func (r *Region) isTruncated() bool {
	if r.Metric != span {
		return false
	}
	axis := r.parts[0]
	epoch, _ := wholeEpoch(axis)
	return epoch != nil || r.IsTime() && (axis.Is(expr.Cast, "date", 1) || axis.Kind == expr.Call && axis.Name == "date_trunc")
}

// truncatedBounds reads a comparison of a truncated time with a constant. It is nil for all else.
func (rd *reader) truncatedBounds(e *expr.Expr) (bounds []bound) {
	if !e.IsComparison() || e.Name == "<>" || e.Args[1].Value == nil || !e.Args[0].Varies() {
		return nil
	}
	t, ok := rd.truncation(e.Args[0], *e.Args[1].Value)
	if !ok {
		if t, ok = rd.calendarUnit(e); !ok {
			return nil
		}
	}
	comparisons := []string{e.Name}
	if e.Name == "=" {
		comparisons = []string{">=", "<="}
	}
	for _, op := range comparisons {
		b, ok := rd.untruncated(t, op)
		if !ok {
			return nil
		}
		b.condition = e
		bounds = append(bounds, b)
	}
	return bounds
}

// truncation reads the two sides of a comparison.
func (rd *reader) truncation(side *expr.Expr, limit datum.Value) (t truncation, ok bool) {
	t.env = rd.env
	switch {
	case side.Is(expr.Cast, "date", 1) && limit.Kind == datum.Untyped:
		t.inner, t.unit = side.Args[0], "day"
		t.limit, ok = limit.AsTime(datum.Date, rd.env)
	case side.Is(expr.Cast, "date", 1):
		t.inner, t.unit, t.limit, ok = side.Args[0], "day", limit, limit.IsTime()
	case side.Is(expr.Call, "date_trunc", 2), side.Is(expr.Call, "date_trunc", 3):
		return rd.dateTrunc(side, limit)
	case side.Is(expr.Call, "to_char", 2) && limit.IsString():
		format, _ := stringOf(side.Args[1])
		t.inner = side.Args[0]
		t.limit, t.unit, ok = readSortable(limit.Text, format)
	}
	return t, ok
}

func (rd *reader) dateTrunc(call *expr.Expr, limit datum.Value) (truncation, bool) {
	unit, _ := stringOf(call.Args[0])
	t := truncation{inner: call.Args[1], unit: strings.TrimSuffix(strings.ToLower(unit), "s"), limit: limit.Guess(rd.env), env: rd.env}
	_, ok := unitLengths[t.unit]
	// A quoted offset that is not the connection's means one thing to a timestamp, and another to a timestamptz.
	if !ok || !t.limit.IsTime() || len(call.Args) == 2 && t.limit.Peculiarity(limit.Kind == datum.Untyped, rd.env) != datum.Local {
		return t, false
	}
	if len(call.Args) == 3 {
		zoned := *rd.env
		zoned.TimeZone, _ = stringOf(call.Args[2])
		t.env = &zoned
		t.limit, ok = t.limit.AsTime(datum.TimestampTZ, rd.env)
		// An abbreviation such as CET is a fixed offset here, and a zone with a summer time as a setting.
		named, known := rd.env.ZoneOf(zoned.TimeZone, t.limit.Time)
		asSetting, _ := zoned.Zone()
		ok = ok && known && zoned.TimeZone != "" && (zoned.InUTC() || asSetting != nil && named.String() == asSetting.String())
	}
	return t, ok
}

// untruncated returns the bound that a comparison sets on what is truncated. It is the start of a unit,
// and so belongs to the range if it is the lower one.
func (rd *reader) untruncated(t truncation, op string) (bound, bool) {
	start, ok := t.boundary(op == ">" || op == "<=")
	if op = op[:1]; op == ">" {
		op = ">="
	}
	if !ok {
		return bound{}, false
	}
	if inner, ok := rd.truncation(t.inner, start); ok {
		return rd.untruncated(inner, op)
	}
	b := bound{axis: t.inner, upper: op == "<", closed: op != "<", value: start}
	if t.inner.Is(expr.Call, "timezone", 2) {
		rd.unzone(&b)
	}
	switch {
	case isText(b.axis):
		b.axis = expr.New(expr.Cast, "timestamp", b.axis)
	case b.via == nil && b.axis.Kind != expr.Cast:
		b.via = expr.New(expr.Cast, "timestamp", b.axis)
	}
	instant, ok := b.value.AsTime(datum.TimestampTZ, rd.env)
	b.place = instant.Epoch()
	return b, ok && !mentionsDistance(b.axis)
}

// boundary returns the first start of a unit that is after the limit or, unless strictly, at it.
func (t truncation) boundary(strictly bool) (datum.Value, bool) {
	length, limit, ok := unitLengths[t.unit], t.limit, true
	if length.Micros > 0 { // An hour is a length of time, even if the clocks repeat it.
		limit, ok = limit.AsTime(datum.TimestampTZ, t.env)
	} else if limit.Kind == datum.Date {
		limit, ok = limit.AsTime(datum.Timestamp, t.env)
	}
	zone, known := t.env.Zone()
	if !ok || !known {
		return limit, false
	}
	start, ok := limit.Truncate(t.unit, zone)
	if !ok || !strictly && start.Time.Equal(limit.Time) {
		return start, ok
	}
	return datum.Apply("+", start, datum.Value{Kind: datum.Interval, Span: length}, t.env)
}

// unzone turns a bound on the wall clock of at AT TIME ZONE z into one on at. That is exact if at is a
// timestamptz, or z is the connection's zone. If neither is sure, the bound keeps the zone as a doubt.
func (rd *reader) unzone(b *bound) {
	name, _ := stringOf(b.axis.Args[0])
	wall, ok := b.value.AsTime(datum.Timestamp, rd.env)
	zone, known := rd.env.ZoneOf(name, wall.Time)
	if !ok || !known || name == "" {
		return
	}
	zoned, inner := b.axis, b.axis.Args[1]
	b.axis, b.value = inner, wall.AtZone(zone)
	isInstant := castTo(inner, "timestamptz") != nil || inner.Kind == expr.Call && inner.Name == "to_timestamp"
	if !isInstant && !rd.isOwnZone(zoned.Args[0]) {
		b.via, b.zone, b.zoneName = zoned, zone, name
	}
}

// isOwnZone reports whether a constant names the connection's time zone.
func (rd *reader) isOwnZone(zone *expr.Expr) bool {
	name, ok := stringOf(zone)
	named := datum.Env{TimeZone: name}
	return ok && (named.InUTC() && rd.env.InUTC() || strings.Contains(name, "/") && strings.EqualFold(name, rd.env.TimeZone))
}

// spelled returns what to compare with what, to move a bound of time to another place.
func (rd *reader) spelled(b *bound, epoch float64) (axis, constant *expr.Expr) {
	oid := rd.types[rd.text(b.axis)]
	if oid == pgtype.TimestamptzOID || b.zone == nil && (oid == pgtype.TimestampOID || oid == pgtype.DateOID) {
		return b.axis, rd.timeLike(b, epoch)
	}
	if b.zone == nil {
		return cmp.Or(b.via, b.axis), rd.timeLike(b, epoch)
	}
	instant, ok := datum.FromEpoch(epoch)
	if !ok {
		return b.via, nil
	}
	return b.via, typed(instant.Time.In(b.zone).Format(time.DateTime+".999999"), "timestamp")
}
