package integration

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/learner"
)

// countOf is a query that gives 201 on a table of the numbers 1 to 1,000.
func countOf(table string) string {
	return "SELECT count(*) FROM " + table + " WHERE x BETWEEN 100 AND 300"
}

// numbersTable makes a table of the numbers from 1 to n, that everybody may read.
func numbersTable(name string, n int) string {
	return fmt.Sprintf("CREATE TABLE %s AS SELECT x FROM generate_series(1, %d) x; GRANT ALL ON %[1]s TO PUBLIC;", name, n)
}

func teachCount(t *testing.T, conn *pgx.Conn, table string) {
	t.Helper()
	runSQL(t, conn, "EXPLAIN AGGREGATE (ANALYZE) "+countOf(table))
}

// explainedCount returns the estimate of countOf, or false if xaxa says that it does not know.
func explainedCount(t *testing.T, conn *pgx.Conn, table string) (float64, bool) {
	t.Helper()
	var explanation struct{ Aggregates []struct{ Estimate float64 } }
	err := conn.QueryRow(testbed.Context(t), "EXPLAIN AGGREGATE (FORMAT JSON) "+countOf(table), pgx.QueryExecModeExec).Scan(&explanation)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == "55000" {
		return 0, false
	}
	require.NoError(t, err)
	return explanation.Aggregates[0].Estimate, true
}

func knowsCount(t *testing.T, conn *pgx.Conn, table string) bool {
	t.Helper()
	_, known := explainedCount(t, conn, table)
	return known
}

// runScript sends each part between bars as a Query. Any of them may fail.
func runScript(t *testing.T, conn *pgx.Conn, script string) {
	t.Helper()
	for sql := range strings.SplitSeq(script, " | ") {
		_ = conn.PgConn().Exec(testbed.Context(t), sql).Close()
	}
}

const tenantPolicy = `ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON t USING (x <= current_setting('app.tenant', true)::int);`

func TestDefaultsArePartOfTheScope(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db.Exec(t, numbersTable("t", 1000)+tenantPolicy+"CREATE SCHEMA b; GRANT USAGE ON SCHEMA b TO PUBLIC;"+numbersTable("b.t", 0))
		addr := testbed.Serve(t, db.Addr).Addr
		for _, change := range []string{
			"ALTER ROLE $r SET app.tenant = 150", "ALTER ROLE $r RESET ALL", `ALTER ROLE $r IN DATABASE $d SET "App.Tenant" = 150`,
			"ALTER ROLE $r SET search_path = b", "ALTER DATABASE $d SET app.other = 1",
		} {
			r := db.NewRole(t, testbed.SCRAM).Via(addr)
			names := strings.NewReplacer("$r", r.User, "$d", db.Name)
			db.Exec(t, names.Replace("ALTER ROLE $r SET app.tenant = 1000"))
			older := r.Connect(t)
			teachCount(t, older, "t")
			require.True(t, knowsCount(t, r.Connect(t), "t"))

			db.Exec(t, names.Replace(change))
			teachCount(t, older, "t")
			assert.False(t, knowsCount(t, r.Connect(t), "t"), change)
			runScript(t, older, "SET app.tenant = 5 | DISCARD ALL")
			assert.True(t, knowsCount(t, older, "t"), change)
		}

		r, boss := db.NewRole(t, testbed.SCRAM).Via(addr), db.NewRole(t, testbed.SCRAM).User
		db.Exec(t, fmt.Sprintf("ALTER ROLE %s BYPASSRLS; GRANT %[1]s TO %s; ALTER ROLE %[2]s SET role = %[1]s", boss, r.User))
		conn := r.Connect(t)
		teachCount(t, conn, "t")
		runSQL(t, conn, "SET ROLE NONE")
		assert.False(t, knowsCount(t, conn, "t"))
		runSQL(t, conn, "SET ROLE "+boss)
		assert.True(t, knowsCount(t, conn, "t"), "the same role, wherever it came from")
	})
}

