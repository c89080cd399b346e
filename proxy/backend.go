package proxy

import (
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

// ownName names the proxy's own statement and portal, so that the client's unnamed ones survive.
const ownName = "xaxa internal"

var (
	closeOwnStatement = &pgproto3.Close{ObjectType: pgmsg.Statement, Name: ownName}
	closeOwnPortal    = &pgproto3.Close{ObjectType: pgmsg.Portal, Name: ownName}
)

// backend is the Backend of a job that is inside call.
type backend struct{ job *job }

func (b backend) Query(sql string, params []Value) ([]Value, error) {
	b.job.mu.Lock()
	defer b.job.mu.Unlock()
	return b.job.ask(sql, params)
}

func (b backend) Prepared(name string) (string, bool) {
	b.job.mu.Lock()
	defer b.job.mu.Unlock()
	st := b.job.prepared.statement(b.job.encoding.Encode(name))
	if st == nil || st.needsJob() {
		return "", false
	}
	sql, err := b.job.encoding.Decode(st.Text)
	return sql, err == nil
}

func (b backend) Warn(message string)   { b.notice("WARNING", "01000", message) }
func (b backend) Notify(message string) { b.notice("NOTICE", "00000", message) }

// notice waits only for a gap between the server's messages, and for the client to keep up.
func (b backend) notice(severity, code, message string) {
	j := b.job
	defer j.transport.flush()
	j.mu.Lock()
	defer j.mu.Unlock()
	j.await(func() bool { return !j.server.passing() && len(j.toClient) < readSize })
	j.emit(&pgproto3.NoticeResponse{Severity: severity, SeverityUnlocalized: severity, Code: code, Message: j.clientText(message)})
}

// mayAsk returns the reason, if the job may not run a statement of its own now.
func (j *job) mayAsk() error {
	if j.local.stream != nil {
		return errStreaming
	}
	return j.interrupted()
}

// ask runs a statement of the proxy's own without a Sync, so in the client's transaction.
func (j *job) ask(sql string, params []Value) ([]Value, error) {
	if err := j.mayAsk(); err != nil {
		return nil, err
	}
	if err := j.exchange(j.ownStatement(sql, params)...); err != nil {
		return nil, withoutPosition(err)
	}
	return j.local.row, nil
}

// ownStatement returns the messages that run a statement of the proxy's own. The row is binary,
// which no setting of the client's can round.
func (j *job) ownStatement(sql string, params []Value) []pgproto3.FrontendMessage {
	parse := &pgproto3.Parse{Name: ownName, Query: string(j.encoding.Encode(sql))}
	bind := &pgproto3.Bind{
		DestinationPortal: ownName, PreparedStatement: ownName, ResultFormatCodes: []int16{pgproto3.BinaryFormat},
	}
	for _, param := range params {
		format := int16(pgproto3.TextFormat)
		if param.Binary {
			format = pgproto3.BinaryFormat
		}
		parse.ParameterOIDs = append(parse.ParameterOIDs, param.OID)
		bind.ParameterFormatCodes = append(bind.ParameterFormatCodes, format)
		bind.Parameters = append(bind.Parameters, j.encodeValue(param))
	}
	// The first two clear what an earlier failure left. The statement goes before the portal runs.
	return []pgproto3.FrontendMessage{
		closeOwnPortal, closeOwnStatement, parse, bind, closeOwnStatement,
		&pgproto3.Describe{ObjectType: pgmsg.Portal, Name: ownName}, &pgproto3.Execute{Portal: ownName}, closeOwnPortal,
	}
}

// canEncode reports whether a statement and its parameters reach the server unchanged.
func (r *relay) canEncode(sql string, params []Value) bool {
	survives := func(text string) bool {
		back, err := r.encoding.Decode(r.encoding.Encode(text))
		return err == nil && back == text
	}
	for _, param := range params {
		if pgenc.IsText(param.OID, param.Binary) && !survives(string(param.Data)) {
			return false
		}
	}
	return survives(sql)
}
