package flatten

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// position is where a FROM item stands, which decides whether a subquery may be merged.
type position struct {
	sole     bool // it is all of the result's FROM clause
	nullable bool // an outer join may replace its rows with NULLs
	byName   bool // a join's USING refers to its columns
}

var (
	errSample = refusal.New(refusal.Sampled, "the query has TABLESAMPLE, so only some rows are aggregated",
		"Remove TABLESAMPLE.")
	errTemporary = refusal.New(refusal.Temporary, "the query reads a temporary table",
		"Query a permanent table or a view.")
)

func (b *builder) from(stmt *pg.SelectStmt, s *scope, r *relation, as use) {
	nodes := stmt.GetFromClause()
	sole := as == asResult && len(nodes) == 1
	if sole && (b.fillGaps(stmt, s, r) || b.joinTop(stmt, s, r)) {
		return
	}
	for _, node := range nodes {
		b.fromItem(node, s, r, position{sole: sole})
	}
}

// fromItem adds an item's names to s, and its tables and conditions to r.
func (b *builder) fromItem(node *pg.Node, s *scope, r *relation, at position) {
	if !b.enter() {
		return
	}
	defer b.leave()
	switch n := node.GetNode().(type) {
	case *pg.Node_RangeVar:
		b.named(n.RangeVar, s, r, at)
	case *pg.Node_RangeSubselect:
		outer := s.outer
		if n.RangeSubselect.GetLateral() {
			outer = s
		}
		inner := b.inner(n.RangeSubselect.GetSubquery(), outer, at)
		b.rename(&inner.row, n.RangeSubselect.GetAlias().GetColnames())
		b.merge(inner, n.RangeSubselect.GetAlias().GetAliasname(), s, r, at)
	case *pg.Node_JoinExpr:
		b.join(n.JoinExpr, s, r, position{nullable: at.nullable, byName: at.byName})
	case *pg.Node_RangeFunction:
		b.function(n.RangeFunction, s, r, at)
	case *pg.Node_RangeTableSample:
		b.refuse(errSample)
	default:
		b.unsupported("this kind of FROM item")
	}
	if len(s.all.columns)+len(s.all.stars) > 4*maxColumns {
		b.refuse(errTooLarge)
	}
}

// inner lowers a subquery in FROM.
func (b *builder) inner(node *pg.Node, outer *scope, at position) *relation {
	stmt := node.GetSelectStmt()
	isKept := b.keepsGroups && len(stmt.GetGroupClause())+len(stmt.GetDistinctClause()) > 0
	if !at.sole || isKept || stmt.GetLarg() != nil {
		r := b.query(stmt, outer, asRows)
		r.kept = isKept
		return r
	}
	r := b.query(stmt, outer, asResult)
	if r.limited {
		b.refuse(errInnerLimit)
	}
	if r.distinct && !r.aggregated {
		r.deduplicate()
	}
	return r
}

func (b *builder) named(name *pg.RangeVar, s *scope, r *relation, at position) {
	table, alias := template.Table{Schema: name.GetSchemaname(), Name: name.GetRelname()}, name.GetAlias().GetAliasname()
	if alias == "" {
		alias = table.Name
	}
	if with := s.findCTE(table.Name); with != nil && table.Schema == "" {
		inner := b.inner(with.definition.GetCtequery(), with.scope, at)
		b.rename(&inner.row, with.definition.GetAliascolnames())
		b.rename(&inner.row, name.GetAlias().GetColnames())
		b.merge(inner, alias, s, r, at)
		return
	}
	if strings.HasPrefix(table.Schema, "pg_temp") {
		b.refuse(errTemporary)
	}
	if !slices.Contains(b.tables, table) {
		b.tables = append(b.tables, table)
	}
	node := expr.Expr{Kind: expr.Table, Name: expr.Identifier(table.Name), Source: b.source(table.Name)}
	if table.Schema != "" {
		node.Name = expr.Identifier(table.Schema) + "." + node.Name
	}
	if !name.GetInh() {
		node.Name = "ONLY " + node.Name
	}
	for _, column := range names(name.GetAlias().GetColnames()) {
		node.Parts = append(node.Parts, expr.Identifier(column))
	}
	r.from = append(r.from, node.With())
	s.add(item{schema: table.Schema, alias: alias, row: row{stars: []*expr.Source{node.Source}}})
}

