package proxy

import (
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
)

// The server ends a session that it takes for idle, and it sees nothing of a local statement. Its
// idle timers stop at any message, and start again when it sends ReadyForQuery. So, where such a
// timer runs, a local statement begins with a Flush and ends with a Sync.

// stopIdleTimer tells the server that the client is at work, if it would mind otherwise.
func (j *job) stopIdleTimer() {
	limited, ok := j.session.(IdleLimited)
	if ok && !j.local.owesSync && !j.unsynced && limited.HasIdleTimeout(j.status != idle) {
		j.send(&pgproto3.Flush{})
		j.drain() // Any debts were settled first.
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

// watchClient does for a job what client_connection_check_interval has the server do for a statement:
// it ends the connection if the client has hung up. The server cannot see that meanwhile, because
// the job may have more to send, and a client that has only stopped writing is owed its results.
func (j *job) watchClient() {
	checked, ok := j.session.(ClientChecked)
	if !ok || j.clientCheck != nil {
		return
	}
	interval := checked.ClientCheckInterval()
	if interval <= 0 {
		return
	}
	j.clientCheck = time.AfterFunc(interval, func() {
		j.mu.Lock()
		gone := j.clientCheck != nil && j.client.eof
		if j.clientCheck != nil && !gone {
			j.clientCheck.Reset(interval)
		}
		j.mu.Unlock()
		if gone {
			j.transport.close()
		}
	})
}

// unwatchClient ends watchClient's checks.
func (j *job) unwatchClient() {
	if j.clientCheck != nil {
		j.clientCheck.Stop()
		j.clientCheck = nil
	}
}
