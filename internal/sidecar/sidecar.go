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
	"slices"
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
	cfg          Config
	upstream     upstream
	upstreamName string
	registry     *prometheus.Registry
	certificate  atomic.Pointer[tls.Certificate]
	readiness    atomic.Value // why /readyz last failed, or ""

	// active ends when the sidecar takes no more clients.
	active     context.Context
	deactivate context.CancelFunc

	catalog      *catalog.Catalog
	service      *service.Service
	proxy        *proxy.Server
	watcher      *watcher
	listeners    []net.Listener
	http         *http.Server
	httpListener net.Listener
}

// Start returns once clients can connect.
func Start(cfg Config) (*Sidecar, error) {
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	s := &Sidecar{cfg: cfg, registry: prometheus.NewRegistry()}
	s.active, s.deactivate = context.WithCancel(context.Background())
	if err := s.start(); err != nil {
		return nil, errors.Join(err, s.Shutdown(context.Background()))
	}
	attributes := []slog.Attr{slog.String("addr", s.Addr())}
	for i, listener := range s.listeners[1:] {
		attributes = append(attributes, slog.String(fmt.Sprint("addr", i+2), listener.Addr().String()))
	}
	if s.http != nil {
		attributes = append(attributes, slog.String("http", s.httpListener.Addr().String()))
	}
	var hosts []string
	for _, h := range s.upstream.hosts {
		hosts = append(hosts, h.String())
	}
	attributes = append(attributes, slog.String("upstream", strings.Join(hosts, ",")),
		slog.String("upstream_name", s.upstreamName), slog.String("state_dir", s.cfg.StateDir))
	cfg.Logger.LogAttrs(context.Background(), slog.LevelInfo, "listening", attributes...)
	return s, nil
}

func (s *Sidecar) start() (err error) {
	cfg := &s.cfg
	if err := cfg.check(); err != nil {
		return err
	}
	if s.upstream, err = parseUpstream(cfg.Upstream); err != nil {
		return err
	}
	proxyConfig, err := cfg.proxyConfig(s.upstream)
	if err != nil {
		return err
	}
	if err := s.ReloadCertificate(); err != nil {
		return err
	}
	if err := s.startService(); err != nil {
		return err
	}
	if err := s.openListeners(proxyConfig.Upstream); err != nil {
		return err
	}
	if err := s.startProxy(proxyConfig); err != nil {
		return err
	}
	if err := s.startHTTP(); err != nil {
		return err
	}
	for _, listener := range s.listeners {
		go s.proxy.Serve(listener) //nolint:errcheck // It fails only at Shutdown.
	}
	return nil
}

func (s *Sidecar) openListeners(routes []proxy.Route) error {
	for _, text := range cleanList(s.cfg.Listen) {
		listener, err := s.listen("--listen", text)
		if err != nil {
			return err
		}
		s.listeners = append(s.listeners, listener)
		if slices.ContainsFunc(routes, func(r proxy.Route) bool { return r.Address == listener.Addr().String() }) {
			return errors.New("--upstream is xaxa's own address; give PostgreSQL's")
		}
	}
	return nil
}

// startProxy completes a configuration that names the servers, and takes a first look at those.
func (s *Sidecar) startProxy(config proxy.Config) (err error) {
	cfg := &s.cfg
	config.Handler, config.Logger, config.ScopeFunctions = s.service, cfg.Logger, cfg.scopeFunctions()
	config.RequireTLS, config.AllowPasswordless, config.AddClientAddress = cfg.RequireTLS, cfg.AllowPasswordless, cfg.AddClientAddress
	config.MaxConnections, config.MaxPrepared, config.LoginTimeout = cfg.MaxConnections, cfg.MaxPrepared, cfg.LoginTimeout
	if cfg.TLSCert != "" {
		config.Certificate = s.certificate.Load
	}
	if s.proxy, err = proxy.NewServer(config); err != nil {
		return err
	}
	s.watcher = &watcher{s: s, last: map[string]proxy.Host{}}
	s.watcher.start(s.active)
	return nil
}

// Addr returns the first address that clients connect to.
func (s *Sidecar) Addr() string { return s.listeners[0].Addr().String() }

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
	s.deactivate()
	if s.proxy != nil && s.proxy.Shutdown(ctx) != nil {
		s.cfg.Logger.Warn("closed connections that were still busy")
	}
	for _, listener := range s.listeners {
		_ = listener.Close()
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
