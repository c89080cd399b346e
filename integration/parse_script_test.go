package integration

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestParseTakesAPsqlScript(t *testing.T) {
	const script = "\\timing on\n\\set top 7\nCOPY t FROM stdin;\nit's\n\\.\nSELECT count(*) FROM t WHERE x BETWEEN 1 AND :top \\gx\n"
	require.Contains(t, testbed.Xaxa(t, "parse", "--file", writeHistory(t, "a.sql", []byte(script))).OK(t), `"center":[4],"radius":3`)
	require.Contains(t, testbed.Xaxa(t, "parse", "--file", writeHistory(t, "a.sql", []byte(script+"SELEC 1;"))).Stderr, "line 7, column 1")
}
