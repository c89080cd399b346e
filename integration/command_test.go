package integration

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestHelpVersionAndCompletion(t *testing.T) {
	t.Parallel()
	output := func(args ...string) string { return testbed.Xaxa(t, args...).OK(t) }
	assert.Equal(t, output("--version"), output("version"))
	assert.Equal(t, output("--help"), output("help"))
	assert.Equal(t, output("serve", "--help"), output("help", "serve"))
	assert.Contains(t, testbed.Xaxa(t, "help", "srve").Stderr, `did you mean "serve"`)

	const script = `eval "$("$0" completion bash)"; COMP_WORDS=(xaxa serve --upstream-sslmode verify); COMP_CWORD=3; _xaxa "$0"; echo "${COMPREPLY[@]}"`
	assert.Equal(t, "verify-ca verify-full\n", testbed.Run(t, testbed.Command(t, "bash", "-c", script, testbed.Binary(t))).OK(t))
}
