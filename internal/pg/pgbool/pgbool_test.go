package pgbool_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/xaxa-sql/xaxa/internal/pg/pgbool"
)

func TestEveryClearBeginningOfAWordIsRead(t *testing.T) {
	for word, truth := range map[string]bool{"true": true, "YES": true, "on": true, "1": true, "False": false, "no": false, "off": false, "0": false} {
		for length := 1; length <= len(word); length++ {
			text := word[:length]
			known := text != "o"
			assert.Equal(t, known && truth, pgbool.IsTrue(" "+text+"\n"), text)
			assert.Equal(t, known && !truth, pgbool.IsFalse(" "+text+"\n"), text)

			got, ok := pgbool.ParseUsual(text)
			assert.Equal(t, known && (length == 1 || text == word), ok, text)
			assert.Equal(t, ok && truth, got, text)
		}
	}
}

func TestOtherTextIsNeitherTrueNorFalse(t *testing.T) {
	for _, text := range []string{"", " ", "2", "01", "truer", "o n", "null"} {
		_, ok := pgbool.ParseUsual(text)
		assert.False(t, ok || pgbool.IsTrue(text) || pgbool.IsFalse(text), text)
	}
}
