package flatten

import (
	"slices"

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
	grouping
	from, where, having, limits   []*expr.Expr
	aggregated, distinct, limited bool
	kept                          bool // it is to stay a table of its own
}

// isConstant reports whether the relation is always exactly one row, and reads no table.
func (r *relation) isConstant() bool { return len(r.from)+len(r.where) == 0 && !r.aggregated }

var (
	errWrites = refusal.New(refusal.Writes, "the statement changes data or locks rows",
		"Use a plain SELECT, without INTO, FOR UPDATE or a data-changing WITH query.")
	errDistinct = refusal.New(refusal.Grouped, "the query has DISTINCT ON",
		"Use GROUP BY, or move DISTINCT into the aggregate, as in count(DISTINCT id).")
	errInnerRegion = refusal.New(refusal.Grouped, "a joined subquery has GROUP BY or DISTINCT, and a range or a distance test of its own",
		"Send that subquery by itself, or test the range outside it.")
	errWindow = refusal.New(refusal.Grouped, "the query has a window function",
		"Drop OVER, so that the aggregate gives one row.")
	errSetOperation = refusal.New(refusal.Unsupported, "the query has UNION, INTERSECT or EXCEPT",
		"Send each SELECT by itself, or aggregate over a UNION ALL in FROM.")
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
	if stmt.GetLarg() != nil {
		b.union(stmt, s, r)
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
	b.from(stmt, s, r, as)
	s.oneRow = r.aggregated && as == asResult && !r.grouped() && len(r.having) == 0 && stmt.GetWhereClause() == nil
	b.where(stmt, s, r, as)
	s.isResult, s.hasGroups = as == asResult, r.grouped() || len(stmt.GetGroupClause()) > 0
	if as != asRows || !b.seriesTarget(stmt, s, r) {
		b.targets(stmt.GetTargetList(), s, r, as)
	}
	b.groupBy(stmt, s, r, as)
	if r.distinct = len(stmt.GetDistinctClause()) > 0; r.distinct && r.grouped() {
		r.merges, r.hidden = true, r.hidden || r.cut()
	}
	if as == asRows && (r.grouped() || r.distinct && !r.aggregated) && r.bounded() {
		b.refuse(errInnerRegion)
	}
	b.limit(stmt, s, r, as)
	return r
}

func (b *builder) where(stmt *pg.SelectStmt, s *scope, r *relation, as use) {
	var condition *expr.Expr
	switch node := stmt.GetWhereClause(); {
	case node == nil:
	case as == asResult && len(stmt.GetGroupClause()) > 0 && !r.aggregated:
		condition = b.withoutTops(node, s, r)
	default:
		condition = b.expr(node, s)
	}
	if condition == nil {
		return
	}
	if r.aggregated {
		r.filter(b.resolve(condition, s))
		return
	}
	if s.standIn != nil && s.standIn.fillsRows && reads(condition, s.standIn.source) {
		b.refuse(errFillJoin)
	}
	if condition = b.resolve(condition, s); s.standIn != nil && hasAggregate(condition) {
		b.refuse(errInnerLimit)
	}
	r.where = append(r.where, condition)
}

func (b *builder) checkClauses(stmt *pg.SelectStmt, as use) {
	switch distinct := stmt.GetDistinctClause(); {
	case stmt == nil || stmt.GetIntoClause() != nil || len(stmt.GetLockingClause()) > 0:
		b.refuse(errWrites)
	case stmt.GetLarg() != nil && (!isUnionAll(stmt) || as != asRows):
		b.refuse(errSetOperation)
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
		aliases = append(aliases, positional(i))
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
		if e := b.expr(offset, s); single && r.grouped() {
			r.offsets = append(r.offsets, e)
		} else if single || e.Kind != expr.Literal { // Prisma binds OFFSET 0.
			b.offsets = append(b.offsets, e)
		} else if !e.Equals(0) {
			r.limited = true
		}
	}
	if r.limited && as != asResult {
		b.refuse(errInnerLimit)
	}
}
