package fold

import (
	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

var (
	always = expr.Constant(datum.Boolean(true))
	never  = expr.Constant(datum.Boolean(false))

	predicateOperators = expr.Set(`<@ @> && ~ @`)
	predicateFunctions = expr.Set(`st_dwithin st_3ddwithin st_dfullywithin st_pointinsidecircle st_within st_contains
		st_containsproperly st_covers st_coveredby st_intersects st_disjoint q3c_radial_query q3c_join spoint_dwithin`)
)

// IsPredicate reports whether e is known to be of type boolean.
func IsPredicate(e *expr.Expr) bool {
	switch e.Kind {
	case expr.And, expr.Or, expr.Not, expr.Is, expr.In, expr.Any:
		return true
	case expr.Op:
		return e.IsComparison() || len(e.Args) == 2 && predicateOperators[e.Name]
	case expr.Syntax:
		return e.Name == expr.Symmetric || e.Name == expr.Overlaps
	default:
		return e.Kind == expr.Call && predicateFunctions[e.Name]
	}
}

// Conditions simplifies the conditions of a WHERE or a FILTER, where NULL is as good as false, and
// returns their conjuncts. Those that are always true are left out. Comparisons with a constant have
// it on the right.
func Conditions(conditions ...*expr.Expr) (conjuncts []*expr.Expr) {
	for _, condition := range conditions {
		for _, e := range simplify(condition).Conjuncts() {
			if e != always {
				conjuncts = append(conjuncts, e)
			}
		}
	}
	return conjuncts
}

func simplify(e *expr.Expr) *expr.Expr {
	if e.Value != nil {
		if truth, _ := e.Value.AsBool(); truth {
			return always
		}
		return never
	}
	switch {
	case e.Kind == expr.And:
		return connect(e, always, never)
	case e.Kind == expr.Or:
		return connect(e, never, always)
	case e.Kind == expr.Column:
		return expr.New(expr.Op, "=", e, always)
	case e.Kind == expr.Not:
		return simplifyNot(e.Args[0])
	case e.Is(expr.Is, "IS TRUE", 1), e.Is(expr.Cast, "bool", 1) && IsPredicate(e.Args[0]),
		e.Is(expr.Call, "coalesce", 2) && simplify(e.Args[1]) == never:
		return simplify(e.Args[0])
	case e.Is(expr.Is, "IS FALSE", 1):
		return simplifyNot(e.Args[0])
	case e.Is(expr.Case, "", 3) && simplify(e.Args[2]) == never:
		return simplify(expr.All(e.Args[0], e.Args[1]))
	case e.IsComparison():
		return simplifyComparison(e)
	case e.Is(expr.Syntax, expr.Symmetric, 3):
		low, high := e.Args[1], e.Args[2]
		a, okA := low.Float()
		b, okB := high.Float()
		if a > b {
			low, high = high, low
		}
		if okA && okB {
			return expr.All(expr.New(expr.Op, ">=", e.Args[0], low), expr.New(expr.Op, "<=", e.Args[0], high))
		}
	}
	return e
}

// connect simplifies an AND or an OR, given the constants that change nothing and that settle it.
func connect(e, neutral, decisive *expr.Expr) *expr.Expr {
	var args []*expr.Expr
	for _, arg := range e.Args {
		switch arg = simplify(arg); {
		case arg == decisive:
			return decisive
		case arg.Kind == e.Kind:
			args = append(args, arg.Args...)
		case arg != neutral:
			args = append(args, arg)
		}
	}
	switch len(args) {
	case 0:
		return neutral
	case 1:
		return args[0]
	}
	return e.With(args...)
}

func simplifyNot(e *expr.Expr) *expr.Expr {
	switch {
	case e.Kind == expr.Column:
		return expr.New(expr.Op, "=", e, never)
	case e.IsNull():
		return never
	}
	negated := expr.Negate(e)
	if negated.Kind == expr.Not && negated.Args[0] == e {
		return negated
	}
	return simplify(negated)
}

func simplifyComparison(e *expr.Expr) *expr.Expr {
	if !e.Args[0].Varies() && e.Args[1].Varies() {
		e = expr.Expr{Kind: expr.Op, Schema: e.Schema, Name: expr.Mirrored[e.Name]}.With(e.Args[1], e.Args[0])
	}
	subject, other := e.Args[0], e.Args[1]
	if other.Value == nil || e.IsOrdering() {
		return e
	}
	if truth, ok := other.Value.AsBool(); ok && IsPredicate(subject) {
		if truth == (e.Name == "=") {
			return simplify(subject)
		}
		return simplifyNot(subject)
	}
	if n, ok := other.Float(); ok && e.Name == "=" {
		if subject.Is(expr.Cast, "int4", 1) && IsPredicate(subject.Args[0]) && n == 1 {
			return simplify(subject.Args[0])
		}
		if subject.Is(expr.Case, "", 3) && subject.Args[1].Equals(n) && subject.Args[2].Value != nil && !subject.Args[2].Equals(n) {
			return simplify(subject.Args[0])
		}
	}
	return e
}
