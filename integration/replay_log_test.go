package integration

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// loggedWay has what each format must escape: both quotes, a backslash, a line break and a comma.
const loggedWay = "it's \"é\",\n\t\\"

// sendHistory sends clientLessons in six ways, and four statements that write. Replay should find
// nothing else to run.
func sendHistory(t *testing.T, db testbed.DB) {
	t.Helper()
	ctx, lessons := testbed.Context(t), clientLessons()
	literal := strings.ReplaceAll(loggedWay, "'", "''")
	bound := strings.Replace(clientQuery("", "$1", "$2", "$3"), "''", "$4", 1)
	for i, logging := range []string{
		"-c log_statement=all",
		"-c log_min_duration_statement=0",
		"-c log_statement=all -c log_min_duration_statement=0 -c log_error_verbosity=verbose",
	} {
		conn := db.With("options", logging).Connect(t)
		exec := func(sql string, args ...any) {
			_, err := conn.Exec(ctx, sql, args...)
			require.NoError(t, err)
		}
		exec("PREPARE circle(float8, float8, float8) AS " + clientQuery(literal, "$1", "$2", "$3"))
		for j := i; j < len(lessons); j += 3 {
			l := lessons[j]
			query := clientQuery(literal, l[0], l[1], l[2])
			switch j / 3 {
			case 0:
				exec("/* a; comment */\n" + strings.ReplaceAll(query, " AND", " -- why\n\tAND"))
			case 1:
				exec(bound, l[0], l[1], l[2], loggedWay)
			case 2:
				exec(fmt.Sprintf("EXECUTE circle(%v, %v, %v)", l[0], l[1], l[2]))
			case 3:
				exec(`BEGIN;declare "c" cursor with hold for ` + query + `;fetch 100 in "c";close "c";COMMIT`)
			case 4: // Without their types, the server cannot multiply these parameters.
				typed := clientQuery(literal, l[0], l[1], "$1 * $2")
				require.NoError(t, conn.PgConn().ExecParams(ctx, typed, [][]byte{fmt.Append(nil, l[2]), []byte("1")},
					[]uint32{pgtype.Float8OID, pgtype.Int4OID}, nil, nil).Read().Err)
			default:
				exec("INSERT INTO audit VALUES (1); " + query)
				exec("INSERT INTO audit " + clientQuery("insert", 0.5, 0.5, 0.1))
				exec("DELETE FROM audit WHERE n > ("+clientQuery("delete", "$1", "$2", "$3")+")", 0.5, 0.5, 0.4)
				exec("WITH gone AS (DELETE FROM audit WHERE n = 0 RETURNING n) " + clientQuery("cte", 0.5, 0.5, 0.1))
			}
		}
		_, err := conn.Exec(ctx, "SELECT mistake(")
		require.Error(t, err)
	}
}

// collectLogs waits until the server has written all three logs up to now, and returns them by extension.
func collectLogs(t *testing.T, db testbed.DB, marker string) map[string][]byte {
	t.Helper()
	db.Exec(t, "DO $$BEGIN RAISE LOG '"+marker+"'; END$$")
	logs := map[string][]byte{}
	for _, extension := range []string{"log", "csv", "json"} {
		testbed.Eventually(t, "the "+extension+" file", func() bool {
			logs[extension], _ = os.ReadFile(filepath.Join(db.Server.DataDir, "log", "server."+extension)) // It may not be there yet.
			return bytes.Contains(logs[extension], []byte(marker)) && bytes.HasSuffix(logs[extension], []byte("\n"))
		})
	}
	return logs
}

func gzipBytes(t *testing.T, data []byte) []byte {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write(data)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return out.Bytes()
}

