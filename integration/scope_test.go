package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestAnotherRoleOrDatabaseGetsNothing(t *testing.T) {
	t.Parallel()
	direct, db, proxy := newGrid(t)
	alice, bob := db.NewRole(t, testbed.SCRAM), db.NewRole(t, testbed.SCRAM)
	taught, other := alice.Connect(t), bob.Connect(t)
	teachGrid(t, taught)
	require.InEpsilon(t, 201, gridEstimate(t, taught), 0.1)

	requireNothingKnown(t, other)
	requireNothingKnown(t, db.Connect(t))
	elsewhere := alice
	elsewhere.Name = direct.Server.NewDB(t).Name
	requireNothingKnown(t, elsewhere.Connect(t))

	var id string
	require.NoError(t, taught.QueryRow(t.Context(), "SHOW AGGREGATE MODELS").Scan(&id, nil, nil, nil, nil, nil))
	assert.Equal(t, "42704", refusalOf(t, other, "RESET AGGREGATE MODEL '"+id+"'").Code)
	runSQL(t, other, "RESET AGGREGATE MODEL ALL")
	assert.EqualValues(t, gridLessons, observationsSeen(t, alice.Connect(t)))

	_, metrics := proxy.Get(t, "/metrics")
	assert.NotContains(t, metrics+proxy.Log(), "grid")
	assert.NotContains(t, metrics+proxy.Log(), alice.Password)

	_, err := taught.Exec(t.Context(), "RESET AGGREGATE MODEL $1", id)
	require.NoError(t, err)
	assert.Zero(t, observationsSeen(t, taught))
}

func TestAnotherTenantGetsNothing(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db.Exec(t, gridSetup+`; ALTER TABLE grid ENABLE ROW LEVEL SECURITY;
			CREATE POLICY own ON grid USING (tenant = current_setting('app.tenant', true))`)
		app := db.NewRole(t, testbed.SCRAM).Via(testbed.Serve(t, db.Addr).Addr)
		conn := app.Connect(t)
		runSQL(t, conn, "SET app.tenant = 'a'")
		teachGrid(t, conn)
		require.InEpsilon(t, 51, gridEstimate(t, conn), 0.15)

		runSQL(t, conn, "SET app.tenant = 'b'") // As a pool would hand the connection on.
		requireNothingKnown(t, conn)
		requireNothingKnown(t, app.Connect(t))
		requireNothingKnown(t, app.With("options", "-c app.tenant=b").Connect(t))
		assert.Equal(t, "55000", refusalOf(t, app.With("app.tenant", "a").Connect(t), "SET app.tenant = b; "+gridExplain).Code)

		teachGrid(t, conn)
		assert.InEpsilon(t, 150, gridEstimate(t, conn), 0.15)
		assert.InEpsilon(t, 51, gridEstimate(t, app.With("options", "--App.Tenant=a").Connect(t)), 0.15)

		app.EachMode(t, func(t *testing.T, conn *pgx.Conn) {
			require.NoError(t, pgx.BeginFunc(t.Context(), conn, func(tx pgx.Tx) error {
				_, err := tx.Exec(t.Context(), "SELECT set_config($1, $2, $3)", "app.tenant", "a", true)
				assert.InEpsilon(t, 51, gridEstimate(t, conn), 0.15)
				return err
			}))
			requireNothingKnown(t, conn)
		})
	})
}

