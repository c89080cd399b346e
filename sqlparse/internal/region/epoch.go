package region

import (
	"math"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// wholeEpoch reads extract(epoch FROM t) that is made a whole number. It returns the call, and how far
// below each whole number the seconds that become it begin. The call is nil for all else.
func wholeEpoch(e *expr.Expr) (epoch *expr.Expr, below float64) {
	if inner := castTo(e, "int4", "int8"); inner != nil {
		e, below = uncast(inner), 0.5
	}
	if e.Is(expr.Call, "floor", 1) {
		e, below = uncast(e.Args[0]), 0
	} else if below == 0 {
		return nil, 0
	}
	if expr.EpochOf(e) == nil {
		return nil, 0
	}
	return e, below
}

// epochBound reads a bound on a time's whole seconds, or on its milliseconds, as one on its seconds.
func epochBound(e *expr.Expr) (b bound, ok bool) {
	if !e.IsOrdering() || !e.Args[0].Varies() {
		return b, false
	}
	side := uncast(e.Args[0])
	b = bound{condition: e, upper: e.Name[0] == '<', closed: len(e.Name) == 2}
	if b.place, ok = e.Args[1].Float(); !ok {
		return b, false
	}
	switch epoch, below := wholeEpoch(side); {
	case epoch != nil && b.upper == b.closed: // <= and >, which part the seconds after the limit's own
		b.axis, b.place, b.closed = epoch, math.Floor(b.place)+1-below, !b.upper
	case epoch != nil:
		b.axis, b.place, b.closed = epoch, math.Ceil(b.place)-below, !b.upper
	case side.Is(expr.Op, "*", 2) && side.Args[1].Equals(1000) && expr.EpochOf(uncast(side.Args[0])) != nil:
		b.axis, b.place = side.Args[0], b.place/1000
	default:
		return b, false
	}
	b.value = datum.Value{Kind: datum.Float, Num: b.place, Drifts: e.Args[1].Value.Drifts}
	return b, b.isTime() && !mentionsDistance(b.axis)
}
