package service

import (
	"context"
	"sync"
	"time"

	"github.com/xaxa-sql/xaxa/internal/session"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// connection is the proxy.Session of one client.
type connection struct {
	service *Service

	mu      sync.Mutex
	tracker *session.Tracker
	queued  int             // its observations that wait to be learned
	learned <-chan struct{} // closed when the newest of them has been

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
	for _, relation := range c.tracker.Destroyed() {
		c.service.queueReset(relation)
	}
}

func (c *connection) Reported(p proxy.Parameter) { c.track(func() { c.tracker.Reported(p) }) }
func (c *connection) Ready(status byte)          { c.track(func() { c.tracker.Ready(status) }) }
func (c *connection) Lost(reason string)         { c.track(func() { c.tracker.Lost(reason) }) }

func (c *connection) Completed(result *proxy.Result) {
	c.service.metrics.seen.Inc()
	c.track(func() {
		if answer := c.tracker.Completed(result); answer != nil {
			c.queue(answer)
		}
	})
}

func (c *connection) view() session.View {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tracker.View(time.Now())
}

// catchUp waits until the models reflect the connection's completed queries, and everybody's resets.
func (c *connection) catchUp(ctx context.Context) error {
	c.mu.Lock()
	learned := c.learned
	c.mu.Unlock()
	defer c.service.budget.suspend()()
	for _, done := range []<-chan struct{}{c.service.resets.newest(), learned} {
		if done == nil {
			continue
		}
		select {
		case <-done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (c *connection) noteRecognized(r recent) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if r.number == 0 {
		c.count++
		r.number = c.count
	}
	c.last = r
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
