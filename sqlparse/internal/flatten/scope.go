package flatten

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// column is a name for an expression.
type column struct {
	name string
	expr *expr.Expr
}

// row is the columns of a FROM item or a select list: some known, and all those of some tables.
type row struct {
	columns []column
	stars   []*expr.Source
}

func (r *row) add(other row) {
	r.columns = append(r.columns, other.columns...)
	r.stars = append(r.stars, other.stars...)
}

func (r *row) named(name string) *expr.Expr {
	for _, c := range r.columns {
		if c.name == name {
			return c.expr
		}
	}
	return nil
}

// unlisted returns a column that belongs to one of the row's tables.
func (r *row) unlisted(name string) *expr.Expr {
	if len(r.stars) == 1 {
		return columnOf(r.stars[0], name)
	}
	return columnOf(nil, name)
}

func columnOf(source *expr.Source, name string) *expr.Expr {
	return expr.Expr{Kind: expr.Column, Name: name, Source: source}.With()
}

// item is a FROM item under the name by which the query knows it.
type item struct {
	schema, alias string
	row
}

// cte is a WITH query, which is lowered anew at each use.
type cte struct {
	definition *pg.CommonTableExpr
	scope      *scope
}

// scope holds the names that one level of a query can see.
type scope struct {
	outer *scope
	cte   *cte
	items []item
	all   row      // of all items together
	using []string // columns that a join has merged
	// aggregated is set once an aggregate is called at this level.
	aggregated bool
	// oneRow is set if FROM gives exactly one row, of aggregates.
	oneRow bool
	// isResult is set once the select list of the statement's result is reached, and hasGroups if
	// that has a row for each group. Such a list may have columns from which nothing is learned.
	isResult, hasGroups bool
	standIn             *standIn
}

func (s *scope) add(it item) {
	s.items = append(s.items, it)
	s.all.add(it.row)
}

func (s *scope) findCTE(name string) *cte {
	for ; s != nil; s = s.outer {
		if s.cte != nil && s.cte.definition.GetCtename() == name {
			return s.cte
		}
	}
	return nil
}

// findItem resolves a qualifier: an alias, or a schema and a table.
func (s *scope) findItem(qualifier []string) *item {
	last := len(qualifier) - 1
	for ; s != nil; s = s.outer {
		for i := range s.items {
			it := &s.items[i]
			if it.alias == qualifier[last] && (last == 0 || it.schema == "" || it.schema == qualifier[last-1]) {
				return it
			}
		}
	}
	return nil
}

// names returns the strings in a list of nodes; a star is "".
func names(nodes []*pg.Node) []string {
	texts := make([]string, len(nodes))
	for i, node := range nodes {
		texts[i] = node.GetString_().GetSval()
	}
	return texts
}

func (b *builder) column(ref *pg.ColumnRef, s *scope) *expr.Expr {
	path := names(ref.GetFields())
	qualifier, name := path[:len(path)-1], path[len(path)-1]
	if len(qualifier) == 0 && name != "" {
		return b.unqualified(name, s)
	}
	it := b.qualifiedItem(qualifier, s)
	if e := it.named(name); e != nil {
		return e
	}
	if name == "" && (len(it.stars) != 1 || len(it.columns) > 0) {
		return b.unsupported("a reference to a subquery's whole row")
	}
	if len(it.stars) == 0 {
		return b.refuse(errUnknownName(name))
	}
	return it.unlisted(name)
}

func (b *builder) qualifiedItem(qualifier []string, s *scope) row {
	if len(qualifier) == 0 {
		return s.all
	}
	it := s.findItem(qualifier)
	if it == nil {
		b.refuse(errUnknownName(qualifier[len(qualifier)-1]))
		return row{}
	}
	return it.row
}

// checkNotRow refuses a bare name that is also a table's, where a whole row would be valid too.
func (b *builder) checkNotRow(node *pg.Node, s *scope) {
	if path := names(node.GetColumnRef().GetFields()); len(path) == 1 && s.findItem(path) != nil && s.all.named(path[0]) == nil {
		b.refuse(refusal.New(refusal.Unsupported, expr.Identifier(path[0])+" may be a column or a whole row",
			"Qualify the column with its table's alias, or write count(*)."))
	}
}

func errUnknownName(name string) *refusal.Error {
	return refusal.New(refusal.Unsupported, "nothing in FROM provides "+expr.Identifier(name), "Check the name's spelling.")
}

// unqualified resolves a bare name. Where it may belong to more than one table, it stays bare.
func (b *builder) unqualified(name string, s *scope) *expr.Expr {
	var tables row
	for ; s != nil; s = s.outer {
		if slices.Contains(s.using, name) {
			return columnOf(nil, name)
		}
		if e := s.all.named(name); e != nil {
			switch {
			case len(tables.stars) == 0:
				return e
			case e.Kind == expr.Column && e.Name == name:
				return columnOf(nil, name)
			}
			return b.refuse(refusal.New(refusal.Unsupported,
				expr.Identifier(name)+" may belong to the subquery or to the query around it", "Qualify it with its table's alias."))
		}
		tables.stars = append(tables.stars, s.all.stars...)
	}
	if len(tables.stars) == 0 {
		return b.refuse(errUnknownName(name))
	}
	return tables.unlisted(name)
}

// rename gives the first columns of a subquery the names that its alias lists.
func (b *builder) rename(r *row, aliases []*pg.Node) {
	if len(aliases) > 0 && len(r.stars) > 0 || len(aliases) > len(r.columns) {
		b.unsupported("a list of names for columns that are not listed")
		return
	}
	for i, name := range names(aliases) {
		r.columns[i].name = name
	}
}

// columnName returns the name that PostgreSQL gives to an expression without an alias.
func columnName(node *pg.Node) string {
	const anonymous = "?column?"
	last := func(nodes []*pg.Node) string { return nodes[len(nodes)-1].GetString_().GetSval() }
	switch n := node.GetNode().(type) {
	case *pg.Node_ColumnRef:
		return last(n.ColumnRef.GetFields())
	case *pg.Node_FuncCall:
		return last(n.FuncCall.GetFuncname())
	case *pg.Node_TypeCast:
		if name := columnName(n.TypeCast.GetArg()); name != anonymous && name != "case" {
			return name
		}
		return last(n.TypeCast.GetTypeName().GetNames())
	case *pg.Node_CaseExpr:
		if name := columnName(n.CaseExpr.GetDefresult()); name != anonymous {
			return name
		}
		return "case"
	case *pg.Node_CoalesceExpr:
		return "coalesce"
	case *pg.Node_MinMaxExpr:
		return minMaxName(n.MinMaxExpr)
	case *pg.Node_AExpr:
		if n.AExpr.GetKind() == pg.A_Expr_Kind_AEXPR_NULLIF {
			return "nullif"
		}
	case *pg.Node_SubLink:
		if targets := n.SubLink.GetSubselect().GetSelectStmt().GetTargetList(); len(targets) == 1 {
			return targetName(targets[0].GetResTarget())
		}
	}
	return anonymous
}

func targetName(target *pg.ResTarget) string {
	if target.GetName() != "" {
		return target.GetName()
	}
	return columnName(target.GetVal())
}
