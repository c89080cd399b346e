package proxy

import "github.com/xaxa-sql/xaxa/internal/pg/pgmsg"

// replica is the little that is followed of a replication connection, whose messages pass unread:
// enough to tell whether a stopping proxy must wait for it. Such a connection takes only Query.
type replica struct {
	unanswered    int  // Query messages that ReadyForQuery has yet to answer
	inTransaction bool // with replication=database it can run SQL
	streaming     bool // it follows the server's log, which has no end
}

// noteRequest takes each message that the client sends after its login.
func (c *replica) noteRequest(m message) {
	if m.kind() == pgmsg.Query {
		c.unanswered++
	}
}

// noteReply takes each message that the server sends after the login.
func (c *replica) noteReply(m message) {
	switch m.kind() {
	case pgmsg.CopyBothResponse:
		c.streaming = true
	case pgmsg.ReadyForQuery:
		*c = replica{unanswered: max(0, c.unanswered-1), inTransaction: string(m.body()) != string(rune(idle))}
	}
}

// idle is true between commands and outside a transaction.
func (c *replica) idle() bool { return *c == replica{} }
