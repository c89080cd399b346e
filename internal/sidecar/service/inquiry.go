package service

import (
	"context"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/fault"
	"github.com/xaxa-sql/xaxa/internal/sidecar/answer"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	// maxPendingTime is how long committed definitions wait for a connection that can ask the server what
	// they did. Until then other sidecars do not hear of them, and a crash would lose them.
	maxPendingTime = time.Hour
	pendingCheck   = time.Minute
)

// HasQuestions implements proxy.Inquirer.
func (c *connection) HasQuestions() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tracker.HasQuestions()
}

// HasUrgentQuestions implements proxy.UrgentInquirer.
func (c *connection) HasUrgentQuestions() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tracker.HasPendingDefinitions()
}

// Inquire implements proxy.Inquirer.
func (c *connection) Inquire(_ context.Context, server proxy.Informant) {
	s := c.service
	defer fault.Survive(s.cfg.Logger, "asking the server", func() { c.Lost("xaxa had an internal error") })
	var questions session.Questions
	c.track(func() { questions = c.tracker.Questions() })
	deliver, err := questions.Ask(server)
	if err != nil {
		s.cfg.Logger.Warn("the server did not answer a question about its catalog", "sqlstate", answer.SQLState(err))
	}
	c.track(func() { deliver(c.tracker) })
	if view := c.View(); questions.AtLogin() && view.Unknown == "" {
		s.ingester.Welcome(view)
	}
}

// Vouch implements answer.Connection.
func (c *connection) Vouch(view session.View, tables []sqlparse.Table) error {
	if !c.service.cfg.Scopes.Doubts(view, tables) {
		return nil
	}
	return answer.NotReady("a statement may have changed what this query reads, and xaxa has not yet been able to ask the server",
		"Try again outside a transaction. xaxa asks as soon as a connection to the statement's database is between transactions.")
}

// Shadowed implements answer.Connection.
func (c *connection) Shadowed(view session.View, table sqlparse.Table) bool {
	catalog := c.service.cfg.Scopes.Watch.Current(view.DatabaseName)
	earlier := view.Path[:max(0, slices.Index(view.Path, table.Schema))]
	return catalog != nil && slices.ContainsFunc(earlier, func(schema string) bool {
		return catalog.MayHave(ddl.Name{Schema: schema, Name: table.Name})
	})
}

// AssumePending takes at their word the definitions that have been pending for so long.
func (s *Service) AssumePending(age time.Duration) {
	defer fault.Survive(s.cfg.Logger, "following a definition", s.ingester.LoseReset)
	s.cfg.Scopes.Watch.AssumeOlder(age)
}

// followDefinitions has the ingester reset what definitions have changed. It returns a function that
// takes those that are still pending at their word, and ends the work.
func (s *Service) followDefinitions() (stop func()) {
	watch := s.cfg.Scopes.Watch
	watch.Apply = func(database string, o ddl.Outcome, at time.Time) {
		s.ingester.Reset(s.cfg.Scopes.DatabaseKey(database), o, at)
	}
	stopping, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			select {
			case <-time.After(pendingCheck):
				s.AssumePending(maxPendingTime)
			case <-stopping.Done():
				s.AssumePending(0)
				return
			}
		}
	}()
	return func() {
		cancel()
		<-stopped
	}
}
