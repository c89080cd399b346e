package service

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

// metrics has labels from fixed sets only, so it shows nothing of any query.
type metrics struct {
	seen, recognized, learned, lostResets prometheus.Counter
	refused, dropped, explanations        *prometheus.CounterVec
	explanationTime                       prometheus.Histogram
}

func newMetrics(registerer prometheus.Registerer) *metrics {
	factory := promauto.With(registerer)
	opts := func(name, help string) prometheus.CounterOpts { return prometheus.CounterOpts{Name: name, Help: help} }
	m := &metrics{
		seen:       factory.NewCounter(opts("xaxa_queries_seen_total", "Statements that the server finished.")),
		recognized: factory.NewCounter(opts("xaxa_queries_recognized_total", "Statements read as center-radius aggregates.")),
		learned:    factory.NewCounter(opts("xaxa_observations_learned_total", "Observations given to a model.")),
		lostResets: factory.NewCounter(opts("xaxa_resets_lost_total", "Resets after TRUNCATE, DROP or a refusal that were not carried out.")),
		refused: factory.NewCounterVec(
			opts("xaxa_queries_refused_total", "Possible aggregates that were parsed and not recognized."), []string{"reason"}),
		dropped: factory.NewCounterVec(
			opts("xaxa_observations_dropped_total", "Answers of possible aggregates that were not learned."), []string{"reason"}),
		explanations: factory.NewCounterVec(
			opts("xaxa_explanations_total", "Explanations asked for, by their SQLSTATE; 00000 is success."), []string{"sqlstate"}),
		explanationTime: factory.NewHistogram(prometheus.HistogramOpts{
			Name: "xaxa_explanation_seconds", Help: "Time taken by explanations without ANALYZE.",
			Buckets: prometheus.ExponentialBuckets(0.0005, 2, 14),
		}),
	}
	// A vector is not exported until it has a series, and alerts need it from the start.
	m.refused.WithLabelValues(sqlparse.CodeLimit)
	m.dropped.WithLabelValues("queue_full")
	m.explanations.WithLabelValues(success)
	return m
}

func (m *metrics) drop(reason string) { m.dropped.WithLabelValues(reason).Inc() }
