package testbed

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/janitor"
)

// startDir is inside the module, whatever directory a test has changed to since.
var startDir, _ = os.Getwd()

var build = sync.OnceValues(func() (string, error) {
	dir, err := os.MkdirTemp("", "xaxa-bin-")
	if err != nil {
		return "", err
	}
	j, err := janitor.Start("KILL", dir, nil)
	if err != nil {
		return "", err
	}
	closeAtExit(j.Close)
	path := filepath.Join(dir, "xaxa")
	info, ok := debug.ReadBuildInfo()
	race := ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	cmd := exec.Command("go", "build", fmt.Sprint("-race=", race), "-ldflags=-w", "-o", path, "github.com/xaxa-sql/xaxa/cmd/xaxa")
	cmd.Dir = startDir
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build xaxa: %w\n%s", err, out)
	}
	return path, nil
})

// Binary returns the path of xaxa, built once per test binary, with the race detector if the
// tests have it. go test cannot see that a test depends on that code, so give it -count=1.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := build()
	require.NoError(t, err)
	return path
}

// Xaxa runs a subcommand to its end.
func Xaxa(t testing.TB, args ...string) Result {
	t.Helper()
	return Run(t, Command(t, Binary(t), args...))
}
