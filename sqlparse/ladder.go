package sqlparse

import (
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

const (
	maxLadderColumns = 1664 // PostgreSQL's limit on a select list
	maxLadderSize    = 20 * flatten.MaxSize
)

// Ladder is a query at several radii, as one SELECT that reads its tables once.
type Ladder struct {
	SQL    string
	Params []Value

	query *Query
	steps int // how many radii and windows it measures
	radii []float64
}

var (
	errRadii = refusal.New(refusal.Limit, "a radius is negative or too large for this query",
		"Give radii nearer to the query's own.")
	errUnordered = refusal.New(refusal.Unsupported, "the range compares dates as text that does not have the year first, so not in order of time",
		"Convert the column, as in to_date(day, 'MM/DD/YYYY').")
	errSharedRadius = refusal.New(refusal.Unsupported, "the radius is also used outside the distance test, where ANALYZE cannot vary it",
		"Use it in that one test only. For a density, ask for the count: the explanation gives each ring's.")
)

// Ladder makes the statement that ANALYZE runs. Each aggregate is repeated with a FILTER for each
// radius, and WHERE keeps the query's own conditions, at the largest radius, for an index to use.
// The error is a *Refusal.
func (q *Query) Ladder(radii []float64) (*Ladder, error) { return q.LadderWithWindows(radii, nil) }

// LadderWithWindows is Ladder for a range, with a further step after the radii for each window.
// The windows must lie within the largest radius.
func (q *Query) LadderWithWindows(radii []float64, windows []Window) (*Ladder, error) {
	steps := len(radii) + len(windows)
	if len(radii) == 0 || !(slices.Min(radii) >= 0) {
		return nil, exported(errRadii)
	}
	keys := q.grouping.ladderKeys()
	if steps*len(q.plan.Outputs)+len(keys) > maxLadderColumns {
		return nil, exported(refusal.TooLarge("aggregates, counting each radius", maxLadderColumns))
	}
	if q.match.IsUnordered() {
		return nil, exported(errUnordered)
	}
	fixed := slices.Concat(q.match.Rest, q.plan.From, keys)
	for _, output := range q.plan.Outputs {
		fixed = append(fixed, q.match.WithoutCenter(output.Expr))
	}
	if q.match.SharesRadius(expr.All(fixed...)) {
		return nil, exported(errSharedRadius)
	}
	outermost := q.match.Around(slices.Max(radii))
	if outermost == nil {
		return nil, exported(errRadii)
	}
	var columns []*expr.Expr
	for _, within := range q.stepConditions(radii, windows) {
		if within == nil {
			return nil, exported(errRadii)
		}
		for _, output := range q.plan.Outputs {
			columns = append(columns, flatten.MapAggregates(guardDivision(output.Measured), func(call *expr.Expr) *expr.Expr {
				return call.With(append(slices.Clip(call.Args), within)...)
			}))
		}
	}
	if expr.All(columns...).Size() > maxLadderSize {
		return nil, exported(refusal.TooLarge("terms, counting each radius", maxLadderSize))
	}
	var p expr.Printer
	list := func(items []*expr.Expr) string {
		texts := make([]string, len(items))
		for i, item := range items {
			texts[i] = p.Print(item)
		}
		return strings.Join(texts, ", ")
	}
	l := &Ladder{query: q, steps: steps, radii: slices.Clone(radii)}
	l.SQL = "SELECT " + list(slices.Concat(columns, keys)) + " FROM " + list(q.plan.From) +
		" WHERE " + p.Print(expr.All(append(slices.Clip(q.match.Rest), outermost)...)) + groupClause(len(columns), len(keys))
	for _, number := range p.Params {
		l.Params = append(l.Params, q.params[number-1])
	}
	return l, nil
}

// guardDivision makes a ratio of aggregates NULL, and not an error, at a radius that holds no rows.
func guardDivision(e *expr.Expr) *expr.Expr {
	if e.Kind == expr.Aggregate || len(flatten.Aggregates(e)) == 0 {
		return e
	}
	if e = e.MapArgs(guardDivision); e.Is(expr.Op, "/", 2) && e.Args[1].Varies() {
		return e.WithArg(1, expr.New(expr.Call, "nullif", e.Args[1], expr.Constant(datum.Quoted("0"))))
	}
	return e
}

// Answers reads the result row. For each radius, and then each window, it returns what Query.Answers would.
func (l *Ladder) Answers(row []Value) [][]float64 {
	outputs := l.query.plan.Outputs
	answers := make([][]float64, l.steps)
	for step := range answers {
		for i, output := range outputs {
			value := math.NaN()
			if len(row) == l.steps*len(outputs) {
				value = answer(output.Expr, row[step*len(outputs)+i])
			}
			answers[step] = append(answers[step], value)
		}
	}
	return answers
}
