package integration

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestExplainOptions(t *testing.T) {
	db := newTown(t)
	conn := db.Connect(t)

	t.Run("RADII keeps its order, and the segments cover it", func(t *testing.T) {
		db.EachMode(t, func(t *testing.T, conn *pgx.Conn) {
			e := shownJSON(t, conn, "RADII (18, $1, 12),", "SELECT count(*) FROM town WHERE sqrt((x - $2)^2 + (y - 0.2)^2) < $3", 8.0, 0.1, 15.0)
			assert.Equal(t, "l2", e.Metric)
			assert.Equal(t, []float64{0.1, 0.2, 15}, append(e.Center, e.Radius))
			assert.Equal(t, townLessons, e.Observations)
			a := e.Aggregates[0]
			assert.InEpsilon(t, math.Pi*15*15, a.Estimate, 0.1)
			require.Len(t, a.Points, 3)
			for i, radius := range []float64{18, 8, 12} {
				p := a.Points[i]
				assert.InDelta(t, radius, p.Radius, 0)
				assert.InEpsilon(t, math.Pi*radius*radius, p.Estimate, 0.1)
				assert.True(t, p.Low <= p.Estimate && p.Estimate <= p.High && p.Actual == nil, "%+v", p)
			}
			reached := 0.0
			for _, s := range a.Segments {
				assert.InDelta(t, reached, s.From, 0)
				if reached = s.To; s.From <= 12 && 12 <= s.To {
					assert.InEpsilon(t, a.Points[2].Estimate, s.Intercept+s.Slope*12, 1e-9)
				}
			}
			assert.InDelta(t, 18, reached, 0)
		})
	})

	t.Run("UPTO extends the curve, and owns up to a guess", func(t *testing.T) {
		a := shownJSON(t, conn, "UPTO 60, RADII (55),", townQuery).Aggregates[0]
		assert.InDelta(t, 60, a.Segments[len(a.Segments)-1].To, 0)
		assert.False(t, a.Extrapolated)
		assert.True(t, a.Points[0].Extrapolated)
		assert.Contains(t, db.Psql(t, "-Atc", "EXPLAIN AGGREGATE (UPTO 60) "+townQuery), "Extrapolated ")
	})

	t.Run("TARGET", func(t *testing.T) {
		a := shownJSON(t, conn, "TARGET 314,", townQuery).Aggregates[0]
		assert.InDelta(t, 314, a.Target.Value, 0)
		require.Len(t, a.Target.Radii, 1)
		assert.InDelta(t, 10, a.Target.Radii[0], 0.5)

		a = shownJSON(t, conn, "TARGET 1e6,", townQuery).Aggregates[0]
		assert.Equal(t, []float64{}, a.Target.Radii)
		assert.Contains(t, db.Psql(t, "-Atc", "EXPLAIN AGGREGATE (TARGET 1e6) "+townQuery), "never reaches 1,000,000")
	})

	t.Run("MODEL", func(t *testing.T) {
		estimates := map[string]float64{}
		for _, model := range []string{"xaxa", "local"} {
			a := shownJSON(t, conn, "MODEL "+model+",", townQuery).Aggregates[0]
			assert.Equal(t, model, a.Model)
			assert.InEpsilon(t, math.Pi*15*15, a.Estimate, 0.25, model)
			estimates[model] = a.Estimate
		}
		assert.NotEqual(t, estimates["xaxa"], estimates["local"])
		auto := shownJSON(t, conn, "model Auto,", townQuery).Aggregates[0]
		assert.InEpsilon(t, estimates[auto.Model], auto.Estimate, 1e-9)
	})

	t.Run("several aggregates, with their extremes", func(t *testing.T) {
		const selected = "avg(price) AS typical, sum(price)"
		teachTown(t, conn, selected, "")
		e := shownJSON(t, conn, "", strings.Replace(townQuery, "count(*)", selected, 1))
		require.Len(t, e.Aggregates, 2)
		typical, sum := e.Aggregates[0], e.Aggregates[1]
		assert.Equal(t, []string{"typical", "sum"}, []string{typical.Name, sum.Name})
		assert.InDelta(t, 15, typical.Max.Radius, 1)
		assert.InDelta(t, 110, typical.Max.Value, 1, "the mean distance in a disc is two thirds of its radius")
		assert.Less(t, typical.Min.Radius, 3.0)
		assert.InEpsilon(t, 110*math.Pi*15*15, sum.Estimate, 0.1)
	})

	t.Run("a time's radii are seconds or intervals, and windows are in the connection's zone", func(t *testing.T) {
		const query = "SELECT count(*) FROM visits WHERE at >= '2025-06-02 09:00Z' AND at < '2025-06-02 15:00Z'"
		points := shownJSON(t, conn, "ANALYZE, RADII (1800, '90 minutes'),", query).Aggregates[0].Points
		require.Len(t, points, 2)
		assert.Equal(t, []float64{1800, 60, 5400, 180}, []float64{points[0].Radius, *points[0].Actual, points[1].Radius, *points[1].Actual})
		out := db.Psql(t, "-Atq", "-c", "SET TimeZone = 'Asia/Kolkata'", "-c", "EXPLAIN AGGREGATE (ANALYZE) "+query)
		assert.Contains(t, out, "from 2025-06-02 14:30 to 20:30 IST")
	})

	t.Run("dates are measured in whole days, and even ones have no densest", func(t *testing.T) {
		runSQL(t, conn, "CREATE TABLE sales AS SELECT date '2025-03-01' + n % 31 AS day FROM generate_series(1, 310) n")
		out := db.Psql(t, "-Atc", "EXPLAIN AGGREGATE (ANALYZE) SELECT count(*) FROM sales WHERE day BETWEEN '2025-03-08' AND '2025-03-17'")
		assert.Regexp(t, `0.5 - 1.5 +Mar 11 to Mar 14 +40 +20% +10.0 `, out)
		assert.NotContains(t, out, "Dense")
	})

	t.Run("bad options are pointed at, and the connection goes on", func(t *testing.T) {
		db.EachMode(t, func(t *testing.T, conn *pgx.Conn) {
			for marked, code := range map[string]string{
				"(^COSTS)": "42601", "(UPTO 1, ^upto 2)": "42601", "(FORMAT ^xml)": "42601", "(MODEL ^best)": "42601",
				"(RADII (1, ^-2))": "42601", "(UPTO ^-1)": "42601", "(TARGET ^'NaN')": "42601", "(UPTO ^'2 hours')": "42601",
				"/* é */ (FORMAT JSON ^UPTO 2)": "42601", "(RADII (" + strings.Repeat("1,", 100) + "^1))": "54000",
			} {
				before, after, _ := strings.Cut("EXPLAIN AGGREGATE "+marked, "^")
				rows, _ := conn.Query(testbed.Context(t), before+after+" "+townQuery)
				rows.Close()
				assert.Equal(t, fmt.Sprint(code, " at ", utf8.RuneCountInString(before)+1, " with a hint"), shownFault(t, rows.Err()), marked)
			}
			shownJSON(t, conn, "", townQuery)
		})
		out := db.TryPsql(t, "", "-c", "EXPLAIN AGGREGATE (UPTO -1) "+townQuery).Stderr
		assert.Contains(t, out, "\n"+strings.Repeat(" ", len("LINE 1: EXPLAIN AGGREGATE (UPTO "))+"^\nHINT:")
	})

	t.Run("without a query it explains the connection's last", func(t *testing.T) {
		db.EachMode(t, func(t *testing.T, conn *pgx.Conn) {
			assert.Equal(t, "55000", refusalOf(t, conn, "EXPLAIN AGGREGATE").Code)
			var count float64
			require.NoError(t, conn.QueryRow(testbed.Context(t), "SELECT count(*) FROM town WHERE sqrt((x - $1)^2 + (y - 0.7)^2) < $2", 0.6, 11.0).Scan(&count))
			runSQL(t, conn, "SELECT now()")
			e := shownJSON(t, conn, "", "")
			assert.Equal(t, []float64{0.6, 0.7, 11}, append(e.Center, e.Radius))
			assert.InEpsilon(t, count, e.Aggregates[0].Estimate, 0.05)
		})
		out := db.TryPsql(t, townQuery+";\nexplain aggregate;\n", "-At").OK(t)
		assert.Contains(t, out, "count(*) on town within 15 of (0.1, 0.2)")
	})
}
