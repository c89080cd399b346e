// Package descriptors shares out the files and sockets that the process may have open, so that
// clients who take all of their share leave enough for health checks and for saving models.
package descriptors

import (
	"errors"
	"os"
	"syscall"
)

const (
	// incidental is kept for what opens after start-up: listeners, the shared store, the readiness
	// probe, name lookups, a certificate's files, and the copies made as a relay starts.
	incidental = 10
	// HTTP's callers get one descriptor in httpDivisor, within these bounds.
	httpDivisor, leastForHTTP, mostForHTTP = 16, 4, 1024
	// usuallyOpen stands in for the count of open descriptors on a system that does not list them.
	usuallyOpen = 16
)

// Open returns how many descriptors are open now.
func Open() int {
	entries, err := os.ReadDir("/dev/fd")
	if err != nil {
		return usuallyOpen
	}
	return len(entries) - 1 // One was for reading the list.
}

// ForHTTP returns how many connections the HTTP server may hold.
func ForHTTP() int { return min(mostForHTTP, max(leastForHTTP, Limit()/httpDivisor)) }

// ForClients returns how many descriptors are left for clients, given how many were open before any came.
func ForClients(open int) int { return Limit() - open - incidental - ForHTTP() }

// Exhausted reports whether an error says that the process or the system has no descriptor left.
func Exhausted(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}
