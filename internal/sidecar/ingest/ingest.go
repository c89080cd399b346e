// Package ingest turns the server's answers into what models know. It works off the relay path:
//
//	Feed.Add ─> bounded queue ─> recognize ─> lessons ─> catalog
//
// A fault or a flood here costs observations, and never a connection.
package ingest

import (
	"log/slog"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/sidecar/traffic"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// Config describes an Ingester.
type Config struct {
	Catalog *catalog.Catalog
	Scopes  *session.Config
	// Functions are the users' own that the operator has declared. It may be nil.
	Functions *sqlparse.Functions
	// Freeze stops learning, which is the paper's explanation mode.
	Freeze bool
	// LearnCPU is the share of one core that learning may take in the long run.
	LearnCPU float64
	Logger   *slog.Logger
	Metrics  prometheus.Registerer
}

// An Ingester teaches and resets the catalog's models. It is safe for concurrent use.
type Ingester struct {
	cfg        Config
	metrics    *metrics
	statements *statementCache
	types      *lru.Cache[typedQuery, []uint32]
	budget     *budget
	traffic    traffic.Log
	// Observations may wait or be dropped. Resets have a lane of their own, so that they do neither.
	observations, resets *lane
}

// New starts an Ingester.
func New(cfg Config) *Ingester {
	in := &Ingester{
		cfg: cfg, metrics: newMetrics(cfg.Metrics), statements: newStatementCache(cfg.Functions), budget: newBudget(cfg.LearnCPU),
		observations: newLane(), resets: newLane(),
	}
	in.types, _ = lru.New[typedQuery, []uint32](maxTypedQueries) // The size is valid.
	return in
}

// Frozen reports whether nothing new is learned.
func (in *Ingester) Frozen() bool { return in.cfg.Freeze }

// Close learns what is still queued. The catalog stays open.
func (in *Ingester) Close() {
	defer in.budget.suspend()()
	in.resets.close()
	in.observations.close()
}
