package flatten

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// The names of the Syntax nodes that stand for the value of a series which fills gaps. Args[0] is
// what the series was joined to, and Args[1] the call of generate_series.
const (
	// Matched is a value that equals Args[0], once it is truncated to the unit Args[2], if there is one.
	Matched = "matched"
	// Slot is a value v for which v + Args[2] <= Args[0] < v + Args[3]. Either offset may be NULL, for none.
	Slot = "slot"
)

// IsSeriesValue reports whether e is a Matched or a Slot.
func IsSeriesValue(e *expr.Expr) bool {
	return e.Kind == expr.Syntax && (e.Name == Matched || e.Name == Slot)
}

var (
	errFillJoin = refusal.New(refusal.Grouped, "the join to generate_series does not give each row one bucket",
		"Join on bucket = slot, or on at >= slot AND at < slot + step, and group by the slot.")
	errFillCount = refusal.New(refusal.Grouped, "each aggregate also counts the rows that only fill gaps, or puts a number in their place",
		"Aggregate a column of the joined table, as in count(t.id), and fill gaps with 0 or NULL.")
)

// standIn says what replaces the columns of a FROM item that was left out of the flat query.
type standIn struct {
	source  *expr.Source
	columns map[string]*expr.Expr
	// fillsRows is set if the item is a series that was joined to rows, and not to groups.
	fillsRows bool
}

// resolve replaces the columns of the FROM item that was left out, if one was.
func (b *builder) resolve(e *expr.Expr, s *scope) *expr.Expr {
	if s.standIn == nil {
		return e
	}
	e = s.standIn.replace(e)
	if why := CheckSize(e); why != nil {
		return b.refuse(why)
	}
	return e
}

func (in *standIn) replace(e *expr.Expr) *expr.Expr {
	if e.Kind == expr.Column && e.Source == in.source {
		return in.columns[e.Name]
	}
	return e.MapArgs(in.replace)
}

// resolveColumns does so in a select list, and sets aside the aggregates that gap-filling falsifies.
func (b *builder) resolveColumns(s *scope, r *relation) {
	for i := range r.columns {
		c := &r.columns[i]
		if s.standIn != nil && s.standIn.fillsRows {
			c.expr = MapAggregates(c.expr, func(call *expr.Expr) *expr.Expr {
				if ignoresFillers(call, s.standIn.source) {
					return call
				}
				return expr.New(expr.Aggregate, unusable, call)
			})
		}
		if c.expr = b.resolve(c.expr, s); r.filled && hasAggregate(c.expr) && !showsGaps(c.expr) {
			c.expr = expr.New(expr.Aggregate, unusable, c.expr)
		}
	}
}

// ignoresFillers reports whether an aggregate passes over a row whose joined columns are all NULL.
func ignoresFillers(call *expr.Expr, series *expr.Source) bool {
	return !reads(call, series) && slices.ContainsFunc(call.Args[0].Args, isStrict)
}

// isStrict reports whether e is NULL wherever all columns are.
func isStrict(e *expr.Expr) bool {
	return e.Kind == expr.Column || (e.Kind == expr.Cast || e.Kind == expr.Op && e.Name != "||") && slices.ContainsFunc(e.Args, isStrict)
}

// showsGaps reports whether an expression of aggregates is NULL or 0 where they are NULL.
func showsGaps(e *expr.Expr) bool {
	switch {
	case e.Kind == expr.Aggregate:
		return true
	case e.Is(expr.Call, "coalesce", 2):
		return e.Args[1].Equals(0) && showsGaps(e.Args[0])
	case e.Kind == expr.Cast, e.Kind == expr.Call && (e.Name == "round" || e.Name == "nullif") && len(e.Args) > 0:
		return showsGaps(e.Args[0])
	}
	return e.Kind == expr.Op && !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool {
		if e.Name == "*" || e.Name == "/" {
			return arg.Varies() && !showsGaps(arg)
		}
		return !showsGaps(arg)
	})
}

func reads(e *expr.Expr, source *expr.Source) bool {
	return e.Contains(func(node *expr.Expr) bool { return node.Source == source })
}

// fillGaps lowers a FROM clause that is generate_series(...) LEFT JOIN rows or groups, leaving the
// series out. It is false, and has changed nothing, for any other.
func (b *builder) fillGaps(stmt *pg.SelectStmt, s *scope, r *relation) bool {
	join := stmt.GetFromClause()[0].GetJoinExpr()
	outer, inner := join.GetLarg(), join.GetRarg()
	if join.GetJointype() == pg.JoinType_JOIN_RIGHT {
		outer, inner = inner, outer
	} else if join.GetJointype() != pg.JoinType_JOIN_LEFT || join.GetIsNatural() {
		return false
	}
	before, trial, axis, joined := *b, *s, relation{}, relation{}
	b.fromItem(outer, &trial, &axis, position{})
	if len(axis.from) == 1 && len(axis.where) == 0 && len(axis.from[0].Args) == 1 && isSeries(axis.from[0].Args[0]) {
		b.sources = slices.Clip(before.sources)
		b.fromItem(inner, &trial, &joined, position{sole: true})
		if joined.grouped() || len(stmt.GetGroupClause()) > 0 && !joined.aggregated {
			*s, *r = trial, joined
			b.link(join, axis.from[0], s, r)
			return true
		}
	}
	before.steps = b.steps // The work has been done, and counts toward the limit.
	*b = before
	return false
}

