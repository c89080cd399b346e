package service

import (
	"errors"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// predict fills in the curves of the scope's model.
func (r *run) predict(query *sqlparse.Query, request learner.Request, e *explain.Explanation) error {
	if r.view.ReadsTemporary(query.Tables) {
		return notReady("xaxa learns nothing about temporary tables", "Use EXPLAIN AGGREGATE (ANALYZE), which measures the query now.")
	}
	err := r.service.cfg.Catalog.View(r.scope, query.Template, func(model *learner.Model) error { return r.draw(model, request, e) })
	if !errors.Is(err, catalog.ErrUnknown) {
		return err
	}
	empty, err := emptyModel(query)
	if err != nil {
		return err
	}
	return r.draw(empty, request, e) // It says how many observations it needs.
}

// predictInAnyZone is predict, with another time zone's model if the connection's own knows too
// little. The two are kept apart because on a column without a zone they mean different windows.
func (r *run) predictInAnyZone(query *sqlparse.Query, request learner.Request, e *explain.Explanation) error {
	err := r.predict(query, request, e)
	if _, tooFew := errors.AsType[*learner.TooFewError](err); !tooFew || query.Unit != "s" {
		return err
	}
	models := r.service.cfg.Catalog
	for _, other := range models.List(r.scope) {
		zone, ok := query.ZoneOf(other.Template)
		if ok && models.View(r.scope, other.Template, func(model *learner.Model) error { return r.draw(model, request, e) }) == nil {
			e.Template, e.OtherZone = other.Template, zone
			return nil
		}
	}
	return err
}
