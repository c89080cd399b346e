// Package testbed gives tests and benchmarks real servers, the real binary and real clients.
//
//	db := testbed.NewDB(t)                      // a fresh database on a shared server
//	db.Exec(t, "CREATE TABLE points (x float8, y float8)")
//	proxy := testbed.Serve(t, db.Addr)          // xaxa serve, in front of that server
//	conn := db.Via(proxy.Addr).Connect(t)       // pgx through the proxy
//	out := db.Via(proxy.Addr).Psql(t, "-Atc", "SELECT 1")
//
// Everything is undone when the test ends. What a helper lacks fails the test; nothing skips.
package testbed

import (
	"context"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"
)

// Patience is how long a helper waits for anything. It is long, as the machine may be busy.
const Patience = 2 * time.Minute

var atExit struct {
	sync.Mutex
	closers []func() error
}

// Main runs a package's tests, and then removes the shared servers and the binary. Without it they
// go a moment after the process does.
func Main(m *testing.M) {
	code := m.Run()
	for _, closer := range atExit.closers {
		if err := closer(); err != nil {
			fmt.Fprintln(os.Stderr, "testbed:", err)
			code = 1
		}
	}
	os.Exit(code)
}

func closeAtExit(closer func() error) {
	atExit.Lock()
	defer atExit.Unlock()
	atExit.closers = append(atExit.closers, closer)
}

// Context returns a context that ends after Patience, or with the test.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// Eventually polls done on the caller's goroutine until it is true, and fails the test after
// Patience. what completes the sentence "gave up waiting for ...".
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; !done(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s after %v", what, Patience)
		}
		time.Sleep(pause)
	}
}
