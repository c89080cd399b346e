package proxy

import "github.com/jackc/pgx/v5/pgproto3"

// The server ends a session that it takes for idle, and it sees nothing of a local statement. Its
// idle timers stop at any message, and start again when it sends ReadyForQuery. So, where such a
// timer runs, a local statement begins with a Flush and ends with a Sync.

// stopIdleTimer tells the server that the client is at work, if it would mind otherwise.
func (j *job) stopIdleTimer() {
	limited, ok := j.session.(IdleLimited)
	if ok && !j.local.owesSync && !j.unsynced && limited.HasIdleTimeout(j.status != idle) {
		j.send(&pgproto3.Flush{})
		j.local.owesSync = true
	}
}

// startIdleTimer undoes stopIdleTimer at the end of a batch. The Sync commits nothing, since the
// batch has left nothing open on the server.
func (j *job) startIdleTimer() {
	if j.local.owesSync {
		_ = j.exchange(&pgproto3.Sync{})
	}
}
