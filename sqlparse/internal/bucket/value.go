package bucket

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/fold"
)

// Row gives the columns of one row of a result.
type Row func(column int) fold.Param

// reading is what a row's columns say of a bucket's value.
type reading struct {
	values span
	of     sqlType
	state  State // Placed, Null or Unknown
}

// valueReader reads a bucket's value from a row.
type valueReader func(Row) reading

// columnReader reads a number or a time, or the text of one.
func columnReader(column int, isText bool, env *datum.Env) valueReader {
	return func(row Row) reading {
		raw := row(column)
		if isText && raw.Data != nil {
			return textReading(string(raw.Data), env)
		}
		return readingOf(Decode(raw, env))
	}
}

func textReading(text string, env *datum.Env) reading {
	if n, ok := datum.ParseNumber(text); ok {
		return readingOf(n)
	}
	if t, ok := parseTime(text, env); ok {
		return readingOf(t)
	}
	return reading{state: Unknown}
}

func readingOf(v datum.Value) reading {
	switch {
	case v.Kind == datum.Null:
		return reading{state: Null}
	case v.IsNumber():
		return reading{values: point(v.Num), of: typesOfKinds[v.Kind]}
	case v.IsTime() && math.Abs(float64(v.Time.UnixMicro())) < maxTicks:
		return reading{values: point(float64(v.Time.UnixMicro())), of: typesOfKinds[v.Kind]}
	}
	return reading{state: Unknown}
}

// Decode is datum.Decode for what the server wrote, whose times follow the rules of output, not of input.
func Decode(raw fold.Param, env *datum.Env) datum.Value {
	isTime := raw.OID == pgtype.DateOID || raw.OID == pgtype.TimestampOID || raw.OID == pgtype.TimestamptzOID
	if raw.Binary || !isTime || raw.Data == nil {
		v := datum.Decode(raw.OID, raw.Binary, raw.Data, env)
		if raw.OID == pgtype.NumericOID && v.Kind == datum.Int {
			v.Kind = datum.Decimal
		}
		return v
	}
	if t, ok := parseTime(string(raw.Data), env); ok {
		return t
	}
	return datum.Value{Kind: datum.Opaque}
}

// parseTime reads a date or a timestamp in any of PostgreSQL's styles of output.
func parseTime(text string, env *datum.Env) (datum.Value, bool) {
	if len(text) < len(time.DateOnly) || strings.HasSuffix(text, " BC") {
		return datum.Value{}, false
	}
	if text[len("2006")] == '-' {
		return parseISO(text)
	}
	order, isKnown := env.DateOrder()
	style := &datum.Env{DateStyle: "MDY"} // YMD is for input only.
	if order == "DMY" || text[len("02")] == '.' {
		style.DateStyle = "DMY"
	}
	abbreviation := ""
	if last := strings.LastIndexByte(text, ' '); last > 0 && last < len(text)-1 && (text[last+1] < '0' || text[last+1] > '9') {
		text, abbreviation = text[:last], text[last+1:]
	}
	t, ok := datum.ParseTime(text, style)
	if !ok || !isKnown || abbreviation == "" {
		return t, ok && isKnown
	}
	return inOwnZone(t.Time, abbreviation, env)
}

// isoLayouts are those of ISO output, with the commonest first. A fraction of a second needs no mention.
var isoLayouts = []string{time.DateTime + "-07", time.DateTime + "-07:00", time.DateTime + "-07:00:00"}

func parseISO(text string) (datum.Value, bool) {
	kind, layouts := datum.TimestampTZ, isoLayouts
	if len(text) == len(time.DateOnly) {
		kind, layouts = datum.Date, []string{time.DateOnly}
	} else if !strings.ContainsAny(text[len(time.DateOnly):], "+-") {
		kind, layouts = datum.Timestamp, []string{time.DateTime}
	}
	for _, layout := range layouts {
		if t, err := time.ParseInLocation(layout, text, time.UTC); err == nil {
			return datum.Value{Kind: kind, Time: t}, true
		}
	}
	return datum.Value{}, false
}

// inOwnZone reads a wall clock in the connection's zone. Its abbreviation tells a repeated one apart.
func inOwnZone(wallClock time.Time, abbreviation string, env *datum.Env) (datum.Value, bool) {
	zone, ok := env.Zone()
	if !ok {
		return datum.Value{}, false
	}
	instants := toWall(zone).undo(point(float64(wallClock.UnixMicro())), nil)
	if len(instants) > 1 {
		instants = slices.DeleteFunc(instants, func(s span) bool {
			name, _ := time.UnixMicro(int64(s.low)).In(zone).Zone()
			return name != abbreviation
		})
	}
	if len(instants) != 1 {
		return datum.Value{}, false
	}
	return datum.Value{Kind: datum.TimestampTZ, Time: time.UnixMicro(int64(instants[0].low)).UTC()}, true
}
