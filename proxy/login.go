package proxy

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"
)

const scramPlus = "SCRAM-SHA-256-PLUS"

// login takes a new client as far as the server's first challenge, and then hands it to a relay.
type login struct {
	server           *Server
	socket           *socket
	client, upstream *peer
	route            Route
	certificate      *tls.Certificate // the one shown to the client, if it uses TLS
	challenges       int              // 1 while the server waits for the client's answer to its first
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
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, net.ErrClosed) {
		l.server.cfg.Logger.Warn("refused a client", "client", conn.RemoteAddr().String(), "cause", err.Error())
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
	case l.server.cfg.RequireTLS && l.certificate == nil:
		return false, refusal{fatal("28000", "xaxa admits only clients that use TLS", "Connect with sslmode=require or stricter.")}
	}
	if err := l.server.admit(l.socket); err != nil {
		return false, err
	}
	before, verdict, err := l.connect(ctx, packet)
	if err != nil {
		return false, err
	}
	if verdict.kind() == 'E' {
		return false, l.client.write(append(before, verdict.raw...))
	}
	if err := l.authenticate(before, verdict); err != nil {
		return false, err
	}
	if !l.client.unwatch() || !l.upstream.unwatch() {
		return false, ctx.Err()
	}
	l.handOver(ctx, packet)
	return true, nil
}

// authenticate relays the server's first word on the login. Nothing that the client sent behind its
// startup packet has reached the server yet.
func (l *login) authenticate(before []byte, request message) error {
	method := binary.BigEndian.Uint32(request.body())
	if method == pgproto3.AuthTypeOk && !l.mayGoWithoutPassword() {
		return refusal{fatal("28000", "xaxa refuses a login that PostgreSQL granted without a password",
			"The server judged xaxa's address or user, not yours. Have pg_hba.conf ask for a password, or start xaxa with --allow-passwordless.")}
	}
	if method != pgproto3.AuthTypeOk {
		l.challenges = 1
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
	return l.checkChannelBinding()
}

func (l *login) mayGoWithoutPassword() bool {
	address, ok := l.client.conn.RemoteAddr().(*net.TCPAddr)
	return l.server.cfg.AllowPasswordless || ok && address.IP.IsLoopback() && l.route.Network != "unix"
}

func (l *login) sharesCertificate() bool {
	conn, ok := l.upstream.conn.(*tls.Conn)
	return ok && bytes.Equal(conn.ConnectionState().PeerCertificates[0].Raw, l.certificate.Certificate[0])
}

// checkChannelBinding explains a login that is bound to fail: the client would bind its proof to
// the proxy's certificate, and the server would check it against its own.
func (l *login) checkChannelBinding() error {
	m, err := l.client.readMessage()
	if err != nil {
		return err
	}
	var response pgproto3.SASLInitialResponse
	if m.kind() == 'p' && response.Decode(m.body()) == nil && len(response.Data) > 0 && response.Data[0] != 'n' {
		return refusal{fatal("28000", "SCRAM channel binding cannot work, because xaxa and PostgreSQL have different certificates",
			"Give xaxa the server's certificate and key, or a plain local upstream (--upstream-sslmode=disable), or connect with channel_binding=disable.")}
	}
	l.challenges = 0
	return l.upstream.write(m.raw)
}

// handOver starts the relay, which sees the login to its end within what is left of ctx's time.
func (l *login) handOver(ctx context.Context, packet []byte) {
	s := l.server
	parameters, replication := startupParameters(packet)
	r := newRelay(s.cfg.Handler.Open(parameters), &s.cfg)
	r.replication, r.inquiry.challenges = replication, l.challenges
	r.guard = func(t transport, job func()) { s.contain(t.close, job) }

	sock := l.socket
	done := func() { s.remove(sock) }
	early, late := l.client.unread(), l.upstream.unread()
	t := s.poller.adopt(r, l.client.conn, l.upstream.conn, done)
	if t == nil {
		t = &connTransport{relay: r, client: l.client.conn, server: l.upstream.conn, done: done}
	}
	r.transport = t
	s.mu.Lock()
	sock.relay, sock.abort, r.draining = r, t.close, s.stopping
	s.mu.Unlock()

	s.contain(t.close, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.loggedIn = closeAtDeadline(ctx, t)
		r.fromClient(early)
		r.fromServer(late)
		t.start()
	})
	t.flush()
}
