package integration

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/proxy"
)

// curious is a Handler and Session that puts one question at every chance, and writes down all it hears.
type curious struct {
	question string

	mu     sync.Mutex
	events []string
}

func (c *curious) note(event string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.events = append(c.events, event)
}

func (c *curious) heard() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.events)
}

func (c *curious) Open([]proxy.Parameter) proxy.Session { return c }
func (c *curious) Reported(proxy.Parameter)             {}
func (c *curious) Ready(byte)                           {}
func (c *curious) Completed(r *proxy.Result)            { c.note(string(r.Tag) + r.Code) }
func (c *curious) Lost(reason string)                   { c.note(reason) }
func (c *curious) Prepare(string) (proxy.Local, error)  { return c, nil }
func (c *curious) Function() proxy.Local                { return c }
func (c *curious) Malformed(string) bool                { return false }
func (c *curious) HasQuestions() bool                   { return true }
func (c *curious) ParamTypes() []uint32                 { return nil }
func (c *curious) Columns() []proxy.Column              { return []proxy.Column{{Name: "a", OID: pgtype.TextOID}} }

func (c *curious) Run(context.Context, []proxy.Value, proxy.Backend) ([][][]byte, error) {
	c.note("local")
	return nil, nil
}

func (c *curious) Inquire(_ context.Context, server proxy.Informant) {
	if row, err := server.Ask(c.question, nil); err != nil {
		c.note("failed")
	} else {
		c.note(fmt.Sprintf("told %s", row[0].Data))
	}
}

func serveCurious(t *testing.T, db testbed.DB, question string) (*curious, testbed.DB) {
	t.Helper()
	session := &curious{question: question}
	return session, serveInProcess(t, db, session)
}

// serveInProcess starts a proxy with a handler of the test's own.
func serveInProcess(t *testing.T, db testbed.DB, handler proxy.Handler) testbed.DB {
	t.Helper()
	server, err := proxy.NewServer(proxy.Config{
		Upstream: []proxy.Route{{Network: "tcp", Address: db.Addr}}, Handler: handler, Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	go server.Serve(listener) //nolint:errcheck // It ends at Shutdown.
	t.Cleanup(func() { assert.NoError(t, server.Shutdown(context.Background())) })
	return db.Via(listener.Addr().String())
}

// awaitSleeper waits until a connection to the database is inside pg_sleep, and returns its process id.
func awaitSleeper(t *testing.T, direct testbed.DB) (pid int) {
	t.Helper()
	conn := direct.Connect(t)
	testbed.Eventually(t, "a query to sleep", func() bool {
		const sql = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
		return conn.QueryRow(t.Context(), sql).Scan(&pid) == nil
	})
	return pid
}

func TestQuestionsAreInvisible(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db.Exec(t, `CREATE FUNCTION noisy() RETURNS text LANGUAGE plpgsql AS $$ BEGIN RAISE WARNING 'psst'; RETURN 'é'; END $$`)
		db = db.NewRole(t, testbed.Trust)
		converse := func(db testbed.DB) (replies []string) {
			c := wireLogin(t, db, "client_encoding", "LATIN1")
			for _, messages := range []wireMessages{
				{wireP("", "SELECT 7"), wireS}, {wireB("", ""), wireE("", 0), wireS}, {wireQ("SELECT name FROM pg_prepared_statements")},
				{wireQ("BEGIN")}, wireRun("SELECT 1/0", wireS), {wireQ("ROLLBACK")}, {wireQ("LISTEN a; NOTIFY a")}, {wireQ("SET TimeZone = 'Asia/Tokyo'")},
			} {
				c.send(messages...)
				replies = append(replies, wireDescribe(c.untilReady())...)
			}
			return replies
		}
		want := converse(db)
		for question, answer := range map[string]string{
			"SELECT noisy()": "told é", "SELECT rolname FROM pg_authid": "failed", "SELEC": "failed", "SELECT '€'": "failed",
			"SELECT repeat('x', 2000000)": "failed",
		} {
			session, through := serveCurious(t, db, question)
			assert.Equal(t, want, converse(through), question)
			assert.Equal(t, []string{
				answer, answer, "SELECT 1", answer, "SELECT 0", answer, "BEGIN", "22012", "ROLLBACK", answer, "LISTEN", "NOTIFY", answer, "SET", answer,
			}, session.heard(), question)
		}
	})
}

func TestQuestionsComeBeforeWhatWasPipelined(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t).NewRole(t, testbed.Password)
	session, through := serveCurious(t, db, "SELECT current_setting('work_mem')")
	c := wireDial(t, through.Addr)
	c.send(wireStartup(db, pgproto3.ProtocolVersion30, "work_mem", "1MB"), &pgproto3.PasswordMessage{Password: db.Password},
		wireQ("SET work_mem = '2MB'"), wireQ(localRow))
	require.NoError(t, c.conn.(*net.TCPConn).CloseWrite())
	assert.Regexp(t, "^RRS+KZCZTCZ$", wireKinds(c.untilEnd()))
	assert.Equal(t, []string{"told 1MB", "SET", "told 2MB", "local"}, session.heard())
}

func TestAQuestionThatIsCutShortCostsNothing(t *testing.T) {
	t.Parallel()
	direct := testbed.NewDB(t)
	db := direct.NewRole(t, testbed.Trust)
	for function, ending := range map[string]string{"pg_cancel_backend": "KZTDCZ$", "pg_terminate_backend": "KZE$"} {
		_, through := serveCurious(t, db, "SELECT pg_sleep(100)")
		c := wireDial(t, through.Addr)
		c.send(wireStartup(db, pgproto3.ProtocolVersion30), wireQ("SELECT 1"), &pgproto3.Terminate{})
		direct.Exec(t, fmt.Sprintf("SELECT %s(%d)", function, awaitSleeper(t, direct)))
		assert.Regexp(t, ending, wireKinds(c.untilEnd()))
	}

	session, through := serveCurious(t, db, "SELECT pg_sleep(100)")
	wireLogin(t, through, "statement_timeout", "1")
	assert.Equal(t, []string{"failed"}, session.heard())
}

func TestAQuestionDoesNotWaitForASafeSnapshot(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t).NewRole(t, testbed.Trust)
	wireLogin(t, db).query("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT 1")
	session, through := serveCurious(t, db, "SELECT 'so'")
	c := wireLogin(t, through,
		"default_transaction_isolation", "serializable", "default_transaction_read_only", "on", "default_transaction_deferrable", "on")
	assert.Equal(t, []string{"told so"}, session.heard())
	assert.Equal(t, "on", string(c.query("SHOW transaction_deferrable")[1].body[6:]))
}

func TestReplicationConnectionsGetNoQuestions(t *testing.T) {
	t.Parallel()
	session, through := serveCurious(t, testbed.NewDB(t), "SELECT 'so'")
	assert.NotEmpty(t, through.With("replication", "database").Psql(t, "-Atc", "IDENTIFY_SYSTEM"))
	assert.Empty(t, session.heard())
}
