package testbed

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// A Relay passes TCP connections on to a target, counts their bytes and can cut them.
// A byte is counted before it is passed on, so one that has had any effect has been counted.
type Relay struct {
	Addr string

	sent, received atomic.Int64
	workers        sync.WaitGroup

	mu    sync.Mutex
	links map[net.Conn]net.Conn // by client, its connection to the target
	down  bool
}

// NewRelay listens on a free loopback port until the test ends.
func NewRelay(t testing.TB, target string) *Relay {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	r := &Relay{Addr: listener.Addr().String(), links: map[net.Conn]net.Conn{}}
	r.workers.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			r.workers.Go(func() { r.serve(client, target) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		r.SetDown(true)
		r.workers.Wait()
	})
	return r
}

// Sent returns the bytes that have gone toward the target.
func (r *Relay) Sent() int64 { return r.sent.Load() }

// Received returns the bytes that have come from the target.
func (r *Relay) Received() int64 { return r.received.Load() }

// Open returns the number of connections that either side still has open.
func (r *Relay) Open() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.links)
}

// Cut closes every connection on both sides. New ones are still taken.
func (r *Relay) Cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for client, server := range r.links {
		_ = client.Close()
		_ = server.Close()
	}
}

// SetDown cuts every connection and closes new ones at once, or with false ends that.
func (r *Relay) SetDown(down bool) {
	r.mu.Lock()
	r.down = down
	r.mu.Unlock()
	if down {
		r.Cut()
	}
}

func (r *Relay) serve(client net.Conn, target string) {
	defer client.Close()
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer server.Close()
	r.mu.Lock()
	if r.down {
		r.mu.Unlock()
		return
	}
	r.links[client] = server
	r.mu.Unlock()

	var both sync.WaitGroup
	both.Go(func() { pass(server, client, &r.sent) })
	pass(client, server, &r.received)
	both.Wait()

	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.links, client)
}

// pass copies one direction. It passes an end of input on as a half-close, and a fault as a close.
func pass(to, from net.Conn, count *atomic.Int64) {
	_, err := io.Copy(io.MultiWriter(counter{count}, to), from)
	if tcp, ok := to.(*net.TCPConn); ok && err == nil {
		_ = tcp.CloseWrite()
		return
	}
	_ = to.Close()
	_ = from.Close()
}

type counter struct{ n *atomic.Int64 }

func (c counter) Write(b []byte) (int, error) {
	c.n.Add(int64(len(b)))
	return len(b), nil
}
