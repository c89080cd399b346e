package proxy

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// Transaction statuses, as in ReadyForQuery.
const (
	idle    = pgmsg.Idle
	inBlock = pgmsg.InBlock
	aborted = pgmsg.Aborted
)

// transport moves a relay's bytes. Only start is called with the relay's lock.
type transport interface {
	// start lets the transport begin, by the next flush at the latest.
	start()
	// flush writes what the relay has produced, or arranges for that. It may block.
	flush()
	// close ends both connections at once. It may be called again.
	close()
}

// relay is the protocol logic of one connection: a state machine over bytes that does no I/O.
//
//	client ─> fromClient ─┬─> toServer ─> server
//	                 job <┤ queue
//	client <─ toClient <──┴── fromServer <─ server
//
// Most messages are forwarded at once, and noted in the queue so that replies can be paired with
// them. A message that the proxy must answer or change starts a job: a goroutine that holds back
// the client's later messages, waits for the queue to drain, and so acts in the server's order.
//
// All fields are guarded by mu. A transport holds it while it calls the relay.
type relay struct {
	mu      sync.Mutex
	changed sync.Cond // broadcast by wake
	version uint64    // counts wakes

	transport transport
	session   Session
	shedder   Shedder // the session, if it is one
	watched   sqlscan.Patterns
	loggedIn  func()                  // stops the login's timer
	guard     func(transport, func()) // runs a job, and contains its panic
	cancel    context.CancelCauseFunc // ends the running job's work, if there is one

	cancelPacket atomic.Pointer[[]byte] // see cancelRequest

	client, server     stream
	toClient, toServer buffer
	queue              queue
	answer             answer
	prepared           registry

	encoding pgenc.Encoding
	dialect  sqlscan.Dialect
	status   byte
	implicit bool               // the transaction of an Execute has outlasted a Query, as from PostgreSQL 18 on
	skipping bool               // the server ignores all but Sync, after an error
	unsynced bool               // the server got extended-protocol messages that no Sync or Query has followed
	executed bool               // and one of them was the client's Execute
	bound    bool               // or a Bind
	held     bool               // the server may be holding replies until it gets Flush
	planned  *pgproto3.Describe // to follow the last Bind; see planDescribe
	copy     copyState
	sniffer  sniffer
	local    localState
	inquiry  inquiry
	replica  replica

	replication bool // becomes opaque once logged in
	opaque      bool // bytes pass unread
	draining    bool // the proxy is stopping, and ends the connection when it is idle
	ended       bool // the server or the proxy has said its last word
	closed      bool
}

// newRelay returns a relay whose RowSets count towards gathered, which all of a Server's relays share.
func newRelay(session Session, cfg *Config, gathered *atomic.Int64) *relay {
	r := &relay{
		session:  session,
		watched:  cfg.ScopeFunctions,
		loggedIn: func() {},
		guard:    func(_ transport, job func()) { job() },
		prepared: registry{limit: cfg.MaxPrepared, sets: gathering{serverBytes: gathered}},
		status:   idle,
	}
	r.changed.L = &r.mu
	r.inquiry.inquirer, _ = session.(Inquirer)
	r.prepared.sets.gatherer, _ = session.(Gatherer)
	r.shedder, _ = session.(Shedder)
	r.queue.push(request{kind: loginRequest})
	return r
}

// fromClient takes bytes that the client sent. It does not keep p.
func (r *relay) fromClient(p []byte) {
	in := r.client.join(p)
	for len(in) > 0 && !r.ended {
		if r.client.tail > 0 {
			if r.client.fate == undecided {
				break
			}
			part := r.client.takeTail(in)
			if in = in[len(part):]; r.client.fate == pass {
				r.toServer.write(part)
				r.sniff(part)
			}
			continue
		}
		if r.holdsClient() {
			break
		}
		if r.precedesLogin(in[0]) {
			r.inquiry.awaitsLogin = true
			break
		}
		m, ok := r.client.next(in, r.clientHold(in))
		if ok {
			in = in[len(m.raw):]
			r.request(m)
		} else if r.client.tail == 0 {
			break
		}
	}
	if r.ended {
		in = nil
	}
	r.client.keep(in)
}

