package bench

import (
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// A route is one way to the database.
type route struct {
	db    testbed.DB
	relay *testbed.Process // nil for the direct route
	xaxa  *testbed.Proxy   // nil for the others
}

// The routes, in the order of the table's columns.
const (
	direct = iota
	viaPgbouncer
	viaXaxa
	routeCount
)

// openRoute requires TLS on both legs, unless cert is nil.
func openRoute(b *testing.B, kind int, db testbed.DB, cert *testbed.Cert) route {
	switch kind {
	case viaPgbouncer:
		return startPgbouncer(b, db, cert)
	case viaXaxa:
		flags := []string{"--max-connections", strconv.Itoa(2 * idleConnections)}
		if cert != nil {
			flags = append(flags, "--tls-cert", cert.CertFile, "--tls-key", cert.KeyFile, "--upstream-sslmode", "require")
		}
		proxy := testbed.Serve(b, db.Addr, flags...)
		return route{db: db.Via(proxy.Addr), relay: proxy.Process, xaxa: proxy}
	}
	return route{db: db}
}

func startPgbouncer(b *testing.B, db testbed.DB, cert *testbed.Cert) route {
	port, err := pgtemp.FreePort()
	require.NoError(b, err)
	var secure string
	if cert != nil {
		secure = fmt.Sprintf("client_tls_sslmode = require\nclient_tls_cert_file = %s\nclient_tls_key_file = %s\nserver_tls_sslmode = require\n", cert.CertFile, cert.KeyFile)
	}
	dir := b.TempDir()
	users, config := filepath.Join(dir, "users.txt"), filepath.Join(dir, "pgbouncer.ini")
	require.NoError(b, os.WriteFile(users, fmt.Appendf(nil, "%q %q\n", db.User, db.Password), 0o600))
	require.NoError(b, os.WriteFile(config, fmt.Appendf(nil, `[databases]
* = host=127.0.0.1 port=%d
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = scram-sha-256
auth_file = %s
pool_mode = session
max_client_conn = %d
default_pool_size = %[4]d
log_connections = 0
log_disconnections = 0
%[5]s`, db.Server.Port, port, users, idleConnections+50, secure), 0o600))
	args := []string{config}
	if os.Geteuid() == 0 { // pgbouncer refuses to run as root. It reads its files first.
		args = append(args, "-u", "nobody")
	}
	process := testbed.Start(b, nil, testbed.Tool(b, "pgbouncer"), args...)
	process.WaitLog(b, "process up")
	return route{db: db.Via(net.JoinHostPort("127.0.0.1", strconv.Itoa(port))), relay: process}
}

// raiseFileLimit sets the limit explicitly, since only then does Go pass it on to child processes.
func raiseFileLimit(b *testing.B) {
	var limit syscall.Rlimit
	require.NoError(b, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit))
	limit.Cur = min(limit.Max, 8*idleConnections)
	require.NoError(b, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit))
}

func (r route) procPath(name string) string { return fmt.Sprintf("/proc/%d/%s", r.relay.Pid(), name) }

// procNumber reads the field at index among those that follow label in a file of /proc.
// It is NaN for the direct route.
func (r route) procNumber(b *testing.B, file, label string, index int) float64 {
	if r.relay == nil {
		return math.NaN()
	}
	text, err := os.ReadFile(r.procPath(file))
	require.NoError(b, err, "this benchmark needs Linux")
	_, rest, found := strings.Cut(string(text), label)
	require.True(b, found, "%s lacks %q", file, label)
	n, err := strconv.ParseFloat(strings.Fields(rest)[index], 64)
	require.NoError(b, err)
	return n
}

func (r route) cpuSeconds(b *testing.B) float64 {
	const userTime, systemTime, ticksPerSecond = 11, 12, 100
	return (r.procNumber(b, "stat", ") ", userTime) + r.procNumber(b, "stat", ") ", systemTime)) / ticksPerSecond
}

// memory returns the resident bytes.
func (r route) memory(b *testing.B) float64 { return 1024 * r.procNumber(b, "status", "VmRSS:", 0) }

func (r route) peakMemory(b *testing.B) float64 { return 1024 * r.procNumber(b, "status", "VmHWM:", 0) }

// resetPeakMemory lowers the peak to what is resident now, and returns it.
func (r route) resetPeakMemory(b *testing.B) float64 {
	require.NoError(b, os.WriteFile(r.procPath("clear_refs"), []byte("5"), 0o200))
	return r.peakMemory(b)
}
