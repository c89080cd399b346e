package integration

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// Local statements, each of which has a plain twin that PostgreSQL answers with the same messages.
const (
	localRow    = "RESET AGGREGATE MODEL ALL"
	localEmpty  = "show aggregate models"
	localFails  = "/* c */ EXPLAIN AGGREGATE (MODEL AUTO)"
	localParam  = "RESET AGGREGATE MODEL $1"
	localSyntax = "EXPLAIN AGGREGATE (oops)"
)

var plainTwins = strings.NewReplacer(
	localRow, "SELECT 0::int8 AS models_reset",
	localEmpty, "SELECT ''::text id, ''::text AS template, 0::int8 observations, 0::float8 AS error, '0'::interval age, true stale WHERE false",
	localFails, "SELECT fail('55000') AS explanation",
	localParam, "SELECT fail('42704' || left($1, 0))::int8 AS models_reset",
	localSyntax, "SELEC",
)

// twinOf returns a sequence with plain twins in place of its local statements.
func twinOf(sequence wireMessages) wireMessages {
	twin := slices.Clone(sequence)
	for i, message := range sequence {
		switch m := message.(type) {
		case *pgproto3.Query:
			twin[i] = wireQ(plainTwins.Replace(m.String))
		case *pgproto3.Parse:
			twin[i] = &pgproto3.Parse{Name: m.Name, Query: plainTwins.Replace(m.Query), ParameterOIDs: m.ParameterOIDs}
		}
	}
	return twin
}

// differential sends the same messages to PostgreSQL and to xaxa, and requires the same replies.
type differential struct {
	direct, proxied testbed.DB
	random          *rand.Rand
}

func newDifferential(t *testing.T, db testbed.DB) *differential {
	t.Helper()
	role := db.NewRole(t, testbed.Trust)
	db.Exec(t, `CREATE TABLE t (x int UNIQUE DEFERRABLE INITIALLY DEFERRED);
		CREATE FUNCTION fail(code text) RETURNS text LANGUAGE plpgsql AS $$ BEGIN RAISE USING errcode = code; END $$;
		CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'refused'; END $$;
		CREATE TABLE closed (x int);
		CREATE TRIGGER refuse BEFORE INSERT ON closed EXECUTE FUNCTION refuse();
		GRANT ALL ON t, closed TO PUBLIC`)
	// Nothing is learned, so that the local statements have known answers.
	return &differential{role, role.Via(testbed.Serve(t, db.Addr, "--freeze").Addr), rand.New(rand.NewPCG(1, 2))}
}

// transcript plays a sequence to its end, and then reads what it left in the table.
func (d *differential) transcript(t *testing.T, db testbed.DB, sequence wireMessages) []wireReply {
	t.Helper()
	c := wireLogin(t, db)
	defer c.conn.Close()
	c.query("DELETE FROM t")
	ending := wireMessages{wireDone, wireS, wireQ("ROLLBACK"), wireQ("SELECT x FROM t ORDER BY x"), &pgproto3.Terminate{}}
	c.writeCut(wireEncode(t, slices.Concat(sequence, ending)...), d.random)
	return c.untilEnd()
}

// compare returns the kinds of the replies, up to the ending's.
func (d *differential) compare(t *testing.T, sequence wireMessages) string {
	t.Helper()
	twin := twinOf(sequence)
	local := !slices.Equal(wireEncode(t, sequence...), wireEncode(t, twin...))
	want, got := d.transcript(t, d.direct, twin), d.transcript(t, d.proxied, sequence)
	if local {
		want, got = withoutWording(want), withoutWording(got)
	}
	wantLines, gotLines := append(wireDescribe(want), "the end"), append(wireDescribe(got), "the end")
	for i, line := range wantLines {
		if line != gotLines[i] {
			var sent strings.Builder
			for _, message := range sequence {
				sent.WriteString(strings.TrimPrefix(fmt.Sprintf("%T%v ", message, message), "*pgproto3."))
			}
			t.Fatalf("%s\nPostgreSQL: %s | %s\nxaxa:       %s | %s", &sent, wireKinds(want[:i]), line, wireKinds(got[:i]), gotLines[i])
		}
	}
	return wireKinds(got)
}

