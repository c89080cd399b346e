package bucket

import (
	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// lengthOf reads a constant as an interval. It is zero for anything else.
func lengthOf(e *expr.Expr, env *datum.Env) datum.Span {
	if e.Value == nil {
		return datum.Span{}
	}
	return e.Value.Guess(env).Span
}

// fixedWidth returns the microseconds in an interval whose days have 24 hours, or 0 if it has months.
func fixedWidth(length datum.Span) int64 {
	if length.Months != 0 {
		return 0
	}
	return length.Days*day + length.Micros
}

var kindsOfTypes = map[sqlType]datum.Kind{date: datum.Date, wall: datum.Timestamp, instant: datum.TimestampTZ}

// timeAs converts a constant to a type of time. It is false for one that moves with the clock.
func timeAs(v datum.Value, t sqlType, env *datum.Env) (ticks int64, ok bool) {
	v, ok = v.AsTime(kindsOfTypes[t], env)
	return v.Time.UnixMicro(), ok && !v.Drifts
}

// readDateBin reads date_bin(width, t, origin).
func readDateBin(e *expr.Expr, env *datum.Env) *step {
	if !e.Is(expr.Call, "date_bin", 3) || e.Args[2].Value == nil {
		return nil
	}
	width, origin := fixedWidth(lengthOf(e.Args[0], env)), *e.Args[2].Value
	if width <= 0 {
		return nil
	}
	return &step{operand: e.Args[1], takesTime: true, coarse: true, bind: func(from sqlType) (sqlType, []op, bool) {
		result := instant
		if from != instant && origin.Kind != datum.TimestampTZ && (from == wall || origin.Kind == datum.Timestamp) {
			result = wall
		}
		ops, okCast := cast(from, result, env)
		start, okOrigin := timeAs(origin, result, env)
		return result, append(ops, binned(width, start)), okCast && okOrigin
	}}
}
