package flatten

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

func (b *builder) call(node *pg.FuncCall, s *scope) *expr.Expr {
	schema, name := splitName(node.GetFuncname())
	if e := b.rowAsJSON(node, name, s); e != nil && schema == "" {
		return e
	}
	if e := b.declaredCall(node, schema, name, s); e != nil {
		return e
	}
	switch {
	case node.GetOver() != nil && s.isResult && s.hasGroups:
		b.unlearned = errWindow
		return expr.New(expr.Aggregate, unusable, expr.New(expr.Call, name, b.exprs(node.GetArgs(), s)...))
	case node.GetOver() != nil:
		return b.refuse(errWindow)
	case s.isResult && isOtherAggregate(schema, name, len(node.GetArgs())):
		b.unlearned = errFunction("", name)
		return b.aggregate(node, name, s)
	case schema == "" && NumericAggregates[name]:
		return b.aggregate(node, name, s)
	case !ExtensionFunctions[name] && (schema != "" || !BuiltinFunctions[name]),
		name == "dist" && len(node.GetArgs()) != 2: // It is not pgSphere's.
		return b.refuse(errFunction(schema, name))
	case node.GetAggStar() || node.GetAggDistinct() || node.GetAggFilter() != nil || len(node.GetAggOrder()) > 0 || node.GetFuncVariadic():
		return b.unsupported("this way of calling " + name)
	case strings.HasPrefix(schema, "pg_temp"):
		return b.refuse(errTemporary)
	}
	args := b.exprs(node.GetArgs(), s)
	if e := b.special(schema, name, args); e != nil {
		return e
	}
	if schema == "" && len(node.GetFuncname()) > 1 {
		schema = "pg_catalog" // Some of these names are keywords when they stand alone.
	}
	return expr.Expr{Kind: expr.Call, Schema: schema, Name: name}.With(args...)
}

// special lowers the calls that are another spelling of something else. It is nil for all others.
func (b *builder) special(schema, name string, args []*expr.Expr) *expr.Expr {
	switch {
	case len(args) == 2 && (name == "pow" || name == "power"):
		return expr.New(expr.Op, "^", args...)
	case len(args) == 1 && castFunctions[name]:
		return expr.Expr{Kind: expr.Cast, Schema: schema, Name: name}.With(args...)
	case len(args) == 4 && name == "overlaps":
		return expr.Words(expr.Overlaps, []string{"(", ", ", ") OVERLAPS (", ", ", ")"}, args...)
	case len(args) == 2 && name == "extract" && args[0].Kind == expr.Literal:
		field := strings.ToLower(args[0].Value.Text)
		if strings.Trim(field, "abcdefghijklmnopqrstuvwxyz_") != "" {
			return b.unsupported("this field of EXTRACT")
		}
		return expr.Words(expr.Extract, []string{"extract('" + field + "' FROM ", ")"}, args[1])
	case len(args) == 1 && name == "age":
		return expr.New(expr.Call, name, expr.New(expr.Keyword, "current_date"), args[0])
	}
	return nil
}

var castFunctions = expr.Set(`date float8 float4 int2 int4 int8 text timestamptz geometry geography box2d box3d`)

// isOtherAggregate reports whether a call is that of an aggregate that gives no number. Those of
// PostGIS may be in any schema, and are no aggregates if they have more arguments.
func isOtherAggregate(schema, name string, args int) bool {
	if strings.HasPrefix(name, "st_") {
		return otherAggregates[name] && args == 1
	}
	return otherAggregates[name] && schema == ""
}

func errFunction(schema, name string) *refusal.Error {
	call := expr.Identifier(name) + "()"
	switch {
	case schema != "":
		call = expr.Identifier(schema) + "." + call
	case volatileFunctions[name]:
		return refusal.New(refusal.Function, call+" is volatile, so the same query gives different answers", "Remove it.")
	case otherAggregates[name]:
		return refusal.New(refusal.NoAggregate, call+" is not a numeric aggregate", "Select only aggregates that give a number.")
	}
	return refusal.New(refusal.Function, call+" is not a function known to give the same answer each time",
		"If it is a distance, declare it, as in --distance-function '"+expr.Identifier(name)+"(lat, lon, lat, lon) km'. "+
			"If it is stable, name it in --stable-functions. Or write out what it computes, or move the call into a view.")
}

func errOperator(name string) *refusal.Error {
	return refusal.New(refusal.Function, name+" is not an operator known to give the same answer each time",
		"Write out what it computes, or move it into a view.")
}

// setFunction lowers a call of a function that returns one column of rows. It is nil for all else.
func (b *builder) setFunction(node *pg.FuncCall, s *scope) *expr.Expr {
	if node == nil || node.GetOver() != nil {
		return nil
	}
	if schema, name := splitName(node.GetFuncname()); schema == "" && (name == "generate_series" || name == "unnest" && len(node.GetArgs()) == 1) {
		return expr.New(expr.Call, name, b.exprs(node.GetArgs(), s)...)
	}
	return nil
}

func (b *builder) aggregate(node *pg.FuncCall, name string, s *scope) *expr.Expr {
	defer func(was bool) { s.isResult = was }(s.isResult)
	s.isResult = false // Its arguments are read for each row.
	args := b.exprs(node.GetArgs(), s)
	if node.GetAggStar() {
		args = []*expr.Expr{expr.Star}
	}
	if s.oneRow && len(args) == 1 && node.GetAggFilter() == nil { // A BI tool aggregates the user's own aggregate.
		switch {
		case name == "sum" || name == "avg" || name == "min" || name == "max":
			return args[0]
		case name == "count" && (args[0] == expr.Star || args[0].Kind == expr.Param || args[0].Equals(1)):
			return expr.Constant(datum.Integer(1))
		}
	}
	s.aggregated = true
	if name == "count" && len(node.GetArgs()) == 1 {
		b.checkNotRow(node.GetArgs()[0], s)
	}
	call := expr.New(expr.Call, name, args...)
	if node.GetAggDistinct() {
		text := sentence{words: name + "(DISTINCT "}
		text.list("", ", ", args)
		call = text.end(expr.Distinct, ")")
	}
	if order := b.sortKeys(node.GetAggOrder(), s); node.GetAggWithinGroup() { // Elsewhere, order does not change a number.
		var text sentence
		text.list("", "", []*expr.Expr{call})
		text.list(" WITHIN GROUP (ORDER BY ", ", ", order)
		call = text.end("", ")")
	}
	if node.GetAggFilter() != nil {
		return expr.New(expr.Aggregate, name, call, b.expr(node.GetAggFilter(), s))
	}
	return expr.New(expr.Aggregate, name, call)
}

var (
	sortDirections = map[pg.SortByDir]string{pg.SortByDir_SORTBY_DESC: " DESC"}
	sortNulls      = map[pg.SortByNulls]string{
		pg.SortByNulls_SORTBY_NULLS_FIRST: " NULLS FIRST", pg.SortByNulls_SORTBY_NULLS_LAST: " NULLS LAST",
	}
)

func (b *builder) sortKeys(nodes []*pg.Node, s *scope) (keys []*expr.Expr) {
	for _, node := range nodes {
		key := node.GetSortBy()
		if key.GetSortbyDir() == pg.SortByDir_SORTBY_USING {
			b.unsupported("ORDER BY with USING")
		}
		suffix := sortDirections[key.GetSortbyDir()] + sortNulls[key.GetSortbyNulls()]
		keys = append(keys, expr.Words("", []string{"", suffix}, b.expr(key.GetNode(), s)))
	}
	return keys
}
