package flatten

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// joinTop lowers the FROM clause of a grouped query that joins its rows to the first few groups of
// a subquery, as Superset does to limit a chart's series. The join keeps all rows of some keys and
// none of the others, so it is left out. It is false, and has changed nothing, for any other clause.
func (b *builder) joinTop(stmt *pg.SelectStmt, s *scope, r *relation) bool {
	join := stmt.GetFromClause()[0].GetJoinExpr()
	top, outer, alias := topQuery(join.GetRarg(), s)
	if join.GetJointype() != pg.JoinType_JOIN_INNER || join.GetQuals() == nil || len(stmt.GetGroupClause()) == 0 || !isTop(top) {
		return false
	}
	b.fromItem(join.GetLarg(), s, r, position{})
	groups := b.aside(top, outer, asResult)

	left := &standIn{source: &expr.Source{Name: alias}, columns: map[string]*expr.Expr{}}
	it := item{alias: alias}
	for _, c := range groups.columns {
		it.columns = append(it.columns, column{c.name, columnOf(left.source, c.name)})
		left.columns[c.name] = expr.New(expr.Aggregate, unusable, null)
	}
	s.add(it)
	s.standIn = left
	unmatched := slices.Clone(groups.groups)
	for _, e := range b.expr(join.GetQuals(), s).Conjuncts() {
		own, other := equated(e, left.source)
		if own == nil {
			b.refuse(errInnerLimit)
			break
		}
		unmatched = slices.DeleteFunc(unmatched, func(key *expr.Expr) bool { return Same(key, groups.named(other.Name)) })
		left.columns[other.Name], r.chosen = own, append(r.chosen, own)
	}
	if len(unmatched) > 0 || groups.sets != nil { // A row might join several groups.
		b.refuse(errInnerLimit)
	}
	return true
}

func isTop(stmt *pg.SelectStmt) bool {
	return len(stmt.GetGroupClause()) > 0 && stmt.GetLimitCount() != nil
}

// aside lowers a subquery that is left out of the flat query.
func (b *builder) aside(stmt *pg.SelectStmt, outer *scope, as use) *relation {
	sources, tables, offsets := slices.Clip(b.sources), slices.Clip(b.tables), slices.Clip(b.offsets)
	r := b.query(stmt, outer, as)
	b.sources, b.tables, b.offsets = sources, tables, offsets
	return r
}

// withoutTops lowers the WHERE of a grouped query, but for conditions key IN (the first few groups of a
// subquery), which do what joinTop's join does. It is nil if there are no others.
func (b *builder) withoutTops(node *pg.Node, s *scope, r *relation) *expr.Expr {
	if and := node.GetBoolExpr(); and.GetBoolop() == pg.BoolExprType_AND_EXPR {
		var rest []*expr.Expr
		for _, arg := range and.GetArgs() {
			if e := b.withoutTops(arg, s, r); e != nil {
				rest = append(rest, e)
			}
		}
		if rest == nil {
			return nil
		}
		return expr.All(rest...)
	}
	link := node.GetSubLink()
	top := link.GetSubselect().GetSelectStmt()
	if from := top.GetFromClause(); len(from) == 1 && !isTop(top) && top.GetWithClause() == nil {
		top, _, _ = topQuery(from[0], s)
	}
	if link.GetSubLinkType() != pg.SubLinkType_ANY_SUBLINK || !isTop(top) {
		return b.expr(node, s)
	}
	b.aside(link.GetSubselect().GetSelectStmt(), s.outer, asResult)
	r.chosen = append(r.chosen, b.expr(link.GetTestexpr(), s))
	return nil
}

// topQuery returns the SELECT of a FROM item that is a subquery or a CTE, the scope around it, and its alias.
func topQuery(node *pg.Node, s *scope) (stmt *pg.SelectStmt, outer *scope, alias string) {
	if sub := node.GetRangeSubselect(); sub != nil && !sub.GetLateral() && len(sub.GetAlias().GetColnames()) == 0 {
		return sub.GetSubquery().GetSelectStmt(), s.outer, sub.GetAlias().GetAliasname()
	}
	name := node.GetRangeVar()
	with := s.findCTE(name.GetRelname())
	if with == nil || name.GetSchemaname() != "" || len(with.definition.GetAliascolnames())+len(name.GetAlias().GetColnames()) > 0 {
		return nil, nil, ""
	}
	if alias = name.GetAlias().GetAliasname(); alias == "" {
		alias = name.GetRelname()
	}
	return with.definition.GetCtequery().GetSelectStmt(), with.scope, alias
}

// equated reads own = other, in either order, where other is a column of the source and own reads none.
func equated(e *expr.Expr, source *expr.Source) (own, other *expr.Expr) {
	if !e.Is(expr.Op, "=", 2) {
		return nil, nil
	}
	for i, side := range e.Args {
		if side.Kind == expr.Column && side.Source == source && !reads(e.Args[1-i], source) {
			return e.Args[1-i], side
		}
	}
	return nil, nil
}
