package flatten

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// MaxKeys is the most keys that a GROUP BY may have, so that a KeySet has a bit for each.
const MaxKeys = 32

// Groups describes a result that has a row for each group. The rest of its Plan is the same query
// without GROUP BY, and without the clauses that choose among the groups.
type Groups struct {
	Keys []*expr.Expr
	// Sets lists the grouping sets of ROLLUP and its kin. It is nil for a plain GROUP BY.
	Sets []KeySet
	// Columns holds all of the result's columns, in order.
	Columns []Output

	Having, Limits, Offsets []*expr.Expr
	// Hidden is set if groups may be missing whatever those three say.
	Hidden bool
	// Distinct is set if groups that give equal rows give only one.
	Distinct bool
	// Filled is set if a series gives the rows: some may stand for no group, and some groups may have none.
	Filled bool
	// Chosen holds the keys of which a join lets only some values pass. A value that passes has all its rows.
	Chosen KeySet
}

// mapped returns a copy with f applied to each expression.
func (g *Groups) mapped(f func(*expr.Expr) *expr.Expr) *Groups {
	if g == nil {
		return nil
	}
	mapped := *g
	mapped.Columns = slices.Clone(g.Columns)
	for i := range mapped.Columns {
		mapped.Columns[i].Expr = f(g.Columns[i].Expr)
	}
	mapLists(f, &mapped.Keys, &mapped.Having, &mapped.Limits, &mapped.Offsets)
	return &mapped
}

// mapLists replaces each list by a copy to whose items f has been applied.
func mapLists(f func(*expr.Expr) *expr.Expr, lists ...*[]*expr.Expr) {
	for _, list := range lists {
		*list = slices.Clone(*list)
		for i, e := range *list {
			(*list)[i] = f(e)
		}
	}
}

// expressions lists all but the columns that hold aggregates, which a plan has as its outputs.
func (g *Groups) expressions() []*expr.Expr {
	if g == nil {
		return nil
	}
	all := slices.Concat(g.Keys, g.Having, g.Limits, g.Offsets)
	for _, c := range g.Columns {
		if !isOutput(c.Expr) {
			all = append(all, c.Expr)
		}
	}
	return all
}

// grouping is what a relation knows of its groups. Its HAVING and LIMIT are the relation's own.
type grouping struct {
	groups, offsets, chosen []*expr.Expr
	sets                    []KeySet
	hidden, filled, merges  bool
}

func (r *relation) grouped() bool { return len(r.groups) > 0 }

// cut reports whether a LIMIT or an OFFSET has been applied to the groups.
func (r *relation) cut() bool {
	return len(r.limits) > 0 || slices.ContainsFunc(r.offsets, func(e *expr.Expr) bool { return !e.Equals(0) })
}

var errPartialTotal = refusal.New(refusal.Grouped, "the query totals groups of which a join may have left some out",
	"Total the rows themselves, without the join to a series or to a subquery with LIMIT.")

var errHiddenKey = refusal.New(refusal.Sampled, "a subquery has LIMIT, and what it is compared with is no key of GROUP BY",
	"Group by that column too, or remove LIMIT from the subquery.")

// result returns the description of a grouped relation that is the statement's result.
func (b *builder) result(r *relation, columns []Output) *Groups {
	g := &Groups{
		Keys: r.groups, Sets: r.sets, Columns: columns, Having: r.having, Limits: r.limits, Offsets: r.offsets,
		Hidden: r.hidden, Distinct: r.merges, Filled: r.filled,
	}
	for _, e := range r.chosen {
		key := IndexOf(g.Keys, e)
		if key < 0 || g.Sets != nil {
			b.refuse(errHiddenKey)
			break
		}
		g.Chosen = g.Chosen.With(key)
	}
	return g
}