// TestScopeFollowsTheServer takes PostgreSQL's word, after each script, for whether the settings
// are those that were taught, and requires that the model is visible just then.
func TestScopeFollowsTheServer(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db.Exec(t, gridSetup)
		other := db.NewRole(t, testbed.SCRAM).User
		db = db.With("options", "-c app.tenant=7").Via(testbed.Serve(t, db.Addr).Addr)
		settings := func(conn *pgx.Conn) (text string) {
			require.NoError(t, conn.QueryRow(t.Context(),
				"SELECT concat_ws('|', session_user, current_user, current_setting('search_path'), current_setting('app.tenant'))").Scan(&text))
			return text
		}
		first := db.Connect(t)
		teachGrid(t, first)
		taught := settings(first)

		for _, script := range []string{
			"SET ROLE other", "SET ROLE other | RESET ROLE", "SET ROLE other | SET ROLE NONE", `SET role TO "other" | RESET ALL`,
			"SET ROLE postgres", "SET SESSION AUTHORIZATION other", "SET SESSION AUTHORIZATION 'other' | SET SESSION AUTHORIZATION DEFAULT",
			"SET ROLE other | SET SESSION SESSION AUTHORIZATION other | RESET SESSION AUTHORIZATION",
			"SET search_path = pg_catalog, public", "SET SCHEMA 'public' | SET search_path TO DEFAULT",
			"SET app.tenant = 8", "SET App.\"Tenant\" TO 007", "SET app.tenant = '007'", "SET app.tenant = 8 | RESET app.tenant",
			"SET app.tenant = 8 | RESET ALL", "SET app.tenant = 8; SET ROLE other | DISCARD ALL", "SET app.tenant = ''",
			"BEGIN | SET ROLE other | ROLLBACK", "BEGIN | SET ROLE other | COMMIT", "BEGIN | SET LOCAL ROLE other", "BEGIN | SET LOCAL ROLE other | END",
			"BEGIN | SET app.tenant = 8 | SET LOCAL app.tenant = 7", "BEGIN | SET app.tenant = 8 | SET LOCAL app.tenant = 7 | COMMIT",
			"BEGIN | SET LOCAL app.tenant = 8 | SET app.tenant FROM CURRENT | COMMIT", "SET LOCAL app.tenant = 8",
			"BEGIN | SET app.tenant = 8 | SELECT 1/0 | COMMIT", "SET app.tenant = 8; SELECT 1/0", "SET app.tenant = 8; COMMIT; SELECT 1/0", "SET ROLE nobody_at_all",
			"BEGIN | SAVEPOINT a | SET ROLE other | ROLLBACK TO a | COMMIT", "BEGIN | SAVEPOINT a | SET ROLE other | RELEASE a | COMMIT",
			"BEGIN | SAVEPOINT a | SET app.tenant = 8 | SAVEPOINT a | SET app.tenant = 7 | SELECT 1/0 | ROLLBACK WORK TO SAVEPOINT a",
			"BEGIN | SAVEPOINT a | SET app.tenant = 8 | SAVEPOINT a | RELEASE a | ROLLBACK TO a", "BEGIN | SET LOCAL app.tenant = 8 | COMMIT AND CHAIN",
			"SELECT set_config('app.tenant', '8', false)", "SELECT set_config('app.tenant', '8', true)",
			"SET app.tenant = 8 | SELECT 1, pg_catalog.set_config('APP.tenant', (3 + 4)::text, 'f') AS t",
			"BEGIN | SELECT set_config('role', 'other', true), set_config('work_mem', '5MB', false)",
			"PREPARE p(text) AS SELECT set_config('app.tenant', $1, false)", "PREPARE p(text) AS SELECT set_config('app.tenant', $1, false) | EXECUTE p('8')",
			"SET statement_timeout = 0; SET extra_float_digits = 3; SET application_name = 'BI'; SET SESSION TIME ZONE 'Asia/Tokyo'; SET DateStyle = ISO",
			"SET SESSION CHARACTERISTICS AS TRANSACTION READ ONLY; SET NAMES 'UTF8' | BEGIN | SET TRANSACTION ISOLATION LEVEL SERIALIZABLE | SET CONSTRAINTS ALL DEFERRED",
			"CREATE TEMP TABLE set_items (x int) | INSERT INTO set_items (x) VALUES (1)",
			"SELECT set_config('bytea_output', 'hex', false) FROM pg_settings WHERE name = 'bytea_output'",
			"BEGIN | CREATE FUNCTION set_nothing() RETURNS text RETURN set_config('app.tenant', '8', false) | DO $$ BEGIN UPDATE grid SET x = x WHERE false; END $$",
		} {
			for _, extended := range []bool{false, true} {
				conn := db.Connect(t)
				for sql := range strings.SplitSeq(strings.ReplaceAll(script, "other", other), "|") {
					if extended && !strings.Contains(sql, ";") {
						_, _ = conn.PgConn().ExecParams(t.Context(), sql, nil, nil, nil, nil).Close()
					} else {
						_ = conn.PgConn().Exec(t.Context(), sql).Close()
					}
				}
				assert.Equal(t, settings(conn) == taught, observationsSeen(t, conn) > 0, script)
				runSQL(t, conn, "ROLLBACK")
				require.NoError(t, conn.Close(t.Context()))
			}
		}
	})
}

