package sqlparse

import (
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/formula"
)

var countOfRows = template.Aggregate("count", "*")

// takeItems fills in the structure's items and measures, and works out what a row of them teaches.
func (q *Query) takeItems() {
	s := &q.Structure
	s.Items = make([]template.Item, len(q.plan.Outputs))
	for i, output := range q.plan.Outputs {
		item, before := template.Item{Name: output.Name}, len(s.Measures)
		if item.Formula = formula.Read(output.Expr, q.indexOfMeasure); item.Formula.Operator == template.Opaque {
			s.Measures = s.Measures[:before]
		}
		if output.Expr.Kind == expr.Aggregate && len(output.Expr.Args) == 1 {
			item.Whole = s.Measures[item.Formula.Measure]
		} else {
			item.Whole = q.wholeMeasure(output.Expr)
			item.LearnedWhole = !isNeverNumber(output.Measured) && (len(formula.Uses(item.Formula)) != 1 || formula.MayTruncate(item.Formula))
		}
		s.Items[i] = item
	}
	q.syllabus = newSyllabus(s)
}

// indexOfMeasure finds an aggregate among the structure's measures, or adds it.
func (q *Query) indexOfMeasure(aggregate *expr.Expr) int {
	aggregate = unwrap(aggregate)
	measure := q.measure(aggregate)
	measure.Filter = q.speller.conditions(aggregate.Args[1:])
	at := slices.IndexFunc(q.Structure.Measures, func(other template.Measure) bool {
		return other.Text == measure.Text && slices.Equal(other.Filter, measure.Filter)
	})
	if at < 0 {
		at, q.Structure.Measures = len(q.Structure.Measures), append(q.Structure.Measures, measure)
	}
	return at
}

// measure describes an aggregate, less its filter.
func (q *Query) measure(aggregate *expr.Expr) template.Measure {
	call := aggregate.Args[0]
	if call == countAll {
		return countOfRows
	}
	aggregate = aggregate.With(call)
	if call.Kind != expr.Call || len(call.Args) != 1 || q.layout.Place.WithoutCenter(call) != call {
		return q.wholeMeasure(aggregate)
	}
	argument := call.Args[0]
	if isWidening := argument.Is(expr.Cast, "float8", 1) || argument.Is(expr.Cast, "numeric", 1); isWidening &&
		argument.Args[0].Kind == expr.Column && call.Name != "min" && call.Name != "max" { // Text has another order.
		argument = argument.Args[0]
	}
	p := q.speller.printer()
	text := p.Print(argument)
	return template.Aggregate(call.Name, text+template.JoinNotes(q.speller.notes(&p, aggregate)))
}

// wholeMeasure takes an expression of aggregates as one measure, of which only the kind is known.
func (q *Query) wholeMeasure(e *expr.Expr) template.Measure {
	text := q.speller.noted(q.layout.Place.WithoutCenter(e))
	if q.layout.Place.HasUncastDistance(e) {
		text += " [" + uncastNote + "]"
	}
	return template.Measure{Text: text, Kind: template.Kind(kindOf(e)), Distinct: isDistinct(e)}
}
