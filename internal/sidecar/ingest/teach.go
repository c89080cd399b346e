package ingest

import (
	"errors"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// Teach gives the scope's models what a query's result says, unless that is not what others would get.
// It reports whether they learned from it, and why not, or not from all of it.
func (in *Ingester) Teach(view session.View, query *sqlparse.Query, result catalog.Result) (learned bool, why Reason) {
	if why = in.teach(view, query, result); why != "" {
		in.drop(why)
	}
	if why != "" && why != tooLarge {
		return false, why
	}
	answers := 1
	for _, lesson := range result.Lessons {
		answers = max(answers, len(lesson.Observations)) // ANALYZE gives one for each radius.
	}
	in.metrics.learned.Add(float64(answers))
	return true, why
}

// Obstacle returns why nothing that a query gives on a connection may be learned, or "" if it may.
func (in *Ingester) Obstacle(view session.View, query *sqlparse.Query) Reason {
	switch {
	case in.cfg.Freeze:
		return frozen
	case view.Wrote:
		return uncommittedWrites
	case view.ReadsTemporary(query.Tables):
		return temporaryTable
	}
	return ""
}

func (in *Ingester) teach(view session.View, query *sqlparse.Query, result catalog.Result) Reason {
	if why := in.Obstacle(view, query); why != "" {
		return why
	}
	if len(result.Lessons) == 0 {
		return noValue
	}
	in.Adopt(view, query)
	switch err := in.cfg.Catalog.Learn(ScopeOf(view), readerOf(view), result); {
	case errors.Is(err, catalog.ErrTooManyGroups):
		return tooLarge
	case err != nil:
		return rejected
	}
	return ""
}

// Groups returns the groups of a query's categories of which the scope has models. source is the query's
// own, or that of another reading. A group's model is that of parent.With(group...).
func (in *Ingester) Groups(view session.View, query *sqlparse.Query, source template.Source) (parent template.Source, groups [][]template.Condition) {
	keys := query.Structure.Grouping.CategoryTexts()
	if len(keys) == 0 {
		return source, nil
	}
	return query.Groups(source, func(of template.Source) [][]template.Condition {
		return in.cfg.Catalog.Groups(ScopeOf(view), of, query.Structure.Axes, keys)
	})
}
