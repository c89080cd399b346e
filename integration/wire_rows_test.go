package integration

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/proxy"
)

// rowKeeper is a Handler that keeps the answers which its connections' trackers give.
type rowKeeper struct {
	cfg session.Config

	mu      sync.Mutex
	answers []*session.Answer
}

type keptSession struct {
	proxy.Session // The tests have no statements of xaxa's own.
	keeper        *rowKeeper
	tracker       *session.Tracker
}

func serveRowKeeper(t *testing.T, db testbed.DB) (*rowKeeper, testbed.DB) {
	t.Helper()
	keeper := &rowKeeper{cfg: session.Config{Watch: ddl.NewWatch()}}
	return keeper, serveInProcess(t, db.NewRole(t, testbed.Trust), keeper)
}

func (k *rowKeeper) Open(parameters []proxy.Parameter) proxy.Session {
	return &keptSession{keeper: k, tracker: session.New(&k.cfg, parameters)}
}

func (k *rowKeeper) keep(answer *session.Answer) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if answer != nil {
		k.answers = append(k.answers, answer)
	}
}

func (k *rowKeeper) take() (answers []*session.Answer) {
	k.mu.Lock()
	defer k.mu.Unlock()
	answers, k.answers = k.answers, nil
	return answers
}

// summary takes the answers, and gives of each its number of rows, its first column and its flags.
func (k *rowKeeper) summary() string {
	var parts []string
	for _, answer := range k.take() {
		rows := answer.Rows()
		text := fmt.Sprint(len(rows))
		if len(rows) > 0 {
			text += fmt.Sprintf(" %s..%s", rows[0][0].Data, rows[len(rows)-1][0].Data)
		}
		if answer.Whole {
			text += " whole"
		}
		if answer.Cut {
			text += " cut"
		}
		parts = append(parts, text)
	}
	return strings.Join(parts, "; ")
}

func (s *keptSession) Reported(p proxy.Parameter) { s.tracker.Reported(p) }
func (s *keptSession) Ready(status byte)          { s.tracker.Ready(status) }
func (s *keptSession) Lost(reason string)         { s.tracker.Lost(reason) }
func (s *keptSession) Completed(r *proxy.Result)  { s.keeper.keep(s.tracker.Completed(r)) }
func (s *keptSession) Gathered(set *proxy.RowSet) { s.keeper.keep(s.tracker.Gathered(set)) }

// groupsOf is a grouped query whose keys are 1 to n, with a further column.
func groupsOf(n int, column string) string {
	return fmt.Sprintf("SELECT g, count(*), %s FROM generate_series(1, %d) g GROUP BY g ORDER BY g", column, n)
}

func TestGroupedRowsAreThoseThatTheClientGot(t *testing.T) {
	t.Parallel()
	keeper, db := serveRowKeeper(t, testbed.NewDB(t))
	const sql = `SELECT timestamptz '2024-01-01' + g * interval '1 hour', nullif(g % 3, 0), repeat('é', g % 40), avg(g)
		FROM generate_series(1, $1::int) g GROUP BY g`
	for _, mode := range []pgx.QueryExecMode{
		pgx.QueryExecModeCacheStatement, pgx.QueryExecModeCacheDescribe, pgx.QueryExecModeDescribeExec, pgx.QueryExecModeExec, pgx.QueryExecModeSimpleProtocol,
	} {
		conn := db.ConnectMode(t, mode)
		for _, n := range []int{20_000, 0, 1, 2} {
			rows, err := conn.Query(t.Context(), sql, n)
			require.NoError(t, err)
			got := [][]proxy.Value{}
			for rows.Next() {
				var row []proxy.Value
				for i, field := range rows.FieldDescriptions() {
					data := rows.RawValues()[i]
					row = append(row, proxy.Value{OID: field.DataTypeOID, Binary: field.Format == pgx.BinaryFormatCode, Data: append(data[:0:0], data...)})
				}
				got = append(got, row)
			}
			require.NoError(t, rows.Err())
			answers := keeper.take()
			require.Len(t, answers, 1, mode)
			require.True(t, answers[0].Whole && !answers[0].Cut, mode)
			require.True(t, assert.ObjectsAreEqual(got, answers[0].Rows()), "%v, %d rows", mode, n)
			require.Greater(t, answers[0].Size(), 50*n)
		}
	}
	db.Psql(t, "-v", "FETCH_COUNT=100", "-c", groupsOf(250, "1"), "-c", groupsOf(200, "1"))
	assert.Equal(t, "250 1..250 whole; 200 1..200 whole", keeper.summary())
}