func TestQuestionsMeanTheSameOnAnyPathAndSurviveRefusal(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	r := db.NewRole(t, testbed.SCRAM)
	direct.Exec(t, `CREATE SCHEMA own; GRANT USAGE ON SCHEMA own TO PUBLIC;
		CREATE FUNCTION own.never(oid, oid) RETURNS bool RETURN false; CREATE OPERATOR own.= (FUNCTION = own.never, LEFTARG = oid, RIGHTARG = oid);
		CREATE FUNCTION own.current_setting(text, bool) RETURNS text RETURN 'same';
		ALTER ROLE `+r.User+` SET search_path = own, pg_catalog, public; ALTER ROLE `+r.User+` SET app.tenant = 1`)
	teachCount(t, r.Connect(t), "grid")
	require.True(t, knowsCount(t, r.Connect(t), "grid"))
	direct.Exec(t, "ALTER ROLE "+r.User+" SET app.tenant = 2")
	assert.False(t, knowsCount(t, r.Connect(t), "grid"))

	direct.Exec(t, "REVOKE SELECT ON pg_db_role_setting FROM PUBLIC")
	conn := r.Connect(t)
	runSQL(t, conn, gridQuery)
	assert.Contains(t, refusalOf(t, conn, gridExplain).Message, "default settings")
}

func TestASettingThatWasUndoneIsNotOneNeverSet(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db.Exec(t, numbersTable("t", 1000)+`CREATE FUNCTION set_tenant(text) RETURNS text RETURN set_config('app.tenant', $1, false)`)
		db = db.Via(testbed.Serve(t, db.Addr).Addr)
		teachCount(t, db.Connect(t), "t")
		for _, script := range []string{
			"SET app.tenant = 'a'; RESET app.tenant", "RESET app.tenant", "SET app.tenant TO DEFAULT", "SET app.tenant = a | RESET ALL",
			"SET app.tenant = a | DISCARD ALL", "BEGIN | SET app.tenant = a | ROLLBACK", "BEGIN | SET LOCAL app.tenant = a | COMMIT",
			"BEGIN | SAVEPOINT s | SET app.tenant = a | ROLLBACK TO s", "SET app.tenant = a; SELECT 1/0", "SELECT set_config('app.tenant', 'a', true)",
			"SELECT set_config('app.tenant', 'a', false)::int", "SELECT set_config('app.tenant', 'a', false), 1/0", "SET app.tenant = 1, 2",
			"SELECT set_config('app.tenant', 'a', true) FROM t WHERE x < 0", "SELECT set_config('app.tenant', 'a', true) FROM t",
			"SELECT set_tenant('a') | DISCARD ALL", "SELECT set_tenant('a')::int", "SELECT set_nothing('a')", "DO $$ BEGIN SET LOCAL app.tenant = a; END $$ | DISCARD ALL",
			"BEGIN | SELECT 1/0 | SET app.tenant = a | ROLLBACK", "CREATE FUNCTION pg_temp.f() RETURNS int SET app.tenant = a RETURN 1",
		} {
			conn := db.Connect(t)
			runScript(t, conn, script)
			var neverSet bool
			require.NoError(t, conn.QueryRow(t.Context(), "SELECT current_setting('app.tenant', true) IS NULL").Scan(&neverSet))
			assert.Equal(t, neverSet, knowsCount(t, conn, "t"), script)
			require.NoError(t, conn.Close(t.Context()))
		}
	})
}

func TestRequestsAddUpOnceTheirHeadersAreUnscoped(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t, "--unscoped-settings", "Request.Headers,request.p*")
	conn := db.Connect(t)
	request := func(user string, id int) {
		runSQL(t, conn, fmt.Sprintf(`BEGIN; SELECT set_config('request.headers', '{"x-request-id":"%d"}', true),
			set_config('request.path', '/%[1]d', true), set_config('request.jwt.claims', '{"sub":"%s"}', true)`, id, user))
	}
	for i := range gridLessons {
		request("ann", i)
		runSQL(t, conn, gridLesson(i)+"; COMMIT")
	}
	request("ann", -1)
	assert.EqualValues(t, gridLessons, observationsSeen(t, conn))
	runSQL(t, conn, "COMMIT")
	request("bo", -1)
	assert.Zero(t, observationsSeen(t, conn))
}

