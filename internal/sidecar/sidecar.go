// Package sidecar is xaxa serve: it builds the proxy, the service and the catalog from a
// configuration, and starts and stops them in order.
package sidecar

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/service"
	"github.com/xaxa-sql/xaxa/internal/textfile"
	"github.com/xaxa-sql/xaxa/proxy"
)

// Sidecar is a running xaxa.
type Sidecar struct {
	cfg         Config
	routes      []proxy.Route
	registry    *prometheus.Registry
	certificate atomic.Pointer[tls.Certificate]
	readiness   atomic.Value // why /readyz last failed, or ""

	catalog      *catalog.Catalog
	service      *service.Service
	proxy        *proxy.Server
	listener     net.Listener
	http         *http.Server
	httpListener net.Listener
}

// Start returns once clients can connect.
func Start(cfg Config) (*Sidecar, error) {
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	s := &Sidecar{cfg: cfg, registry: prometheus.NewRegistry()}
	if err := s.start(); err != nil {
		return nil, errors.Join(err, s.Shutdown(context.Background()))
	}
	attributes := []slog.Attr{slog.String("addr", s.Addr())}
	if s.http != nil {
		attributes = append(attributes, slog.String("http", s.httpListener.Addr().String()))
	}
	attributes = append(attributes, slog.String("upstream", s.routes[0].Address), slog.String("state_dir", s.cfg.StateDir))
	cfg.Logger.LogAttrs(context.Background(), slog.LevelInfo, "listening", attributes...)
	return s, nil
}

func (s *Sidecar) start() (err error) {
	cfg := &s.cfg
	if err := cfg.check(); err != nil {
		return err
	}
	if s.routes, err = cfg.routes(); err != nil {
		return err
	}
	if err := s.ReloadCertificate(); err != nil {
		return err
	}
	if err := s.startService(); err != nil {
		return err
	}
	server, err := parseUpstream(cfg.Upstream)
	if err != nil {
		return err
	}
	proxyConfig := proxy.Config{
		Upstream: s.routes, Handler: s.service, RequireTLS: cfg.RequireTLS, AllowPasswordless: cfg.AllowPasswordless,
		MaxConnections: cfg.MaxConnections, MaxPrepared: cfg.MaxPrepared, LoginTimeout: cfg.LoginTimeout,
		ScopeFunctions: cfg.scopeFunctions(), ProbeUser: server.user, ProbeDatabase: server.database, Logger: cfg.Logger,
	}
	if cfg.TLSCert != "" {
		proxyConfig.Certificate = s.certificate.Load
	}
	if s.proxy, err = proxy.NewServer(proxyConfig); err != nil {
		return err
	}
	if s.listener, err = listen("--listen", cfg.Listen); err != nil {
		return err
	}
	if s.routes[0].Address == s.Addr() {
		return errors.New("--upstream is xaxa's own address; give PostgreSQL's")
	}
	if err := s.startHTTP(); err != nil {
		return err
	}
	go s.proxy.Serve(s.listener) //nolint:errcheck // It fails only at Shutdown.
	return nil
}

func listen(flag, address string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; give %s a free HOST:PORT of this machine", err, flag)
	}
	return listener, nil
}

// Addr returns the address that clients connect to.
func (s *Sidecar) Addr() string { return s.listener.Addr().String() }

// ReloadCertificate reads the certificate and key for new clients. After an error the old ones stay.
func (s *Sidecar) ReloadCertificate() error {
	if s.cfg.TLSCert == "" {
		return nil
	}
	var pair [2][]byte
	for i, path := range []string{s.cfg.TLSCert, s.cfg.TLSKey} {
		var err error
		if pair[i], err = readText(path); err != nil {
			return fmt.Errorf("read --tls-cert and --tls-key: %w", err)
		}
	}
	certificate, err := tls.X509KeyPair(pair[0], pair[1])
	if err != nil {
		return fmt.Errorf("--tls-cert and --tls-key must be a matching pair in PEM, without a passphrase: %w", err)
	}
	s.certificate.Store(&certificate)
	return nil
}

// Shutdown lets transactions finish until ctx ends, cancels and cuts what is left, and saves the models.
func (s *Sidecar) Shutdown(ctx context.Context) (err error) {
	if s.proxy != nil && s.proxy.Shutdown(ctx) != nil {
		s.cfg.Logger.Warn("closed connections that were still busy")
	}
	if s.listener != nil {
		_ = s.listener.Close()
	}
	if s.service != nil {
		s.service.Close()
	}
	if s.catalog != nil {
		err = s.catalog.Close()
	}
	if s.http != nil {
		_ = s.http.Close()
	}
	return err
}

// readText reads a small file in any of the encodings and line ends that editors save.
func readText(path string) ([]byte, error) {
	file, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, 1<<20))
	return []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text))), err
}
