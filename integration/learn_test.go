package integration

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// A sprinkle is generated points, denser to the west, in coordinates of any scale and origin.
type sprinkle struct {
	table        string
	scale, shift float64
	rng          *rand.Rand
}

func newSprinkle(t *testing.T, conn *pgx.Conn, table string, scale, shift float64) *sprinkle {
	runSQL(t, conn, fmt.Sprintf(`CREATE TABLE %s AS SELECT %[3]g + %[2]g * power(i * 0.7548776662 %% 1, 1.5)::float8 AS x,
		%[3]g + %[2]g * (i * 0.5698402910 %% 1)::float8 AS y FROM generate_series(1, 4000) i`, table, scale, shift))
	return &sprinkle{table, scale, shift, rand.New(rand.NewPCG(1, 1))}
}

func (s *sprinkle) query(x, y, radius float64) string {
	return fmt.Sprintf("SELECT count(*) FROM %s WHERE sqrt(power(x - %g, 2) + power(y - %g, 2)) <= %g", s.table, s.shift+s.scale*x, s.shift+s.scale*y, s.scale*radius)
}

func (s *sprinkle) explore(t *testing.T, conn *pgx.Conn, n int) {
	for range n {
		runSQL(t, conn, s.query(0.4+0.04*s.rng.NormFloat64(), 0.5+0.04*s.rng.NormFloat64(), 0.05+0.25*s.rng.Float64()))
	}
}

type sprinkleCurve struct {
	Model               string
	Estimate, Low, High float64
	Stale               bool
}

func (s *sprinkle) explain(t *testing.T, conn *pgx.Conn, model string) sprinkleCurve {
	var explanation struct{ Aggregates []sprinkleCurve }
	require.NoError(t, conn.QueryRow(testbed.Context(t), "EXPLAIN AGGREGATE (FORMAT JSON, MODEL "+model+") "+s.query(0.4, 0.5, 0.2)).Scan(&explanation))
	return explanation.Aggregates[0]
}

func TestEstimatesRecoverAfterATableDoubles(t *testing.T) {
	t.Parallel()
	direct := testbed.NewDB(t)
	// On a busy machine the default share would run out, and answers are then not checked for surprises.
	conn := direct.Via(testbed.Serve(t, direct.Addr, "--learn-cpu", "1").Addr).Connect(t)
	s := newSprinkle(t, conn, "points", 1, 0)
	var truth float64
	require.NoError(t, direct.Connect(t).QueryRow(testbed.Context(t), s.query(0.4, 0.5, 0.2)).Scan(&truth))
	s.explore(t, conn, 80)
	before := s.explain(t, conn, "AUTO")
	assert.InEpsilon(t, truth, before.Estimate, 0.03)
	assert.False(t, before.Stale)

	direct.Exec(t, "INSERT INTO points TABLE points") // The proxy does not see this.
	s.explore(t, conn, 10)
	assert.True(t, s.explain(t, conn, "AUTO").Stale)

	s.explore(t, conn, 40)
	after := s.explain(t, conn, "AUTO")
	assert.InEpsilon(t, 2*truth, after.Estimate, 0.03)
	assert.False(t, after.Stale)
}

func TestUnitsAndOriginChangeNoEstimate(t *testing.T) {
	t.Parallel()
	direct := testbed.NewDB(t)
	conn := direct.Via(testbed.Serve(t, direct.Addr).Addr).Connect(t)
	unit, feet := newSprinkle(t, conn, "unit", 1, 0), newSprinkle(t, conn, "feet", 112_413, 1_092_706)
	unit.explore(t, conn, 25)
	feet.explore(t, conn, 25)
	for _, model := range []string{"local", "xaxa"} {
		want, got := unit.explain(t, conn, model), feet.explain(t, conn, model)
		assert.Equal(t, model, got.Model)
		assert.InEpsilonSlice(t, []float64{want.Estimate, want.High}, []float64{got.Estimate, got.High}, 1e-4)
	}
}

func TestObservationsExpireAtTheirMaximumAge(t *testing.T) {
	t.Parallel()
	_, db, proxy := newGrid(t, "--max-age", "2s")
	conn := db.Connect(t)
	runSQL(t, conn, gridQuery)
	testbed.Eventually(t, "the query to be learned", func() bool { return proxy.Metric(t, "xaxa_observations_learned_total") == 1 })
	testbed.Eventually(t, "it to be forgotten", func() bool { return observationsSeen(t, conn) == 0 })
}
