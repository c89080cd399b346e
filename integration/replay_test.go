package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func writeHistory(t *testing.T, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return path
}

func writeQueries(t *testing.T, queries ...string) string {
	t.Helper()
	return writeHistory(t, "queries.sql", []byte(strings.Join(queries, ";\n")))
}

func replayInto(t *testing.T, db testbed.DB, args ...string) testbed.Result {
	t.Helper()
	return testbed.Xaxa(t, append([]string{"replay", "--dsn", db.URL(), "--rate", "1000"}, args...)...)
}

// circleWhere is a recognized query with one more condition.
func circleWhere(condition string) string {
	return clientQuery("", 0.5, 0.5, 0.1) + " AND " + condition
}

func TestReplayWindowsFiles(t *testing.T) {
	db := clientDB(t)
	text := "-- Abfragen für Zürich\r\n"
	for _, l := range clientLessons() {
		text += strings.ReplaceAll(clientQuery("Zürich", l[0], l[1], l[2]), " WHERE", " -- größer\r\nWHERE") + ";\r\n"
	}
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8 with BOM": unicode.UTF8BOM, "ANSI": charmap.Windows1252,
		"Unicode": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "Unicode big endian": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	} {
		data, err := enc.NewEncoder().Bytes([]byte(text))
		require.NoError(t, err)
		args := []string{writeHistory(t, "My Queries.SQL", data)}
		if name == "ANSI" {
			refused := replayInto(t, db, args...)
			require.Contains(t, refused.Stderr, "My Queries.SQL:2: the text is not UTF-8: name the file's encoding")
			require.Equal(t, 1, refused.Code)
			args = append(args, "--encoding", "windows-1252")
		}
		db.Exec(t, "RESET AGGREGATE MODEL ALL")
		require.Contains(t, replayInto(t, db, args...).OK(t), "Skipped 0 statements", name)
		requireLearned(t, "Zürich", db.Psql(t, "-Atc", explainJSON+clientQuery("Zürich", 0.5, 0.5, 0.2)))
	}
}

func TestReplayGoesOnAndHarmsNothing(t *testing.T) {
	db := clientDB(t)
	// A view hides what its query calls, so only the server can stop these three.
	db.Exec(t, `CREATE TABLE audit (n int);
		CREATE FUNCTION note() RETURNS bool LANGUAGE sql AS 'INSERT INTO audit VALUES (1) RETURNING true';
		CREATE VIEW writing AS SELECT * FROM points WHERE note();
		CREATE VIEW slow AS SELECT * FROM points WHERE pg_sleep(100) IS NOT NULL;
		CREATE VIEW fatal AS SELECT * FROM points WHERE pg_terminate_backend(pg_backend_pid())`)
	from := func(table string) string { return strings.Replace(circleWhere("true"), "points", table, 1) }
	file := writeQueries(t,
		clientQuery("good", 0.5, 0.5, 0.1),
		"SELECT count(*) FROM points WHERE way = 'open",
		from("writing"), from("slow"), from("fatal"), from("missing"),
		circleWhere("note()"),
		strings.Replace(clientQuery("empty", 9, 9, 0.1), "count(*)", "avg(v)", 1),
		"SET default_transaction_read_only = off",
		"TRUNCATE points",
		clientQuery("good", 0.5, 0.5, 0.2),
	)
	result := replayInto(t, db, file, "--timeout", "1s")
	require.Contains(t, result.OK(t), "Learned 2 queries of 1 template")
	require.Contains(t, result.Stdout, "Skipped 9 statements")
	for _, reason := range []string{"could not be read", "ran longer than --timeout", "failed: the connection was lost", "its answer is NULL"} {
		require.Contains(t, result.Stdout, " 1  "+reason)
	}
	require.Contains(t, result.Stdout, "note()")
	for line, problem := range map[int]string{2: "unterminated", 3: "read-only transaction", 4: "statement timeout", 5: "57P01", 6: `"missing" does not exist`} {
		require.Regexp(t, fmt.Sprintf(`queries.sql:%d: .*%s`, line, problem), result.Stderr)
	}
	require.Equal(t, "0|1600\n", db.Psql(t, "-Atc", "SELECT (SELECT count(*) FROM audit), count(*) FROM points"))
}

func TestReplaySaysWhenNothingCanBeLearned(t *testing.T) {
	db := testbed.NewDB(t)
	db.Exec(t, clientTable)
	file := writeQueries(t, circleWhere("true"))
	frozen := db.Via(testbed.Serve(t, db.Addr, "--freeze", "--roles", db.User).Addr)
	for want, result := range map[string]testbed.Result{
		"is not a xaxa proxy":            replayInto(t, db, file),
		"--freeze":                       replayInto(t, frozen, file),
		"will not learn from this login": replayInto(t, frozen.NewRole(t, testbed.SCRAM), file),
		"no query succeeded":             replayInto(t, frozen.With("search_path", "elsewhere"), file),
		"password authentication failed": replayInto(t, frozen.With("password", "mistaken"), file),
		"found no statement":             replayInto(t, frozen, writeQueries(t, "[1] LOG:  Anweisung: SELECT 1")),
		"no such file":                   replayInto(t, frozen, file+".missing"),
		"is a directory":                 replayInto(t, frozen, t.TempDir()),
		"--rate must":                    replayInto(t, frozen, file, "--rate", "0"),
		"or --dry-run":                   testbed.Xaxa(t, "replay", file),
	} {
		require.NotZero(t, result.Code, want)
		require.Contains(t, result.Stderr, want)
		require.NotContains(t, result.Stdout, "Learned 1")
		require.NotContains(t, result.Stderr, db.Password)
	}
}

func TestReplayKeepsItsRateAndStopsOnInterrupt(t *testing.T) {
	db := clientDB(t)
	file := writeQueries(t, circleWhere("v > 0"), circleWhere("v > 1"), circleWhere("v < 3"))
	replay := testbed.Start(t, []string{"XAXA_DSN=" + db.URL()}, testbed.Binary(t), "replay", file, "--rate", "0.001")
	replay.WaitLog(t, "1 of 3")
	testbed.Eventually(t, "the first query to be learned", func() bool { return db.Psql(t, "-Atc", "SHOW AGGREGATE MODELS") != "" })
	replay.Signal(t, os.Interrupt)
	require.Equal(t, 1, replay.Wait(t))
	require.Contains(t, replay.Log(), "Learned 1 query")
	require.Contains(t, replay.Log(), " 2  not run")
}
