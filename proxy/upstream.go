package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"net"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
	"golang.org/x/time/rate"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

const (
	// dialTimeout is short of the login's own, so that the client hears why it waited.
	dialTimeout = 10 * time.Second
	// warningInterval spaces a warning that every login would otherwise repeat.
	warningInterval = time.Minute
)

var errNoTLS = errors.New("the server does not offer TLS")

// upstream is a PostgreSQL server, and the routes to it. Its methods are safe for concurrent use.
type upstream struct {
	history
	routes     []Route // all to one address
	prober     *prober
	logger     *slog.Logger
	downgrades rate.Sometimes
}

// newUpstreams makes a server of each address in the routes.
func newUpstreams(cfg *Config) (upstreams []*upstream) {
	for _, route := range cfg.Upstream {
		at := slices.IndexFunc(upstreams, func(u *upstream) bool { return u.routes[0].sameAddress(route) })
		if at >= 0 {
			upstreams[at].routes = append(upstreams[at].routes, route)
			continue
		}
		u := &upstream{routes: []Route{route}, logger: cfg.Logger, downgrades: rate.Sometimes{Interval: warningInterval}}
		u.prober = newProber(u, cfg)
		upstreams = append(upstreams, u)
	}
	return upstreams
}

func (u *upstream) address() string { return u.routes[0].Address }

// serverPeer is a connection to an upstream that has not been handed to a relay.
type serverPeer struct {
	*peer
	route Route
}

// greeting is the server's first word on a startup packet.
type greeting struct {
	before  []byte  // such as NegotiateProtocolVersion
	verdict message // Authentication or ErrorResponse
}

// refusal returns the SQLSTATE with which the server refused, or "" if it did not.
func (g greeting) refusal() string {
	if g.verdict.kind() != pgmsg.ErrorResponse {
		return ""
	}
	return noticeField(g.verdict.body(), pgmsg.FieldCode)
}

// connections yields a connection, ready for its first packet, by each route in turn, or else why
// the route failed. The caller owns each, and ctx's end closes it. As in libpq, an address that
// cannot be reached is not tried again, and a server without TLS is spoken to on the same socket.
func (u *upstream) connections(ctx context.Context) iter.Seq2[serverPeer, error] {
	return func(yield func(serverPeer, error) bool) {
		for routes := u.routes; len(routes) > 0; {
			route := routes[0]
			routes = routes[1:]
			conn, err := dial(ctx, route)
			if err != nil {
				routes = nil
			} else if route.TLS != nil {
				err = requestTLS(ctx, conn, route.TLS)
			}
			if errors.Is(err, errNoTLS) && len(routes) > 0 && routes[0].TLS == nil {
				route, routes, err = routes[0], routes[1:], nil
			}
			if err != nil {
				conn.close()
			}
			if !yield(serverPeer{conn, route}, err) {
				return
			}
		}
	}
}

func (r Route) sameAddress(other Route) bool {
	return r.Network == other.Network && r.Address == other.Address
}

func (u *upstream) warnOfDowngrade(route Route, cause error) {
	u.downgrades.Do(func() {
		u.logger.Warn("TLS to the upstream failed, so xaxa connects without it; --upstream-sslmode=require forbids that",
			"upstream", route.Address, "cause", cause.Error())
	})
}

// dial opens a socket, whose reads and writes fail a little before ctx's deadline.
func dial(ctx context.Context, route Route) (*peer, error) {
	timeout := dialTimeout
	deadline, limited := ctx.Deadline()
	if limited {
		timeout = min(timeout, time.Until(deadline)/2)
	}
	dialer := net.Dialer{Timeout: timeout, KeepAliveConfig: keepAlive}
	conn, err := dialer.DialContext(ctx, route.Network, route.Address)
	if err != nil {
		return nil, err
	}
	if limited {
		_ = conn.SetDeadline(deadline.Add(-time.Until(deadline) / 10))
	}
	return newPeer(ctx, conn), nil
}

func requestTLS(ctx context.Context, server *peer, config *tls.Config) error {
	if err := server.write(encodeMessage(&pgproto3.SSLRequest{}).raw); err != nil {
		return err
	}
	switch answer, err := server.reader.ReadByte(); {
	case err != nil:
		return err
	case answer != pgmsg.TLSAccepted && answer != pgmsg.EncryptionRefused:
		return errors.New("the server answered the request for TLS with neither yes nor no")
	case server.reader.Buffered() > 0:
		return errors.New("the server sent unencrypted data behind its answer to the request for TLS")
	case answer == pgmsg.EncryptionRefused:
		return errNoTLS
	}
	return server.secure(ctx, tls.Client(&carrier{Conn: server.conn}, config))
}

// greet sends a startup packet by each route until the server asks for a password, admits the user
// or refuses for good. Unless there is an error, the caller must close the connection.
func (u *upstream) greet(ctx context.Context, packet []byte) (server serverPeer, g greeting, err error) {
	var (
		refused   greeting
		failedTLS error
	)
	for server, err = range u.connections(ctx) {
		if err == nil {
			g, err = server.greet(packet)
		}
		switch {
		case err == nil && g.refusal() == codeNotAuthorized:
			refused = g // pg_hba.conf may have a line for the other kind of connection.
		case err == nil:
			if failedTLS != nil && server.route.TLS == nil {
				u.warnOfDowngrade(server.route, failedTLS)
			}
			_ = server.conn.SetDeadline(time.Time{})
			return server, g, nil
		case server.route.TLS != nil:
			failedTLS = err
		}
		server.close()
	}
	if refused.verdict.raw != nil {
		return serverPeer{}, refused, nil
	}
	return serverPeer{}, greeting{}, fmt.Errorf("reach PostgreSQL at %s: %w", server.route.Address, err)
}

func (p serverPeer) greet(packet []byte) (g greeting, err error) {
	if err := p.write(packet); err != nil {
		return g, err
	}
	for len(g.before) < maxLoginMessage {
		if g.verdict, err = p.readMessage(); err != nil {
			return g, err
		}
		if kind := g.verdict.kind(); kind == pgmsg.ErrorResponse || kind == pgmsg.Authentication && len(g.verdict.body()) >= 4 {
			return g, nil
		}
		g.before = append(g.before, g.verdict.raw...)
	}
	return g, errors.New("the server does not speak PostgreSQL's protocol")
}

// cancel sends a cancel request. It returns once the server has closed the socket, which is how it
// says that the request was handled.
func (u *upstream) cancel(ctx context.Context, packet []byte) (err error) {
	var server serverPeer
	for server, err = range u.connections(ctx) {
		if err != nil {
			continue
		}
		if err = server.write(packet); err == nil {
			_, _ = io.CopyN(io.Discard, server.reader, maxLoginMessage)
		}
		server.close()
		if err == nil {
			return nil
		}
	}
	return fmt.Errorf("send a cancel request: %w", err)
}
