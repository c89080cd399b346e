package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/spellings"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// radialAnswer is the part of FORMAT JSON that these tests read.
type radialAnswer struct {
	Template     string
	Observations int
	Center       []float64
	Aggregates   []struct {
		Estimate *float64
		Points   []struct {
			Radius           float64
			Estimate, Actual *float64
		}
	}
}

func askRadial(t *testing.T, conn *pgx.Conn, options, sql string, args ...any) (answer radialAnswer) {
	t.Helper()
	var text string
	require.NoError(t, conn.QueryRow(t.Context(), "EXPLAIN AGGREGATE (FORMAT JSON"+options+") "+sql, args...).Scan(&text), sql)
	require.NoError(t, json.Unmarshal([]byte(text), &answer))
	return answer
}

// serverRow returns a query's row as the server gives it, or nil if it has none.
func serverRow(t *testing.T, conn *pgx.Conn, sql string, args ...any) (row []*float64) {
	t.Helper()
	rows, err := conn.Query(t.Context(), sql, args...)
	require.NoError(t, err, sql)
	defer rows.Close()
	if rows.Next() {
		row = make([]*float64, len(rows.FieldDescriptions()))
		targets := make([]any, len(row))
		for i := range row {
			targets[i] = &row[i]
		}
		require.NoError(t, rows.Scan(targets...), sql)
	}
	require.NoError(t, rows.Err(), sql)
	return row
}

// incidentsDB returns a database with the table that package spellings describes.
func incidentsDB(t *testing.T) testbed.DB {
	t.Helper()
	db := testbed.PostGIS.NewDB(t).With("TimeZone", "UTC").With("jit", "off")
	db.Exec(t, spellings.Setup)
	return db
}

func requireActual(t *testing.T, want []*float64, answer radialAnswer, point int, sql string) {
	t.Helper()
	require.Len(t, answer.Aggregates, len(want), sql)
	for i, aggregate := range answer.Aggregates {
		got := aggregate.Points[point].Actual
		require.Equal(t, want[i] == nil, got == nil, sql)
		if got != nil {
			require.InDelta(t, *want[i], *got, 1e-9*max(1, *want[i]), sql)
		}
	}
}

// Set XAXA_TEST_SKY where q3c and pgSphere are installed, and XAXA_TEST_PGVECTOR where pgvector is.
func TestAnalyzeEqualsTheServerForEverySpelling(t *testing.T) {
	db := incidentsDB(t)
	absent := map[string]bool{"sky": os.Getenv("XAXA_TEST_SKY") == "", "pgvector": os.Getenv("XAXA_TEST_PGVECTOR") == ""}
	if !absent["sky"] {
		db.Exec(t, "CREATE EXTENSION q3c; CREATE EXTENSION pg_sphere")
	}
	if !absent["pgvector"] {
		db.Exec(t, "CREATE EXTENSION vector; ALTER TABLE incidents ADD embedding vector(3); UPDATE incidents SET embedding = ARRAY[x, y, z]")
	}
	direct, proxied := db.ConnectMode(t, pgx.QueryExecModeSimpleProtocol), db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	seen := map[string]bool{}
	for _, c := range spellings.Recognized() {
		if absent[c.Family] {
			continue
		}
		t.Run(c.Name(), func(t *testing.T) {
			sql, radii := c.SQL(spellings.Here, c.Radius), []float64{c.Radius / 2, c.Radius, c.Radius * 1.5}
			want := make([][]*float64, len(radii))
			for i, radius := range radii {
				want[i] = serverRow(t, direct, c.SQL(spellings.Here, radius))
			}
			require.NotEqual(t, want[0], want[2], "the radius must matter")
			requireLadder(t, direct, sql, radii, want)
			if seen[c.Family+c.Metric] {
				return
			}
			seen[c.Family+c.Metric] = true

			runSQL(t, proxied, "RESET AGGREGATE MODEL ALL")
			answer := askRadial(t, proxied, fmt.Sprintf(", ANALYZE, RADII (%v, %v, %v)", radii[0], radii[1], radii[2]), sql)
			for i := range radii {
				requireActual(t, want[i], answer, i, sql)
			}
			next := askRadial(t, proxied, "", sql)
			require.InEpsilon(t, *want[1][0], *next.Aggregates[0].Estimate, 0.25)
		})
	}
}