func TestGroupedRowsOfCursors(t *testing.T) {
	t.Parallel()
	ten := groupsOf(10, "1")
	declare, held := "BEGIN; DECLARE c SCROLL CURSOR FOR "+ten+"; ", "DECLARE c CURSOR WITH HOLD FOR "+ten+"; "
	failing := "SELECT g, (SELECT 1 / (7 - g) FROM generate_series(1, 2) GROUP BY 1 HAVING count(*) > 0) FROM generate_series(1, 10) g"
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db.Exec(t, `CREATE FUNCTION reopen() RETURNS void LANGUAGE plpgsql AS $$ DECLARE r refcursor = 'c'; BEGIN OPEN r FOR SELECT 99, 1::int8, 1; END $$`)
		keeper, db := serveRowKeeper(t, db)
		for script, want := range map[string]string{
			declare + "FETCH ALL c":                                                                    "10 1..10 whole",
			declare + "FETCH c; SELECT 1; FETCH 9 FROM c; FETCH c":                                     "10 1..10 whole",
			declare + "FETCH 10 c; COMMIT":                                                             "10 1..10",
			declare + "FETCH 4 c; CLOSE c":                                                             "4 1..4",
			declare + "FETCH 4 c; CLOSE ALL":                                                           "4 1..4",
			declare + "FETCH 4 c; SELECT 1/0":                                                          "4 1..4",
			declare + "CLOSE c":                                                                        "",
			declare + "MOVE c; FETCH ALL c":                                                            "",
			declare + "FETCH 4 c; MOVE 2 c; FETCH ALL c":                                               "4 1..4",
			declare + "FETCH 4 c; FETCH BACKWARD 2 c; FETCH ALL c":                                     "4 1..4",
			declare + "FETCH 4 c; FETCH 0 c; FETCH ALL c":                                              "4 1..4",
			declare + "FETCH 4 c; SET app.tenant = 1; FETCH ALL c":                                     "",
			declare + "FETCH 4 c; SET TimeZone = 'Japan'; FETCH ALL c":                                 "",
			declare + "FETCH 4 c; SET app.tenant = 1; COMMIT":                                          "4 1..4",
			declare + "FETCH 4 c; COMMIT; BEGIN; SELECT reopen(); FETCH ALL c":                         "4 1..4",
			declare + "FETCH 4 c; DO $$ DECLARE r refcursor = 'c'~ BEGIN MOVE r~ END $$; FETCH ALL c":  "4 1..4",
			declare + "DECLARE d CURSOR FOR " + groupsOf(3, "1") + "; FETCH 4 c; FETCH 4 d; FETCH 7 c": "3 1..3 whole; 10 1..10 whole",
			held + "FETCH 4 c; BEGIN; ROLLBACK; FETCH 7 c":                                             "10 1..10 whole",
			held + "FETCH 4 c; DISCARD ALL":                                                            "4 1..4",
			"BEGIN; " + held + "FETCH 4 c; ROLLBACK; BEGIN; SELECT reopen(); FETCH ALL c":              "4 1..4",
			"BEGIN; " + held + "SET LOCAL TimeZone = 'Japan'; COMMIT; FETCH ALL c":                     "",
			"BEGIN; DECLARE c CURSOR FOR " + failing + "; FETCH 4 c; FETCH 4 c; ROLLBACK":              "",
			failing:                               "",
			"PREPARE p AS " + ten + "; EXECUTE p": "10 1..10 whole",
			groupsOf(2, "1") + "~ SELECT 1~ " + ten + "~ SELECT count(*) WHERE true": "2 1..2 whole; 10 1..10 whole; 1 1..1 whole",
		} {
			for _, extended := range []bool{false, true} {
				if extended && strings.Contains(script, "~ SELECT") {
					continue // A Parse holds one statement.
				}
				c := wireLogin(t, db)
				for sql := range strings.SplitSeq(script, "; ") {
					if sql = strings.ReplaceAll(sql, "~", ";"); extended {
						c.send(wireRun(sql, wireS)...)
					} else {
						c.send(wireQ(sql))
					}
					c.untilReady()
				}
				assert.Equal(t, want, keeper.summary(), "%s, extended: %v", script, extended)
				c.send(&pgproto3.Terminate{})
				c.untilEnd()
			}
		}
	})
}

