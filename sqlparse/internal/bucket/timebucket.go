package bucket

import (
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// readTimeBucket reads TimescaleDB's time_bucket(width, t), with a zone, an origin or an offset as a
// third argument, and time_bucket_gapfill. Without a zone, its buckets are those of UTC.
func readTimeBucket(e *expr.Expr, env *datum.Env) *step {
	fills := e.Name == "time_bucket_gapfill"
	if e.Kind != expr.Call || e.Name != "time_bucket" && !fills || len(e.Args) < 2 {
		return nil
	}
	rest := e.Args[2:]
	if fills && len(rest) >= 2 { // The last two only say which gaps to fill.
		rest = rest[:len(rest)-2]
	}
	if width, ok := e.Args[0].Float(); ok && width > 0 && len(rest) == 0 {
		return &step{operand: e.Args[1], coarse: true, fills: fills, bind: func(from sqlType) (sqlType, []op, bool) {
			return integer, down.toMultiple(1, width), from == integer
		}}
	}
	length := lengthOf(e.Args[0], env)
	phase, ok := readPhase(rest, env)
	if !ok || length.Months <= 0 && fixedWidth(length) <= 0 {
		return nil
	}
	return &step{operand: e.Args[1], takesTime: true, coarse: true, fills: fills, bind: func(from sqlType) (sqlType, []op, bool) {
		if phase.zone != nil {
			ops, ok := cast(from, instant, env)
			bins, _ := phase.bins(length, instant, env)
			return instant, append(ops, onWallClock(phase.zone, bins[1])...), ok
		}
		result := max(from, typesOfKinds[phase.origin.Kind])
		ops, okCast := cast(from, result, env)
		bins, okOrigin := phase.bins(length, result, env)
		return result, append(ops, bins...), okCast && okOrigin
	}}
}

// phase says where TimescaleDB's buckets start. At most one of its fields is set.
type phase struct {
	zone   *time.Location
	origin datum.Value
	offset int64
}

func readPhase(args []*expr.Expr, env *datum.Env) (p phase, ok bool) {
	if len(args) == 0 {
		return p, true
	}
	arg := args[0]
	if arg.Is(expr.Syntax, expr.Named, 1) {
		arg = arg.Args[0]
	}
	if len(args) > 1 || arg.Value == nil {
		return p, false
	}
	switch guess := arg.Value.Guess(env); {
	case guess.IsTime():
		p.origin = *arg.Value
		return p, true
	case guess.Kind == datum.Interval:
		p.offset = fixedWidth(guess.Span)
		return p, guess.Span.Months == 0
	}
	p.zone, ok = zoneOf(arg, env)
	return p, ok
}

// bins returns the ops that take off the offset, find the bucket, and put the offset back.
func (p phase) bins(length datum.Span, t sqlType, env *datum.Env) (ops []op, ok bool) {
	origin, ok := aMonday, true
	if p.origin.Kind != datum.Null {
		origin, ok = timeAs(p.origin, t, env)
	}
	var bins op
	if length.Months > 0 {
		bins = byMonths(length.Months, monthOf(origin))
	} else {
		bins = binned(fixedWidth(length), origin)
	}
	return []op{linear(1, 1, float64(-p.offset)), bins, linear(1, 1, float64(p.offset))}, ok
}
