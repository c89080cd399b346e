package integration

import (
	"math"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// demoTemp returns a TMPDIR that the user who runs PostgreSQL can reach, and that must be left empty.
func demoTemp(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "xaxa-test-")
	require.NoError(t, err)
	require.NoError(t, os.Chmod(dir, 0o755))
	t.Cleanup(func() {
		left, err := os.ReadDir(dir)
		assert.NoError(t, err)
		assert.Empty(t, left)
		assert.NoError(t, os.RemoveAll(dir))
	})
	return dir
}

var demoComparison = regexp.MustCompile(`(?m)^ +[\d.]+ +([\d,.]+) +\S+ to \S+ +([\d,.]+) +[-+][\d.]+%$`)

func TestDemoOnce(t *testing.T) {
	dir := demoTemp(t)
	cmd := testbed.Command(t, testbed.Binary(t), "demo", "--once", "--queries", "60")
	cmd.Dir = dir
	cmd.Env = append(cmd.Env, "TMPDIR="+dir, "XAXA_DSN=meant for replay", "PGSSLMODE=require",
		"PGOPTIONS=-c default_transaction_read_only=on", "PGCLIENTENCODING=LATIN1")
	result := testbed.Run(t, cmd)
	out := result.OK(t)
	requireFitsTerminal(t, out+result.Stderr)
	assert.Contains(t, out, "count(*) on crimes within 1.5 miles of lat 41.88, lon -87.63")
	assert.Equal(t, 2, strings.Count(out, "from 60 observations"))

	rows := demoComparison.FindAllStringSubmatch(out, -1)
	require.Len(t, rows, 20, out)
	assert.Less(t, strings.Index(out, "from a survey"), strings.Index(out, "GROUP BY"))
	near := 0
	for i, row := range rows {
		estimate, _ := strconv.ParseFloat(strings.ReplaceAll(row[1], ",", ""), 64)
		truth, _ := strconv.ParseFloat(strings.ReplaceAll(row[2], ",", ""), 64)
		if i < 10 { // These are of the survey and the histogram.
			assert.InEpsilon(t, truth, estimate, 0.03, out)
		} else if math.Abs(estimate/truth-1) < 0.2 {
			near++
		}
	}
	assert.Greater(t, near, 5, out)
}

func TestDemoStaysUntilInterrupted(t *testing.T) {
	demo := testbed.Start(t, []string{"TMPDIR=" + demoTemp(t)}, testbed.Binary(t), "demo", "--stay", "--queries", "20")
	demo.WaitLog(t, "Ctrl-C stops")
	join := regexp.MustCompile(`(?s)PGPASSWORD=(\S+) psql postgres://(\w+)@(\S+)/(\w+)\n.*try:\n(.*;)`).FindStringSubmatch(demo.Log())
	require.NotNil(t, join)
	db := testbed.DB{Password: join[1], User: join[2], Addr: join[3], Name: join[4]}
	assert.Contains(t, db.TryPsql(t, join[5], "-v", "ON_ERROR_STOP=1").OK(t), "actual")

	conn := db.Connect(t)
	var server string
	require.NoError(t, conn.QueryRow(testbed.Context(t), "SELECT '127.0.0.1:' || inet_server_port()").Scan(&server))
	runSQL(t, conn, "BEGIN")
	demo.Signal(t, os.Interrupt)
	assert.Zero(t, demo.Wait(t))
	_, err := new(net.Dialer).DialContext(testbed.Context(t), "tcp", server)
	assert.Error(t, err, "PostgreSQL is still running")
}

func TestDemoInterruptedEarlyLeavesNothing(t *testing.T) {
	demo := testbed.Start(t, []string{"TMPDIR=" + demoTemp(t)}, testbed.Binary(t), "demo", "--once")
	demo.WaitLog(t, "Loading")
	demo.Signal(t, os.Interrupt)
	assert.Equal(t, 1, demo.Wait(t))
	assert.Contains(t, demo.Log(), "interrupted")
}

func TestDemoHarmsNoGivenDatabase(t *testing.T) {
	db := testbed.NewDB(t)
	db.Exec(t, "CREATE TABLE calls AS SELECT 'mine' AS note")
	for want, dsn := range map[string]string{
		"leads to PostgreSQL itself":       db.URL(),
		"has a table of that name already": db.Via(testbed.Serve(t, db.Addr).Addr).URL(),
		"is not a valid connection string": "postgres://u:" + db.Password + "@[",
	} {
		result := testbed.Xaxa(t, "demo", "--dsn", dsn)
		assert.Equal(t, 1, result.Code)
		assert.Contains(t, result.Stderr, want)
		assert.NotContains(t, result.Stderr, db.Password)
	}
	assert.Equal(t, "mine||1\n", db.Psql(t, "-Atc", "SELECT note, to_regclass('crimes'), (SELECT count(*) FROM pg_extension) FROM calls"))
}
