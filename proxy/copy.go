package proxy

import "github.com/xaxa-sql/xaxa/internal/pg/pgmsg"

// copyState follows COPY FROM STDIN, during which the server ignores Sync.
type copyState struct {
	active bool // the server wants data, and the client has not yet ended it
	syncs  int  // Syncs sent since the COPY began
	// spare is how many ReadyForQuery may come that no request in the queue accounts for. When a
	// COPY fails, the server answers those of its Syncs that it had not read yet, and nothing
	// tells how many these are.
	spare int
}

// beginCopyData handles CopyInResponse. The client may have sent Syncs, data and its end already.
func (r *relay) beginCopyData() {
	n := 0
	for n+1 < r.queue.size && r.queue.at(n+1).kind == pgmsg.Sync {
		n++
	}
	r.copy.syncs, r.copy.active = n, true
	if n+1 < r.queue.size && r.queue.at(n+1).kind == copyEndRequest {
		n++
		r.copy.active = false
	}
	r.queue.removeBehindHead(n)
	if r.queue.size == 1 && r.queue.head().kind == pgmsg.Execute {
		r.unsynced, r.held = true, true
	}
}

// endCopyData handles the client's CopyDone or CopyFail.
func (r *relay) endCopyData() {
	if r.copy.active {
		r.copy.active, r.held = false, r.unsynced
	} else if r.queue.size > 0 {
		r.queue.push(request{kind: copyEndRequest})
	}
}
