package ingest

import (
	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// The first release knew a model by its template's text alone, and its sidecars still share
// observations in that form. This file translates between a query and that form.

// Adopt moves what was saved under a query's template into the model of its rows. Without such a
// saved model it costs next to nothing.
func (in *Ingester) Adopt(view session.View, query *sqlparse.Query) {
	in.inherit(view)
	err := in.cfg.Catalog.Adopt(ScopeOf(view), readerOf(view), query.Template, func() catalog.Adoption {
		a, _ := query.Adoption() // If there is none, the catalog refuses the empty one.
		return catalog.Adoption{
			Source: a.Source, Axes: a.Axes, Shape: a.Region.Shape, Window: a.Region.Window, Measures: a.Measures, Slack: a.Slack,
		}
	})
	if err != nil {
		in.cfg.Logger.Debug("a saved model was left as it is", "cause", err)
	}
}

// inherit gives a known scope the models that were saved under its former key.
func (in *Ingester) inherit(view session.View) {
	former := catalog.Scope{Database: view.Database, Key: view.FormerKey}
	in.cfg.Catalog.Inherit(former, ScopeOf(view), readerOf(view))
}

// AsReleased returns a query's answers at some radii as the first release would have learned them.
// It gives no observations if that release did not read the query, or read it otherwise.
func AsReleased(query *sqlparse.Query, radii []float64, answers [][]float64) (t catalog.ReleasedTemplate, observations []learner.Observation) {
	if _, ok := query.Adoption(); !ok || len(query.Structure.Grouping) > 0 || query.EarlierTemplate() != query.Template {
		return t, nil
	}
	t.Text = query.Template
	t.Space = learner.Space{Metric: learner.Metric(query.Metric), Dims: len(query.Center), PerRadian: query.PerRadian, Aspect: query.Aspect}
	for _, aggregate := range query.Aggregates {
		t.Kinds = append(t.Kinds, learner.Kind(aggregate.Kind))
	}
	for _, table := range query.Tables {
		t.Tables = append(t.Tables, template.Table(table))
	}
	center := floats.ScaleTo(make([]float64, len(query.Center)), query.Scale, query.Center)
	for i, radius := range radii {
		observations = append(observations, learner.Observation{Center: center, Radius: radius, Values: answers[i]})
	}
	return t, observations
}
