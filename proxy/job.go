package proxy

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

var (
	// errRelayed is a failure that the client has already heard of from the server.
	errRelayed = errors.New("the server refused the statement")
	errEnded   = errors.New("the connection has ended")
)

// localState is what the relay knows of messages that the server never saw.
type localState struct {
	running  bool // a job has the client's current message
	mayCopy  bool // the job is running a statement of the client's, which may ask for COPY data
	batch    bool // all since the last Sync was answered here, so the next Sync is too
	skipping bool // a statement of such a batch failed: all is dropped until Sync

	// What the server would have done, had it seen those messages. It is told before the next
	// message that does reach it, so that a local statement by itself sends nothing.
	owesAbort                       bool
	unnamedStatement, unnamedPortal unnamed

	owesSync bool // the server's idle timer has been stopped

	// The outcome of the proxy's own requests.
	err          error
	columns, row []Value
	paramTypes   []uint32
	stream       *rowStream // takes the rows in place of row, if it is set

	// The server commits a Query before it sends the last tag, and sends none if that fails.
	holdsTag bool
	tag      []byte

	inlineCount int // calls of xaxa_explain so far
}

// holdBack keeps a message that is the last tag of a script, and reports whether it was.
func (l *localState) holdBack(m message) bool {
	if !l.holdsTag || m.kind() != pgmsg.CommandComplete {
		return false
	}
	l.tag = append(l.tag, m.raw...)
	return true
}

// unnamed follows the server's unnamed statement or portal.
type unnamed struct{ exists, owesClose bool }

func (u *unnamed) noteSent(m message) { u.exists = u.exists || len(m.body()) > 0 && m.body()[0] == 0 }
func (u *unnamed) replace()           { u.owesClose = u.exists }

// startJob hands a message to a job. Later messages of the client wait until it is done.
func (r *relay) startJob(m message) {
	m = m.clone()
	r.client.fate = undecided
	r.spawn(func(j *job) { j.serve(m) })
}

// spawn runs work as a job, on a goroutine of its own.
func (r *relay) spawn(work func(*job)) {
	j := &job{relay: r}
	j.ctx, r.cancel = context.WithCancelCause(context.Background())
	r.local.running = true
	go r.guard(r.transport, func() {
		defer r.transport.flush()
		r.mu.Lock()
		defer r.mu.Unlock()
		defer j.unwatchClient()
		work(j)
		r.cancel(nil)
		if r.client.fate == undecided {
			r.client.fate = discard
		}
		r.local.running = false
		r.fromClient(nil)
		r.leaveIfDraining()
		r.wake()
	})
}

// job handles one message that the proxy must answer or change. It holds the relay's lock, except
// while it waits. Once the connection has ended, waits return at once and replies go nowhere.
type job struct {
	*relay
	ctx         context.Context //nolint:containedctx // A job is one call, spread over methods.
	clientCheck *time.Timer     // see watchClient
}

func (j *job) serve(m message) {
	j.sendPlanned(request{}) // A local statement may be about to take its subject's name.
	j.drain()
	if j.copy.spare > 0 && !j.skipping {
		// Any reply to this shows that no more ReadyForQuery is on its way.
		unsynced := j.unsynced
		_ = j.exchange(closeOwnPortal)
		j.unsynced = unsynced
	}
	j.inquireBeforeStatement()
	// Only now is it certain what the message's names refer to.
	q, divert := j.study(m)
	switch {
	case j.ended:
	case j.skipping && divert:
	case !divert || j.copy.active:
		j.forward(m, q)
	case m.kind() == pgmsg.Query:
		j.stopIdleTimer()
		j.query(m)
	default:
		j.stopIdleTimer()
		j.extended(m, q)
	}
}

// await returns when done is true, or the connection has ended.
func (j *job) await(done func() bool) {
	for {
		j.watchClient()
		j.fromClient(nil)
		if j.ended || done() {
			return
		}
		seen := j.version
		j.unlocked(j.transport.flush)
		if j.version == seen && !done() {
			j.changed.Wait()
		}
	}
}

func (j *job) unlocked(f func()) {
	j.mu.Unlock()
	defer j.mu.Lock()
	f()
}

// call runs work that may block, and then waits until replies may be written again.
func (j *job) call(work func()) {
	j.unlocked(work)
	j.drain()
}

