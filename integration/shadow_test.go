package integration

import (
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestAShadowedTableDoesNotAnswerForItsBareName(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	db.Exec(t, `CREATE SCHEMA front;
		CREATE TABLE hidden AS SELECT generate_series(1, 1000) AS x; CREATE TABLE front.hidden AS SELECT 200 AS x;
		CREATE TABLE alone AS TABLE hidden`)
	conn := db.Via(testbed.Serve(t, db.Addr).Addr).With("search_path", "front,public").Connect(t)
	count := func(table string) string { return "SELECT count(*) FROM " + table + " WHERE x BETWEEN 100 AND 300" }
	teach := func(table string) {
		runSQL(t, conn, "RESET AGGREGATE MODEL ALL")
		runSQL(t, conn, "EXPLAIN AGGREGATE (ANALYZE) "+count(table))
	}
	for taught, asked := range map[string]string{"hidden": "public.hidden", "public.hidden": "hidden"} {
		teach(taught)
		_, err := conn.Exec(testbed.Context(t), "EXPLAIN AGGREGATE "+count(asked))
		var refusal *pgconn.PgError
		require.ErrorAs(t, err, &refusal, asked)
		assert.Equal(t, "55000", refusal.Code)
	}
	for taught, asked := range map[string]string{"alone": "public.alone", "public.alone": "alone"} {
		teach(taught)
		assert.InDelta(t, 201, shownJSON(t, conn, "", count(asked)).Aggregates[0].Estimate, 0.5, asked)
	}
}
