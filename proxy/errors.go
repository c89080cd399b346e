package proxy

import (
	"errors"
	"strconv"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

func sqlError(code, message, hint string) error {
	return &pgconn.PgError{Code: code, Message: message, Hint: hint}
}

func fatal(code, message, hint string) *pgproto3.ErrorResponse {
	return &pgproto3.ErrorResponse{Severity: "FATAL", SeverityUnlocalized: "FATAL", Code: code, Message: message, Hint: hint}
}

// errorResponse renders an error for the client.
func (r *relay) errorResponse(err error) *pgproto3.ErrorResponse {
	known, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		known = &pgconn.PgError{Code: "XX000", Message: "xaxa: " + err.Error()}
	}
	return &pgproto3.ErrorResponse{
		Severity: "ERROR", SeverityUnlocalized: "ERROR", Code: known.Code, Position: known.Position,
		Message: r.clientText(known.Message), Detail: r.clientText(known.Detail), Hint: r.clientText(known.Hint),
	}
}

// decodeError reads the server's refusal of a request of the proxy's own.
func (r *relay) decodeError(body []byte) error {
	text := func(code byte) string {
		field := noticeField(body, code)
		if decoded, err := r.encoding.Decode([]byte(field)); err == nil {
			return decoded
		}
		return field
	}
	position, _ := strconv.ParseInt(text(pgmsg.FieldPosition), 10, 32)
	return &pgconn.PgError{
		Code: text(pgmsg.FieldCode), Message: text(pgmsg.FieldMessage), Detail: text(pgmsg.FieldDetail), Hint: text(pgmsg.FieldHint),
		Position: int32(position), Routine: text(pgmsg.FieldRoutine),
	}
}

// withPosition returns a copy of err whose position, if it has one, is changed by move.
func withPosition(err error, move func(int) int) error {
	known, ok := errors.AsType[*pgconn.PgError](err)
	if !ok || known.Position == 0 {
		return err
	}
	moved := *known
	moved.Position = int32(move(int(known.Position))) //nolint:gosec // Messages have at most maxHead bytes.
	return &moved
}

func shifted(err error, by int) error { return withPosition(err, func(p int) int { return p + by }) }
func withoutPosition(err error) error { return withPosition(err, func(int) int { return 0 }) }

// edit says how a statement that a job sent differs from the client's text.
type edit struct {
	offset    int // characters before the statement in the client's message
	splices   []splice
	calls     []inlineCall
	hushBegin bool // it is a BEGIN inside the proxy's own transaction block
}

// splice is a replacement, measured in characters, at an offset of the edited text.
type splice struct{ at, inserted, removed int }

func (e *edit) inlineCalls() []inlineCall {
	if e == nil {
		return nil
	}
	return e.calls
}

// original maps a position in the edited text to one in the client's.
func (e *edit) original(position int) int {
	shift := e.offset
	for _, s := range e.splices {
		if position <= s.at {
			break
		}
		if position <= s.at+s.inserted {
			return s.at + 1 + shift
		}
		shift += s.removed - s.inserted
	}
	return position + shift
}

// passEdited reports whether an error or notice about an edited statement can go to the client as
// it is. If its position must change, passEdited sends the changed message itself.
func (r *relay) passEdited(e *edit, m message) bool {
	if e.hushBegin && m.kind() == pgmsg.NoticeResponse && noticeField(m.body(), pgmsg.FieldCode) == "25001" {
		return false
	}
	var response pgproto3.ErrorResponse
	if m.cut || response.Decode(m.body()) != nil || response.Position == 0 {
		return true
	}
	response.Position = int32(e.original(int(response.Position))) //nolint:gosec // As above.
	moved := encodeMessage(&response)
	moved.raw[0] = m.kind()
	r.toClient.write(moved.raw)
	return false
}
