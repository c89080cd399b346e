package ingest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// Observe teaches the scope's model, unless the answer is not one that others would get.
func (in *Ingester) Observe(view session.View, query *sqlparse.Query, o learner.Observation, hurry bool) {
	switch {
	case in.cfg.Freeze:
		in.Drop(frozen)
	case view.Wrote:
		in.Drop(uncommittedWrites)
	case view.ReadsTemporary(query.Tables):
		in.Drop(temporaryTable)
	case !slices.ContainsFunc(o.Values, func(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }):
		in.Drop(noValue)
	case in.teach(view, query, o, hurry) != nil:
		in.Drop(rejected)
	default:
		in.metrics.learned.Inc()
	}
}

// ModelCenter returns a query's center in the unit of its radius.
func ModelCenter(query *sqlparse.Query) []float64 {
	return floats.ScaleTo(make([]float64, len(query.Center)), query.Scale, query.Center)
}

// TemplateOf names a query's model.
func TemplateOf(query *sqlparse.Query) catalog.Template {
	t := catalog.Template{Text: query.Template, Space: learner.Space{
		Metric: learner.Metric(query.Metric), Dims: len(query.Center), PerRadian: query.PerRadian, Aspect: query.Aspect,
	}}
	for _, aggregate := range query.Aggregates {
		t.Kinds = append(t.Kinds, learner.Kind(aggregate.Kind))
	}
	for _, table := range query.Tables {
		t.Tables = append(t.Tables, catalog.Table(table))
	}
	return t
}
