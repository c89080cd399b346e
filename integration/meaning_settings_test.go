package integration

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// These tests check, against the server, that a setting or a clock change never makes two answers look like one.

type shownSettings map[string]string

func (s shownSettings) Setting(name string) (string, bool) {
	value, known := s[name]
	return value, known
}

// envOf returns a direct connection's settings.
func envOf(t *testing.T, conn *pgx.Conn) sqlparse.Env {
	t.Helper()
	rows, err := conn.Query(t.Context(), "SELECT lower(name), setting FROM pg_settings WHERE lower(name) = ANY($1)", sqlparse.SettingNames())
	require.NoError(t, err)
	var name, value string
	settings := shownSettings{}
	_, err = pgx.ForEachRow(rows, []any{&name, &value}, func() error { settings[name] = value; return nil })
	require.NoError(t, err)
	status := conn.PgConn().ParameterStatus
	return sqlparse.Env{TimeZone: status("TimeZone"), DateStyle: status("DateStyle"), Settings: settings}
}

func TestBoundsAreTheServersUnderAnySetting(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		conn := db.Connect(t)
		// compare returns how many of the bounds are recognized. Each of those must be the server's.
		compare := func(set string, bounds ...string) (recognized int) {
			runSQL(t, conn, "RESET ALL; SET TIME ZONE 'UTC'; SET "+set)
			env := envOf(t, conn)
			for _, bound := range bounds {
				q, err := readQuery("SELECT count(*) FROM e WHERE at BETWEEN ("+bound+") AND timestamptz '2030-01-01 00:00Z'", env)
				if err == nil {
					recognized++
					want := serverRow(t, conn, "SELECT extract(epoch FROM ("+bound+")::timestamptz)", pgx.QueryExecModeSimpleProtocol)
					assert.InDelta(t, *want[0], q.Center[0]-q.Radius, 1e-3, "%s: %s", set, bound)
				}
			}
			return recognized
		}
		var zoned []string
		for _, word := range []string{"CST", "cdt", "EST", "PST", "BST", "KST", "AST", "HST", "JST", "CET", "MST", "UTC", "GMT", "Z"} {
			zoned = append(zoned, "'2024-03-05 00:00 "+word+"'", "timestamp '1958-07-05' AT TIME ZONE '"+word+"'",
				"date_trunc('day', timestamptz '2024-07-05 03:00Z', '"+word+"')", "make_timestamptz(2024, 7, 5, 0, 0, 0, '"+word+"')")
		}
		for _, zone := range []string{
			"UTC", "Asia/Shanghai", "Asia/Manila", "Asia/Seoul", "America/Havana", "America/Chicago", "America/Adak",
			"Europe/London", "Europe/Moscow", "Pacific/Honolulu", "CST-8", "UTC+3",
		} {
			assert.Greater(t, compare("TIME ZONE '"+zone+"'", zoned...), len(zoned)*3/4, zone)
		}
		assert.Positive(t, compare("timezone_abbreviations = 'Australia'", zoned...))

		var moved []string
		for _, span := range []string{
			"-1 2:00", "-1 +2:00", "-1 -2:00", "1 -2:00", "-1 day 2 hours", "- 1 day 2 hours ago", "@ -1 day 2 hours", "-1-2", "-1-2 3 4:05:06",
			"-1-2 +3 4:05:06", "-2:30", "-1.5 days", "P-1DT2H", "-1 mon, 3 days",
		} {
			moved = append(moved, "timestamptz '2024-03-05' + interval '"+span+"'", "timestamptz '2024-03-05' + '"+span+"'")
		}
		for _, style := range []string{"postgres", "sql_standard", "iso_8601", "postgres_verbose"} {
			assert.Greater(t, compare("IntervalStyle = "+style, moved...), len(moved)*3/4, style)
		}
		compare("extra_float_digits = -13", "to_timestamp((1712345678::float8 || '')::float8)")
	})
}

// observed is what a model would be taught: no two with one key may differ in their answer.
type observed map[string]string

// add runs a query, and reports whether it is recognized.
func (o observed) add(t *testing.T, conn *pgx.Conn, env sqlparse.Env, sql string) (answer string, recognized bool) {
	t.Helper()
	row, err := wireRow(t, conn, sql)
	require.NoError(t, err, sql)
	answer = string(row[0].Data)
	q, err := readQuery(sql, env)
	if err != nil {
		return answer, false
	}
	key := fmt.Sprint(q.Template, q.Center, q.Radius)
	if earlier, ok := o[key]; ok {
		assert.Equal(t, earlier, answer, "%s\nshares an observation of %s", sql, q.Template)
	}
	o[key] = answer
	return answer, true
}

