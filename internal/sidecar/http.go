package sidecar

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/xaxa-sql/xaxa/internal/descriptors"
)

// answerWait is longer than any route takes.
const answerWait = 3 * time.Second

func (s *Sidecar) startHTTP() {
	s.registry.MustRegister(
		s.watcher,
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "xaxa_connections", Help: "Clients that are logged in or logging in."},
			func() float64 { return float64(s.proxy.Connections()) }),
	)
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /readyz", s.ready)
	s.http = &http.Server{
		Handler: routes, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 16 << 10, ErrorLog: slog.NewLogLogger(s.cfg.Logger.Handler(), slog.LevelWarn),
		ConnState: s.httpCallers.note,
	}
	go s.http.Serve(s.httpListener) //nolint:errcheck // It fails only at Shutdown.
}

// ready says whether a new client would be relayed. The stores have no part in that.
func (s *Sidecar) ready(w http.ResponseWriter, request *http.Request) {
	err := s.proxy.Ready(request.Context())
	if request.Context().Err() != nil {
		return
	}
	if err == nil {
		s.readiness.Store("")
		_, _ = fmt.Fprintln(w, "ready")
		return
	}
	// Anybody may ask, so the cause goes to the log alone, and once.
	if before, cause := s.readiness.Swap(err.Error()), errors.Unwrap(err); before != err.Error() && cause != nil {
		s.cfg.Logger.Warn("not ready", "reason", err.Error(), "cause", cause.Error())
	}
	http.Error(w, err.Error(), http.StatusServiceUnavailable)
}

// httpCallers keeps HTTP within its share of file descriptors. It closes the connection that has
// been quiet longest, so that silent ones keep out neither a health check nor the database's clients.
type httpCallers struct {
	mu   sync.Mutex
	open []net.Conn // the most recently active comes last
}

// awaitDeparture gives the callers that there are time for an answer, which a probe may delay.
func (c *httpCallers) awaitDeparture(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, answerWait)
	defer cancel()
	for c.count() > 0 && ctx.Err() == nil {
		time.Sleep(retryEvery)
	}
}

func (c *httpCallers) count() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.open)
}

func (c *httpCallers) note(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	at := slices.Index(c.open, conn)
	if at >= 0 {
		c.open = slices.Delete(c.open, at, at+1)
	}
	if state == http.StateNew || at >= 0 && state != http.StateClosed {
		c.open = append(c.open, conn)
	}
	if len(c.open) > descriptors.ForHTTP() {
		_ = c.open[0].Close()
		c.open = slices.Delete(c.open, 0, 1)
	}
}
