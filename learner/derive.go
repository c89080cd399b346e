package learner

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// This file derives avg(v) from sum(v) and count(v), and sum(v) from avg(v) and count(v).

// recipe says how a measure follows from a relative and a count.
type recipe struct {
	relative, count template.Measure
	how             memory.Derivation
}

var countOfRows = template.Aggregate("count", "*")

func recipeFor(measure template.Measure) (r recipe, ok bool) {
	r.count = template.Aggregate("count", measure.Argument)
	switch measure.Function {
	case "avg":
		r.relative, r.how = template.Aggregate("sum", measure.Argument), memory.Quotient
	case "sum":
		r.relative, r.how = template.Aggregate("avg", measure.Argument), memory.Product
	}
	return r, r.how != memory.AsGiven && !measure.Distinct
}

// operator is what is applied to the relative and the count.
func (r recipe) operator() template.Operator {
	if r.how == memory.Product {
		return template.Multiply
	}
	return template.Divide
}

// assuming returns the recipe that holds if the argument is never NULL.
func (r recipe) assuming() recipe { return recipe{r.relative, countOfRows, r.how} }

// targetsOf returns measures with their observations: those given, and those that surely follow from others.
func (m *RowModel) targetsOf(measures []template.Measure) []target {
	targets := make([]target, len(measures))
	for k, measure := range measures {
		if r, ok := recipeFor(measure); ok {
			targets[k] = m.targetBy(measure, r)
		} else {
			targets[k] = m.targetBy(measure)
		}
	}
	return targets
}

// targetBy takes a measure's values from each sheet as given, or else by the first recipe that it has the
// measures for.
func (m *RowModel) targetBy(measure template.Measure, recipes ...recipe) target {
	index := m.find(measure.Text)
	return m.targetOf(measure, index, func(s *sheet) (memory.Column, bool) {
		given, ok := s.column(index)
		for _, r := range recipes {
			relative, hasRelative := s.column(m.find(r.relative.Text))
			count, hasCount := s.column(m.find(r.count.Text))
			derived := memory.Column{Set: &s.Set, Aggregate: relative.Aggregate, Derived: r.how, By: count.Aggregate}
			// A value that was given is better, unless it is rounded and what it follows from is not.
			if hasRelative && hasCount && (!ok || r.count.Text != countOfRows.Text && s.Len() > 0 && derived.SlackAt(0) < given.SlackAt(0)) {
				return derived, true
			}
		}
		return given, ok
	})
}

// derive returns a target's own curve, or one that follows from other measures if that is clearly surer.
func (m *RowModel) derive(r request, t *target, own Curve) Curve {
	recipe, ok := recipeFor(t.measure)
	if !ok || !m.knowsMore(recipe.relative, t) {
		return own
	}
	const ifCertain, ifAssumed = 0.8, 0.5 // how wide its interval may be at most, as a share of the other's
	best := own
	if c := m.byCurves(r, recipe); c.surerThan(best, ifCertain) {
		best = c
	}
	var assumed Curve
	if wider := m.targetBy(t.measure, recipe, recipe.assuming()); len(wider.series) > len(t.series) {
		assumed = m.draw(r, []target{wider})[0]
	}
	if c := m.byCurves(r, recipe.assuming()); c.surerThan(assumed, ifCertain) {
		assumed = c
	}
	if assumed.surerThan(best, ifAssumed) && !m.showsNulls(r, t, recipe) {
		best = assumed
		best.Proofs = unproved(r.lens.Own, r.Radii) // What rests on an assumption is not proved.
		best.Assumption = fmt.Sprintf("%s is derived from %s and count(*), on the assumption that %s is never NULL.",
			t.measure.Text, recipe.relative.Text, t.measure.Argument)
	} else if best.Segments == nil && assumed.Segments == nil {
		best.Observations = max(best.Observations, assumed.Observations)
	}
	return best
}

// knowsMore reports whether a relative was answered where a target's own observations and cells are not from.
func (m *RowModel) knowsMore(relative template.Measure, t *target) bool {
	index := m.find(relative.Text)
	return m.grouped.has(relative.Text) || slices.ContainsFunc(m.sheets, func(s *sheet) bool {
		return slices.Contains(s.measures, index) && !slices.ContainsFunc(t.series, func(c memory.Column) bool { return c.Set == &s.Set })
	})
}

