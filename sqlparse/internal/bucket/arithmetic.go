package bucket

import (
	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
)

// withConstant reads operand op constant, or constant op operand where that is the same.
func withConstant(e *expr.Expr, operator string) (operand *expr.Expr, constant datum.Value) {
	switch {
	case !e.Is(expr.Op, operator, 2):
	case e.Args[1].Value != nil:
		return e.Args[0], *e.Args[1].Value
	case e.Args[0].Value != nil && (operator == "+" || operator == "*"):
		return e.Args[1], *e.Args[0].Value
	}
	return nil, datum.Value{}
}

// linear is x * times / over + plus, where times and over are positive.
func linear(times, over, plus float64) op {
	return op{
		apply: func(x float64) float64 { return x*times/over + plus },
		undo: func(s span, operands []span) []span {
			s.low, s.high = (s.low-plus)*over/times, (s.high-plus)*over/times
			return append(operands, s)
		},
	}
}

// readArithmetic reads a number plus or minus a constant, or times or over a positive one.
func readArithmetic(e *expr.Expr, _ *datum.Env) *step {
	operator := e.Name
	operand, constant := withConstant(e, operator)
	n, ok := constant.AsNumber()
	scaling, isKnown := map[string]op{
		"+": linear(1, 1, n.Num), "-": linear(1, 1, -n.Num), "*": linear(n.Num, 1, 0), "/": linear(1, n.Num, 0),
	}[operator]
	if !ok || !isKnown || n.Num <= 0 && (operator == "*" || operator == "/") {
		return nil
	}
	mayTruncate := operator == "/" && n.Kind == datum.Int
	return &step{operand: operand, coarse: mayTruncate && !expr.IsFractional(operand), bind: func(from sqlType) (sqlType, []op, bool) {
		if from == integer && mayTruncate {
			return integer, []op{scaling, towardZero.op()}, true
		}
		return max(from, typesOfKinds[n.Kind]), []op{scaling}, !from.isTime()
	}}
}

// readMultiple reads x - x % n.
func readMultiple(e *expr.Expr, _ *datum.Env) *step {
	if !e.Is(expr.Op, "-", 2) {
		return nil
	}
	remainder := e.Args[1]
	if !remainder.Is(expr.Op, "%", 2) && !remainder.Is(expr.Call, "mod", 2) || !flatten.Same(remainder.Args[0], e.Args[0]) {
		return nil
	}
	width, _ := remainder.Args[1].Float()
	if width <= 0 {
		return nil
	}
	return &step{operand: e.Args[0], coarse: true, bind: func(from sqlType) (sqlType, []op, bool) {
		return max(from, typesOfKinds[remainder.Args[1].Value.Kind]), towardZero.toMultiple(1, width), !from.isTime()
	}}
}
