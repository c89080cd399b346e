package flatten

import (
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

func (b *builder) exprs(nodes []*pg.Node, s *scope) []*expr.Expr {
	lowered := make([]*expr.Expr, len(nodes))
	for i, node := range nodes {
		lowered[i] = b.expr(node, s)
	}
	return lowered
}

// expr lowers an expression. An absent one is NULL.
func (b *builder) expr(node *pg.Node, s *scope) *expr.Expr {
	if node == nil || !b.enter() {
		return null
	}
	e := b.lower(node, s)
	b.leave()
	if why := CheckSize(e); why != nil {
		return b.refuse(why)
	}
	return e
}

func (b *builder) lower(node *pg.Node, s *scope) *expr.Expr {
	switch n := node.GetNode().(type) {
	case *pg.Node_AConst:
		literal := *b.literal(n.AConst)
		if literal.Kind == expr.Literal {
			literal.Number = int(n.AConst.GetLocation()) + 1
		}
		return &literal
	case *pg.Node_ParamRef:
		return expr.Expr{Kind: expr.Param, Number: int(n.ParamRef.GetNumber())}.With()
	case *pg.Node_ColumnRef:
		return b.column(n.ColumnRef, s)
	case *pg.Node_AExpr:
		return b.operator(n.AExpr, s)
	case *pg.Node_FuncCall:
		return b.call(n.FuncCall, s)
	case *pg.Node_TypeCast:
		return b.cast(n.TypeCast.GetTypeName()).With(b.expr(n.TypeCast.GetArg(), s))
	case *pg.Node_BoolExpr:
		return expr.New(boolKinds[n.BoolExpr.GetBoolop()], "", b.exprs(n.BoolExpr.GetArgs(), s)...)
	case *pg.Node_CaseExpr:
		return b.conditional(n.CaseExpr, s)
	case *pg.Node_SubLink:
		return b.sublink(n.SubLink, s)
	case *pg.Node_AIndirection:
		return b.subscript(n.AIndirection, s)
	default:
		return b.lowerRare(node, s)
	}
}

var boolKinds = map[pg.BoolExprType]expr.Kind{
	pg.BoolExprType_AND_EXPR: expr.And, pg.BoolExprType_OR_EXPR: expr.Or, pg.BoolExprType_NOT_EXPR: expr.Not,
}

func (b *builder) lowerRare(node *pg.Node, s *scope) *expr.Expr {
	switch n := node.GetNode().(type) {
	case *pg.Node_NullTest:
		b.checkNotRow(n.NullTest.GetArg(), s)
		return expr.New(expr.Is, strings.ReplaceAll(n.NullTest.GetNulltesttype().String(), "_", " "), b.expr(n.NullTest.GetArg(), s))
	case *pg.Node_BooleanTest:
		test := strings.NewReplacer("_", " ", "UNKNOWN", "NULL").Replace(n.BooleanTest.GetBooltesttype().String())
		return expr.New(expr.Is, test, b.expr(n.BooleanTest.GetArg(), s))
	case *pg.Node_GroupingFunc:
		return expr.New(expr.Aggregate, GroupingCall, expr.New(expr.Call, GroupingCall, b.exprs(n.GroupingFunc.GetArgs(), s)...))
	case *pg.Node_CoalesceExpr:
		return expr.New(expr.Call, "coalesce", b.exprs(n.CoalesceExpr.GetArgs(), s)...)
	case *pg.Node_MinMaxExpr:
		return expr.New(expr.Call, minMaxName(n.MinMaxExpr), b.exprs(n.MinMaxExpr.GetArgs(), s)...)
	case *pg.Node_AArrayExpr:
		return expr.New(expr.Array, "", b.exprs(n.AArrayExpr.GetElements(), s)...)
	case *pg.Node_RowExpr:
		text := sentence{words: "ROW("}
		text.list("", ", ", b.exprs(n.RowExpr.GetArgs(), s))
		return text.end(expr.Row, ")")
	case *pg.Node_SqlvalueFunction:
		name := strings.TrimPrefix(n.SqlvalueFunction.GetOp().String(), "SVFOP_")
		return expr.New(expr.Keyword, strings.ToLower(strings.TrimSuffix(name, "_N")))
	case *pg.Node_NamedArgExpr:
		return expr.Words(expr.Named, []string{expr.Identifier(n.NamedArgExpr.GetName()) + " => ", ""}, b.expr(n.NamedArgExpr.GetArg(), s))
	case *pg.Node_CollateClause:
		path := names(n.CollateClause.GetCollname())
		for i, name := range path {
			path[i] = expr.Identifier(name)
		}
		return expr.Words(expr.Infix, []string{"", " COLLATE " + strings.Join(path, ".")}, b.expr(n.CollateClause.GetArg(), s))
	default:
		return b.unsupported("an XML, JSON or other special expression")
	}
}

func minMaxName(node *pg.MinMaxExpr) string {
	if node.GetOp() == pg.MinMaxOp_IS_GREATEST {
		return "greatest"
	}
	return "least"
}

func (b *builder) literal(c *pg.A_Const) *expr.Expr {
	switch v := c.GetVal().(type) {
	case *pg.A_Const_Ival:
		return expr.Constant(datum.Integer(int64(v.Ival.GetIval())))
	case *pg.A_Const_Fval:
		if n, ok := datum.ParseNumber(strings.ReplaceAll(v.Fval.GetFval(), "_", "")); ok {
			return expr.Constant(n)
		}
		return b.unsupported("a number of this size or base")
	case *pg.A_Const_Sval:
		return expr.Constant(datum.Quoted(v.Sval.GetSval()))
	case *pg.A_Const_Boolval:
		return expr.Constant(datum.Boolean(v.Boolval.GetBoolval()))
	case *pg.A_Const_Bsval:
		bits := v.Bsval.GetBsval() // Its first letter gives the base.
		return expr.New(expr.Cast, "varbit", expr.Constant(datum.Quoted(bits)))
	}
	return null
}

// splitName returns a name's schema, if it has one other than pg_catalog, and its last part.
func splitName(nodes []*pg.Node) (schema, name string) {
	last := len(nodes) - 1
	if last > 0 {
		schema = nodes[last-1].GetString_().GetSval()
	}
	if schema == "pg_catalog" {
		schema = ""
	}
	return schema, nodes[last].GetString_().GetSval()
}

func (b *builder) operator(node *pg.A_Expr, s *scope) *expr.Expr {
	schema, name := splitName(node.GetName())
	if !knownOperators[name] && !strings.Contains(name, "BETWEEN") {
		return b.refuse(errOperator(name))
	}
	if node.GetLexpr() == nil {
		if function, ok := prefixFunctions[name]; ok {
			return expr.New(expr.Call, function, b.expr(node.GetRexpr(), s))
		}
		return expr.New(expr.Op, name, b.expr(node.GetRexpr(), s))
	}
	left := b.expr(node.GetLexpr(), s)
	if list := node.GetRexpr().GetList(); list != nil {
		return listOperator(node.GetKind(), name, left, b.exprs(list.GetItems(), s))
	}
	right := b.expr(node.GetRexpr(), s)
	switch node.GetKind() {
	case pg.A_Expr_Kind_AEXPR_OP_ANY:
		return expr.New(expr.Any, name+" ANY", left, right)
	case pg.A_Expr_Kind_AEXPR_OP_ALL:
		return expr.New(expr.Any, name+" ALL", left, right)
	case pg.A_Expr_Kind_AEXPR_DISTINCT:
		return expr.Words(expr.Infix, []string{"", " IS DISTINCT FROM ", ""}, left, right)
	case pg.A_Expr_Kind_AEXPR_NOT_DISTINCT:
		return expr.Words(expr.Infix, []string{"", " IS NOT DISTINCT FROM ", ""}, left, right)
	case pg.A_Expr_Kind_AEXPR_NULLIF:
		return expr.New(expr.Call, "nullif", left, right)
	default: // LIKE and its kin carry the name of their operator.
		return expr.Expr{Kind: expr.Op, Schema: schema, Name: name}.With(left, right)
	}
}

var prefixFunctions = map[string]string{"|/": "sqrt", "||/": "cbrt", "@": "abs"}

// listOperator lowers IN and BETWEEN.
func listOperator(kind pg.A_Expr_Kind, name string, subject *expr.Expr, items []*expr.Expr) *expr.Expr {
	var e *expr.Expr
	switch kind {
	case pg.A_Expr_Kind_AEXPR_IN:
		e = expr.New(expr.In, "", append([]*expr.Expr{subject}, items...)...)
	case pg.A_Expr_Kind_AEXPR_BETWEEN, pg.A_Expr_Kind_AEXPR_NOT_BETWEEN:
		e = expr.All(expr.New(expr.Op, ">=", subject, items[0]), expr.New(expr.Op, "<=", subject, items[1]))
	default:
		e = expr.Words(expr.Symmetric, []string{"", " BETWEEN SYMMETRIC ", " AND ", ""}, subject, items[0], items[1])
	}
	if name == "<>" || strings.HasPrefix(name, "NOT ") {
		return expr.New(expr.Not, "", e)
	}
	return e
}

func (b *builder) conditional(node *pg.CaseExpr, s *scope) *expr.Expr {
	var args []*expr.Expr
	subject := b.expr(node.GetArg(), s)
	for _, when := range node.GetArgs() {
		condition := b.expr(when.GetCaseWhen().GetExpr(), s)
		if node.GetArg() != nil {
			condition = expr.New(expr.Op, "=", subject, condition)
		}
		args = append(args, condition, b.expr(when.GetCaseWhen().GetResult(), s))
	}
	return expr.New(expr.Case, "", append(args, b.expr(node.GetDefresult(), s))...)
}

func (b *builder) subscript(node *pg.A_Indirection, s *scope) *expr.Expr {
	var text sentence
	text.list("(", "", []*expr.Expr{b.expr(node.GetArg(), s)})
	text.words = ")"
	for _, step := range node.GetIndirection() {
		switch index := step.GetAIndices(); {
		case step.GetString_() != nil:
			text.words += "." + expr.Identifier(step.GetString_().GetSval())
		case index == nil || index.GetIsSlice():
			return b.unsupported("a slice of an array")
		default:
			text.list("[", "", []*expr.Expr{b.expr(index.GetUidx(), s)})
			text.words = "]"
		}
	}
	return text.end(expr.Subscript, "")
}

// intervalFields names the modifiers of the type interval that stand for one field.
var intervalFields = map[int32]string{2: "month", 4: "year", 8: "day", 1024: "hour", 2048: "minute", 4096: "second"}

// cast returns a cast to a type, without its argument.
func (b *builder) cast(typ *pg.TypeName) *expr.Expr {
	schema, name := splitName(typ.GetNames())
	if name = expr.Identifier(name); name == "char" {
		name = `"char"`
	}
	var modifiers []string
	for _, node := range typ.GetTypmods() {
		switch number, word := node.GetAConst().GetIval(), names(node.GetColumnRef().GetFields()); {
		case name == "interval" && intervalFields[number.GetIval()] != "" && len(typ.GetTypmods()) == 1:
			name += " " + intervalFields[number.GetIval()]
		case name != "interval" && number != nil:
			modifiers = append(modifiers, strconv.Itoa(int(number.GetIval())))
		case len(word) == 1:
			modifiers = append(modifiers, expr.Identifier(word[0]))
		default:
			b.unsupported("this modifier of the type " + name)
		}
	}
	if len(modifiers) > 0 {
		name += "(" + strings.Join(modifiers, ",") + ")"
	}
	if len(typ.GetArrayBounds()) > 0 {
		name += "[]"
	}
	return expr.Expr{Kind: expr.Cast, Schema: schema, Name: name}.With()
}
