package answer

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

func (r *run) explain(ctx context.Context) (rows, error) {
	in, err := r.inquire(ctx)
	if err != nil {
		return nil, err
	}
	in.e.Surveyable = r.canSurvey(in.query)
	if r.command.Analyze {
		err = in.analyze(ctx)
	} else {
		err = r.inTurn(ctx, in.predictOrBorrow)
	}
	if tooFew, ok := errors.AsType[*learner.TooFewError](err); ok && r.ingester.Frozen() {
		return nil, NotReady(tooLittle(tooFew), "xaxa runs with --freeze, and learns nothing new. EXPLAIN AGGREGATE (ANALYZE) still measures the query.")
	}
	if isTooFew(err) && in.e.Surveyable {
		return nil, suggestSurvey(err)
	}
	if err != nil {
		return nil, err
	}
	if err := r.checkOptions(in.query, in.e); err != nil {
		return nil, err
	}
	return r.render(in.e)
}

// inquire reads the statement's query and options, and begins its explanation.
func (r *run) inquire(ctx context.Context) (*inquiry, error) {
	var query *sqlparse.Query
	err := r.inTurn(ctx, func() (err error) {
		if query, err = r.query(); err == nil {
			r.ingester.Adopt(r.view, query)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	r.feed.SetLastQuery(r.scope.Key, query)
	if err := r.conn.Vouch(r.view, query.Tables); err != nil {
		return nil, err
	}
	if query, err = query.Varying(r.command.Vary); err != nil {
		return nil, err
	}
	args, err := r.command.ArgumentsFor(r.params, query)
	if err != nil {
		return nil, err
	}
	in := &inquiry{run: r, ctx: ctx, query: query, args: args, e: r.describe(query, args)}
	in.e.Aggregates = in.aggregatesOf(nil)
	in.question = withMargin(query.Margin, learner.Question{
		Region: query.Region, VaryWindow: query.VariesWindow, UpTo: args.UpTo, Radii: args.Radii,
		Method: learner.Method(r.command.Model), Now: in.e.Now,
	})
	return in, nil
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
	return output.render(e, r.layout())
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
	if statement, err = statement.Resolve(r.prepared); err != nil {
		return nil, err
	}
	return statement.Recognize(r.params, r.view.Env)
}

// prepared finds one of the connection's prepared statements.
func (r *run) prepared(name string) (*sqlparse.Statement, error) {
	sql, ok := r.backend.Prepared(name)
	if !ok {
		return nil, unsupported("not a center-radius aggregate: no prepared aggregate has that name", "Write the SELECT itself.")
	}
	return r.ingester.Parse(sql)
}

// describe returns an explanation that lacks only what the model says.
func (r *run) describe(query *sqlparse.Query, args sqlparse.Arguments) *explain.Explanation {
	e := &explain.Explanation{
		Template: query.Template, Metric: string(query.Metric), Center: query.Center, Radius: query.Radius,
		Unit: query.Unit, Dates: query.Dates, Aspect: query.Aspect, PerRadian: query.PerRadian, Axes: query.Axes,
		HalfOpen: query.HalfOpen, Open: query.OpenEnds(), Filtered: query.Filtered,
		Power: query.Region.Power, Scale: query.Scale, Unbounded: query.Unbounded, Cautions: slices.Clone(query.Cautions),
		Now: time.Now(), Zone: query.Zone, Radii: args.Radii, Target: args.Target, ASCII: !r.view.Encoding.IsUTF8(),
	}
	for _, table := range query.Tables {
		e.Tables = append(e.Tables, table.Name)
	}
	if held, ok := query.Held(); ok {
		e.Held = &explain.Region{
			Metric: string(held.Metric), Center: held.Center, Radius: held.Radius, Unit: held.Unit, Dates: held.Dates,
			Open: held.OpenEnds(), Unbounded: held.Unbounded, Aspect: held.Aspect, Power: held.Region.Power, Scale: held.Scale, Axes: held.Axes,
		}
	}
	return e
}
