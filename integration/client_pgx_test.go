package integration

import (
	"database/sql"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	_ "github.com/jackc/pgx/v5/stdlib" // the driver of database/sql
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

const explainJSON = "EXPLAIN AGGREGATE (FORMAT JSON) "

func TestClientPgx(t *testing.T) {
	db := clientDB(t)
	db.EachMode(t, func(t *testing.T, conn *pgx.Conn) {
		ctx, way := testbed.Context(t), conn.Config().DefaultQueryExecMode.String()
		query := clientQuery(way, "$1", "$2", "$3")
		var explanation string
		explain := func() error { return conn.QueryRow(ctx, explainJSON+query, 0.5, 0.5, 0.2).Scan(&explanation) }
		requireHinted(t, explain(), "55000")

		// Half of the lessons go one by one, and half in a batch that ends with the question.
		lessons, batch := clientLessons(), &pgx.Batch{}
		for _, l := range lessons[:len(lessons)/2] {
			var count int
			require.NoError(t, conn.QueryRow(ctx, query, l[0], l[1], l[2]).Scan(&count))
		}
		for _, l := range lessons[len(lessons)/2:] {
			batch.Queue(query, l[0], l[1], l[2])
		}
		batch.Queue(explainJSON+query, 0.5, 0.5, 0.2).QueryRow(func(row pgx.Row) error { return row.Scan(&explanation) })
		require.NoError(t, conn.SendBatch(ctx, batch).Close())
		requireLearned(t, way, explanation)
		require.NoError(t, explain())
		requireLearned(t, way, explanation)

		rows, _ := conn.Query(ctx, "EXPLAIN AGGREGATE (FORMAT TABLE, UPTO $4) "+query, 0.5, 0.5, 0.2, 0.25)
		segments, err := pgx.CollectRows(rows, pgx.RowToMap)
		require.NoError(t, err)
		require.Equal(t, 0.25, segments[len(segments)-1]["radius_to"])
		require.IsType(t, false, segments[0]["extrapolated"])
		require.EqualValues(t, len(segments), rows.CommandTag().RowsAffected())

		tx, err := conn.Begin(ctx)
		require.NoError(t, err)
		_, err = tx.Exec(ctx, "EXPLAIN AGGREGATE SELECT count(*) FROM points")
		requireHinted(t, err, "0A000")
		require.ErrorIs(t, tx.Commit(ctx), pgx.ErrTxCommitRollback)
		require.NoError(t, explain())
	})
}

func requireHinted(t *testing.T, err error, sqlState string) {
	t.Helper()
	var failure *pgconn.PgError
	require.ErrorAs(t, err, &failure)
	require.Equal(t, sqlState, failure.Code, failure.Message)
	require.NotEmpty(t, failure.Hint)
}

func TestClientDatabaseSQL(t *testing.T) {
	pool, err := sql.Open("pgx", clientDB(t).URL())
	require.NoError(t, err)
	defer pool.Close()
	pool.SetMaxOpenConns(1)
	query := clientQuery("pool", "$1", "$2", "$3")
	explain, err := pool.Prepare(explainJSON + query)
	require.NoError(t, err)
	for _, l := range clientLessons() {
		_, err := pool.Exec(query, l[0], l[1], l[2])
		require.NoError(t, err)
	}
	var explanation string
	require.NoError(t, explain.QueryRow(0.5, 0.5, 0.2).Scan(&explanation))
	requireLearned(t, "pool", explanation)
	require.NoError(t, explain.Close())
}
