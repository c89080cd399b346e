package ingest

import (
	"errors"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// Teach gives the scope's models what a query's result says, unless that is not what others would get.
func (in *Ingester) Teach(view session.View, query *sqlparse.Query, result catalog.Result) {
	switch {
	case in.cfg.Freeze:
		in.Drop(frozen)
		return
	case view.Wrote:
		in.Drop(uncommittedWrites)
		return
	case view.ReadsTemporary(query.Tables):
		in.Drop(temporaryTable)
		return
	case len(result.Lessons) == 0:
		in.Drop(noValue)
		return
	}
	in.Adopt(view, query)
	switch err := in.cfg.Catalog.Learn(ScopeOf(view), readerOf(view), result); {
	case errors.Is(err, catalog.ErrTooManyGroups):
		in.Drop(tooLarge)
	case err != nil:
		in.Drop(rejected)
		return
	}
	answers := 1
	for _, lesson := range result.Lessons {
		answers = max(answers, len(lesson.Observations)) // ANALYZE gives one for each radius.
	}
	in.metrics.learned.Add(float64(answers))
}
