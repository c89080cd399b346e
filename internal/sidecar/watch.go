package sidecar

import (
	"context"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/xaxa-sql/xaxa/proxy"
)

const (
	// watchEvery is how often each of several servers is probed, unless a client has just logged in there.
	watchEvery = 2 * time.Second
	// scrapeFreshness is how old the news of a server may be for /metrics. A single one is probed only for that.
	scrapeFreshness = 5 * time.Second
	// firstLookWait is how long a start waits for the first probes, which guide the first logins.
	firstLookWait = 500 * time.Millisecond
)

var (
	upstreamUp = prometheus.NewDesc("xaxa_upstream_up", "1 if a server of the wanted kind takes logins.", nil, nil)
	hostUp     = prometheus.NewDesc("xaxa_upstream_host_up", "1 if the server at that position in --upstream takes logins.", []string{"position"}, nil)
)

// watcher logs what becomes of the servers, and is the collector of their metrics.
type watcher struct {
	s *Sidecar

	mu   sync.Mutex
	last map[string]proxy.Host // by address
}

// start looks at the servers once, and goes on until ctx ends if there are several.
func (w *watcher) start(ctx context.Context) {
	looked := make(chan struct{})
	go func() {
		several := len(w.look(0)) > 1
		close(looked)
		for several {
			select {
			case <-ctx.Done():
				return
			case <-time.After(watchEvery):
				w.look(watchEvery)
			}
		}
	}()
	select {
	case <-looked:
	case <-time.After(firstLookWait):
	}
}

func (w *watcher) look(maxAge time.Duration) []proxy.Host {
	hosts := w.s.proxy.Hosts(maxAge)
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, now := range hosts {
		before, seen := w.last[now.Address]
		w.last[now.Address] = now
		log := w.s.cfg.Logger.With("upstream", now.Address)
		if now.Cause != nil {
			log = log.With("cause", now.Cause.Error())
		}
		switch {
		case !now.Up && (before.Up || !seen):
			log.Warn("the upstream does not answer; check that PostgreSQL runs, and --upstream")
		case now.Up && seen && !before.Up:
			log.Info("the upstream answers again")
		}
		if now.Role != before.Role && now.Role != "" && len(hosts) > 1 {
			log.Info("the upstream is " + now.Role)
		}
	}
	return hosts
}

// Describe implements prometheus.Collector.
func (w *watcher) Describe(out chan<- *prometheus.Desc) {
	out <- upstreamUp
	out <- hostUp
}

// Collect implements prometheus.Collector. Anybody may read the metrics, so they hold no address.
func (w *watcher) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, on bool, labels ...string) {
		value := 0.0
		if on {
			value = 1
		}
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	usable := false
	for i, h := range w.look(scrapeFreshness) {
		gauge(hostUp, h.Up, strconv.Itoa(i+1))
		usable = usable || h.Usable
	}
	gauge(upstreamUp, usable)
}
