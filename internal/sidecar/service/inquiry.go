package service

import (
	"context"

	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/proxy"
)

// HasQuestions implements proxy.Inquirer.
func (c *connection) HasQuestions() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tracker.HasQuestions()
}

// Inquire implements proxy.Inquirer.
func (c *connection) Inquire(_ context.Context, server proxy.Informant) {
	s := c.service
	defer s.survive("asking the server", func() { c.Lost("xaxa had an internal error") })
	var questions session.Questions
	c.track(func() { questions = c.tracker.Questions() })
	deliver, err := questions.Ask(server)
	if err != nil {
		s.cfg.Logger.Warn("the server did not answer a question about a connection's settings", "sqlstate", sqlState(err))
	}
	c.track(func() { deliver(c.tracker) })
}
