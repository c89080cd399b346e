package ingest

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

// metrics has labels from fixed sets only, so it shows nothing of any query.
type metrics struct {
	recognized, learned, lostResets prometheus.Counter
	refused, dropped                *prometheus.CounterVec
}

func newMetrics(registerer prometheus.Registerer) *metrics {
	factory := promauto.With(registerer)
	opts := func(name, help string) prometheus.CounterOpts { return prometheus.CounterOpts{Name: name, Help: help} }
	m := &metrics{
		recognized: factory.NewCounter(opts("xaxa_queries_recognized_total", "Statements read as center-radius aggregates.")),
		learned:    factory.NewCounter(opts("xaxa_observations_learned_total", "Observations given to a model.")),
		lostResets: factory.NewCounter(opts("xaxa_resets_lost_total", "Resets after TRUNCATE, DROP or a refusal that were not carried out.")),
		refused: factory.NewCounterVec(
			opts("xaxa_queries_refused_total", "Possible aggregates that were parsed and not recognized."), []string{"reason"}),
		dropped: factory.NewCounterVec(
			opts("xaxa_observations_dropped_total", "Answers of possible aggregates that were not learned."), []string{"reason"}),
	}
	// A vector is not exported until it has a series, and alerts need it from the start.
	m.refused.WithLabelValues(sqlparse.CodeLimit)
	m.dropped.WithLabelValues(string(queueFull))
	return m
}

// drop counts an answer that was not learned.
func (in *Ingester) drop(why Reason) { in.metrics.dropped.WithLabelValues(string(why)).Inc() }

// LoseReset counts a reset that was not carried out.
func (in *Ingester) LoseReset() { in.metrics.lostResets.Inc() }
