package service

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// othersWait is how long an explanation waits for other connections' observations.
const othersWait = 3 * time.Second

// connection is the proxy.Session of one client.
type connection struct {
	service *Service

	mu      sync.Mutex
	tracker *session.Tracker
	// unasked runs while committed definitions wait to be settled.
	unasked *time.Timer
	// inherited is the key of the last scope that it took over former models for.
	inherited string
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

// track lets f use the tracker on the relay path.
func (c *connection) track(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.service.survive("following a connection", func() { c.tracker.Lost("xaxa had an internal error") })
	f()
	c.awaitInquiry()
}

func (c *connection) Reported(p proxy.Parameter) { c.track(func() { c.tracker.Reported(p) }) }
func (c *connection) Lost(reason string)         { c.track(func() { c.tracker.Lost(reason) }) }

func (c *connection) Ready(status byte) {
	var cannotAsk bool
	c.track(func() {
		c.tracker.Ready(status)
		cannotAsk = status != 'I' && c.tracker.HasCommitted()
	})
	if cannotAsk { // The next transaction began right after the commit.
		c.settle(nil)
	}
}

func (c *connection) Completed(result *proxy.Result) {
	c.service.metrics.seen.Inc()
	c.track(func() {
		if answer := c.tracker.Completed(result); answer != nil {
			c.queue(answer)
		}
	})
}

// HasIdleTimeout implements proxy.IdleLimited.
func (c *connection) HasIdleTimeout(inTransaction bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tracker.HasIdleTimeout(inTransaction)
}

// ClientCheckInterval implements proxy.ClientChecked.
func (c *connection) ClientCheckInterval() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tracker.ClientCheckInterval()
}

func (c *connection) view() session.View {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tracker.View(time.Now())
}

// catchUp waits until the models reflect everybody's resets and the connection's completed queries.
// Unless there is a flood of them it waits for the scope's other queries too, since psql -c and
// connection pools send the explanation on another connection.
func (c *connection) catchUp(ctx context.Context, scopeKey string) error {
	s := c.service
	c.settle(nil)
	c.inheritOnce(c.view())
	c.mu.Lock()
	own := c.learned
	c.mu.Unlock()
	resets, others := s.resets.after("", math.MaxInt), s.observations.after(scopeKey, maxTasks/4)
	if own == nil && resets == nil && others == nil {
		return nil
	}
	defer s.budget.suspend()()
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

func (c *connection) noteRecognized(r recent) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if r.number == 0 {
		c.count++
		r.number = c.count
	}
	if r.number > c.last.number {
		c.last = r
	}
}

// lastQuery returns the last recognized query, if that ran in this scope: a pooled connection may
// have served another tenant a moment ago.
func (c *connection) lastQuery(scopeKey string) *sqlparse.Query {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.last.scopeKey != scopeKey || c.last.number < c.dropped {
		return nil
	}
	return c.last.query
}
