package proxy

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgbool"
	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

// The codes that a startup packet has in place of a protocol version.
const (
	cancelRequestCode = 80877102
	sslRequestCode    = 80877103
	gssRequestCode    = 80877104
)

const (
	// maxStartupPacket is PostgreSQL's own limit, with the length word.
	maxStartupPacket = 10004
	// maxLoginMessage bounds the messages of an authentication exchange.
	maxLoginMessage = 64 << 10
	tlsHandshake    = 0x16
	alpnProtocol    = "postgresql"
)

// The SQLSTATEs of a login, and of its end.
const (
	codeWarning            = "01000"
	codeNotAuthorized      = "28000"
	codeTooManyConnections = "53300"
	codeAdminShutdown      = "57P01"
	// codeCannotConnectNow is the only one on which pg_isready fails, and libpq tries its next host.
	codeCannotConnectNow = "57P03"
)

// refusal is an error that the client is told of before its connection is closed.
type refusal struct{ *pgproto3.ErrorResponse }

func (r refusal) Error() string { return r.Message }

// peer is one side of a connection during the login, when reads and writes simply block.
type peer struct {
	conn    net.Conn
	reader  *bufio.Reader
	unwatch func() bool // stops the login's deadline from closing conn
}

func newPeer(ctx context.Context, conn net.Conn) *peer {
	return &peer{conn: conn, reader: bufio.NewReaderSize(conn, 512), unwatch: context.AfterFunc(ctx, func() { _ = conn.Close() })}
}

func (p *peer) write(data []byte) error {
	_, err := p.conn.Write(data)
	return err
}

func (p *peer) close() {
	if p != nil {
		p.unwatch()
		_ = p.conn.Close()
	}
}

// unread takes what has been received but not yet used.
func (p *peer) unread() []byte {
	data := make([]byte, p.reader.Buffered())
	_, _ = io.ReadFull(p.reader, data)
	return data
}

// secure puts TLS on the connection.
func (p *peer) secure(ctx context.Context, conn *tls.Conn) error {
	p.conn = conn
	p.reader.Reset(conn)
	if err := conn.HandshakeContext(ctx); err != nil {
		return fmt.Errorf("TLS handshake: %w", err)
	}
	return nil
}

// readSized reads a packet whose length word, which counts itself, is at the given offset.
func (p *peer) readSized(offset, least, most int) ([]byte, error) {
	header, err := p.reader.Peek(offset + 4)
	if err != nil {
		return nil, err
	}
	length := int64(binary.BigEndian.Uint32(header[offset:]))
	if length < int64(least) || length > int64(most) {
		return nil, fmt.Errorf("a packet claims %d bytes, outside the limits of %d and %d: is this PostgreSQL's protocol?", length, least, most)
	}
	packet := make([]byte, int64(offset)+length)
	_, err = io.ReadFull(p.reader, packet)
	return packet, err
}

func (p *peer) readMessage() (message, error) {
	raw, err := p.readSized(1, 4, maxLoginMessage)
	return message{raw: raw}, err
}

// readStartup negotiates encryption, and returns the client's startup packet or cancel request.
func (l *login) readStartup(ctx context.Context) ([]byte, error) {
	first, err := l.client.reader.Peek(1)
	if err != nil {
		return nil, err
	}
	asked := map[uint32]bool{}
	if first[0] == tlsHandshake {
		if err := l.acceptDirectTLS(ctx); err != nil {
			return nil, err
		}
	}
	for {
		packet, err := l.client.readSized(0, 8, maxStartupPacket)
		if err != nil {
			return nil, err
		}
		code := binary.BigEndian.Uint32(packet[4:])
		switch {
		case code == cancelRequestCode || code>>16 == 3:
			return packet, nil
		case code != sslRequestCode && code != gssRequestCode || asked[code] || l.certificate != nil:
			return nil, refusal{fatal("0A000", fmt.Sprintf("unsupported frontend protocol %d.%d: xaxa supports version 3", code>>16, code&0xffff), "")}
		case l.client.reader.Buffered() > 0:
			return nil, refusal{fatal("08P01", "received unencrypted data after an encryption request",
				"This is either a fault of the client or an attempt to tamper with the connection.")}
		case code == gssRequestCode || l.server.cfg.Certificate == nil:
			err = l.client.write([]byte{pgmsg.EncryptionRefused})
		default:
			if err = l.client.write([]byte{pgmsg.TLSAccepted}); err == nil {
				_, err = l.acceptTLS(ctx)
			}
		}
		if asked[code] = true; err != nil {
			return nil, err
		}
	}
}

func (l *login) acceptDirectTLS(ctx context.Context) error {
	if l.server.cfg.Certificate == nil {
		return errors.New("the client began TLS, but there is no --tls-cert")
	}
	conn, err := l.acceptTLS(ctx)
	if err == nil && conn.ConnectionState().NegotiatedProtocol != alpnProtocol {
		return errors.New(`direct TLS needs the ALPN protocol "postgresql"`)
	}
	return err
}

func (l *login) acceptTLS(ctx context.Context) (*tls.Conn, error) {
	l.certificate = l.server.cfg.Certificate()
	conn := tls.Server(&carrier{Conn: l.client.conn, in: l.client.unread()}, &tls.Config{
		Certificates: []tls.Certificate{*l.certificate}, NextProtos: []string{alpnProtocol},
		MinVersion: tls.VersionTLS12, SessionTicketsDisabled: true,
	})
	return conn, l.client.secure(ctx, conn)
}

// startupParameters reads a startup packet. The server is left to refuse a malformed one.
func startupParameters(packet []byte) (parameters []Parameter, replication bool) {
	for name, rest, _ := cstring(packet[8:]); len(name) > 0; name, rest, _ = cstring(rest) {
		var value []byte
		value, rest, _ = cstring(rest)
		parameters = append(parameters, Parameter{string(name), string(value)})
		if string(name) == "replication" {
			replication = string(value) == "database" || pgbool.IsTrue(string(value))
		}
	}
	return parameters, replication
}
