package replay

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"golang.org/x/time/rate"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

// batchSize is how many answers may wait to be learned. xaxa's queue holds many more, so it drops none.
const batchSize = 100

// Pace bounds the load of a replay, which runs one query at a time.
type Pace struct {
	Rate    float64 // queries a second
	Timeout time.Duration
}

var errKeptNothing = errors.New("xaxa kept none of the last answers: see whether it runs with --freeze, and its metric xaxa_observations_dropped_total")

// runner is one run of a plan.
type runner struct {
	target  *Target
	report  *Report
	limiter *rate.Limiter
	timeout time.Duration

	wait time.Duration // for a lost connection

	answered    []*query
	settled     int // how many of them the report has
	checkpoints []checkpoint
	since       time.Time  // of the last check that xaxa is learning
	before      modelState // at that time
}

// DryRun reports the plan's queries as if they had been learned.
func (p *Plan) DryRun() {
	for _, q := range p.queries.Values() {
		p.report.learn(q)
	}
}

// Run runs the plan, and calls done after each query. It stops early if ctx ends, if the connection
// cannot be restored or if xaxa learns nothing. The report accounts for every query in any case.
func (p *Plan) Run(ctx context.Context, target *Target, pace Pace, done func()) error {
	p.report.login = &target.login
	r := &runner{target: target, report: p.report, limiter: rate.NewLimiter(rate.Limit(pace.Rate), 1), timeout: pace.Timeout, wait: restartWait}
	err := r.settle(ctx)
	for _, q := range p.queries.Values() {
		if err == nil {
			err = r.replay(ctx, q)
		}
		if err != nil {
			p.report.skip(q.place, "not run, as the replay stopped", "")
			continue
		}
		if done(); len(r.answered)-r.settled == batchSize {
			err = r.settle(ctx)
		}
	}
	if len(r.answered) == r.settled {
		return err
	}
	if err != nil {
		r.wait = 0 // The user, or the last wait, has given up.
	}
	last := r.settle(context.WithoutCancel(ctx))
	if err != nil {
		return err
	}
	return last
}

// replay runs one query and accounts for it, unless it returns an error that ends the run.
func (r *runner) replay(ctx context.Context, q *query) error {
	if name := q.calledAmong(r.target.volatile); name != "" {
		r.report.skip(q.place, fmt.Sprintf("calls %s(), which is volatile and so may have side effects", name), "")
		return nil
	}
	if err := r.reconnect(ctx); err != nil {
		return err
	}
	var first error
	for _, types := range q.typings() {
		recognized, err := q.recognizeAs(types, r.target.Env())
		if err != nil {
			continue
		}
		if err := r.limiter.Wait(ctx); err != nil {
			return err
		}
		row, err := r.target.execute(ctx, q, types, r.timeout)
		if err != nil && ctx.Err() == nil && r.target.conn.IsClosed() { // Once more, as a restart is not this query's fault.
			if err := r.reconnect(ctx); err != nil {
				return err
			}
			row, err = r.target.execute(ctx, q, types, r.timeout)
		}
		if err == nil {
			q.types = types
			r.note(q, recognized, row)
			return nil
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if first == nil || !mayBeTypes(err) {
			first = err
		}
		if !mayBeTypes(err) {
			break
		}
	}
	r.report.fail(q.place, first)
	return nil
}

// mayBeTypes reports whether other types for the parameters could avoid an error: bad input for a
// type, or an operator or function that is missing, ambiguous or mismatched.
func mayBeTypes(err error) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return ok && (strings.HasPrefix(failure.Code, "22") || slices.Contains([]string{"42725", "42883", "42P18", "42P08", "42804"}, failure.Code))
}

func (r *runner) note(q *query, recognized *sqlparse.Query, row []sqlparse.Value) {
	if slices.ContainsFunc(recognized.Answers(row), func(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }) {
		r.answered = append(r.answered, q)
	} else {
		r.report.skip(q.place, "its answer is NULL or not a number", "")
	}
}

// settle waits until xaxa has worked through the answers so far, and counts them as learned if its
// models show that it is learning: they have grown or, if they are full, have a fresh observation.
func (r *runner) settle(ctx context.Context) error {
	now, err := r.models(ctx)
	if errors.Is(err, context.Canceled) {
		return err // The last call settles these.
	}
	if err == nil && len(r.answered) > r.settled && now.observations <= r.before.observations && now.newest.Before(r.since) {
		err = errKeptNothing
	}
	for _, q := range r.answered[r.settled:] {
		if err == nil {
			r.report.learn(q)
		} else {
			r.report.skip(q.place, "run, but xaxa did not confirm that it learned it", "")
		}
	}
	r.settled, r.before, r.since = len(r.answered), now, time.Now()
	r.checkpoints = append(r.checkpoints, checkpoint{r.settled, now.observations})
	return err
}

// models asks xaxa for the state of the models, on a new connection if need be.
func (r *runner) models(ctx context.Context) (modelState, error) {
	if err := r.reconnect(ctx); err != nil {
		return modelState{}, err
	}
	state, err := r.target.models(ctx)
	if err != nil && ctx.Err() == nil && r.target.conn.IsClosed() {
		if err = r.reconnect(ctx); err == nil {
			return r.target.models(ctx)
		}
	}
	return state, err
}