func TestAChangeThatCannotBeFollowedStopsBoth(t *testing.T) {
	t.Parallel()
	direct, db, proxy := newGrid(t, "--max-prepared", "4")
	other := db.NewRole(t, testbed.SCRAM).User
	direct.Exec(t, fmt.Sprintf(`CREATE FUNCTION set_tenant(text) RETURNS text RETURN set_config('app.tenant', $1, false);
		CREATE PROCEDURE "appSetTenant"(text) BEGIN ATOMIC SELECT set_config('app.tenant', $1, false); END;
		CREATE FUNCTION become() RETURNS text RETURN set_config('role', '%s', false)`, other))
	scripts := map[string]string{
		"SELECT set_config('app.tenant', tenant, false) FROM grid":                                       "set_config",
		"SELECT set_config('app.' || 'tenant', 'a', false)":                                              "set_config",
		"UPDATE pg_settings SET setting = 'x' WHERE false":                                               "changed a setting",
		"DO $$ BEGIN EXECUTE 'SET app.tenant = a'; END $$":                                               "DO block",
		"SELECT set_tenant('a')":                                                                         "set_tenant()",
		`CALL public."appSetTenant"('a')`:                                                                "appSetTenant()",
		"PREPARE p AS SELECT set_config('a.b', 'c', false); EXPLAIN (ANALYZE) EXECUTE p":                 "changed a setting",
		"PREPARE p AS SELECT set_config('a.b', 'c', false); CREATE TEMP TABLE z AS EXECUTE p":            "changed a setting",
		"PREPARE p AS SELECT count(*) FROM grid WHERE tenant = $1; EXECUTE p(set_tenant('a'))":           "changed a setting",
		"BEGIN; DECLARE k CURSOR FOR SELECT set_config('a.b', 'c', false); SET a.b = d; FETCH k; COMMIT": "changed a setting",
		"DO $$ BEGIN EXECUTE 'se' || 't a.b = c'; END $$":                                                "DO block",
		"SELECT become()": "role changed",
		"SELECT '" + strings.Repeat("x", 1<<20) + "', Set_Config('app.tenant', 'a', false)":                                                     "1 MiB",
		"SELECT '" + strings.Repeat("x", 1<<20) + "'; SET app.tenant = 'a'":                                                                     "1 MiB",
		strings.NewReplacer("@", " AS SELECT set_config('a.b', 'c', false);").Replace("PREPARE a@ PREPARE b@ PREPARE c@ PREPARE d@ PREPARE e@"): "--max-prepared",
	}
	for script, reason := range scripts {
		conn := db.Connect(t)
		runSQL(t, conn, script)
		runSQL(t, conn, gridQuery)
		for _, sql := range []string{gridExplain, "SHOW AGGREGATE MODELS", "EXPLAIN AGGREGATE (ANALYZE) " + gridQuery} {
			refusal := refusalOf(t, conn, sql)
			assert.Equal(t, "55000", refusal.Code)
			assert.Contains(t, refusal.Message, reason)
		}
	}
	assert.EqualValues(t, len(scripts), proxy.Metric(t, `xaxa_observations_dropped_total{reason="scope_unknown"}`))

	conn := db.Connect(t)
	require.Equal(t, "late", refusalOf(t, conn, "DO $$ BEGIN SET app.tenant = a; COMMIT; RAISE 'late'; END $$").Message)
	assert.Contains(t, refusalOf(t, conn, "SHOW AGGREGATE MODELS").Message, "may have committed")

	conn = db.Connect(t)
	runSQL(t, conn, "SELECT set_tenant('a')")
	runSQL(t, conn, "DISCARD ALL")
	runSQL(t, conn, gridQuery)
	assert.EqualValues(t, 1, observationsSeen(t, conn))
}

func TestPrivateResultsAreNotLearned(t *testing.T) {
	t.Parallel()
	_, db, _ := newGrid(t)
	for script, learned := range map[string]int64{
		"BEGIN; INSERT INTO grid VALUES (0)":                              0,
		"BEGIN; WITH d AS (DELETE FROM grid RETURNING 1) SELECT 1":        0,
		"BEGIN; PREPARE d AS DELETE FROM grid; EXPLAIN ANALYZE EXECUTE d": 0,
		"BEGIN; SAVEPOINT s; DELETE FROM grid; RELEASE s":                 0,
		"BEGIN; SAVEPOINT s; DELETE FROM grid; ROLLBACK TO s":             1,
		"BEGIN; INSERT INTO grid VALUES (0); COMMIT; BEGIN":               1,
		"CREATE TEMP TABLE grid (x float8)":                               0,
		"CREATE TABLE pg_temp.grid (x float8)":                            0,
		"SELECT 500 x INTO TEMPORARY grid":                                0,
		"CREATE TEMP TABLE g (x float8); ALTER TABLE g RENAME TO grid":    0,
		"CREATE TEMP TABLE grid (x float8); DROP TABLE grid":              1,
		"CREATE TEMP TABLE grid (x float8) ON COMMIT DROP":                1,
		"CREATE TEMP TABLE grid (x float8); DISCARD TEMP":                 1,
		"CREATE TEMP TABLE unrelated (x float8)":                          1,
		"CREATE TEMP TABLE g (x float8); CREATE VIEW grid AS TABLE \"g\"": 0,
	} {
		conn := db.Connect(t)
		runSQL(t, conn, "RESET AGGREGATE MODEL ALL")
		runSQL(t, conn, script)
		runSQL(t, conn, gridQuery)
		assert.Equal(t, learned, observationsSeen(t, conn), script)
		runSQL(t, conn, "ROLLBACK")
	}
}

