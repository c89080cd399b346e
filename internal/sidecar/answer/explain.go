package answer

import (
	"context"
	"errors"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/sidecar/ingest"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// nearbyShown is how many observations a picture shows.
const nearbyShown = 40

func (r *run) explain(ctx context.Context) (result rows, err error) {
	var query *sqlparse.Query
	if err := r.inTurn(ctx, func() (err error) { query, err = r.query(); return err }); err != nil {
		return nil, err
	}
	args, err := r.command.ArgumentsFor(r.params, query)
	if err != nil {
		return nil, err
	}
	r.feed.SetLastQuery(r.scope.Key, query)

	e := r.describe(query, args)
	request := learner.Request{
		Center: ingest.ModelCenter(query), Radius: query.Radius, UpTo: args.UpTo, Radii: args.Radii, Method: learner.Method(r.command.Model),
	}
	for _, a := range query.Aggregates {
		request.Distinct = append(request.Distinct, a.Distinct)
	}
	if r.command.Analyze {
		err = r.analyze(ctx, query, request, e)
	} else {
		err = r.inTurn(ctx, func() error { return r.predictInAnyZone(query, request, e) })
	}
	if tooFew, ok := errors.AsType[*learner.TooFewError](err); ok && r.ingester.Frozen() {
		return nil, NotReady(tooLittle(tooFew), "xaxa runs with --freeze, and learns nothing new. EXPLAIN AGGREGATE (ANALYZE) still measures the query.")
	}
	if err != nil {
		return nil, err
	}
	if err := r.checkOptions(query, e); err != nil {
		return nil, err
	}
	return r.render(e)
}

// checkOptions adds the cautions on the options. They were converted to the unit that the query was
// assumed to have, so if the answers have left that in doubt, it refuses one that names a unit.
func (r *run) checkOptions(query *sqlparse.Query, e *explain.Explanation) error {
	settled := *query
	if e.Unit != query.Unit {
		settled.Unit, settled.PerRadian = e.Unit, 0
	}
	args, err := r.command.ArgumentsFor(r.params, &settled)
	if err != nil {
		return err
	}
	e.Cautions = append(e.Cautions, r.command.Cautions(r.params, &settled, args, r.format)...)
	return nil
}

// render writes an explanation in the statement's format.
func (r *run) render(e *explain.Explanation) (rows, error) {
	output := formatNamed(r.format)
	if client, ok := r.backend.(proxy.Warner); ok && output.wordless {
		for _, warning := range e.TableWarnings() {
			client.Warn(warning)
		}
	}
	return output.render(e, r.command.Analyze)
}

// query recognizes the query to explain.
func (r *run) query() (*sqlparse.Query, error) {
	if r.command.Query == "" {
		if query := r.feed.LastQuery(r.scope.Key); query != nil {
			return query, nil
		}
		return nil, NotReady("this connection has no last query to explain",
			"Run a center-radius aggregate first, with the same role and settings, or write one after EXPLAIN AGGREGATE.")
	}
	statement, err := r.ingester.Parse(r.command.Query)
	if err != nil {
		return nil, err
	}
	scanner := sqlscan.New([]byte(r.command.Query), sqlscan.Dialect{})
	first, _ := scanner.Statement(nil)
	if name, ok := first.PreparedName(sqlscan.Dialect{}); ok && first.Verb == sqlscan.Execute {
		prepared, ok := r.backend.Prepared(name)
		if !ok {
			return nil, unsupported("not a center-radius aggregate: no prepared aggregate has that name", "Write the SELECT itself.")
		}
		if statement, err = r.ingester.Execute(prepared, statement); err != nil {
			return nil, err
		}
	}
	return statement.Recognize(r.params, r.view.Env)
}

// describe returns an explanation that lacks only what the model says.
func (r *run) describe(query *sqlparse.Query, args sqlparse.Arguments) *explain.Explanation {
	e := &explain.Explanation{
		Template: query.Template, Metric: string(query.Metric), Center: query.Center, Radius: query.Radius,
		Unit: query.Unit, Dates: query.Dates, Aspect: query.Aspect, PerRadian: query.PerRadian, Axes: query.Axes,
		HalfOpen: query.HalfOpen, Open: query.OpenEnds(), Filtered: query.Filtered,
		Now: time.Now(), Zone: query.Zone, Radii: args.Radii, Target: args.Target, ASCII: !r.view.Encoding.IsUTF8(),
	}
	for _, table := range query.Tables {
		e.Tables = append(e.Tables, table.Name)
	}
	for _, a := range query.Aggregates {
		e.Aggregates = append(e.Aggregates, explain.Aggregate{Name: a.Name, Label: a.Label, Kind: learner.Kind(a.Kind), Distinct: a.Distinct})
	}
	return e
}

func emptyModel(query *sqlparse.Query) (*learner.Model, error) {
	template := ingest.TemplateOf(query)
	model, err := learner.New(template.Space, template.Kinds)
	if err != nil {
		return nil, pastLimit("xaxa cannot model this query: "+err.Error(), "Ask for fewer aggregates or dimensions at once.")
	}
	return model, nil
}

// draw gives a model's curve to each aggregate that has none yet.
func (r *run) draw(model *learner.Model, request learner.Request, e *explain.Explanation) error {
	curves, err := model.Explain(request)
	if _, tooFew := errors.AsType[*learner.TooFewError](err); tooFew {
		return err
	} else if err != nil {
		return pastLimit("xaxa cannot model this query: "+err.Error(), "Write it in other units.")
	}
	for i := range e.Aggregates {
		if a := &e.Aggregates[i]; len(a.Curve.Segments) == 0 {
			a.Curve, a.Fitted = curves[i], a.Actual != nil
		}
	}
	if e.Observations > 0 {
		return nil
	}
	stats := model.Stats()
	e.Observations, e.Newest = stats.Observations, stats.Newest
	if !r.command.Analyze && !formatNamed(r.format).wordless { // ANALYZE measures these.
		e.Grain = observedGrain(model, e)
		predictSides(model, request, e)
	}
	if formatNamed(r.format).pictures {
		e.Nearby = model.Nearby(request.Center, reach(request), nearbyShown)
	}
	for i, n := range e.Nearby { // A picture takes their offsets from e.Center to be in the radius's unit.
		e.Nearby[i].Center = floats.AddTo(make([]float64, len(n.Center)), n.Center, e.Center)
		floats.Sub(e.Nearby[i].Center, request.Center)
	}
	return nil
}

// reach is the largest radius that a request's curve covers.
func reach(request learner.Request) float64 {
	largest := max(request.Radius, request.UpTo)
	for _, radius := range request.Radii {
		largest = max(largest, radius)
	}
	return largest
}