// withoutWording keeps of an error or notice only its SQLSTATE. A SELECT may fail before or after it has
// described its rows, so a description just before an error goes too.
func withoutWording(replies []wireReply) (kept []wireReply) {
	for i, reply := range replies {
		if reply.kind == pgmsg.ErrorResponse || reply.kind == pgmsg.NoticeResponse {
			// In an aborted transaction a dead portal gives either, by whether the server has swept it up.
			reply.body = []byte(strings.Replace(reply.notice().Code, "34000", "25P02", 1))
		}
		if reply.kind != pgmsg.RowDescription || i+1 == len(replies) || replies[i+1].kind != pgmsg.ErrorResponse || i > 0 && replies[i-1].kind == pgmsg.ParameterDescription {
			kept = append(kept, reply)
		}
	}
	return kept
}

type wireCase struct {
	sequence wireMessages
	want     string // how the replies start
}

// wireRules are the rules that hold for any statement that returns one row, such as one, and for any
// that fails when it runs, such as failing.
func wireRules(one, failing string) map[string]wireCase {
	const insert, copyIn = "INSERT INTO t VALUES (1)", "COPY t FROM STDIN"
	binaryResult := &pgproto3.Bind{PreparedStatement: "a", ResultFormatCodes: []int16{1}}
	return map[string]wireCase{
		"all is skipped until Sync":      {wireMessages{wireP("", "SELEC"), wireQ(one), wireH, wireS}, "EZZ"},
		"skipping after this statement":  {wireRun(failing, wireQ(insert), wireP("", one), wireH, wireS), "12EZZ"},
		"a failure rolls the batch back": {wireRun(insert, wireRun(failing, wireS)...), "12C12EZ"},
		"success commits at Sync only":   {wireRun(insert, wireRun(one, wireRun("SELECT 1/0", wireS)...)...), "12C12DC1EZ"},
		"replies lag requests":           {wireRun("SELECT 2", wireS, wireQ(one), wireQ("SELECT 3")), "12DCZTDCZTDCZ"},
		"Describe and Close": {wireMessages{
			wireP("a", one), wireD(pgmsg.Statement, "a"), wireB("p", "a"), wireD(pgmsg.Portal, "p"), wireC(pgmsg.Portal, "p"), wireC(pgmsg.Statement, "a"), wireC(pgmsg.Statement, "a"), wireS, wireD(pgmsg.Statement, "a"), wireS,
		}, "1tT2T333ZEZ"},
		"a limit equal to the count": {wireMessages{wireP("", one), wireB("", ""), wireE("", 1), wireE("", 1), wireE("", 0), wireS}, "12DsCCZ"},
		"binary without Describe":    {wireMessages{wireP("a", one), wireS, binaryResult, wireE("", 0), wireS}, "1Z2DCZ"},
		"Sync during COPY":           {wireRun(copyIn, wireS, wireData("1\n"), wireDone, wireS, wireQ(one)), "12GCZTDCZ"},
		"COPY fails at once":         {wireRun("COPY closed FROM STDIN", wireS, wireData("1\n"), wireDone, wireS, wireQ(one)), "12GEZZTDCZ"},
		"COPY fails before it asks":  {wireRun("COPY nowhere FROM STDIN", wireS, wireData("1\n"), wireDone, wireS, wireQ(one)), "12EZZTDCZ"},
		"COPY fails on its data":     {wireRun(copyIn, wireS, wireData("x\n"), wireS, wireDone, wireS, wireQ(one)), "12GEZZTDCZ"},
		"COPY among statements": {wireMessages{
			wireQ(copyIn + ";" + one + ";" + copyIn), wireData("1\n"), wireDone, wireData("2\n"), wireDone, wireQ(one),
		}, "GCTDCGCZTDCZ"},
		"COPY abandoned":   {wireMessages{wireQ(one + ";" + copyIn + ";" + one), &pgproto3.CopyFail{Message: "no"}, wireData("late"), wireQ(one)}, "TDCGEZTDCZ"},
		"DEALLOCATE":       {wireMessages{wireP("a", one), wireS, wireQ("DEALLOCATE a"), wireB("", "a"), wireS}, "1ZCZEZ"},
		"DEALLOCATE, late": {append(wireMessages{wireP("a", one)}, wireRun("DEALLOCATE a", wireP("a", "SELECT 2"), wireB("", "a"), wireE("", 0), wireS)...), "112C12DCZ"},
		"DEALLOCATE ALL":   {wireMessages{wireP("a", one), wireS, wireQ("DEALLOCATE ALL"), wireB("", "a"), wireS}, "1ZCZEZ"},
		"DISCARD ALL":      {wireMessages{wireP("a", one), wireS, wireQ("DISCARD ALL"), wireP("a", one), wireS}, "1ZCZ1Z"},
		"a skipped DEALLOCATE": {
			append(wireMessages{wireP("a", one), wireS, wireP("", "SELEC")}, wireRun("DEALLOCATE a", wireS, wireB("", "a"), wireE("", 0), wireS)...), "1ZEZ2DCZ",
		},
		"a name in use":               {wireMessages{wireP("a", "SELECT 2"), wireP("a", one), wireS, wireP("b", one), wireP("b", "SELECT 2"), wireS}, "1EZ1EZ"},
		"Query ends the unnamed":      {wireMessages{wireP("", "SELECT 2"), wireS, wireQ(one), wireB("", ""), wireS}, "1ZTDCZEZ"},
		"a failed Parse ends it":      {wireMessages{wireP("", one), wireS, wireP("", "SELEC"), wireS, wireB("", ""), wireS}, "1ZEZEZ"},
		"portals die at Sync":         {wireMessages{wireP("", one), wireB("p", ""), wireS, wireE("p", 0), wireS}, "12ZEZ"},
		"but not in a transaction":    {wireMessages{wireQ("BEGIN"), wireP("", one), wireB("p", ""), wireS, wireE("p", 0), wireS}, "CZ12ZDCZ"},
		"an error at Sync":            {wireRun("INSERT INTO t VALUES (1), (1)", wireRun(one, wireS)...), "12C12DCEZ"},
		"an aborted transaction":      {wireMessages{wireQ("BEGIN;" + insert), wireQ(failing), wireQ(one), wireP("", one), wireS, wireQ("COMMIT")}, "CCZEZEZEZCZ"},
		"a savepoint recovers":        {wireMessages{wireQ("BEGIN;" + insert + "; SAVEPOINT s"), wireQ(failing), wireQ("ROLLBACK TO s; " + one + "; COMMIT")}, "CCCZEZCTDCCZ"},
		"an unused parameter":         {wireMessages{&pgproto3.Parse{Query: one, ParameterOIDs: []uint32{0}}, wireS}, "EZ"},
		"two commands in a Parse":     {wireMessages{wireP("", one+";"+one), wireS}, "EZ"},
		"a failure among statements":  {wireMessages{wireQ(insert + ";" + failing + "; INSERT INTO t VALUES (2)")}, "CEZ"},
		"a failure at the commit":     {wireMessages{wireQ("INSERT INTO t VALUES (1), (1);" + one), wireQ(one + "; INSERT INTO t VALUES (1), (1)")}, "CTDEZTDCEZ"},
		"a later failure":             {wireMessages{wireQ(insert + ";" + one + "; SELECT 1/0")}, "CTDCEZ"},
		"COMMIT among statements":     {wireMessages{wireQ(insert + "; COMMIT; INSERT INTO t VALUES (2);" + failing)}, "CNCCEZ"},
		"BEGIN among statements":      {wireMessages{wireQ(insert + "; BEGIN;" + one), wireQ("ROLLBACK")}, "CCTDCZCZ"},
		"a BEGIN that fails":          {wireMessages{wireQ(insert + ";" + one + "; BEGIN ISOLATION LEVEL SERIALIZABLE")}, "CTDCEZ"},
		"a CTE like the function":     {wireMessages{wireQ("WITH z AS (SELECT), xaxa_explain(a, b) AS (SELECT 1, 2) TABLE xaxa_explain;" + one)}, "TDCTDCZ"},
		"syntax comes first":          {wireMessages{wireQ(insert + "; COMMIT;" + one + "; SELEC")}, "EZ"},
		"an implicit block for LOCK":  {wireMessages{wireQ("LOCK t; SET LOCAL work_mem = '8MB';" + one + "; VACUUM t")}, "CCTDCEZ"},
		"Query after unsynced writes": {wireRun(insert, wireQ(one), wireQ("SELECT 1/0")), "12CTDCZEZ"},
	}
}

