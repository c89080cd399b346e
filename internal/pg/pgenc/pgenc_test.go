package pgenc

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRoundTrip(t *testing.T) {
	for encoding, pair := range map[Encoding][2]string{
		"UTF8": {"é█", "é█"}, "LATIN1": {"é", "\xe9"}, "WIN1251": {"я", "\xff"}, "SJIS": {"表", "\x95\\"}, "EUC_TW": {"a", "a"},
	} {
		assert.Equal(t, pair[1], string(encoding.Encode(pair[0])))
		decoded, err := encoding.Decode([]byte(pair[1]))
		require.NoError(t, err)
		assert.Equal(t, pair[0], decoded)
	}
}

func TestTextThatDoesNotConvert(t *testing.T) {
	assert.Equal(t, "a?\xe9", string(Encoding("LATIN1").Encode("a█é")))
	for _, encoding := range []Encoding{"UTF8", "SJIS", "EUC_TW"} {
		_, err := encoding.Decode([]byte("\x95"))
		assert.ErrorContains(t, err, string(encoding))
	}
}
