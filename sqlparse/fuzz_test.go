package sqlparse_test

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgtype"
	pg "github.com/pganalyze/pg_query_go/v6"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/spellings"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// FuzzRecognize checks that nothing panics, that a recognized query is fit for a model, and that
// the statement of ANALYZE is valid SQL over the same region.
func FuzzRecognize(f *testing.F) {
	for _, c := range spellings.Recognized() {
		f.Add(c.SQL(spellings.Here, c.Radius), uint64(0), uint32(0), false, []byte{})
	}
	for _, miss := range spellings.Refused() {
		f.Add(miss.SQL, uint64(0), uint32(0), false, []byte{})
	}
	f.Add(from+"ST_DWithin(geom, $1, 3)", uint64(0), uint32(0), true, append([]byte{1, 1}, make([]byte, 19)...))
	f.Add(from+"x BETWEEN 0 AND $1", uint64(0), uint32(pgtype.NumericOID), true, wire(pgtype.NumericOID, pgtype.BinaryFormatCode, 12.5).Data)
	f.Add(from+"at <@ $1", uint64(0), uint32(pgtype.DaterangeOID), true, []byte{2, 0, 0, 0, 4, 0, 0, 0, 1, 0, 0, 0, 4, 0, 0, 0, 9})
	f.Add(from+disc+" AND n = ANY($1)", uint64(0), uint32(pgtype.Int4ArrayOID), true, wire(pgtype.Int4ArrayOID, pgtype.BinaryFormatCode, []int32{1}).Data)
	f.Add(from+"at BETWEEN now() - $1 AND now()", uint64(0), uint32(pgtype.IntervalOID), false, []byte("1 day 02:00"))
	f.Fuzz(func(t *testing.T, sql string, seed uint64, oid uint32, binary bool, data []byte) {
		param, env := sqlparse.Value{OID: oid, Binary: binary, Data: data}, utc
		env.TimeZone = []string{"UTC", "America/Chicago", "unknown"}[len(sql)%3]
		q, err := recognize(spellings.Mutate(sql, seed), env, param)
		if err != nil {
			return
		}
		require.Positive(t, q.Radius)
		require.Len(t, q.Axes, len(q.Center))
		for _, f := range append([]float64{q.Radius, q.PerRadian}, q.Center...) {
			require.False(t, math.IsNaN(f) || math.IsInf(f, 0))
		}
		require.Len(t, q.Answers([]sqlparse.Value{param}), len(q.Aggregates))
		for _, radii := range [][]float64{{0, q.Radius / 2, 2 * q.Radius}, {q.Radius}} {
			ladder, err := q.Ladder(radii)
			if err != nil {
				require.ErrorAs(t, err, new(*sqlparse.Refusal))
				continue
			}
			again, err := recognize(ladder.SQL, env, ladder.Params...)
			_, malformed := errors.AsType[*sqlparse.SyntaxError](err)
			require.False(t, malformed, "%s: %v", ladder.SQL, err)
			if err == nil && len(radii) == 1 {
				require.Equal(t, q.Tables, again.Tables)
			}
		}
	})
}

// BenchmarkRecognize gives the cost of Parse and Recognize as a multiple of the bare parse, over
// all the spellings, and that of Recognize alone, which is all that a prepared statement repeats.
func BenchmarkRecognize(b *testing.B) {
	families := map[string][]string{}
	var names []string
	for _, c := range spellings.Recognized() {
		for _, name := range []string{"all", c.Family} {
			if families[name] == nil {
				names = append(names, name)
			}
			families[name] = append(families[name], c.SQL(spellings.Here, c.Radius))
		}
	}
	for _, name := range names {
		b.Run(name, func(b *testing.B) {
			var bare, parse, match time.Duration
			for b.Loop() {
				for _, sql := range families[name] {
					start := time.Now()
					_, errBare := pg.Parse(sql)
					parsed := time.Now()
					statement, errParse := sqlparse.Parse(sql)
					flattened := time.Now()
					_, errMatch := statement.Recognize(nil, utc)
					bare, parse, match = bare+parsed.Sub(start), parse+flattened.Sub(parsed), match+time.Since(flattened)
					if err := errors.Join(errBare, errParse, errMatch); err != nil {
						b.Fatal(err)
					}
				}
			}
			b.ReportMetric(float64(parse+match)/float64(bare), "x-parse")
			b.ReportMetric(float64(match)/float64(bare), "x-parse-prepared")
			b.ReportMetric(float64((parse+match).Microseconds())/float64(b.N*len(families[name])), "µs/query")
		})
	}
}
