// Package service joins the parts: it hears answers from the proxy, has sqlparse read them and the
// catalog learn them, and answers xaxa's own statements through explain.
package service

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/xaxa-sql/xaxa/internal/fault"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/proxy"
)

// explanationWait is how long an explanation waits for its turn.
const explanationWait = 5 * time.Second

// Config describes a Service.
type Config struct {
	Catalog *catalog.Catalog
	Scopes  session.Config
	// Databases and Roles, unless empty, are the only ones that learn and explain.
	Databases, Roles []string
	// Freeze stops learning, which is the paper's explanation mode.
	Freeze bool
	// LearnCPU is the share of one core that learning may take in the long run.
	LearnCPU        float64
	MaxExplanations int
	Logger          *slog.Logger
	Metrics         prometheus.Registerer
}

// Service is the proxy's Handler.
type Service struct {
	cfg        Config
	metrics    *metrics
	statements *statementCache
	types      *lru.Cache[typedQuery, []uint32]
	budget     *budget
	// Observations may wait or be dropped. Resets have a lane of their own, so that they do neither.
	observations, resets *lane
	explaining           chan struct{} // a semaphore
	unsettled            sync.Map      // its keys are the connections whose committed definitions wait
}

// New starts a service.
func New(cfg Config) *Service {
	cfg.Scopes.Watch, cfg.Scopes.Databases = ddl.NewWatch(), cfg.Databases
	s := &Service{
		cfg: cfg, metrics: newMetrics(cfg.Metrics), statements: newStatementCache(),
		budget: newBudget(cfg.LearnCPU), explaining: make(chan struct{}, cfg.MaxExplanations),
	}
	s.types, _ = lru.New[typedQuery, []uint32](maxTypedQueries) // The size is valid.
	s.observations, s.resets = newLane(), newLane()
	return s
}

// Open implements proxy.Handler.
func (s *Service) Open(parameters []proxy.Parameter) proxy.Session {
	return &connection{service: s, tracker: session.New(&s.cfg.Scopes, parameters)}
}

// Close learns what is still queued. The catalog stays open.
func (s *Service) Close() {
	defer s.budget.suspend()()
	for key := range s.unsettled.Range {
		if c, ok := key.(*connection); ok {
			c.settle(nil)
		}
	}
	s.resets.close()
	s.observations.close()
}

// scopeOf returns the scope that a connection may use, or says why there is none.
func (s *Service) scopeOf(view session.View) (catalog.Scope, error) {
	switch {
	case view.Unknown != "":
		return catalog.Scope{}, notReady("xaxa neither learns nor explains on this connection, because "+view.Unknown,
			"It cannot tell whose models to use. Reconnect, and change roles and settings with SET or a plain SELECT set_config(...).")
	case !admits(s.cfg.Databases, view.DatabaseName):
		return catalog.Scope{}, notReady(fmt.Sprintf(`xaxa is not enabled for database "%s"`, view.DatabaseName), "Ask its operator to add it to --databases.")
	case !admits(s.cfg.Roles, view.Role):
		return catalog.Scope{}, notReady(fmt.Sprintf(`xaxa is not enabled for role "%s"`, view.Role), "Ask its operator to add it to --roles.")
	}
	return catalog.Scope{Database: view.Database, Key: view.ScopeKey}, nil
}

func admits(filter []string, name string) bool {
	return len(filter) == 0 || slices.Contains(filter, name)
}

// inTurn runs work that takes CPU on a client's behalf, with a bound on how many do so at once.
func (s *Service) inTurn(ctx context.Context, work func() error) error {
	select {
	case s.explaining <- struct{}{}:
		defer func() { <-s.explaining }()
		return work()
	case <-time.After(explanationWait):
		return pastLimit(fmt.Sprintf("xaxa is busy with %d other explanations", cap(s.explaining)), "Try again, or raise --max-explanations.")
	case <-ctx.Done():
		return ctx.Err()
	}
}

// survive is deferred around work whose failure must cost no connection. It logs a panic, and
// then calls failed.
func (s *Service) survive(work string, failed func()) {
	if cause := recover(); cause != nil {
		fault.Log(s.cfg.Logger, "panic while "+work, cause)
		failed()
	}
}