func TestPooledRolesShare(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	db.Exec(t, gridSetup)
	alice, bob, eve := db.NewRole(t, testbed.SCRAM), db.NewRole(t, testbed.SCRAM), db.NewRole(t, testbed.SCRAM)
	addr := testbed.Serve(t, db.Addr, "--pool-roles", alice.User+","+bob.User).Addr
	conn := alice.Via(addr).Connect(t)
	teachGrid(t, conn)
	assert.InDelta(t, gridEstimate(t, conn), gridEstimate(t, bob.Via(addr).Connect(t)), 0)
	requireNothingKnown(t, eve.Via(addr).Connect(t))
	requireNothingKnown(t, bob.Via(addr).With("options", "-c app.tenant=b").Connect(t))
}

func TestARefusalForPrivilegeRemovesTheModel(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	db.NewRole(t, testbed.SCRAM).EachMode(t, func(t *testing.T, conn *pgx.Conn) {
		direct.Exec(t, "GRANT SELECT ON grid TO PUBLIC")
		teachGrid(t, conn)
		require.EqualValues(t, gridLessons, observationsSeen(t, conn))
		direct.Exec(t, "REVOKE SELECT ON grid FROM PUBLIC")
		_, err := conn.Exec(t.Context(), "SELECT count(*) FROM grid WHERE x BETWEEN $1 AND $2", 1.0, 2.0)
		require.ErrorContains(t, err, "42501")
		assert.Zero(t, observationsSeen(t, conn))
	})
}

func TestTruncateAndDropResetModelsOnceCommitted(t *testing.T) {
	t.Parallel()
	direct, db, _ := newGrid(t)
	analyst, owner := db.NewRole(t, testbed.SCRAM).Connect(t), db.Connect(t)
	for script, reset := range map[string]bool{
		"TRUNCATE grid": true, `DROP TABLE IF EXISTS nothing, public."grid" CASCADE`: true, "BEGIN; TRUNCATE TABLE ONLY grid; COMMIT": true,
		"ALTER TABLE grid RENAME TO old; DROP TABLE old": true, "DROP SCHEMA public CASCADE; CREATE SCHEMA public; GRANT USAGE ON SCHEMA public TO PUBLIC": true,
		"BEGIN; TRUNCATE grid; ROLLBACK": false, "BEGIN; SAVEPOINT s; DROP TABLE grid; ROLLBACK TO s; COMMIT": false,
		"CREATE TEMP TABLE grid (); TRUNCATE grid; DROP TABLE grid": false, "CREATE TABLE other (); DROP TABLE other": false,
	} {
		direct.Exec(t, "DROP TABLE IF EXISTS grid; "+gridSetup)
		runSQL(t, analyst, gridQuery)
		require.Positive(t, observationsSeen(t, analyst))
		runSQL(t, owner, script)
		assert.Equal(t, reset, observationsSeen(t, analyst) == 0, script)
	}
}

func TestFiltersAndFreeze(t *testing.T) {
	t.Parallel()
	direct, db, proxy := newGrid(t)
	conn := db.Connect(t)
	teachGrid(t, conn)
	proxy.Stop(t)

	role := direct.NewRole(t, testbed.SCRAM)
	proxy = testbed.Serve(t, direct.Addr, "--state-dir", proxy.StateDir, "--freeze", "--roles", db.User, "--databases", db.Name)
	conn = direct.Via(proxy.Addr).Connect(t)
	runSQL(t, conn, gridQuery+"; EXPLAIN AGGREGATE (ANALYZE)")
	assert.EqualValues(t, gridLessons, observationsSeen(t, conn))
	assert.Contains(t, refusalOf(t, conn, "EXPLAIN AGGREGATE SELECT count(*) FROM unseen WHERE abs(x - 1) < 2").Hint, "--freeze")
	assert.Contains(t, refusalOf(t, role.Via(proxy.Addr).Connect(t), gridExplain).Hint, "--roles")
	assert.Contains(t, refusalOf(t, direct.Server.NewDB(t).Via(proxy.Addr).Connect(t), gridExplain).Hint, "--databases")
}
