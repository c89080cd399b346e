package sqlparse

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/region"
)

// Aggregates may each have a region of their own, as count(*) FILTER (WHERE at >= ...) has beside a total.
// Those that have the same filter are then a query of their own, which reads its columns of the result.

// readPlain recognizes a folded plan as a query of one row. It does not look at HAVING or LIMIT, and
// leaves the plan as it is.
func (x execution) readPlain(folded *flatten.Plan) (*Query, *refusal.Error) {
	inJSON := members(folded.Outputs)
	switch {
	case len(inJSON) == 0:
		return x.readOutputs(folded, folded.Outputs)
	case len(inJSON) > flatten.MaxAggregates:
		inJSON = inJSON[:flatten.MaxAggregates]
	}
	q, why := x.readOutputs(folded, folded.Outputs)
	part, whyNot := x.readOutputs(folded, inJSON)
	switch {
	case why == errNotNumber:
		return part, whyNot
	case why == nil && whyNot == nil: // Numbers beside the JSON are what is explained.
		q.parts = append(q.parts, part)
	}
	return q, why
}

// readOutputs recognizes a plan with the given outputs: as one query, or else as its first part.
func (x execution) readOutputs(folded *flatten.Plan, outputs []flatten.Output) (*Query, *refusal.Error) {
	plan, why := x.normalized(folded, outputs)
	if why != nil {
		return nil, why
	}
	whole, why := x.readNormal(plan)
	if !slices.ContainsFunc(plan.Outputs, mayHaveRegion) || why != nil && why.Code == refusal.Limit {
		return whole, why
	}
	all, own := x.readParts(plan)
	switch {
	case len(own) == 0:
		return whole, why
	case whole != nil && (whole.layout.IsOld || whole.Structure.Axes.Time && !slices.ContainsFunc(own, isOnTimeOrMap)):
		// It keeps the template that its saved model has, or its filters are only bands of a number.
		whole.parts = own
		return whole, nil
	}
	first := all[0]
	first.parts = all[1:]
	var names []string
	for _, output := range first.plan.Outputs {
		names = append(names, output.Name)
	}
	first.Cautions = append(first.Cautions, "The aggregates have different regions, so this explains only "+
		strings.Join(names, ", ")+". Ask for each of the others by itself.")
	return first, nil
}

// normalized returns a copy of a plan, with the given outputs, in its plainest form.
func (x execution) normalized(folded *flatten.Plan, outputs []flatten.Output) (*flatten.Plan, *refusal.Error) {
	plan := *folded
	plan.Outputs = slices.Clone(outputs)
	return &plan, normalize(&plan, x.speller.constants)
}

func isOnTimeOrMap(q *Query) bool { return q.Structure.Axes.Time || q.Structure.Axes.Dims > 1 }

func mayHaveRegion(output flatten.Output) bool {
	return output.Expr.Contains(func(e *expr.Expr) bool {
		return e.Kind == expr.Aggregate && slices.ContainsFunc(e.Args[1:], region.MayBeRegion)
	})
}

// readParts recognizes each set of outputs that have the same filter. own are those of all whose
// region comes, at least in part, from that filter.
func (x execution) readParts(plan *flatten.Plan) (all, own []*Query) {
	var filters []string
	sets := map[string][]flatten.Output{}
	for _, output := range plan.Outputs {
		filter, ok := x.sharedFilter(output)
		if !ok {
			continue
		}
		if sets[filter] == nil {
			filters = append(filters, filter)
		}
		output.Expr = output.Measured
		sets[filter] = append(sets[filter], output)
	}
	for _, filter := range filters {
		narrowed, why := x.normalized(plan, sets[filter])
		if why != nil {
			continue
		}
		part, why := x.readNormal(narrowed)
		if why != nil {
			continue
		}
		all = append(all, part)
		isFixed := func(e *expr.Expr) bool { return slices.Contains(part.layout.Fixed, e) }
		if moved := narrowed.Where[len(plan.Where):]; len(slices.DeleteFunc(slices.Clone(moved), isFixed)) > 0 {
			own = append(own, part)
		}
	}
	return all, own
}

// sharedFilter spells the filter of an output's aggregates. It is false unless they all have the same.
func (x execution) sharedFilter(output flatten.Output) (filter string, ok bool) {
	p := x.speller.printer()
	for i, call := range flatten.Aggregates(output.Expr) {
		text := p.Print(expr.New(expr.And, "", call.Args[1:]...))
		if i > 0 && text != filter {
			return "", false
		}
		filter = text
	}
	return filter, true
}
