package integration

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// These tests check that what is recognized can be measured, as it was written.

func TestAnalyzeMeasuresColumnsOfAnyType(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t).With("TimeZone", "UTC")
	db.Exec(t, `CREATE TABLE t AS SELECT x, x::numeric::money AS price, (100 + x)::text AS code, day::text AS day, day AS dated, to_char(day, 'YYYYMMDD')::int AS date,
		to_char(at, 'YYYY-MM-DD"T"HH24:MI:SS"Z"')::varchar AS stamp, int4range(x, x + 3) AS ints, int8multirange(int8range(x, x + 3)) AS multi,
		numrange(x, x + 0.4) AS nums, daterange(day, day + 2) AS stay, tstzrange(at, at + interval '1 hour') AS during
		FROM generate_series(1, 800) x, LATERAL (SELECT date '2024-02-01' + x % 90 AS day, timestamptz '2024-03-01' + x * interval '30 min' AS at) d`)
	direct, conn := db.Connect(t), db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	const day = 86400
	for _, c := range []struct {
		query, own string
		radius     float64
		other      string // the bounds at that radius
	}{
		{"sum(price)::numeric FROM t WHERE x BETWEEN ", "100 AND 300", 50, "150 AND 250"},
		{"coalesce(max(price)::numeric, 0)::float8 FROM t WHERE x BETWEEN ", "100 AND 300", 50, "150 AND 250"},
		{"count(*) FROM t WHERE day BETWEEN ", "'2024-03-01' AND '2024-03-31'", 5 * day, "'2024-03-11' AND '2024-03-21'"},
		{"count(*) FROM t WHERE day BETWEEN ", "'2024-03-01' AND '2024-03-31'", 20.5 * day, "'2024-02-25' AND '2024-04-05'"},
		{"count(*) FROM t WHERE date BETWEEN ", "'20240301' AND '20240331'", 20.5 * day, "'20240225' AND '20240405'"},
		{"count(*) FROM t WHERE stamp BETWEEN ", "'2024-03-05T06:00:00Z' AND '2024-03-05T18:00:00Z'", 3600, "'2024-03-05T11:00:00Z' AND '2024-03-05T13:00:00Z'"},
		{"count(*) FROM t WHERE code BETWEEN ", "'200' AND '400'", 250.5, "'050' AND '550'"},
		{"count(*) FROM t WHERE price BETWEEN ", "'100' AND '300'", 10.5, "'189.5' AND '210.5'"},
		{"count(*) FROM t WHERE x BETWEEN ", "'100' AND '300'", 10.5, "190 AND 210"},
		{"count(*) FROM t WHERE ints <@ ", "int4range(100, 300)", 10.5, "int4range(190, 211)"},
		{"count(*) FROM t WHERE ints <@ ", "'[100,301)'", 0.25, "'empty'"},
		{"count(*) FROM t WHERE multi <@ ", "int8range(100, 300)", 150, "int8range(50, 350)"},
		{"count(*) FROM t WHERE nums <@ ", "'[100,300]'", 10.5, "'[189.5,210.5]'"},
		{"count(*) FROM t WHERE stay <@ ", "daterange('2024-03-01', '2024-03-31')", 5 * day, "'[2024-03-11,2024-03-21)'"},
		{"count(*) FROM t WHERE during <@ ", "tstzrange('2024-03-05', '2024-03-07')", 7200, "'[2024-03-05 22:00,2024-03-06 02:00)'"},
	} {
		t.Run(c.query+c.own, func(t *testing.T) {
			answer := askRadial(t, conn, fmt.Sprintf(", ANALYZE, RADII (%f)", c.radius), "SELECT "+c.query+c.own)
			requireActual(t, serverRow(t, direct, "SELECT "+c.query+c.other), answer, 0, c.other)
		})
	}

	assert.Contains(t, refusalOf(t, conn, "EXPLAIN AGGREGATE (ANALYZE) SELECT count(*) FROM t WHERE day BETWEEN '03/01/2024' AND '03/31/2024'").Hint, "to_date")

	runSQL(t, conn, "SET TIME ZONE 'America/New_York'")
	for _, column := range []string{"day", "dated"} { // The clocks change within the window, which does not change its days.
		const window = "SELECT count(*) FROM t WHERE %s BETWEEN '2024-03-%02d' AND '2024-03-%02d'"
		answer := askRadial(t, conn, fmt.Sprintf(", ANALYZE, RADII (%d)", 5*day), fmt.Sprintf(window, column, 12, 14))
		requireActual(t, serverRow(t, direct, fmt.Sprintf(window, column, 8, 18)), answer, 0, column)
		answer = askRadial(t, conn, fmt.Sprintf(", ANALYZE, RADII (%d)", 5*day), fmt.Sprintf(window, column, 6, 8))
		requireActual(t, serverRow(t, direct, fmt.Sprintf(window, column, 2, 12)), answer, 0, column)
	}
}

