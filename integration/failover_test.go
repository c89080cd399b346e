package integration

import (
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// replicaPair is a primary with the grid, a role for each way to log in, and a standby of it.
type replicaPair struct {
	db      testbed.DB
	roles   map[testbed.Auth]testbed.DB
	standby *pgtemp.Server
}

func newReplicaPair(t *testing.T, opts pgtemp.Options) replicaPair {
	t.Helper()
	p := replicaPair{db: testbed.NewServer(t, opts).NewDB(t), roles: map[testbed.Auth]testbed.DB{}}
	p.db.Exec(t, gridSetup)
	for _, auth := range []testbed.Auth{testbed.SCRAM, testbed.MD5, testbed.Password, testbed.Trust} {
		p.roles[auth] = p.db.NewRole(t, auth)
	}
	var err error
	p.standby, err = p.db.Server.Standby(testbed.Context(t))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, p.standby.Close()) })
	return p
}

func (p replicaPair) promote(t *testing.T) {
	t.Helper()
	require.NoError(t, p.standby.Exec(testbed.Context(t), p.db.Name, "SELECT pg_promote()"))
}

func portReached(t *testing.T, db testbed.DB) int {
	t.Helper()
	port, err := strconv.Atoi(strings.TrimSpace(db.Psql(t, "-Atc", "SHOW port")))
	require.NoError(t, err)
	return port
}

// requireCancelWorks cancels a statement that the server is running.
func requireCancelWorks(t *testing.T, conn *pgx.Conn, direct testbed.DB) {
	t.Helper()
	result := make(chan error, 1)
	go func() { result <- conn.PgConn().Exec(testbed.Context(t), "SELECT pg_sleep(600)").Close() }()
	observer := direct.Connect(t)
	testbed.Eventually(t, "the statement to run", func() (runs bool) {
		const sql = "SELECT count(*) > 0 FROM pg_stat_activity WHERE pid = $1 AND wait_event = 'PgSleep'"
		require.NoError(t, observer.QueryRow(t.Context(), sql, conn.PgConn().PID()).Scan(&runs))
		return runs
	})
	require.NoError(t, conn.PgConn().CancelRequest(t.Context()))
	require.ErrorContains(t, <-result, "57014")
}

func TestLoginsGoWhereLibpqWouldGo(t *testing.T) {
	t.Parallel()
	cert := testbed.NewCert(t)
	p := newReplicaPair(t, pgtemp.Options{CertPEM: cert.CertPEM, KeyPEM: cert.KeyPEM})
	primary, standby := p.db.Addr, p.standby.Addr()
	for _, hosts := range []string{primary + "," + standby, standby + "," + primary} {
		for i, target := range []string{"any", "read-write", "read-only", "primary", "standby", "prefer-standby"} {
			// Each of these can be asked twice, so even the first login finds its server.
			role := p.roles[[]testbed.Auth{testbed.Trust, testbed.MD5, testbed.Password}[i%3]]
			proxy := testbed.Serve(t, hosts, append(tlsFlags(cert), "--target-session-attrs", target)...)
			want := portReached(t, role.Via(hosts).With("target_session_attrs", target))
			assert.Equal(t, want, portReached(t, role.Via(proxy.Addr)), "%s of %s", target, hosts)
			assert.Equal(t, want, portReached(t, p.db.Via(proxy.Addr).With("channel_binding", "require")), "then with SCRAM: %s", target)
			proxy.Kill()
		}
	}

	t.Run("SCRAM is refused once, and never left on the wrong server", func(t *testing.T) {
		db := p.db.Via(testbed.Serve(t, standby+","+primary, "--target-session-attrs", "read-write").Addr)
		_, err := pgconn.Connect(t.Context(), db.URL())
		require.ErrorContains(t, err, "57P03")
		require.ErrorContains(t, err, "it is a standby")
		assert.Equal(t, p.db.Server.Port, portReached(t, db))
		db.Password = "wrong"
		assert.Contains(t, db.TryPsql(t, "", "-c", "").Stderr, "password authentication failed")
	})
	t.Run("with a login for the probe, none is refused", func(t *testing.T) {
		proxy := testbed.Serve(t, p.roles[testbed.SCRAM].Via(standby+","+primary).With("target_session_attrs", "primary").URL())
		proxy.WaitLog(t, "the upstream is a primary")
		assert.Equal(t, p.db.Server.Port, portReached(t, p.db.Via(proxy.Addr)))
		assert.NotContains(t, proxy.Log(), p.roles[testbed.SCRAM].Password)
	})
	t.Run("a read-only role misleads no other", func(t *testing.T) {
		proxy := testbed.Serve(t, primary+","+standby, "--target-session-attrs", "read-write")
		reader := p.roles[testbed.Trust].Via(proxy.Addr).With("options", "-c default_transaction_read_only=on")
		assert.Contains(t, reader.TryPsql(t, "", "-c", "").Stderr, "it is a read-only primary")
		assert.Equal(t, p.db.Server.Port, portReached(t, p.db.Via(proxy.Addr)))
	})
	t.Run("a silent server is passed over", func(t *testing.T) {
		silent, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
		require.NoError(t, err)
		defer silent.Close()
		proxy := testbed.Serve(t, silent.Addr().String()+","+primary, "--target-session-attrs", "prefer-standby")
		assert.Equal(t, p.db.Server.Port, portReached(t, p.db.Via(proxy.Addr)))
	})
	t.Run("a cancel request reaches the second server", func(t *testing.T) {
		proxy := testbed.Serve(t, primary+","+standby, "--target-session-attrs", "standby")
		requireCancelWorks(t, p.roles[testbed.MD5].Via(proxy.Addr).Connect(t), p.db.Via(standby))
	})
}