func isSeries(e *expr.Expr) bool {
	return e.Kind == expr.Call && e.Name == "generate_series" && len(e.Args) >= 2 && !e.Varies()
}

// link reads the condition on which a series is joined.
func (b *builder) link(join *pg.JoinExpr, series *expr.Expr, s *scope, r *relation) {
	var links []*expr.Expr
	for _, name := range names(join.GetUsingClause()) {
		left, right := s.items[0].named(name), s.items[len(s.items)-1].named(name)
		if left != nil && right != nil {
			links = append(links, expr.New(expr.Op, "=", left, right))
		}
	}
	if join.GetQuals() != nil {
		for _, e := range b.expr(join.GetQuals(), s).Conjuncts() {
			switch {
			case reads(e, series.Source):
				links = append(links, e)
			case r.grouped():
				r.filter(e)
			default:
				r.where = append(r.where, e)
			}
		}
	}
	value := seriesValue(links, series)
	if value == nil || hasAggregate(value) || len(r.having) > 0 || r.hidden || r.cut() || r.sets != nil || r.filled {
		b.refuse(errFillJoin) // A group that was hidden before the join would pass for an empty one.
		value = null
	}
	s.standIn = &standIn{source: series.Source, columns: map[string]*expr.Expr{"column1": value}, fillsRows: !r.grouped()}
	r.filled = true
}

// seriesValue returns the Matched or Slot that the conditions make of a series' value, or nil.
func seriesValue(links []*expr.Expr, series *expr.Expr) *expr.Expr {
	sides := map[string][2]*expr.Expr{} // by operator, with the series on the right
	for _, e := range links {
		if !e.IsComparison() {
			return nil
		}
		if reads(e.Args[0], series.Source) {
			e = expr.New(expr.Op, expr.Mirrored[e.Name], e.Args[1], e.Args[0])
		}
		if reads(e.Args[0], series.Source) {
			return nil
		}
		sides[e.Name] = [2]*expr.Expr(e.Args)
	}
	equal, from, to := sides["="], sides[">="], sides["<"]
	switch {
	case len(links) == 1 && equal[0] != nil:
		return matched(equal[0], equal[1], series.Args[0])
	case len(links) != 2 || from[0] == nil || to[0] == nil || !Same(from[0], to[0]):
		return nil
	}
	start, end := offsetOf(from[1]), offsetOf(to[1])
	if start == nil || end == nil {
		return nil
	}
	return node(Slot, from[0], series.Args[0], start, end)
}

func matched(key, slot, series *expr.Expr) *expr.Expr {
	switch {
	case slot.Kind == expr.Column:
		return node(Matched, key, series)
	case slot.Is(expr.Cast, "date", 1) && slot.Args[0].Kind == expr.Column:
		return node(Matched, key, series, dayUnit)
	case slot.Is(expr.Call, "date_trunc", 2) && slot.Args[1].Kind == expr.Column:
		return node(Matched, key, series, slot.Args[0])
	}
	return nil
}

// offsetOf returns what is added to the series' column in e: NULL if nothing is, and nil if e is no such sum.
func offsetOf(e *expr.Expr) *expr.Expr {
	switch {
	case e.Kind == expr.Column:
		return null
	case len(e.Args) != 2 || e.Args[0].Kind != expr.Column || e.Args[1].Varies():
	case e.Is(expr.Op, "+", 2):
		return e.Args[1]
	case e.Is(expr.Op, "-", 2):
		return expr.New(expr.Op, "-", e.Args[1])
	}
	return nil
}

// node returns a Syntax node that prints as a call.
func node(name string, args ...*expr.Expr) *expr.Expr {
	var text sentence
	text.list(name+"(", ", ", args)
	return text.end(name, ")")
}

// seriesTarget lowers SELECT generate_series(...), which is that function in FROM. It is false for
// any other select list.
func (b *builder) seriesTarget(stmt *pg.SelectStmt, s *scope, r *relation) bool {
	if len(stmt.GetTargetList()) != 1 || len(stmt.GetFromClause()) > 0 {
		return false
	}
	target := stmt.GetTargetList()[0].GetResTarget()
	call, cast := target.GetVal().GetFuncCall(), target.GetVal().GetTypeCast()
	if cast != nil {
		call = cast.GetArg().GetFuncCall()
	}
	set := b.setFunction(call, s)
	if set == nil {
		return false
	}
	value := b.setTable(set, r)
	if cast != nil {
		value = b.cast(cast.GetTypeName()).With(value)
	}
	r.columns = []column{{targetName(target), value}}
	return true
}

// setTable adds a function that returns a set to a relation's FROM, and returns its column.
func (b *builder) setTable(set *expr.Expr, r *relation) *expr.Expr {
	source := b.source(set.Name)
	r.from = append(r.from, expr.Expr{Kind: expr.Table, Source: source, Parts: []string{"column1"}}.With(set))
	return columnOf(source, "column1")
}