// climb runs the statement of ANALYZE on a direct connection, and returns its answers.
func climb(t *testing.T, conn *pgx.Conn, q *sqlparse.Query, radii []float64) [][]float64 {
	t.Helper()
	ladder, err := q.Ladder(radii)
	require.NoError(t, err)
	row, err := wireRow(t, conn, ladder.SQL)
	require.NoError(t, err, ladder.SQL)
	return ladder.Answers(row)
}

func wireRow(t *testing.T, conn *pgx.Conn, sql string) (row []sqlparse.Value, err error) {
	result := conn.PgConn().ExecParams(t.Context(), sql, nil, nil, nil, nil).Read()
	if len(result.Rows) > 0 {
		for i, data := range result.Rows[0] {
			row = append(row, sqlparse.Value{OID: result.FieldDescriptions[i].DataTypeOID, Data: data})
		}
	}
	return row, result.Err
}

func readQuery(sql string, env sqlparse.Env) (*sqlparse.Query, error) {
	statement, err := sqlparse.Parse(sql)
	if err != nil {
		return nil, err
	}
	return statement.Recognize(nil, env)
}

func requireLadder(t *testing.T, conn *pgx.Conn, sql string, radii []float64, want [][]*float64) {
	t.Helper()
	q, err := readQuery(sql, sqlparse.Env{})
	require.NoError(t, err)
	for i, values := range climb(t, conn, q, radii) {
		require.Len(t, values, len(want[i]))
		for j, value := range values {
			require.InDelta(t, *want[i][j], value, 1e-9*max(1, value), "%s\nat radius %v", sql, radii[i])
		}
	}
}

func TestAnalyzeScansOnceAndUsesTheIndex(t *testing.T) {
	db := incidentsDB(t)
	db.Exec(t, `CREATE INDEX ON incidents USING gist (geog); CREATE INDEX ON incidents USING gist (ll_to_earth(lat, lon));
		CREATE INDEX ON incidents (lat); CREATE INDEX ON incidents (at); CREATE INDEX ON incidents (id); CREATE INDEX ON incidents (day)`)
	conn := db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	runSQL(t, conn, "BEGIN; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL max_parallel_workers_per_gather = 0")
	counters := func() (scans, fetched float64) {
		row := serverRow(t, conn, "SELECT seq_scan + idx_scan, seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 'incidents'")
		return *row[0], *row[1]
	}
	for condition, upTo := range map[string]string{
		"ST_DWithin(geog, ST_Point(-87.63, 41.88), 1000)": "2000",
		`earth_box(ll_to_earth(41.88, -87.63), 1000) @> ll_to_earth(lat, lon)
			AND earth_distance(ll_to_earth(41.88, -87.63), ll_to_earth(lat, lon)) < 1000`: "2000",
		`lat BETWEEN 41.87 AND 41.89
			AND 6371 * acos(sind(lat) * sind(41.88) + cosd(lat) * cosd(41.88) * cosd(lon + 87.63)) < 1`: "2",
		"at BETWEEN '2024-03-10' AND '2024-03-12'":  "200000",
		"day BETWEEN '2024-03-10' AND '2024-03-12'": "200000",
		"id BETWEEN 100 AND 131":                    "40.25",
	} {
		scans, fetched := counters()
		answer := askRadial(t, conn, ", ANALYZE, UPTO "+upTo, "SELECT count(*), avg(score), max(amount) FROM incidents WHERE "+condition)
		require.Greater(t, len(answer.Aggregates[0].Points), 10)
		scansAfter, fetchedAfter := counters()
		require.InDelta(t, 1, scansAfter-scans, 0, condition)
		require.Less(t, fetchedAfter-fetched, 300.0, "%s: the table has 600 rows", condition)
	}
}

