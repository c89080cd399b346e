package flatten

import (
	"slices"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

var errNested = refusal.New(refusal.Grouped, "the query aggregates the result of another aggregate, in a way that one aggregate cannot",
	"Use one level of aggregation. Only a sum of counts or sums, a min of minima, a max of maxima and a count of groups are read as one.")

// regroup rewrites a select list and a HAVING that aggregate a relation's groups, by other keys, so
// that they aggregate the rows under those groups.
func (b *builder) regroup(r *relation, keys []*expr.Expr, having *expr.Expr) *expr.Expr {
	switch {
	case r.cut():
		return b.refuse(errInnerLimit)
	case !r.grouped() || len(r.having) > 0 || r.hidden || r.merges || r.sets != nil || slices.ContainsFunc(keys, hasAggregate):
		return b.refuse(errNested)
	}
	merged := slices.DeleteFunc(slices.Clone(r.groups), func(key *expr.Expr) bool { return IndexOf(keys, key) >= 0 })
	collapse := func(call *expr.Expr) *expr.Expr {
		if !NumericAggregates[call.Name] {
			return call
		}
		if e := collapsed(call, merged); e != nil && (!r.filled || hasAggregate(call.Args[0])) {
			return e
		}
		return b.refuse(errNested)
	}
	for i := range r.columns {
		r.columns[i].expr = MapAggregates(r.columns[i].expr, collapse)
	}
	if having == nil {
		return nil
	}
	return MapAggregates(having, collapse)
}

func hasAggregate(e *expr.Expr) bool { return len(Aggregates(e)) > 0 }

// collapsed returns what an aggregate of groups is as an aggregate of their rows, or nil if it is
// none. merged holds the keys by which the groups that it takes together differ.
func collapsed(outer *expr.Expr, merged []*expr.Expr) *expr.Expr {
	call, filters := outer.Args[0], outer.Args[1:]
	if len(call.Args) != 1 || slices.ContainsFunc(filters, hasAggregate) {
		return nil
	}
	arg, isPlain := call.Args[0], call.Kind == expr.Call
	isExtreme := outer.Name == "min" || outer.Name == "max"
	switch {
	case !hasAggregate(arg) && (isExtreme || call.Name == expr.Distinct):
		return outer // A value that comes again changes nothing.
	case !isPlain:
		return nil
	case outer.Name == "count" && len(merged) > 0 && (arg == expr.Star || arg.Equals(1)):
		text := sentence{words: "ROW("} // As a row, NULL is counted too.
		text.list("", ", ", merged)
		return countDistinct(text.end(expr.Row, ")"), filters)
	case outer.Name == "count" && len(merged) == 1 && Same(arg, merged[0]):
		return countDistinct(arg, filters)
	case !hasAggregate(arg):
		return nil
	case len(merged) == 0 && len(filters) == 0 && isExtreme: // It is an aggregate of one value.
		return arg
	case len(merged) == 0 && len(filters) == 0 && (outer.Name == "sum" || outer.Name == "avg"):
		return widened(arg)
	}
	return combined(outer.Name, arg, filters)
}

// combined reads a sum of counts or of sums, a min of minima and a max of maxima.
func combined(function string, part *expr.Expr, filters []*expr.Expr) *expr.Expr {
	if function == "sum" && part.Is(expr.Call, "coalesce", 2) && part.Args[1].Equals(0) {
		if total := combined(function, part.Args[0], filters); total != nil {
			return part.WithArg(0, total)
		}
	}
	if part.Kind != expr.Aggregate || part.Args[0].Kind != expr.Call {
		return nil
	}
	total := part.With(slices.Concat(part.Args, filters)...)
	switch {
	case function == "sum" && (part.Name == "count" || part.Name == "sum"):
		return widened(total)
	case function == part.Name && (function == "min" || function == "max"):
		return total
	}
	return nil
}

// widened makes a number divide as the sum of some bigints does, which keeps the fraction.
func widened(e *expr.Expr) *expr.Expr {
	if expr.IsFractional(e) {
		return e
	}
	return expr.New(expr.Cast, "numeric", e)
}

func countDistinct(arg *expr.Expr, filters []*expr.Expr) *expr.Expr {
	call := expr.Words(expr.Distinct, []string{"count(DISTINCT ", ")"}, arg)
	return expr.New(expr.Aggregate, "count", append([]*expr.Expr{call}, filters...)...)
}

// deduplicate turns a SELECT DISTINCT of rows into the GROUP BY of all its columns.
func (r *relation) deduplicate() {
	for _, c := range r.columns {
		if c.expr.Varies() && IndexOf(r.groups, c.expr) < 0 {
			r.groups = append(r.groups, c.expr)
		}
	}
	for _, source := range r.stars {
		r.groups = append(r.groups, columnOf(source, ""))
	}
	r.aggregated, r.distinct = true, false
}

// bounded reports whether a relation's own conditions may hold a region. As a table of its own it
// would be another source for each region.
func (r *relation) bounded() bool {
	return slices.ContainsFunc(r.where, func(condition *expr.Expr) bool { return condition.Contains(mayBeRegion) })
}

var regionTests = expr.Set(`st_dwithin st_3ddwithin st_within st_contains st_covers st_coveredby st_intersects && <@ @>`)

// mayBeRegion reports whether e compares something with a bound, or tests where it lies.
func mayBeRegion(e *expr.Expr) bool {
	return e.IsOrdering() && e.Args[0].Varies() != e.Args[1].Varies() || e.Kind != expr.Column && regionTests[e.Name]
}
