package history

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/tools/replay/envelope"
)

func entries(t testing.TB, name string, r io.Reader, opts Options) (all []Entry) {
	t.Helper()
	require.NoError(t, Read(r, name, opts, func(e Entry) { all = append(all, e) }))
	return all
}

// outline gives each entry as its line with its SQL and parameters, or with a ! for a problem.
func outline(t *testing.T, name, text string) (lines []string) {
	t.Helper()
	for _, e := range entries(t, name, strings.NewReader(text), Options{}) {
		switch {
		case e.Problem != "":
			lines = append(lines, fmt.Sprint(e.Line, "!"))
		case e.Params != nil:
			lines = append(lines, fmt.Sprintf("%d %s %q", e.Line, e.SQL, e.Params))
		default:
			lines = append(lines, fmt.Sprintf("%d %s", e.Line, e.SQL))
		}
	}
	return lines
}

func TestSQLFiles(t *testing.T) {
	for text, want := range map[string][]string{
		"": nil,
		"-- a; b\nSELECT ';';; /* ; */ SELECT\n 2":                   {"2 SELECT ';'", "2 SELECT\n 2"},
		"SELECT 1;\r\nSELECT\r\n2;\rSELECT 3;\x1a":                   {"1 SELECT 1", "2 SELECT\n2", "4 SELECT 3"},
		"SELECT 1;\n\ufeffSELECT 2;":                                 {"1 SELECT 1", "2 SELECT 2"},
		"-- LOG:  statement: SELECT 0\nSELECT 'LOG:  statement: x';": {"2 SELECT 'LOG:  statement: x'"},

		// psql's commands
		"\\echo it's\nSELECT 1 \\gx\nSELECT '\\g' \\gset\n\\q":  {"2 SELECT 1", "3 SELECT '\\g'"},
		"COPY t FROM stdin;\nit's\nSELECT 0;\n\\.\nSELECT 1;":   {"1 COPY t FROM stdin", "5 SELECT 1"},
		"\\copy t from stdin\nSELECT 0;\n\\.\nSELECT 1;":        {"4 SELECT 1"},
		"DO $$BEGIN\nSELECT 0;\nEND$$;\nEXPLAIN AGGREGATE;":     {"1 DO $$BEGIN\nSELECT 0;\nEND$$", "4 EXPLAIN AGGREGATE"},
		"INSERT INTO t\nSELECT 0;\nCREATE VIEW v AS\nSELECT 0;": {"1 INSERT INTO t\nSELECT 0", "3 CREATE VIEW v AS\nSELECT 0"},

		// forgotten semicolons
		"SELECT 1\nSELECT 2 -- two\n\nselect 3":                   {"1 SELECT 1", "2 SELECT 2", "4 select 3"},
		"WITH a AS (SELECT 1)\nSELECT 2\nINSERT INTO t\nSELECT 3": {"1 WITH a AS (SELECT 1)\nSELECT 2", "3 INSERT INTO t\nSELECT 3"},

		// A mistake costs only its own statement.
		"SELEC 1; SELECT 2;":                            {"1!", "1 SELECT 2"},
		"My queries\nSELECT 1;":                         {"1!", "2 SELECT 1"},
		"SELECT 1,\n  2,\n  FROM t;\nSELECT 2;":         {"3!", "4 SELECT 2"},
		"SELECT (1;\n  SELECT 2;\nSELECT 3;":            {"1!", "2 SELECT 2", "3 SELECT 3"},
		"SELECT 'a;\nSELECT 2;\nSELECT 'b';\nSELECT 4;": {"1!", "2 SELECT 2", "3 SELECT 'b'", "4 SELECT 4"},
		"/* open\nSELECT 2;":                            {"1!", "2 SELECT 2"},
		"SELECT $x$ 1;\nSELECT 2;":                      {"1!", "2 SELECT 2"},
		"SELECT 1\x00 + 1;\nSELECT 2;":                  {"1!", "2 SELECT 2"},
	} {
		require.Equal(t, want, outline(t, "queries.sql", text), "%q", text)
	}
}

func TestManyQueriesWithoutSemicolons(t *testing.T) {
	const count = 400
	const query = "SELECT 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1 + 1"
	lines := outline(t, "-", "My queries\n"+strings.Repeat(query+"\n", count))
	require.Len(t, lines, count+1)
	require.Equal(t, "1!", lines[0])
	require.Equal(t, fmt.Sprint(count+1, " ", query), lines[count])
}