func TestAnalyzeOfEmptyRegionsAndOfDates(t *testing.T) {
	conn := incidentsDB(t).Connect(t)
	q, err := readQuery("SELECT count(*) FILTER (WHERE arrest) / count(*), sum(amount), sum(1) FROM incidents WHERE x BETWEEN 0.4 AND 0.6", sqlparse.Env{})
	require.NoError(t, err)
	require.Equal(t, "[[NaN NaN 0]]", fmt.Sprint(climb(t, conn, q, []float64{0})))

	const window = "SELECT count(*) FROM incidents WHERE day BETWEEN '2024-03-%dT14:30:00Z' AND '2024-03-%dT14:30:00Z'"
	requireLadder(t, conn, fmt.Sprintf(window, 14, 16), []float64{2 * 86400}, [][]*float64{serverRow(t, conn, fmt.Sprintf(window, 13, 17))})
}

func TestAnalyzeKeepsParametersAndTextAsValues(t *testing.T) {
	db := incidentsDB(t)
	const odd = `it's; DROP TABLE areas; \ $1 --`
	db.Exec(t, `ALTER TABLE incidents RENAME kind TO "odd "" name"; UPDATE incidents SET "odd "" name" = $q$`+odd+`$q$ WHERE id % 2 = 0`)
	direct, start := db.Connect(t), time.Date(2024, time.March, 8, 6, 0, 0, 0, time.UTC)
	db.Via(testbed.Serve(t, db.Addr).Addr).EachMode(t, func(t *testing.T, conn *pgx.Conn) {
		check := func(sql string, radius float64, args func(radius float64) []any) {
			answer := askRadial(t, conn, fmt.Sprintf(", ANALYZE, RADII (%v, %v)", radius, 2*radius), sql, args(radius)...)
			for i, r := range []float64{radius, 2 * radius} {
				requireActual(t, serverRow(t, direct, sql, args(r)...), answer, i, sql)
			}
		}
		check(`SELECT sum(amount * $5) FROM incidents WHERE "odd "" name" = $1 AND ST_DWithin(geog, ST_Point($2, $3), $4)`, 2000,
			func(r float64) []any { return []any{odd, -87.63, 41.88, r, 1.5} })
		check(`SELECT count(*) FROM incidents WHERE "odd "" name" <> '`+strings.ReplaceAll(odd, "'", "''")+`' AND at >= $1 AND at < $2 AND arrest = $3`, 86400,
			func(r float64) []any {
				half := time.Duration(r) * time.Second
				return []any{start.Add(-half), start.Add(half), false}
			})
		check(`SELECT count(*) FROM incidents WHERE pos <-> $1::point < $2 AND area_id = ANY($3::int[])`, 0.2,
			func(r float64) []any {
				return []any{pgtype.Point{P: pgtype.Vec2{X: 0.5, Y: 0.4}, Valid: true}, r, []int32{1, 2}}
			})
	})
	require.InDelta(t, 3, *serverRow(t, direct, "SELECT count(*) FROM areas")[0], 0)
}

// Whatever mutant of a spelling is recognized and runs, the statement of ANALYZE must give the server's
// answer at the query's own radius, and again just beside it, where its conditions are made anew.
// XAXA_SPELLINGS sets the number of mutants.
func TestAnalyzeEqualsTheServerForMutants(t *testing.T) {
	conn, cases, compared := incidentsDB(t).With("statement_timeout", "2s").Connect(t), spellings.Recognized(), 0
	count := spellingCount(t, 1500)
	for seed := range count {
		c := cases[seed%len(cases)]
		sql := spellings.Mutate(c.SQL(spellings.Here, c.Radius), uint64(4*seed+1+seed%2))
		q, err := readQuery(sql, sqlparse.Env{})
		if err != nil {
			continue
		}
		row, err := wireRow(t, conn, sql)
		if err != nil {
			continue
		}
		compared++
		t.Run(strconv.Itoa(seed), func(t *testing.T) {
			t.Log(sql)
			want := q.Answers(row)
			got := climb(t, conn, q, []float64{q.Radius * (1 - 1e-4), q.Radius, q.Radius * (1 + 1e-4)})
			for i, value := range want {
				require.Equal(t, fmt.Sprintf("%.6g", value), fmt.Sprintf("%.6g", got[1][i]))
				if q.Aggregates[i].Kind == sqlparse.Count {
					require.True(t, got[0][i] <= value && value <= got[2][i], got)
				}
			}
		})
	}
	require.Greater(t, compared, count/50)
}