// filter applies a condition to a relation's aggregated rows. One that reads only keys keeps or drops
// whole groups by their rows' values, and so becomes a condition on those rows.
func (r *relation) filter(condition *expr.Expr) {
	if !r.grouped() {
		r.having = append(r.having, condition)
		return
	}
	for _, e := range condition.Conjuncts() {
		switch {
		case r.cut() || r.filled:
			r.hidden = true
		case r.sets == nil && !e.Contains(func(node *expr.Expr) bool { return node.Kind == expr.Aggregate }):
			r.where = append(r.where, e)
		default:
			r.having = append(r.having, e)
		}
	}
}

// groupBy lowers GROUP BY and HAVING, once the select list has been.
func (b *builder) groupBy(stmt *pg.SelectStmt, s *scope, r *relation, as use) {
	k := &keyReader{builder: b, scope: s, row: &r.row}
	sets := k.clause(stmt)
	if sets != nil && as != asResult {
		b.unsupported("ROLLUP, CUBE or GROUPING SETS, in a subquery that is joined or tested,")
	}
	var having *expr.Expr
	if stmt.GetHavingClause() != nil {
		having = b.resolve(b.expr(stmt.GetHavingClause(), s), s)
	}
	b.orderBy(stmt, s, r)
	s.aggregated = s.aggregated || len(stmt.GetGroupClause()) > 0 || having != nil && !s.oneRow
	for i, key := range k.keys {
		k.keys[i] = b.resolve(key, s)
	}
	b.resolveColumns(s, r)
	if s.aggregated && r.aggregated {
		having = b.regroup(r, k.keys, having)
	}
	if s.aggregated {
		r.groups, r.sets = k.keys, sets
	}
	if len(stmt.GetGroupClause()) > 0 && len(k.keys) == 0 {
		b.groupByConstant(k, r, as)
	}
	if s.aggregated && !r.grouped() && (r.filled || len(r.chosen) > 0) {
		b.refuse(errPartialTotal)
	}
	r.aggregated = r.aggregated || s.aggregated
	if having != nil && as == asResult {
		r.filter(having)
	} else if having != nil {
		r.having = append(r.having, having)
	}
}

// groupByConstant lowers a GROUP BY that makes one group of all rows, and none of no rows.
func (b *builder) groupByConstant(k *keyReader, r *relation, as use) {
	if as != asResult || k.hasSets {
		b.unsupported("this GROUP BY of a constant")
	}
	r.having = append(r.having, expr.New(expr.Op, ">", expr.New(expr.Aggregate, "count", expr.New(expr.Call, "count", expr.Star)), zero))
}

// Same reports whether two trees are one expression. A column whose table is not known is taken to
// be any of that name: PostgreSQL would refuse it if there were two.
func Same(a, b *expr.Expr) bool {
	if a == b {
		return true
	}
	switch {
	case a.Kind != b.Kind || a.Name != b.Name || !slices.Equal(a.Parts, b.Parts):
		return false
	case a.Kind == expr.Literal:
		return a.Value.Kind == b.Value.Kind && a.Value.Text == b.Value.Text && a.Value.Num == b.Value.Num
	case a.Kind == expr.Param:
		return a.Number == b.Number
	}
	return (a.Source == b.Source || a.Source == nil || b.Source == nil) && slices.EqualFunc(a.Args, b.Args, Same)
}

// IndexOf returns the place of the first item that is the Same as e, or -1.
func IndexOf(list []*expr.Expr, e *expr.Expr) int {
	return slices.IndexFunc(list, func(item *expr.Expr) bool { return Same(item, e) })
}

// The names of the Aggregate nodes that are no calls of aggregates. Like those, they have a value
// for each group that is no function of its keys.
const (
	// GroupingCall is GROUPING(...), with the keys as the arguments of Args[0].
	GroupingCall = "grouping"
	// unusable stands for a window function, a subquery beside groups, or an aggregate that counts rows which fill gaps.
	unusable = "unusable"
)

// isOutput reports whether a result column is a number that is computed from the group's rows alone.
func isOutput(e *expr.Expr) bool {
	calls := Aggregates(e)
	return len(calls) > 0 && !readsRow(e) &&
		!slices.ContainsFunc(calls, func(call *expr.Expr) bool { return !NumericAggregates[call.Name] })
}
