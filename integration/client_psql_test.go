package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestClientPsql(t *testing.T) {
	db := clientDB(t)
	for _, way := range []struct{ name, setup, end string }{
		{"plain", "", ";\n"},
		{"transaction", `\set AUTOCOMMIT off` + "\n" + `\set ON_ERROR_ROLLBACK on`, ";\n"},
		{"cursor", `\set FETCH_COUNT 10`, ";\n"},
		{"combined", "", ` \; `},
		{"execute", "PREPARE circle(float8, float8, float8) AS " + clientQuery("execute", "$1", "$2", "$3") + ";", ";\n"},
	} {
		script := "\\o /dev/null\n" + way.setup + "\n"
		for _, l := range clientLessons() {
			if way.name == "execute" {
				script += fmt.Sprintf("EXECUTE circle(%v, %v, %v)%s", l[0], l[1], l[2], way.end)
			} else {
				script += clientQuery(way.name, l[0], l[1], l[2]) + way.end
			}
		}
		script += "SELECT;\n\\o\n" + explainJSON + clientQuery(way.name, 0.5, 0.5, 0.2) + ";\n"
		requireLearned(t, way.name, db.TryPsql(t, script, "-qAt", "-v", "ON_ERROR_STOP=1").OK(t))
	}

	question := clientQuery("plain", 0.5, 0.5, 0.2)
	text := db.Psql(t, "-c", "explain aggregate "+question)
	require.Contains(t, text, "count(*)")
	require.Contains(t, text, "90%")
	require.Contains(t, db.TryPsql(t, "EXPLAIN AGGREGATE (FORMAT TABLE) "+question+` \gdesc`, "-At").OK(t), "radius_from|double precision")
	require.Equal(t, "t\n", db.TryPsql(t, "SELECT max(radius_to) = 0.2 AS ok FROM xaxa_explain($$"+question+"$$) \\gset\n\\echo :ok").OK(t))
	require.Equal(t, "0.2\n", db.Psql(t, "-c", `\copy (SELECT max(radius_to) FROM xaxa_explain($$`+question+`$$)) TO STDOUT`))

	refused := db.TryPsql(t, "EXPLAIN AGGREGATE SELECT 1;\nSELECT 'goes on';", "-At", "-v", "VERBOSITY=verbose")
	require.Regexp(t, `(?s)ERROR:  0A000: .*HINT:  \w`, refused.Stderr)
	require.Equal(t, "goes on\n", refused.OK(t))
}

// pgTool runs one of PostgreSQL's programs on db, and returns its output.
func pgTool(t *testing.T, db testbed.DB, name string, args ...string) string {
	t.Helper()
	cmd := testbed.Command(t, testbed.Tool(t, name), args...)
	cmd.Env = append(cmd.Env, db.Env()...)
	return testbed.Run(t, cmd).OK(t)
}

// restrictKey is the random key that pg_dump puts in every dump.
var restrictKey = regexp.MustCompile(`(?m)^\\(un)?restrict .*$`)

func TestClientPgDump(t *testing.T) {
	proxied := clientDB(t)
	direct := proxied.Via(proxied.Server.Addr())
	direct.Exec(t, `
		CREATE TABLE notes (id serial PRIMARY KEY, body text, data bytea);
		INSERT INTO notes (body, data) VALUES (E'EXPLAIN AGGREGATE SELECT 1;\n\\.\n', '\x00ff'), (repeat('é', 300000), NULL);
		CREATE VIEW near AS `+clientQuery("view", 0.5, 0.5, 0.2)+`;
		CREATE FUNCTION one() RETURNS int LANGUAGE sql BEGIN ATOMIC SELECT 1; END;
		COMMENT ON TABLE notes IS 'SELECT * FROM xaxa_explain($$ SELECT 1 $$)';
		SELECT lo_from_bytea(4242, convert_to(repeat('large', 10000), 'UTF8'))`)
	dump := func(db testbed.DB, args ...string) string {
		return restrictKey.ReplaceAllString(pgTool(t, db, "pg_dump", args...), "")
	}
	want := dump(direct)
	require.Contains(t, want, "COPY public.notes")
	require.Equal(t, want, dump(proxied))
	require.Equal(t, dump(direct, "--inserts"), dump(proxied, "--inserts"))

	// A parallel dump shares a snapshot between connections. Restored, it is the same database.
	archive, restored := filepath.Join(t.TempDir(), "dump"), testbed.NewDB(t)
	pgTool(t, proxied, "pg_dump", "-Fd", "-j2", "-f", archive)
	pgTool(t, restored.Via(proxied.Addr), "pg_restore", "-j2", "-d", restored.Name, archive)
	require.Equal(t, want, dump(restored))
}

func TestClientPgbench(t *testing.T) {
	db := clientDB(t)
	pgTool(t, db, "pgbench", "-i", "-q")
	for _, mode := range []string{"simple", "extended", "prepared"} {
		require.Contains(t, pgTool(t, db, "pgbench", "-n", "-M", mode, "-c", "4", "-t", "25"), "actually processed: 100/100", mode)

		script := filepath.Join(t.TempDir(), "circle.sql")
		text := "\\set r random(50, 300) / 1000.0\n" + clientQuery(mode, 0.5, 0.5, ":r") + ";\nSHOW AGGREGATE MODELS;\n"
		if mode != "simple" {
			text = strings.Replace(text, "SELECT", "\\startpipeline\nSELECT", 1) + "\\endpipeline\n"
		}
		require.NoError(t, os.WriteFile(script, []byte(text), 0o600))
		pgTool(t, db, "pgbench", "-n", "-M", mode, "-t", fmt.Sprint(clientLessonCount), "--random-seed=1", "-f", script)
		requireLearned(t, mode, db.Psql(t, "-Atc", explainJSON+clientQuery(mode, 0.5, 0.5, 0.2)))
	}
	require.Equal(t, "300|t\n", db.Psql(t, "-Atc", "SELECT count(*), sum(delta) = (SELECT sum(abalance) FROM pgbench_accounts) FROM pgbench_history"))
}