func TestASettingThatChangesAnAnswerChangesTheTemplate(t *testing.T) {
	t.Parallel()
	db := testbed.PG18.NewDB(t).With("TimeZone", "UTC")
	db.Exec(t, `CREATE EXTENSION pg_trgm; CREATE TABLE t AS SELECT x, 'cats'::text AS body, 1 / 3::float8 AS f, 'ab'::bytea AS b, NULL::text AS nothing,
		interval '1 day' AS wait, date '2024-03-04' AS day, '03/04/2024'::text AS written, timestamptz '2024-03-05 00:00Z' AS at FROM generate_series(1, 9) x`)
	conn := db.Connect(t)
	const plain = "SELECT count(*) FROM t WHERE x BETWEEN 1 AND 5"
	for _, c := range []struct{ set, sql string }{
		{"default_text_search_config = simple", plain + " AND 'cats'::text @@ 'cat'::text"},
		{"default_text_search_config = simple", plain + " AND to_tsvector(body) @@ 'cat'::tsquery"},
		{"pg_trgm.similarity_threshold = 0.9", plain + " AND body % 'cat'"},
		{"pg_trgm.word_similarity_threshold = 0.9", plain + " AND 'cat' <% body"},
		{"pg_trgm.strict_word_similarity_threshold = 0.9", plain + " AND 'cat' <<% body"},
		{"extra_float_digits = 0", plain + " AND length(f::text) = 18"},
		{"extra_float_digits = -14", "SELECT avg(f) FROM t WHERE x BETWEEN 1 AND 5"},
		{"bytea_output = escape", plain + " AND concat(b) = 'ab'"},
		{"transform_null_equals = on", plain + " AND (nothing = NULL OR x = 1)"},
		{"array_nulls = off", plain + " AND (body = ANY('{NULL}')) IS NULL"},
		{"quote_all_identifiers = on", plain + " AND format('%I', body) = 'cats'"},
		{"DateStyle = 'SQL, MDY'", plain + " AND day::text LIKE '2024%'"},
		{"DateStyle = 'ISO, DMY'", plain + " AND written::date = day"},
		{"IntervalStyle = iso_8601", plain + " AND wait || '' = 'P1D'"},
		{"IntervalStyle = sql_standard", plain + " AND wait * -1 < '-1 2:00'"},
		{"IntervalStyle = sql_standard", plain + " AND nullif(interval '-22:00', '-1 2:00') IS NULL"},
		{"timezone_abbreviations = 'India'", plain + " AND at > '2024-03-05 03:00 IST'"},
		{"TimeZone = 'Asia/Kolkata'", plain + " AND at > '2024-03-05 03:00 IST'"},
		{"application_name = 'a'", plain + " AND current_setting('application_name') = 'a'"},
	} {
		seen := observed{}
		runSQL(t, conn, "RESET ALL; SET default_text_search_config = english")
		stock := envOf(t, conn)
		before, _ := seen.add(t, conn, stock, c.sql)
		runSQL(t, conn, "SET "+c.set)
		changed := envOf(t, conn)
		after, _ := seen.add(t, conn, changed, c.sql)
		assert.NotEqual(t, before, after, "%s must matter to %s", c.set, c.sql)

		a, errA := readQuery(plain, stock)
		b, errB := readQuery(plain, changed)
		require.NoError(t, errA)
		require.NoError(t, errB)
		assert.Equal(t, a.Template, b.Template, "a query that does not read %s keeps its model", c.set)
	}
}

