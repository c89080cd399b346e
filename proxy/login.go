package proxy

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
)

// login takes a new client as far as the server's first challenge, and then hands it to a relay.
type login struct {
	server      *Server
	socket      *socket
	client      *peer
	host        *upstream // the server that is being tried
	upstream    serverPeer
	parameters  []Parameter
	replication bool
	certificate *tls.Certificate // the one shown to the client, if it uses TLS
	challenges  int              // 1 while the server waits for the client's answer to its first
	negotiated  bool             // the client has been passed a challenge, and all that came before it
	welcome     []byte           // what the server has said that the relay has yet to pass on
}

func (l *login) run(ctx context.Context, conn net.Conn) {
	l.client = newPeer(ctx, conn)
	handedOver, err := l.negotiate(ctx)
	if refused, ok := errors.AsType[refusal](err); ok {
		_ = l.client.write(encodeMessage(refused.ErrorResponse).raw)
	}
	if errors.Is(ctx.Err(), context.DeadlineExceeded) && !handedOver {
		err = errors.New("it did not log in within --login-timeout")
	}
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, net.ErrClosed) && !errors.Is(err, errTurnedAway) {
		l.server.cfg.Logger.Warn("refused a client", "client", l.clientAddress(), "cause", err.Error())
	}
	if !handedOver {
		l.abandon()
	}
}

func (l *login) abandon() {
	l.client.close()
	l.upstream.close()
	l.server.remove(l.socket)
}

func (l *login) negotiate(ctx context.Context) (handedOver bool, err error) {
	packet, err := l.readStartup(ctx)
	switch {
	case err != nil:
		return false, err
	case binary.BigEndian.Uint32(packet[4:]) == cancelRequestCode:
		return false, l.cancel(ctx, packet)
	case l.server.cfg.RequireTLS && l.certificate == nil && !l.isUnix():
		return false, refusal{fatal(codeNotAuthorized, "xaxa admits only clients that use TLS", "Connect with sslmode=require or stricter.")}
	}
	if err := l.server.admit(l.socket); err != nil {
		return false, err
	}
	if l.server.cfg.AddClientAddress {
		packet = withClientAddress(packet, l.clientAddress())
	}
	l.parameters, l.replication = startupParameters(packet)
	if err := l.connect(ctx, packet); err != nil {
		return false, err
	}
	if !l.client.unwatch() || !l.upstream.unwatch() {
		return false, ctx.Err()
	}
	l.handOver(ctx)
	return true, nil
}

// authenticate relays the server's first word on the login. Nothing that the client sent behind its
// startup packet has reached the server yet.
func (l *login) authenticate(before []byte, request message) error {
	method := binary.BigEndian.Uint32(request.body())
	if method != pgproto3.AuthTypeOk {
		l.challenges = 1
	} else if err := l.checkPasswordless(); err != nil {
		return err
	}
	var offer pgproto3.AuthenticationSASL
	if method != pgproto3.AuthTypeSASL || offer.Decode(request.body()) != nil || !slices.Contains(offer.AuthMechanisms, scramPlus) {
		return l.client.write(append(before, request.raw...))
	}
	if l.certificate == nil { // A client without TLS takes an offer of channel binding for an attack.
		offer.AuthMechanisms = slices.DeleteFunc(offer.AuthMechanisms, func(m string) bool { return m == scramPlus })
	}
	if err := l.client.write(append(before, encodeMessage(&offer).raw...)); err != nil {
		return err
	}
	if l.certificate == nil || l.sharesCertificate() {
		return nil
	}
	// The client may be asking a person for the password, which a stopping proxy does not wait for.
	conn := l.client.conn
	hurry := context.AfterFunc(l.server.stopping, func() { _ = conn.SetReadDeadline(time.Now()) })
	err := l.checkChannelBinding()
	if !hurry() {
		return shuttingDown()
	}
	return err
}

// checkPasswordless admits a login without a challenge only if the server would have judged the
// client as it judged the proxy. A client on a Unix socket may not even be able to reach loopback.
func (l *login) checkPasswordless() error {
	address, ok := l.client.conn.RemoteAddr().(*net.TCPAddr)
	if l.server.cfg.AllowPasswordless || ok && address.IP.IsLoopback() && l.upstream.route.Network != "unix" {
		return nil
	}
	return refusal{fatal(codeNotAuthorized, "xaxa refuses a login that PostgreSQL granted without a password",
		"The server judged xaxa's address or user, not yours. Have pg_hba.conf ask for a password, or start xaxa with --allow-passwordless.")}
}

// handOver starts the relay, which sees the login to its end within what is left of ctx's time.
func (l *login) handOver(ctx context.Context) {
	s := l.server
	r := newRelay(s.cfg.Handler.Open(l.parameters), &s.cfg, &s.gathered)
	r.replication, r.inquiry.challenges = l.replication, l.challenges
	r.guard = func(t transport, job func()) { s.contain(t.close, job) }

	sock := l.socket
	done := func() { s.remove(sock) }
	warning := l.downgradeWarning()
	early, late := l.client.unread(), slices.Concat(l.welcome, l.upstream.unread())
	t := s.poller.adopt(r, l.client.conn, l.upstream.conn, done)
	if t == nil {
		t = &connTransport{relay: r, client: l.client.conn, server: l.upstream.conn, done: done}
	}
	r.transport = t
	s.mu.Lock()
	sock.relay, sock.upstream, sock.abort = r, l.host, t.close
	stopping := s.stopping.Err() != nil
	s.mu.Unlock()

	s.contain(t.close, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		stopTimer := closeAtDeadline(ctx, t)
		r.loggedIn = func() {
			stopTimer()
			if warning != nil && !r.closed { // Only now does libpq take a notice.
				r.emit(warning)
			}
		}
		r.fromClient(early)
		r.fromServer(late)
		t.start()
	})
	if stopping {
		r.stopWhenIdle()
	}
	t.flush()
}
