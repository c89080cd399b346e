package flatten

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// Declarations looks up a function among those that users have declared. It returns nil if there is none
// of that name, and otherwise a function that gives the declaration that a call's arguments fall under, or nil.
type Declarations func(schema, name string) func(args []*expr.Expr) *expr.Declaration

// IsUnstable reports whether a function is known to be volatile, or an aggregate.
func IsUnstable(name string) bool {
	return volatileFunctions[name] || otherAggregates[name] || NumericAggregates[name]
}

// declaredCall lowers a plain call of a function that a user has declared. It is nil for all else.
func (b *builder) declaredCall(node *pg.FuncCall, schema, name string, s *scope) *expr.Expr {
	isPlain := node.GetOver() == nil && !node.GetAggStar() && !node.GetAggDistinct() && node.GetAggFilter() == nil &&
		len(node.GetAggOrder()) == 0 && !node.GetFuncVariadic()
	if b.declared == nil || !isPlain || strings.HasPrefix(schema, "pg_temp") {
		return nil
	}
	find := b.declared(schema, name)
	if find == nil {
		return nil
	}
	args := b.exprs(node.GetArgs(), s)
	declaration := find(args)
	if declaration == nil {
		return b.refuse(refusal.New(refusal.Function, expr.Identifier(name)+"() is not called with the arguments that it is declared with",
			"Pass them by position, with each literal as it is declared, or add a --distance-function for this call."))
	}
	return expr.Expr{Kind: expr.Call, Schema: schema, Name: expr.Identifier(name), Declared: declaration}.With(args...)
}