func TestClockChangesAndOffsetsNeverMergeAnswers(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t).With("TimeZone", "UTC")
	db.Exec(t, `CREATE TABLE e AS SELECT g AS at, g::timestamp AS wall, 1 AS x FROM unnest('{2024-03-09 18:00, 2024-11-02 18:00}'::timestamptz[]) start,
		generate_series(start, start + interval '18 hours', '10 min') g`)
	conn := db.With("TimeZone", "America/New_York").Connect(t)
	env, seen := envOf(t, conn), observed{}
	for _, day := range []string{"2024-03-10", "2024-11-03"} {
		for _, spelling := range []string{"'%s'", "timestamp '%s'", "timestamptz '%s'", "'%s-04'", "'%s-05'", "'%sZ'", "timestamptz '%s-04'"} {
			for _, clock := range []string{"00:30", "01:30", "02:00", "02:30", "03:00", "03:30", "05:30", "07:30"} {
				bound := fmt.Sprintf(spelling, day+" "+clock)
				for _, condition := range []string{"at BETWEEN '2024-03-09' AND ", "wall BETWEEN '2024-03-09' AND ", "x BETWEEN 0 AND 2 AND wall <= "} {
					_, recognized := seen.add(t, conn, env, "SELECT count(*) FROM e WHERE "+condition+bound)
					assert.True(t, recognized, condition+bound)
				}
			}
		}
	}

	// ANALYZE's own bounds must not disagree with those of a query either.
	for _, bounds := range [][2]string{{"2024-03-10 00:00", "2024-03-10 05:00"}, {"2024-11-03 00:00", "2024-11-03 03:00"}} {
		q, err := readQuery(fmt.Sprintf("SELECT count(*) FROM e WHERE wall BETWEEN '%s' AND '%s'", bounds[0], bounds[1]), env)
		require.NoError(t, err)
		const radius = 1800
		want := serverRow(t, conn, "SELECT count(*) FROM e WHERE wall BETWEEN to_timestamp($1) AND to_timestamp($2)::timestamp", q.Center[0]-radius, q.Center[0]+radius)
		assert.InDelta(t, *want[0], climb(t, conn, q, []float64{radius})[0][0], 0, bounds)
	}
}

func TestSettingsReachTheRecognizer(t *testing.T) {
	t.Parallel()
	db := testbed.PG18.NewDB(t)
	db.Exec(t, "CREATE TABLE t AS SELECT x, timestamptz '2024-03-04 00:00Z' + x * interval '5 min' AS at FROM generate_series(1, 1000) x")
	conn := db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	const cats = "SELECT count(*) FROM t WHERE x BETWEEN 100 AND 300 AND 'cats'::text @@ 'cat'::text"
	runSQL(t, conn, "SET default_text_search_config = english")
	askRadial(t, conn, ", ANALYZE", cats)
	assert.NotContains(t, askRadial(t, conn, "", cats).Template, "english")
	runSQL(t, conn, "SET default_text_search_config = simple")
	assert.Equal(t, "55000", refusalOf(t, conn, "EXPLAIN AGGREGATE "+cats).Code)

	runSQL(t, conn, "SET TIME ZONE 'Asia/Shanghai'; SET IntervalStyle = sql_standard")
	const from, to = "timestamptz '2024-03-05 00:00 CST' + interval '-1 2:00'", "timestamptz '2024-03-06 00:00Z'"
	center := serverRow(t, conn, "SELECT (extract(epoch FROM "+from+") + extract(epoch FROM "+to+")) / 2")
	assert.InDelta(t, *center[0], askRadial(t, conn, ", ANALYZE", "SELECT count(*) FROM t WHERE at BETWEEN "+from+" AND "+to).Center[0], 0)

	const window = "SELECT count(*) FROM t WHERE at BETWEEN '2024-03-05 %s' AND '2024-03-06 %[1]s'"
	askRadial(t, conn, ", ANALYZE", fmt.Sprintf(window, "08:00"))
	assert.Contains(t, askDoubtful(t, conn, "", fmt.Sprintf(window, "00:00Z")).warnings(), "another offset")
}

func TestASkippedTimeIsNotExplainedAsAnHourLater(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	db.Exec(t, "CREATE TABLE e AS SELECT generate_series(timestamp '2024-03-09', '2024-03-11', '1 min') AS wall")
	conn := db.Via(testbed.Serve(t, db.Addr).Addr).With("TimeZone", "America/New_York").Connect(t)
	const window = "SELECT count(*) FROM e WHERE wall BETWEEN '2024-03-10 %s' AND '2024-03-10 %s'"
	askRadial(t, conn, ", ANALYZE", fmt.Sprintf(window, "00:00", "03:30"))
	skipped := fmt.Sprintf(window, "00:00", "02:30")
	assert.Equal(t, "55000", refusalOf(t, conn, "EXPLAIN AGGREGATE "+skipped).Code)
	requireActual(t, serverRow(t, conn, fmt.Sprintf(window, "00:15", "02:15")), askRadial(t, conn, ", ANALYZE, RADII (3600)", skipped), 0, skipped)
}
