package integration

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

const serverUsesTLS = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"

func tlsFlags(cert testbed.Cert, more ...string) []string {
	return append(more, "--tls-cert", cert.CertFile, "--tls-key", cert.KeyFile)
}

// startTLS runs a handshake that trusts cert alone.
func (c *wireClient) startTLS(cert testbed.Cert, protocols ...string) error {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(cert.CertPEM)
	conn := tls.Client(c.conn, &tls.Config{RootCAs: roots, ServerName: "localhost", NextProtos: protocols})
	c.conn, c.reader = conn, bufio.NewReader(conn)
	return conn.HandshakeContext(c.t.Context())
}

func (c *wireClient) ask(request pgproto3.FrontendMessage) byte {
	c.t.Helper()
	c.send(request)
	answer, err := c.reader.ReadByte()
	require.NoError(c.t, err)
	return answer
}

func TestLoginsPassThrough(t *testing.T) {
	t.Parallel()
	_, db, proxy := newGrid(t)
	for _, auth := range []testbed.Auth{testbed.SCRAM, testbed.MD5, testbed.Password} {
		role := db.NewRole(t, auth)
		assert.Equal(t, role.User+"\n", role.Psql(t, "-Atc", "SELECT current_user"))
		assert.NotContains(t, proxy.Log(), role.Password)
		role.Password = "wrong"
		assert.Contains(t, role.TryPsql(t, "", "-c", "").Stderr, "password authentication failed")
	}
}

func TestNothingIsAnsweredBeforeTheLogin(t *testing.T) {
	t.Parallel()
	_, db, proxy := newGrid(t, "--login-timeout", "500ms")
	role := db.NewRole(t, testbed.Password)
	conn := role.Connect(t)
	runSQL(t, conn, gridQuery)
	for _, password := range []wireMessages{nil, {&pgproto3.PasswordMessage{Password: "wrong"}}} {
		c := wireDial(t, db.Addr)
		c.send(wireStartup(role, 3<<16))
		require.Equal(t, "R", wireKinds(c.read(1)))
		c.send(append(password, wireQ(localEmpty), wireQ(localRow))...)
		assert.Contains(t, []string{"", "E"}, wireKinds(c.untilEnd()))
	}
	testbed.Eventually(t, "both to be gone", func() bool { return proxy.Metric(t, "xaxa_connections") == 1 })
	assert.EqualValues(t, 1, observationsSeen(t, conn))
}

func TestStartupPacketsGetTheServersReplies(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		role := db.NewRole(t, testbed.Trust)
		db.Exec(t, "ALTER ROLE "+role.User+" REPLICATION")
		proxy := testbed.Serve(t, db.Addr)
		for _, startup := range []*pgproto3.StartupMessage{
			wireStartup(role, 3<<16), wireStartup(role, 3<<16|2), wireStartup(role, 3<<16|9), wireStartup(role, 3<<16|2, "_pq_.novel", "1"),
			wireStartup(role, 3<<16, "database", "missing"), wireStartup(role, 3<<16, "user", ""), wireStartup(role, 3<<16, "options", "-c bad=1"),
		} {
			var transcripts [2][]string
			for i, addr := range []string{db.Addr, proxy.Addr} {
				c := wireDial(t, addr)
				require.EqualValues(t, 'N', c.ask(&pgproto3.SSLRequest{}))
				c.send(startup, wireQ("SELECT 1"), &pgproto3.Terminate{})
				transcripts[i] = wireDescribe(c.untilEnd())
			}
			require.NotEmpty(t, transcripts[0])
			assert.Equal(t, transcripts[0], transcripts[1])
		}

		replica := wireLogin(t, role.Via(proxy.Addr), "replication", "database")
		assert.Equal(t, "TDCZ", wireKinds(replica.query("IDENTIFY_SYSTEM")))
		assert.Equal(t, "42601", replica.query("SHOW AGGREGATE MODELS")[0].notice().Code)
	})
}

func TestEncryptionRequests(t *testing.T) {
	t.Parallel()
	cert := testbed.NewCert(t)
	_, db, _ := newGrid(t, tlsFlags(cert, "--require-tls")...)
	role := db.NewRole(t, testbed.Trust)
	logIn := func(c *wireClient) []wireReply {
		c.send(wireStartup(role, 3<<16), wireQ(localRow), &pgproto3.Terminate{})
		return c.untilEnd()
	}

	c := wireDial(t, db.Addr)
	require.EqualValues(t, 'N', c.ask(&pgproto3.GSSEncRequest{}))
	require.EqualValues(t, 'S', c.ask(&pgproto3.SSLRequest{}))
	require.NoError(t, c.startTLS(cert))
	assert.Contains(t, wireKinds(logIn(c)), "ZTDCZ")

	c = wireDial(t, db.Addr)
	require.NoError(t, c.startTLS(cert, "postgresql"))
	assert.Contains(t, wireKinds(logIn(c)), "ZTDCZ", "direct TLS")

	c = wireDial(t, db.Addr)
	require.NoError(t, c.startTLS(cert))
	assert.Empty(t, c.untilEnd(), "direct TLS without ALPN")

	c = wireDial(t, db.Addr)
	c.send(&pgproto3.SSLRequest{}, wireStartup(role, 3<<16))
	assert.Equal(t, "08P01", c.read(1)[0].notice().Code, "plaintext behind the request")

	assert.Contains(t, logIn(wireDial(t, db.Addr))[0].notice().Message, "only clients that use TLS")
}

