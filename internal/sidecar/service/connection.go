package service

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/xaxa-sql/xaxa/internal/fault"
	"github.com/xaxa-sql/xaxa/internal/sidecar/answer"
	"github.com/xaxa-sql/xaxa/internal/sidecar/ingest"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/proxy"
)

// connection is the proxy.Session of one client.
type connection struct {
	*answer.Client // the half of the Session that is about xaxa's own statements
	service        *Service
	feed           *ingest.Feed

	mu      sync.Mutex
	tracker *session.Tracker
}

// track lets f use the tracker on the relay path.
func (c *connection) track(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer fault.Survive(c.service.cfg.Logger, "following a connection", func() { c.tracker.Lost("xaxa had an internal error") })
	f()
}

func (c *connection) Reported(p proxy.Parameter) { c.track(func() { c.tracker.Reported(p) }) }
func (c *connection) Lost(reason string)         { c.track(func() { c.tracker.Lost(reason) }) }
func (c *connection) Ready(status byte)          { c.track(func() { c.tracker.Ready(status) }) }

// HasRoom implements proxy.Shedder.
func (c *connection) HasRoom() bool { return c.feed.HasRoom() }

func (c *connection) Completed(result *proxy.Result) {
	c.service.seen.Inc()
	if result.Shed {
		c.feed.Shed()
	}
	c.track(func() { c.learn(c.tracker.Completed(result)) })
}

// Gathered implements proxy.Gatherer.
func (c *connection) Gathered(set *proxy.RowSet) {
	c.track(func() { c.learn(c.tracker.Gathered(set)) })
}

// learn hands an answer, if there is one, to the feed.
func (c *connection) learn(answered *session.Answer) {
	switch {
	case answered == nil:
	case answered.Unknown != "":
		c.service.ingester.Refuse(answered, ingest.ScopeUnknown)
	case c.Admit(answered.View) != nil:
		c.service.ingester.Refuse(answered, ingest.Filtered)
	default:
		c.feed.Add(answered)
	}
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

// View implements answer.Connection.
func (c *connection) View() session.View {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tracker.View(time.Now())
}

// Admit implements answer.Connection.
func (c *connection) Admit(view session.View) error {
	admits := func(filter []string, name string) bool { return len(filter) == 0 || slices.Contains(filter, name) }
	switch {
	case view.Unknown != "":
		return answer.NotReady("xaxa neither learns nor explains on this connection, because "+view.Unknown,
			"It cannot tell whose models to use. Reconnect, and change roles and settings with SET or a plain SELECT set_config(...).")
	case !admits(c.service.cfg.Databases, view.DatabaseName):
		return answer.NotReady(fmt.Sprintf(`xaxa is not enabled for database "%s"`, view.DatabaseName), "Ask its operator to add it to --databases.")
	case !admits(c.service.cfg.Roles, view.Role):
		return answer.NotReady(fmt.Sprintf(`xaxa is not enabled for role "%s"`, view.Role), "Ask its operator to add it to --roles.")
	}
	return nil
}
