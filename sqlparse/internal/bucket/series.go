package bucket

import (
	"slices"
	"sync"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
)

// maxSeries bounds the values of a series that are listed, to find those that a rounded column stands for.
const maxSeries = 100_000

// series is a call of generate_series whose values fill gaps.
type series struct {
	start, stop, step datum.Value
	of                sqlType
	env               *datum.Env
}

func readSeries(call *expr.Expr, env *datum.Env) (s series, ok bool) {
	values := []datum.Value{{}, {}, datum.Integer(1)}
	for i, arg := range call.Args {
		if i >= len(values) || arg.Value == nil {
			return s, false
		}
		values[i] = *arg.Value
	}
	s = series{start: values[0], stop: values[1], step: values[2].Guess(env), of: instant, env: env}
	if s.step.IsNumber() {
		s.of = max(typesOfKinds[s.start.Kind], typesOfKinds[s.stop.Kind], typesOfKinds[s.step.Kind])
		return s, !s.of.isTime()
	}
	if max(s.start.Kind, s.stop.Kind) == datum.Timestamp {
		s.of = wall
	}
	return s, s.step.Kind == datum.Interval && s.step.Span.Seconds() > 0
}

// members returns the op that keeps only the series' own values. A single value is one, since the result has it.
func (s series) members() op {
	list := sync.OnceValue(func() (times []int64) {
		next, okStart := s.start.AsTime(kindsOfTypes[s.of], s.env)
		stop, okStop := s.stop.AsTime(kindsOfTypes[s.of], s.env)
		for ok := okStart && okStop; ok && !next.Time.After(stop.Time) && len(times) < maxSeries; {
			times = append(times, next.Time.UnixMicro())
			next, ok = datum.Apply("+", next, s.step, s.env)
		}
		return times
	})
	return op{undo: func(values span, members []span) []span {
		if !s.of.isTime() {
			if values.isPoint() {
				members = append(members, values)
			}
			return members
		}
		from, to := values.ticks()
		if to == from+1 {
			return append(members, point(float64(from)))
		}
		first, _ := slices.BinarySearch(list(), from)
		last, _ := slices.BinarySearch(list(), to)
		for _, t := range list()[first:last] {
			members = append(members, point(float64(t)))
		}
		return members
	}}
}

func (s series) value(member span) datum.Value {
	if s.of.isTime() {
		return datum.Value{Kind: kindsOfTypes[s.of], Time: time.UnixMicro(int64(member.low)).UTC()}
	}
	return datum.Value{Kind: datum.Float, Num: member.low}
}

// compared returns the step of a series whose values are compared with an operand. bounds gives the
// least operand that a value matches, and the one at which it stops to, which is NULL if it matches only one.
func (s series) compared(operand *expr.Expr, bounds func(datum.Value) (from, to datum.Value, ok bool)) *step {
	members := s.members()
	return &step{operand: operand, takesTime: s.of.isTime(), fills: true, bind: func(of sqlType) (sqlType, []op, bool) {
		sample, _, _ := bounds(s.value(point(0)))
		common := max(of, typesOfKinds[sample.Kind], wall)
		place := func(v datum.Value) float64 {
			if v.IsNumber() {
				return v.Num
			}
			ticks, _ := timeAs(v, common, s.env)
			return float64(ticks)
		}
		match := op{undo: func(member span, operands []span) []span {
			switch from, to, ok := bounds(s.value(member)); {
			case !ok:
				return operands
			case to.Kind == datum.Null:
				return append(operands, point(place(from)))
			default:
				return append(operands, halfOpen(place(from), place(to)))
			}
		}}
		if !s.of.isTime() {
			return s.of, []op{match, members}, !of.isTime()
		}
		_, isKnown := s.env.Zone()
		ops, ok := cast(of, common, s.env)
		return s.of, append(ops, match, members), ok && isKnown
	}}
}

// readMatched reads the value of a series that is joined on bucket = value, or on bucket = value::date.
func readMatched(e *expr.Expr, env *datum.Env) *step {
	if e.Kind != expr.Syntax || e.Name != flatten.Matched {
		return nil
	}
	s, ok := readSeries(e.Args[1], env)
	if !ok {
		return nil
	}
	if len(e.Args) == 2 {
		return s.compared(e.Args[0], func(v datum.Value) (_, _ datum.Value, _ bool) { return v, datum.Value{}, true })
	}
	zone, isKnown := env.Zone()
	u, ok := unitOf(e.Args[2])
	length := s.step.Span
	if u.micros >= day { // 24 hours may be less than a day.
		length.Micros = 0
	}
	// With a step of less than the unit, a row would be joined several times.
	if !ok || !isKnown || !s.of.isTime() || length.Months < u.months || length.Months == 0 && fixedWidth(length) < u.micros {
		return nil
	}
	return s.compared(e.Args[0], func(v datum.Value) (from, _ datum.Value, ok bool) {
		from, ok = v.Truncate(e.Args[2].Value.Text, zone)
		return from, datum.Value{}, ok
	})
}

// readSlot reads the value of a series that is joined on t >= value AND t < value + width.
func readSlot(e *expr.Expr, env *datum.Env) *step {
	if !e.Is(expr.Syntax, flatten.Slot, 4) || e.Args[2].Value == nil || e.Args[3].Value == nil {
		return nil
	}
	s, ok := readSeries(e.Args[1], env)
	if !ok {
		return nil
	}
	start, end := e.Args[2].Value.Guess(env), e.Args[3].Value.Guess(env)
	moved := func(v, by datum.Value) (datum.Value, bool) {
		if by.Kind == datum.Null {
			return v, true
		}
		return datum.Apply("+", v, by, env)
	}
	slot := s.compared(e.Args[0], func(v datum.Value) (from, to datum.Value, ok bool) {
		from, okFrom := moved(v, start)
		to, okTo := moved(v, end)
		return from, to, okFrom && okTo
	})
	slot.coarse, slot.overlaps = true, start.Kind != datum.Null || end.Span != s.step.Span || end.Num != s.step.Num
	return slot
}