// drain waits until the server has answered all requests, both streams are between messages, and
// the client is keeping up. It returns early if the server wants COPY data that cannot come.
func (j *job) drain() {
	between := func() bool { return !j.client.passing() }
	j.await(between)
	if j.held && j.queue.size > 0 {
		j.send(&pgproto3.Flush{})
	}
	j.await(func() bool {
		answered := j.queue.size == 0 || j.copy.active && !j.local.mayCopy
		return answered && between() && !j.server.passing() && len(j.toClient) < readSize
	})
}

// send forwards requests of the proxy's own, whose replies the client will not see.
func (r *relay) send(messages ...pgproto3.FrontendMessage) {
	for _, msg := range messages {
		m := encodeMessage(msg)
		r.forward(m, request{kind: m.kind(), audience: forProxy})
	}
}

// exchange sends requests of the proxy's own, and waits for their replies.
func (j *job) exchange(messages ...pgproto3.FrontendMessage) error {
	j.beginExchange(messages)
	return j.outcome()
}

func (j *job) beginExchange(messages []pgproto3.FrontendMessage) {
	j.settleDebts()
	j.drain()
	j.local.err, j.local.columns, j.local.row = nil, nil, nil
	j.send(messages...)
}

func (j *job) outcome() error {
	if j.drain(); j.ended {
		return errEnded
	}
	return j.local.err
}

// failure is a request that always fails. The server's log shows its name.
var failure = &pgproto3.Describe{ObjectType: pgmsg.Portal, Name: "xaxa: a statement answered by the proxy failed"}

// settleDebts brings the server up to date with messages that it never saw.
func (r *relay) settleDebts() {
	l := &r.local
	if !l.owesAbort && !l.unnamedStatement.owesClose && !l.unnamedPortal.owesClose {
		return
	}
	var messages []pgproto3.FrontendMessage
	if l.unnamedStatement.owesClose {
		l.unnamedStatement, messages = unnamed{}, append(messages, &pgproto3.Close{ObjectType: pgmsg.Statement})
	}
	if l.unnamedPortal.owesClose {
		l.unnamedPortal, messages = unnamed{}, append(messages, &pgproto3.Close{ObjectType: pgmsg.Portal})
	}
	if l.owesAbort {
		// This Sync commits nothing: the debt arises only inside a transaction block.
		l.owesAbort, messages = false, append(messages, failure, &pgproto3.Sync{})
	}
	r.send(messages...)
}

// fail reports an error, and leaves the transaction as the server would have after one of its own.
func (j *job) fail(err error) {
	if !errors.Is(err, errRelayed) {
		j.emit(j.errorResponse(err))
	}
	switch {
	case j.skipping: // The error was the server's.
	case j.unsynced:
		_ = j.exchange(failure)
	default:
		j.local.skipping = true
		if j.status == inBlock {
			j.status, j.local.owesAbort = aborted, true
		}
	}
}

// endBatch answers a Sync, or ends a Query, whose batch left nothing open on the server.
func (j *job) endBatch() {
	j.local.batch, j.local.skipping = false, false
	if j.status == idle {
		j.prepared.closePortals()
	}
	j.startIdleTimer()
	j.renew()
	j.inquire()
	j.emit(&pgproto3.ReadyForQuery{TxStatus: j.status})
}

// checkTransaction refuses work in a failed transaction, as the server does.
func (j *job) checkTransaction() error {
	if j.status == aborted {
		return sqlError("25P02", "current transaction is aborted, commands ignored until end of transaction block", "")
	}
	return nil
}

// prepare parses a local statement that starts after the given text of its message.
func (j *job) prepare(before, text []byte) (Local, error) {
	sql, err := j.encoding.Decode(text)
	if err != nil {
		return nil, sqlError("22021", err.Error(), "")
	}
	var local Local
	j.call(func() {
		if session, ok := j.session.(Preparer); ok {
			local, err = session.PrepareContext(j.ctx, sql)
		} else {
			local, err = j.session.Prepare(sql)
		}
	})
	return local, shifted(j.explained(err), j.encoding.Count(before))
}

// run runs a local statement.
func (j *job) run(local Local, params []Value) (rows [][][]byte, err error) {
	if params, err = j.decodeValues(params); err != nil {
		return nil, err
	}
	j.call(func() { rows, err = local.Run(j.ctx, params, backend{j}) })
	return rows, j.explained(err)
}

func tooLarge() error {
	return sqlError("54000", fmt.Sprintf("a message for xaxa to answer may have at most %d bytes", maxHead),
		"Send the EXPLAIN AGGREGATE or xaxa_explain by itself, or shorten it.")
}