func TestAnalyzeKeepsCharactersThatTheClientsEncodingLacks(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	db.Exec(t, `CREATE TABLE p AS SELECT x, '€' AS sign, '😀\''é' AS "€""\" FROM generate_series(1, 1000) x`)
	via := db.Via(testbed.Serve(t, db.Addr).Addr)
	const query = "SELECT count(*) FROM p WHERE x BETWEEN 100 AND 300 AND "
	for _, encoding := range []string{"LATIN1", "SJIS", "EUC_CN", "EUC_TW"} {
		conn := via.Connect(t)
		runSQL(t, conn, "SET client_encoding = "+encoding)
		for _, condition := range []string{`sign = U&'\20AC'`, `U&"\20AC""\\" = E'\U0001F600\\''\u00e9'`} {
			answer := askRadial(t, conn, ", ANALYZE, RADII (100)", query+condition)
			assert.InDelta(t, 201, *answer.Aggregates[0].Points[0].Actual, 0, "%s in %s", condition, encoding)
		}
	}

	conn := via.Connect(t)
	serverRow(t, conn, query+"sign = $1", "€")
	runSQL(t, conn, "SET client_encoding = LATIN1")
	assert.Equal(t, "22P05", refusalOf(t, conn, "EXPLAIN AGGREGATE (ANALYZE)").Code, "the last query's parameter cannot be sent any more")
}

func TestAResultThatIsNeverANumberIsRefused(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	db.Exec(t, "CREATE TABLE t AS SELECT x, date '2024-03-01' + x AS day FROM generate_series(1, 1000) x")
	conn := db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	const rest = " FROM t WHERE x BETWEEN 100 AND 300"
	for _, output := range []string{
		"json_build_object('n', ARRAY[count(*)])", "ARRAY[min(x), max(x)]", "ROW(count(*), 1)",
		"percentile_cont(ARRAY[0.25, 0.75]) WITHIN GROUP (ORDER BY x)", "count(*) || ' rows'", "format('%s rows', count(*))",
		"max(day)::timestamp", "min(date_trunc('month', day))", "count(*) * interval '1 s'", "sum(x::numeric::money)", "to_timestamp(max(x))",
		"CASE WHEN count(*) > 5 THEN 'many' ELSE 'few' END", "count(*) IS DISTINCT FROM 5", "to_json(ARRAY[count(*)])",
	} {
		runSQL(t, conn, "SELECT "+output+rest)
		refusal := refusalOf(t, conn, "EXPLAIN AGGREGATE SELECT "+output+rest)
		assert.Equal(t, "0A000", refusal.Code, output)
		assert.Contains(t, refusal.Message, "not a number", output)
	}
	for _, output := range []string{
		"json_build_object('n', count(*))", "jsonb_build_array(count(*), avg(x))::text",
		"to_json(count(*))", "count(*) || ''", "format('%s', count(*))", "count(day::timestamp)", "json_build_object('n', count(*)) ->> 'n'",
		"extract(epoch FROM max(day::timestamp))", "max(day::date) - min(day::date)", "percentile_cont('0.5') WITHIN GROUP (ORDER BY x)",
		"CASE WHEN count(*) > 5 THEN '1' ELSE 'few' END", "sum(x::numeric::money)::numeric",
	} {
		assert.NotNil(t, askRadial(t, conn, ", ANALYZE, RADII (100)", "SELECT "+output+rest).Aggregates[0].Points[0].Actual, output)
	}
}

func TestACubeMayBeBoundInBinary(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	conn := db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	runSQL(t, conn, "CREATE EXTENSION cube; CREATE TABLE t AS SELECT cube(ARRAY[i / 100.0, 3]) AS c FROM generate_series(1, 500) i")
	var sent []byte
	require.NoError(t, conn.QueryRow(t.Context(), "SELECT cube_send('(1,2),(3,4)')", pgx.QueryExecModeDescribeExec).Scan(&sent))
	result := conn.PgConn().ExecParams(t.Context(), "EXPLAIN AGGREGATE (ANALYZE, FORMAT JSON, RADII (1)) SELECT count(*) FROM t WHERE c <@ $1::cube",
		[][]byte{sent}, nil, []int16{pgx.BinaryFormatCode}, nil).Read()
	require.NoError(t, result.Err)
	assert.Regexp(t, `"actual": ?201\b`, string(result.Rows[0][0]))
}
