package proxy

import (
	"cmp"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

// maxRow is the size of the largest first row that is kept for a Result.
const maxRow = 64 << 10

// serverHold says how much of the body of a server's message must be seen before it is forwarded.
func (r *relay) serverHold(kind byte) int {
	if r.opaque && kind != pgmsg.ReadyForQuery {
		return 0
	}
	switch kind {
	case pgmsg.DataRow:
		switch head := r.queue.head(); {
		case head == nil || !r.wantsRow(head):
			return 0
		case head.audience == forProxy:
			return maxHead
		}
		return maxRow
	case pgmsg.Authentication, pgmsg.BackendKeyData:
		return maxSmallMessage
	case pgmsg.RowDescription, pgmsg.ParameterDescription, pgmsg.CommandComplete, pgmsg.ErrorResponse, pgmsg.NoticeResponse, pgmsg.ParameterStatus, pgmsg.ReadyForQuery:
		return maxHead
	}
	return 0
}

// reply handles one message of the server, and reports whether the client should get it.
func (r *relay) reply(m message) bool {
	head := r.queue.head()
	switch m.kind() {
	case pgmsg.NotificationResponse, pgmsg.NegotiateProtocolVersion:
		return true
	case pgmsg.BackendKeyData:
		r.noteKey(m.body())
		return true
	case pgmsg.Authentication:
		r.inquiry.noteAuthentication(m.body())
		return true
	case pgmsg.ParameterStatus:
		r.parameterStatus(m.body())
		return true
	case pgmsg.NoticeResponse:
		return head == nil || !r.inquiry.hides(m) && (head.edit == nil || r.passEdited(head.edit, m))
	case pgmsg.ReadyForQuery:
		return r.ready(m.body(), head)
	case pgmsg.ErrorResponse:
		return r.failed(m, head)
	}
	r.copy.spare = 0
	if head == nil {
		r.loseTrack()
		return true
	}
	show := head.audience.isClient() && !r.local.holdBack(m)
	if !r.advance(m, head) {
		r.loseTrack()
		return true
	}
	return show
}

// advance applies a reply to the request that it answers. It is false if the two do not fit.
func (r *relay) advance(m message, head *request) bool {
	runs := head.kind == pgmsg.Query || head.kind == pgmsg.Execute
	r.answer.begun = true
	switch kind := m.kind(); {
	case kind == pgmsg.DataRow && runs:
		r.noteRow(m, head)
	case (kind == pgmsg.CopyData || kind == pgmsg.CopyDone || kind == pgmsg.CopyOutResponse) && runs, kind == pgmsg.FunctionCallResponse && head.kind == pgmsg.FunctionCall:
	case kind == pgmsg.CopyInResponse && runs:
		r.beginCopyData()
	case (kind == pgmsg.CommandComplete || kind == pgmsg.PortalSuspended || kind == pgmsg.EmptyQueryResponse) && runs:
		var tag []byte
		if kind == pgmsg.CommandComplete {
			tag, _, _ = cstring(m.body())
		}
		r.copy.syncs = 0
		r.complete(head, tag, "")
		if head.kind == pgmsg.Execute {
			r.pop()
		}
	case kind == pgmsg.RowDescription && head.kind == pgmsg.Query:
		if r.identify(head); r.answer.statement.Notable() && !r.answer.shed {
			r.answer.columns = decodeColumns(m.body())
		}
	case kind == pgmsg.ParameterDescription && head.kind == pgmsg.Describe:
		r.describeParams(head, m.body())
	case kind == pgmsg.RowDescription && head.kind == pgmsg.Describe:
		r.describeColumns(head, m.body())
		r.pop()
	case kind == pgmsg.ParseComplete && head.kind == pgmsg.Parse, kind == pgmsg.BindComplete && head.kind == pgmsg.Bind,
		kind == pgmsg.CloseComplete && head.kind == pgmsg.Close, kind == pgmsg.NoData && head.kind == pgmsg.Describe:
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
	r.inquiry.noteParameter(Parameter(status))
	r.session.Reported(Parameter(status))
}

// ready handles ReadyForQuery.
func (r *relay) ready(body []byte, head *request) (show bool) {
	expected := head != nil && head.endsInReady() && (head.kind != pgmsg.Query || r.answer.begun)
	if len(body) != 1 || !expected && r.copy.spare == 0 {
		r.loseTrack()
		return true
	}
	r.implicit = expected && head.kind == pgmsg.Query && body[0] == inBlock && (r.status == idle || r.implicit)
	if r.implicit && !r.queue.hasSync() {
		r.unsynced, r.executed = true, true
	}
	r.status, r.skipping = body[0], false
	if expected && r.inquiry.running {
		r.pop()
		return false
	}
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
	case head.kind == pgmsg.Query && show:
		r.prepared.closeUnnamed()
	}
	r.pop()
	return r.considerInquiry(show)
}

// failed handles ErrorResponse.
func (r *relay) failed(m message, head *request) (show bool) {
	switch severity := cmp.Or(noticeField(m.body(), pgmsg.FieldSeverity), noticeField(m.body(), pgmsg.FieldLocalizedSeverity)); {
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
	r.complete(head, nil, noticeField(m.body(), pgmsg.FieldCode))

	switch head.audience {
	case forProxy:
		r.local.err = r.decodeError(m.body())
	case forBoth:
		r.local.err = errRelayed
	case forClient, forTypes:
	}
	show = head.audience != forProxy && (head.edit == nil || r.passEdited(head.edit, m))
	if head.kind == pgmsg.Parse && len(head.name()) == 0 {
		r.prepared.closeStatement(nil)
	}
	if !head.endsInReady() {
		r.skipping = true
		for ; head != nil && head.kind != pgmsg.Sync; head = r.queue.head() {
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
