package catalog

import (
	"math"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog/budget"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
)

type dropReason string

const (
	dropEvicted dropReason = "evicted"
	dropExpired dropReason = "expired"
	dropReset   dropReason = "reset"
	dropFault   dropReason = "fault"
)

var (
	templatesDesc = prometheus.NewDesc("xaxa_templates", "Models held, over all scopes.", nil, nil)
	bytesDesc     = prometheus.NewDesc("xaxa_model_bytes", "Memory that models take, as counted against --max-model-memory.", nil, nil)
	errorDesc     = prometheus.NewDesc("xaxa_model_error", "Median over models of their recent median relative error; NaN until one is known.", nil, nil)
	staleDesc     = prometheus.NewDesc("xaxa_models_stale", "Models whose data seems to have changed.", nil, nil)
	backlogDesc   = prometheus.NewDesc("xaxa_shared_backlog_bytes", "Observations and resets that wait for the shared store.", nil, nil)
)

// metrics are sums over all scopes. No label holds anything from a query.
type metrics struct {
	c                         *Catalog
	failures, dropped, shared *prometheus.CounterVec
	up                        *prometheus.GaugeVec
}

func newMetrics(c *Catalog) *metrics {
	counter := func(name, help, label string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	m := &metrics{
		c:        c,
		failures: counter("xaxa_store_failures_total", "Failed attempts to use the state file or the shared store.", "store"),
		dropped:  counter("xaxa_models_dropped_total", "Models that were dropped.", "reason"),
		shared:   counter("xaxa_shared_observations_total", "Observations sent to the shared store, received from it, or dropped unsent.", "outcome"),
		up:       prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: "xaxa_store_up", Help: "1 if the last attempt to use a store worked."}, []string{"store"}),
	}
	for _, reason := range []dropReason{dropEvicted, dropExpired, dropReset, dropFault} {
		m.dropped.WithLabelValues(string(reason))
	}
	return m
}

func (m *metrics) vectors() []prometheus.Collector {
	return []prometheus.Collector{m.failures, m.dropped, m.shared, m.up}
}

func (m *metrics) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{templatesDesc, bytesDesc, errorDesc, staleDesc, backlogDesc} {
		out <- desc
	}
	for _, v := range m.vectors() {
		v.Describe(out)
	}
}

func (m *metrics) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value)
	}
	total, stale, medianError := m.c.survey()
	gauge(templatesDesc, float64(total[budget.Models]))
	gauge(bytesDesc, float64(total[budget.Bytes]))
	gauge(staleDesc, float64(stale))
	gauge(errorDesc, medianError)
	if m.c.sharer != nil {
		gauge(backlogDesc, float64(m.c.sharer.Outbox.Bytes()))
	}
	for _, v := range m.vectors() {
		v.Collect(out)
	}
}

func (c *Catalog) survey() (total budget.Usage, stale int, medianError float64) {
	var known []float64
	c.mu.Lock()
	total = c.budget.Total()
	for _, e := range c.index.byKey {
		if e.stats.Stale {
			stale++
		}
		if e.stats.Observations > 0 && !math.IsNaN(e.stats.Error) {
			known = append(known, e.stats.Error)
		}
	}
	c.mu.Unlock()
	if len(known) == 0 {
		return total, stale, math.NaN()
	}
	slices.Sort(known)
	return total, stale, known[len(known)/2]
}

func (m *metrics) health(name string) store.Health {
	return store.Health{Log: m.c.log, Failures: m.failures.WithLabelValues(name), Up: m.up.WithLabelValues(name)}
}