// byCurves applies a recipe to the curves of its two measures.
func (m *RowModel) byCurves(r request, recipe recipe) Curve {
	count := m.targetBy(recipe.count)
	if count.series == nil && !m.grouped.has(recipe.count.Text) {
		return Curve{}
	}
	args := []template.Formula{{Operator: template.Measured, Measure: 0}, {Operator: template.Measured, Measure: 1}}
	c, _ := Compute(template.Formula{Operator: recipe.operator(), Args: args}, m.draw(r, []target{m.targetBy(recipe.relative), count}))
	return c
}

// surerThan compares two curves at their own radius. An interval must be at most a share of the other's.
func (c Curve) surerThan(other Curve, share float64) bool {
	if c.Segments == nil || other.Segments == nil {
		return c.Segments != nil
	}
	p, q := c.At(c.own), other.At(c.own)
	if p.Extrapolated != q.Extrapolated {
		return q.Extrapolated
	}
	return p.High-p.Low < share*(q.High-q.Low)
}

// showsNulls reports whether the answers speak against count(*) as the count of a target's argument.
func (m *RowModel) showsNulls(r request, t *target, recipe recipe) bool {
	if slices.ContainsFunc(m.sheets, func(s *sheet) bool { return m.sheetShowsNulls(s, t.measure.Argument) }) {
		return true
	}
	rows := func(r request) Curve { return m.draw(r, []target{m.targetBy(countOfRows)})[0] }
	assumed := func(r request) Curve { return m.byCurves(r, recipe.assuming()) }
	count := m.targetBy(recipe.count)
	r.brief, r.Method = r.lens.Own > 0, Local
	return disagree(m.draw(r, []target{count})[0], rows(r)) || disagree(m.draw(r, []target{*t})[0], assumed(r)) ||
		m.refutes(count.series, rows) || m.refutes(t.series, assumed)
}

// sheetShowsNulls reports whether one answer has count(*), and beside it a sign of fewer values of an argument.
func (m *RowModel) sheetShowsNulls(s *sheet, argument string) bool {
	column := func(function string) (memory.Column, bool) {
		return s.column(m.find(template.Aggregate(function, argument).Text))
	}
	rows, hasRows := s.column(m.find(countOfRows.Text))
	count, hasCount := column("count")
	sum, hasSum := column("sum")
	avg, hasAvg := column("avg")
	product := memory.Column{Set: &s.Set, Aggregate: avg.Aggregate, Derived: memory.Product, By: rows.Aggregate}
	differ := func(i int, a, b *memory.Column) bool {
		const single = 1e-5 // The server adds up a column of type real in single precision.
		return math.Abs(a.At(i)-b.At(i)) > a.SlackAt(i)+b.SlackAt(i)+single*math.Abs(a.At(i))
	}
	for i := 0; i < s.Len() && hasRows; i++ {
		allNull := rows.At(i) > rows.SlackAt(i) && (hasSum && math.IsNaN(sum.At(i)) || hasAvg && math.IsNaN(avg.At(i)))
		if allNull || hasCount && differ(i, &count, &rows) || hasSum && hasAvg && differ(i, &sum, &product) {
			return true
		}
	}
	return false
}

// disagree reports whether two curves are both known at their own radius, and cannot both be right.
func disagree(a, b Curve) bool {
	p, q := a.At(a.own), b.At(a.own)
	margin := rounding * math.Abs(p.Estimate)
	return !p.Extrapolated && !q.Extrapolated && (p.High+margin < q.Low || q.High+margin < p.Low)
}

// refutes reports whether most of the latest values of a series lie outside what is expected of their regions.
func (m *RowModel) refutes(series memory.Series, expect func(request) Curve) bool {
	const tried = 5
	type value struct {
		*memory.Column
		index int
	}
	var values []value
	for k := range series {
		for i := range series[k].Entries {
			if !math.IsNaN(series[k].At(i)) {
				values = append(values, value{&series[k], i})
			}
		}
	}
	slices.SortFunc(values, func(a, b value) int { return cmp.Compare(b.Entries[b.index].Seq, a.Entries[a.index].Seq) })
	balance := 0
	for _, v := range values[:min(tried, len(values))] {
		q := v.Query(v.index)
		r, err := m.request(Question{Region: template.Region{Shape: q.Form.Shape, Center: unscaled(q), Radius: q.Radius, Window: q.Form.Window}, Method: Local})
		if err != nil {
			continue
		}
		r.brief = true
		p, y := expect(r).At(q.Radius), v.At(v.index)
		switch slack := v.SlackAt(v.index) + rounding*math.Abs(y); {
		case p.Extrapolated:
		case y+slack < p.Low || y-slack > p.High:
			balance++
		default:
			balance--
		}
	}
	return balance > 0
}
