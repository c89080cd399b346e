package testbed

import (
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/janitor"
)

// A Process is a program that runs beside the test, and is killed after it.
type Process struct {
	cmd    *exec.Cmd
	output lockedText
	exited chan struct{}
}

// Start starts a program with env added to its environment. Its output is shown if the test
// fails, and a race report in it fails the test.
func Start(t testing.TB, env []string, path string, args ...string) *Process {
	t.Helper()
	p := &Process{cmd: exec.Command(path, args...), exited: make(chan struct{})}
	p.cmd.Env = append(environment(), env...)
	p.cmd.Stdout, p.cmd.Stderr = &p.output, &p.output
	p.cmd.WaitDelay = 10 * time.Second
	j, err := janitor.Start("KILL", "", nil)
	require.NoError(t, err)
	if err := p.cmd.Start(); err != nil {
		_ = j.Close()
		t.Fatal(err)
	}
	j.Watch(p.Pid())
	go func() {
		_ = p.cmd.Wait() // Wait reports the status.
		j.Release()
		_ = j.Close()
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		log := p.Log()
		failOnRace(t, log)
		if t.Failed() {
			t.Logf("%s %s said:\n%s", path, strings.Join(args, " "), log[max(0, len(log)-8000):])
		}
	})
	return p
}

// Pid returns the process's id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Log returns all that the process has written to standard output and error.
func (p *Process) Log() string { return p.output.String() }

// WaitLog waits until the log holds text. It fails the test if the process ends without it.
func (p *Process) WaitLog(t testing.TB, text string) {
	t.Helper()
	Eventually(t, "the log to say "+text, func() bool { return p.Exited() || strings.Contains(p.Log(), text) })
	require.Contains(t, p.Log(), text, "the process has ended")
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Signal sends a signal.
func (p *Process) Signal(t testing.TB, signal os.Signal) {
	t.Helper()
	require.NoError(t, p.cmd.Process.Signal(signal))
}

// Wait waits for the process to end, and returns its exit status, or -1 if a signal killed it.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	Eventually(t, "the process to end", p.Exited)
	return p.cmd.ProcessState.ExitCode()
}

// Stop sends SIGTERM and requires exit status 0. A proxy waits for its clients, so close them first.
func (p *Process) Stop(t testing.TB) {
	t.Helper()
	p.Signal(t, syscall.SIGTERM)
	require.Zero(t, p.Wait(t), "exit status after SIGTERM")
}

// Kill is kill -9, and returns once the process is gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // It may have ended already.
	<-p.exited
}

type lockedText struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *lockedText) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *lockedText) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}
