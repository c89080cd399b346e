package integration

import (
	"bytes"
	"net"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// eachTransport runs body with plain clients, which epoll serves, and TLS ones, which goroutines do.
func eachTransport(t *testing.T, body func(t *testing.T, direct testbed.DB, proxy *testbed.Proxy, logIn func() *wireClient)) {
	t.Helper()
	for _, name := range []string{"plain", "TLS"} {
		t.Run(name, func(t *testing.T) {
			cert := testbed.NewCert(t)
			direct, db, proxy := newGrid(t, tlsFlags(cert)...)
			role := db.NewRole(t, testbed.Trust)
			body(t, direct, proxy, func() *wireClient {
				c := wireDial(t, proxy.Addr)
				if name == "TLS" {
					require.NoError(t, c.startTLS(cert, "postgresql"))
				}
				c.send(wireStartup(role, 3<<16))
				c.untilReady()
				return c
			})
		})
	}
}

func TestRepliesComeWithoutSync(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		role := db.NewRole(t, testbed.Trust)
		proxied := role.Via(testbed.Serve(t, db.Addr).Addr)
		for _, way := range []struct {
			db           testbed.DB
			one, invalid string
		}{{role, "SELECT 1", "SELEC"}, {proxied, "SELECT 1", "SELEC"}, {proxied, localRow, localSyntax}} {
			c := wireLogin(t, way.db)
			c.send(wireP("", way.one), wireD(pgmsg.Statement, ""), wireH)
			assert.Equal(t, "1tT", wireKinds(c.read(3)))
			c.send(wireRun("SELECT 2", wireP("", way.invalid))...)
			assert.Equal(t, "12DCE", wireKinds(c.read(5)), "an error goes out at once")
			c.send(wireS, wireQ("LISTEN c"))
			assert.Equal(t, "ZCZ", wireKinds(c.read(3)))

			db.Exec(t, "NOTIFY c")
			assert.Equal(t, "A", wireKinds(c.read(1)), "a notification reaches an idle client")
			assert.Equal(t, "CSZ", wireKinds(c.query("SET application_name = 'a'")))
		}
	})
}

func TestLargeMessagesStream(t *testing.T) {
	t.Parallel()
	eachTransport(t, func(t *testing.T, _ testbed.DB, _ *testbed.Proxy, logIn func() *wireClient) {
		c, large := logIn(), strings.Repeat("x", 20<<20)
		replies := c.query("SELECT x || x FROM (SELECT '" + large + "'::text x) t")
		require.Equal(t, "TDCZ", wireKinds(replies))
		assert.True(t, bytes.Equal(replies[1].body[6:], []byte(large+large)))

		// The Bind is held while the proxy learns that the unnamed statement is no longer its own.
		c.send(wireRun(localRow, wireS, wireP("", "SELECT length($1)"), &pgproto3.Bind{Parameters: [][]byte{[]byte(large)}}, wireE("", 0), wireS)...)
		replies = c.read(10)
		require.Equal(t, "12DCZ12DCZ", wireKinds(replies))
		assert.Equal(t, "20971520", string(replies[7].body[6:]))

		replies = c.query("EXPLAIN AGGREGATE SELECT '" + large + "'")
		require.Equal(t, "EZ", wireKinds(replies))
		assert.Equal(t, "54000", replies[0].notice().Code)
		assert.Equal(t, "TCZ", wireKinds(c.query(localEmpty)))
	})
}

func TestDeepPipeline(t *testing.T) {
	t.Parallel()
	eachTransport(t, func(t *testing.T, _ testbed.DB, _ *testbed.Proxy, logIn func() *wireClient) {
		c := logIn()
		const rounds, perRound = 20, 500
		round := append(bytes.Repeat(wireEncode(t, wireRun("SELECT repeat('x', 500)")...), perRound), wireEncode(t, wireRun(localRow)...)...)
		written := make(chan error, 1)
		go func() {
			_, err := c.conn.Write(append(bytes.Repeat(round, rounds), wireEncode(t, wireS)...))
			written <- err
		}()
		assert.Equal(t, strings.Repeat("12DC", rounds*(perRound+1))+"Z", wireKinds(c.untilReady()))
		require.NoError(t, <-written)
	})
}

func TestEndsOfAConnectionPassUnchanged(t *testing.T) {
	t.Parallel()
	eachTransport(t, func(t *testing.T, _ testbed.DB, _ *testbed.Proxy, logIn func() *wireClient) {
		c := logIn()
		c.send(wireQ("SELECT pg_sleep(0.05)"), wireQ(localRow), wireQ("SELECT 1"))
		require.NoError(t, c.conn.(interface{ CloseWrite() error }).CloseWrite())
		assert.Equal(t, "TDCZTDCZTDCZ", wireKinds(c.untilEnd()), "a half-closed client gets its results")

		for _, sql := range []string{"SELECT pg_terminate_backend(pg_backend_pid())", "SELECT pg_terminate_backend(pg_backend_pid());" + localRow} {
			c = logIn()
			c.send(wireQ(sql))
			replies := c.untilEnd()
			require.Equal(t, 1, strings.Count(wireKinds(replies), "E"))
			assert.Equal(t, "57P01", replies[len(replies)-1].notice().Code)
		}
	})
}

