package bucket

import (
	"math"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
)

// readWeek reads a day less the days since its week began, as Tableau and Groupdate write a week that
// may start on any day: t::date - n, date_trunc('day', t) - n * interval '1 day', or the day of t - n *
// interval '1 day', where n is computed from extract(dow FROM t).
func readWeek(e *expr.Expr, env *datum.Env) *step {
	moved := dayOf(e)
	isCutAfter := moved != nil
	if !isCutAfter {
		moved = e
	}
	if !moved.Is(expr.Op, "-", 2) && !moved.Is(expr.Op, "+", 2) || !isCutAfter && dayOf(moved.Args[0]) == nil {
		return nil
	}
	origin, ok := weekOrigin(moved, env)
	if !ok {
		return nil
	}
	byInterval := moved.Args[1].Contains(func(node *expr.Expr) bool { return lengthOf(node, env) != datum.Span{} })
	return &step{operand: moved.Args[0], takesTime: true, coarse: true, bind: func(from sqlType) (sqlType, []op, bool) {
		zone, isKnown := env.Zone()
		ops, result := []op{binned(week, origin)}, from
		if byInterval {
			result = max(from, wall)
		}
		if from == instant {
			ops = onWallClock(zone, ops[0])
		}
		to := result
		if isCutAfter && e.Kind == expr.Cast {
			to = date
		} else if isCutAfter && result == date {
			to = instant
		}
		last, ok := cast(result, to, env)
		return to, append(ops, last...), ok && isKnown && from.isTime()
	}}
}

// dayOf returns t if e is t::date or date_trunc('day', t), and nil if not.
func dayOf(e *expr.Expr) *expr.Expr {
	if e.Is(expr.Cast, "date", 1) {
		return e.Args[0]
	}
	if e.Is(expr.Call, "date_trunc", 2) {
		if u, _ := unitOf(e.Args[0]); u.micros == day {
			return e.Args[1]
		}
	}
	return nil
}

// weekOrigin returns a day on which a week begins, if a sum moves each day back to the start of its week.
func weekOrigin(moved *expr.Expr, env *datum.Env) (origin int64, ok bool) {
	const days = 7
	for sinceMonday := range int64(days) {
		shift, ok := daysOn(moved.Args[1], moved.Args[0], sinceMonday, env)
		if moved.Name == "-" {
			shift = -shift
		}
		start := (sinceMonday + int64(shift) + days) % days
		if !ok || shift > 0 || shift <= -days || shift != math.Trunc(shift) || sinceMonday > 0 && start != origin {
			return 0, false
		}
		origin = start
	}
	return aMonday + origin*day, true
}

// daysOn evaluates a number, or an interval of whole days, that depends only on the day of the week of t.
func daysOn(e, t *expr.Expr, sinceMonday int64, env *datum.Env) (days float64, ok bool) {
	e = uncast(e)
	if name, of := fieldOf(e); name == "dow" || name == "isodow" {
		if name == "dow" && sinceMonday == 6 {
			sinceMonday = -1
		}
		return float64(sinceMonday + 1), flatten.Same(sameDay(of), sameDay(t))
	}
	if e.Value != nil {
		v := e.Value.Guess(env)
		return v.Num + float64(v.Span.Days), v.IsNumber() || v.Kind == datum.Interval && v.Span == datum.Span{Days: v.Span.Days}
	}
	if e.Is(expr.Op, "-", 1) {
		days, ok = daysOn(e.Args[0], t, sinceMonday, env)
		return -days, ok
	}
	if e.Kind != expr.Op || len(e.Args) != 2 {
		return 0, false
	}
	a, okA := daysOn(e.Args[0], t, sinceMonday, env)
	b, okB := daysOn(e.Args[1], t, sinceMonday, env)
	days, ok = map[string]float64{"+": a + b, "-": a - b, "*": a * b, "%": math.Mod(a, b)}[e.Name]
	return days, ok && okA && okB
}

// sameDay drops the casts and truncations that leave a time on its day.
func sameDay(t *expr.Expr) *expr.Expr {
	if t.Is(expr.Cast, "timestamp", 1) || dayOf(t) != nil {
		return sameDay(t.Args[len(t.Args)-1])
	}
	return t
}
