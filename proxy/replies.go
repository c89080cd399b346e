package proxy

import (
	"bytes"
	"cmp"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
)

// maxRow is the size of the largest first row that is kept for a Result.
const maxRow = 64 << 10

// serverHold says how much of the body of a server's message must be seen before it is forwarded.
func (r *relay) serverHold(kind byte) int {
	if r.opaque {
		return 0
	}
	switch kind {
	case 'D':
		if head := r.queue.head(); head == nil || !r.wantsRow(head) {
			return 0
		}
		return maxRow
	case 'T', 't', 'C', 'E', 'N', 'S', 'Z':
		return maxHead
	}
	return 0
}

// reply handles one message of the server, and reports whether the client should get it.
func (r *relay) reply(m message) bool {
	head := r.queue.head()
	switch m.kind() {
	case 'A', 'K', 'R', 'v':
		return true
	case 'S':
		r.parameterStatus(m.body())
		return true
	case 'N':
		return head == nil || head.edit == nil || r.passEdited(head.edit, m)
	case 'Z':
		return r.ready(m.body(), head)
	case 'E':
		return r.failed(m, head)
	}
	r.copy.spare = 0
	if head == nil {
		r.loseTrack()
		return true
	}
	show := head.audience != forProxy && !r.local.holdBack(m)
	if !r.advance(m, head) {
		r.loseTrack()
		return true
	}
	return show
}

// advance applies a reply to the request that it answers. It is false if the two do not fit.
func (r *relay) advance(m message, head *request) bool {
	runs := head.kind == 'Q' || head.kind == 'E'
	r.answer.begun = true
	switch kind := m.kind(); {
	case kind == 'D' && runs:
		if r.wantsRow(head) && !m.cut {
			r.answer.row = bytes.Clone(m.body())
		}
		r.answer.rows++
	case (kind == 'd' || kind == 'c' || kind == 'H') && runs, kind == 'V' && head.kind == 'F':
	case kind == 'G' && runs:
		r.beginCopyData()
	case (kind == 'C' || kind == 's' || kind == 'I') && runs:
		var tag []byte
		if kind == 'C' {
			tag, _, _ = cstring(m.body())
		}
		r.copy.syncs = 0
		r.complete(head, tag, "")
		if head.kind == 'E' {
			r.pop()
		}
	case kind == 'T' && head.kind == 'Q':
		if head.notable {
			r.answer.columns = decodeColumns(m.body())
		}
	case kind == 't' && head.kind == 'D':
		r.prepared.describeParams(head.data, m.body())
	case kind == 'T' && head.kind == 'D':
		r.describeColumns(head, m.body())
		r.pop()
	case kind == '1' && head.kind == 'P', kind == '2' && head.kind == 'B',
		kind == '3' && head.kind == 'C', kind == 'n' && head.kind == 'D':
		if head.audience != forProxy {
			r.register(head)
		}
		r.pop()
	default:
		return false
	}
	return true
}

func (r *relay) pop() {
	r.queue.pop()
	r.answer.reset()
}

func (r *relay) parameterStatus(body []byte) {
	var status pgproto3.ParameterStatus
	if status.Decode(body) != nil {
		return
	}
	switch status.Name {
	case "client_encoding":
		r.encoding = pgenc.Encoding(status.Value)
		r.dialect.Pair = r.encoding.Pair()
	case "standard_conforming_strings":
		r.dialect.BackslashEscapes = status.Value == "off"
	}
	r.session.Reported(Parameter(status))
}

// ready handles ReadyForQuery.
func (r *relay) ready(body []byte, head *request) (show bool) {
	expected := head != nil && head.endsInReady() && (head.kind != 'Q' || r.answer.begun)
	if len(body) != 1 || !expected && r.copy.spare == 0 {
		r.loseTrack()
		return true
	}
	r.implicit = expected && head.kind == 'Q' && body[0] == inBlock && (r.status == idle || r.implicit)
	if r.implicit && !r.queue.hasSync() {
		r.unsynced, r.executed = true, true
	}
	r.status, r.skipping = body[0], false
	if r.status == idle {
		r.prepared.closePortals()
	}
	r.session.Ready(r.status)
	if !expected {
		r.copy.spare--
		r.unsynced = r.unsynced && head != nil
		return true
	}
	switch show = head.audience == forClient; {
	case head.kind == loginRequest:
		r.opaque = r.replication
		r.loggedIn()
	case head.kind == 'Q' && show:
		r.prepared.closeUnnamed()
	}
	r.pop()
	return show
}

// failed handles ErrorResponse.
func (r *relay) failed(m message, head *request) (show bool) {
	switch severity := cmp.Or(noticeField(m.body(), 'V'), noticeField(m.body(), 'S')); {
	case severity == "FATAL" || severity == "PANIC":
		r.end()
		return true
	case head == nil:
		r.loseTrack()
		return true
	}
	r.copy = copyState{spare: r.copy.syncs}
	if r.status == inBlock {
		r.status = aborted
	}
	r.answer.begun = true
	r.complete(head, nil, noticeField(m.body(), 'C'))

	switch head.audience {
	case forProxy:
		r.local.err = r.decodeError(m.body())
	case forBoth:
		r.local.err = errRelayed
	case forClient:
	}
	show = head.audience != forProxy && (head.edit == nil || r.passEdited(head.edit, m))
	if head.kind == 'P' && len(head.name()) == 0 {
		r.prepared.closeStatement(nil)
	}
	if !head.endsInReady() {
		r.skipping = true
		for ; head != nil && head.kind != 'S'; head = r.queue.head() {
			r.pop()
		}
	}
	return show
}

// name returns the first name in a request's data.
func (q *request) name() []byte {
	name, _, _ := cstring(q.data)
	return name
}

// noticeField returns one field of an ErrorResponse or NoticeResponse, which may be cut.
func noticeField(body []byte, code byte) string {
	for field, rest, ok := cstring(body); ok && len(field) > 0; field, rest, ok = cstring(rest) {
		if field[0] == code {
			return string(field[1:])
		}
	}
	return ""
}
