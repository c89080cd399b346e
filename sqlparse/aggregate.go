package sqlparse

import (
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/fold"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

var (
	errTruth = refusal.New(refusal.NoAggregate, "the result is true or false, not a number", "Select the aggregate itself.")
	errEmpty = refusal.New(refusal.NoRegion, "a condition is never true, so no row is selected", "Remove that condition.")

	countAll = expr.New(expr.Call, "count", expr.Star)
	zero     = expr.Constant(datum.Integer(0))
)

// normalize gives the plan's outputs their plainest form, and moves the conditions that all
// aggregates share into WHERE.
func normalize(plan *flatten.Plan, env *datum.Env) *refusal.Error {
	var calls []*expr.Expr
	for i := range plan.Outputs {
		output := &plan.Outputs[i]
		if fold.IsPredicate(output.Expr) {
			return errTruth
		}
		output.Measured = flatten.MapAggregates(output.Expr, plainAggregate)
		if output.Expr = unwrap(output.Measured); kindOf(output.Expr) == Count {
			output.Measured = output.Expr
		}
		calls = append(calls, flatten.Aggregates(output.Expr)...)
	}
	plan.Where = fold.Conditions(plan.Where...)
	if len(calls) == 0 {
		return errTruth
	}
	if !slices.ContainsFunc(plan.Outputs, func(output flatten.Output) bool { return !isNeverNumber(output.Measured) }) {
		return errNotNumber
	}
	p := &expr.Printer{Env: env}
	filters := map[string]int{}
	for _, call := range calls {
		seen := map[string]bool{}
		for _, filter := range call.Args[1:] {
			if text := p.Print(filter); !seen[text] {
				seen[text] = true
				filters[text]++
			}
		}
	}
	isShared := func(filter *expr.Expr) bool { return filters[p.Print(filter)] == len(calls) }
	for _, filter := range calls[0].Args[1:] {
		if isShared(filter) {
			plan.Where = append(plan.Where, filter)
		}
	}
	withoutShared := func(call *expr.Expr) *expr.Expr {
		return call.With(append(call.Args[:1:1], slices.DeleteFunc(slices.Clone(call.Args[1:]), isShared)...)...)
	}
	for i, output := range plan.Outputs {
		plan.Outputs[i].Expr = flatten.MapAggregates(output.Expr, withoutShared)
		plan.Outputs[i].Measured = flatten.MapAggregates(output.Measured, withoutShared)
	}
	if slices.ContainsFunc(plan.Where, func(condition *expr.Expr) bool { return condition.Value != nil }) {
		return errEmpty
	}
	return nil
}

// plainOutput turns conditions inside aggregates into filters, and drops wrappers that change no value.
func plainOutput(e *expr.Expr) *expr.Expr { return unwrap(flatten.MapAggregates(e, plainAggregate)) }

func unwrap(e *expr.Expr) *expr.Expr {
	switch {
	case e.Is(expr.Aggregate, "sum", len(e.Args)) && e.Args[0].Is(expr.Call, "sum", 1) && e.Args[0].Args[0].Equals(1):
		return expr.New(expr.Aggregate, "count", append([]*expr.Expr{countAll}, e.Args[1:]...)...)
	case !isWrapper(e):
		return e
	}
	inner := unwrap(e.Args[0])
	switch isCount := inner.Kind == expr.Aggregate && inner.Name == "count"; {
	case e.Kind == expr.Cast && (e.Name == "float8" || e.Name == "numeric" || e.Name == "text"),
		isCount && (len(e.Args) == 1 || e.Args[1].Equals(0)),
		isZeroIfNull(e) && isZeroIfNull(inner):
		return inner
	case isCount || isZeroIfNull(e):
		return e.WithArg(0, inner)
	}
	return e
}

func isZeroIfNull(e *expr.Expr) bool { return e.Is(expr.Call, "coalesce", 2) && e.Args[1].Equals(0) }

// isWrapper reports whether e only rounds or casts its first argument, or gives 0 for NULL.
func isWrapper(e *expr.Expr) bool {
	if e.Kind == expr.Cast {
		return e.Name == "text" || strings.HasPrefix(e.Name, "numeric") ||
			slices.Contains([]string{"int2", "int4", "int8", "float4", "float8"}, e.Name)
	}
	return isZeroIfNull(e) || e.Is(expr.Call, "round", 1) || e.Is(expr.Call, "round", 2) && !e.Args[1].Varies()
}

// plainAggregate rewrites f(CASE WHEN c THEN v END) and its kin as f(v) FILTER (WHERE c).
func plainAggregate(e *expr.Expr) *expr.Expr {
	call, filters := e.Args[0], fold.Conditions(e.Args[1:]...)
	var zeros []*expr.Expr // They give the sum its type, as ELSE 0.0 does.
	isDistinct := call.Is(expr.Syntax, expr.Distinct, 1)
	for call.Is(expr.Call, e.Name, 1) || isDistinct {
		condition, value, otherwise := splitChoice(call.Args[0], e.Name)
		if condition == nil {
			break
		}
		if e.Name == "sum" && otherwise.Equals(0) {
			zeros = append(zeros, otherwise)
		} else if !otherwise.IsNull() || otherwise.Kind == expr.Cast {
			break
		}
		call, filters = call.With(value), append(filters, fold.Conditions(condition)...)
	}
	if call.Is(expr.Call, "count", 1) && (call.Args[0] == expr.Star || call.Args[0].Value != nil && !call.Args[0].IsNull()) {
		call = countAll
	}
	e = e.With(append([]*expr.Expr{call}, filters...)...)
	for _, otherwise := range zeros {
		e = expr.New(expr.Call, "coalesce", e, otherwise)
	}
	return e
}

// splitChoice reads an aggregate's argument as a value where a condition holds, and a constant elsewhere.
func splitChoice(e *expr.Expr, aggregate string) (condition, value, otherwise *expr.Expr) {
	one, null := expr.Constant(datum.Integer(1)), expr.Constant(datum.Value{})
	switch {
	case e.Is(expr.Case, "", 3):
		return e.Args[0], e.Args[1], e.Args[2]
	case e.Is(expr.Cast, "int4", 1) && fold.IsPredicate(e.Args[0]):
		return e.Args[0], one, zero
	case e.Kind == expr.Cast && isWrapper(e) && e.Name != "text":
		if condition, value, otherwise = splitChoice(e.Args[0], aggregate); condition == nil {
			break
		}
		if value = e.With(value); value.Args[0].Value != nil {
			if v, ok := datum.Cast(*value.Args[0].Value, e.Name, &datum.Env{}); ok {
				value = value.Valued(v)
			}
		}
		return condition, value, otherwise
	case aggregate != "count":
	case e.Is(expr.Or, "", 2) && e.Args[1].IsNull():
		return e.Args[0], one, null
	case e.Is(expr.Call, "nullif", 2) && fold.IsPredicate(e.Args[0]) && e.Args[1].Value != nil:
		if truth, ok := e.Args[1].Value.AsBool(); ok && !truth {
			return e.Args[0], one, null
		}
	}
	return nil, nil, nil
}

func kindOf(output *expr.Expr) Kind {
	if isWrapper(output) {
		kind := kindOf(output.Args[0])
		if isZeroIfNull(output) && (kind == Min || kind == Max) {
			return Other
		}
		return kind
	}
	kind := Kind(output.Name)
	if output.Kind != expr.Aggregate || !slices.Contains([]Kind{Count, Sum, Avg, Min, Max}, kind) ||
		kind == Sum && output.Args[0].Name == expr.Distinct {
		return Other
	}
	return kind
}

// valueOfNoRows is what an output stands for when the server gives NULL or no row.
func valueOfNoRows(output *expr.Expr) float64 {
	if kind := kindOf(output); kind == Count || kind == Sum && isZeroIfNull(output) {
		return 0
	}
	return math.NaN()
}

func isDistinct(output *expr.Expr) bool {
	return slices.ContainsFunc(flatten.Aggregates(output), func(call *expr.Expr) bool { return call.Args[0].Name == expr.Distinct })
}
