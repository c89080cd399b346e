// Package answer runs xaxa's own statements: it asks the catalog's models, has explain present what
// they say, and measures on the client's connection where a statement says so.
package answer

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/ingest"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// explanationWait is how long an explanation waits for its turn.
const explanationWait = 5 * time.Second

// Config describes an Answerer.
type Config struct {
	Catalog         *catalog.Catalog
	Ingester        *ingest.Ingester
	MaxExplanations int
	// AdminRoles may say FOR. UpstreamKey is how the Database of each scope that they may see begins.
	AdminRoles  []string
	UpstreamKey string
	Logger      *slog.Logger
	Metrics     prometheus.Registerer
}

// An Answerer holds what the statements of all connections share.
type Answerer struct {
	models      *catalog.Catalog
	ingester    *ingest.Ingester
	log         *slog.Logger
	adminRoles  []string
	upstreamKey string
	explaining  chan struct{} // a semaphore
	surveying   chan struct{} // likewise

	explanations    *prometheus.CounterVec
	explanationTime prometheus.Histogram
}

// New returns an Answerer, and registers its metrics.
func New(cfg Config) *Answerer {
	factory := promauto.With(cfg.Metrics)
	a := &Answerer{
		models: cfg.Catalog, ingester: cfg.Ingester, log: cfg.Logger, explaining: make(chan struct{}, cfg.MaxExplanations),
		adminRoles: cfg.AdminRoles, upstreamKey: cfg.UpstreamKey,
		surveying: make(chan struct{}, maxSurveys),
		explanations: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "xaxa_explanations_total", Help: "Explanations asked for, by their SQLSTATE; 00000 is success.",
		}, []string{"sqlstate"}),
		explanationTime: factory.NewHistogram(prometheus.HistogramOpts{
			Name: "xaxa_explanation_seconds", Help: "Time taken by explanations without ANALYZE.",
			Buckets: prometheus.ExponentialBuckets(0.0005, 2, 14), // from half a millisecond to four seconds
		}),
	}
	a.explanations.WithLabelValues(success) // Alerts need the series from the start.
	return a
}

// Connection is what a statement needs to know of the connection that it came on.
type Connection interface {
	// View returns the connection as it is now.
	View() session.View
	// Admit returns why a connection in that state may use no models, or nil if it may.
	Admit(view session.View) error
	// Vouch returns why the models of some tables may be out of date and cannot be used yet, or nil.
	Vouch(view session.View, tables []sqlparse.Table) error
	// Shadowed reports whether a schema before a table's own in the search path is known to have its name.
	Shadowed(view session.View, table sqlparse.Table) bool
}

// A Client answers the statements of one connection.
type Client struct {
	*Answerer
	conn Connection
	feed *ingest.Feed
}

// For returns the Client for a connection and its feed.
func (a *Answerer) For(conn Connection, feed *ingest.Feed) *Client { return &Client{a, conn, feed} }

// inTurn runs work that takes CPU on a client's behalf, with a bound on how many do so at once.
func (a *Answerer) inTurn(ctx context.Context, work func() error) error {
	select {
	case a.explaining <- struct{}{}:
		defer func() { <-a.explaining }()
		return work()
	case <-time.After(explanationWait):
		return pastLimit(fmt.Sprintf("xaxa is busy with %d other explanations", cap(a.explaining)), "Try again, or raise --max-explanations.")
	case <-ctx.Done():
		return ctx.Err()
	}
}
