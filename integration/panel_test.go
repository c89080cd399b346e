package integration

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func panelConnection(t *testing.T, setup string) *pgx.Conn {
	db := testbed.NewDB(t)
	db.Exec(t, setup)
	return db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
}

// middleHalf explains a window of 24 hours, and returns the point of its middle 12.
func middleHalf(t *testing.T, conn *pgx.Conn, query string) (whole, half shownPoint) {
	a := shownJSON(t, conn, "RADII (21600),", query).Aggregates[0]
	for _, p := range a.Points {
		if p.Radius == 21600 {
			half = p
		}
	}
	require.NotZero(t, half.Radius)
	return a.shownPoint, half
}

func TestGrowthAtOneEdgeIsNotSpreadOverTheWindow(t *testing.T) {
	t.Parallel()
	conn := panelConnection(t, "CREATE TABLE h AS SELECT g AS at FROM generate_series(now() - interval '2 days', now(), '1 min') g")
	const panel = "SELECT count(*) FROM h WHERE at BETWEEN now() - interval '24 hours' AND now()"
	runSQL(t, conn, "EXPLAIN AGGREGATE (ANALYZE) "+panel)
	for range 60 {
		runSQL(t, conn, "INSERT INTO h SELECT now() FROM generate_series(1, 20)")
		runSQL(t, conn, panel)
	}
	whole, half := middleHalf(t, conn, panel)
	assert.InDelta(t, 2640, whole.Estimate, 10)
	assert.False(t, whole.Extrapolated)
	assert.True(t, half.Low <= 720 && 720 <= half.High, "%+v", half)
}

func TestWindowsOfADaySayNothingOfItsHours(t *testing.T) {
	t.Parallel()
	conn := panelConnection(t, `CREATE TABLE h AS SELECT at FROM generate_series(timestamp '2024-03-01', '2024-03-05', '1 min') at,
		generate_series(1, CASE WHEN extract(hour FROM at) BETWEEN 8 AND 17 THEN 5 ELSE 1 END)`)
	var panel string
	for minute := range 60 {
		panel = fmt.Sprintf("SELECT count(*) FROM h WHERE at BETWEEN '2024-03-02 00:%02d' AND '2024-03-03 00:%02[1]d'", minute)
		runSQL(t, conn, panel)
	}
	whole, half := middleHalf(t, conn, panel)
	assert.InDelta(t, 3841, whole.Estimate, 0.5)
	assert.False(t, whole.Extrapolated)
	assert.True(t, half.Extrapolated && half.Low <= 3121 && 3121 <= half.High, "%+v", half)
}

func TestDistinctCountDoesNotGrowWithTheArea(t *testing.T) {
	t.Parallel()
	conn := panelConnection(t, "CREATE TABLE shops AS SELECT x, y, kind FROM generate_series(-30, 30) x, generate_series(-30, 30) y, generate_series(1, 10) kind")
	const kinds = "SELECT count(DISTINCT kind) FROM shops WHERE sqrt((x - 1)^2 + (y - 2)^2) < 10"
	runSQL(t, conn, "EXPLAIN AGGREGATE (ANALYZE) "+kinds)
	points := shownJSON(t, conn, "RADII (30),", kinds).Aggregates[0].Points
	far := points[len(points)-1]
	require.EqualValues(t, 30, far.Radius)
	assert.InDelta(t, 10, far.Estimate, 0.5)
	assert.Less(t, far.High, 20.0)
}