func TestReplayRealLogs(t *testing.T) {
	for major, prefix := range map[int]string{15: "%m [%p] %q%u@%d ", 18: "%t [%p]: [%l-1] user=%u,db=%d,app=%a,client=%h "} {
		t.Run(fmt.Sprint("pg", major), func(t *testing.T) {
			t.Parallel()
			db := testbed.NewServer(t, pgtemp.Options{Major: major, Settings: map[string]string{
				"logging_collector": "on", "log_destination": "stderr,csvlog,jsonlog", "log_filename": "server.log", "log_line_prefix": prefix,
			}}).NewDB(t)
			other := db.NewRole(t, testbed.SCRAM)
			db.Exec(t, clientTable+"; CREATE TABLE audit (n bigint); GRANT SELECT ON points TO PUBLIC; ALTER ROLE "+other.User+" SET log_statement = 'all'")
			sendHistory(t, db)
			other.Exec(t, clientQuery("other", 0.5, 0.5, 0.1))
			proxied := db.Via(testbed.Serve(t, db.Addr).Addr)
			other.Via(proxied.Addr).Exec(t, "EXPLAIN AGGREGATE (ANALYZE) "+clientQuery("ladder", 0.5, 0.5, 0.1))
			logs := collectLogs(t, db, "end of history")

			for extension, log := range logs {
				dry := testbed.Xaxa(t, "replay", "--dry-run", writeHistory(t, "log.1.gz", gzipBytes(t, log)))
				require.Empty(t, dry.Stderr, extension)
				require.Contains(t, dry.OK(t), "Would run 17 queries of 2 templates", extension)
				require.Contains(t, dry.Stdout, " 1  "+other.User+" on "+db.Name, extension)

				proxied.Exec(t, "RESET AGGREGATE MODEL ALL")
				out := replayInto(t, proxied.With("options", "-c log_statement=all"), writeHistory(t, "server."+extension, log),
					"--log-user", db.User, "--log-database", db.Name).OK(t)
				require.Contains(t, out, "Learned 16 queries of 1 template, for role postgres on database "+db.Name, extension)
				require.Contains(t, out, " 4  changes data", extension)
				require.Contains(t, out, " 1  another user's", extension)
				literal := strings.ReplaceAll(loggedWay, "'", "''")
				requireLearned(t, "é", proxied.Psql(t, "-Atc", explainJSON+clientQuery(literal, 0.5, 0.5, 0.2)))
			}

			replayed := string(collectLogs(t, db, "end of replay")["log"][len(logs["log"]):])
			require.NotRegexp(t, `(?i)insert|delete|audit|commit`, replayed)
			require.GreaterOrEqual(t, strings.Count(replayed, "BEGIN READ ONLY"), 3*clientLessonCount)
			require.Equal(t, "2\n", db.Psql(t, "-Atc", "SELECT count(*) FROM audit"))
		})
	}
}

func TestReplayRealPlans(t *testing.T) {
	db := testbed.NewServer(t, pgtemp.Options{Major: 18, Settings: map[string]string{
		"logging_collector": "on", "log_destination": "stderr,csvlog,jsonlog", "log_filename": "server.log",
	}}).NewDB(t)
	db.Exec(t, clientTable)
	ctx, conn := testbed.Context(t), db.Connect(t)
	bound := clientQuery("", "$1", "$2", "$3") + " -- why\n\tAND v > 0"
	for i, format := range []string{"text", "json", "yaml", "xml"} {
		_, err := conn.Exec(ctx, "LOAD 'auto_explain'; SET auto_explain.log_min_duration = 0; SET auto_explain.log_format = "+format)
		require.NoError(t, err)
		_, err = conn.Exec(ctx, bound, 0.5, 0.5, float64(i+1)/10)
		require.NoError(t, err)
	}
	for extension, log := range collectLogs(t, db, "end of plans") {
		dry := testbed.Xaxa(t, "replay", "--dry-run", writeHistory(t, "server."+extension, log))
		require.Empty(t, dry.Stderr, extension)
		require.Contains(t, dry.OK(t), "Would run 4 queries of 1 template", extension)
		require.Contains(t, dry.Stdout, "AND v > 0", extension)
	}
}
