package region

import (
	"math"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// OpenEnds reports whether a range leaves out the rows at its start, and those at its end.
func (r *Region) OpenEnds() [2]bool {
	return [2]bool{r.Metric == span && !r.ends[0][0], r.Metric == span && !r.ends[0][1]}
}

// Between returns the conditions that select the rows of a range's axis from one place to another,
// with the range's own ends. It is nil for any other region, and if a place is out of range.
func (r *Region) Between(from, to float64) *expr.Expr {
	if r.Metric != span || r.Scale != 0 || r.Radius == 0 {
		return nil
	}
	if r.stretch != nil {
		return r.stretch(from, to)
	}
	axis, start := r.place(from)
	_, end := r.place(to)
	return between(axis, start, end, r.ends[0])
}

// place returns a range's axis, and a constant for a place on it that compares with the axis as the
// range's own bounds do.
func (r *Region) place(at float64) (axis, constant *expr.Expr) {
	if !r.absolute {
		// The place is a bound of the window that reaches to it: axis >= start AND axis <= end.
		window := r.at(math.Abs(at - r.Center[0]))
		if window == nil || len(window.Args) != 2 {
			return nil, nil
		}
		bound := window.Args[0]
		if at > r.Center[0] {
			bound = window.Args[1]
		}
		if !bound.IsOrdering() {
			return nil, nil
		}
		return bound.Args[0], bound.Args[1]
	}
	if axis = r.parts[0]; r.Unit != seconds || expr.EpochOf(axis) != nil {
		return axis, expr.Number(at)
	}
	instant, ok := datum.FromEpoch(at)
	if !ok {
		return nil, nil
	}
	return axis, typed(instant.Time.In(time.UTC).Format(expr.TimestampLayout), "timestamptz")
}
