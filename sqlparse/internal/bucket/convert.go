package bucket

import (
	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// This file has the steps that turn one type of time into another, or into a number.

var timeTypes = map[string]sqlType{"date": date, "timestamp": wall, "timestamptz": instant}

// readTimeCast reads t::date, t::timestamp and t::timestamptz.
func readTimeCast(e *expr.Expr, env *datum.Env) *step {
	to, ok := timeTypes[e.Name]
	if e.Kind != expr.Cast || !ok {
		return nil
	}
	return &step{operand: e.Args[0], takesTime: true, coarse: to == date, bind: func(from sqlType) (sqlType, []op, bool) {
		ops, ok := cast(from, to, env)
		return to, ops, ok
	}}
}

// readAtZone reads t AT TIME ZONE zone.
func readAtZone(e *expr.Expr, env *datum.Env) *step {
	if !e.Is(expr.Call, "timezone", 2) {
		return nil
	}
	zone, ok := zoneOf(e.Args[0], env)
	if !ok {
		return nil
	}
	return &step{operand: e.Args[1], takesTime: true, bind: func(from sqlType) (sqlType, []op, bool) {
		if from == wall {
			return instant, []op{toInstant(zone)}, true
		}
		ops, ok := cast(from, instant, env)
		return wall, append(ops, toWall(zone)), ok
	}}
}

// firstWithNumericExtract is the version of PostgreSQL before which extract gave a float.
const firstWithNumericExtract = 14

// readEpoch reads extract(epoch FROM t), which takes a wall clock to be in UTC.
func readEpoch(e *expr.Expr, env *datum.Env) *step {
	t := expr.EpochOf(e)
	if t == nil || t.Is(expr.Op, "-", 2) && readShift(t, env) == nil || t.Is(expr.Call, "age", 2) { // That is a length of time.
		return nil
	}
	result := decimal
	if e.Kind == expr.Call || env.Version != 0 && env.Version < firstWithNumericExtract {
		result = float
	}
	return &step{operand: t, takesTime: true, bind: func(from sqlType) (sqlType, []op, bool) {
		return result, []op{linear(1, float64(second), 0)}, from.isTime()
	}}
}

// readFromEpoch reads to_timestamp(n), and a constant time + n * a constant interval.
func readFromEpoch(e *expr.Expr, env *datum.Env) *step {
	operand, result, unit, origin := (*expr.Expr)(nil), instant, second, int64(0)
	if e.Is(expr.Call, "to_timestamp", 1) {
		operand = e.Args[0]
	} else if product, start := withConstant(e, "+"); product != nil && start.IsTime() {
		count, length := withConstant(product, "*")
		if length = length.Guess(env); length.Kind != datum.Interval || length.Span.Months != 0 || length.Span.Days != 0 {
			return nil
		}
		operand, result, unit, origin = count, max(typesOfKinds[start.Kind], wall), length.Span.Micros, start.Time.UnixMicro()
	}
	if operand == nil || unit <= 0 {
		return nil
	}
	return &step{operand: operand, bind: func(from sqlType) (sqlType, []op, bool) {
		return result, []op{linear(float64(unit), 1, float64(origin))}, !from.isTime()
	}}
}

// readShift reads a time plus or minus a constant interval. Days move the wall clock.
func readShift(e *expr.Expr, env *datum.Env) *step {
	operand, length := withConstant(e, e.Name)
	if length = length.Guess(env); e.Name != "+" && e.Name != "-" || length.Kind != datum.Interval || length.Span.Months != 0 {
		return nil
	}
	days, micros := float64(length.Span.Days*day), float64(length.Span.Micros)
	if e.Name == "-" {
		days, micros = -days, -micros
	}
	return &step{operand: operand, takesTime: true, bind: func(from sqlType) (sqlType, []op, bool) {
		if from != instant || days == 0 {
			return max(from, wall), []op{linear(1, 1, days+micros)}, from.isTime()
		}
		zone, ok := env.Zone()
		return instant, append(onWallClock(zone, linear(1, 1, days)), linear(1, 1, micros)), ok
	}}
}
