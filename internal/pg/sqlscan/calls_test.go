package sqlscan

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestOnlyCallsMayChangeSettings(t *testing.T) {
	deep := strings.Repeat("(", 2*maxCallDepth) + "a" + strings.Repeat(")", 2*maxCallDepth)
	for sql, isCall := range map[string]bool{
		`INSERT INTO db."public"."Login" (id) VALUES (1)`:                              false,
		`MERGE INTO t USING (VALUES (1)) login (id) ON true WHEN MATCHED THEN DELETE`:  false,
		`WITH RECURSIVE login (n) AS (SELECT 1) TABLE login`:                           false,
		`WITH a AS (SELECT 1), login (n) AS NOT MATERIALIZED (VALUES (1)) TABLE login`: false,
		`SELECT * FROM s.t login (a, "b") JOIN f() AS set_config (c int) ON true`:      false,
		`CREATE TABLE IF NOT EXISTS s.login (id) AS SELECT 1`:                          false,
		`PREPARE login (int) AS SELECT $1`:                                             false,
		`EXPLAIN EXECUTE login (1)`:                                                    false,

		`INSERT INTO s.login (id) VALUES (s.login(1))`: true,
		`INSERT INTO s.t (id) SELECT login(id) FROM u`: true,
		`CALL s.login(a)`:                                  true,
		`SELECT login(id) AS ok FROM t`:                    true,
		`SELECT * FROM t, login(id) AS (ok bool)`:          true,
		`SELECT * FROM t JOIN LATERAL s.login(id) ON true`: true,
		`SELECT DISTINCT ON (a) login(id) FROM t`:          true,
		`SELECT DISTINCT ON ` + deep + ` login(id) FROM t`: true,
		`SELECT 1 OPERATOR(pg_catalog.+) login(id) FROM t`: true,
		`SELECT now() AT TIME ZONE login(id) FROM t`:       true,
		`SELECT CASE login(id) WHEN 1 THEN 2 END FROM t`:   true,
		`UPDATE t SET a = 1 RETURNING login(id)`:           true,
	} {
		scanner := New([]byte(sql), Dialect{})
		st, _ := scanner.Statement(Patterns{"login"})
		assert.Equal(t, isCall, st.Has(Sets), sql)
	}
}