func TestTLSOnEitherLeg(t *testing.T) {
	t.Parallel()
	own, other := testbed.NewCert(t), testbed.NewCert(t, "elsewhere.test")
	db := testbed.NewServer(t, pgtemp.Options{CertPEM: own.CertPEM, KeyPEM: own.KeyPEM, HBA: []string{
		"hostnossl all tls_only all reject", "hostssl all plain_only all reject",
	}}).NewDB(t)
	db.Exec(t, fmt.Sprintf("CREATE ROLE tls_only LOGIN PASSWORD '%s'; CREATE ROLE plain_only LOGIN PASSWORD '%[1]s'", db.Password))
	as := func(user string) testbed.DB { role := db; role.User = user; return role }
	windowsRoot := filepath.Join(t.TempDir(), "root.pem")
	require.NoError(t, os.WriteFile(windowsRoot, []byte("\ufeff"+strings.ReplaceAll(string(own.CertPEM), "\n", "\r\n")), 0o600))
	plain, secure := db.With("sslmode", "disable"), db.With("sslmode", "require")
	mode := func(name string, more ...string) []string { return append(more, "--upstream-sslmode", name) }

	for name, c := range map[string]struct {
		client testbed.DB
		flags  []string
		want   string
	}{
		"plain, plain":                       {plain, mode("disable"), "f\n"},
		"TLS, plain":                         {secure, tlsFlags(other, mode("disable")...), "f\n"},
		"plain, TLS":                         {plain, nil, "t\n"},
		"the server's certificate":           {secure.With("channel_binding", "require"), tlsFlags(own), "t\n"},
		"another certificate":                {secure, tlsFlags(other), "channel_binding=disable"},
		"another, without binding":           {secure.With("channel_binding", "disable"), tlsFlags(other), "t\n"},
		"allow":                              {plain, mode("allow"), "f\n"},
		"allow falls back":                   {as("tls_only"), mode("allow"), "t\n"},
		"prefer falls back":                  {as("plain_only"), mode("prefer"), "f\n"},
		"require does not":                   {as("plain_only"), mode("require"), "pg_hba.conf rejects"},
		"verify-full":                        {plain, mode("verify-full", "--upstream-sslrootcert", own.CertFile), "t\n"},
		"verify-ca, a root saved on Windows": {plain, mode("verify-ca", "--upstream-sslrootcert", windowsRoot), "t\n"},
		"require, the wrong root":            {plain, mode("require", "--upstream-sslrootcert", other.CertFile), "certificate"},
		"the system's roots":                 {plain, []string{"--upstream-sslrootcert", "system"}, "certificate"},
		"verify-ca, the wrong root":          {plain, mode("verify-ca", "--upstream-sslrootcert", other.CertFile), "certificate"},
	} {
		t.Run(name, func(t *testing.T) {
			result := c.client.Via(testbed.Serve(t, db.Addr, c.flags...).Addr).TryPsql(t, "", "-Atc", serverUsesTLS)
			if len(c.want) == 2 {
				assert.Equal(t, c.want, result.OK(t))
			} else {
				assert.Contains(t, result.Stderr, c.want)
			}
		})
	}

	noTLS := testbed.NewDB(t)
	noTLS = noTLS.Via(testbed.Serve(t, "postgres://"+noTLS.Addr+"/?sslmode=require").Addr)
	assert.Contains(t, noTLS.TryPsql(t, "", "-c", "").Stderr, "does not offer TLS")
}

func TestSIGHUPReloadsTheCertificate(t *testing.T) {
	t.Parallel()
	first, second := testbed.NewCert(t), testbed.NewCert(t)
	_, db, proxy := newGrid(t, tlsFlags(first)...)
	open := db.With("sslmode", "require").Connect(t)

	require.NoError(t, os.WriteFile(first.CertFile, second.CertPEM, 0o600))
	proxy.Signal(t, syscall.SIGHUP)
	proxy.WaitLog(t, "kept the old certificate")
	require.NoError(t, wireDial(t, db.Addr).startTLS(first, "postgresql"))

	require.NoError(t, os.WriteFile(first.KeyFile, append([]byte("\ufeff"), second.KeyPEM...), 0o600))
	proxy.Signal(t, syscall.SIGHUP)
	proxy.WaitLog(t, "reloaded the certificate")
	require.NoError(t, wireDial(t, db.Addr).startTLS(second, "postgresql"))
	runSQL(t, open, "SELECT 1")
}

