package integration

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// surveyRow is what SURVEY AGGREGATE returns.
type surveyRow struct {
	id                 string
	rows, cells, bytes int
	seconds            float64
}

func runSurvey(t *testing.T, conn *pgx.Conn, rest string, args ...any) (r surveyRow) {
	t.Helper()
	require.NoError(t, conn.QueryRow(t.Context(), "SURVEY AGGREGATE "+rest, args...).Scan(&r.id, &r.rows, &r.cells, &r.bytes, &r.seconds), rest)
	return r
}

// provedPoint is a value in FORMAT JSON.
type provedPoint struct {
	Radius              float64
	Estimate, Low, High *float64
	Extrapolated        bool
	AtLeast             *float64 `json:"at_least"`
	AtMost              *float64 `json:"at_most"`
}

type provedAnswer struct {
	Surveyed   *time.Time
	Aggregates []struct {
		provedPoint
		Points []provedPoint
	}
}

func askProved(t *testing.T, conn *pgx.Conn, sql string) (answer provedAnswer) {
	t.Helper()
	require.NoError(t, conn.QueryRow(t.Context(), "EXPLAIN AGGREGATE (FORMAT JSON) "+sql).Scan(&answer), sql)
	return answer
}

// requireProved checks a count against the server's: within its proved bounds, and its estimate within a share.
func requireProved(t *testing.T, proxied, direct *pgx.Conn, sql string, share float64) {
	t.Helper()
	answer, truth := askProved(t, proxied, sql), *serverRow(t, direct, sql)[0]
	got := answer.Aggregates[0]
	require.NotNil(t, answer.Surveyed, sql)
	require.True(t, got.AtLeast != nil && got.AtMost != nil, "nothing is proved of %s", sql)
	require.True(t, *got.AtLeast <= truth && truth <= *got.AtMost, "%v is not from %v to %v in %s", truth, *got.AtLeast, *got.AtMost, sql)
	require.InDelta(t, truth, *got.Estimate, share*truth, sql)
}

// spotsSetup makes 20,000 generated rows, denser toward the origin.
const spotsSetup = `SELECT setseed(0.3);
	CREATE TABLE spots AS SELECT i AS id, 100 * random()^2 AS x, 100 * random()^2 AS y, i % 7 AS v, (ARRAY['a', 'b', 'c'])[1 + i % 3] AS kind
	FROM generate_series(1, 20000) i; GRANT SELECT ON spots TO PUBLIC`

func spotsNear(table string, x, y, radius float64) string {
	return fmt.Sprintf("SELECT count(*) FROM %s WHERE sqrt((x - %v)^2 + (y - %v)^2) <= %v", table, x, y, radius)
}

var (
	spotsAsked     = spotsNear("spots", 20, 20, 10)
	spotsElsewhere = spotsNear("spots", 61, 17, 23)
)

func newSpots(t *testing.T, flags ...string) (direct, proxied testbed.DB, proxy *testbed.Proxy) {
	t.Helper()
	direct = testbed.NewDB(t)
	direct.Exec(t, spotsSetup)
	proxy = testbed.Serve(t, direct.Addr, flags...)
	return direct, direct.Via(proxy.Addr), proxy
}

func TestOneSurveyAnswersAnywhere(t *testing.T) {
	t.Parallel()
	direct, proxied, _ := newSpots(t)
	var notices []string
	server, conn := direct.Connect(t), connectHearing(t, proxied, func(n *pgconn.Notice) { notices = append(notices, n.Message) })
	require.Contains(t, refusalOf(t, conn, "EXPLAIN AGGREGATE "+spotsAsked).Hint, "SURVEY AGGREGATE")

	row := runSurvey(t, conn, "") // of the last query
	require.Equal(t, 20000, row.rows)
	require.True(t, row.cells > 5000 && row.bytes > row.cells && row.bytes <= 2e6 && row.seconds > 0, "%+v", row)
	require.Contains(t, strings.Join(notices, "\n"), "read 2 of 2, putting 20,000 rows into cells")
	require.Contains(t, proxied.Psql(t, "-Atc", "SHOW AGGREGATE MODELS"), row.id+"|")
	requireProved(t, conn, server, spotsElsewhere, 0.005)
	requireProved(t, conn, server, "SELECT count(*) FROM spots WHERE x BETWEEN 3 AND 70 AND y BETWEEN 10 AND 30", 0.005)

	again := runSurvey(t, conn, "(CELLS 300) "+spotsAsked)
	require.Equal(t, surveyRow{row.id, 20000, 300, again.bytes, again.seconds}, again)
	require.Less(t, again.bytes, row.bytes/10, "it replaces the first")
	requireProved(t, conn, server, spotsElsewhere, 0.05)

	proxied.EachMode(t, func(t *testing.T, conn *pgx.Conn) {
		const query = "SELECT count(*) FROM spots WHERE kind = $1 AND sqrt((x - $2)^2 + (y - $3)^2) <= $4"
		row := runSurvey(t, conn, "(CELLS $5) "+query, "a", 20.0, 20.0, 10.0, 500)
		require.Equal(t, [2]int{6666, 500}, [2]int{row.rows, row.cells})
	})
}

