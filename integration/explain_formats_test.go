package integration

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"strings"
	"testing"
	"unicode"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/mattn/go-runewidth"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// An alias and a literal that would be markup, or steer a terminal, if they were not kept as text.
const (
	markupAlias    = "</title><script>window.ran=1</script>'&\x1b[2J"
	markupSelected = `count(*) AS "` + markupAlias + `"`
	markupLiteral  = `</pre><img src=x onerror="window.ran=1">]]>`
	markupFilter   = " AND kind <> '" + markupLiteral + "'"
)

func shownFault(t *testing.T, err error) string {
	t.Helper()
	var fault *pgconn.PgError
	require.ErrorAs(t, err, &fault)
	if fault.Hint == "" {
		return fault.Error()
	}
	return fmt.Sprint(fault.Code, " at ", fault.Position, " with a hint")
}

func requireFitsTerminal(t *testing.T, out string) {
	t.Helper()
	narrow := &runewidth.Condition{StrictEmojiNeutral: true}
	for line := range strings.SplitSeq(out, "\n") {
		require.LessOrEqual(t, narrow.StringWidth(line), 80, line)
		require.False(t, strings.ContainsFunc(line, unicode.IsControl), "%q", line)
	}
}

func TestExplainFormats(t *testing.T) {
	db := newTown(t)
	conn := db.Connect(t)

	t.Run("each has its columns and the tag of a SELECT", func(t *testing.T) {
		db.EachMode(t, func(t *testing.T, conn *pgx.Conn) {
			for format, want := range map[string]struct {
				oid   uint32
				start string
			}{
				"TEXT": {pgtype.TextOID, "count(*) on town within 15 "}, "JSON": {pgtype.JSONOID, `{"template":`},
				"SVG": {pgtype.TextOID, "<svg "}, "HTML": {pgtype.TextOID, "<!DOCTYPE html>"},
			} {
				rows, _ := conn.Query(testbed.Context(t), "EXPLAIN AGGREGATE (FORMAT "+format+") "+townQuery)
				var oid uint32
				texts, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (text string, err error) {
					oid = row.FieldDescriptions()[0].DataTypeOID
					return text, row.Scan(&text)
				})
				require.NoError(t, err, format)
				assert.Equal(t, want.oid, oid, format)
				assert.Equal(t, fmt.Sprint("SELECT ", len(texts)), rows.CommandTag().String())
				assert.Equal(t, format == "TEXT", len(texts) > 1, format)
				assert.True(t, strings.HasPrefix(texts[0], want.start), "%.80s", texts[0])
			}
		})
	})

	t.Run("TABLE has the segments of JSON, typed", func(t *testing.T) {
		a := shownJSON(t, conn, "", townQuery).Aggregates[0]
		db.EachMode(t, func(t *testing.T, conn *pgx.Conn) {
			rows, _ := conn.Query(testbed.Context(t), "EXPLAIN AGGREGATE (FORMAT TABLE) "+townQuery)
			table, err := pgx.CollectRows(rows, pgx.RowToStructByName[struct {
				Aggregate                                                             string
				RadiusFrom, RadiusTo, ValueFrom, ValueTo, Low, High, Slope, Intercept float64
				Extrapolated                                                          bool
			}])
			require.NoError(t, err)
			require.Len(t, table, len(a.Segments))
			for i, s := range a.Segments {
				row := table[i]
				assert.Equal(t, "count", row.Aggregate)
				assert.InDeltaSlice(t, []float64{s.From, s.To, s.Slope, s.Intercept, s.Intercept + s.Slope*s.From, s.Intercept + s.Slope*s.To},
					[]float64{row.RadiusFrom, row.RadiusTo, row.Slope, row.Intercept, row.ValueFrom, row.ValueTo}, 1e-6)
			}
			last := table[len(table)-1]
			assert.InDeltaSlice(t, []float64{a.Low, a.High}, []float64{last.Low, last.High}, 1e-6)
		})
	})

	t.Run("TEXT has a chart, and fits psql's 80 columns", func(t *testing.T) {
		for _, options := range []string{"", "(UPTO 1e9, TARGET -1e20)", "(RADII (0, 0.0001, 7.25, 19), TARGET 300)", "(ANALYZE, UPTO 24)"} {
			out := db.Psql(t, "-c", "EXPLAIN AGGREGATE "+options+" "+townQuery)
			requireFitsTerminal(t, out)
			assert.Contains(t, out, "█", options)
		}
	})

	t.Run("other encodings get an ASCII chart, and keep their own names", func(t *testing.T) {
		for name, c := range map[string]struct {
			encoding encoding.Encoding
			alias    string
		}{
			"LATIN1": {charmap.ISO8859_1, "größe"}, "WIN1251": {charmap.Windows1251, "число"},
			"SJIS": {japanese.ShiftJIS, "表示件数"}, "SQL_ASCII": {encoding.Nop, "total"},
		} {
			explained := func(format string) string {
				sql, err := c.encoding.NewEncoder().String("EXPLAIN AGGREGATE (FORMAT " + format + ") " + strings.Replace(townQuery, "count(*)", "count(*) AS "+c.alias, 1))
				require.NoError(t, err)
				out, err := c.encoding.NewDecoder().String(db.With("client_encoding", name).TryPsql(t, sql, "-At", "-v", "ON_ERROR_STOP=1").OK(t))
				require.NoError(t, err)
				return out
			}
			out := explained("TEXT")
			assert.Contains(t, out, "count(*) as "+c.alias, name)
			assert.Contains(t, out, "####", name)
			assert.NotRegexp(t, `[^\x00-\x7f]|\?`, strings.ReplaceAll(out, c.alias, ""), name)

			var e shownExplanation
			require.NoError(t, json.Unmarshal([]byte(explained("JSON")), &e), name)
			assert.Equal(t, c.alias, e.Aggregates[0].Name, name)
			var picture struct {
				Title string `xml:"title"`
			}
			require.NoError(t, xml.Unmarshal([]byte(explained("SVG")), &picture), name)
			assert.Contains(t, picture.Title, c.alias, name)
		}
	})

	t.Run("aliases and literals stay text", func(t *testing.T) {
		teachTown(t, conn, markupSelected, markupFilter)
		query := townLesson(markupSelected, markupFilter, 2)
		explained := func(format string) string { return db.Psql(t, "-Atc", "EXPLAIN AGGREGATE (FORMAT "+format+") "+query) }
		shownAlias := strings.Replace(markupAlias, "\x1b", `\x1b`, 1)

		out := explained("TEXT")
		requireFitsTerminal(t, out)
		assert.Contains(t, out, shownAlias)

		e := shownJSON(t, conn, "", query)
		assert.Equal(t, markupAlias, e.Aggregates[0].Name)
		assert.Contains(t, e.Template, markupLiteral)
		assert.NotContains(t, explained("JSON"), "\x1b")

		var name string
		require.NoError(t, conn.QueryRow(testbed.Context(t), "SELECT DISTINCT aggregate FROM xaxa_explain($1)", query).Scan(&name))
		assert.Equal(t, markupAlias, name)

		var picture struct {
			Title   string   `xml:"title"`
			Scripts []string `xml:"script"`
		}
		require.NoError(t, xml.Unmarshal([]byte(explained("SVG")), &picture))
		assert.Contains(t, picture.Title, shownAlias)
		assert.Empty(t, picture.Scripts)
	})
}
