package flatten

import (
	"slices"
	"strconv"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

func isUnionAll(stmt *pg.SelectStmt) bool {
	return stmt.GetOp() == pg.SetOperation_SETOP_UNION && stmt.GetAll()
}

// branches lowers the SELECTs of a UNION ALL.
func (b *builder) branches(stmt *pg.SelectStmt, s *scope) (all []*relation) {
	for _, side := range []*pg.SelectStmt{stmt.GetLarg(), stmt.GetRarg()} {
		if isUnionAll(side) && side.GetWithClause() == nil && side.GetLimitCount() == nil && side.GetLimitOffset() == nil && b.enter() {
			all = append(all, b.branches(side, s)...)
			b.leave()
		} else {
			all = append(all, b.query(side, s, asRows))
		}
	}
	return all
}

// union lowers a UNION ALL to a relation that reads it as one table.
func (b *builder) union(stmt *pg.SelectStmt, s *scope, r *relation) {
	all := b.branches(stmt, s)
	first, source := all[0], b.source("union_all")
	isListed := !slices.ContainsFunc(all, func(branch *relation) bool {
		return len(branch.stars) > 0 || len(branch.columns) != len(first.columns)
	})
	if len(first.stars) > 0 {
		r.stars = []*expr.Source{source}
	}
	for i := range first.columns {
		written := first.columns[i].name
		if isListed {
			first.columns[i].name = positional(i)
		}
		r.columns = append(r.columns, column{written, columnOf(source, first.columns[i].name)})
	}
	if !slices.ContainsFunc(all, func(branch *relation) bool { return branch.aggregated || branch.distinct }) {
		r.where = hoistRegions(all, source, isListed)
	} else if slices.ContainsFunc(all, (*relation).bounded) {
		b.refuse(errNested)
	}
	selects := make([]*expr.Expr, len(all))
	for i, branch := range all {
		selects[i] = branch.subquery(i == 0)
	}
	var text sentence
	text.list("(", " UNION ALL ", selects)
	r.from = append(r.from, expr.Expr{Kind: expr.Table, Name: "LATERAL ", Source: source}.With(text.end(expr.Subquery, ")")))
}

func positional(index int) string { return "column" + strconv.Itoa(index+1) }

// hoistRegions takes the bounds and distance tests that all branches have out of them, and returns
// them as conditions on the union. Branches whose columns are listed gain those that the tests read.
func hoistRegions(all []*relation, source *expr.Source, isListed bool) (hoisted []*expr.Expr) {
	if !isListed && slices.ContainsFunc(all, func(branch *relation) bool { return len(branch.stars) != 1 || len(branch.columns) > 0 }) {
		return nil
	}
	for _, branch := range all {
		if len(branch.where) > 0 {
			branch.where = expr.All(branch.where...).Conjuncts()
		}
	}
	for _, condition := range slices.Clone(all[0].where) {
		if !mayBeRegion(condition) || condition.Contains(isSubquery) {
			continue
		}
		twins := takeTwins(all, condition, isListed)
		if twins == nil {
			continue
		}
		hoisted = append(hoisted, onUnion(twins, func(columns []*expr.Expr) *expr.Expr {
			if !isListed { // SELECT * of tables that are alike, as partitions are.
				return columnOf(source, columns[0].Name)
			}
			return columnOf(source, positional(columnFor(all, columns)))
		}))
	}
	return hoisted
}

// takeTwins removes from each branch a condition that differs from the given one only in its
// columns, and returns them. If some branch has none, it removes nothing.
func takeTwins(all []*relation, condition *expr.Expr, anyNames bool) (twins []*expr.Expr) {
	var blank func(*expr.Expr) *expr.Expr
	blank = func(e *expr.Expr) *expr.Expr {
		switch {
		case e.Kind != expr.Column:
			return e.MapArgs(blank)
		case anyNames:
			return columnOf(nil, "")
		}
		return columnOf(nil, e.Name)
	}
	shape := blank(condition)
	for _, branch := range all {
		i := slices.IndexFunc(branch.where, func(e *expr.Expr) bool { return Same(blank(e), shape) })
		if i < 0 {
			return nil
		}
		twins = append(twins, branch.where[i])
	}
	for i, branch := range all {
		branch.where = slices.DeleteFunc(branch.where, func(e *expr.Expr) bool { return e == twins[i] })
	}
	return twins
}

// onUnion returns the first of some twins, with each column replaced by what is made of it and its counterparts.
func onUnion(twins []*expr.Expr, replace func(columns []*expr.Expr) *expr.Expr) *expr.Expr {
	if twins[0].Kind == expr.Column {
		return replace(twins)
	}
	args := make([]*expr.Expr, len(twins[0].Args))
	for i := range args {
		parts := make([]*expr.Expr, len(twins))
		for j, twin := range twins {
			parts[j] = twin.Args[i]
		}
		args[i] = onUnion(parts, replace)
	}
	return twins[0].With(args...)
}

// columnFor returns the position at which each branch selects its one of the values, adding it if need be.
func columnFor(all []*relation, values []*expr.Expr) int {
	count := len(all[0].columns)
	for position := range count {
		matches := 0
		for i, branch := range all {
			if Same(branch.columns[position].expr, values[i]) {
				matches++
			}
		}
		if matches == len(all) {
			return position
		}
	}
	for i, branch := range all {
		branch.columns = append(branch.columns, column{positional(count), values[i]})
	}
	return count
}