func TestModelsSurviveASecondHostAndAFailover(t *testing.T) {
	t.Parallel()
	p := newReplicaPair(t, pgtemp.Options{})
	alone := testbed.Serve(t, p.db.Addr)
	conn := p.db.Via(alone.Addr).Connect(t)
	teachGrid(t, conn)
	before := gridEstimate(t, conn)
	alone.Stop(t)

	proxy := testbed.Serve(t, p.standby.Addr()+","+p.db.Addr, "--target-session-attrs", "read-write", "--state-dir", alone.StateDir)
	db, trusted := p.db.Via(proxy.Addr), p.roles[testbed.Trust].Via(proxy.Addr)
	require.Equal(t, p.db.Server.Port, portReached(t, trusted))
	require.InDelta(t, before, gridEstimate(t, db.Connect(t)), 0)

	p.db.Server.Kill()
	assert.Contains(t, trusted.TryPsql(t, "", "-c", "").Stderr, "it is a standby")
	assert.Zero(t, proxy.Metric(t, "xaxa_upstream_up"))
	proxy.WaitLog(t, "does not answer")

	p.promote(t)
	conn = db.Connect(t)
	runSQL(t, conn, "CREATE TABLE written ()")
	require.InDelta(t, before, gridEstimate(t, conn), 0)
	assert.InDelta(t, 1, proxy.Metric(t, "xaxa_upstream_up"), 0)
	assert.Zero(t, proxy.Metric(t, `xaxa_upstream_host_up{position="2"}`))
	awaitReady(t, proxy)
	requireCancelWorks(t, conn, p.db.Via(p.standby.Addr()))
}

func TestAStartWarnsOfAnUpstreamThatDoesNotAnswer(t *testing.T) {
	t.Parallel()
	proxy := testbed.Serve(t, t.TempDir())
	proxy.WaitLog(t, "the upstream does not answer")
	assert.Zero(t, proxy.Metric(t, "xaxa_upstream_up"))
	status, _ := proxy.Get(t, "/healthz")
	assert.Equal(t, http.StatusOK, status)
}

// socketDir is short enough for a socket's path, which t.TempDir may not be.
func socketDir(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("/tmp", "xaxa-sock-")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func viaSocket(db testbed.DB, dir string) testbed.DB {
	return db.Via("").With("host", dir).With("port", "6433")
}

func TestAUnixSocketIsNoWayRoundTheGuard(t *testing.T) {
	t.Parallel()
	db, dir := testbed.NewDB(t), filepath.Join(socketDir(t), "new")
	trusted := db.NewRole(t, testbed.Trust)
	listen := []string{"--listen", "127.0.0.1:0", "--listen", dir + ":6433", "--add-client-address"}
	proxy := testbed.Serve(t, db.Addr, append(listen, append(tlsFlags(testbed.NewCert(t)), "--require-tls")...)...)
	assert.Equal(t, "psql - [local]\n", viaSocket(db, dir).Psql(t, "-Atc", "SHOW application_name"))
	assert.Regexp(t, `^psql - 127\.0\.0\.1:\d+\n$`, trusted.Via(proxy.Addr).Psql(t, "-Atc", "RESET ALL; SHOW application_name", "-q"))
	assert.Contains(t, viaSocket(trusted, dir).TryPsql(t, "", "-c", "").Stderr, "granted without a password")

	second := testbed.Xaxa(t, "serve", "--upstream", db.Addr, "--state-dir", t.TempDir(), "--listen", dir)
	assert.Contains(t, second.Stderr, "address already in use")
	proxy.Kill() // It leaves its socket behind.
	proxy = testbed.Serve(t, db.Addr, append(listen, "--allow-passwordless")...)
	assert.Equal(t, "1\n", viaSocket(trusted, dir).Psql(t, "-Atc", "SELECT 1"))
	proxy.Stop(t)
	assert.NoFileExists(t, filepath.Join(dir, ".s.PGSQL.6433"))
}
