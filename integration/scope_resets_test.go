package integration

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestAStatementThatChangedNoTableOfAModelLeavesIt(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db = db.Via(testbed.Serve(t, db.Addr).Addr)
		r := db.NewRole(t, testbed.SCRAM)
		names := strings.NewReplacer("$r", r.User, "$owner", db.User)
		db.Exec(t, numbersTable("t", 1000)+names.Replace(`CREATE SCHEMA AUTHORIZATION $r; CREATE TABLE $r.t (x int); ALTER TABLE $r.t OWNER TO $r;
			CREATE MATERIALIZED VIEW m AS TABLE t; CREATE TABLE parts (x int) PARTITION BY RANGE (x);
			CREATE TABLE part1 PARTITION OF parts FOR VALUES FROM (0) TO (2000); INSERT INTO parts TABLE t; CREATE TABLE other (x int)`))
		const view = "CREATE OR REPLACE VIEW v AS SELECT x FROM public.t"
		db.Exec(t, view)
		owner, other := db.Connect(t), r.With("client_min_messages", "error").Connect(t)
		for _, table := range []string{"t", "public.t", "v", "m", "parts"} {
			teachCount(t, owner, table)
		}
		taught := observationsSeen(t, owner)
		for _, sql := range []string{
			"DROP SCHEMA IF EXISTS nosuch", "DROP SCHEMA IF EXISTS $owner CASCADE", "DROP TABLE IF EXISTS nosuch.t", "DROP TABLE IF EXISTS $owner.t CASCADE",
			"TRUNCATE t", "TRUNCATE t CASCADE", "ALTER TABLE IF EXISTS $owner.t RENAME TO v", "ALTER TABLE t RENAME TO u; ALTER TABLE u RENAME TO t",
			"DROP POLICY IF EXISTS p ON public.t", "DROP TYPE IF EXISTS nosuch CASCADE", "DO $$ BEGIN IF false THEN TRUNCATE public.t; END IF; END $$",
			"DROP TABLE IF EXISTS $owner.t; COMMIT; BEGIN", "COMMIT", "DROP TABLE t", "CREATE TABLE t (); DROP TABLE t", "DROP OWNED BY $r",
			"DROP OWNED BY $r; COMMIT; BEGIN", "COMMIT", "BEGIN; DROP SCHEMA IF EXISTS nosuch CASCADE; COMMIT AND CHAIN", "COMMIT",
		} {
			runSQL(t, other, names.Replace(sql))
			require.Equal(t, taught, observationsSeen(t, owner), sql)
		}
		for _, sql := range []string{
			"CREATE TABLE IF NOT EXISTS t ()", "CREATE SCHEMA IF NOT EXISTS public", view,
			"ALTER TABLE t SET SCHEMA public", "ALTER TABLE t ADD COLUMN y int", "VACUUM FULL t", "ALTER TABLE t SET (fillfactor = 90)", "CREATE INDEX ON t (x)",
			"CREATE TABLE part2 PARTITION OF parts FOR VALUES FROM (2000) TO (3000)", "CREATE TABLE copied AS TABLE t", "DROP TABLE other CASCADE",
			"GRANT USAGE ON SCHEMA public TO PUBLIC", "DROP ROLE IF EXISTS nosuch", "DROP DATABASE IF EXISTS nosuch", "ALTER ROLE $owner SUPERUSER",
		} {
			runSQL(t, owner, names.Replace(sql))
			require.Equal(t, taught, observationsSeen(t, owner), sql)
		}
	})
}

func TestAHiddenTableDoesNotResetTheOneThatHidesIt(t *testing.T) {
	t.Parallel()
	_, db, proxy := newGrid(t)
	db.Exec(t, "CREATE SCHEMA a; GRANT USAGE ON SCHEMA a TO PUBLIC; CREATE SCHEMA closed;"+numbersTable("a.grid", 1000)+numbersTable("closed.grid", 0))
	r := db.NewRole(t, testbed.SCRAM)
	hidden, passedOver := r.With("search_path", "a,public"), r.With("search_path", "closed,public")
	teachCount(t, hidden.Connect(t), "grid")
	teachCount(t, passedOver.Connect(t), "grid")
	db.Exec(t, "TRUNCATE public.grid")
	assert.False(t, knowsCount(t, passedOver.Connect(t), "grid"))
	proxy.Restart(t)
	assert.True(t, knowsCount(t, hidden.Via(proxy.Addr).Connect(t), "grid"))
}

