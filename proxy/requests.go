package proxy

import (
	"bytes"
	"encoding/binary"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

const (
	// maxSmallMessage is PostgreSQL's limit for messages that hold no SQL or data.
	maxSmallMessage = 10000
	// setConfigOID is the function that a FunctionCall message would change a setting with.
	setConfigOID = 2078
)

// clientHold says how much of the body of the message that starts in must be seen before it is forwarded.
func (r *relay) clientHold(in []byte) int {
	if r.opaque || len(in) < headerSize {
		return 0
	}
	switch in[0] {
	case pgmsg.Query, pgmsg.Parse, pgmsg.Bind:
		return maxHead
	case pgmsg.FunctionCall:
		return 4
	case pgmsg.Describe, pgmsg.Execute, pgmsg.Close, pgmsg.Sync, pgmsg.Flush:
		if !isOversized(in) {
			return maxSmallMessage
		}
	}
	return 0
}

// isOversized is true for a header on which the server hangs up without reading further.
func isOversized(header []byte) bool {
	switch header[0] {
	case pgmsg.Describe, pgmsg.Execute, pgmsg.Close, pgmsg.Sync, pgmsg.Flush:
		return binary.BigEndian.Uint32(header[1:]) > maxSmallMessage
	}
	return false
}

// request handles one message of the client.
func (r *relay) request(m message) {
	if r.replication {
		r.replica.noteRequest(m)
	}
	switch {
	case r.opaque || isOversized(m.raw):
		r.toServer.write(m.raw)
	case r.local.skipping && m.kind() != pgmsg.Sync && m.kind() != pgmsg.Terminate:
		r.client.fate = discard
	default:
		q, divert := r.study(m)
		if divert && !r.copy.active {
			r.startJob(m)
		} else {
			r.forward(m, q)
		}
	}
}

// study describes a message for the queue, and says whether a job must take it instead.
func (r *relay) study(m message) (q request, divert bool) {
	q = request{kind: m.kind(), cut: m.cut, dialect: r.dialect}
	body := m.body()
	switch q.kind {
	case pgmsg.Query:
		sql, rest, ok := cstring(body)
		if m.cut || ok && len(rest) == 0 {
			q.notable, divert = r.studySQL(sql, m.cut)
		}
	case pgmsg.Parse:
		name, rest, _ := cstring(body)
		sql, _, _ := cstring(rest)
		q.notable, divert = r.studySQL(sql, m.cut)
		q.notable = q.notable && !m.cut
		q.data = name
		divert = divert || len(name) > 0 && r.prepared.statement(name).isLocal()
	case pgmsg.Bind:
		portal, rest, _ := cstring(body)
		name, rest, _ := cstring(rest)
		st := r.prepared.statement(name)
		// A Parse still in flight may be about to make the statement notable.
		q.notable = st != nil || r.queue.notable > 0
		q.data = body[:len(body)-len(rest)]
		divert = st.needsJob() || len(portal) > 0 && r.prepared.portal(portal).isLocal()
	case pgmsg.Execute:
		q.data, _, _ = cstring(body)
		p := r.prepared.portal(q.data)
		divert = p != nil && p.statement.needsJob()
	case pgmsg.Describe, pgmsg.Close:
		q.data, _, _ = cstring(body)
		divert = r.prepared.target(q.data).isLocal()
	case pgmsg.Sync, pgmsg.Flush:
		divert = r.local.batch
	}
	if q.notable {
		r.keepBody(&q, body)
	}
	return q, divert
}

// keepBody has the queue keep a notable message whole, if there is room.
func (r *relay) keepBody(q *request, body []byte) {
	q.sent = time.Now()
	switch {
	case r.queue.bytes+len(body) <= maxQueuedBytes:
		q.data = body
	case q.kind == pgmsg.Bind:
		q.cut = true
	default:
		q.notable = false
		r.session.Lost("more than 8 MiB of statements were in flight at once")
	}
}

// studySQL looks at the statements of a Query or Parse. Of a cut one it sees the head only.
func (r *relay) studySQL(sql []byte, cut bool) (notable, divert bool) {
	var last sqlscan.Statement
	scanner := sqlscan.New(sql, r.dialect)
	for st, ok := scanner.Statement(r.watched); ok; st, ok = scanner.Statement(r.watched) {
		notable = notable || st.Notable()
		divert = divert || st.Verb == sqlscan.Local || st.Has(sqlscan.Inline) || r.namedBy(st).needsJob()
		last = st
	}
	if cut && !divert && changesSession(last) {
		r.session.Lost("a statement of more than 1 MiB may have changed its settings")
	}
	return notable, divert
}

// namedBy returns the remembered statement that a PREPARE, EXECUTE or DEALLOCATE names.
func (r *relay) namedBy(st sqlscan.Statement) *statement {
	if name, ok := st.PreparedName(r.dialect); ok {
		return r.prepared.statements[name]
	}
	return nil
}

// changesSession is true for a notable statement that is more than a possible aggregate.
func changesSession(st sqlscan.Statement) bool {
	return st.Notable() && (st.Verb != sqlscan.Select || st.Has(^sqlscan.Aggregates))
}

// forward sends a message to the server, and notes what it will be answered with.
func (r *relay) forward(m message, q request) {
	switch q.kind {
	case pgmsg.Query, pgmsg.Parse, pgmsg.Bind, pgmsg.Describe, pgmsg.Execute, pgmsg.Close, pgmsg.FunctionCall, pgmsg.Sync, pgmsg.Flush:
		r.sendPlanned(q)
		r.settleDebts()
	}
	r.toServer.write(m.raw)
	if q.audience.isClient() {
		r.client.fate = pass
		r.sniffer.reset(m)
		r.local.batch = false
	}

	switch q.kind {
	case pgmsg.Flush:
		r.held = false
		return
	case pgmsg.Password:
		r.inquiry.challenges--
		return
	case pgmsg.Terminate:
		r.inquiry.terminated = true
		return
	case pgmsg.CopyDone, pgmsg.CopyFail:
		r.endCopyData()
		return
	case pgmsg.Sync:
		if r.copy.active {
			r.copy.syncs++
			return
		}
	case pgmsg.FunctionCall:
		if len(m.body()) >= 4 && binary.BigEndian.Uint32(m.body()) == setConfigOID {
			r.session.Lost("set_config was called through the fast-path interface")
		}
	case pgmsg.Parse:
		r.local.unnamedStatement.noteSent(m)
	case pgmsg.Bind:
		r.local.unnamedPortal.noteSent(m)
		if q.notable && !q.cut {
			r.planDescribe(m.body())
		}
	case pgmsg.Query, pgmsg.Describe, pgmsg.Execute, pgmsg.Close:
	default:
		return // No reply, or the server hangs up.
	}
	r.unsynced = !q.endsInReady()
	r.local.owesSync = r.local.owesSync && r.unsynced
	r.executed = q.kind == pgmsg.Execute && q.audience != forProxy || r.executed && r.unsynced
	r.bound = q.kind == pgmsg.Bind || r.bound && r.unsynced
	r.held = r.unsynced
	if q.kind == pgmsg.Sync || !r.skipping || r.queue.size > 0 {
		r.queue.push(q)
	}
}

// sniffer looks for set_config in the part of a statement that is too long to be scanned.
type sniffer struct {
	active  bool
	matched int
}

const sniffed = "set_config"

func (s *sniffer) reset(m message) {
	if *s = (sniffer{active: m.cut && (m.kind() == pgmsg.Query || m.kind() == pgmsg.Parse)}); s.active {
		s.found(m.raw[max(0, len(m.raw)-2*len(sniffed)):])
	}
}

func (s *sniffer) found(text []byte) bool {
	for _, c := range text {
		if s.matched == len(sniffed) {
			break
		}
		if c|0x20 != sniffed[s.matched]|0x20 {
			s.matched = 0
		}
		if c|0x20 == sniffed[s.matched]|0x20 {
			s.matched++
		}
	}
	return s.matched == len(sniffed)
}

func (r *relay) sniff(tail []byte) {
	if r.sniffer.active && r.sniffer.found(tail) {
		r.sniffer.active = false
		r.session.Lost("a statement of more than 1 MiB mentions set_config")
	}
}

// clone returns a message that outlives the transport's read buffer.
func (m message) clone() message { return message{raw: bytes.Clone(m.raw), cut: m.cut} }
