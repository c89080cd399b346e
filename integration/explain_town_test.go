package integration

import (
	"encoding/json"
	"fmt"
	"math"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// The town has one house on each point of a square lattice, so about π r² lie within r of its
// middle. Prices rise with the distance from there. Each minute of one day has a visit.
const (
	townSetup = `
		CREATE TABLE town AS SELECT x::float8, y::float8, 100 + sqrt(x^2 + y^2) AS price, 'house' AS kind
			FROM generate_series(-25, 25) x, generate_series(-25, 25) y;
		CREATE TABLE visits AS SELECT timestamptz '2025-06-02 00:00Z' + n * interval '1 minute' AS at FROM generate_series(0, 1439) n`
	townQuery   = "SELECT count(*) FROM town WHERE sqrt((x - 0.1)^2 + (y - 0.2)^2) < 15"
	townLessons = 24
)

// townLesson is the i-th of some circles around the town's middle, with radii from 1 to 20.
func townLesson(selected, filter string, i int) string {
	return fmt.Sprintf("SELECT %s FROM town WHERE sqrt((x - %.2f)^2 + (y - %.2f)^2) < %.2f%s",
		selected, 0.5+0.5*math.Sin(float64(i)), 0.5+0.5*math.Cos(float64(3*i)), 1+19*float64(i*7%townLessons)/(townLessons-1), filter)
}

func teachTown(t *testing.T, conn *pgx.Conn, selected, filter string) {
	t.Helper()
	for i := range townLessons {
		runSQL(t, conn, townLesson(selected, filter, i))
	}
	runSQL(t, conn, "SHOW AGGREGATE MODELS") // After this, other connections see the model too.
}

// newTown returns the town through a proxy that has learned townQuery's template.
func newTown(t *testing.T) testbed.DB {
	t.Helper()
	db := testbed.NewDB(t)
	db.Exec(t, townSetup)
	db = db.Via(testbed.Serve(t, db.Addr).Addr)
	teachTown(t, db.Connect(t), "count(*)", "")
	return db
}

// shownExplanation is FORMAT JSON, by the names of the reference.
type shownExplanation struct {
	Template, Metric string
	Observations     int
	Center           []float64
	Radius           float64
	Aggregates       []shownAggregate
}

type shownAggregate struct {
	Name, Model string
	shownPoint
	Segments []struct{ From, To, Slope, Intercept float64 }
	Points   []shownPoint
	Min, Max struct{ Radius, Value float64 }
	Target   *struct {
		Value float64
		Radii []float64
	}
	Sentences []string
}

type shownPoint struct {
	Radius, Estimate, Low, High float64
	Extrapolated                bool
	Actual                      *float64
}

// shownJSON explains a query with some options, each followed by a comma.
func shownJSON(t *testing.T, conn *pgx.Conn, options, query string, args ...any) (e shownExplanation) {
	t.Helper()
	var document []byte
	require.NoError(t, conn.QueryRow(testbed.Context(t), "EXPLAIN AGGREGATE ("+options+" FORMAT JSON) "+query, args...).Scan(&document))
	require.NoError(t, json.Unmarshal(document, &e))
	require.NotEmpty(t, e.Aggregates)
	return e
}
