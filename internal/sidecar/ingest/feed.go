package ingest

import (
	"context"
	"errors"
	"math"
	"sync"
	"time"

	"github.com/xaxa-sql/xaxa/internal/fault"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/sidecar/traffic"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	// A connection with less than this waiting is not the cause of a full queue.
	modestTasks = 64
	modestBytes = 256 << 10
	// othersWait is how long an explanation waits for other connections' observations.
	othersWait = 3 * time.Second
)

// A Feed takes one connection's answers. It is safe for concurrent use.
type Feed struct {
	in *Ingester

	mu sync.Mutex
	// Its observations that wait to be learned, and a channel that is closed when none is left.
	queued, queuedBytes int
	learned             chan struct{}
	// Its possible aggregates are numbered, so that a bare EXPLAIN AGGREGATE can tell whether the
	// last recognized one is older than one that was dropped unread.
	count, dropped int
	last           recent
}

// recent is a connection's last recognized query.
type recent struct {
	query    *sqlparse.Query
	scopeKey string
	number   int
}

// NewFeed returns the feed for a new connection.
func (in *Ingester) NewFeed() *Feed { return &Feed{in: in} }

// Add hands an answer of a known scope to the learning goroutine, which owns it from then on. It runs
// on the relay path, and never blocks.
func (f *Feed) Add(answer *session.Answer) {
	in := f.in
	if answer.Denied {
		in.urgently(answer.Size(), func() { in.forgetAnswer(answer) })
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.count++
	number, size := f.count, answer.Size()
	learn := task{size: size, run: func() {
		in.budget.spend(func(hurry bool) { f.learn(answer, number, hurry) })
		f.dequeue(size)
	}}
	if !in.observations.add(answer.ScopeKey, f.queued < modestTasks && f.queuedBytes < modestBytes, learn) {
		f.dropped = number
		in.drop(queueFull)
		return
	}
	if f.queued == 0 {
		f.learned = make(chan struct{})
	}
	f.queued, f.queuedBytes = f.queued+1, f.queuedBytes+size
}

func (f *Feed) dequeue(size int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.queued, f.queuedBytes = f.queued-1, f.queuedBytes-size
	if f.queued == 0 {
		close(f.learned)
		f.learned = nil
	}
}

func (f *Feed) learn(answer *session.Answer, number int, hurry bool) {
	in := f.in
	defer fault.Survive(in.cfg.Logger, "learning", func() { in.drop(internalError) })
	query, err := in.recognizeAnswer(answer)
	if err != nil {
		// A syntax error's own message may quote a constant.
		refusal := &sqlparse.Refusal{Code: "syntax", Reason: "xaxa cannot read the statement", Hint: "xaxa parse shows where."}
		errors.As(err, &refusal)
		in.metrics.refused.WithLabelValues(refusal.Code).Inc()
		in.traffic.Add(callOf(answer, false, traffic.Failure{Reason: refusal.Reason, Hint: refusal.Hint}))
		return
	}
	in.metrics.recognized.Inc()
	in.noteTypes(answer)
	f.note(recent{query, answer.ScopeKey, number})
	learned, why := in.teachAnswer(answer, query, hurry)
	in.traffic.Add(callOf(answer, learned, failures[why]))
}

// teachAnswer is Teach for a result that the relay has seen.
func (in *Ingester) teachAnswer(answer *session.Answer, query *sqlparse.Query, hurry bool) (learned bool, why Reason) {
	result, err := decodeResult(answer)
	if err != nil {
		in.drop(noValue)
		return false, noValue
	}
	_, result.Known = in.Groups(answer.View, query, query.Structure.Source)
	lessons, tooManyGroups := query.Study(result)
	learned, why = in.Teach(answer.View, query, catalog.Result{
		Lessons: lessons, At: answer.Sent, Hurry: hurry,
		Released: func() (catalog.ReleasedTemplate, []learner.Observation) {
			var row []sqlparse.Value
			if len(result.Rows) > 0 {
				row = result.Rows[0]
			}
			return AsReleased(query, []float64{query.Radius}, [][]float64{query.Answers(row)})
		},
	})
	if (answer.Cut || learned && tooManyGroups) && why != tooLarge { // What was kept of it has still taught.
		why = tooLarge
		in.drop(why)
	}
	return learned, why
}

// CatchUp waits until the models reflect everybody's resets and the connection's completed queries.
// Unless there is a flood of them it waits for the scope's other queries too, since psql -c and
// connection pools send the explanation on another connection.
func (f *Feed) CatchUp(ctx context.Context, view session.View) error {
	in := f.in
	if view.Unknown == "" {
		in.inherit(view)
	}
	f.mu.Lock()
	own := f.learned
	f.mu.Unlock()
	resets, others := in.resets.after("", math.MaxInt), in.observations.after(view.ScopeKey, maxTasks/4)
	if own == nil && resets == nil && others == nil {
		return nil
	}
	defer in.budget.suspend()()
	wait := func(done <-chan struct{}, timeout <-chan time.Time) {
		if done != nil {
			select {
			case <-done:
			case <-timeout:
			case <-ctx.Done():
			}
		}
	}
	wait(resets, nil)
	wait(own, nil)
	wait(others, time.After(othersWait))
	return ctx.Err()
}

// SetLastQuery makes a query that one of xaxa's statements named the connection's last.
func (f *Feed) SetLastQuery(scopeKey string, query *sqlparse.Query) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.count++
	f.last = recent{query, scopeKey, f.count}
}

func (f *Feed) note(r recent) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if r.number > f.last.number {
		f.last = r
	}
}

// LastQuery returns the last recognized query, if that ran in this scope: a pooled connection may
// have served another tenant a moment ago.
func (f *Feed) LastQuery(scopeKey string) *sqlparse.Query {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.last.scopeKey != scopeKey || f.last.number < f.dropped {
		return nil
	}
	return f.last.query
}
