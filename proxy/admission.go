package proxy

import (
	"context"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/descriptors"
)

const (
	// spareSockets is how many sockets beyond MaxConnections may be on their way to a login. As many
	// again may overflow, so that a full proxy can still pass on cancel requests and tell new clients
	// why they are refused.
	spareSockets = 128
	// Where descriptors are scarce, one socket in overflowDivisor is kept for the overflow, and at
	// least leastOverflow.
	overflowDivisor, leastOverflow = 8, 3
	// descriptorsPerSocket counts the client's connection and the one to the server.
	descriptorsPerSocket = 2
	// overflowPatience is how long a socket of the overflow has to say what it wants, before a newer
	// one may take its place. Silent connections so delay others little.
	overflowPatience = 50 * time.Millisecond
)

// socket is a client, from its arrival to its end. The fields that change are guarded by Server.mu.
type socket struct {
	conn    net.Conn // as accepted
	arrived time.Time
	gone    chan struct{} // closed when the Server forgets it

	abort    func()
	relay    *relay    // set once the login has been handed over
	upstream *upstream // likewise
	admitted bool
}

// capacity is how many sockets may be open at once.
type capacity struct {
	regular  int // those that may log in
	overflow int // those that may only cancel, or hear a refusal
}

// capacity follows from MaxConnections and ulimit -n.
func (s *Server) capacity() capacity {
	affordable := descriptors.ForClients(s.descriptorsAtStart) / descriptorsPerSocket
	overflow := min(spareSockets, max(leastOverflow, affordable/overflowDivisor))
	return capacity{regular: min(s.cfg.MaxConnections+spareSockets, max(1, affordable-overflow)), overflow: overflow}
}

// enter registers a new socket, in the overflow if the proxy is full. If the overflow is full too,
// it waits until its oldest socket has left or had its time. Only accept loops call it.
func (s *Server) enter(conn net.Conn, abort context.CancelFunc) *socket {
	room := s.capacity()
	for {
		s.mu.Lock()
		full := s.regularSockets() >= room.regular
		if !full || len(s.overflow) < room.overflow {
			sock := &socket{conn: conn, arrived: time.Now(), gone: make(chan struct{}), abort: abort}
			s.sockets[sock] = struct{}{}
			if full {
				s.overflow = append(s.overflow, sock)
			}
			s.mu.Unlock()
			return sock
		}
		oldest := s.overflow[0]
		s.mu.Unlock()
		select {
		case <-oldest.gone:
		case <-time.After(time.Until(oldest.arrived.Add(overflowPatience))):
			s.evict(oldest)
		}
	}
}

func (s *Server) regularSockets() int { return len(s.sockets) - len(s.overflow) }

// evict ends a socket, unless it has left the overflow meanwhile.
func (s *Server) evict(sock *socket) {
	s.mu.Lock()
	evicted, abort := s.leaveOverflow(sock), sock.abort
	if evicted {
		delete(s.sockets, sock)
		close(sock.gone)
	}
	s.mu.Unlock()
	if evicted {
		// PostgreSQL too answers before it has read anything, when it cannot start a process.
		_ = sock.conn.SetWriteDeadline(time.Now().Add(overflowPatience))
		_, _ = sock.conn.Write(encodeMessage(s.tooManyConnections().ErrorResponse).raw)
		_ = sock.conn.Close()
		abort()
	}
}

// leaveOverflow reports whether the socket was in it.
func (s *Server) leaveOverflow(sock *socket) bool {
	at := slices.Index(s.overflow, sock)
	if at >= 0 {
		s.overflow = slices.Delete(s.overflow, at, at+1)
	}
	return at >= 0
}

// admit gives a socket one of the MaxConnections places.
func (s *Server) admit(sock *socket) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, known := s.sockets[sock]
	if err := s.refuseLocked(!known || slices.Contains(s.overflow, sock)); err != nil {
		return err
	}
	if !known {
		return net.ErrClosed // It was evicted.
	}
	s.leaveOverflow(sock)
	s.sessions++
	sock.admitted = true
	return nil
}

// checkRoom returns the refusal that a new client would get from the proxy itself.
func (s *Server) checkRoom() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.refuseLocked(true)
}

func (s *Server) refuseLocked(needsSocket bool) error {
	switch {
	case s.stopping.Err() != nil:
		return shuttingDown()
	case s.sessions >= s.cfg.MaxConnections, needsSocket && s.regularSockets() >= s.capacity().regular:
		return s.tooManyConnections()
	}
	return nil
}

func (s *Server) tooManyConnections() refusal {
	if s.capacity().regular < s.cfg.MaxConnections {
		return outOfDescriptors()
	}
	return refusal{fatal(codeTooManyConnections, fmt.Sprintf("sorry, xaxa has too many clients already (%d)", s.cfg.MaxConnections),
		"Close idle connections, or raise --max-connections.")}
}

func outOfDescriptors() refusal {
	return refusal{fatal(codeTooManyConnections,
		fmt.Sprintf("sorry, xaxa has too many clients already for its %d file descriptors", descriptors.Limit()),
		"Close idle connections, or raise xaxa's ulimit -n.")}
}

// remove forgets a socket that has been closed. It may be called again.
func (s *Server) remove(sock *socket) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, known := s.sockets[sock]; !known {
		return
	}
	delete(s.sockets, sock)
	s.leaveOverflow(sock)
	close(sock.gone)
	if sock.admitted {
		s.sessions--
	}
}
