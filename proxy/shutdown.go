package proxy

import (
	"context"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
	"golang.org/x/sync/errgroup"
)

const (
	// drainInterval is how often a stopping proxy looks whether any client is still at work.
	drainInterval = 10 * time.Millisecond
	// cancelTimeout bounds the cancel requests of a proxy that is cutting its clients off.
	cancelTimeout = 5 * time.Second
	// After a first cancel request, a connection gets another each cancelInterval for settleTime: the
	// server ignores one that comes between statements, and goes on to those pipelined behind.
	cancelInterval, settleTime = 25 * time.Millisecond, 500 * time.Millisecond
)

// Shutdown refuses new logins, and ends each connection once it is outside a transaction. When ctx
// ends it cancels the statements that still run, cuts their connections, and returns ctx's error.
// Clients' cancel requests are served until then. Connections that stream the server's log go last,
// as they do on a stopping server, and are not waited for.
func (s *Server) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	s.beginStopping()
	s.mu.Unlock()
	for _, sock := range s.snapshot() {
		if sock.relay != nil {
			go sock.relay.stopWhenIdle()
		}
	}
	err := s.awaitDrain(ctx)
	s.cancelStatements(context.WithoutCancel(ctx))
	s.closeAll()
	s.poller.stop()
	return err
}

// AwaitDeparture returns nil once the Server has no client left, or else ctx's error. It hurries none.
// With its listeners closed and every Serve returned, this is how a Server makes way for another.
func (s *Server) AwaitDeparture(ctx context.Context) error {
	for _, sock := range s.snapshot() {
		select {
		case <-sock.gone:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// snapshot returns copies of the sockets, since a relay's lock may not be taken under the Server's.
func (s *Server) snapshot() []socket {
	s.mu.Lock()
	defer s.mu.Unlock()
	sockets := make([]socket, 0, len(s.sockets))
	for sock := range s.sockets {
		sockets = append(sockets, *sock)
	}
	return sockets
}

func (s *Server) awaitDrain(ctx context.Context) error {
	for _, sock := range s.snapshot() {
		for sock.admitted && !sock.streams() && !sock.awaitEnd(drainInterval) {
			if err := ctx.Err(); err != nil {
				return err
			}
		}
	}
	return nil
}

// awaitEnd reports whether the socket ends within the given time.
func (sock *socket) awaitEnd(limit time.Duration) bool {
	select {
	case <-sock.gone:
		return true
	case <-time.After(limit):
		return false
	}
}

func (sock *socket) streams() bool {
	if sock.relay == nil {
		return false
	}
	sock.relay.mu.Lock()
	defer sock.relay.mu.Unlock()
	return sock.relay.replica.streaming
}

// cancelStatements stops what the server does for the remaining clients, which a closed socket
// would not: the server notices that only when it next writes, and so after it has committed.
// Replies still pass meanwhile, so a client hears how its statement ended.
func (s *Server) cancelStatements(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, cancelTimeout)
	defer cancel()
	var sockets []socket
	for _, sock := range s.snapshot() {
		if sock.relay != nil {
			sock.relay.ignoreClient()
			sockets = append(sockets, sock)
		}
	}
	sockets = s.cancelBusy(ctx, sockets)
	for settled := time.Now().Add(settleTime); len(sockets) > 0 && time.Now().Before(settled); {
		sockets[0].awaitEnd(cancelInterval)
		sockets = s.cancelBusy(ctx, sockets)
	}
	if len(sockets) > 0 {
		s.cfg.Logger.Warn("the server has not confirmed the end of some cancelled statements", "connections", len(sockets))
	}
}

// cancelBusy sends a cancel request for each socket that has a statement, and returns those that
// have not ended in good order.
func (s *Server) cancelBusy(ctx context.Context, sockets []socket) (left []socket) {
	var requests errgroup.Group
	requests.SetLimit(s.capacity().overflow) // No more descriptors are sure to be free.
	for _, sock := range sockets {
		busy, closed := sock.relay.activity()
		if !closed {
			left = append(left, sock)
		}
		if packet := sock.relay.cancelRequest(); busy && packet != nil && !sock.relay.interrupt() {
			requests.Go(func() error { return sock.upstream.cancel(ctx, packet) })
		}
	}
	if err := requests.Wait(); err != nil {
		s.cfg.Logger.Warn("a statement that was cut off may run on", "cause", err.Error())
		return nil
	}
	return left
}

func (s *Server) closeAll() {
	s.mu.Lock()
	closers := s.closers
	for sock := range s.sockets {
		closers = append(closers, sock.abort)
	}
	s.mu.Unlock()
	var closing sync.WaitGroup
	for _, closer := range closers {
		closing.Go(closer)
	}
	closing.Wait()
}

func shuttingDown() refusal {
	return refusal{fatal(codeCannotConnectNow, "xaxa is shutting down", "Connect again in a moment.")}
}

// stopWhenIdle has the relay end its connection as soon as that loses no work. A client that has yet
// to give its password has none.
func (r *relay) stopWhenIdle() {
	r.mu.Lock()
	r.draining = true
	if r.inquiry.challenges > 0 {
		r.dismiss(shuttingDown().ErrorResponse)
	}
	r.leaveIfDraining()
	r.mu.Unlock()
	r.transport.flush()
}

// dismiss ends the connection with an error, unless the client has only part of a message.
func (r *relay) dismiss(why *pgproto3.ErrorResponse) {
	if !r.ended && !r.server.passing() {
		r.server.keep(nil)
		r.emit(why)
		r.serverEnded()
	}
}

// ignoreClient acts as if the client had ended, and drops what the server has not been sent of it.
func (r *relay) ignoreClient() {
	r.mu.Lock()
	r.client.eof = true
	r.client.keep(nil)
	if r.replica.streaming {
		r.dismiss(fatal(codeAdminShutdown, "terminating connection because xaxa is shutting down", ""))
	}
	r.mu.Unlock()
	go r.transport.flush() // A client that does not read would hold it up.
}

// activity reports whether a statement may be running, and whether the connection has been closed.
func (r *relay) activity() (busy, closed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.replication && r.opaque {
		return !r.ended && r.replica.unanswered > 0 && !r.replica.streaming, r.closed
	}
	return !r.server.eof && (r.queue.size > 0 || r.local.running || r.opaque), r.closed
}
