package sqlparse

import "github.com/xaxa-sql/xaxa/sqlparse/internal/expr"

// Window is a stretch of a range's axis, in the terms of Query.Center. It holds or leaves out its
// ends as the query does.
type Window struct{ From, To float64 }

// OpenEnds reports whether a range leaves out the rows at its start, and those at its end.
func (q *Query) OpenEnds() [2]bool { return q.match.Region.OpenEnds() }

// stepConditions returns the condition that selects each radius, and then each window. One that is
// out of range is nil.
func (q *Query) stepConditions(radii []float64, windows []Window) (conditions []*expr.Expr) {
	for _, radius := range radii {
		conditions = append(conditions, q.match.At(radius))
	}
	for _, w := range windows {
		conditions = append(conditions, q.match.Region.Between(w.From, w.To))
	}
	return conditions
}
