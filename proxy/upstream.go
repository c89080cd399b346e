package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
)

// dialTimeout is short of the login's own, so that the client hears why it waited.
const dialTimeout = 10 * time.Second

// dial connects by one route, and sends the client's first packet.
func dial(ctx context.Context, route Route, packet []byte) (*peer, error) {
	timeout := dialTimeout
	if deadline, ok := ctx.Deadline(); ok {
		timeout = min(timeout, time.Until(deadline)/2)
	}
	dialer := net.Dialer{Timeout: timeout, KeepAliveConfig: keepAlive}
	conn, err := dialer.DialContext(ctx, route.Network, route.Address)
	if err != nil {
		return nil, err
	}
	server := newPeer(ctx, conn)
	if deadline, ok := ctx.Deadline(); ok {
		_ = conn.SetDeadline(deadline.Add(-time.Until(deadline) / 10))
	}
	if route.TLS != nil {
		err = requestTLS(ctx, server, route.TLS)
	}
	if err == nil {
		err = server.write(packet)
	}
	if err != nil {
		server.close()
		return nil, err
	}
	return server, nil
}

func requestTLS(ctx context.Context, server *peer, config *tls.Config) error {
	if err := server.write(encodeMessage(&pgproto3.SSLRequest{}).raw); err != nil {
		return err
	}
	switch answer, err := server.reader.ReadByte(); {
	case err != nil:
		return err
	case answer != 'S':
		return errors.New("the server does not offer TLS")
	case server.reader.Buffered() > 0:
		return errors.New("the server sent unencrypted data after accepting TLS")
	}
	return server.secure(ctx, tls.Client(server.conn, config))
}

// connect tries each route until the server asks for a password or admits the client. It returns
// that message, or the server's refusal, and what came before it.
func (l *login) connect(ctx context.Context, packet []byte) (before []byte, verdict message, err error) {
	var refused message
	for _, l.route = range l.server.cfg.Upstream {
		l.upstream.close()
		if l.upstream, err = dial(ctx, l.route, packet); err == nil {
			before, verdict, err = l.readVerdict()
		}
		switch {
		case err == nil && verdict.kind() == 'E' && noticeField(verdict.body(), 'C') == "28000":
			refused = verdict // pg_hba.conf may have a line for the other kind of connection.
		case err == nil:
			return before, verdict, l.upstream.conn.SetDeadline(time.Time{})
		}
	}
	if refused.raw != nil {
		return nil, refused, nil
	}
	return nil, message{}, refusal{fatal("08006", fmt.Sprintf("xaxa cannot reach PostgreSQL at %s: %v", l.route.Address, err),
		"Check that the server is running, and xaxa's --upstream and --upstream-sslmode.")}
}

func (l *login) readVerdict() (before []byte, verdict message, err error) {
	for len(before) < maxLoginMessage {
		m, err := l.upstream.readMessage()
		if err != nil || m.kind() == 'E' || m.kind() == 'R' && len(m.body()) >= 4 {
			return before, m, err
		}
		before = append(before, m.raw...)
	}
	return nil, message{}, errors.New("the server does not speak PostgreSQL's protocol")
}

// cancel passes on a cancel request, whose key is the server's own. The client's socket stays open
// until the server has closed its own, which is how a client knows that the request was handled.
func (l *login) cancel(ctx context.Context, packet []byte) (err error) {
	if l.server.interrupt(packet) {
		return nil
	}
	for _, route := range l.server.cfg.Upstream {
		if l.upstream, err = dial(ctx, route, packet); err == nil {
			_, _ = io.CopyN(io.Discard, l.upstream.reader, maxLoginMessage)
			return nil
		}
	}
	return fmt.Errorf("pass on a cancel request: %w", err)
}