func TestWordProcessorsAreBlamed(t *testing.T) {
	for text, want := range map[string]string{"SELECT 1 WHERE a = ‘b c d’;": "typographic quotes", "SELECT\u00a01;": "no-break"} {
		require.Contains(t, entries(t, "", strings.NewReader(text), Options{})[0].Problem, want)
	}
}

const stderrLog = `	the end of a statement, quoting LOG:  statement: SELECT 0
[1] LOG:  statement: SELECT 'a
	[2] LOG:  statement: SELECT 0
	'
[1] LOG:  duration: 0.1 ms  parse <unnamed>: SELECT $1
[1] LOG:  duration: 0.1 ms  bind <unnamed>: SELECT $1
[1] DETAIL:  parameters: $1 = '0'
[1] LOG:  duration: 0.1 ms  execute S_1/C_2: SELECT $1, $2, $3
[1] DETAIL:  Parameters: $1 = 'it''s, $2 = ''x', $2 = NULL, $3 = 'two
	lines'
[1] LOG:  execute fetch from S_1/C_2: SELECT 0
[1] ERROR:  statement: SELECT 0
[1] STATEMENT:  SELECT 'LOG:  statement: SELECT 0'
cp: cannot stat a file
[1] LOG:  00000: statement: SELECT 2
[1] LOCATION:  exec_simple_query, postgres.c:1
[1] LOG:  execute <unnamed>: SELECT $1
[1] DETAIL:  parameters: $1 = 'cut
[1] ANWEISUNG:  SELECT 'LOG:  statement: SELECT 0'
[1] LOG:  duration: 9.1 ms  plan:
	Query Text: SELECT 0
[1] LOG:  statement: SELECT 3;
`

func TestStderr(t *testing.T) {
	want := []string{
		"1!", "2 SELECT 'a\n[2] LOG:  statement: SELECT 0\n'", `8 SELECT $1, $2, $3 ["it's, $2 = 'x" "" "two\nlines"]`,
		"14!", "15 SELECT 2", "17!", "20!", "22 SELECT 3;",
	}
	require.Equal(t, want, outline(t, "log", stderrLog))
	require.Equal(t, want, outline(t, "log", strings.ReplaceAll(stderrLog, "\n", "\r\n")))
	require.Equal(t, want, outline(t, "log", strings.ReplaceAll(stderrLog, "\n", "\r")))

	params, ok := parseParams("$1 = '', $2 = NULL, $3 = 'NULL'")
	require.True(t, ok)
	require.Equal(t, [][]byte{{}, nil, []byte("NULL")}, params)
}

func TestPrefixes(t *testing.T) {
	const at = "2024-03-17 10:00:00.123 UTC"
	ann := Origin{"ann", "shop", "77"}
	for _, c := range []struct {
		setting, prefix string
		want            Origin
	}{
		{"", "", Origin{}},
		{"", at + " [77] ", Origin{Session: "77"}},
		{"", at + " [77] ann@shop ", ann},
		{"", at + " [77-3] ann@shop ", ann},
		{"", at + ":10.0.0.1(5000):ann@shop:[77]:", ann},
		{"", at + " [77]: [3-1] user=ann,db=shop,app=me@home,client=::1 ", ann},
		{"", at + " [77]: [3-1] db=shop,user=ann@example.org ", Origin{"ann@example.org", "shop", "77"}},
		{"", at + " [77] ann@example.org@shop ", Origin{"ann@example.org", "shop", "77"}},
		{"", `pid="77" database="shop" user="ann" application_name="a@b" `, ann},
		{"", `[77] user="Ann Lee",db='my shop' `, Origin{"Ann Lee", "my shop", "77"}},
		{"", `[77] "ann"@"shop" `, ann},
		{"%m %u %d %p ", at + " ann shop 77 ", ann},
		{"%t|%-10u|%10d|%q%p|100%% ", at + "|ann       |      shop|77|100% ", ann},
		{"%m,%u,%d,%c,%a:", at + ",ann,shop,65f6.4d,my app:", Origin{"ann", "shop", "65f6.4d"}},
		{"%m %u %d %p ", "another prefix ", Origin{}},
	} {
		var opts Options
		if c.setting != "" {
			var err error
			opts.Prefix, err = ParsePrefix(c.setting)
			require.NoError(t, err)
		}
		got := entries(t, "log", strings.NewReader(c.prefix+"LOG:  statement: SELECT 1;\n"), opts)
		require.Equal(t, []Entry{{Line: 1, SQL: "SELECT 1;", Origin: c.want}}, got, c.prefix)
	}

	got := entries(t, "log", strings.NewReader(`[77] LOG:  connection authorized: user=ann database=shop application_name=psql
[78] LOG:  connection authorized: user=bob database=mail
[77] LOG:  statement: SELECT 1;
`), Options{})
	require.Equal(t, ann, got[0].Origin)
}

