package integration

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// plainBall spells, in the plainest way, the rows that a query was read as selecting at a radius.
func plainBall(q *sqlparse.Query, radius float64) string {
	var terms []string
	for i, axis := range q.Axes {
		if q.Unit == "s" {
			axis = "extract(epoch FROM " + axis + ")"
		}
		term := fmt.Sprintf("abs(%s - %s)", axis, decimalText(q.Center[i]))
		if q.Metric == sqlparse.Box {
			term += " / " + decimalText(q.HalfWidths[i]/q.Radius)
		}
		terms = append(terms, term)
	}
	distance := "greatest(" + strings.Join(terms, ", ") + ")"
	switch q.Metric {
	case sqlparse.L2:
		distance = "sqrt(" + strings.Join(terms, "^2 + ") + "^2)"
	case sqlparse.L1:
		distance = strings.Join(terms, " + ")
	case sqlparse.Sphere:
		spheroid := strings.Contains(q.Template, "spheroid") || strings.Contains(q.Template, "buffer")
		distance = fmt.Sprintf("ST_Distance(ST_Point(%s, %s)::geography, ST_Point(%v, %v)::geography, %v) / 6371008.7714 * %v",
			q.Axes[0], q.Axes[1], q.Center[0], q.Center[1], spheroid, q.PerRadian)
	default:
	}
	_, rest, _ := strings.Cut(q.Template, " AND ")
	return distance + " <= " + decimalText(radius) + " AND " + cmp.Or(rest, "true")
}

// Whatever is recognized must select the rows of the ball that it was read as, and so must the
// statement of ANALYZE at other radii. XAXA_SPELLINGS sets the number of queries.
func TestRandomSpellingsSelectTheirBall(t *testing.T) {
	db := testbed.PostGIS.NewDB(t).With("TimeZone", "UTC").With("jit", "off")
	db.Exec(t, `CREATE EXTENSION postgis; CREATE EXTENSION cube; CREATE EXTENSION earthdistance; SELECT setseed(0.1);
		CREATE TABLE points (id serial, x float8 DEFAULT random(), y float8 DEFAULT random(), geom geometry,
			lon float8 GENERATED ALWAYS AS (ST_X(geom)) STORED, lat float8 GENERATED ALWAYS AS (ST_Y(geom)) STORED,
			at timestamptz DEFAULT timestamptz '2024-03-05Z' + random() * interval '264 hours')`)
	for _, site := range sites {
		db.Exec(t, fmt.Sprintf(`INSERT INTO points (geom) SELECT ST_Project(ST_Point(%v, %v)::geography, 30000 * random(), 6.283 * random())::geometry
			FROM generate_series(1, 100)`, site[0], site[1]))
	}
	conn := db.ConnectMode(t, pgx.QueryExecModeSimpleProtocol)
	count := spellingCount(t, 300)
	var right, refused, reread int
	for seed := range count {
		s := &speller{Rand: rand.New(rand.NewPCG(uint64(seed), 4)), maySlip: seed%3 > 0}
		sql, condition := s.query()
		q, err := readQuery(sql, sqlparse.Env{})
		if _, ok := errors.AsType[*sqlparse.Refusal](err); ok && s.slipped {
			refused++
			continue
		}
		require.NoError(t, err, "seed %d: %s", seed, sql)
		if !s.slipped {
			require.InDeltaSlice(t, s.center, q.Center, 1e-8, "seed %d: %s", seed, sql)
			require.InEpsilon(t, s.radius, q.Radius, 1e-8, "seed %d: %s", seed, sql)
			right++
		} else if _, err := conn.Exec(t.Context(), sql); isDataException(err) {
			continue // It takes the root of a negative number.
		} else {
			reread++
		}
		requireSameRows(t, conn, q, condition)
	}
	t.Logf("%d equivalent spellings; of the near misses, %d refused and %d read as another ball", right, refused, reread)
	require.Greater(t, min(right, refused, reread), count/20)
}

func spellingCount(t *testing.T, usual int) int {
	t.Helper()
	count, err := strconv.Atoi(cmp.Or(os.Getenv("XAXA_SPELLINGS"), strconv.Itoa(usual)))
	require.NoError(t, err)
	return count
}

func isDataException(err error) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return ok && strings.HasPrefix(failure.Code, "22")
}

func requireSameRows(t *testing.T, conn *pgx.Conn, q *sqlparse.Query, condition string) {
	t.Helper()
	slack := 1e-5
	if strings.Contains(q.Template, "buffer") {
		slack = 0.01
	}
	inner := func(times float64) string { return plainBall(q, q.Radius*times*(1-slack)) }
	outer := func(times float64) string { return plainBall(q, q.Radius*times*(1+slack)) }
	row := serverRow(t, conn, fmt.Sprintf(`SELECT count(*) FILTER (WHERE (%[1]s) AND NOT (%[3]s) OR (%[2]s) AND NOT (%[1]s)),
		count(*) FILTER (WHERE %[4]s), count(*) FILTER (WHERE %[5]s) FROM points`, condition, inner(1), outer(1), inner(1.7), outer(1.7)))
	require.Zero(t, *row[0], "%s\nis not %s", condition, plainBall(q, q.Radius))
	wider := climb(t, conn, q, []float64{q.Radius * 1.7})[0][0]
	require.True(t, *row[1] <= wider && wider <= *row[2], "%s\ngrown, it has %v rows, not %v to %v", condition, wider, *row[1], *row[2])
}
