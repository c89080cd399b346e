package sqlparse_test

import (
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	disc    = "(x - 1)^2 + (y - 2)^2 < 9"
	cosines = "sind(lat) * sind(41) + cosd(lat) * cosd(41) * cosd(lon - 8)"
)

// Models are stored under their templates. Changing one of these orphans users' models.
func TestTemplatesAreStable(t *testing.T) {
	for sql, want := range map[string]string{
		from + disc + " AND kind IN ('b', 'a') AND NOT arrest AND 5.50 < amount": "SELECT count(*) FROM incidents WHERE l2_distance((x, y), :center) < :radius AND amount > 5.5 AND arrest = 'f' AND kind IN ('a', 'b')",
		from + "ST_DWithin(geog, 'POINT(1 2)', 5)":                               "SELECT count(*) FROM incidents WHERE sphere_distance(geog, :center, 6371008.8, spheroid) <= :radius",
		from + "6371 * acos(" + cosines + ") < 1":                                "SELECT count(*) FROM incidents WHERE sphere_distance((lon, lat), :center, 6371) < :radius",
		from + "v <+> '[1,2,3]' < 1":                                             "SELECT count(*) FROM incidents WHERE l1_distance(v, :center[1:3]) < :radius",
		from + "x >= 1 AND x < 2":                                                "SELECT count(*) FROM incidents WHERE x <@ range(:center, :radius, '[)')",
		from + "x BETWEEN 0 AND 3 AND y > 0 AND y < 2":                           "SELECT count(*) FROM incidents WHERE (x, y) <@ box(:center, :radius * (1, 0.6667), '[] ()')",
		`SELECT round(avg(i."Total"), 1), sum(1) FROM s.t i JOIN u ON u.id = i.u_id WHERE i.at BETWEEN '2024-01-01' AND '2024-02-01'`: `SELECT round(avg(t."Total"), 1), count(*) FROM s.t, u WHERE t.at <@ time_range(:center, :radius, '[]') AND t.u_id = u.id`,
		"SELECT avg(pos <-> '(1,2)') FROM t WHERE pos <-> '(1,2)' < 1 AND at > '2024-01-01'":                                          "SELECT avg(l2_distance(pos, :center)) FROM t WHERE l2_distance(pos, :center) < :radius AND at > '2024-01-01 00:00:00+00:00'",
	} {
		require.Equal(t, want, mustRecognize(t, sql, utc).Template)
	}
}