func TestGroupedRowsOfPortals(t *testing.T) {
	t.Parallel()
	keeper, db := serveRowKeeper(t, testbed.NewDB(t))
	open := wireMessages{wireQ("BEGIN"), wireP("s", groupsOf(10, "1")), wireB("p", "s"), wireE("p", 4), wireS}
	for name, c := range map[string]struct {
		then wireMessages
		want string
	}{
		"others in between": {wireMessages{wireQ("SELECT 1"), wireE("p", 4), wireS, wireB("", "s"), wireE("", 0), wireE("p", 4)}, "10 1..10 whole; 10 1..10 whole"},
		"an exact fit":      {wireMessages{wireE("p", 6), wireE("p", 6), wireE("p", 6)}, "10 1..10 whole"},
		"closed":            {wireMessages{wireC(pgmsg.Portal, "p")}, "4 1..4"},
		"committed":         {wireMessages{wireQ("COMMIT")}, "4 1..4"},
		"left":              {nil, "4 1..4"},
		"unnamed, replaced": {wireMessages{wireC(pgmsg.Portal, "p"), wireB("", "s"), wireE("", 2), wireB("", "s"), wireE("", 0)}, "4 1..4; 2 1..2; 10 1..10 whole"},
		"moved":             {wireMessages{wireQ("MOVE p"), wireE("p", 0)}, "4 1..4"},
		"another scope":     {wireMessages{wireQ("SET app.tenant = 2"), wireE("p", 0)}, ""},
		"moved beforehand":  {wireMessages{wireB("q", "s"), wireS, wireQ("MOVE q"), wireE("q", 0)}, "4 1..4"},
		"a cursor, executed": {
			wireMessages{wireQ("CLOSE p; DECLARE c CURSOR FOR " + groupsOf(9, "1") + "; FETCH 2 c"), wireE("c", 2), wireS, wireQ("FETCH ALL c")}, "4 1..4; 2 1..2",
		},
	} {
		client := wireLogin(t, db)
		client.send(append(append(open[:len(open):len(open)], c.then...), wireS, &pgproto3.Terminate{})...)
		require.NotContains(t, wireKinds(client.untilEnd()), "E", name)
		assert.Equal(t, c.want, keeper.summary(), name)
	}
}

func TestGroupedRowsPastALimit(t *testing.T) {
	t.Parallel()
	keeper, db := serveRowKeeper(t, testbed.NewDB(t))
	conn := db.Connect(t)
	run := func(sql string, rows int64) {
		tag, err := conn.Exec(t.Context(), sql)
		require.NoError(t, err)
		require.Equal(t, rows, tag.RowsAffected())
	}
	run(groupsOf(50_000, "1"), 50_000)
	run(groupsOf(50_001, "1"), 50_001)
	run(groupsOf(9, "repeat('x', CASE g WHEN 5 THEN 70000 ELSE 60000 END)"), 9)
	run(groupsOf(9, "repeat('x', 70000)"), 9)
	assert.Equal(t, "50000 1..50000 whole; 50000 1..50000 cut; 4 1..4 cut; 0 cut", keeper.summary())

	// Three open cursors want more than a result's 8 MiB each, and than the connection's 16 MiB together.
	wide := groupsOf(200, "repeat('x', 50000)")
	run("BEGIN", 0)
	for i := range 3 {
		run(fmt.Sprintf("DECLARE c%d CURSOR FOR %s; FETCH 199 c%[1]d", i, wide), 199)
	}
	run("COMMIT", 0)
	total := 0
	for _, answer := range keeper.take() {
		assert.True(t, answer.Cut && !answer.Whole)
		assert.Less(t, answer.Size(), 8<<20+4096)
		total += answer.Size()
	}
	assert.InDelta(t, 16<<20, total, 300<<10)

	run(groupsOf(100, "repeat('x', 50000)"), 100)
	assert.Equal(t, "100 1..100 whole", keeper.summary(), "the memory is free again")
}
