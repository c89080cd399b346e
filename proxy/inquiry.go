package proxy

import (
	"encoding/binary"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

// inquiry is the state of an Inquirer's questions. They are put between two of the client's
// transactions, where a Sync of the proxy's own commits nothing and a failure aborts nothing.
type inquiry struct {
	inquirer Inquirer // nil if nothing is ever asked on this connection
	readOnly bool     // default_transaction_read_only is on

	due        bool // the session had questions at the server's last ReadyForQuery
	running    bool // the requests in the queue are questions or asides, of which nobody hears
	holdsReady bool // the client is owed a ReadyForQuery

	challenges  int  // the server's Authentication requests that the client has yet to answer
	awaitsLogin bool // the client's next message waits for the end of the login
	terminated  bool // the server has been sent Terminate
}

// noteParameter follows the ParameterStatus messages that bear on questions.
func (q *inquiry) noteParameter(p Parameter) {
	switch {
	case p.Name == "default_transaction_read_only":
		q.readOnly = p.Value == "on"
	case p.Name == "server_version" && strings.HasSuffix(p.Value, "/bouncer"):
		q.inquirer = nil // PgBouncer's own console has no catalog, and hangs up on a Parse.
	}
}

// noteAuthentication counts an Authentication message that asks for an answer.
func (q *inquiry) noteAuthentication(body []byte) {
	if len(body) < 4 {
		return
	}
	if method := binary.BigEndian.Uint32(body); method != pgproto3.AuthTypeOk && method != pgproto3.AuthTypeSASLFinal {
		q.challenges++
	}
}

// hides reports whether a notice is about a question. One of class 57, "operator intervention",
// is about the connection.
func (q *inquiry) hides(notice message) bool {
	return q.running && !strings.HasPrefix(noticeField(notice.body(), pgmsg.FieldCode), "57")
}

// precedesLogin reports whether a client's message was pipelined behind its login, and so must wait
// for the first questions. One that takes the place of a password goes on, for the server to refuse.
func (r *relay) precedesLogin(kind byte) bool {
	if r.inquiry.inquirer == nil || r.replication || kind == pgmsg.Password || r.inquiry.challenges > 0 {
		return false
	}
	head := r.queue.head()
	return head != nil && head.kind == loginRequest
}

// betweenTransactions reports whether the server has nothing open, nothing to answer, and is listening.
func (r *relay) betweenTransactions() bool {
	return r.status == idle && r.queue.size == 0 && !r.unsynced && r.copy.spare == 0 &&
		!r.client.passing() && !r.opaque && !r.ended && !r.inquiry.terminated
}

// considerInquiry is called after each ReadyForQuery but those of questions. It arranges for the
// session's questions, if it has any, and reports whether the client gets the message now.
func (r *relay) considerInquiry(show bool) bool {
	q := &r.inquiry
	hungUp := r.client.eof && !r.holdsClient() // The server has been told.
	q.due = q.inquirer != nil && r.betweenTransactions() && !hungUp && q.inquirer.HasQuestions()
	if !r.local.running && (q.due || q.awaitsLogin) {
		r.spawn((*job).inquire) // It also sets free what waited for the login.
	}
	q.awaitsLogin = false
	if q.due && show {
		q.holdsReady = true
		return false
	}
	return show
}

// releaseReady gives the client the ReadyForQuery that was held back. That is owed even if the
// connection is about to end: the client's statement did succeed.
func (r *relay) releaseReady() {
	if r.inquiry.holdsReady && !r.server.passing() {
		r.toClient.write(encodeMessage(&pgproto3.ReadyForQuery{TxStatus: idle}).raw)
	}
	r.inquiry.holdsReady = false
}

// inquire lets the session put the questions that are due.
func (j *job) inquire() {
	q := &j.inquiry
	if inquirer := q.inquirer; q.due && inquirer != nil && j.betweenTransactions() {
		j.call(func() { inquirer.Inquire(j.ctx, informant{j}) })
	}
	q.due = false
	j.releaseReady()
}

// inquireBeforeStatement is inquire, for the urgent questions too.
func (j *job) inquireBeforeStatement() {
	if urgent, ok := j.inquiry.inquirer.(UrgentInquirer); ok && j.betweenTransactions() && urgent.HasUrgentQuestions() {
		j.inquiry.due = true
	}
	j.inquire()
}

// informant is the Informant of a job that is inside call.
type informant struct{ job *job }

// withoutDeferring keeps a read-only serializable transaction from waiting for others to end.
// It lasts for that transaction only.
const withoutDeferring = "SET transaction_deferrable = off"

var errUnencodable = errors.New("the question has a character that client_encoding lacks")

func (i informant) Ask(sql string, params []Value) ([]Value, error) {
	j := i.job
	j.mu.Lock()
	defer j.mu.Unlock()
	if err := j.interrupted(); err != nil {
		return nil, err
	}
	if !j.canEncode(sql, params) {
		return nil, errUnencodable
	}
	j.drain()
	j.inquiry.running = true
	defer func() { j.inquiry.running = false }()

	// All goes in one batch, so that a pooler behind the proxy gives it to one server.
	var batch []pgproto3.FrontendMessage
	if j.inquiry.readOnly {
		batch = j.ownStatement(withoutDeferring, nil)
	}
	batch = append(batch, j.ownStatement(sql, params)...)
	if err := j.exchangeBatch(batch); err != nil {
		// The statement may be left, and would show in pg_prepared_statements.
		_ = j.exchange(closeOwnStatement, &pgproto3.Sync{})
		return nil, withoutPosition(err)
	}
	return j.decodeValues(j.local.row)
}
