package integration

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/proxy"
)

// loginForCancel returns a client, and the request that cancels its statements.
func loginForCancel(t *testing.T, db testbed.DB, version uint32) (*wireClient, *pgproto3.CancelRequest) {
	t.Helper()
	c := wireDial(t, db.Addr)
	c.send(wireStartup(db, version))
	replies := c.untilReady()
	key := replies[strings.IndexByte(wireKinds(replies), pgmsg.BackendKeyData)].body
	return c, &pgproto3.CancelRequest{ProcessID: binary.BigEndian.Uint32(key), SecretKey: key[4:]}
}

func sendCancel(t *testing.T, db testbed.DB, request *pgproto3.CancelRequest) {
	t.Helper()
	c := wireDial(t, db.Addr)
	c.send(request)
	c.untilEnd()
}

// patient is a session whose statements wait until their context ends, in Prepare or in Run.
type patient struct {
	curious
	waiting chan context.Context
}

func (p *patient) Open([]proxy.Parameter) proxy.Session { return p }
func (p *patient) HasQuestions() bool                   { return false }
func (p *patient) Function() proxy.Local                { return p }

func (p *patient) wait(ctx context.Context) error {
	p.waiting <- ctx
	<-ctx.Done()
	return ctx.Err()
}

func (p *patient) PrepareContext(ctx context.Context, sql string) (proxy.Local, error) {
	if sql == localSyntax {
		return nil, p.wait(ctx)
	}
	return p, nil
}

func (p *patient) Run(ctx context.Context, _ []proxy.Value, _ proxy.Backend) ([][][]byte, error) {
	return nil, p.wait(ctx)
}

func TestACancelRequestEndsTheProxysOwnWaits(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, direct testbed.DB) {
		direct.Exec(t, "CREATE TABLE t (x int); GRANT ALL ON t TO PUBLIC")
		session := &patient{waiting: make(chan context.Context, 1)}
		db := serveInProcess(t, direct.NewRole(t, testbed.Trust), session)
		c, request := loginForCancel(t, db, pgproto3.ProtocolVersion32)
		wrongKey := &pgproto3.CancelRequest{ProcessID: request.ProcessID, SecretKey: slices.Clone(request.SecretKey)}
		wrongKey.SecretKey[len(wrongKey.SecretKey)-1]++
		const insert = "INSERT INTO t VALUES (1)"
		for _, messages := range []wireMessages{
			{wireQ(localRow)}, {wireQ(localSyntax)}, wireRun(localRow, wireS), wireRun(localSyntax, wireS),
			{wireQ(insert + ";" + localRow + ";" + insert)}, wireRun(insert, wireRun(localRow, wireS)...),
			{wireQ("SELECT * FROM xaxa_explain('')")},
		} {
			c.send(messages...)
			ctx := <-session.waiting
			sendCancel(t, db, wrongKey)
			require.NoError(t, ctx.Err())
			sendCancel(t, db, request)
			replies := c.untilReady()
			assert.Equal(t, "57014", replies[len(replies)-2].notice().Code, wireDescribe(replies))
			assert.Equal(t, "TCZ", wireKinds(c.query("TABLE t")))
		}

		// A request that is meant for the server's statement spares the one that waits behind it.
		c.send(wireQ("SELECT pg_sleep(1000)"), wireQ(localSyntax))
		awaitSleeper(t, direct)
		sendCancel(t, db, request)
		assert.Equal(t, "TEZ", wireKinds(c.untilReady()))
		ctx := <-session.waiting
		require.NoError(t, ctx.Err())

		direct.Exec(t, fmt.Sprintf("SELECT pg_terminate_backend(%d)", request.ProcessID))
		<-ctx.Done()
	})
}

func TestACancelRequestEndsTheWaitForLearning(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	db = db.NewRole(t, testbed.Trust)
	c, request := loginForCancel(t, db, pgproto3.ProtocolVersion30)
	var flood strings.Builder
	for i := range 2400 {
		fmt.Fprintf(&flood, "SELECT %s count(*) FROM grid WHERE x BETWEEN %d AND %d AND x <> -%d;", strings.Repeat("avg(x), ", 15), i%397, 600+i%389, i%40)
	}
	// All is in one write, so the explanation is waiting by the time that the flood has been answered.
	c.send(wireQ(flood.String()), wireQ("EXPLAIN AGGREGATE"))
	c.untilReady()
	sendCancel(t, db, request)
	replies := c.untilReady()
	require.Equal(t, "EZ", wireKinds(replies))
	assert.Equal(t, "57014", replies[0].notice().Code)
}

func TestACancelRequestEndsAMeasurement(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	newSlowView(t, direct, 1000)
	db = db.NewRole(t, testbed.Trust)
	c, request := loginForCancel(t, db, pgproto3.ProtocolVersion30)
	c.send(wireQ(slowAnalyze))
	awaitSleeper(t, direct)
	sendCancel(t, db, request)
	assert.Equal(t, "57014", c.untilReady()[0].notice().Code)
	assert.Equal(t, "TDCZ", wireKinds(c.query("SELECT 1")))
}

func TestACancelRequestEndsTheWaitForTypes(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	c, request := loginForCancel(t, db.NewRole(t, testbed.Trust), pgproto3.ProtocolVersion30)
	locker := direct.Connect(t)
	runSQL(t, locker, "BEGIN; LOCK grid")
	c.query("BEGIN")
	c.send(wireP("", "EXPLAIN AGGREGATE SELECT count(*) FROM grid WHERE x BETWEEN $1 AND $2"), wireD(pgmsg.Statement, ""), wireS)
	testbed.Eventually(t, "the server to wait for the lock", func() (waits bool) {
		const sql = "SELECT count(*) > 0 FROM pg_locks WHERE relation = 'grid'::regclass AND NOT granted"
		require.NoError(t, locker.QueryRow(t.Context(), sql).Scan(&waits))
		return waits
	})
	sendCancel(t, db, request)
	replies := c.untilReady()
	require.Equal(t, "1EZ", wireKinds(replies))
	assert.Equal(t, []string{"57014", "E"}, []string{replies[1].notice().Code, string(replies[2].body)})
	assert.Equal(t, "ROLLBACK\x00", string(c.query("COMMIT")[0].body))
}
