package proxy

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/xaxa-sql/xaxa/internal/fault"
)

// Defaults for the zero values of Config.
const (
	DefaultMaxConnections = 2000
	DefaultMaxPrepared    = 1000
	DefaultLoginTimeout   = time.Minute
)

// spareSockets is how many sockets beyond MaxConnections are served, so that a full proxy can
// still pass on cancel requests and tell new clients why they are refused.
const spareSockets = 128

// keepAlive finds a peer that vanished within about a minute.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 30 * time.Second, Interval: 10 * time.Second, Count: 3}

// Route is one way to reach the server.
type Route struct {
	Network, Address string
	// TLS is nil for a plain connection.
	TLS *tls.Config
}

// Config describes a Server. Upstream and Handler are required.
type Config struct {
	// Upstream is tried in order, as libpq does for the sslmodes allow and prefer.
	Upstream []Route
	Handler  Handler
	// Certificate returns the certificate to show clients. If it is nil, they get no TLS.
	Certificate func() *tls.Certificate
	// RequireTLS refuses logins of clients that do not use TLS.
	RequireTLS bool
	// AllowPasswordless admits logins that the server grants without a challenge even when the client
	// is not on loopback or the upstream is a Unix socket, though the server judges the proxy's address.
	AllowPasswordless bool
	MaxConnections    int
	// MaxPrepared is how many prepared statements, and how many portals, are remembered per connection.
	MaxPrepared  int
	LoginTimeout time.Duration
	// ScopeFunctions are lower-case names, with * as a wildcard. A Result has the SQL of any
	// statement that calls such a function.
	ScopeFunctions []string
	Logger         *slog.Logger
}

// Server accepts clients and relays each to the upstream.
type Server struct {
	cfg    Config
	poller *poller // nil where plain sockets are served by goroutines too

	mu       sync.Mutex
	sockets  map[*socket]struct{}
	sessions int           // sockets that hold one of the MaxConnections places
	stopping bool          // Shutdown has begun
	drained  chan struct{} // closed when sessions is 0 while stopping
	closers  []func()      // for the listeners
}

// socket is a client, from its arrival to its end. Its fields are guarded by Server.mu.
type socket struct {
	abort    func()
	relay    *relay // set once the login has been handed over
	admitted bool
}

// NewServer checks the configuration and returns a server that is ready to Serve.
func NewServer(cfg Config) (*Server, error) {
	if len(cfg.Upstream) == 0 || cfg.Handler == nil {
		return nil, errors.New("proxy: Config needs an Upstream and a Handler")
	}
	cfg.MaxConnections = cmp.Or(cfg.MaxConnections, DefaultMaxConnections)
	cfg.MaxPrepared = cmp.Or(cfg.MaxPrepared, DefaultMaxPrepared)
	cfg.LoginTimeout = cmp.Or(cfg.LoginTimeout, DefaultLoginTimeout)
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	s := &Server{cfg: cfg, sockets: map[*socket]struct{}{}, drained: make(chan struct{})}
	var err error
	if s.poller, err = newPoller(); err != nil {
		cfg.Logger.Warn("relaying with goroutines, which is slower", "cause", err)
	}
	return s, nil
}

// Connections returns the number of clients that are logged in or logging in.
func (s *Server) Connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sessions
}

// Serve accepts clients until Shutdown closes the listener.
func (s *Server) Serve(listener net.Listener) error {
	s.mu.Lock()
	s.closers = append(s.closers, func() { _ = listener.Close() })
	stopping := s.stopping
	s.mu.Unlock()
	if stopping {
		return listener.Close()
	}
	for pause := time.Duration(0); ; time.Sleep(pause) {
		conn, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return nil
		case err != nil: // Most likely out of file descriptors, which passes.
			pause = min(2*pause+5*time.Millisecond, time.Second)
			s.cfg.Logger.Warn("cannot accept a client", "cause", err)
		default:
			pause = 0
			s.accept(conn)
		}
	}
}

func (s *Server) accept(conn net.Conn) {
	ctx, cancel := context.WithTimeout(context.Background(), s.cfg.LoginTimeout)
	sock := &socket{abort: cancel}
	s.mu.Lock()
	full := len(s.sockets) >= s.cfg.MaxConnections+spareSockets
	if !full {
		s.sockets[sock] = struct{}{}
	}
	s.mu.Unlock()
	if full {
		cancel()
		_, _ = conn.Write(encodeMessage(s.tooManyConnections()).raw) // A new socket has room for this.
		_ = conn.Close()
		return
	}
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetKeepAliveConfig(keepAlive)
	}
	go func() {
		defer cancel()
		l := &login{server: s, socket: sock}
		s.contain(l.abandon, func() { l.run(ctx, conn) })
	}()
}

// admit gives a socket one of the MaxConnections places.
func (s *Server) admit(sock *socket) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.stopping:
		return refusal{fatal("57P03", "xaxa is shutting down", "Connect again in a moment.")}
	case s.sessions >= s.cfg.MaxConnections:
		return s.tooManyConnections()
	}
	s.sessions++
	sock.admitted = true
	return nil
}

func (s *Server) tooManyConnections() refusal {
	return refusal{fatal("53300", fmt.Sprintf("sorry, xaxa has too many clients already (%d)", s.cfg.MaxConnections),
		"Close idle connections, or raise --max-connections.")}
}

// remove forgets a socket that has been closed.
func (s *Server) remove(sock *socket) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.sockets, sock)
	if sock.admitted {
		sock.admitted = false
		if s.sessions--; s.stopping && s.sessions == 0 {
			close(s.drained)
		}
	}
}

// contain runs f, and on a panic logs it and ends the one connection concerned.
func (s *Server) contain(abort, f func()) {
	defer func() {
		if cause := recover(); cause != nil {
			fault.Log(s.cfg.Logger, "closing a connection after a panic", cause)
			abort()
		}
	}()
	f()
}

// Shutdown refuses new logins, ends each connection once it is outside a transaction, and cuts
// those that remain when ctx ends, in which case it returns ctx's error. Cancel requests are
// served until then.
func (s *Server) Shutdown(ctx context.Context) (err error) {
	s.mu.Lock()
	if !s.stopping && s.sessions == 0 {
		close(s.drained)
	}
	s.stopping = true
	for sock := range s.sockets {
		if sock.relay != nil {
			go sock.relay.stopWhenIdle()
		}
	}
	s.mu.Unlock()

	select {
	case <-s.drained:
	case <-ctx.Done():
		err = ctx.Err()
	}
	s.mu.Lock()
	closers := s.closers
	for sock := range s.sockets {
		closers = append(closers, sock.abort)
	}
	s.mu.Unlock()
	var closing sync.WaitGroup
	for _, closer := range closers {
		closing.Go(closer)
	}
	closing.Wait()
	s.poller.stop()
	return err
}

func (r *relay) stopWhenIdle() {
	r.mu.Lock()
	r.draining = true
	r.leaveIfDraining()
	r.mu.Unlock()
	r.transport.flush()
}
