package answer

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
		return NotReady("xaxa learns nothing about temporary tables", "Use EXPLAIN AGGREGATE (ANALYZE), which measures the query now.")
	}
	err := r.models.View(r.scope, query.Template, func(model *learner.Model) error { return r.draw(model, request, e) })
	if !errors.Is(err, catalog.ErrUnknown) {
		return err
	}
	empty, err := emptyModel(query)
	if err != nil {
		return err
	}
	return r.draw(empty, request, e) // It says how many observations it needs.
}

// predictInAnyZone is predict, with a relative's model if the query's own knows too little. It refuses
// a reading that the answers speak against.
func (r *run) predictInAnyZone(query *sqlparse.Query, request learner.Request, e *explain.Explanation) error {
	found := undecided
	if query.Doubt != "" {
		found = weigh(query, r.nearest(query, query.Template))
	}
	if why := objection(query, found); why != "" {
		return unsupported("xaxa cannot explain this query without a cast: "+why, sqlparse.CastHint)
	}
	qualify(query, found, e)
	err := r.predict(query, request, e)
	if _, tooFew := errors.AsType[*learner.TooFewError](err); !tooFew {
		return err
	}
	own := r.nearest(query, query.Template)
	for _, other := range r.relatives(query, found) {
		if r.borrow(other, own, request, e) {
			return nil
		}
	}
	return err
}
