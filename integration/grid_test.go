package integration

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// The grid is a table small enough for tests that are about who learns what, not how well.
const (
	gridSetup = `CREATE TABLE grid AS SELECT x::float8, CASE WHEN x % 4 = 0 THEN 'a' ELSE 'b' END AS tenant FROM generate_series(1, 1000) x;
		GRANT ALL ON grid TO PUBLIC`
	gridQuery   = "SELECT count(*) FROM grid WHERE x BETWEEN 400 AND 600"
	gridExplain = "EXPLAIN AGGREGATE (FORMAT JSON) " + gridQuery
	gridLessons = 14
)

// newGrid returns a database with the grid, directly and through a new proxy.
func newGrid(t *testing.T, flags ...string) (direct, proxied testbed.DB, proxy *testbed.Proxy) {
	t.Helper()
	direct = testbed.NewDB(t)
	direct.Exec(t, gridSetup)
	proxy = testbed.Serve(t, direct.Addr, flags...)
	return direct, direct.Via(proxy.Addr), proxy
}

func gridLesson(i int) string {
	return fmt.Sprintf("SELECT count(*) FROM grid WHERE x BETWEEN %d AND %d", 490-9*i, 510+11*i)
}

func teachGrid(t *testing.T, conn *pgx.Conn) {
	t.Helper()
	for i := range gridLessons {
		runSQL(t, conn, gridLesson(i))
	}
}

// runSQL sends one Query.
func runSQL(t *testing.T, conn *pgx.Conn, sql string) {
	t.Helper()
	require.NoError(t, conn.PgConn().Exec(testbed.Context(t), sql).Close(), sql)
}

// refusalOf returns the error that a Query must give.
func refusalOf(t *testing.T, conn *pgx.Conn, sql string) *pgconn.PgError {
	t.Helper()
	var refusal *pgconn.PgError
	require.ErrorAs(t, conn.PgConn().Exec(testbed.Context(t), sql).Close(), &refusal, sql)
	return refusal
}

func gridEstimate(t *testing.T, conn *pgx.Conn) float64 {
	t.Helper()
	var explanation struct{ Aggregates []struct{ Estimate float64 } }
	require.NoError(t, conn.QueryRow(testbed.Context(t), gridExplain).Scan(&explanation))
	return explanation.Aggregates[0].Estimate
}

// observationsSeen sums the observations of the models that a connection is shown.
func observationsSeen(t *testing.T, conn *pgx.Conn) (sum int64) {
	t.Helper()
	rows, _ := conn.Query(testbed.Context(t), "SHOW AGGREGATE MODELS")
	var n int64
	_, err := pgx.ForEachRow(rows, []any{nil, nil, &n, nil, nil, nil}, func() error { sum += n; return nil })
	require.NoError(t, err)
	return sum
}

// requireNothingKnown checks every way of asking.
func requireNothingKnown(t *testing.T, conn *pgx.Conn) {
	t.Helper()
	require.Zero(t, observationsSeen(t, conn))
	for _, sql := range []string{gridExplain, "EXPLAIN AGGREGATE", "SELECT * FROM xaxa_explain($$" + gridQuery + "$$)"} {
		require.Equal(t, "55000", refusalOf(t, conn, sql).Code, sql)
	}
}