func TestSurveyTakesFormulasAndFilters(t *testing.T) {
	t.Parallel()
	direct, proxied, _ := newSpots(t)
	conn := proxied.Connect(t)
	selecting := strings.NewReplacer("count(*)", `round(avg(v), 2), max(v) - min(v), sum(v)::float8 / count(*), stddev(v),
		100.0 * count(*) FILTER (WHERE kind = 'a') / count(*), sum(CASE WHEN kind = 'b' THEN v END)`)
	require.Equal(t, 20000, runSurvey(t, conn, selecting.Replace(spotsAsked)).rows)
	answer := askProved(t, conn, selecting.Replace(spotsElsewhere))
	for i, want := range serverRow(t, direct.Connect(t), selecting.Replace(spotsElsewhere)) {
		require.InEpsilon(t, *want, *answer.Aggregates[i].Estimate, 0.02, "item %d", i+1)
	}
	requireProved(t, conn, direct.Connect(t), spotsElsewhere+" AND kind = 'a'", 0.02)
}

func TestSurveyOfOtherSpellings(t *testing.T) {
	t.Parallel()
	direct := testbed.PostGIS.NewDB(t).With("jit", "off")
	direct.Exec(t, spotsSetup+`; CREATE SCHEMA "G%is"; CREATE EXTENSION postgis SCHEMA "G%is";
		CREATE TABLE "Stops" AS SELECT "G%is".ST_Point(x, y) AS geom, x::text AS east, y::text AS north, 1.7e9 + 1000 * x AS epoch, id, v FROM spots LIMIT 2000`)
	server, conn := direct.Connect(t), direct.Via(testbed.Serve(t, direct.Addr).Addr).Connect(t)
	for _, sql := range []string{
		`SELECT count(*) FROM "Stops" WHERE "G%is".ST_DWithin(geom, "G%is".ST_Point(20, 20), 9)`,
		`SELECT count(*), avg(east::numeric) FROM "Stops" WHERE sqrt((east::float8 - 20)^2 + (north::float8 - 20)^2) <= 15`,
		`SELECT count(*) FROM "Stops" WHERE epoch BETWEEN 1700001000 AND 1700050000`,
		`SELECT count(*) FROM "Stops" WHERE to_timestamp(epoch) BETWEEN '2023-11-15' AND '2023-11-15 12:00'`,
		`SELECT count(*) FROM spots s JOIN "Stops" t USING (id) WHERE t.v > 1 AND abs(s.x - 30) < 20`,
	} {
		runSurvey(t, conn, sql)
		requireProved(t, conn, server, sql, 0.02)
	}
	runSQL(t, conn, "PREPARE near(float8) AS "+strings.Replace(spotsAsked, "<= 10", "<= $1", 1))
	require.Equal(t, 20000, runSurvey(t, conn, "(CELLS 10) EXECUTE near(5)").rows)
	require.Equal(t, 20000, runSurvey(t, conn, "SELECT floor(y / 5), count(*) FROM spots WHERE y >= 0 AND y < 50 GROUP BY 1").rows)
	requireProved(t, conn, server, "SELECT count(*) FROM spots WHERE y BETWEEN 60 AND 93", 0.005)
	require.Contains(t, refusalOf(t, conn, "SURVEY AGGREGATE SELECT kind, count(*) FROM spots WHERE y < 50 GROUP BY 1").Message, "each of its groups")
}

func TestSurveyWithinARadiusKnowsNoMore(t *testing.T) {
	t.Parallel()
	direct, proxied, _ := newSpots(t)
	conn := proxied.Connect(t)
	require.Less(t, runSurvey(t, conn, "(WITHIN 15) "+spotsAsked).rows, 4000)
	requireProved(t, conn, direct.Connect(t), spotsNear("spots", 20, 20, 15), 0.005)
	beyond := askProved(t, conn, spotsNear("spots", 30, 30, 15)).Aggregates[0]
	require.True(t, beyond.Extrapolated)
	require.Nil(t, beyond.AtMost)
	require.Equal(t, "55000", refusalOf(t, conn, "EXPLAIN AGGREGATE "+spotsNear("spots", 80, 80, 5)).Code)
}

