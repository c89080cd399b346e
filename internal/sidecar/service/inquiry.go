package service

import (
	"context"
	"time"

	"github.com/xaxa-sql/xaxa/internal/fault"
	"github.com/xaxa-sql/xaxa/internal/sidecar/answer"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/proxy"
)

// askWait is how long committed definitions wait for a chance to ask the server what they did. A
// client that pipelines without rest, or has left, gives none.
const askWait = time.Second

// HasQuestions implements proxy.Inquirer.
func (c *connection) HasQuestions() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tracker.HasQuestions() || c.tracker.HasCommitted()
}

// Inquire implements proxy.Inquirer.
func (c *connection) Inquire(_ context.Context, server proxy.Informant) {
	s := c.service
	defer fault.Survive(s.cfg.Logger, "asking the server", func() { c.Lost("xaxa had an internal error") })
	c.settle(server)
	var questions session.Questions
	c.track(func() { questions = c.tracker.Questions() })
	deliver, err := questions.Ask(server)
	s.noteUnanswered(err)
	c.track(func() { deliver(c.tracker) })
	if view := c.View(); questions.AtLogin() && view.Unknown == "" {
		s.ingester.Welcome(view)
	}
}

func (s *Service) noteUnanswered(err error) {
	if err != nil {
		s.cfg.Logger.Warn("the server did not answer a question about its catalog", "sqlstate", answer.SQLState(err))
	}
}

// awaitInquiry makes sure that committed definitions are settled, asked about or not. It needs c.mu.
func (c *connection) awaitInquiry() {
	if c.unasked == nil && c.tracker.HasCommitted() {
		c.unasked = time.AfterFunc(askWait, c.Settle)
		c.service.unsettled.Store(c, nil)
	}
}

// Settle implements answer.Connection.
func (c *connection) Settle() { c.settle(nil) }

// settle queues the resets for the connection's committed definitions. The server may be nil.
func (c *connection) settle(server proxy.Informant) {
	s := c.service
	defer fault.Survive(s.cfg.Logger, "following a definition", s.ingester.LoseReset)
	c.mu.Lock()
	timer := c.unasked
	if timer == nil {
		c.mu.Unlock()
		return
	}
	timer.Stop()
	c.unasked = nil
	s.unsettled.Delete(c)
	committed, database := c.tracker.TakeCommitted(server != nil), c.tracker.View(time.Time{}).Database
	c.mu.Unlock()

	outcome, err := committed.Settle(server)
	s.noteUnanswered(err)
	s.ingester.Reset(database, outcome, committed.At)
}
