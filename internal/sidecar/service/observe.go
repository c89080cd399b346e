package service

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// observe teaches the scope's model, unless the answer is not one that others would get.
func (s *Service) observe(scope catalog.Scope, view session.View, query *sqlparse.Query, o learner.Observation, hurry bool) {
	switch {
	case s.cfg.Freeze:
		s.metrics.drop("frozen")
	case view.Wrote:
		s.metrics.drop("uncommitted_writes")
	case view.ReadsTemporary(query.Tables):
		s.metrics.drop("temporary_table")
	case !slices.ContainsFunc(o.Values, func(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }):
		s.metrics.drop("no_value")
	case s.teach(scope, view, query, o, hurry) != nil:
		s.metrics.drop("rejected")
	default:
		s.metrics.learned.Inc()
	}
}

// modelCenter returns a query's center in the unit of its radius.
func modelCenter(query *sqlparse.Query) []float64 {
	return floats.ScaleTo(make([]float64, len(query.Center)), query.Scale, query.Center)
}

func templateOf(query *sqlparse.Query) catalog.Template {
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
