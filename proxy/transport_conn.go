package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

// smallRead is the buffer that a goroutine waits with. It borrows a large one while data pours in.
const smallRead = 2 << 10

// closeAtDeadline closes a transport at ctx's deadline, unless the returned function is called first.
func closeAtDeadline(ctx context.Context, t transport) (stop func()) {
	deadline, _ := ctx.Deadline()
	timer := time.AfterFunc(time.Until(deadline), t.close)
	return func() { timer.Stop() }
}

// connTransport serves a relay with one goroutine for each direction. It works everywhere, and
// with any net.Conn.
type connTransport struct {
	relay          *relay
	client, server net.Conn
	done           func()

	// Whoever writes in a direction holds its lock, which is taken before the relay's.
	clientWrite, serverWrite sync.Mutex
	halfClosed               bool // guarded by serverWrite
}

func (t *connTransport) start() {
	r := t.relay
	go r.guard(t, func() {
		err := t.pump(t.client, r.wantsClient, r.fromClient, t.flushServer)
		if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			t.close()
			return
		}
		t.locked(func() { r.client.eof = true })
		t.flushServer()
	})
	go r.guard(t, func() {
		_ = t.pump(t.server, r.wantsServer, r.fromServer, t.flushClient)
		t.locked(r.serverEnded)
		t.flushClient()
	})
}

func (t *connTransport) locked(f func()) {
	t.relay.mu.Lock()
	defer t.relay.mu.Unlock()
	f()
}

// pump feeds one direction to the relay until a read fails.
func (t *connTransport) pump(from net.Conn, wants func() bool, feed func([]byte), flush func()) error {
	r := t.relay
	small := make([]byte, smallRead)
	var large buffer
	for {
		t.locked(func() {
			for !r.closed && !wants() {
				r.changed.Wait()
			}
		})
		into := small
		if large != nil {
			into = large[:readSize]
		}
		n, err := from.Read(into)
		t.locked(func() { feed(into[:n]) })
		if flush(); err != nil {
			return err
		}
		if n < smallRead {
			large.drop(len(large))
		} else if large == nil {
			large.write(small[:1])
		}
	}
}

// write sends what the relay has in out. The relay's lock is not held meanwhile.
func (t *connTransport) write(to net.Conn, out *buffer) (err error) {
	var data buffer
	t.locked(func() {
		if data, *out = *out, nil; len(data) > 0 {
			t.relay.wake()
		}
	})
	if len(data) > 0 {
		_, err = to.Write(data)
		data.drop(len(data))
	}
	return err
}

func (t *connTransport) flushServer() {
	t.serverWrite.Lock()
	defer t.serverWrite.Unlock()
	// If the server is gone, its last words are still to be read, and then its EOF ends the relay.
	_ = t.write(t.server, &t.relay.toServer)
	var done bool
	t.locked(func() { done = t.relay.clientDone() })
	if done && !t.halfClosed {
		t.halfClosed = true
		closeWrite(t.server)
	}
}

// closeWrite shuts the writing half of a connection, and of the socket under its TLS: while a
// statement runs, the server watches the socket and reads no alert.
func closeWrite(conn net.Conn) {
	if half, ok := conn.(interface{ CloseWrite() error }); ok {
		_ = half.CloseWrite()
	}
	if secure, ok := conn.(*tls.Conn); ok {
		closeWrite(secure.NetConn())
	}
}

func (t *connTransport) flushClient() {
	t.clientWrite.Lock()
	defer t.clientWrite.Unlock()
	finished := t.write(t.client, &t.relay.toClient) != nil
	t.locked(func() { finished = finished || t.relay.finished() })
	if finished {
		t.close()
	}
}

// flush writes in both directions at once: either peer may read only after the other has.
func (t *connTransport) flush() {
	var writers sync.WaitGroup
	writers.Go(t.flushServer)
	t.flushClient()
	writers.Wait()
}

func (t *connTransport) close() {
	var first bool
	t.locked(func() { first = t.relay.release() })
	if first {
		_ = t.server.Close()
		_ = t.client.Close()
		t.done()
	}
}