// Each case is set up afresh in the schemas a and b, behind xaxa's back. The reader searches b, then a.
var redefinitions = []struct{ setup, read, change string }{
	{numbersTable("b.t", 0), "a.t", "ALTER SCHEMA a RENAME TO old; ALTER SCHEMA b RENAME TO a"},
	{numbersTable("b.t", 0), "a.t", "ALTER TABLE a.t SET SCHEMA public; ALTER TABLE b.t SET SCHEMA a; DROP TABLE public.t"},
	{"", "t", "ALTER TABLE a.t RENAME TO u"},
	{"", "t", "CREATE TABLE b.t (x int)"},
	{"", "t", "SELECT 1 AS x INTO b.t"},
	{"CREATE TABLE b.u (x int)", "t", "ALTER TABLE b.u RENAME TO t"},
	{numbersTable("b.t", 0), "t", "DROP TABLE b.t"},
	{numbersTable("b.t", 0), "t", "REVOKE USAGE ON SCHEMA b FROM PUBLIC"},
	{"ALTER TABLE a.t ADD y int", "t", "ALTER TABLE a.t RENAME x TO z; ALTER TABLE a.t RENAME y TO x"},
	{"", "t", "ALTER TABLE a.t DROP x, ADD x int"},
	{"", "t", "ALTER TABLE a.t ALTER x TYPE int USING x * 2"},
	{"CREATE VIEW a.v AS TABLE a.t", "v", "CREATE OR REPLACE VIEW a.v AS SELECT x FROM a.t WHERE x < 150"},
	{"CREATE VIEW a.v AS TABLE a.t; CREATE VIEW a.w AS TABLE a.v", "w", "TRUNCATE a.t"},
	{"CREATE VIEW a.v AS TABLE a.t", "v", "DROP TABLE a.t CASCADE"},
	{"CREATE MATERIALIZED VIEW a.m AS TABLE a.t", "m", "DROP TABLE a.t CASCADE"},
	{"CREATE MATERIALIZED VIEW a.m AS TABLE a.t", "m", "REFRESH MATERIALIZED VIEW a.m"},
	{"CREATE MATERIALIZED VIEW a.m AS TABLE a.t; CREATE UNIQUE INDEX ON a.m (x)", "m", "REFRESH MATERIALIZED VIEW CONCURRENTLY a.m"},
	{"CREATE TABLE a.k (id int PRIMARY KEY); ALTER TABLE a.t ADD id int REFERENCES a.k", "t", "TRUNCATE a.k CASCADE"},
	{"CREATE DOMAIN a.n AS int; ALTER TABLE a.t ALTER x TYPE a.n", "t", "DROP DOMAIN a.n CASCADE"},
	{"ALTER TABLE a.t OWNER TO $r", "t", "DROP OWNED BY $r"},
	{partitioned, "p", "ALTER TABLE a.p DETACH PARTITION a.t"},
	{partitioned + "CREATE TABLE a.u (x int)", "p", "ALTER TABLE a.p ATTACH PARTITION a.u FOR VALUES FROM (-9) TO (0)"},
	{partitioned, "p", "TRUNCATE a.t"},
	{partitioned, "p", "DROP TABLE a.t"},
	{partitioned, "t", "TRUNCATE a.p"},
	{numbersTable("a.u", 500), "t", "ALTER TABLE a.u INHERIT a.t"},
	{"", "t", "ALTER TABLE a.t ENABLE ROW LEVEL SECURITY"},
	{guarded, "t", "ALTER POLICY p ON a.t USING (x < 150)"},
	{guarded, "t", "CREATE POLICY q ON a.t USING (true)"},
	{guarded, "t", "DROP POLICY p ON a.t"},
	{guarded, "t", "ALTER TABLE a.t OWNER TO $r"},
	{guarded, "t", "CREATE OR REPLACE FUNCTION a.most() RETURNS int RETURN 150"},
	{guarded, "t", "ALTER ROLE $r BYPASSRLS"},
	{guarded + "CREATE POLICY q ON a.t TO pg_monitor USING (true)", "t", "GRANT pg_monitor TO $r"},
	{"", "t", "DO $$ BEGIN TRUNCATE a.t; END $$"},
	{"", "t", "DO $$ BEGIN EXECUTE 'TRUNCATE a.' || 't'; END $$"},
	{"CREATE VIEW a.v AS TABLE a.t", "v", "BEGIN; TRUNCATE a.t; COMMIT AND CHAIN"},
}

const (
	partitioned = "CREATE TABLE a.p (x int) PARTITION BY RANGE (x); ALTER TABLE a.p ATTACH PARTITION a.t FOR VALUES FROM (0) TO (2000);"
	guarded     = "CREATE FUNCTION a.most() RETURNS int RETURN 250; ALTER TABLE a.t ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON a.t USING (x <= a.most());"
)

func TestAModelDoesNotAnswerForANameThatMeansOtherRows(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, direct testbed.DB) {
		db := direct.Via(testbed.Serve(t, direct.Addr).Addr)
		r := db.NewRole(t, testbed.SCRAM)
		names := strings.NewReplacer("$r", r.User)
		backstage, owner, reader := direct.Connect(t), db.Connect(t), r.With("search_path", "b,a").Connect(t)
		for _, c := range redefinitions {
			runSQL(t, backstage, names.Replace(`DROP SCHEMA IF EXISTS a, b, old CASCADE; CREATE SCHEMA a; CREATE SCHEMA b; ALTER ROLE $r NOBYPASSRLS;`+
				numbersTable("a.t", 1000)+c.setup+`; GRANT USAGE ON SCHEMA a, b TO PUBLIC; GRANT SELECT ON ALL TABLES IN SCHEMA a, b TO PUBLIC`))
			runSQL(t, owner, "DROP TABLE IF EXISTS nosuch") // xaxa reads the catalog again.
			teachCount(t, reader, c.read)
			require.True(t, knowsCount(t, reader, c.read), c.change)
			if !strings.Contains(c.change, "COMMIT") {
				runSQL(t, owner, names.Replace("BEGIN; "+c.change+"; ROLLBACK"))
				require.True(t, knowsCount(t, reader, c.read), c.change)
			}
			runSQL(t, owner, names.Replace(c.change))
			assert.False(t, knowsCount(t, reader, c.read), c.change)
			runScript(t, owner, "ROLLBACK | DISCARD ALL")
		}
	})
}

