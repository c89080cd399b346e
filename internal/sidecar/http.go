package sidecar

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const probeTimeout = 2 * time.Second

func (s *Sidecar) startHTTP() (err error) {
	if s.cfg.HTTP == "" {
		return nil
	}
	if s.httpListener, err = listen("--http", s.cfg.HTTP); err != nil {
		return err
	}
	s.registry.MustRegister(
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
	}
	go s.http.Serve(s.httpListener) //nolint:errcheck // It fails only at Shutdown.
	return nil
}

// ready says whether a new client would be relayed. The stores have no part in that.
func (s *Sidecar) ready(w http.ResponseWriter, request *http.Request) {
	if s.stopping.Load() {
		http.Error(w, "shutting down", http.StatusServiceUnavailable)
		return
	}
	ctx, cancel := context.WithTimeout(request.Context(), probeTimeout)
	defer cancel()
	// PostgreSQL logs nothing for a connection that closes without a word.
	conn, err := new(net.Dialer).DialContext(ctx, s.routes[0].Network, s.routes[0].Address)
	if err != nil {
		http.Error(w, "the upstream is unreachable", http.StatusServiceUnavailable)
		return
	}
	_ = conn.Close()
	_, _ = fmt.Fprintln(w, "ready")
}
