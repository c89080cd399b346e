package traffic

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

func TestAShapeHasNoConstants(t *testing.T) {
	for sql, want := range map[string]string{
		"/* user 7 */ SELECT count(*)\n\tFROM t WHERE x BETWEEN -1.5e3 AND $2; -- secret": "SELECT count(*) FROM t WHERE x BETWEEN ? AND ?",
		`a = 'it''s' AND b = E'\'' AND c = $q$x$q$ AND d = U&'\20AC' AND e = N'n'`:        "a = ? AND b = ? AND c = ? AND d = ? AND e = ?",
		"k in (1, -2,'three') AND a = ANY(ARRAY[1,2]) AND sin(1, 2)":                      "k in (?) AND a = ANY(ARRAY[?]) AND sin(?, ?)",
		`point(-87.6, 41.9) <-> "P 1" < x-1 AND arrest = TRUE`:                            `point(?, ?) <-> "P 1" < x-? AND arrest = ?`,
		"a = 'never closed": "a = ?",
	} {
		assert.Equal(t, want, Shape(sql, sqlscan.Dialect{}, maxShapeBytes))
	}
	assert.Equal(t, "a = ? AND b = ?", Shape(`a = 'x\' secret' AND b = 1`, sqlscan.Dialect{BackslashEscapes: true}, maxShapeBytes))

	long := Shape("SELECT "+strings.Repeat("é", maxShapeBytes), sqlscan.Dialect{}, maxShapeBytes)
	assert.LessOrEqual(t, len(long), maxShapeBytes+len("..."))
	assert.True(t, utf8.ValidString(long))
}

func all(string, []string) bool { return true }

func TestScopesAreSummedByShape(t *testing.T) {
	var log Log
	log.Add(Call{Scope: "a", SQL: "SELECT 1", Failure: Failure{Reason: "earlier"}})
	log.Add(Call{Scope: "b", SQL: "SELECT 2", Failure: Failure{Reason: "later"}})
	log.Add(Call{Scope: "a", SQL: "SELECT 3", Learned: true})
	lines := log.List(all)
	require.Len(t, lines, 1)
	assert.Equal(t, "SELECT ? 3 1 later", fmt.Sprint(lines[0].Shape, " ", lines[0].Calls, lines[0].Learned, " ", lines[0].Reason))
}

func TestAFloodOfShapesEvictsItsOwnKind(t *testing.T) {
	var log Log
	log.Add(Call{Scope: "analyst", SQL: "SELECT mine"})
	for i := range 2 * maxShapes {
		log.Add(Call{Scope: "flood", SQL: fmt.Sprint("SELECT c", i)})
	}
	assert.Len(t, log.List(all), maxShapes)
	assert.Len(t, log.List(func(key string, _ []string) bool { return key == "analyst" }), 1)
}