func TestWireRules(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		d := newDifferential(t, db)
		for kind, rules := range map[string]map[string]wireCase{
			"plain": wireRules(plainTwins.Replace(localRow), plainTwins.Replace(localFails)),
			"local": wireRules(localRow, localFails),
		} {
			for name, rule := range rules {
				t.Run(kind+"/"+name, func(t *testing.T) {
					got := strings.ReplaceAll(d.compare(t, rule.sequence), "TE", "E")
					require.Equal(t, rule.want, got[:len(rule.want)])
				})
			}
		}
	})
}

// randomSequence makes messages that often fit together, and often do not.
func randomSequence(random *rand.Rand, local bool) (sequence wireMessages) {
	statements := []string{
		"SELECT generate_series(1, 3)", "SELECT count(*) FROM t WHERE x BETWEEN 1 AND 5", "SELECT 1/(x-x) FROM generate_series(1, 1) x", "SELEC", "",
		"INSERT INTO t SELECT coalesce(max(x), 0) + 1 FROM t", "INSERT INTO t SELECT coalesce(max(x), 0) + 1 FROM t",
		"BEGIN", "BEGIN", "COMMIT", "ROLLBACK", "SAVEPOINT s", "ROLLBACK TO s", "COMMIT AND CHAIN",
		"DEALLOCATE a", "DEALLOCATE ALL", "PREPARE b AS SELECT 7", "COPY t TO STDOUT", "SELECT $1::text",
	}
	if local {
		statements = append(statements, localRow, localRow, localRow, localRow, localEmpty, localFails, localFails, localParam, localSyntax)
	} else {
		statements = append(statements, "DISCARD ALL", "EXECUTE a", "LISTEN c", "NOTIFY c", "SET application_name = 'a'", "SET standard_conforming_strings = off")
	}
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	bind := func(portal, name string) *pgproto3.Bind {
		b := wireB(portal, name)
		b.ResultFormatCodes = []int16{int16(random.IntN(2))}
		if random.IntN(10) == 0 {
			b.Parameters = [][]byte{[]byte("value")}
		}
		return b
	}
	for range 2 + random.IntN(12) {
		name, portal, rows := pick("", "", "a", "b"), pick("", "", "p"), uint32(random.IntN(3))
		kind := pick("S", "P")[0]
		subject := map[byte]string{pgmsg.Statement: name, pgmsg.Portal: portal}[kind]
		choices := []wireMessages{
			{wireS}, {wireS}, {wireS}, {wireH},
			{wireQ(pick(statements...))},
			{wireQ(pick(statements...)), wireS},
			{wireQ(pick(statements...) + ";" + pick(statements...) + ";" + pick(statements...))},
			{wireP(name, pick(statements...))},
			{wireP(name, pick(statements...)), bind(portal, name), wireE(portal, rows)},
			{wireP(name, pick(statements...)), bind(portal, name), wireD(kind, subject), wireE(portal, rows), wireS},
			{bind(portal, name)}, {wireE(portal, rows)}, {wireD(kind, subject)}, {wireC(kind, subject)},
			wireRun(pick("COPY t FROM STDIN", "COPY closed FROM STDIN"), wireS, wireData(pick("70\n", "x\n")), wireDone, wireS),
			{wireQ("COPY t FROM STDIN;" + pick(statements...)), wireData(pick("80\n", "x\n")), wireDone},
		}
		sequence = append(sequence, choices[random.IntN(len(choices))]...)
	}
	return sequence
}

