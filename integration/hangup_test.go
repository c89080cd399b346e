package integration

import (
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// endlessQuery outlasts testbed.Patience, after endlessSetup.
const (
	endlessSetup = "CREATE VIEW endless AS SELECT x FROM generate_series(1, 1000) x, pg_sleep(600)"
	endlessQuery = "SELECT count(*) FROM endless WHERE x BETWEEN 100 AND 300"
)

// awaitBackends waits until the watcher's database has n other backends that meet a condition.
func awaitBackends(t *testing.T, watcher *pgx.Conn, n int, condition string) {
	t.Helper()
	testbed.Eventually(t, "the number of backends with "+condition+" to be right", func() (right bool) {
		require.NoError(t, watcher.QueryRow(t.Context(), `SELECT count(*) = $1 FROM pg_stat_activity
			WHERE datname = current_database() AND pid <> pg_backend_pid() AND `+condition, n).Scan(&right))
		return right
	})
}

const sleeping = "wait_event = 'PgSleep'"

func startPsql(t *testing.T, db testbed.DB, args ...string) *testbed.Process {
	t.Helper()
	return testbed.Start(t, nil, testbed.Tool(t, "psql"), append([]string{"-X", "-w", "-d", db.URL()}, args...)...)
}

func TestADeadClientsQueryEnds(t *testing.T) {
	t.Parallel()
	cert := testbed.NewCert(t)
	server := testbed.NewServer(t, pgtemp.Options{CertPEM: cert.CertPEM, KeyPEM: cert.KeyPEM})
	for _, upstreamMode := range []string{"disable", "require"} {
		db := server.NewDB(t)
		db.Exec(t, endlessSetup)
		watcher, proxy := db.Connect(t), testbed.Serve(t, db.Addr, tlsFlags(cert, "--upstream-sslmode", upstreamMode)...)
		for _, clientMode := range []string{"disable", "require"} {
			psql := startPsql(t, db.Via(proxy.Addr).With("sslmode", clientMode), "-c", "SET client_connection_check_interval = 50", "-c", endlessQuery)
			awaitBackends(t, watcher, 1, sleeping)
			psql.Kill()
			awaitBackends(t, watcher, 0, sleeping)
			testbed.Eventually(t, "its place to be free", func() bool { return proxy.Metric(t, "xaxa_connections") == 0 })
		}
	}
}

func TestStatementsThatAreCutOffAreCancelled(t *testing.T) {
	t.Parallel()
	const insert = "INSERT INTO late SELECT 1 FROM pg_sleep(600)"
	cert := testbed.NewCert(t)
	server := testbed.NewServer(t, pgtemp.Options{CertPEM: cert.CertPEM, KeyPEM: cert.KeyPEM})
	for mode, timeout := range map[string]string{"disable": "50ms", "require": "1h"} {
		db := server.NewDB(t)
		db.Exec(t, "CREATE TABLE late (x int); "+endlessSetup+"; GRANT ALL ON late, endless TO PUBLIC")
		role := db.NewRole(t, testbed.Trust)
		db.Exec(t, "ALTER ROLE "+role.User+" REPLICATION")
		watcher, proxy := db.Connect(t), testbed.Serve(t, db.Addr, "--upstream-sslmode", mode, "--drain-timeout", timeout)
		role = role.Via(proxy.Addr)

		psql := startPsql(t, role, "-c", insert)
		startPsql(t, role, "-c", insert+"; SHOW AGGREGATE MODELS")
		startPsql(t, role, "-c", "EXPLAIN AGGREGATE (ANALYZE) "+endlessQuery)
		startPsql(t, role.With("replication", "database"), "-c", insert)
		wireLogin(t, role).send(wireRun(insert, wireS, wireQ(insert))...)
		awaitBackends(t, watcher, 5, sleeping)

		proxy.Signal(t, syscall.SIGTERM)
		if proxy.WaitLog(t, "draining"); timeout == "1h" {
			proxy.Signal(t, syscall.SIGTERM)
		}
		proxy.Wait(t)
		awaitBackends(t, watcher, 0, "usename = '"+role.User+"'")
		assert.Equal(t, "0\n", db.Psql(t, "-Atc", "SELECT count(*) FROM late"))
		assert.NotZero(t, psql.Wait(t))
	}
}

func TestNoIdleConnectionDelaysTheStop(t *testing.T) {
	t.Parallel()
	direct, db, proxy := newGrid(t, "--drain-timeout", "1h")
	role := db.NewRole(t, testbed.Trust)
	direct.Exec(t, "ALTER ROLE "+role.User+" REPLICATION")

	logical, physical := wireLogin(t, role, "replication", "database"), db.With("replication", "true")
	logical.query("IDENTIFY_SYSTEM")
	working := wireLogin(t, role, "replication", "database")
	working.query("BEGIN")
	prompted := wireDial(t, db.Addr)
	prompted.send(wireStartup(db, pgproto3.ProtocolVersion30))
	prompted.read(1)
	wireDial(t, db.Addr) // It never says a word.
	standby := testbed.Start(t, nil, testbed.Tool(t, "pg_receivewal"), "-d", physical.With("application_name", role.User).URL(), "-D", t.TempDir(), "--no-loop", "--no-sync")
	testbed.Eventually(t, "the log to stream", func() bool {
		return direct.Psql(t, "-Atc", "SELECT state FROM pg_stat_replication WHERE application_name = '"+role.User+"'") == "streaming\n"
	})

	proxy.Signal(t, syscall.SIGTERM)
	assert.Equal(t, "57P01", logical.untilEnd()[0].notice().Code)
	assert.Equal(t, "57P03", prompted.untilEnd()[0].notice().Code)
	assert.False(t, standby.Exited(), "a commit may yet have to wait for it")
	assert.Equal(t, "CZ", wireKinds(working.query("COMMIT")))
	assert.Zero(t, proxy.Wait(t))
	standby.Wait(t)
	assert.NotContains(t, proxy.Log(), "still busy")
}

func TestAServerThatSaysNothingDoesNotDelayTheStop(t *testing.T) {
	t.Parallel()
	mute, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer mute.Close()
	proxy := testbed.Serve(t, mute.Addr().String(), "--drain-timeout", "1h", "--login-timeout", "1h")
	psql := startPsql(t, testbed.DB{Addr: proxy.Addr, User: "u"}, "-c", "")
	testbed.Eventually(t, "the login to begin", func() bool { return proxy.Metric(t, "xaxa_connections") == 1 })
	proxy.Stop(t)
	psql.WaitLog(t, "shutting down")
}

func TestOutOfFileDescriptors(t *testing.T) {
	t.Parallel()
	const limit = 64
	db := testbed.NewDB(t)
	role := db.NewRole(t, testbed.Trust)
	refusesAndLives := func(t *testing.T, proxy *testbed.Proxy) {
		t.Helper()
		assert.Regexp(t, `(?s)too many clients.*ulimit -n`, db.Via(proxy.Addr).TryPsql(t, "", "-c", "").Stderr)
		status, _ := proxy.Get(t, "/healthz")
		assert.Equal(t, http.StatusOK, status)
		assert.NotContains(t, proxy.Log(), "too many open files")
	}

	t.Run("logins", func(t *testing.T) {
		proxy := testbed.ServeWithDescriptors(t, limit, db.Addr)
		var held []*wireClient
		for range limit {
			c := wireDial(t, proxy.Addr)
			c.send(wireStartup(role, pgproto3.ProtocolVersion30))
			if first := c.read(1)[0]; first.kind == pgmsg.ErrorResponse {
				require.Equal(t, "53300", first.notice().Code)
				continue
			}
			c.untilReady()
			held = append(held, c)
		}
		require.Greater(t, len(held), limit/5)
		refusesAndLives(t, proxy)
		for _, c := range held {
			assert.Equal(t, "TDCZ", wireKinds(c.query("SELECT 1")))
		}

		held[0].conn.Close()
		testbed.Eventually(t, "its place to be free", func() bool { return int(proxy.Metric(t, "xaxa_connections")) < len(held) })
		psql := startPsql(t, role.Via(proxy.Addr), "-c", "SELECT pg_sleep(600)")
		awaitBackends(t, db.Connect(t), 1, sleeping)
		psql.Signal(t, syscall.SIGINT)
		psql.WaitLog(t, "canceling statement")
	})

	t.Run("silent connections", func(t *testing.T) {
		proxy := testbed.ServeWithDescriptors(t, limit, db.Addr)
		var silent []*wireClient
		for range limit {
			silent = append(silent, wireDial(t, proxy.Addr), wireDial(t, proxy.HTTP))
		}
		refusesAndLives(t, proxy)
		for _, c := range silent {
			c.conn.Close()
		}
		testbed.Eventually(t, "logins to work again", func() bool {
			return strings.HasPrefix(db.Via(proxy.Addr).TryPsql(t, "", "-Atc", "SELECT 1").Stdout, "1")
		})
	})
}
