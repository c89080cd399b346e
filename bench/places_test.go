package bench

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/internal/textfile"
	"github.com/xaxa-sql/xaxa/internal/tools/eval"
	"github.com/xaxa-sql/xaxa/learner"
)

// BenchmarkPlaces surveys each file through the proxy, and compares the true count at the first place of
// VARY CENTER with the best that there is.
func BenchmarkPlaces(b *testing.B) {
	for _, f := range []pointFile{quakesFile, chicagoFile} {
		b.Run(f.name, func(b *testing.B) {
			db := testbed.NewDB(b)
			setup, _ := f.load(b, db)
			proxied := db.Via(testbed.Serve(b, db.Addr).Addr).Connect(b)
			count := func(center []float64, radius float64) float64 {
				return setup.Truth.Answers(center, radius, []learner.Kind{learner.Count})[0]
			}
			fmt.Printf("\n| Radius | First place | Best | Share | Median (ms) |\n|--:|--:|--:|--:|--:|\n")
			for i, radius := range []float64{0.01, 0.03, 0.1} {
				query := fmt.Sprintf("SELECT count(*) FROM points WHERE sqrt((x0 - 0.5)^2 + (x1 - 0.5)^2) < %v", radius)
				if i == 0 {
					_, err := proxied.Exec(b.Context(), "SURVEY AGGREGATE "+query)
					require.NoError(b, err)
				}
				center, ms := firstPlace(b, proxied, query)
				reportPlace(b, fmt.Sprint(radius), count(center, radius), bestCount(count, radius), ms)
			}
		})
	}
}

// BenchmarkPlacesWeek does the same for the busiest week of the earthquakes.
func BenchmarkPlacesWeek(b *testing.B) {
	const week = "SELECT count(*) FROM events WHERE at >= '2003-01-06 10:00Z' AND at < '2003-01-13 10:00Z'"
	db := testbed.NewDB(b)
	text, err := textfile.Open(filepath.Join(os.Getenv("XAXA_DATA"), quakesFile.file))
	require.NoError(b, err, "set XAXA_DATA to the directory of the file; docs/evaluation.md describes it")
	defer text.Close()
	runEach(b, db, "CREATE UNLOGGED TABLE raw ("+quakesFile.columns+")")
	_, err = db.Connect(b).PgConn().CopyFrom(b.Context(), text, "COPY raw FROM STDIN (FORMAT csv, HEADER)")
	require.NoError(b, err)
	runEach(b, db, "CREATE UNLOGGED TABLE events AS SELECT (time || 'Z')::timestamptz AS at FROM raw")
	proxied := db.Via(testbed.Serve(b, db.Addr).Addr).Connect(b)
	_, err = proxied.Exec(b.Context(), "SURVEY AGGREGATE "+week)
	require.NoError(b, err)
	center, ms := firstPlace(b, proxied, week)
	start := time.Unix(int64(center[0]), 0).Add(-7 * 12 * time.Hour)
	var found, best float64
	require.NoError(b, db.Connect(b).QueryRow(b.Context(), `
		SELECT count(*) FILTER (WHERE at >= $1 AND at < $1::timestamptz + interval '168 hours'), max(n)
		FROM (SELECT at, count(*) OVER (ORDER BY at RANGE BETWEEN CURRENT ROW AND interval '168 hours' FOLLOWING) AS n FROM events) weeks`,
		start).Scan(&found, &best))
	reportPlace(b, "a week", found, best, ms)
}

// firstPlace returns the center of a query's highest place, and the median time that the five highest take.
func firstPlace(b *testing.B, proxied *pgx.Conn, query string) (center []float64, ms float64) {
	const repeats = 9
	var e struct {
		Aggregates []struct{ Places []struct{ Center []float64 } }
	}
	times := medianTimes(make([]eval.Query, repeats), func(eval.Query) {
		require.NoError(b, proxied.QueryRow(b.Context(), "EXPLAIN AGGREGATE (VARY CENTER, FORMAT JSON) "+query).Scan(&e))
	})
	require.NotEmpty(b, e.Aggregates[0].Places)
	return e.Aggregates[0].Places[0].Center, times[0]
}

func reportPlace(b *testing.B, radius string, found, best, ms float64) {
	fmt.Printf("| %s | %.0f | %.0f | %.1f%% | %.0f |\n", radius, found, best, 100*found/best, ms)
	require.GreaterOrEqual(b, found, 0.97*best)
}

// bestCount is the highest count of a disc in the unit square, to within half a percent, by branch and bound: no
// center of a square has more than the disc around its middle that is larger by half its diagonal.
func bestCount(count func(center []float64, radius float64) float64, radius float64) (best float64) {
	const tolerance = 1.005
	squares := [][]float64{{0.5, 0.5}}
	for half := 0.5; len(squares) > 0 && half > radius/1e4; half /= 2 {
		for _, middle := range squares {
			best = max(best, count(middle, radius))
		}
		var quarters [][]float64
		for _, m := range squares {
			if count(m, radius+math.Sqrt2*half) > tolerance*best {
				left, right, low, high := m[0]-half/2, m[0]+half/2, m[1]-half/2, m[1]+half/2
				quarters = append(quarters, []float64{left, low}, []float64{left, high}, []float64{right, low}, []float64{right, high})
			}
		}
		squares = quarters
	}
	return best
}