func TestSurveyOfOddSources(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, direct testbed.DB) {
		direct.Exec(t, spotsSetup+`;
			CREATE TABLE nothing (LIKE spots); CREATE TABLE unplaced AS SELECT NULL::float8 AS x, y FROM spots;
			CREATE TABLE heap AS SELECT 55.5 AS x, 11.25 AS y FROM spots; CREATE TABLE lone AS TABLE heap LIMIT 1;
			CREATE VIEW seen AS SELECT y AS x, x AS y FROM spots WHERE v > 1;
			CREATE TABLE parted (LIKE spots) PARTITION BY RANGE (x); CREATE TABLE rest PARTITION OF parted DEFAULT;
			CREATE TABLE west PARTITION OF parted FOR VALUES FROM (0) TO (50); INSERT INTO parted TABLE spots;
			CREATE DOMAIN metres AS numeric(9, 3); CREATE TABLE domained AS SELECT x::metres, y::metres FROM spots`)
		server, conn := direct.Connect(t), direct.Via(testbed.Serve(t, direct.Addr).Addr).Connect(t)
		for table, rows := range map[string]int{"nothing": 0, "unplaced": 0, "heap": 20000, "lone": 1, "seen": 14285, "parted": 20000, "domained": 20000} {
			require.Equal(t, rows, runSurvey(t, conn, spotsNear(table, 20, 20, 10)).rows, table)
			requireProved(t, conn, server, spotsNear(table, 61, 17, 23), 0.005)
		}
	})
}

// A city has a million times less area than the strays span. They may cost it no accuracy to speak of.
func TestStraysDoNotBluntASurvey(t *testing.T) {
	t.Parallel()
	direct, proxied, _ := newSpots(t)
	direct.Exec(t, `CREATE TABLE clean AS SELECT 1000 + x / 100 AS x, 2000 + y / 100 AS y FROM spots;
		CREATE TABLE dirty AS TABLE clean UNION ALL SELECT 0, 0 FROM generate_series(1, 9000)
		UNION ALL SELECT 4000 * random(), 4000 * random() FROM generate_series(1, 100)
		UNION ALL SELECT a, b FROM unnest('{NaN,Infinity,-Infinity,NULL,1e308,1e308,-1e308,1e40,5e-324,1000.5}'::float8[]) a, unnest('{NaN,NULL,1e308,2000.5}'::float8[]) b`)
	conn := proxied.Connect(t)
	slack := func(table string) float64 {
		runSurvey(t, conn, "(CELLS 3000) "+spotsNear(table, 1000.2, 2000.2, 0.1))
		got := askProved(t, conn, spotsNear(table, 1000.4, 2000.3, 0.25)).Aggregates[0]
		return *got.AtMost - *got.AtLeast
	}
	require.Less(t, slack("dirty"), 1.3*slack("clean"))
	require.Equal(t, 9000.0, *askProved(t, conn, spotsNear("dirty", 0, 0, 1)).Aggregates[0].AtLeast)
}

