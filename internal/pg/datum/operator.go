package datum

import "cmp"

// MaxText bounds the strings that are computed.
const MaxText = 1 << 16

// Apply evaluates an arithmetic operator or ||.
func Apply(op string, a, b Value, env *Env) (Value, bool) {
	if op == "||" {
		x, okA := a.AsText()
		y, okB := b.AsText()
		return Value{Kind: Text, Text: x + y}, okA && okB && (a.IsString() || b.IsString()) && len(x)+len(y) <= MaxText
	}
	a, b = operand(a, b, env), operand(b, a, env)
	if (op == "+" && b.IsTime()) || (op == "*" && b.Kind == Interval) {
		a, b = b, a
	}
	switch {
	case a.IsNumber() && b.IsNumber():
		return calculate(op, a, b)
	case a.IsTime() && b.IsTime() && op == "-":
		return a.since(b, env)
	case a.Kind == Interval && b.IsNumber() && (op == "*" || op == "/"):
		if op == "/" {
			b.Num = 1 / b.Num
		}
		span, ok := a.Span.Times(b.Num)
		return Value{Kind: Interval, Span: span}, ok
	case op == "+" || op == "-":
		return addSpan(op, a, b, env)
	}
	return Value{}, false
}

// operand types a quoted constant by the value that it is combined with.
func operand(v, other Value, env *Env) Value {
	if v.Kind != Untyped {
		return v
	}
	guess := v.Guess(env)
	switch {
	case guess.IsNumber() && (other.Kind == Timestamp || other.Kind == TimestampTZ):
		span, _ := ParseSpan(v.Text, env)
		return Value{Kind: Interval, Span: span}
	case guess.IsTime() && other.IsTime():
		guess, _ = v.AsTime(other.Kind, env)
	}
	return guess
}

func addSpan(op string, a, b Value, env *Env) (Value, bool) {
	span, ok := b.Span, b.Kind == Interval
	days := a.Kind == Date && b.Kind == Int
	if days {
		span, ok = NewSpan(0, b.Num, 0)
	}
	if op == "-" {
		span = Span{-span.Months, -span.Days, -span.Micros}
	}
	switch {
	case ok && a.Kind == Interval:
		span, ok = a.Span.plus(span)
		return Value{Kind: Interval, Span: span}, ok
	case ok && a.IsTime():
		sum, ok := a.shift(span, env)
		if days {
			sum.Kind = Date
		}
		return sum, ok
	}
	return Value{}, false
}

// Compare orders two numbers, times or intervals. It is false for all else, since the order of
// text depends on a collation.
func Compare(a, b Value, env *Env) (order int, ok bool) {
	a, b = a.Guess(env), b.Guess(env)
	switch {
	case a.IsNumber() && b.IsNumber():
		if a.Num == b.Num && max(a.Kind, b.Kind) != Float {
			return a.rational().Cmp(b.rational()), true
		}
		return cmp.Compare(a.Num, b.Num), true
	case a.IsTime() && b.IsTime():
		x, okA := a.AsTime(TimestampTZ, env)
		y, okB := b.AsTime(TimestampTZ, env)
		order = x.Time.Compare(y.Time)
		return order, okA && okB && (x.Drifts == y.Drifts || x.Time.Sub(y.Time).Abs() > clockError)
	case a.Kind == Interval && b.Kind == Interval:
		return cmp.Compare(a.Span.Seconds(), b.Span.Seconds()), true
	}
	return 0, false
}