func csvRecord(text string) string {
	return `2024-03-17 10:00:00.123 UTC,"ann","shop",77,"::1:5000",65f6.4d,3,"idle",2024-03-17 10:00:00 UTC,3/2,0,LOG,00000,` +
		`"statement: ` + strings.ReplaceAll(text, `"`, `""`) + `",,,,,,,,,"psql","client backend",,0` + "\n"
}

func TestDamagedCSVLog(t *testing.T) {
	quoted := "SELECT '\n" + csvRecord("SELECT 0") + "'"
	cut := csvRecord("SELECT 0")[:130] + "\n"
	log := "the end of a record\",,,\n" + csvRecord(quoted) + cut + csvRecord("SELECT 2") + cut[:80] + "\n\n" + csvRecord("SELECT 3") + cut
	require.Equal(t, []string{"1!", "2 " + quoted, "5!", "6 SELECT 2", "7!", "9 SELECT 3", "10!"}, outline(t, "log", log))

	exported := "log_time;user_name\r\n" + strings.ReplaceAll(csvRecord("SELECT 1"), ",", ";")
	require.Equal(t, []string{"2 SELECT 1"}, outline(t, "log", exported))
}

const jsonRecord = `{"timestamp":"2024","user":"ann","error_severity":"LOG","message":"statement: SELECT '\"\n'"}` + "\n"

func TestDamagedJSONLog(t *testing.T) {
	log := jsonRecord[:40] + "\n" + jsonRecord + "{}\n\n" + strings.Replace(jsonRecord, "SELECT", "\xe9", 1) + jsonRecord
	require.Equal(t, []string{"1!", "2 SELECT '\"\n'", "5!", "6 SELECT '\"\n'"}, outline(t, "log", log))
}

func TestOversizedEntryCostsOnlyItself(t *testing.T) {
	huge := strings.Repeat("x", envelope.MaxEntryBytes)
	for _, record := range []string{"LOG:  statement: SELECT 1\n", csvRecord("SELECT 1"), jsonRecord} {
		got := entries(t, "log", strings.NewReader(record+strings.Replace(record, "SELECT", huge, 1)+record), Options{})
		require.Len(t, got, 3)
		require.Equal(t, Entry{Line: 2, Problem: envelope.TooLong}, got[1])
		require.Equal(t, got[0].SQL, got[2].SQL)
	}
}

func TestFileThatBreaksOffKeepsItsStart(t *testing.T) {
	for _, record := range []string{"SELECT 1;\n", "LOG:  statement: SELECT 1\n", csvRecord("SELECT 1"), jsonRecord} {
		got := entries(t, "log", io.MultiReader(strings.NewReader(record), iotest.ErrReader(errors.New("bad block"))), Options{})
		require.Len(t, got, 2, record)
		require.Contains(t, got, Entry{Line: 2, Problem: "the file breaks off here: bad block"})
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{stderrLog, csvRecord("SELECT\n1"), jsonRecord, "SELECT 'a;\n\\g\nCOPY t FROM stdin;\n\\.\nSELECT (1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		lines := 1 + strings.Count(text, "\n") + strings.Count(text, "\r")
		for _, format := range []Format{Auto, SQL, Stderr, CSVLog, JSONLog} {
			_ = Read(strings.NewReader(text), "", Options{Format: format}, func(e Entry) { // Most texts are no log.
				require.True(t, e.Line >= 1 && e.Line <= lines, "line %d of %d", e.Line, lines)
			})
		}
	})
}