func TestSurveyRefusesBeforeItReads(t *testing.T) {
	t.Parallel()
	direct := testbed.PostGIS.NewDB(t)
	// Reading a row of this view is an error.
	direct.Exec(t, spotsSetup+`; CREATE EXTENSION postgis;
		CREATE VIEW mined AS SELECT *, now() AS at, now()::timestamp AS wall, id::text AS code, ST_Point(x, y) AS location FROM spots WHERE 1 / (id - id) = 0;
		CREATE TABLE areas AS SELECT ST_Buffer(ST_Point(x, y), 1) AS geom, ST_Point(x, y) AS flat FROM spots LIMIT 5`)
	proxied := direct.Via(testbed.Serve(t, direct.Addr).Addr).With("TimeZone", "UTC")
	conn, ball := proxied.Connect(t), spotsNear("mined", 20, 20, 10)
	selecting := func(list string) string { return strings.Replace(ball, "count(*)", list, 1) }
	requireRefused := func(conn *pgx.Conn, query, code, reason string) {
		t.Helper()
		refusal := refusalOf(t, conn, "SURVEY AGGREGATE "+query)
		require.Equal(t, code, refusal.Code, "%s: %s", query, refusal.Message)
		require.Contains(t, refusal.Message, reason)
		require.Contains(t, refusal.Hint, "EXPLAIN AGGREGATE (ANALYZE)")
	}
	for query, reason := range map[string]string{
		selecting("count(DISTINCT v)"):                                                                  "count(DISTINCT v) cannot be put together",
		selecting("percentile_cont(0.5) WITHIN GROUP (ORDER BY v)"):                                     "cannot be put together",
		selecting("avg(sqrt((x - 20)^2 + (y - 20)^2))"):                                                 "cannot be put together",
		selecting("count(*), max(at)"):                                                                  "not a number",
		"SELECT count(*) FROM mined WHERE abs(x - 1) + abs(y - 1) + abs(v - 1) + abs(id - 1) <= 9":      "4 coordinates",
		"SELECT count(*) FROM mined WHERE code BETWEEN '100' AND '200'":                                 "type text",
		"SELECT count(*) FROM mined WHERE wall BETWEEN '2024-01-01 00:00+05' AND '2024-02-01 00:00+05'": "no time zone",
		"SELECT count(*) FROM mined WHERE ST_DWithin(location, ST_Point(20, 20), 500)":                  "another unit",
		"SELECT count(*) FROM areas WHERE ST_DWithin(geom, ST_Point(20, 20), 5)":                        "not points",
		"SELECT count(*) FROM areas WHERE ST_3DDWithin(flat, ST_MakePoint(20, 20, 1), 5)":               "not points",
	} {
		requireRefused(conn, query, "0A000", reason)
	}
	require.NotContains(t, refusalOf(t, conn, "EXPLAIN AGGREGATE "+selecting("count(DISTINCT v)")).Hint, "SURVEY")

	runSQL(t, conn, "CREATE TEMP TABLE brief AS TABLE spots")
	requireRefused(conn, spotsNear("brief", 20, 20, 10), "55000", "temporary")
	runSQL(t, conn, "BEGIN; DELETE FROM spots WHERE id = 1")
	requireRefused(conn, ball, "55000", "uncommitted")
	requireRefused(direct.Via(testbed.Serve(t, direct.Addr, "--freeze").Addr).Connect(t), ball, "55000", "--freeze")
	require.Zero(t, observationsSeen(t, proxied.Connect(t)))
}

func TestAnInterruptedSurveyLeavesTheOldModel(t *testing.T) {
	t.Parallel()
	direct, proxied, _ := newSpots(t)
	// With the setting on, the view stalls in a survey's second read: only then is work_mem raised.
	direct.Exec(t, `CREATE VIEW stalling AS SELECT x, y FROM spots, generate_series(1, 10) WHERE (SELECT CASE
		WHEN current_setting('application_name') = 'stall' AND current_setting('work_mem') = '64MB' THEN pg_sleep(600) IS NULL ELSE true END)`)
	query, watcher := spotsNear("stalling", 20, 20, 10), direct.Connect(t)
	workMem := func(conn *pgx.Conn) (setting string) {
		require.NoError(t, conn.QueryRow(t.Context(), "SHOW work_mem").Scan(&setting))
		return setting
	}
	conn := proxied.Connect(t)
	runSQL(t, conn, "BEGIN; SET LOCAL work_mem = '5MB'")
	runSurvey(t, conn, "(CELLS 500) "+query)
	require.Equal(t, "5MB", workMem(conn))
	runSQL(t, conn, "COMMIT")
	before, usual := askProved(t, conn, query), workMem(watcher)
	require.Equal(t, usual, workMem(conn))

	stalled := proxied.With("application_name", "stall").Connect(t)
	failed := make(chan error)
	go func() { failed <- stalled.PgConn().Exec(t.Context(), "SURVEY AGGREGATE "+query).Close() }()
	awaitBackends(t, watcher, 1, sleeping)
	require.NoError(t, stalled.PgConn().CancelRequest(t.Context()))
	require.ErrorContains(t, <-failed, "57014")
	require.Equal(t, usual, workMem(stalled))

	runSQL(t, stalled, "SET statement_timeout = '1s'")
	require.Contains(t, refusalOf(t, stalled, "SURVEY AGGREGATE "+query).Message, "statement timeout")
	require.Equal(t, before, askProved(t, conn, query))
}

