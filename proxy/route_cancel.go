package proxy

import (
	"context"
	"crypto/subtle"
	"errors"
	"sync"
)

// Cancel carries out a cancel request for one of the Server's own clients, given as it came from the
// wire. It is false if the key is none of theirs. It returns once the server has handled the request.
func (s *Server) Cancel(ctx context.Context, request []byte) (known bool, err error) {
	for _, sock := range s.snapshot() {
		if sock.relay == nil || subtle.ConstantTimeCompare(sock.relay.cancelRequest(), request) != 1 {
			continue
		}
		if s.interrupt(request) {
			return true, nil
		}
		return true, sock.upstream.cancel(ctx, request)
	}
	return false, nil
}

// cancel passes on a cancel request, whose key is the server's own. The client's socket stays open
// until the server has closed its own, which is how a client knows that the request was handled.
func (l *login) cancel(ctx context.Context, request []byte) error {
	s := l.server
	if known, err := s.Cancel(ctx, request); known {
		return err
	}
	if s.cfg.CancelElsewhere != nil && s.cfg.CancelElsewhere(ctx, request) {
		return nil
	}
	// Its connection may go through another proxy behind the same load balancer, to any of the servers.
	if len(s.upstreams) > 1 {
		var stop context.CancelFunc
		ctx, stop = context.WithTimeout(ctx, failoverTimeout)
		defer stop()
	}
	failures := make([]error, len(s.upstreams))
	var requests sync.WaitGroup
	for i, u := range s.upstreams {
		requests.Go(func() { failures[i] = u.cancel(ctx, request) })
	}
	requests.Wait()
	return errors.Join(failures...)
}
