package sqlparse_test

import (
	"encoding/hex"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

// The bytes are what the send functions of pgvector and cube give for the text.
func TestAParametersFormatMakesNoDifference(t *testing.T) {
	const extensionOID = 17000
	for _, c := range []struct{ condition, text, sent string }{
		{"v <-> $1::halfvec < 1", "[1,2,3]", "000300003c0040004200"},
		{"v <-> $1 < 1", "[0.1,-250.5]", "000200002e66dbd4"},
		{"v <+> $1 < 1", "[6e-08,0,65500]", "00030000000100007bff"},
		{"v <-> $1 < 1", "[0.7]", "000100003f333333"},
		{"v <-> $1::sparsevec < 1", "{1:0.5,3:-2}/5", "00000005000000020000000000000000000000023f000000c0000000"},
		{"v <-> $1 < 1", "{}/3", "000000030000000000000000"},
		{"v <-> $1 < 1", "{2:7}/2", "0000000200000001000000000000000140e00000"},
		{"c <@ $1::cube", "(1,2),(3,4)", "000000023ff0000000000000400000000000000040080000000000004010000000000000"},
		{"c <@ $1", "(0,0,0),(3,4,5)", "00000003000000000000000000000000000000000000000000000000400800000000000040100000000000004014000000000000"},
	} {
		data, err := hex.DecodeString(c.sent)
		require.NoError(t, err)
		want := mustRecognize(t, from+c.condition, utc, text(c.text))
		got := mustRecognize(t, from+c.condition, utc, sqlparse.Value{OID: extensionOID, Binary: true, Data: data})
		require.Equal(t, want.Template, got.Template)
		requireBall(t, got, string(want.Metric), want.Center, want.Radius)
	}
	requireBall(t, mustRecognize(t, from+"v <-> '{1:0.5,3:-2}/4' < 1", utc), "l2", []float64{0.5, 0, -2, 0}, 1)
	for _, sparse := range []string{"{0:1}/3", "{4:1}/3", "{1:1}/16001", "{1}/3"} {
		require.Equal(t, "not_ball", mustRefuse(t, from+"v <-> '"+sparse+"' < 1", utc).Code)
	}
}