func TestPasswordlessLoginOverASocketNeedsTheFlag(t *testing.T) {
	t.Parallel()
	server := testbed.NewServer(t, pgtemp.Options{Socket: true, HBA: []string{"local all all trust"}})
	db, socket := server.NewDB(t), fmt.Sprintf("%s:%d", server.SocketDir, server.Port)

	c := wireDial(t, testbed.Serve(t, socket).Addr)
	c.send(wireStartup(db, 3<<16), wireQ("CREATE TABLE smuggled ()"))
	replies := c.untilEnd()
	require.Equal(t, "E", wireKinds(replies))
	assert.Contains(t, replies[0].notice().Hint, "--allow-passwordless")

	db = db.Via(testbed.Serve(t, socket, "--allow-passwordless").Addr)
	assert.Equal(t, "t\n", db.Psql(t, "-Atc", "SELECT to_regclass('smuggled') IS NULL"))
}

func TestCancel(t *testing.T) {
	t.Parallel()
	cert := testbed.NewCert(t)
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db.Exec(t, gridSetup)
		watcher, role := db.Connect(t), db.NewRole(t, testbed.Trust)
		proxy := testbed.Serve(t, db.Addr, tlsFlags(cert, "--max-connections", "1")...)
		c := wireDial(t, proxy.Addr)
		c.send(wireStartup(role, pgproto3.ProtocolVersion32))
		var key pgproto3.BackendKeyData
		for _, reply := range c.untilReady() {
			if reply.kind == pgmsg.BackendKeyData {
				require.NoError(t, key.Decode(reply.body))
			}
		}
		assert.Len(t, key.SecretKey, map[int]int{15: 4, 18: 32}[db.Server.Major])

		runSQL(t, watcher, "BEGIN; LOCK grid")
		for sql, overTLS := range map[string]bool{gridQuery: false, "EXPLAIN AGGREGATE (ANALYZE) " + gridQuery: true} {
			c.send(wireQ(sql))
			testbed.Eventually(t, "the query to wait", func() (waiting bool) {
				require.NoError(t, watcher.QueryRow(t.Context(), "SELECT count(*) > 0 FROM pg_locks WHERE NOT granted AND pid = $1", key.ProcessID).Scan(&waiting))
				return waiting
			})
			canceller := wireDial(t, proxy.Addr)
			if overTLS {
				require.NoError(t, canceller.startTLS(cert, "postgresql"))
			}
			canceller.send(&pgproto3.CancelRequest{ProcessID: key.ProcessID, SecretKey: key.SecretKey})
			assert.Empty(t, canceller.untilEnd())
			replies := c.untilReady()
			require.Equal(t, "EZ", wireKinds(replies))
			assert.Equal(t, "57014", replies[0].notice().Code)
		}
		assert.Equal(t, "TCZ", wireKinds(c.query(localEmpty)), "a cancelled query teaches nothing")
	})
}

func TestLoginLimits(t *testing.T) {
	t.Parallel()
	direct, db, proxy := newGrid(t, "--max-connections", "1")
	role := db.NewRole(t, testbed.Trust)

	c := wireDial(t, db.Addr)
	c.write(binary.BigEndian.AppendUint32(nil, 10005))
	assert.Empty(t, c.untilEnd())
	proxy.WaitLog(t, "claims 10005 bytes")

	only := wireLogin(t, role)
	c = wireDial(t, db.Addr)
	c.send(wireStartup(role, 3<<16))
	assert.Equal(t, "53300", c.read(1)[0].notice().Code)
	only.conn.Close()
	testbed.Eventually(t, "the place to be free", func() bool { return proxy.Metric(t, "xaxa_connections") == 0 })
	wireLogin(t, role)

	hasty := testbed.Serve(t, direct.Addr, "--login-timeout", "300ms")
	silent, stalled := wireDial(t, hasty.Addr), wireDial(t, hasty.Addr)
	stalled.send(wireStartup(direct, 3<<16))
	for _, c := range []*wireClient{silent, stalled} {
		_, err := io.Copy(io.Discard, c.reader)
		require.NoError(t, err)
	}
	hasty.WaitLog(t, "--login-timeout")
}

func TestUnreachableUpstream(t *testing.T) {
	t.Parallel()
	port, err := pgtemp.FreePort()
	require.NoError(t, err)
	proxy := testbed.Serve(t, fmt.Sprintf("127.0.0.1:%d", port))
	c := wireDial(t, proxy.Addr)
	c.send(wireStartup(testbed.DB{User: "u"}, 3<<16))
	refusal := c.read(1)[0].notice()
	assert.Equal(t, []string{"FATAL", "57P03"}, []string{refusal.Severity, refusal.Code})
	assert.Contains(t, refusal.Hint, "--upstream")

	for path, want := range map[string]int{"/healthz": 200, "/readyz": 503} {
		status, _ := proxy.Get(t, path)
		assert.Equal(t, want, status, path)
	}
}
