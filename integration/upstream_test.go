package integration

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// pgIsReady returns pg_isready's exit status: 0 for accepting, 1 for rejecting, 2 for no answer.
func pgIsReady(t *testing.T, addr string) int {
	t.Helper()
	host, port, _ := net.SplitHostPort(addr)
	return testbed.Run(t, testbed.Command(t, testbed.Tool(t, "pg_isready"), "-h", host, "-p", port, "-U", "postgres", "-t", "60")).Code
}

// awaitReady allows for a probe that runs out of time on a busy machine.
func awaitReady(t *testing.T, proxy *testbed.Proxy) {
	t.Helper()
	testbed.Eventually(t, "xaxa to be ready", func() bool {
		status, _ := proxy.Get(t, "/readyz")
		return status == http.StatusOK
	})
}

func signalPostmaster(t *testing.T, server *testbed.Server, signal syscall.Signal) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(server.DataDir, "postmaster.pid"))
	require.NoError(t, err)
	pid, err := strconv.Atoi(strings.Fields(string(text))[0])
	require.NoError(t, err)
	require.NoError(t, syscall.Kill(pid, signal))
}

func connectionsReceived(server *testbed.Server) int {
	return strings.Count(server.Log(), "connection received")
}

func TestAServerThatTakesNoLoginsLooksSo(t *testing.T) {
	t.Parallel()
	server, other := testbed.NewServer(t, pgtemp.Options{}), testbed.NewDB(t)
	db := server.NewDB(t)
	proxy := testbed.Serve(t, db.Addr)
	looksDown := func(reason string) {
		t.Helper()
		assert.Equal(t, 1, pgIsReady(t, proxy.Addr), reason)
		assert.Equal(t, other.Name+"\n", other.Via(proxy.Addr+","+other.Addr).Psql(t, "-Atc", "SELECT current_database()"), "libpq moves on")
		health := testbed.Xaxa(t, "health", "--http", proxy.HTTP)
		assert.Equal(t, 1, health.Code)
		assert.Contains(t, health.Stderr, reason)
		assert.NotContains(t, health.Stderr, db.Addr, "anybody may ask")
	}
	assert.Zero(t, pgIsReady(t, proxy.Addr))
	awaitReady(t, proxy)

	db.Connect(t) // A smart shutdown waits for it.
	signalPostmaster(t, server, syscall.SIGTERM)
	testbed.Eventually(t, "the server to refuse logins", func() bool { return pgIsReady(t, db.Addr) == 1 })
	looksDown("57P03")
	server.Stop()
	looksDown("unreachable")

	require.NoError(t, server.Restart(t.Context()))
	assert.Zero(t, pgIsReady(t, proxy.Addr))
	awaitReady(t, proxy)
}

func TestReadinessLeavesTheServersLogAlone(t *testing.T) {
	t.Parallel()
	cert := testbed.NewCert(t)
	for _, major := range []int{15, 18} {
		server := testbed.NewServer(t, pgtemp.Options{Major: major, CertPEM: cert.CertPEM, KeyPEM: cert.KeyPEM})
		db := server.NewDB(t)
		upstreams := []string{db.Addr, db.NewRole(t, testbed.Trust).URL(), db.NewRole(t, testbed.MD5).With("sslmode", "disable").URL()}
		before := len(server.Log())
		for _, upstream := range upstreams {
			awaitReady(t, testbed.Serve(t, upstream))
		}
		signalPostmaster(t, server, syscall.SIGTERM) // Every backend has its say before the server ends.
		testbed.Eventually(t, "the server to stop", func() bool { return strings.Contains(server.Log()[before:], "is shut down") })
		assert.NotRegexp(t, "FATAL|could not|EOF|incomplete", server.Log()[before:])
	}
}

func TestReadinessIsNoAmplifier(t *testing.T) {
	t.Parallel()
	server := testbed.NewServer(t, pgtemp.Options{HBA: []string{"host all stranger all reject"}, Settings: map[string]string{"log_connections": "on"}})
	proxy := testbed.Serve(t, "postgres://stranger@"+server.Addr())
	before, began := connectionsReceived(server), time.Now()
	var callers sync.WaitGroup
	for range 20 {
		callers.Go(func() {
			for range 13 {
				proxy.Get(t, "/readyz")
			}
		})
	}
	callers.Wait()
	assert.LessOrEqual(t, float64(connectionsReceived(server)-before), 1+2*time.Since(began).Seconds())
	assert.LessOrEqual(t, float64(strings.Count(server.Log(), "pg_hba.conf rejects")), 10+time.Since(began).Minutes())
	awaitReady(t, proxy)
	assert.Equal(t, 1, strings.Count(proxy.Log(), "turns away the readiness probe's user"))
}

