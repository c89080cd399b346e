package integration

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// Every client teaches the same lessons on the same generated table, and then asks about a circle
// that is none of them. Each way of using a driver has a template of its own, so none can pass on
// what another taught.
const (
	clientTable = `CREATE TABLE points AS
		SELECT (i + 0.5)::float8 / 40 AS x, (j + 0.5)::float8 / 40 AS y, 2::float8 AS v, 'any'::text AS way,
			timestamptz '2024-03-01 00:00+00' + (40 * i + j) * interval '30 min' AS at
		FROM generate_series(0, 39) i, generate_series(0, 39) j`
	clientLessonCount = 16
	// clientTruth is the count within 0.2 of (0.5, 0.5).
	clientTruth = 208
)

// clientQuery is the query of one way, with its center and radius spelled as given.
func clientQuery(way string, x, y, radius any) string {
	return fmt.Sprintf("SELECT count(*) FROM points WHERE sqrt(power(x - %v, 2) + power(y - %v, 2)) < %v AND way <> '%s'", x, y, radius, way)
}

// clientLessons returns x, y and radius of each lesson.
func clientLessons() (lessons [][3]float64) {
	spread := func(i int, step, from, to float64) float64 {
		return math.Round((from+(to-from)*math.Mod(float64(i)*step, 1))*1000) / 1000
	}
	for i := 1; i <= clientLessonCount; i++ {
		lessons = append(lessons, [3]float64{spread(i, 0.7549, 0.45, 0.55), spread(i, 0.5698, 0.45, 0.55), spread(i, 0.618, 0.05, 0.3)})
	}
	return lessons
}

// clientDB returns a way through xaxa to a database with clientTable.
func clientDB(t *testing.T) testbed.DB {
	t.Helper()
	db := testbed.NewDB(t)
	db.Exec(t, clientTable)
	return db.Via(testbed.Serve(t, db.Addr).Addr)
}

// requireLearned checks FORMAT JSON of the circle of clientTruth, after one round of lessons.
func requireLearned(t *testing.T, way, explanation string) {
	t.Helper()
	var got struct {
		Template     string
		Observations int
		Center       []float64
		Radius       float64
		Aggregates   []struct{ Estimate float64 }
	}
	require.NoError(t, json.Unmarshal([]byte(explanation), &got), "%s: %s", way, explanation)
	require.Contains(t, got.Template, way)
	require.Equal(t, clientLessonCount, got.Observations, way)
	require.Equal(t, []float64{0.5, 0.5}, got.Center, way)
	require.InDelta(t, 0.2, got.Radius, 1e-6, way)
	require.Len(t, got.Aggregates, 1, way)
	require.InEpsilon(t, clientTruth, got.Aggregates[0].Estimate, 0.15, way)
}

// requireWays checks a client program's output: for each way a line with its name and its explanation.
func requireWays(t *testing.T, output string, ways ...string) {
	t.Helper()
	var seen []string
	for line := range strings.Lines(output) {
		way, explanation, _ := strings.Cut(line, " ")
		requireLearned(t, way, explanation)
		seen = append(seen, way)
	}
	require.Equal(t, ways, seen)
}