// merge makes a subquery part of r where that keeps its meaning, and a table of r where not.
func (b *builder) merge(inner *relation, alias string, s *scope, r *relation, at position) {
	wholeTable := len(inner.columns) == 0 && len(inner.stars) == 1 && len(inner.from) == 1 && inner.from[0].Kind == expr.Table
	if at.sole && !inner.kept || !inner.aggregated && !inner.distinct && !at.nullable && (!at.byName || wholeTable) {
		r.from, r.where = append(r.from, inner.from...), append(r.where, inner.where...)
		if inner.aggregated {
			r.aggregated, r.grouping, r.having, r.limits = true, inner.grouping, inner.having, inner.limits
		}
		s.add(item{alias: alias, row: inner.row})
		return
	}
	source, it := b.source("subquery"), item{alias: alias}
	if len(inner.stars) > 0 {
		it.stars = []*expr.Source{source}
	}
	for i := range inner.columns {
		c := &inner.columns[i]
		written := c.name
		if !at.byName && len(inner.stars) == 0 {
			c.name = positional(i)
		}
		it.columns = append(it.columns, column{written, columnOf(source, c.name)})
	}
	r.from = append(r.from, expr.Expr{Kind: expr.Table, Name: "LATERAL ", Source: source}.With(inner.subquery(true)))
	s.add(it)
}

func (b *builder) function(node *pg.RangeFunction, s *scope, r *relation, at position) {
	if len(node.GetFunctions()) != 1 || node.GetOrdinality() || len(node.GetColdeflist()) > 0 {
		b.unsupported("a function in FROM that has several columns")
		return
	}
	call, alias := node.GetFunctions()[0].GetList().GetItems()[0], node.GetAlias().GetAliasname()
	if alias == "" {
		alias = columnName(call)
	}
	inner := &relation{}
	if set := b.setFunction(call.GetFuncCall(), s); set != nil {
		inner.columns = []column{{alias, b.setTable(set, inner)}}
	} else {
		inner.columns = []column{{alias, b.expr(call, s)}}
	}
	b.rename(&inner.row, node.GetAlias().GetColnames())
	b.merge(inner, alias, s, r, at)
}

var joinWords = map[pg.JoinType]string{
	pg.JoinType_JOIN_INNER: " JOIN ", pg.JoinType_JOIN_LEFT: " LEFT JOIN ",
	pg.JoinType_JOIN_RIGHT: " RIGHT JOIN ", pg.JoinType_JOIN_FULL: " FULL JOIN ",
}

// joinKind sees that LEFT JOIN (SELECT expressions) ON true always finds its row.
func joinKind(join *pg.JoinExpr) pg.JoinType {
	right := join.GetRarg().GetRangeSubselect().GetSubquery().GetSelectStmt()
	if join.GetJointype() == pg.JoinType_JOIN_LEFT && join.GetQuals().GetAConst().GetBoolval().GetBoolval() && right != nil &&
		len(right.GetFromClause()) == 0 && right.GetWhereClause() == nil && right.GetHavingClause() == nil {
		return pg.JoinType_JOIN_INNER
	}
	return join.GetJointype()
}

func (b *builder) join(join *pg.JoinExpr, s *scope, r *relation, at position) {
	if join.GetIsNatural() || join.GetAlias() != nil || join.GetJoinUsingAlias() != nil {
		b.unsupported("a NATURAL join, or a join with an alias,")
		return
	}
	kind, using := joinKind(join), names(join.GetUsingClause())
	var sides [2]relation
	var on []*expr.Expr
	for i, node := range []*pg.Node{join.GetLarg(), join.GetRarg()} {
		nullable := kind == pg.JoinType_JOIN_FULL || kind == [...]pg.JoinType{pg.JoinType_JOIN_RIGHT, pg.JoinType_JOIN_LEFT}[i]
		b.fromItem(node, s, &sides[i], position{nullable: at.nullable || nullable, byName: at.byName || len(using) > 0})
		switch {
		case !nullable:
			r.where = append(r.where, sides[i].where...)
		case len(sides[i].where) > 0 && (kind == pg.JoinType_JOIN_FULL || len(using) > 0):
			b.unsupported("an inner join inside this kind of outer join")
		default:
			on = append(on, sides[i].where...)
		}
	}
	if join.GetQuals() != nil {
		on = append(on, b.expr(join.GetQuals(), s))
	}
	if kind == pg.JoinType_JOIN_INNER && len(using) == 0 {
		r.from, r.where = slices.Concat(r.from, sides[0].from, sides[1].from), append(r.where, on...)
		return
	}
	s.using = append(s.using, using...)
	text := sentence{words: "("}
	text.list("", "", []*expr.Expr{b.crossJoin(sides[0].from)})
	text.list(joinWords[kind], "", []*expr.Expr{b.crossJoin(sides[1].from)})
	if len(using) == 0 {
		text.list(" ON ", "", []*expr.Expr{expr.All(on...)})
	} else {
		for i, name := range using {
			using[i] = expr.Identifier(name)
		}
		text.words = " USING (" + strings.Join(using, ", ") + ")"
	}
	r.from = append(r.from, text.end("", ")"))
}

// crossJoin returns one FROM item that stands for a list of them.
func (b *builder) crossJoin(items []*expr.Expr) *expr.Expr {
	switch len(items) {
	case 0:
		return expr.Expr{Kind: expr.Table, Name: "(SELECT)", Source: b.source("one_row")}.With()
	case 1:
		return items[0]
	}
	var text sentence
	text.list("(", " CROSS JOIN ", items)
	return text.end("", ")")
}
