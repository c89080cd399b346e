package proxy

import (
	"crypto/tls"
	"errors"
	"net"
)

// maxChatter bounds what TLS may have to say of its own accord, such as answers to key updates, to a
// peer that does not read.
const maxChatter = 64 << 10

var errChatter = errors.New("the peer keeps TLS busy, and reads nothing")

// cipher is the TLS of one side of a link. It is guarded by the relay's lock.
type cipher struct {
	conn    *tls.Conn
	carrier *carrier
	// sealed is how many bytes of the relay's buffer the carrier holds in encrypted form. They stay in
	// that buffer until they are sent, so the relay feels back-pressure as on a plain socket.
	sealed  int
	chatter int
}

// unwrap returns a connection's socket, and its TLS if it has any.
func unwrap(conn net.Conn) (net.Conn, *cipher) {
	if secure, ok := conn.(*tls.Conn); ok {
		if c, ok := secure.NetConn().(*carrier); ok {
			return c.Conn, &cipher{conn: secure, carrier: c}
		}
	}
	return conn, nil
}

// open decrypts what was received, after anything that TLS had read ahead. It leaves no whole record
// behind, since epoll would not report one. The peer's closing alert is io.EOF.
func (c *cipher) open(received []byte, feed func([]byte)) (err error) {
	if len(received) > 0 {
		c.carrier.in = received
	}
	space := chunks.Get().(*chunk)
	defer chunks.Put(space)
	plain, unsent := space[:readSize], len(c.carrier.out)
	for err == nil {
		filled := 0
		for err == nil && filled < len(plain) {
			var n int
			n, err = c.conn.Read(plain[filled:])
			filled += n
		}
		if filled > 0 {
			feed(plain[:filled])
		}
	}
	c.carrier.in = nil
	if c.chatter += len(c.carrier.out) - unsent; c.chatter > maxChatter {
		return errChatter
	}
	if errors.Is(err, errDrained) {
		return nil
	}
	return err
}

// seal returns what the socket is due, having encrypted plain unless an earlier part is still to be sent.
func (c *cipher) seal(plain []byte) ([]byte, error) {
	if c.sealed == 0 && len(plain) > 0 {
		if _, err := c.conn.Write(plain); err != nil {
			return nil, err
		}
		c.sealed = len(plain)
	}
	return c.carrier.out, nil
}

// sent takes how many bytes the socket took, and returns how many of the relay's that completes.
func (c *cipher) sent(n int) (plain int) {
	if c.carrier.out.drop(n); len(c.carrier.out) == 0 {
		plain, c.sealed, c.chatter = c.sealed, 0, 0
	}
	return plain
}
