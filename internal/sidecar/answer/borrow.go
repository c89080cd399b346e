package answer

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/internal/sidecar/ingest"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	// observationsWeighed is how many of a model's observations are taken as evidence, the nearest first.
	observationsWeighed = 100
	// observationsChecked is how many of them another model must predict before it may stand in.
	observationsChecked = 10
	// borrowedError is the share by which such a prediction may miss, beyond its interval.
	borrowedError = 0.5
)

// started tells saved observations from those that this process has made.
var started = time.Now()

// relative is another template, whose model may answer for a query until the query's own can.
type relative struct {
	template string
	zone     string // its time zone, if that is another
	caution  string
}

// relatives returns those of a query, best first. found is what the query's own answers say about its doubt.
func (r *run) relatives(query *sqlparse.Query, found evidence) (relatives []relative) {
	if twin, ok := query.TwinTemplate(); ok {
		if query.Doubt == "" {
			found = weigh(query, r.nearest(query, twin))
		}
		if found == provesMetres {
			relatives = append(relatives, relative{template: twin})
		}
	}
	wasSaved := func(o learner.Observation) bool { return o.At.Before(started) }
	if earlier := query.EarlierTemplate(); earlier != query.Template && slices.ContainsFunc(r.nearest(query, earlier), wasSaved) {
		relatives = append(relatives, relative{template: earlier, caution: "From a saved model of queries that may differ from " +
			"this one in a cast, an offset or a setting, and so in their answers. EXPLAIN AGGREGATE (ANALYZE) measures this one."})
	}
	own, isZoned := query.ZoneOf(query.Template)
	if !isZoned || query.Unit != "s" {
		return relatives
	}
	for _, other := range r.models.List(r.scope) {
		switch zone, ok := query.ZoneOf(other.Template); {
		case !ok || other.Template == query.Template:
		case zone != own:
			relatives = append(relatives, relative{template: other.Template, zone: zone})
		default:
			relatives = append(relatives, relative{template: other.Template, caution: "Learned from queries whose bounds have " +
				"another offset from UTC. Unless the column is a timestamptz, the window is off by the difference."})
		}
	}
	return relatives
}

// nearest returns the observations of a template's model that lie nearest to the query's center.
func (r *run) nearest(query *sqlparse.Query, template string) (observations []learner.Observation) {
	_ = r.models.View(r.scope, template, func(model *learner.Model) error { // Without a model there are none.
		for _, neighbor := range model.Nearby(ingest.ModelCenter(query), math.Inf(1), observationsWeighed) {
			observations = append(observations, neighbor.Observation)
		}
		return nil
	})
	return observations
}

var errDisagrees = errors.New("the model does not predict the query's own answers")

// borrow draws from a relative's model, unless that is at odds with the query's own observations.
func (r *run) borrow(from relative, own []learner.Observation, request learner.Request, e *explain.Explanation) bool {
	err := r.models.View(r.scope, from.template, func(model *learner.Model) error {
		if slices.ContainsFunc(own[:min(len(own), observationsChecked)], func(o learner.Observation) bool { return misses(model, o) }) {
			return errDisagrees
		}
		return r.draw(model, request, e)
	})
	if err != nil {
		return false
	}
	e.Template, e.OtherZone = from.template, from.zone
	if from.caution != "" {
		e.Cautions = append(e.Cautions, from.caution)
	}
	return true
}

// misses reports whether a model predicts something else than was observed.
func misses(model *learner.Model, o learner.Observation) bool {
	curves, _ := model.Explain(learner.Request{Center: o.Center, Radius: o.Radius}) // Where it knows nothing, it misses nothing.
	for i, curve := range curves {
		p, value := curve.At(o.Radius), o.Values[i]
		allowed := borrowedError * max(math.Abs(p.Estimate), math.Abs(value))
		if value < p.Low-allowed || value > p.High+allowed {
			return true
		}
	}
	return false
}