func TestPreferOpensOneConnectionToAServerWithoutTLS(t *testing.T) {
	t.Parallel()
	server := testbed.NewServer(t, pgtemp.Options{Settings: map[string]string{"log_connections": "on"}})
	db := server.NewDB(t)
	atStart := connectionsReceived(server)
	proxy := testbed.Serve(t, db.Addr)
	testbed.Eventually(t, "the look at the server that a start takes", func() bool { return connectionsReceived(server) > atStart })
	var opened []int
	for _, way := range []testbed.DB{db, db.Via(proxy.Addr)} {
		before := connectionsReceived(server)
		way.Psql(t, "-c", "SELECT 1")
		opened = append(opened, connectionsReceived(server)-before)
	}
	assert.Equal(t, []int{1, 1}, opened)
	assert.NotContains(t, proxy.Log(), "TLS to the upstream")
}

func TestAClientThatGivesUpTLSIsTold(t *testing.T) {
	t.Parallel()
	cert := testbed.NewCert(t)
	db := testbed.NewServer(t, pgtemp.Options{CertPEM: cert.CertPEM, KeyPEM: cert.KeyPEM}).NewDB(t)
	db = db.Via(testbed.Serve(t, db.Addr, tlsFlags(testbed.NewCert(t))...).Addr)

	result := db.TryPsql(t, "", "-Atc", "SELECT 1")
	assert.Equal(t, "1\n", result.OK(t))
	assert.Regexp(t, `(?s)WARNING.*does not use TLS.*channel_binding=disable`, result.Stderr)

	for _, untroubled := range []testbed.DB{db.With("channel_binding", "disable"), db.NewRole(t, testbed.SCRAM).With("sslmode", "disable")} {
		assert.Empty(t, untroubled.TryPsql(t, "", "-c", "SELECT 1").Stderr)
	}
}

// certifiedServer is a server whose certificate can be changed.
type certifiedServer struct{ testbed.DB }

func newCertifiedServer(t *testing.T) certifiedServer {
	t.Helper()
	cert := testbed.NewCert(t)
	return certifiedServer{testbed.NewServer(t, pgtemp.Options{CertPEM: cert.CertPEM, KeyPEM: cert.KeyPEM}).NewDB(t)}
}

func (s certifiedServer) show(t *testing.T, opensslArgs ...string) testbed.Cert {
	t.Helper()
	cert, dir := testbed.NewOpenSSLCert(t, opensslArgs...), filepath.Dir(s.Server.DataDir)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "server.crt"), cert.CertPEM, 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "server.key"), cert.KeyPEM, 0o600))
	require.NoError(t, s.Server.Restart(t.Context()))
	return cert
}

func TestCertificatesThatGoWouldNotRead(t *testing.T) {
	t.Parallel()
	db := newCertifiedServer(t)
	proxy := testbed.Serve(t, db.Addr)

	db.show(t, "-subj", "/CN=localhost", "-set_serial", "-5")
	assert.Equal(t, "t\n", db.Psql(t, "-Atc", serverUsesTLS))
	assert.Equal(t, "t\n", db.Via(proxy.Addr).Psql(t, "-Atc", serverUsesTLS))

	db.show(t, "-subj", "/CN=localhost", "-addext", "subjectAltName=URI:http://a..b/")
	assert.Equal(t, "t\n", db.Psql(t, "-Atc", serverUsesTLS))
	for range 2 {
		assert.Equal(t, "f\n", db.Via(proxy.Addr).Psql(t, "-Atc", serverUsesTLS))
	}
	testbed.Eventually(t, "a warning", func() bool { return strings.Contains(proxy.Log(), "connects without it") })
	assert.Regexp(t, "WARN.*TLS to the upstream failed.*certificate", proxy.Log())
}

func TestServerNamesMatchAsInLibpq(t *testing.T) {
	t.Parallel()
	db := newCertifiedServer(t)
	verdicts := map[bool]int{}
	for _, names := range []string{
		"/CN=localhost", "/CN=127.0.0.1", "/CN=LocalHost/CN=other", "/CN=localhost DNS:other", "/CN=localhost IP:127.0.0.1",
		"/CN=127.0.0.1 DNS:localhost", "/CN=127.0.0.1 IP:127.0.0.2", "/CN=other DNS:127.0.0.1", "/CN=*.0.0.1",
	} {
		subject, alternative, _ := strings.Cut(names, " ")
		args := []string{"-subj", subject}
		if alternative != "" {
			args = append(args, "-addext", "subjectAltName="+alternative)
		}
		cert := db.show(t, args...)
		for _, host := range []string{"localhost", "127.0.0.1"} {
			verified := db.Via(fmt.Sprintf("%s:%d", host, db.Server.Port)).With("sslmode", "verify-full").With("sslrootcert", cert.CertFile)
			admitted := verified.TryPsql(t, "", "-c", "").Code == 0
			verdicts[admitted]++

			proxy := testbed.Serve(t, verified.URL())
			result := db.Via(proxy.Addr).TryPsql(t, "", "-c", "")
			assert.Equal(t, admitted, result.Code == 0, "%s as %s: %s", names, host, result.Stderr)
			if !admitted {
				status, _ := proxy.Get(t, "/readyz")
				assert.Equal(t, http.StatusServiceUnavailable, status, "%s as %s", names, host)
			}
			proxy.Stop(t)
		}
	}
	assert.Equal(t, map[bool]int{true: 9, false: 9}, verdicts)
}