func TestTablesThatXaxaNeverSawAreFollowedToo(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	conn := db.Connect(t)
	direct.Exec(t, numbersTable("t", 1000)+numbersTable("u", 1000)+"CREATE VIEW v AS TABLE u")
	teachCount(t, conn, "t")
	teachCount(t, conn, "v")
	runSQL(t, conn, "DROP TABLE IF EXISTS u CASCADE")
	assert.False(t, knowsCount(t, conn, "v"))
	assert.True(t, knowsCount(t, conn, "t"))
}

func TestADefinitionIsTakenAtItsWordIfTheCatalogIsClosed(t *testing.T) {
	t.Parallel()
	direct, db, proxy := newGrid(t)
	r := db.NewRole(t, testbed.SCRAM)
	direct.Exec(t, "REVOKE SELECT ON pg_policy FROM PUBLIC")
	conn := r.Connect(t)
	teachCount(t, conn, "grid")
	runSQL(t, conn, "DROP TABLE IF EXISTS nosuch.grid")
	assert.True(t, knowsCount(t, conn, "grid"))
	runSQL(t, conn, "TRUNCATE grid")
	assert.False(t, knowsCount(t, conn, "grid"))
	assert.Contains(t, proxy.Log(), "did not answer")
}

func TestAChainedDefinitionResetsOnlyOnce(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	conn := db.Connect(t)
	runSQL(t, conn, "BEGIN; ALTER TABLE grid ENABLE ROW LEVEL SECURITY; COMMIT AND CHAIN")
	runSQL(t, conn, "COMMIT")
	teachCount(t, conn, "grid")
	runSQL(t, conn, "DROP POLICY IF EXISTS nosuch ON grid")
	assert.True(t, knowsCount(t, conn, "grid"))
}

func TestADefinitionCountsThoughItsClientLeavesAtOnce(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	conn := db.Connect(t)
	teachCount(t, conn, "grid")
	frontend := db.Connect(t).PgConn().Frontend()
	frontend.Send(&pgproto3.Query{String: "TRUNCATE grid"})
	frontend.Send(&pgproto3.Terminate{})
	require.NoError(t, frontend.Flush())
	testbed.Eventually(t, "the reset", func() bool { return !knowsCount(t, conn, "grid") })
}

func TestRenamedDatabasesAndRolesAndTwoPhaseCommits(t *testing.T) {
	t.Parallel()
	server := testbed.NewServer(t, pgtemp.Options{Settings: map[string]string{"max_prepared_transactions": "2"}})
	db := server.NewDB(t).Via(testbed.Serve(t, server.Addr()).Addr)
	admin := server.NewDB(t).Via(db.Addr).Connect(t)
	db.Exec(t, numbersTable("t", 1000))
	conn := db.Connect(t)
	teachCount(t, conn, "t")
	db.Exec(t, "BEGIN; TRUNCATE t; PREPARE TRANSACTION 'a'")
	db.Exec(t, "ROLLBACK PREPARED 'a'")
	db.Exec(t, "BEGIN; TRUNCATE t; PREPARE TRANSACTION 'b'")
	assert.True(t, knowsCount(t, conn, "t"))
	db.Exec(t, "COMMIT PREPARED 'b'")
	assert.False(t, knowsCount(t, conn, "t"))

	r := db.NewRole(t, testbed.SCRAM)
	older := r.Connect(t)
	teachCount(t, older, "t")
	runSQL(t, admin, fmt.Sprintf("ALTER ROLE %s RENAME TO old; CREATE ROLE %[1]s LOGIN PASSWORD '%s'", r.User, r.Password))
	runSQL(t, older, countOf("t"))
	newer := r.Connect(t)
	assert.Zero(t, observationsSeen(t, newer))
	assert.Contains(t, refusalOf(t, older, "SHOW AGGREGATE MODELS").Message, "renamed")

	teachCount(t, conn, "t")
	require.NoError(t, errors.Join(conn.Close(t.Context()), older.Close(t.Context()), newer.Close(t.Context())))
	runSQL(t, admin, "ALTER DATABASE "+db.Name+" RENAME TO old")
	runSQL(t, admin, "CREATE DATABASE "+db.Name)
	assert.Zero(t, observationsSeen(t, db.Connect(t)))
}
