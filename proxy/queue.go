package proxy

import (
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// Kinds of request that are not the type of a client's message.
const (
	loginRequest   = 0              // the startup packet, which ReadyForQuery answers
	copyEndRequest = pgmsg.CopyDone // CopyDone or CopyFail, sent before the server asked for data
)

// audience says who gets the replies to a request.
type audience uint8

const (
	forClient audience = iota
	forBoth            // one statement of a split Query: the client gets all but ReadyForQuery
	forProxy           // the proxy's own request
	forTypes           // a Describe among the client's requests: the client gets only its error
)

// isClient is true if the request is the client's, or a part of it.
func (a audience) isClient() bool { return a == forClient || a == forBoth }

// request is a message that the server has not finished answering.
type request struct {
	kind     byte
	audience audience
	// notable is set if data is the message's body. Otherwise data holds only the names in it.
	notable bool
	cut     bool // data is the head of a longer body
	data    []byte
	dialect sqlscan.Dialect
	sent    time.Time
	edit    *edit // set if a job sent the message in place of the client's
}

// endsInReady is true for the requests that the server answers with ReadyForQuery.
func (q *request) endsInReady() bool {
	return q.kind == pgmsg.Query || q.kind == pgmsg.Sync || q.kind == pgmsg.FunctionCall || q.kind == loginRequest
}

const (
	// maxRequests is the depth of pipeline at which the relay stops reading from the client.
	maxRequests = 1 << 16
	// maxQueuedBytes bounds the text and parameters kept for requests in flight.
	maxQueuedBytes = 8 << 20
	// An empty queue keeps this many slots, with this much memory each, so as not to allocate.
	idleSlots, idleSlotBytes = 64, 256
)

// queue holds the requests in flight, oldest first, in a ring whose slots are reused.
type queue struct {
	slots       []request
	first, size int
	bytes       int
	notable     int // how many are notable
}

func (q *queue) at(i int) *request { return &q.slots[(q.first+i)&(len(q.slots)-1)] }

// head returns the request that the server is working on, or nil.
func (q *queue) head() *request {
	if q.size == 0 {
		return nil
	}
	return q.at(0)
}

func (q *queue) hasSync() bool {
	for i := range q.size {
		if q.at(i).kind == pgmsg.Sync {
			return true
		}
	}
	return false
}

// push adds a request, with a copy of its data.
func (q *queue) push(r request) {
	if q.size == len(q.slots) {
		grown := make([]request, max(4, 2*q.size))
		for i := range q.size {
			grown[i] = *q.at(i)
		}
		q.slots, q.first = grown, 0
	}
	slot := q.at(q.size)
	r.data = append(slot.data[:0], r.data...)
	*slot = r
	q.size++
	q.count(slot, 1)
}

// pop removes the head, and then any ends of COPY data that no COPY took.
func (q *queue) pop() {
	for more := true; more; more = q.size > 0 && q.head().kind == copyEndRequest {
		slot := q.head()
		q.count(slot, -1)
		if cap(slot.data) > idleSlotBytes {
			slot.data = nil
		}
		slot.edit = nil
		q.first++
		q.size--
	}
	if q.size == 0 {
		q.first = 0
		if len(q.slots) > idleSlots {
			q.slots = nil
		}
	}
}

// removeBehindHead removes the n requests that follow the head, none of which holds data.
func (q *queue) removeBehindHead(n int) {
	*q.at(0), *q.at(n) = *q.at(n), *q.at(0)
	q.first += n
	q.size -= n
}

func (q *queue) count(r *request, sign int) {
	q.bytes += sign * len(r.data)
	if r.notable {
		q.notable += sign
	}
}
