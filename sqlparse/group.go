package sqlparse

import (
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/fold"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// groups is what a query knows about the rows of its result.
type groups struct {
	// rowless is set if a result without a row says that the region is empty.
	rowless bool
	// grouping is nil for a query of one row.
	grouping *grouping
}

var (
	errHaving = refusal.New(refusal.Grouped, "HAVING, or a condition on the aggregate, hides some answers",
		"Remove it. Only count(*) > 0 and IS NOT NULL are harmless.")
	errLimit = refusal.New(refusal.Sampled, "LIMIT or OFFSET may hide the aggregate's one row, or some of the rows under it", "Remove it.")
)

// read recognizes a folded plan.
func (x execution) read(plan *flatten.Plan) (*Query, *refusal.Error) {
	if plan.Groups != nil {
		return x.readGrouped(plan)
	}
	rowless, why := checkRow(plan)
	if why != nil {
		return nil, why
	}
	q, why := x.readPlain(plan)
	if why != nil {
		return nil, why
	}
	q.rowless = rowless
	return q, nil
}

// checkRow refuses clauses that hide the row of aggregates, unless they do so only when it says
// nothing. It reports whether a hidden row means an empty region.
func checkRow(plan *flatten.Plan) (rowless bool, why *refusal.Error) {
	for _, limit := range plan.Limits {
		if n, _ := limit.Float(); n < 1 && !limit.IsNull() {
			return false, errLimit
		}
	}
	for _, offset := range plan.Offsets {
		if !offset.Equals(0) && !offset.IsNull() {
			return false, errLimit
		}
	}
	conditions := fold.Conditions(plan.Having...)
	rowless = len(conditions) > 0
	for _, condition := range conditions {
		subject := testedForPresence(condition)
		if subject == nil {
			return false, errHaving
		}
		subject = plainOutput(subject)
		rowless = rowless && subject.Is(expr.Aggregate, "count", 1) && subject.Args[0] == countAll
	}
	return rowless, nil
}

// testedForPresence returns a if the condition is a IS NOT NULL, or a > 0 for a count.
func testedForPresence(condition *expr.Expr) *expr.Expr {
	if condition.Is(expr.Is, "IS NOT NULL", 1) {
		return condition.Args[0]
	}
	if !condition.IsComparison() {
		return nil
	}
	subject, op, bound := condition.Args[0], condition.Name, condition.Args[1]
	positive := (op == ">" || op == "<>") && bound.Equals(0) || op == ">=" && (bound.Equals(1) || bound.Equals(0))
	if positive && kindOf(plainOutput(subject)) == Count {
		return subject
	}
	return nil
}
