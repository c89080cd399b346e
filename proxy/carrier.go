package proxy

import (
	"net"
	"os"
	"time"
)

// errDrained has crypto/tls return and stay usable, as any temporary error does.
var errDrained = os.ErrDeadlineExceeded

// carrier lies between crypto/tls and a socket. Once it is detached it only moves bytes to and from
// memory, so that TLS never blocks, and an epoll loop can do the reading and writing.
type carrier struct {
	net.Conn
	// in has been read from the socket, and not yet by TLS.
	in []byte

	detached bool
	// out has been written by TLS, and not yet to the socket.
	out buffer
}

func (c *carrier) Read(p []byte) (int, error) {
	switch {
	case len(c.in) > 0:
		n := copy(p, c.in)
		c.in = c.in[n:]
		return n, nil
	case c.detached:
		return 0, errDrained
	}
	return c.Conn.Read(p)
}

func (c *carrier) Write(p []byte) (int, error) {
	if !c.detached {
		return c.Conn.Write(p)
	}
	c.out.write(p)
	return len(p), nil
}

func (c *carrier) SetWriteDeadline(t time.Time) error {
	if c.detached {
		return nil
	}
	return c.Conn.SetWriteDeadline(t)
}

// CloseWrite shuts the socket's writing half.
func (c *carrier) CloseWrite() error {
	closeWrite(c.Conn)
	return nil
}
