// Package sidecar is xaxa serve: it builds the proxy, the service and the catalog from a
// configuration, and starts and stops them in order.
package sidecar

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/handover"
	"github.com/xaxa-sql/xaxa/internal/sidecar/service"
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

	// stopping ends when Shutdown begins, and active then or when another process has taken over.
	stopping, active          context.Context
	beginStopping, deactivate context.CancelFunc
	changing                  sync.Mutex // is held during a takeover, and during Shutdown
	replaced                  chan struct{}

	predecessor   *predecessor // set only while taking over
	owner         bool         // the start is complete, and the socket in the state directory was this process's
	followers     followers
	stopFollowing func()      // set once retired
	ownerless     atomic.Bool // nobody answered when this retired process last called

	catalog      *catalog.Catalog
	service      *service.Service
	proxy        *proxy.Server
	watcher      *watcher
	sockets      []handover.Socket // every listener
	accepting    sync.WaitGroup
	httpCallers  httpCallers
	listeners    []net.Listener
	http         *http.Server
	httpListener net.Listener
}

// Start returns once clients can connect.
func Start(cfg Config) (*Sidecar, error) {
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	s := &Sidecar{cfg: cfg, registry: prometheus.NewRegistry(), replaced: make(chan struct{})}
	s.stopping, s.beginStopping = context.WithCancel(context.Background())
	s.active, s.deactivate = context.WithCancel(s.stopping)
	if err := s.start(); err != nil {
		defer s.predecessor.leave() // It needs the state directory back first.
		return nil, errors.Join(err, s.Shutdown(context.Background()))
	}
	s.serve()
	s.announce()
	return s, nil
}

func (s *Sidecar) announce() {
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
	s.cfg.Logger.LogAttrs(context.Background(), slog.LevelInfo, "listening", attributes...)
	notifyManager("READY=1", s.cfg.Logger)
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
	if err := s.readCertificate(); err != nil {
		return err
	}
	if cfg.StateDir, err = StateDir(cfg.StateDir); err != nil {
		return err
	}
	if err := s.acquire(proxyConfig.Upstream); err != nil {
		return err
	}
	if err := s.startProxy(proxyConfig); err != nil {
		return err
	}
	s.openControl()
	if s.predecessor != nil {
		if err := s.predecessor.succeed(); err != nil {
			return err
		}
		cfg.Logger.Info("took over", "pid", s.predecessor.pid)
		s.predecessor.leave()
		s.predecessor = nil
	}
	setUnlink(s.sockets, true)
	s.owner = true
	return nil
}

// acquire gets the state and the listeners. A predecessor is asked for its state last, so that little
// can fail afterwards.
func (s *Sidecar) acquire(routes []proxy.Route) (err error) {
	if s.cfg.Takeover {
		if s.predecessor, err = meetPredecessor(s.cfg.StateDir); err != nil {
			return err
		}
	}
	if s.predecessor == nil {
		if s.cfg.Takeover {
			s.cfg.Logger.Info("starting afresh: " + handover.ErrNobody.Error())
		}
		if err := s.startService(); err != nil {
			return err
		}
		return s.openListeners(routes)
	}
	if err := s.openListeners(routes); err != nil {
		return err
	}
	if err := s.predecessor.release(); err != nil {
		return err
	}
	return s.startService()
}

// serve begins to accept on every socket.
func (s *Sidecar) serve() {
	if s.httpListener != nil {
		s.startHTTP()
	}
	for _, listener := range s.listeners {
		s.accepting.Go(func() { _ = s.proxy.Serve(listener) }) // It fails only at Shutdown.
	}
	if last := s.sockets[len(s.sockets)-1]; last.Flag == "" {
		go s.serveControl(last.Listener)
	}
}

// startProxy completes a configuration that names the servers, and takes a first look at those.
func (s *Sidecar) startProxy(config proxy.Config) (err error) {
	cfg := &s.cfg
	config.Handler, config.Logger, config.ScopeFunctions = s.service, cfg.Logger, cfg.scopeFunctions()
	config.RequireTLS, config.AllowPasswordless, config.AddClientAddress = cfg.RequireTLS, cfg.AllowPasswordless, cfg.AddClientAddress
	config.MaxConnections, config.MaxPrepared, config.LoginTimeout = cfg.MaxConnections, cfg.MaxPrepared, cfg.LoginTimeout
	config.CancelElsewhere = s.followers.cancel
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

// Shutdown lets transactions finish until ctx ends, cancels and cuts what is left, and saves the models.
func (s *Sidecar) Shutdown(ctx context.Context) (err error) {
	s.beginStopping()
	s.changing.Lock()
	defer s.changing.Unlock()
	if s.proxy != nil && s.proxy.Shutdown(ctx) != nil {
		s.cfg.Logger.Warn("closed connections that were still busy")
	}
	if s.service != nil {
		s.service.Close()
	}
	if s.stopFollowing != nil {
		err = s.bequeath()
	} else if s.owner {
		handover.Remove(s.cfg.StateDir)
		s.followers.dismiss()
	}
	if s.catalog != nil {
		err = errors.Join(err, s.catalog.Close())
	}
	if s.http != nil {
		_ = s.http.Close()
	}
	closeSockets(s.sockets)
	return err
}
