package integration

import (
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// idleLimit is long enough that a busy machine does not stall a client for as long.
const idleLimit = 3 * time.Second

func TestLocalStatementsCountAsActivity(t *testing.T) {
	t.Parallel()
	const outside, inside = "idle_session_timeout", "idle_in_transaction_session_timeout"
	limit := fmt.Sprint(idleLimit.Milliseconds())
	db := testbed.PG18.NewDB(t)
	addr := testbed.Serve(t, db.Addr).Addr
	role, withDefault := db.NewRole(t, testbed.Trust).Via(addr), db.NewRole(t, testbed.Trust).Via(addr)
	db.Exec(t, "ALTER ROLE "+withDefault.User+" SET "+outside+" = "+limit)
	strict := testbed.NewServer(t, pgtemp.Options{Major: 15, Settings: map[string]string{outside: limit}}).NewDB(t)
	configured := strict.NewRole(t, testbed.Trust).Via(testbed.Serve(t, strict.Addr).Addr)

	simple := wireMessages{wireQ(localEmpty)}
	clients := []struct {
		name, setup string
		*wireClient
		messages     wireMessages
		reply, ended string
	}{
		{"SET", "SET " + outside + " = " + limit, wireLogin(t, role), simple, "TCZ", "57P05"},
		{"a startup option", "", wireLogin(t, role, "options", "-c "+outside+"="+limit), wireRun(localEmpty, wireS), "12CZ", "57P05"},
		{"the role's default", "", wireLogin(t, withDefault), wireRun(localFails, wireS), "12EZ", "57P05"},
		{"postgresql.conf", "", wireLogin(t, configured), simple, "TCZ", "57P05"},
		{"in a block", "BEGIN; SET LOCAL " + inside + " = " + limit, wireLogin(t, role), simple, "TCZ", "25P03"},
		{"in a block that fails", "SET " + inside + " = " + limit + "; COMMIT; BEGIN", wireLogin(t, role), wireMessages{wireQ(localFails)}, "EZ", "25P03"},
	}
	for _, c := range clients {
		c.query(c.setup)
	}
	pace := time.NewTicker(idleLimit / 30)
	defer pace.Stop()
	for start := time.Now(); time.Since(start) < idleLimit*4/3; <-pace.C {
		for _, c := range clients {
			c.send(c.messages...)
			require.Equal(t, c.reply, wireKinds(c.read(len(c.reply))), c.name)
		}
	}
	for _, c := range clients {
		assert.Equal(t, c.ended, c.read(1)[0].notice().Code, "%s: an idle client is still ended", c.name)
	}
}

func TestLocalStatementsLookTheSameUnderIdleTimeouts(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db.Exec(t, fmt.Sprintf("ALTER DATABASE %s SET idle_session_timeout = '1h'; ALTER DATABASE %[1]s SET idle_in_transaction_session_timeout = '1h'", db.Name))
		d := newDifferential(t, db)
		for name, rule := range wireRules(localRow, localFails) {
			t.Run(name, func(t *testing.T) { d.compare(t, rule.sequence) })
		}
		d.compareRandom(t, 40)
	})
}

const slowAnalyze = "EXPLAIN AGGREGATE (ANALYZE) SELECT count(*) FROM slow WHERE x BETWEEN 400 AND 600"

// newSlowView makes the view that slowAnalyze reads, which takes as many seconds as given.
func newSlowView(t *testing.T, direct testbed.DB, seconds float64) {
	t.Helper()
	direct.Exec(t, fmt.Sprintf("CREATE OR REPLACE VIEW slow AS SELECT x FROM grid, pg_sleep(%g); GRANT ALL ON slow TO PUBLIC", seconds))
}

func TestTheServerStopsWorkingForAClientThatHasGone(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	db = db.NewRole(t, testbed.Trust)
	newSlowView(t, direct, 0.2)
	c := wireLogin(t, db)
	c.send(wireQ(slowAnalyze))
	require.NoError(t, c.conn.(*net.TCPConn).CloseWrite())
	assert.Regexp(t, "^TD+CZ$", wireKinds(c.untilEnd()), "with no checks, a half-closed client gets its result")

	newSlowView(t, direct, 1000)
	observer := direct.Connect(t)
	const check = "SET client_connection_check_interval = 50"
	for _, messages := range []wireMessages{
		{wireQ(check), wireQ(slowAnalyze)},
		append(wireMessages{wireQ(check)}, wireRun(slowAnalyze, wireS)...),
		{wireQ(check), wireQ("SELECT pg_sleep(1000);" + localRow)},
		{wireQ(check), wireQ("SELECT pg_sleep(1000)"), wireQ(localRow)},
	} {
		c := wireLogin(t, db)
		c.send(messages...)
		c.untilReady()
		pid := awaitSleeper(t, direct)
		require.NoError(t, c.conn.Close())
		testbed.Eventually(t, "the query to end", func() (ended bool) {
			require.NoError(t, observer.QueryRow(t.Context(), "SELECT count(*) = 0 FROM pg_stat_activity WHERE pid = $1", pid).Scan(&ended))
			return ended
		})
	}
}
