package sqlparse

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/bucket"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/fold"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// grouping is what a query with GROUP BY knows about the rows of its result.
type grouping struct {
	*flatten.Groups
	// total is the same query without GROUP BY. It is nil if that has no region.
	total *plainQuery
	// frame is what the buckets are read on. It is nil if there are none.
	frame      *frame
	categories []category
	// limit is the number of rows from which on some groups may be missing.
	limit float64
	// dropsNulls is set if HAVING hides the groups whose numbers are all NULL. That changes no total, but
	// such a group may have rows.
	dropsNulls bool
}

// plainQuery is a query of one row, with the plan that it was read from.
type plainQuery struct {
	*Query
	folded *flatten.Plan
}

// narrowed reads a plan with further conditions.
func (x execution) narrowed(plan *flatten.Plan, conditions ...*expr.Expr) (*plainQuery, *refusal.Error) {
	folded := *plan
	folded.Groups, folded.Where = nil, slices.Concat(plan.Where, conditions)
	q, why := x.readPlain(&folded)
	if why != nil {
		return nil, why
	}
	return &plainQuery{q, &folded}, nil
}

var (
	errSeries = refusal.New(refusal.Grouped, "the rows that fill gaps cannot be matched with buckets of the query's range",
		"Select the series' value, give it constant bounds, and join it to a bucket of the column that has the range.")
	errSubtotals = refusal.New(refusal.Grouped, "a key of ROLLUP, CUBE or GROUPING SETS is not selected as it is, so totals look like groups",
		"Select each key as a column of its own.")
	errNothingWhole = refusal.New(refusal.Grouped, "HAVING, OFFSET or DISTINCT may hide groups, and the columns do not say which rows the others hold",
		"Select every key of GROUP BY, or remove that clause.")
)

// readGrouped recognizes a folded plan that has groups.
func (x execution) readGrouped(plan *flatten.Plan) (*Query, *refusal.Error) {
	if _, why := checkRow(plan); why != nil {
		return nil, why
	}
	g := &grouping{Groups: plan.Groups}
	total, why := x.narrowed(plan)
	if why != nil && why.Code != refusal.NoRegion {
		return nil, why
	}
	buckets := bucket.Read(g.Groups, x.speller.constants)
	if g.Sets != nil {
		buckets = slices.DeleteFunc(buckets, func(b *bucket.Bucket) bool { return b.Keys == 0 })
	}
	g.total, g.frame = total, x.findFrame(plan, total, buckets)
	if g.frame != nil && total != nil && isIncidental(total.Query) && !g.frame.keeps(total.Query) {
		g.total = nil
	}
	if g.total == nil && g.frame == nil {
		return nil, why
	}
	g.findCategories(buckets, x.speller)
	g.findLimit(plan.Outputs)
	if why := g.check(); why != nil {
		return nil, why
	}
	return g.query(), nil
}

// isIncidental reports whether a query's region is one bound on a number, as in fare > 0. Beside buckets
// of another axis, that is more likely a fixed condition.
func isIncidental(q *Query) bool {
	return q.Region.Metric == template.Range && !q.Structure.Axes.Time && q.Region.Window == nil &&
		len(q.Region.Ends) == 1 && slices.Contains(q.Region.Ends[0][:], template.Unbounded)
}

const rangelessCaution = "The query has no range, so xaxa chose this one. Add a range on the axis of its buckets to choose another."

// explained returns the same aggregate without its keys. If it has no region, it is given a made-up one.
func (g *grouping) explained() *plainQuery {
	if g.total == nil {
		return g.frame.plainQuery
	}
	return g.total
}

// query returns the one that is explained, but for how it reads a result.
func (g *grouping) query() *Query {
	q := *g.explained().Query
	if g.total == nil {
		q.Cautions = append(slices.Clip(q.Cautions), rangelessCaution)
	}
	q.grouping, q.Structure.Grouping = g, g.describe(q.speller)
	return &q
}

// describe lists the categories and the buckets, and then the keys that are neither.
func (g *grouping) describe(s speller) (keys template.Grouping) {
	p := s.printer()
	for _, c := range g.categories {
		keys = append(keys, template.Key{Name: g.Columns[c.column].Name, Text: c.text, Kind: template.Category})
	}
	settled := keysOf(g.categories)
	for i, e := range g.Keys {
		if settled.Has(i) {
			continue
		}
		key := template.Key{Text: p.Print(e), Kind: g.frame.kindOf(i)}
		key.Name = key.Text
		if column := g.columnOf(e); column >= 0 {
			key.Name = g.Columns[column].Name
		}
		keys = append(keys, key)
	}
	return keys
}

// columnOf returns the index of the result column that is e, or -1.
func (g *grouping) columnOf(e *expr.Expr) int {
	return slices.IndexFunc(g.Columns, func(c flatten.Output) bool { return flatten.Same(c.Expr, e) })
}

func (g *grouping) allKeys() flatten.KeySet { return flatten.FirstKeys(len(g.Keys)) }

// settlesAllKeys reports whether the columns tell each group from every other.
func (g *grouping) settlesAllKeys() bool {
	return (keysOf(g.categories) | g.frame.keys()) == g.allKeys()
}

// findLimit works out which results hold all groups. A limit of 0 says that none does.
func (g *grouping) findLimit(outputs []flatten.Output) {
	g.limit = math.Inf(1)
	for _, e := range g.Limits {
		if n, _ := e.Float(); !e.IsNull() {
			g.limit = min(g.limit, math.Floor(n))
		}
	}
	skips := func(offset *expr.Expr) bool { return !offset.Equals(0) && !offset.IsNull() }
	hiding := slices.DeleteFunc(fold.Conditions(g.Having...), func(e *expr.Expr) bool { return !hidesRows(e) })
	g.dropsNulls = len(hiding) == 1 && g.Sets == nil && !g.Filled && keepsNumbers(hiding[0], outputs)
	if g.Hidden || g.Distinct && !g.settlesAllKeys() || slices.ContainsFunc(g.Offsets, skips) || len(hiding) > 0 && !g.dropsNulls {
		g.limit = 0
	}
}

// keepsNumbers reports whether a condition holds wherever some output is not NULL, as Power BI's does.
func keepsNumbers(condition *expr.Expr, outputs []flatten.Output) bool {
	alternatives := []*expr.Expr{condition}
	if condition.Kind == expr.Or {
		alternatives = condition.Args
	}
	return !slices.ContainsFunc(outputs, func(output flatten.Output) bool {
		return plainOutput(output.Expr).Kind != expr.Aggregate || flatten.IndexOf(alternatives, expr.New(expr.Is, "IS NOT NULL", output.Expr)) < 0
	})
}

// hidesRows is false for the conditions of HAVING that every group with a row meets.
func hidesRows(condition *expr.Expr) bool {
	subject := testedForPresence(condition)
	if subject == nil {
		return true
	}
	subject = plainOutput(subject)
	return !subject.Is(expr.Aggregate, "count", 1) || subject.Args[0] != countAll
}

// check refuses a query of which no result could teach anything.
func (g *grouping) check() *refusal.Error {
	switch {
	case g.Filled && g.frame.filledAxis() < 0:
		return errSeries
	case g.Sets != nil && slices.ContainsFunc(g.Keys, func(key *expr.Expr) bool { return g.columnOf(key) < 0 }):
		return errSubtotals
	case g.limit == 0 && g.Sets == nil && !g.settlesAllKeys():
		return errNothingWhole
	}
	return nil
}
