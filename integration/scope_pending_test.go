package integration

import (
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestADefinitionThatChangedNothingResetsNothingHoweverItEnds(t *testing.T) {
	t.Parallel()
	_, db, proxy := newGrid(t)
	owner, other := db.Connect(t), db.NewRole(t, testbed.Trust)
	teachCount(t, owner, "grid")
	sweep := "DROP OWNED BY " + other.User
	for name, messages := range map[string]wireMessages{
		"chained":   {wireQ("BEGIN; " + sweep + "; COMMIT AND CHAIN")},
		"pipelined": {wireQ(sweep), wireQ("BEGIN")},
		"left":      {wireQ(sweep)},
		// The timeout begins after the statement, and is too short for the question.
		"hurried": wireRun(sweep, wireP("", "SET statement_timeout = 1"), wireB("", ""), wireE("", 0), wireS),
	} {
		client := wireLogin(t, other)
		if client.send(messages...); name == "hurried" {
			client.untilReady()
		}
		client.send(&pgproto3.Terminate{})
		client.untilEnd()
		require.True(t, knowsCount(t, owner, "grid"), name)
	}
	proxy.Restart(t)
	assert.True(t, knowsCount(t, db.Via(proxy.Addr).Connect(t), "grid"))
}

func TestADefinitionThatIsPendingAtAStopIsTakenAtItsWord(t *testing.T) {
	t.Parallel()
	_, db, proxy := newGrid(t)
	conn := db.Connect(t)
	teachCount(t, conn, "grid")
	runSQL(t, conn, "BEGIN; TRUNCATE grid; COMMIT AND CHAIN")
	require.NoError(t, conn.Close(t.Context()))
	proxy.Restart(t)
	assert.False(t, knowsCount(t, db.Via(proxy.Addr).Connect(t), "grid"))
}

func TestAModelRefusesWhileADefinitionOfItsTableIsPending(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	db.Exec(t, numbersTable("t", 1000))
	conn := db.Connect(t)
	teachCount(t, conn, "grid")
	teachCount(t, conn, "t")
	runSQL(t, conn, "BEGIN; DO $$ BEGIN IF false THEN TRUNCATE t; END IF; END $$; COMMIT AND CHAIN")
	assert.True(t, knowsCount(t, conn, "grid"))
	assert.Contains(t, refusalOf(t, conn, "EXPLAIN AGGREGATE "+countOf("t")).Message, "not yet been able to ask")
	runSQL(t, conn, "ROLLBACK")
	assert.True(t, knowsCount(t, conn, "t"))
}