// Each group is one template, and no two groups are.
func TestTemplatesFollowMeaning(t *testing.T) {
	seen := map[string]string{}
	for _, group := range [][]string{
		{
			from + disc, from + "point(y, x) <-> '(5,6)' < 1", "SELECT count(1) AS n FROM incidents i WHERE sqrt(i.y^2 + i.x^2) < 2 LIMIT 5",
			"SELECT sum(1) FROM (SELECT x AS a, y AS b FROM incidents) s WHERE a^2 + b^2 < 2 HAVING count(*) > 0",
			"SELECT sum(CASE WHEN " + disc + " THEN 1 ELSE 0 END) FROM incidents", from + disc + " AND x BETWEEN -2 AND 4",
		},
		{from + "(x - 1)^2 + (y - 2)^2 <= 9"},
		{from + "(x - 1)^2 + (z - 2)^2 < 9"},
		{from + disc + " AND x BETWEEN -1.9 AND 4"},
		{from + disc + " AND x > -5"},
		{from + disc + " AND kind = 'a' AND n > 1", from + "1.0 < n AND " + disc + " AND 'a' = kind", from + disc + " AND kind IN ('a') AND NOT n <= 1"},
		{from + disc + " AND kind = 'A' AND n > 1"},
		{from + disc + " AND kind = 'a' AND n > 2"},
		{from + disc + " AND code = '007'"},
		{from + disc + " AND code = '7'"},
		{from + disc + " AND n / 2 = 1"},
		{from + disc + " AND n / 2.0 = 1"},
		{from + disc + " AND arrest", from + disc + " AND arrest = true", from + disc + " AND arrest IS TRUE"},
		{from + disc + " AND arrest IS NOT FALSE"},
		{from + disc + " AND (a OR b AND c)"},
		{from + disc + " AND (a OR b) AND c"},
		{"SELECT count(x) FROM incidents WHERE " + disc},
		{"SELECT count(DISTINCT x) FROM incidents WHERE " + disc},
		{"SELECT count(*) FROM ONLY incidents WHERE " + disc},
		{"SELECT count(*) FROM other.incidents WHERE " + disc},
		{"SELECT avg(n) FROM incidents WHERE " + disc, "SELECT avg(n)::float8 FROM incidents WHERE " + disc},
		{"SELECT sum(CASE WHEN a THEN 1 ELSE 0 END) / count(*) FROM incidents WHERE " + disc},
		{"SELECT sum(CASE WHEN a THEN 1 ELSE 0.0 END) / count(*) FROM incidents WHERE " + disc},
		{"SELECT sum(CASE WHEN a THEN 1 ELSE 0 END::float8) / count(*) FROM incidents WHERE " + disc},
		{"SELECT avg(n)::int FROM incidents WHERE " + disc},
		{"SELECT coalesce(avg(n), 0) FROM incidents WHERE " + disc},
		{from + "6371 * acos(" + cosines + ") < 1", from + "6371 * acos(least(1, " + cosines + ")) < 1 AND lat BETWEEN 40 AND 42"},
		{from + "6371 * acos(least(1, " + cosines + ")) < 1"}, // It counts the rows whose lat is NULL.
		{from + "3959 * acos(" + cosines + ") < 1"},
		{from + "x BETWEEN 0 AND 2 AND y BETWEEN 0 AND 1", from + "y BETWEEN 5.1 AND 5.4 AND x BETWEEN 0.1 AND 0.7"},
		{from + "x BETWEEN 0 AND 1 AND y BETWEEN 0 AND 2"},
		{from + "x BETWEEN 0 AND 2", from + "abs(x - 7) <= 1"},
		{from + "x BETWEEN '2024-01-01' AND '2024-01-02'"},
	} {
		template := mustRecognize(t, group[0], utc).Template
		require.Empty(t, seen[template], "%s shares its template", group[0])
		seen[template] = group[0]
		for _, sql := range group[1:] {
			require.Equal(t, template, mustRecognize(t, sql, utc).Template, sql)
		}
	}
}

func TestTypedParametersGiveTheTemplateOfLiterals(t *testing.T) {
	at, id := time.Date(2024, time.March, 4, 0, 0, 0, 0, time.UTC), pgtype.UUID{Bytes: [16]byte{0xab}, Valid: true}
	want := mustRecognize(t, from+`at BETWEEN '2024-03-04' AND '2024-03-05 00:00Z' AND arrest = true AND kind IN ('b', 'a c') AND n IN (2, 1)
		AND day > '2024-03-04' AND id = 'ab000000-0000-0000-0000-000000000000' AND wait < interval '90 minutes' AND name = 'x' AND f < 0.1`, utc)
	for _, format := range []int16{pgtype.TextFormatCode, pgtype.BinaryFormatCode} {
		params := []sqlparse.Value{
			wire(pgtype.TimestampOID, format, at), wire(pgtype.TimestamptzOID, format, at.AddDate(0, 0, 1)), wire(pgtype.BoolOID, format, true),
			wire(pgtype.TextArrayOID, format, []string{"a c", "b"}), wire(pgtype.Int4ArrayOID, format, []int32{1, 2}), wire(pgtype.DateOID, format, at),
			wire(pgtype.UUIDOID, format, id), wire(pgtype.IntervalOID, format, 90*time.Minute), wire(pgtype.VarcharOID, format, "x"),
			wire(pgtype.Float4OID, format, float32(0.1)),
		}
		check := func() {
			q := mustRecognize(t, from+`at BETWEEN $1 AND $2 AND arrest = $3 AND kind = ANY($4) AND n = ANY($5)
				AND day > $6 AND id = $7 AND wait < $8 AND name = $9 AND f < $10`, utc, params...)
			require.Equal(t, want.Template, q.Template)
			requireBall(t, q, "range", want.Center, want.Radius)
		}
		if check(); format == pgtype.TextFormatCode {
			for i := range params {
				params[i].OID = 0
			}
			check()
		}
	}
}