// fromServer takes bytes that the server sent. It does not keep p.
func (r *relay) fromServer(p []byte) {
	in := r.server.join(p)
	for len(in) > 0 {
		if r.server.tail > 0 {
			part := r.server.takeTail(in)
			if in = in[len(part):]; r.server.fate == pass {
				r.toClient.write(part)
			}
			if r.prepared.sets.midRow {
				r.prepared.sets.addTail(part, r.server.tail == 0)
			}
			continue
		}
		m, ok := r.server.next(in, r.serverHold(in[0]))
		if !ok && r.server.tail == 0 {
			break
		}
		if ok && r.opaque {
			r.replica.noteReply(m)
		}
		if in = in[len(m.raw):]; !ok || r.opaque || r.reply(m) {
			r.toClient.write(m.raw)
		} else {
			r.server.fate = discard
		}
	}
	r.server.keep(in)
	if r.local.running {
		r.fromClient(nil) // COPY data may be waiting. The job flushes it.
	}
	r.leaveIfDraining()
	r.wake()
}

// serverEnded notes that no more will come from the server.
func (r *relay) serverEnded() {
	r.releaseReady()
	r.toClient.write(r.server.pending)
	r.server.keep(nil)
	r.server.eof = true
	r.end()
}

// end stops all work on the client's behalf. What is in toClient is still delivered.
func (r *relay) end() {
	r.releaseReady()
	r.ended = true
	if r.cancel != nil {
		r.cancel(errEnded)
	}
	r.wake()
	r.prepared.sets.stop()
}

// release is called by the transport as it closes. It reports whether this is the first time.
func (r *relay) release() bool {
	first := !r.closed
	r.closed = true
	r.loggedIn()
	r.end()
	return first
}

// wake lets the job, and a transport that waits for room, look at the state again.
func (r *relay) wake() {
	r.version++
	r.changed.Broadcast()
}

// holdsClient is true while the client's next message must wait for a job, or for the login.
func (r *relay) holdsClient() bool {
	return r.inquiry.awaitsLogin || r.local.running && (!r.local.mayCopy || !r.copy.active)
}

// wantsClient reports whether the transport should read from the client. Not reading is what
// passes the server's back-pressure on, and what bounds memory.
func (r *relay) wantsClient() bool {
	return !r.client.eof && len(r.toServer) == 0 && r.queue.size < maxRequests &&
		(!r.holdsClient() || len(r.client.pending) < readSize)
}

// wantsServer reports whether the transport should read from the server.
// A message that is passing to the client is always read to its end, since a notice may be waiting for that.
func (r *relay) wantsServer() bool {
	return !r.server.eof && len(r.toClient) == 0 && (!r.local.stream.isFull() || r.server.passing())
}

// clientDone reports whether the client's EOF is due to be passed on to the server.
func (r *relay) clientDone() bool {
	if !r.client.eof || len(r.toServer) > 0 {
		return false
	}
	return r.client.passing() || !r.holdsClient()
}

// finished reports whether all has been delivered, and the transport should close.
func (r *relay) finished() bool { return r.server.eof && len(r.toClient) == 0 }

// leaveIfDraining ends an idle connection of a proxy that is stopping, as a stopping server would.
func (r *relay) leaveIfDraining() {
	mayBeBusy := r.opaque && (!r.replication || !r.replica.idle())
	if !r.draining || r.ended || mayBeBusy || r.status != idle || r.queue.size > 0 || r.unsynced ||
		r.local.running || r.local.batch || r.local.skipping ||
		len(r.client.pending) > 0 || r.server.tail > 0 || len(r.server.pending) > 0 {
		return
	}
	r.emit(fatal("57P01", "terminating connection because xaxa is shutting down", ""))
	r.serverEnded()
}

// loseTrack gives up pairing after a reply that fits no request. The bytes still pass.
func (r *relay) loseTrack() {
	r.session.Lost("the server's replies could not be paired with the client's requests")
	r.opaque, r.queue = true, queue{}
	r.prepared.sets.stop()
	if r.local.running || r.inquiry.awaitsLogin {
		r.server.eof = true // The job cannot be finished or undone.
		r.end()
	}
}
