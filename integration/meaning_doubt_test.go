package integration

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/ingest"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// These tests check what becomes of ST_DWithin on a column that may be a geometry or a geography.

// shopsDB has generated points, most within 5 km of (9.2, 45.5), and a crowd within 20 m of it.
func shopsDB(t *testing.T) testbed.DB {
	t.Helper()
	db := testbed.PostGIS.NewDB(t).With("jit", "off")
	db.Exec(t, `CREATE EXTENSION postgis; SELECT setseed(0.3);
		CREATE TABLE shops AS SELECT p AS geom, p AS spot, p::geography AS location FROM (
			SELECT ST_Point(9.2 + size * (random() - random()), 45.5 + size * (random() - random()), 4326) AS p
			FROM unnest('{0.05, 0.0002}'::float8[]) size, generate_series(1, 500)) points`)
	return db
}

func shopsWithin(column string, lon, radius float64) string {
	return fmt.Sprintf("SELECT count(*) FROM shops WHERE ST_DWithin(%s, ST_Point(%.7f, 45.5, 4326), %.2f)", column, lon, radius)
}

// teachShops asks about radii from one to three times the least, at centers about as far apart in metres.
func teachShops(t *testing.T, conn *pgx.Conn, column string, least float64) {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	for range 25 {
		runSQL(t, conn, shopsWithin(column, 9.2+least*5e-5*random.Float64(), least*(1+2*random.Float64())))
	}
}

type doubtfulAnswer struct {
	Unit       string
	Aggregates []struct {
		Estimate float64
		Warnings []string
	}
}

func (a doubtfulAnswer) warnings() string { return strings.Join(a.Aggregates[0].Warnings, " ") }

func askDoubtful(t *testing.T, conn *pgx.Conn, options, sql string) (answer doubtfulAnswer) {
	t.Helper()
	require.NoError(t, conn.QueryRow(t.Context(), "EXPLAIN AGGREGATE (FORMAT JSON"+options+") "+sql).Scan(&answer), sql)
	return answer
}

func TestAMisreadUnitTeachesNoOtherQuery(t *testing.T) {
	t.Parallel()
	db := shopsDB(t)
	conn := db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	for _, c := range []struct {
		column, cast string
		least        float64
	}{{"geom", "::geography", 300}, {"spot", "::geography", 300}, {"location", "::geometry", 3}} {
		t.Run(c.column, func(t *testing.T) {
			bare, cast := shopsWithin(c.column, 9.2, 2*c.least), shopsWithin(c.column+c.cast, 9.2, 2*c.least)
			teachShops(t, conn, c.column, c.least)
			assert.Equal(t, "55000", refusalOf(t, conn, "EXPLAIN AGGREGATE "+cast).Code)
			refusal := refusalOf(t, conn, "EXPLAIN AGGREGATE "+bare)
			assert.Equal(t, "0A000", refusal.Code, "the answers speak against the guess")
			assert.Contains(t, refusal.Hint, "::geography")

			runSQL(t, conn, "RESET AGGREGATE MODEL ALL")
			teachShops(t, conn, c.column+c.cast, c.least)
			assert.Equal(t, "55000", refusalOf(t, conn, "EXPLAIN AGGREGATE "+bare).Code)
			measured := askDoubtful(t, conn, ", ANALYZE", bare)
			assert.Empty(t, measured.Unit)
			assert.Contains(t, measured.warnings(), "Cast the column")
			assert.InEpsilon(t, *serverRow(t, conn, cast)[0], askDoubtful(t, conn, "", cast).Aggregates[0].Estimate, 0.2)
		})
	}
}

func TestAnswersCanProveMetres(t *testing.T) {
	t.Parallel()
	db := shopsDB(t)
	conn := db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	teachShops(t, conn, "location", 700)
	for _, column := range []string{"location", "location::geography"} {
		sql := shopsWithin(column, 9.205, 1500)
		answer := askDoubtful(t, conn, "", sql)
		assert.Equal(t, "m", answer.Unit)
		assert.NotContains(t, answer.warnings(), "Cast")
		assert.InEpsilon(t, *serverRow(t, conn, sql)[0], answer.Aggregates[0].Estimate, 0.25)
	}
	runSQL(t, conn, "RESET AGGREGATE MODEL ALL")
	assert.Equal(t, "m", askDoubtful(t, conn, ", ANALYZE", shopsWithin("location", 9.21, 1500)).Unit, "one ANALYZE is enough")
}

func TestAGrowingTableDoesNotProveMetres(t *testing.T) {
	t.Parallel()
	db := shopsDB(t)
	conn := db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	for i := range 12 {
		runSQL(t, conn, "INSERT INTO shops SELECT * FROM shops LIMIT 100")
		runSQL(t, conn, shopsWithin("spot", 9.2, float64(500+100*(i*5%12))))
	}
	answer := askDoubtful(t, conn, "", shopsWithin("spot", 9.2, 1000))
	assert.Empty(t, answer.Unit)
	assert.Contains(t, answer.warnings(), "unit is not known")
}

// The first release saved the answers of the query without the cast under the template of the one with it.
func TestASavedModelStandsInUntilAnswersDisagree(t *testing.T) {
	t.Parallel()
	db := shopsDB(t)
	dir, direct := t.TempDir(), db.Connect(t)
	for column, least := range map[string]float64{"location::geography": 700, "spot::geography": 100} {
		random := rand.New(rand.NewPCG(1, 2))
		var old record.Template
		var observations []learner.Observation
		for range 25 {
			sql := shopsWithin(column, 9.2+least*5e-5*random.Float64(), least*(1+2*random.Float64()))
			query, err := readQuery(sql, sqlparse.Env{})
			require.NoError(t, err)
			var one []learner.Observation
			old, one = ingest.AsReleased(query, []float64{query.Radius}, [][]float64{{*serverRow(t, direct, sql)[0]}})
			observations = append(observations, one...)
		}
		saveAsFirstRelease(t, dir, db, old, observations)
	}

	conn := db.Via(testbed.Serve(t, db.Addr, "--state-dir", dir, "--upstream-name", "main").Addr).Connect(t)
	sql := shopsWithin("location", 9.205, 1500)
	want := *serverRow(t, conn, sql)[0]
	answer := askDoubtful(t, conn, "", sql)
	assert.InEpsilon(t, want, answer.Aggregates[0].Estimate, 0.25)
	assert.Contains(t, answer.warnings(), "saved model")
	assert.Empty(t, answer.Unit)

	sql = shopsWithin("spot", 9.204, 150)
	runSQL(t, conn, sql)
	assert.Equal(t, "55000", refusalOf(t, conn, "EXPLAIN AGGREGATE "+sql).Code)
}

func TestADistanceWithoutTheCastIsAnotherAggregate(t *testing.T) {
	t.Parallel()
	conn := shopsDB(t).Connect(t)
	env, seen := envOf(t, conn), observed{}
	for _, column := range []string{"spot", "spot::geography"} {
		_, recognized := seen.add(t, conn, env, strings.Replace(shopsWithin("spot::geography", 9.2, 500),
			"count(*)", "avg(ST_Distance("+column+", ST_Point(9.2, 45.5, 4326)))", 1))
		assert.True(t, recognized)
	}
}
