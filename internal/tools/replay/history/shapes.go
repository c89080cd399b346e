package history

import (
	"hash/fnv"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// maxShapes bounds the memory of shapes to a few megabytes.
const maxShapes = 100_000

// shapes records where a log's whole statements end, going by their words without their constants.
// A shape is true if statements end there, and false if any has gone on from there to another line.
type shapes map[uint64]bool

func (s shapes) learn(sql string) {
	if len(s) >= maxShapes {
		return
	}
	shape, _ := shapeOf(sql, func(start uint64) { s[start] = false })
	if _, known := s[shape]; !known {
		s[shape] = true
	}
}

// ends reports whether a statement that nothing follows is whole all the same: it has its
// semicolon, or it is like earlier ones that always ended there.
func (s shapes) ends(sql string) bool {
	shape, last := shapeOf(sql, func(uint64) {})
	return last.Is(";") || s[shape] && len(s) < maxShapes
}

// shapeOf hashes a statement, and tells atBreak the hash so far wherever another line follows.
func shapeOf(sql string, atBreak func(uint64)) (shape uint64, last sqlscan.Token) {
	hash := fnv.New64a()
	scanner := sqlscan.New([]byte(sql), sqlscan.Dialect{})
	for token := scanner.Next(); token.Kind != sqlscan.End; last, token = token, scanner.Next() {
		if strings.Contains(sql[last.End():token.Start], "\n") {
			atBreak(hash.Sum64())
		}
		if token.Kind != sqlscan.Number && token.Kind != sqlscan.String {
			hash.Write(token.Text)
		}
		hash.Write([]byte{0})
	}
	return hash.Sum64(), last
}
