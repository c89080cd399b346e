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
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/xaxa-sql/xaxa/internal/descriptors"
	"github.com/xaxa-sql/xaxa/internal/fault"
)

// Defaults for the zero values of Config.
const (
	DefaultMaxConnections = 2000
	DefaultMaxPrepared    = 1000
	DefaultLoginTimeout   = time.Minute
)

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
	// Upstream has the routes to each server. Those with one address are tried in order, as libpq
	// does for the sslmodes allow and prefer. So are the servers, but for those that were last found
	// down or of another kind than Target, which come last.
	Upstream []Route
	Target   Target
	// ConnectTimeout is how long a login waits for a server's first word. By default that is five
	// seconds while other servers remain, and what is left of LoginTimeout at the last.
	ConnectTimeout time.Duration
	Handler        Handler
	// CancelElsewhere, if set, is offered the cancel requests whose keys no client here has, and
	// reports whether it dealt with one. Otherwise they go to every server.
	CancelElsewhere func(ctx context.Context, request []byte) bool
	// AddClientAddress appends the client's address to the application_name that it logs in with.
	AddClientAddress bool
	// Certificate returns the certificate to show clients. If it is nil, they get no TLS.
	Certificate func() *tls.Certificate
	// RequireTLS refuses logins of clients that do not use TLS, unless they come by a Unix socket.
	RequireTLS bool
	// AllowPasswordless admits logins that the server grants without a challenge even when the client
	// is not on loopback or the upstream is a Unix socket, though the server judges the proxy's address.
	AllowPasswordless bool
	// MaxConnections is lowered to what the limit on file descriptors leaves room for.
	MaxConnections int
	// MaxPrepared is how many prepared statements, and how many portals, are remembered per connection.
	MaxPrepared  int
	LoginTimeout time.Duration
	// ScopeFunctions are lower-case names, with * as a wildcard. A Result has the SQL of any
	// statement that calls such a function.
	ScopeFunctions []string
	// ProbeUser and ProbeDatabase name the login that Ready begins. Each defaults to postgres.
	ProbeUser, ProbeDatabase string
	// ProbePassword lets probes finish that login, to learn each server's role before a client has to.
	// It is not used with TargetAny.
	ProbePassword string
	Logger        *slog.Logger
}

// Server accepts clients and relays each to the upstream.
type Server struct {
	cfg       Config
	upstreams []*upstream
	poller    *poller // nil where goroutines serve the sockets

	gathered           atomic.Int64 // the bytes of all RowSets that are filling
	descriptorsAtStart int
	refusedBindings    *lru.Cache[applicant, time.Time]

	// stopping ends when Shutdown begins. beginStopping is called under mu, so that no login is
	// admitted or handed over unseen.
	stopping      context.Context
	beginStopping context.CancelFunc

	mu       sync.Mutex // is taken after a relay's lock, never before
	sockets  map[*socket]struct{}
	overflow []*socket // those of sockets that came when the proxy was full, oldest first
	sessions int       // those that hold one of the MaxConnections places
	closers  []func()  // for the listeners
}

// NewServer checks the configuration and returns a server that is ready to Serve.
func NewServer(cfg Config) (*Server, error) {
	if len(cfg.Upstream) == 0 || cfg.Handler == nil {
		return nil, errors.New("proxy: Config needs an Upstream and a Handler")
	}
	if !cfg.Target.Valid() {
		return nil, fmt.Errorf("proxy: unknown Target %q", cfg.Target)
	}
	cfg.Target = cmp.Or(cfg.Target, TargetAny)
	cfg.MaxConnections = cmp.Or(cfg.MaxConnections, DefaultMaxConnections)
	cfg.MaxPrepared = cmp.Or(cfg.MaxPrepared, DefaultMaxPrepared)
	cfg.LoginTimeout = cmp.Or(cfg.LoginTimeout, DefaultLoginTimeout)
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	s := &Server{cfg: cfg, upstreams: newUpstreams(&cfg), sockets: map[*socket]struct{}{}}
	s.stopping, s.beginStopping = context.WithCancel(context.Background())
	var err error
	if s.refusedBindings, err = lru.New[applicant, time.Time](maxRefusedBindings); err != nil {
		return nil, err
	}
	if s.poller, err = newPoller(); err != nil {
		cfg.Logger.Warn("relaying with goroutines, which is slower", "cause", err)
	}
	s.descriptorsAtStart = descriptors.Open()
	if room := s.capacity().regular; room < cfg.MaxConnections {
		cfg.Logger.Warn("there are too few file descriptors for --max-connections; raise ulimit -n",
			"descriptors", descriptors.Limit(), "connections", room)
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
	stopping := s.stopping.Err() != nil
	s.mu.Unlock()
	if stopping {
		return listener.Close()
	}
	for pause := time.Duration(0); ; time.Sleep(pause) {
		conn, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return nil
		case err != nil: // Most likely the whole system is out of file descriptors, which passes.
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
	sock := s.enter(conn, cancel)
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetKeepAliveConfig(keepAlive)
	}
	go func() {
		defer cancel()
		l := &login{server: s, socket: sock}
		s.contain(l.abandon, func() { l.run(ctx, conn) })
	}()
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
