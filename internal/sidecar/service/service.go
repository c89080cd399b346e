// Package service is the proxy's Handler. For each connection it joins session, which knows whose
// answers they are, to ingest, which learns them, and to answer, which runs xaxa's own statements.
package service

import (
	"log/slog"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/xaxa-sql/xaxa/internal/sidecar/answer"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/ingest"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// Config describes a Service.
type Config struct {
	Catalog *catalog.Catalog
	Scopes  session.Config
	// Databases and Roles, unless empty, are the only ones that learn and explain.
	Databases, Roles []string
	// AdminRoles may list and reset the models of all scopes, and see their traffic.
	AdminRoles []string
	// Functions are the users' own that the operator has declared. It may be nil.
	Functions *sqlparse.Functions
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
	cfg           Config
	ingester      *ingest.Ingester
	answerer      *answer.Answerer
	seen          prometheus.Counter
	stopFollowing func()
}

// New starts a service.
func New(cfg Config) *Service {
	cfg.Scopes.Watch, cfg.Scopes.Databases = ddl.NewWatch(), cfg.Databases
	s := &Service{cfg: cfg}
	s.seen = promauto.With(cfg.Metrics).NewCounter(prometheus.CounterOpts{Name: "xaxa_queries_seen_total", Help: "Statements that the server finished."})
	s.ingester = ingest.New(ingest.Config{
		Catalog: cfg.Catalog, Scopes: &s.cfg.Scopes, Functions: cfg.Functions, Freeze: cfg.Freeze, LearnCPU: cfg.LearnCPU, Logger: cfg.Logger, Metrics: cfg.Metrics,
	})
	s.answerer = answer.New(answer.Config{
		Catalog: cfg.Catalog, Ingester: s.ingester, MaxExplanations: cfg.MaxExplanations, Logger: cfg.Logger, Metrics: cfg.Metrics,
		AdminRoles: cfg.AdminRoles, UpstreamKey: cfg.Scopes.UpstreamKey(),
	})
	s.stopFollowing = s.followDefinitions()
	return s
}

// Open implements proxy.Handler.
func (s *Service) Open(parameters []proxy.Parameter) proxy.Session {
	c := &connection{service: s, feed: s.ingester.NewFeed(), tracker: session.New(&s.cfg.Scopes, parameters)}
	c.Client = s.answerer.For(c, c.feed)
	return c
}

// Close learns what is still queued. The catalog stays open.
func (s *Service) Close() {
	s.stopFollowing()
	s.ingester.Close()
}
