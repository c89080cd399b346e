package testbed

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
)

// A Result is what a program that has ended left behind.
type Result struct {
	Stdout, Stderr string
	Code           int // the exit status, or -1 after a signal
}

// OK returns the standard output, and fails the test unless the program succeeded.
func (r Result) OK(t testing.TB) string {
	t.Helper()
	require.Zero(t, r.Code, "exit status; stdout:\n%s\nstderr:\n%s", r.Stdout, r.Stderr)
	return r.Stdout
}

// Command prepares a program that is killed after Patience. It gets none of the developer's
// PG* and XAXA_* variables, but for those that say where PostgreSQL is.
func Command(t testing.TB, path string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(Context(t), path, args...)
	cmd.Env = environment()
	cmd.WaitDelay = 10 * time.Second
	return cmd
}

func environment() []string {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool {
		name, _, _ := strings.Cut(v, "=")
		return strings.HasPrefix(name, "PG") || strings.HasPrefix(name, "XAXA_") && name != "XAXA_PG_PATH" && name != "XAXA_CACHE_DIR"
	})
	// A binary with the race detector otherwise sleeps for a second as it exits.
	return append(env, "GORACE=atexit_sleep_ms=0", "PGCLIENTENCODING=UTF8", "LC_MESSAGES=C")
}

// Run runs a command to its end. A race report in its standard error fails the test.
func Run(t testing.TB, cmd *exec.Cmd) Result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		require.NoError(t, err)
	}
	failOnRace(t, stderr.String())
	return Result{Stdout: stdout.String(), Stderr: stderr.String(), Code: cmd.ProcessState.ExitCode()}
}

func failOnRace(t testing.TB, log string) {
	t.Helper()
	if at := strings.Index(log, "WARNING: DATA RACE"); at >= 0 {
		t.Errorf("the race detector reported in a child process:\n%s", log[at:])
	}
}

// Tool returns the path of the first of the named programs that is installed. It looks on PATH,
// in PostgreSQL's directories and in sbin.
func Tool(t testing.TB, names ...string) string {
	t.Helper()
	dirs := slices.Concat(filepath.SplitList(os.Getenv("PATH")), pgtemp.BinDirs(), []string{"/usr/sbin", "/usr/local/sbin"})
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
		for _, dir := range dirs {
			if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
				return path
			}
		}
	}
	t.Fatalf("%s is not installed: run the tests with make test, which sets up what they need", names[0])
	return ""
}

// Chromium returns the path of a Chromium or Chrome: $XAXA_CHROMIUM, or one that is installed.
// Under root it needs --no-sandbox.
func Chromium(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("XAXA_CHROMIUM"); path != "" {
		return path
	}
	return Tool(t, "chromium", "chromium-browser", "google-chrome",
		"/Applications/Chromium.app/Contents/MacOS/Chromium", "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome")
}