// syncedBeforeQueries puts a Sync between an Execute and a Query. From PostgreSQL 18 on an Execute
// leaves a transaction open across a Query, which one that the server never sees cannot do.
func syncedBeforeQueries(sequence wireMessages) (synced wireMessages) {
	executed := false
	for _, message := range sequence {
		switch message.(type) {
		case *pgproto3.Execute:
			executed = true
		case *pgproto3.Sync:
			executed = false
		case *pgproto3.Query:
			if executed {
				synced, executed = append(synced, wireS), false
			}
		}
		synced = append(synced, message)
	}
	return synced
}

// compareRandom compares as many random sequences as given, or as XAXA_SEEDS says.
func (d *differential) compareRandom(t *testing.T, seeds uint64) {
	t.Helper()
	if more, err := strconv.ParseUint(os.Getenv("XAXA_SEEDS"), 10, 32); err == nil {
		seeds = more
	}
	for seed := range seeds {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			local := seed%4 != 0
			sequence := randomSequence(rand.New(rand.NewPCG(seed, 0)), local)
			if local && d.direct.Server.Major >= 18 {
				sequence = syncedBeforeQueries(sequence)
			}
			d.compare(t, sequence)
		})
	}
}

func TestRandomSequences(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) { newDifferential(t, db).compareRandom(t, 150) })
}
