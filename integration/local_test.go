package integration

import (
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestAnExplanationSeesTheStatementsBeforeIt(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	var script []string
	var pipeline wireMessages
	for i := range gridLessons {
		script, pipeline = append(script, gridLesson(i)), append(pipeline, wireRun(gridLesson(i))...)
	}
	for _, messages := range []wireMessages{
		{wireQ(strings.Join(script, ";") + "; EXPLAIN AGGREGATE (FORMAT JSON)")},
		append(pipeline, wireRun("EXPLAIN AGGREGATE (FORMAT JSON)", wireS)...),
	} {
		c := wireLogin(t, db.NewRole(t, testbed.Trust))
		c.send(messages...)
		replies := c.untilReady()
		require.NotContains(t, wireKinds(replies), "E", wireDescribe(replies))
		assert.Regexp(t, `"observations": ?14\b`, string(replies[len(replies)-3].body))
	}
}

func TestEachAnswerIsPairedWithItsOwnQuery(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	c := wireLogin(t, db.NewRole(t, testbed.Trust))
	for i := range gridLessons {
		c.send(wireRun("SELECT 1000000", wireS, wireQ("SELECT 2000000;"+gridLesson(i)+"; SELECT 3000000"), wireP("", "SELEC"), wireQ(gridLesson(i+20)), wireS)...)
	}
	// A portal that is run again returns no row, which is not an empty region.
	c.send(wireRun(gridQuery+" HAVING count(*) > 0", wireE("", 0), wireE("", 0), wireS, wireQ("SELECT 1/0;"+gridQuery))...)
	for range 3*gridLessons + 2 {
		c.untilReady()
	}
	replies := c.query("SELECT round(value_to / 20) FROM xaxa_explain($$" + gridQuery + "$$) ORDER BY radius_to DESC LIMIT 1")
	assert.Equal(t, "10", string(replies[1].body[6:]))
	assert.Regexp(t, `"observations": ?1[45]\b`, string(c.query(gridExplain)[1].body))
}

func TestAnExplanationSendsNoBytesUpstream(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	db.Exec(t, gridSetup)
	network := testbed.NewRelay(t, db.Addr)
	db.Via(testbed.Serve(t, network.Addr).Addr).EachMode(t, func(t *testing.T, conn *pgx.Conn) {
		const query = "SELECT count(*) FROM grid WHERE x BETWEEN $1 AND $2"
		start := network.Sent()
		for i := range gridLessons {
			_, err := conn.Exec(t.Context(), query, 490-9*i, 510+11*i)
			require.NoError(t, err)
		}
		taught := network.Sent()
		require.Greater(t, taught, start)
		for range 2 {
			var text string
			require.NoError(t, conn.QueryRow(t.Context(), "EXPLAIN AGGREGATE "+query, 400, 600).Scan(&text))
			assert.InEpsilon(t, 201, gridEstimate(t, conn), 0.1)
		}
		assert.Equal(t, taught, network.Sent())
		runSQL(t, conn, "") // The server has read all that came before this.
		assert.LessOrEqual(t, network.Sent()-taught, int64(len(wireEncode(t, wireC(pgmsg.Statement, ""), wireC(pgmsg.Portal, ""), wireQ("")))))
	})
}

func TestALoneLocalStatementSendsNothingEvenInATransaction(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	db.Exec(t, gridSetup)
	network := testbed.NewRelay(t, db.Addr)
	c := wireLogin(t, db.NewRole(t, testbed.Trust).Via(testbed.Serve(t, network.Addr).Addr))
	c.send(wireRun("BEGIN", wireRun("DELETE FROM grid", wireS)...)...)
	c.untilReady()

	before := network.Sent()
	c.send(wireP("a", localRow), wireD(pgmsg.Statement, "a"), wireH, wireB("", "a"), wireE("", 0), wireC(pgmsg.Statement, "a"), wireS, wireQ(localRow+";"+localFails), wireQ(localRow))
	replies := c.read(15)
	require.Equal(t, "1tT2DC3ZTDCEZEZ", wireKinds(replies))
	assert.Equal(t, []string{"T", "E", "25P02"}, []string{string(replies[7].body), string(replies[12].body), replies[13].notice().Code})
	assert.Equal(t, before, network.Sent())

	assert.Equal(t, "ROLLBACK\x00", string(c.query("COMMIT")[0].body))
	assert.Equal(t, "1000\n", db.Psql(t, "-Atc", "SELECT count(*) FROM grid"))
}

func TestInlineExplanations(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	const call = "xaxa_explain($$" + gridQuery + "$$)"
	db.EachMode(t, func(t *testing.T, conn *pgx.Conn) {
		runSQL(t, conn, "RESET AGGREGATE MODEL ALL")
		direct.Exec(t, "DROP TABLE grid;"+gridSetup)
		teachGrid(t, conn)
		runSQL(t, conn, "PREPARE p(text) AS SELECT max(value_to) FROM xaxa_explain($1)")
		check := func() {
			want := gridEstimate(t, conn)
			for sql, args := range map[string][]any{
				"SELECT max(xaxa_explain.value_to) FROM " + call + " WHERE radius_to > $1":                             {1.0},
				"SELECT max(value_to) FROM (SELECT * FROM xaxa_explain($1) AS e) q":                                    {gridQuery},
				"SELECT max(b.value_to) FROM grid, " + call + " a JOIN " + call + " b USING (radius_to) WHERE x = 1":   nil,
				"WITH e AS (SELECT * FROM xaxa_explain('(MODEL AUTO) " + gridQuery + "')) SELECT max(value_to) FROM e": nil,
				"EXECUTE p('" + gridQuery + "')": nil,
			} {
				var got float64
				require.NoError(t, conn.QueryRow(t.Context(), sql, args...).Scan(&got), sql)
				assert.InEpsilon(t, want, got, 1e-6, sql)
			}
		}
		check()
		runSQL(t, conn, "RESET AGGREGATE MODEL ALL; INSERT INTO grid SELECT * FROM grid")
		teachGrid(t, conn)
		require.InEpsilon(t, 402, gridEstimate(t, conn), 0.1)
		check()
	})

	conn := db.Connect(t)
	for _, sql := range []string{
		"SELECT " + call, "CREATE VIEW v AS SELECT * FROM " + call, "SELECT * FROM xaxa_explain('a' || 'b')",
		"SELECT * FROM xaxa_explain('(ANALYZE) " + gridQuery + "')", "SELECT * FROM xaxa_explain('SELECT 1')",
	} {
		refusal := refusalOf(t, conn, sql)
		assert.Equal(t, "0A000", refusal.Code, sql)
		assert.NotEmpty(t, refusal.Hint)
	}
}

func TestParametersAreDescribedAsTheServerDid(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	direct.Exec(t, "CREATE TABLE events (at timestamp, kind int2); GRANT ALL ON events TO PUBLIC")
	const query = "SELECT count(*) FROM events WHERE at BETWEEN $1 AND $2 AND kind = $3"
	described := func(db testbed.DB) []uint32 {
		description, err := db.Connect(t).Prepare(t.Context(), "", "EXPLAIN AGGREGATE (UPTO $4) "+query)
		require.NoError(t, err)
		return description.ParamOIDs
	}
	_, err := db.Connect(t).Exec(t.Context(), query, "2024-01-01", "2024-02-01", 1)
	require.NoError(t, err)
	assert.Equal(t, []uint32{pgtype.TimestampOID, pgtype.TimestampOID, pgtype.Int2OID, pgtype.Float8OID}, described(db))
	direct.Exec(t, "REVOKE ALL ON SCHEMA public FROM PUBLIC")
	assert.Zero(t, described(db.NewRole(t, testbed.SCRAM))[0], "another scope learns only what the server would tell it")
}

func TestExplainExecute(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	conn := db.Connect(t)
	teachGrid(t, conn)
	runSQL(t, conn, "PREPARE p AS SELECT count(*) FROM grid WHERE x BETWEEN $1 AND $2; EXPLAIN AGGREGATE EXECUTE p(400, 600)")
	assert.Equal(t, "0A000", refusalOf(t, conn, "EXPLAIN AGGREGATE EXECUTE missing(1)").Code)
}

func TestPreparedStatementLimit(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t, "--max-prepared", "2")
	c := wireLogin(t, db.NewRole(t, testbed.Trust))
	c.send(wireP("a", gridLesson(1)), wireP("b", gridLesson(2)), wireP("c", gridLesson(3)), wireP("d", localRow), wireP("e", localRow),
		wireB("", "a"), wireE("", 0), wireP("f", localRow), wireS)
	replies := c.untilReady()
	require.Equal(t, "111112DCEZ", wireKinds(replies), "a forgotten statement still runs")
	assert.Equal(t, "54000", replies[8].notice().Code)
}