func TestAListOfColumnsIsNoCall(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	direct.Exec(t, `CREATE TABLE "Login" (id int)`)
	conn := db.Connect(t)
	teachCount(t, conn, "grid")
	for _, sql := range []string{
		`INSERT INTO "public"."Login" (id) VALUES (1)`, `INSERT INTO "Login" AS login (id) VALUES (1)`, `COPY public."Login" (id) TO STDOUT`,
		`WITH a (n) AS (SELECT 1), set_items (n) AS (SELECT 2) SELECT * FROM set_items`, `SELECT * FROM "Login" login (n), (VALUES (1)) set_a (n)`,
		`CREATE TABLE public.set_items (n) AS SELECT 1`, `DO $$ BEGIN INSERT INTO public."Login" (id) VALUES (1); END $$`,
	} {
		runSQL(t, conn, sql)
		require.True(t, knowsCount(t, conn, "grid"), sql)
	}
}

// releasedCounts returns the first release's template of countOf("t"), and observations of it.
func releasedCounts(text string) (old record.Template, observations []learner.Observation) {
	for radius := 10.0; radius <= 140; radius += 10 {
		observations = append(observations, learner.Observation{Center: []float64{200}, Radius: radius, Values: []float64{2*radius + 1}})
	}
	space := learner.Space{Metric: learner.Range, Dims: 1}
	return record.Template{Text: text, Space: space, Kinds: []learner.Kind{learner.Count}, Tables: []template.Table{{Name: "t"}}}, observations
}

// saveAsFirstRelease writes a model as the first release did for a role on PostgreSQL 15, whatever its defaults.
func saveAsFirstRelease(t *testing.T, dir string, r testbed.DB, old record.Template, observations []learner.Observation) {
	t.Helper()
	database := fmt.Sprintf("%q %q", "main", r.Name)
	key := sha256.Sum256(fmt.Appendf(nil, "%s role %q role %[2]q role %[2]q", database, r.User))
	scope := record.Scope{Database: database, Key: hex.EncodeToString(key[:])}
	saved := record.Model{Subject: record.Subject{Scope: scope, Released: &old}, Owner: scope}
	model, err := learner.New(old.Space, old.Kinds)
	require.NoError(t, err)
	for _, o := range observations {
		o.At = time.Now()
		require.NoError(t, model.Observe(o))
		saved.History.Add(record.Lesson{At: o.At})
	}
	saved.Snapshot, err = model.MarshalBinary()
	require.NoError(t, err)
	file, err := store.Open(dir, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	_, err = file.Load()
	require.NoError(t, err)
	name, _ := saved.Subject.Identify()
	require.NoError(t, file.Write([]store.Change{{Key: name, Data: saved.Encode()}}))
	require.NoError(t, file.Close())
}

func TestModelsOfTheFirstReleaseStayWithThoseWhoTaughtThem(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	db.Exec(t, numbersTable("t", 1000))
	plain, tenant := db.NewRole(t, testbed.SCRAM), db.NewRole(t, testbed.SCRAM)
	db.Exec(t, "ALTER ROLE "+tenant.User+" SET app.tenant = 1000")
	proxy := testbed.Serve(t, db.Addr, "--upstream-name", "main")
	owner := db.Via(proxy.Addr).Connect(t)
	teachCount(t, owner, "t")
	var text string
	require.NoError(t, owner.QueryRow(t.Context(), "SHOW AGGREGATE MODELS").Scan(nil, &text, nil, nil, nil, nil))
	proxy.Stop(t)
	old, observations := releasedCounts(text)
	saveAsFirstRelease(t, proxy.StateDir, plain, old, observations)
	saveAsFirstRelease(t, proxy.StateDir, tenant, old, observations)

	knowsAfter := func(r testbed.DB, change string) bool {
		db.Exec(t, "ALTER ROLE "+r.User+" "+change)
		return knowsCount(t, r.Via(proxy.Addr).Connect(t), "t")
	}
	proxy.Restart(t)
	require.True(t, knowsAfter(plain, "RESET ALL"))
	require.True(t, knowsAfter(tenant, "SET app.tenant = 1000"))
	proxy.Restart(t) // Now only the state file knows whose they are.
	assert.False(t, knowsAfter(plain, "SET app.tenant = 150"))
	assert.False(t, knowsAfter(tenant, "SET app.tenant = 150"))
	assert.False(t, knowsAfter(tenant, "RESET ALL"))
	assert.True(t, knowsAfter(plain, "RESET ALL"))
	assert.True(t, knowsAfter(tenant, "SET app.tenant = 1000"))
}
