package region

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

func mentionsDistance(e *expr.Expr) bool {
	return e.Contains(func(node *expr.Expr) bool {
		return node.Varies() && (node.Kind == expr.Call || node.Kind == expr.Op) &&
			(isDistanceWord(node) || node.Is(expr.Op, "*", 2) && node.Args[0].Varies() && node.Args[1].Varies() && sharesColumn(node))
	})
}

// sharesColumn reports whether both arguments of e read one column.
func sharesColumn(e *expr.Expr) bool {
	var first *expr.Expr
	e.Args[0].Contains(func(node *expr.Expr) bool { first = node; return node.Kind == expr.Column })
	return e.Args[1].Contains(func(node *expr.Expr) bool { return node.Kind == expr.Column && node.Name == first.Name })
}

// distance reads a function or an operator that gives a distance. Both results are nil for all else.
func (rd *reader) distance(e *expr.Expr) (*measure, *failure) {
	if e.Kind != expr.Call && e.Kind != expr.Op || len(e.Args) < 2 || !isDistanceWord(e) || e.Name == "^" {
		return nil, nil
	}
	for _, read := range distanceReaders() {
		if m, failed := read(rd, e); m != nil || failed != nil {
			return m, failed
		}
	}
	return nil, nil
}

// profile finds the one distance on which the formula depends, and gives a shape to each term that
// measures it. Both results are nil if the formula holds no distance.
func (f *formula) profile() (*measure, *failure) {
	var found *measure
	failed, stray := f.failed, false
	var visit func(t *term)
	visit = func(t *term) {
		m, why := f.core(t)
		switch failed = cmp.Or(failed, why); {
		case m != nil && found != nil && (m.distance() != found.distance() || !m.concentric(found)):
			failed = cmp.Or(failed, fail(errMixed))
		case m != nil:
			found = m
		case why == nil && t.class == general:
			for _, arg := range t.args {
				visit(arg)
			}
		case t.class != constant && !slices.Contains(f.unfitted, t):
			stray = true
		}
	}
	visit(f.root)
	switch {
	case failed != nil:
		return nil, failed
	case slices.ContainsFunc(f.unfitted, func(t *term) bool { return !f.fitSineSquared(t) }):
		return nil, fail(errInconsistent)
	case found != nil && stray:
		return nil, &failure{errRowRadius, found}
	case found != nil && f.truncates && found.Metric != sphere:
		return nil, &failure{errRounded, found}
	}
	return found, nil
}

// core matches a term that is, by itself, a function of a distance.
func (f *formula) core(t *term) (m *measure, failed *failure) {
	if t.op == opDistance {
		t.shape = func(d float64) float64 { return d }
		return t.measure, nil
	}
	for _, read := range formulaReaders(t.class) {
		if m, failed = read(f, t); m != nil || failed != nil {
			return m, failed
		}
	}
	return nil, nil
}

// at is the formula's value at a distance from the center, once it has been profiled.
func (f *formula) at(distance float64) float64 { return f.root.eval([]float64{distance}) }

// scale returns k if the formula is k times the distance, plus a constant on a sphere, and 0 if not.
func (f *formula) scale(m *measure) float64 {
	probes := []float64{1e-9, 1e-3, 0.1, 3, 1e3, 1e9}
	unit, offset := 1.0, 0.0
	if m.Metric == sphere {
		probes, unit, offset = []float64{1e-4, 1e-2, 0.3, 2, 3}, m.PerRadian, f.at(0)
	}
	k := (f.at(unit) - offset) / unit
	for _, d := range probes {
		if !(math.Abs((f.at(d*unit)-offset)/(k*d*unit)-1) < 1e-6) {
			return 0
		}
	}
	return datum.Significant(k, 13)
}

// comparison reads a comparison of a formula with a constant.
func (rd *reader) comparison(e *expr.Expr) (*Region, *failure) {
	subject, limit := e.Args[0], e.Args[1]
	if !mentionsDistance(e) {
		return nil, nil
	}
	if limit.Varies() {
		subject, limit = expr.New(expr.Op, "-", subject, limit), expr.Number(0)
	}
	f := rd.compile(subject)
	m, failed := f.profile()
	if m == nil {
		return nil, failed
	}
	if f.pole != nil && (f.at(0) != 0 || f.scale(m) == 0) {
		other := rd.compile(subject)
		other.antipodal = true
		if opposite, _ := other.profile(); opposite != nil && other.at(0) == 0 && other.scale(opposite) != 0 {
			f, m = other, opposite
		}
	}
	bound, ok := number(limit)
	if !ok {
		return nil, &failure{errRadius, m}
	}
	if !e.IsOrdering() {
		return nil, &failure{errEquality, m}
	}
	s := solver{formula: f, measure: m, op: e.Name, bound: bound}
	r, why := s.solve(limit, func(value float64) *expr.Expr {
		if !finite(value) {
			return nil
		}
		return e.With(subject, expr.Number(value))
	})
	if why != nil {
		return nil, &failure{why, m}
	}
	r.nulls = s.holds(math.NaN()) && m.Metric == sphere
	if len(r.Center) == 1 && len(r.parts) == 1 && r.text != r.Axes[0] && r.Axes[0] == rd.text(r.parts[0]) {
		return rd.absoluteRange(r), nil
	}
	return r, nil
}

// withoutGuard drops from a CASE the branch that gives 0 at the center itself, where the law of
// cosines may fail by rounding: CASE WHEN lat = a AND lon = b THEN 0 ELSE ... END.
func (f *formula) withoutGuard(e *expr.Expr) *expr.Expr {
	isGuard := func(e *expr.Expr) bool {
		return e.Is(expr.Case, "", 3) && e.Args[1].Equals(0) && e.Args[0].Kind == expr.And
	}
	if !isGuard(e) || e.Args[2].Contains(isGuard) {
		return e
	}
	m, _ := f.compile(e.Args[2]).profile()
	if m == nil || len(e.Args[0].Args) != len(m.Axes) {
		return e
	}
	for i, axis := range m.Axes {
		if !slices.ContainsFunc(e.Args[0].Args, func(test *expr.Expr) bool {
			if !test.Is(expr.Op, "=", 2) {
				return false
			}
			row, fixed, _, failed := sides(test)
			return failed == nil && f.text(uncast(row)) == axis && numbers(fixed) != nil && nearly(numbers(fixed)[0], m.Center[i])
		}) {
			return e
		}
	}
	return e.Args[2]
}

// tidy rounds away the noise of a few floating-point steps.
func tidy(f float64) float64 { return datum.Tidy(f, 0) }
