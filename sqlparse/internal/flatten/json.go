package flatten

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

var (
	rowToJSON  = expr.Set("row_to_json to_json to_jsonb")
	rowsToJSON = expr.Set("json_agg jsonb_agg")
)

// rowAsJSON lowers row_to_json(s) and its kin, for a subquery s, to the json_build_object of its columns.
// It is nil for all else.
func (b *builder) rowAsJSON(node *pg.FuncCall, name string, s *scope) *expr.Expr {
	isArray := rowsToJSON[name] && s.oneRow && node.GetAggFilter() == nil
	if !rowToJSON[name] && !isArray || len(node.GetArgs()) != 1 || node.GetOver() != nil {
		return nil
	}
	path := names(node.GetArgs()[0].GetColumnRef().GetFields())
	if isName := len(path) == 1 && s.all.named(path[0]) == nil; !isName && (len(path) != 2 || path[1] != "") {
		return nil
	}
	it := s.findItem(path[:1])
	if it == nil || len(s.all.stars) > 0 {
		return nil
	}
	var args []*expr.Expr
	for _, c := range it.columns {
		args = append(args, expr.Constant(datum.Quoted(c.name)), c.expr)
	}
	object := expr.New(expr.Call, "json_build_object", args...)
	if isArray {
		return expr.New(expr.Call, "json_build_array", object)
	}
	return object
}