func TestCellsArePrivateSavedAndReset(t *testing.T) {
	t.Parallel()
	direct, _, proxy := newSpots(t)
	ann, bob := direct.NewRole(t, testbed.Trust), direct.NewRole(t, testbed.Trust)
	direct.Exec(t, fmt.Sprintf("ALTER TABLE spots ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON spots USING ((kind = 'a') = (current_user = '%s'))", ann.User))
	connect := func(role testbed.DB) *pgx.Conn { return role.Via(proxy.Addr).Connect(t) }
	requireUnknown := func(conn *pgx.Conn) {
		t.Helper()
		require.Equal(t, "55000", refusalOf(t, conn, "EXPLAIN AGGREGATE "+spotsElsewhere).Code)
	}
	asAnn, asBob := connect(ann), connect(bob)
	require.Equal(t, 6666, runSurvey(t, asAnn, spotsAsked).rows)
	requireUnknown(asBob)
	row := runSurvey(t, asBob, spotsAsked)
	require.Equal(t, 13334, row.rows)
	before := askProved(t, asAnn, spotsElsewhere)

	require.NoError(t, asAnn.Close(t.Context()))
	require.NoError(t, asBob.Close(t.Context()))
	proxy.Restart(t)
	asAnn, asBob = connect(ann), connect(bob)
	require.Equal(t, before, askProved(t, asAnn, spotsElsewhere))
	requireProved(t, asBob, bob.Connect(t), spotsElsewhere, 0.01)

	runSQL(t, asBob, "RESET AGGREGATE MODEL '"+row.id+"'")
	requireUnknown(asBob)
	requireProved(t, asAnn, ann.Connect(t), spotsElsewhere, 0.01)
	owner := connect(direct)
	runSQL(t, owner, "TRUNCATE spots")
	testbed.Eventually(t, "the table's cells to go", func() bool { return observationsSeen(t, asAnn) == 0 })
	requireUnknown(asAnn)
}

func TestCellsAge(t *testing.T) {
	t.Parallel()
	_, proxied, _ := newSpots(t, "--max-age", "5s")
	conn := proxied.Connect(t)
	runSurvey(t, conn, "(CELLS 100) "+spotsAsked) // It fails unless the model is there at its end.
	testbed.Eventually(t, "the cells to expire", func() bool {
		return conn.PgConn().Exec(t.Context(), "EXPLAIN AGGREGATE "+spotsAsked).Close() != nil
	})
	require.Zero(t, observationsSeen(t, conn))
}

func TestCellsAreShared(t *testing.T) {
	t.Parallel()
	f := newFleet(t, testbed.NewDB(t))
	f.direct.Exec(t, spotsSetup)
	conns := f.connect(t, f.direct)
	runSurvey(t, conns[0], spotsAsked)
	agreeOn(t, conns, 1)
	require.Equal(t, askProved(t, conns[0], spotsElsewhere), askProved(t, conns[2], spotsElsewhere))
	runSurvey(t, conns[1], "(CELLS 200) "+spotsAsked)
	agreeOn(t, conns, 2)
	require.Equal(t, askProved(t, conns[1], spotsElsewhere), askProved(t, conns[0], spotsElsewhere))
	runSQL(t, conns[2], "RESET AGGREGATE MODEL ALL")
	agreeOn(t, conns, 0)
}

func TestSurveyOnAReplica(t *testing.T) {
	t.Parallel()
	pair := newReplicaPair(t, pgtemp.Options{})
	replica := pair.db.Via(pair.standby.Addr())
	conn := replica.Via(testbed.Serve(t, replica.Addr).Addr).Connect(t)
	runSurvey(t, conn, gridQuery)
	requireProved(t, conn, replica.Connect(t), gridLesson(5), 0)
}

func TestChangedDataEndsTheProof(t *testing.T) {
	t.Parallel()
	direct, proxied, _ := newSpots(t)
	server, conn := direct.Connect(t), proxied.Connect(t)
	runSurvey(t, conn, spotsAsked)
	runSQL(t, conn, spotsAsked)
	requireProved(t, conn, server, spotsElsewhere, 0.005)

	direct.Exec(t, "INSERT INTO spots SELECT * FROM spots WHERE id % 2 = 0")
	runSQL(t, conn, spotsAsked)
	got := askProved(t, conn, spotsElsewhere).Aggregates[0]
	require.True(t, got.AtLeast == nil && got.AtMost == nil)
	require.InEpsilon(t, *serverRow(t, server, spotsElsewhere)[0], *got.Estimate, 0.05)
	text := strings.Join(strings.Fields(proxied.Psql(t, "-Atc", "EXPLAIN AGGREGATE "+spotsElsewhere)), " ")
	require.Contains(t, text, "changed")
	require.Contains(t, text, "SURVEY AGGREGATE")

	runSurvey(t, conn, spotsAsked)
	requireProved(t, conn, server, spotsElsewhere, 0.005)
	requireProved(t, conn, server, spotsAsked, 0.005)
}
