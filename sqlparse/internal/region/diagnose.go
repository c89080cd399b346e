package region

import (
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/fold"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// buried looks for a distance test inside a condition that is not one.
func (rd *reader) buried(e *expr.Expr) *failure {
	m := rd.measureIn(e)
	switch {
	case m == nil:
		return nil
	case e.Kind == expr.Or:
		return &failure{errOr, m}
	case e.Kind == expr.Not, e.Kind == expr.Is && (e.Name == "IS NOT TRUE" || e.Name == "IS FALSE"):
		return &failure{errNot, m}
	}
	return &failure{errBuried, m}
}

// measureIn returns the measure of the first distance test that lies under e.
func (rd *reader) measureIn(e *expr.Expr) *measure {
	for _, arg := range e.Args {
		if !arg.Varies() {
			continue
		}
		if !fold.IsPredicate(arg) || arg.Kind != expr.Op && arg.Kind != expr.Call {
			if m := rd.measureIn(arg); m != nil {
				return m
			}
			continue
		}
		for _, condition := range fold.Conditions(arg) {
			if r, failed := rd.test(condition); r != nil {
				return &r.measure
			} else if failed != nil && failed.measure != nil {
				return failed.measure
			}
		}
	}
	return nil
}

// diagnose says why no region was found.
func (rd *reader) diagnose(plan *flatten.Plan, c *candidates) *refusal.Error {
	if len(c.failures) > 0 {
		return c.failures[0].why
	}
	if slices.ContainsFunc(c.loose, func(r *Region) bool { return finite(r.Radius) && !r.wraps }) {
		return errLoose
	}
	for _, output := range plan.Outputs {
		if rd.measureIn(expr.All(output.Expr, output.Expr)) != nil || rd.hasRange(output.Expr) {
			return errUnshared
		}
	}
	if rd.measureIn(expr.New(expr.Array, "", plan.From...)) != nil {
		return errBuried
	}
	for _, e := range plan.Where {
		if why := rd.unreadBound(e); why != nil {
			return why
		}
		if e.Kind == expr.Or && rd.hasRange(e) {
			return errRangeOr
		}
	}
	if len(c.bounds) > 0 {
		return errBounds
	}
	return errNoRegion
}

// hasRange reports whether both ends of a range are set somewhere in e.
func (rd *reader) hasRange(e *expr.Expr) bool {
	var bounds []bound
	for node := range e.Nodes() {
		bounds = append(bounds, rd.bounds(node)...)
	}
	return slices.ContainsFunc(rd.ranges(bounds), func(r *Region) bool { return !r.IsOpen() })
}

// unreadBound explains a comparison with a constant that was not taken as a bound.
func (rd *reader) unreadBound(e *expr.Expr) *refusal.Error {
	if !e.IsOrdering() || rd.bounds(e) != nil || mentionsDistance(e) {
		return nil
	}
	limit := e.Args[1]
	_, zoneKnown := rd.env.Zone()
	_, orderKnown := rd.env.DateOrder()
	switch {
	case isUncorrelated(limit):
		return errRowCenter
	case limit.Varies():
		return nil
	case !zoneKnown || !orderKnown:
		return errZone
	case limit.Contains(func(node *expr.Expr) bool {
		text, _ := stringOf(node)
		return expr.ReadsClock(node) || datum.ReadsClock(text)
	}):
		return errClock
	}
	return errBounds
}
