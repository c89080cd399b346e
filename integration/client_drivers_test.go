package integration

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// A driverProgram is the command line of a program in testdata/clients. Each takes a task:
//
//	explain    teach LESSONS in every way of using the driver, and print each way's explanation
//	relay      do what has nothing to do with xaxa, and print all that comes back
//	wrappers   prepare the queries, print their values, run the change, and print them again
type driverProgram []string

func (p driverProgram) run(t *testing.T, db testbed.DB, args ...string) string {
	t.Helper()
	var lessons []string
	for _, l := range clientLessons() {
		lessons = append(lessons, fmt.Sprintf("%v,%v,%v", l[0], l[1], l[2]))
	}
	cache, err := pgtemp.CacheDir()
	require.NoError(t, err)
	cmd := testbed.Command(t, p[0], slices.Concat(p[1:], args)...)
	cmd.Env = append(slices.Concat(cmd.Env, db.Env()),
		"TZ=America/Chicago", "LESSONS="+strings.Join(lessons, " "),
		"NODE_PATH="+filepath.Join(cache, "node", "node_modules"), "PYTHONUTF8=1", "PYTHONOPTIMIZE=")
	return testbed.Run(t, cmd).OK(t)
}

// test runs the tasks that all drivers have.
func (p driverProgram) test(t *testing.T, db testbed.DB, ways ...string) {
	t.Run("explain", func(t *testing.T) { requireWays(t, p.run(t, db, "explain"), ways...) })
	t.Run("relay", func(t *testing.T) {
		want := p.run(t, db.Via(db.Server.Addr()), "relay")
		require.Contains(t, want, "57014", "the program did not reach its cancelled query")
		require.Equal(t, want, p.run(t, db, "relay"))
	})
}

func TestClientPsycopg(t *testing.T) {
	t.Parallel()
	python := testbed.Tool(t, "python3")
	if exec.Command(python, "-c", "import psycopg").Run() != nil {
		python = "/usr/bin/python3" // Debian's packages are for this one.
	}
	program, db := driverProgram{python, "testdata/clients/psycopg_client.py"}, clientDB(t)
	program.test(t, db, "autocommit", "transaction", "binary", "client_side", "many", "pipeline", "named_cursor")
	t.Run("wrappers", func(t *testing.T) { program.testWrappers(t, db) })
}

func TestClientJDBC(t *testing.T) {
	t.Parallel()
	jar, classes := cmp.Or(os.Getenv("XAXA_JDBC_JAR"), "/usr/share/java/postgresql.jar"), t.TempDir()
	java := []string{testbed.Tool(t, "java"), "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Dfile.encoding=UTF-8"}
	sources, err := filepath.Glob("testdata/clients/*.java")
	require.NoError(t, err)
	javac := slices.Concat(java[1:], []string{"-m", "jdk.compiler/com.sun.tools.javac.Main", "-cp", jar, "-d", classes}, sources)
	testbed.Run(t, testbed.Command(t, java[0], javac...)).OK(t)

	program, db := driverProgram(append(java, "-cp", jar+":"+classes, "JdbcClient")), clientDB(t)
	program.test(t, db, "autocommit", "fetch_size", "always_binary", "never_prepared", "simple", "autosave", "decimals")
	t.Run("wrappers", func(t *testing.T) { program.testWrappers(t, db) })
}

func TestClientNode(t *testing.T) {
	t.Parallel()
	program := driverProgram{testbed.Tool(t, "node"), "testdata/clients/node_client.js"}
	program.test(t, clientDB(t), "unnamed", "named", "binary", "row_limit", "transaction", "pool")
}

// biWrappers are what BI tools put around the SQL that a user types. Each gives the curve's last value.
var biWrappers = []string{
	// Tableau
	"SELECT MAX(\"Custom SQL Query\".\"value_to\") AS \"max:value_to:ok\", SUM(1) AS \"cnt:Custom SQL Query:ok\"\n" +
		"FROM (\n  %s\n) \"Custom SQL Query\"\nHAVING (COUNT(1) > 0)",
	// Power BI
	`select "_"."a0"
from 
(
    select max("rows"."value_to") as "a0"
    from 
    (
        select "_"."radius_to", "_"."value_to"
        from 
        (
            select "radius_to", "value_to" from (%s) "$Table"
        ) "_"
        where "_"."radius_to" < 1 and "_"."radius_to" >= 0
    ) "rows"
) "_"
where not "_"."a0" is null
limit 1000001`,
	// Superset
	"SELECT value_to AS value_to, aggregate AS aggregate \nFROM (%s\n) AS virtual_table \nWHERE radius_to > 0 ORDER BY radius_to DESC \n LIMIT 1",
}

// testWrappers triples the data between two rounds of the same prepared statements.
func (p driverProgram) testWrappers(t *testing.T, db testbed.DB) {
	query := "SELECT sum(v) FROM points WHERE sqrt(power(x - 0.5, 2) + power(y - 0.5, 2)) < 0.2"
	measure := "EXPLAIN AGGREGATE (ANALYZE) " + query
	db.Exec(t, measure)
	args := []string{"wrappers", "UPDATE points SET v = 3 * v", "RESET AGGREGATE MODEL ALL", measure}
	for _, wrapper := range biWrappers {
		args = append(args, fmt.Sprintf(wrapper, "SELECT * FROM xaxa_explain($$ "+query+" $$)"))
	}
	rounds := strings.Split(strings.TrimSpace(p.run(t, db, args...)), "\n")
	require.Len(t, rounds, 2)
	for i, truth := range []float64{2 * clientTruth, 6 * clientTruth} {
		const runs = 7 // Both drivers prepare a statement on the server after five.
		values := strings.Fields(rounds[i])
		require.Len(t, values, runs*len(biWrappers))
		require.Len(t, slices.Compact(values), 1, "the wrappers disagree: %s", rounds[i])
		value, err := strconv.ParseFloat(values[0], 64)
		require.NoError(t, err)
		require.InEpsilon(t, truth, value, 0.05)
	}
}
