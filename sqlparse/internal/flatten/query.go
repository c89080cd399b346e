package flatten

import (
	"slices"
	"strconv"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// use is what a SELECT's rows are for.
type use uint8

const (
	asResult use = iota // the statement's result, or a subquery that the result only wraps
	asRows              // a FROM item
	asValue             // a subquery in an expression
	asSet               // the subquery of IN, ANY or ALL
	asTest              // the subquery of EXISTS
)

// relation is a flattened SELECT.
type relation struct {
	row
	from, where, groups, having, limits []*expr.Expr
	aggregated, distinct, limited       bool
}

// isConstant reports whether the relation is always exactly one row, and reads no table.
func (r *relation) isConstant() bool { return len(r.from)+len(r.where) == 0 && !r.aggregated }

var (
	errWrites = refusal.New(refusal.Writes, "the statement changes data or locks rows",
		"Use a plain SELECT, without INTO, FOR UPDATE or a data-changing WITH query.")
	errGrouped = refusal.New(refusal.Grouped, "the query has GROUP BY",
		"Drop GROUP BY, and pick one group with a condition in WHERE.")
	errDistinct = refusal.New(refusal.Grouped, "a subquery has DISTINCT",
		"Move it into the aggregate, as in count(DISTINCT id).")
	errWindow = refusal.New(refusal.Grouped, "the query has a window function",
		"Drop OVER, so that the aggregate gives one row.")
	errNested = refusal.New(refusal.Grouped, "the query aggregates the result of another aggregate",
		"Use one level of aggregation.")
	errSetOperation = refusal.New(refusal.Unsupported, "the query has UNION, INTERSECT or EXCEPT",
		"Send each SELECT by itself, or move the combination into a view.")
	errInnerLimit = refusal.New(refusal.Sampled, "a subquery has LIMIT or OFFSET, so only some rows are aggregated",
		"Remove it from the subquery.")
)

func (b *builder) query(stmt *pg.SelectStmt, outer *scope, as use) *relation {
	r := &relation{}
	if !b.enter() {
		return r
	}
	defer b.leave()
	b.checkClauses(stmt, as)
	s := &scope{outer: b.with(stmt.GetWithClause(), outer)}
	if len(stmt.GetValuesLists()) > 0 {
		b.values(stmt.GetValuesLists(), s, r)
		b.limit(stmt, s, r, as)
		return r
	}
	if inner := soleSubquery(stmt); inner != nil && as == asResult {
		r = b.query(inner, s, asResult)
		r.columns = slices.Clone(r.columns[:min(1, len(r.columns))])
		for i := range r.columns {
			r.columns[i].name = targetName(stmt.GetTargetList()[0].GetResTarget())
		}
		b.orderBy(stmt, s, r)
		b.limit(stmt, s, r, as)
		return r
	}
	b.from(stmt.GetFromClause(), s, r, as)
	s.oneRow = r.aggregated && as == asResult && len(r.having) == 0 && stmt.GetWhereClause() == nil
	if where := stmt.GetWhereClause(); where != nil && r.aggregated {
		r.having = append(r.having, b.expr(where, s))
	} else if where != nil {
		r.where = append(r.where, b.expr(where, s))
	}
	b.targets(stmt.GetTargetList(), s, r, as)
	b.groupBy(stmt, s, r)
	b.orderBy(stmt, s, r)
	if s.aggregated && r.aggregated {
		b.refuse(errNested)
	}
	r.aggregated = r.aggregated || s.aggregated
	if r.distinct = len(stmt.GetDistinctClause()) > 0; r.distinct && !r.aggregated && as == asRows {
		b.refuse(errDistinct)
	}
	b.limit(stmt, s, r, as)
	return r
}

func (b *builder) checkClauses(stmt *pg.SelectStmt, as use) {
	switch distinct := stmt.GetDistinctClause(); {
	case stmt == nil || stmt.GetIntoClause() != nil || len(stmt.GetLockingClause()) > 0:
		b.refuse(errWrites)
	case stmt.GetLarg() != nil:
		b.refuse(errSetOperation)
	case len(stmt.GetWindowClause()) > 0:
		b.refuse(errWindow)
	case len(stmt.GetGroupClause()) > 0 && as <= asRows:
		b.refuse(errGrouped)
	case len(distinct) > 0 && distinct[0].GetNode() != nil:
		b.refuse(errDistinct)
	}
}

// soleSubquery returns q if the statement is SELECT (q), and nil if not.
func soleSubquery(stmt *pg.SelectStmt) *pg.SelectStmt {
	if len(stmt.GetTargetList()) != 1 || len(stmt.GetFromClause()) > 0 || stmt.GetWhereClause() != nil || stmt.GetHavingClause() != nil {
		return nil
	}
	link := stmt.GetTargetList()[0].GetResTarget().GetVal().GetSubLink()
	if link.GetSubLinkType() != pg.SubLinkType_EXPR_SUBLINK || len(link.GetSubselect().GetSelectStmt().GetFromClause()) == 0 {
		return nil
	}
	return link.GetSubselect().GetSelectStmt()
}

// with returns a scope in which the clause's queries have names.
func (b *builder) with(clause *pg.WithClause, s *scope) *scope {
	if clause.GetRecursive() {
		b.unsupported("WITH RECURSIVE")
	}
	for _, node := range clause.GetCtes() {
		definition := node.GetCommonTableExpr()
		if definition.GetCtequery().GetSelectStmt() == nil {
			b.refuse(errWrites)
		}
		s = &scope{outer: s, cte: &cte{definition: definition, scope: s}}
	}
	return s
}

func (b *builder) values(lists []*pg.Node, s *scope, r *relation) {
	var text sentence
	var aliases []string
	first := b.exprs(lists[0].GetList().GetItems(), s)
	for i, e := range first {
		aliases = append(aliases, "column"+strconv.Itoa(i+1))
		r.columns = append(r.columns, column{aliases[i], e})
	}
	if len(lists) == 1 {
		return
	}
	text.list("(VALUES (", ", ", first)
	for _, list := range lists[1:] {
		text.list("), (", ", ", b.exprs(list.GetList().GetItems(), s))
	}
	source := b.source("list")
	r.from = append(r.from, expr.Expr{Kind: expr.Table, Name: "LATERAL ", Source: source, Parts: aliases}.With(text.end(expr.Subquery, "))")))
	for i, name := range aliases {
		r.columns[i].expr = columnOf(source, name)
	}
}

func (b *builder) targets(nodes []*pg.Node, s *scope, r *relation, as use) {
	for _, node := range nodes {
		target := node.GetResTarget()
		if path := names(target.GetVal().GetColumnRef().GetFields()); len(path) > 0 && path[len(path)-1] == "" {
			r.add(b.qualifiedItem(path[:len(path)-1], s))
		} else if e := b.setFunction(target.GetVal().GetFuncCall(), s); e != nil {
			if as < asSet {
				b.unsupported("a function that returns a set, in a select list,")
			}
			r.columns = append(r.columns, column{targetName(target), e})
		} else {
			r.columns = append(r.columns, column{targetName(target), b.expr(target.GetVal(), s)})
		}
		if len(r.columns)+len(r.stars) > maxColumns {
			b.refuse(refusal.TooLarge("columns in a select list", maxColumns))
			return
		}
	}
}

// maxColumns is PostgreSQL's own limit.
const maxColumns = 1664

func (b *builder) groupBy(stmt *pg.SelectStmt, s *scope, r *relation) {
	for _, node := range stmt.GetGroupClause() {
		position := int(node.GetAConst().GetIval().GetIval())
		if position >= 1 && position <= len(r.columns) && len(r.stars) == 0 {
			r.groups = append(r.groups, r.columns[position-1].expr)
		} else {
			r.groups = append(r.groups, b.expr(node, s))
		}
		key := r.groups[len(r.groups)-1]
		if output := r.named(key.Name); !key.Varies() || key.Kind == expr.Column && output != nil && output.Name != key.Name {
			b.unsupported("GROUP BY of a constant or an alias, in a subquery,")
		}
		s.aggregated = true
	}
	if having := stmt.GetHavingClause(); having != nil {
		r.having = append(r.having, b.expr(having, s))
		s.aggregated = s.aggregated || !s.oneRow
	}
}

// orderBy checks what ORDER BY calls and reads. The order itself cannot matter without a LIMIT.
func (b *builder) orderBy(stmt *pg.SelectStmt, s *scope, r *relation) {
	for _, node := range stmt.GetSortClause() {
		key := node.GetSortBy().GetNode()
		if path := names(key.GetColumnRef().GetFields()); len(path) != 1 || r.named(path[0]) == nil {
			b.expr(key, s)
		}
	}
}

func (b *builder) limit(stmt *pg.SelectStmt, s *scope, r *relation, as use) {
	single := r.aggregated && as == asResult
	if count := stmt.GetLimitCount(); count != nil {
		e := b.expr(count, s)
		n, _ := e.Float()
		switch {
		case single:
			r.limits = append(r.limits, e)
		case e.IsNull(), n >= 1 && (as == asTest || r.isConstant() && as != asSet || r.aggregated && len(r.groups) == 0):
		default:
			r.limited = true
		}
	}
	if offset := stmt.GetLimitOffset(); offset != nil {
		if e := b.expr(offset, s); single || e.Kind != expr.Literal { // Prisma binds OFFSET 0.
			b.offsets = append(b.offsets, e)
		} else if !e.Equals(0) {
			r.limited = true
		}
	}
	if r.limited && as != asResult {
		b.refuse(errInnerLimit)
	}
}

// sentence builds a Syntax node from left to right.
type sentence struct {
	parts []string
	args  []*expr.Expr
	words string // since the last argument
}

// list adds a prefix and the items, unless there are none.
func (t *sentence) list(prefix, separator string, items []*expr.Expr) {
	for _, e := range items {
		t.parts, t.args = append(t.parts, t.words+prefix), append(t.args, e)
		t.words, prefix = "", separator
	}
}

func (t *sentence) end(name, suffix string) *expr.Expr {
	return expr.Words(name, append(t.parts, t.words+suffix), t.args...)
}

// subquery returns the relation as a SELECT in parentheses. If labelled, its columns have aliases.
func (r *relation) subquery(labelled bool) *expr.Expr {
	text := sentence{words: "(SELECT "}
	if r.distinct {
		text.words += "DISTINCT "
	}
	var targets []*expr.Expr
	for _, c := range r.columns {
		if labelled {
			c.expr = expr.Words("", []string{"", " AS " + expr.Identifier(c.name)}, c.expr)
		}
		targets = append(targets, c.expr)
	}
	for _, source := range r.stars {
		targets = append(targets, columnOf(source, ""))
	}
	text.list("", ", ", targets)
	text.list(" FROM ", ", ", r.from)
	if len(r.where) > 0 {
		text.list(" WHERE ", "", []*expr.Expr{expr.All(r.where...)})
	}
	text.list(" GROUP BY ", ", ", r.groups)
	if len(r.having) > 0 {
		text.list(" HAVING ", "", []*expr.Expr{expr.All(r.having...)})
	}
	return text.end(expr.Subquery, ")")
}

func (b *builder) sublink(link *pg.SubLink, s *scope) *expr.Expr {
	stmt := link.GetSubselect().GetSelectStmt()
	switch kind := link.GetSubLinkType(); kind {
	case pg.SubLinkType_EXISTS_SUBLINK:
		return expr.Words(expr.Subquery, []string{"EXISTS ", ""}, b.query(stmt, s, asTest).subquery(false))
	case pg.SubLinkType_ANY_SUBLINK, pg.SubLinkType_ALL_SUBLINK:
		operator, quantifier := "=", " ANY"
		if path := names(link.GetOperName()); len(path) > 0 {
			operator = path[len(path)-1]
		}
		if !knownOperators[operator] {
			return b.refuse(errOperator(operator))
		}
		if kind == pg.SubLinkType_ALL_SUBLINK {
			quantifier = " ALL"
		}
		return expr.New(expr.Any, operator+quantifier, b.expr(link.GetTestexpr(), s), b.query(stmt, s, asSet).subquery(false))
	case pg.SubLinkType_EXPR_SUBLINK:
		r := b.query(stmt, s, asValue)
		if r.isConstant() && len(r.columns) == 1 {
			return r.columns[0].expr
		}
		return r.subquery(false)
	default:
		return b.unsupported("ARRAY(SELECT ...)")
	}
}