func TestNothingLeaks(t *testing.T) {
	t.Parallel()
	eachTransport(t, func(t *testing.T, direct testbed.DB, proxy *testbed.Proxy, logIn func() *wireClient) {
		healthy := logIn()
		healthy.query(localRow)
		goroutines, files := proxy.Metric(t, "go_goroutines"), proxy.Metric(t, "process_open_fds")
		const flood = "SELECT repeat('x', 100000), generate_series(1, 1000000)"

		var clients []*wireClient
		for _, messages := range []wireMessages{
			nil, {wireQ(flood)}, {wireQ(flood), wireQ(localRow)}, {wireQ("COPY grid FROM STDIN;" + localRow)}, wireRun(localRow),
		} {
			for range 2 {
				c := logIn()
				c.send(messages...)
				c.write([]byte{pgmsg.Query, 0})
				clients = append(clients, c)
			}
		}
		assert.Equal(t, "TDCZ", wireKinds(healthy.query("SELECT 1")), "clients that stop reading slow nobody else")
		for i, c := range clients {
			conn := c.conn
			if secure, ok := conn.(interface{ NetConn() net.Conn }); ok {
				conn = secure.NetConn()
			}
			require.NoError(t, conn.(*net.TCPConn).SetLinger(i%2-1)) // Every other one vanishes with a reset.
			conn.Close()
		}

		for _, sql := range []string{"SELECT pg_sleep(1000)", "SELECT pg_sleep(1000);" + localRow} {
			c := logIn()
			c.send(wireQ(sql))
			testbed.Eventually(t, "the server to be ended mid-query", func() bool {
				return direct.Psql(t, "-Atc", "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()") != ""
			})
			c.untilEnd()
		}
		testbed.Eventually(t, "sockets and goroutines to be given back", func() bool {
			return proxy.Metric(t, "xaxa_connections") == 1 &&
				proxy.Metric(t, "go_goroutines") <= goroutines && proxy.Metric(t, "process_open_fds") <= files
		})
	})
}

func TestAServerThatDiesWithoutAWord(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	network := testbed.NewRelay(t, db.Addr)
	proxy := testbed.Serve(t, network.Addr)
	c := wireLogin(t, db.NewRole(t, testbed.Trust).Via(proxy.Addr))
	c.send(wireQ("DO $$ BEGIN RAISE NOTICE 'running'; PERFORM pg_sleep(5); END $$;" + localRow))
	require.Equal(t, "N", wireKinds(c.read(1)))
	network.Cut()
	assert.Empty(t, c.untilEnd(), "the proxy adds no message of its own")
	testbed.Eventually(t, "the connection to end", func() bool { return proxy.Metric(t, "xaxa_connections") == 0 })
}

func TestALongSumGetsTheServersReply(t *testing.T) {
	t.Parallel()
	direct, db, proxy := newGrid(t)
	role, bystander := direct.NewRole(t, testbed.Trust), db.Connect(t)
	c := wireLogin(t, role.Via(proxy.Addr))
	for _, terms := range []int{3000, 30000} {
		sql := "SELECT count(*) FROM grid WHERE x < 1" + strings.Repeat("+1", terms)
		assert.Equal(t, wireDescribe(wireLogin(t, role).query(sql)), wireDescribe(c.query(sql)))
		assert.Equal(t, "54000", c.query("EXPLAIN AGGREGATE " + sql)[0].notice().Code)
		c.query(sql + ";" + localRow)
	}
	teachGrid(t, bystander)
	assert.InEpsilon(t, 201, gridEstimate(t, bystander), 0.1)
}

func TestLocalRepliesUseTheClientsEncoding(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	role := db.NewRole(t, testbed.Trust)
	for encoding, word := range map[string]string{"LATIN1": "\xe9t\xe9", "SJIS": "\x95\\", "UTF8": "été"} {
		c := wireLogin(t, role, "client_encoding", encoding)
		query := strings.Replace(gridQuery, "count(*)", `count(*) AS "`+word+`"`, 1) + " AND tenant <> E'" + word + "'"
		for _, sql := range []string{"EXPLAIN AGGREGATE (ANALYZE, FORMAT TABLE) " + query, "SELECT aggregate FROM xaxa_explain($$" + query + "$$)"} {
			replies := c.query(sql)
			require.Equal(t, "TD", wireKinds(replies[:2]), wireDescribe(replies))
			assert.Contains(t, string(replies[1].body), word)
		}
		refusal := c.query("SELECT '" + word + "'; EXPLAIN AGGREGATE (" + word + ")")[0].notice()
		assert.Contains(t, refusal.Message, word)
		assert.EqualValues(t, map[bool]int{true: 32, false: 34}[encoding == "SJIS"], refusal.Position)
	}
}

func TestErrorPositionsCountFromTheClientsText(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	conn := db.Connect(t)
	teachGrid(t, conn)
	for _, marked := range []string{
		localEmpty + "; SELECT ^nothing",
		"SELECT 1; EXPLAIN AGGREGATE SELECT count(*) FROM ^WHERE",
		"SELECT 1; SELECT * FROM xaxa_explain($$" + gridQuery + "$$) WHERE ^nothing",
		"SELECT ^nothing FROM xaxa_explain($$" + gridQuery + "$$) e",
	} {
		assert.EqualValues(t, strings.Index(marked, "^")+1, refusalOf(t, conn, strings.Replace(marked, "^", "", 1)).Position, marked)
	}
}
