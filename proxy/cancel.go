package proxy

import (
	"context"
	"crypto/subtle"
	"encoding/binary"
	"errors"

	"github.com/jackc/pgx/v5/pgconn"
)

// cancelHeaderSize is the length word and the code that come before the key in a cancel request.
const cancelHeaderSize = 8

const queryCanceled = "57014"

// errCanceled is what the server says of a statement of its own.
var errCanceled = sqlError(queryCanceled, "canceling statement due to user request", "")

// noteKey keeps the body of BackendKeyData, as the cancel request that it allows.
func (r *relay) noteKey(key []byte) {
	packet := binary.BigEndian.AppendUint32(nil, uint32(cancelHeaderSize+len(key))) //nolint:gosec // At most maxSmallMessage.
	packet = append(binary.BigEndian.AppendUint32(packet, cancelRequestCode), key...)
	r.cancelPacket.Store(&packet)
}

// cancelRequest returns the packet that cancels this connection's statement, or nil before the
// server has given a key. It needs no lock.
func (r *relay) cancelRequest() []byte {
	if packet := r.cancelPacket.Load(); packet != nil {
		return *packet
	}
	return nil
}

// interrupt applies a cancel request to the proxy's own work. It is true if that was all there was
// to cancel. The server must then not get the request, which might reach it as late as the client's
// next statement.
func (s *Server) interrupt(packet []byte) bool {
	var target *relay
	s.mu.Lock()
	for sock := range s.sockets {
		if sock.relay != nil && subtle.ConstantTimeCompare(sock.relay.cancelRequest(), packet) == 1 {
			target = sock.relay
		}
	}
	s.mu.Unlock()
	return target != nil && target.interrupt()
}

func (r *relay) interrupt() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	head := r.queue.head()
	if !r.local.running || head != nil && (head.audience == forClient || head.audience == forTypes) {
		return false // It is meant for a statement that the server has, not for one that waits behind it.
	}
	r.cancel(errCanceled)
	return head == nil
}

// renew gives the job a context that no cancel request has ended.
func (j *job) renew() {
	if !j.ended {
		j.ctx, j.cancel = context.WithCancelCause(context.Background())
	}
}

// interrupted returns the reason, if the job should do no more for its message.
func (j *job) interrupted() error { return context.Cause(j.ctx) }

// explained returns the error for the client, after work that may have stopped for its context.
func (j *job) explained(err error) error {
	if _, fromSQL := errors.AsType[*pgconn.PgError](err); j.ctx.Err() != nil && (!fromSQL || !j.skipping) {
		return j.interrupted()
	}
	return err
}
