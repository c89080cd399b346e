// Package janitor cleans up after this process however it ends, kill -9 included.
package janitor

import (
	"fmt"
	"io"
	"os/exec"
	"syscall"
)

// script remembers the last process id on its input. The input ends when this process does,
// because nobody else holds the pipe.
const script = `trap '' HUP INT TERM
while read -r line; do pid=$line; done
if [ -n "$pid" ] && kill -s "$1" "$pid"; then
	n=0
	while [ $n -lt 50 ] && kill -0 "$pid"; do sleep 0.1; n=$((n + 1)); done
fi
[ -z "$2" ] || rm -rf -- "$2"`

// A Janitor is a small shell process that outlives its parent just long enough to signal one
// process and remove one directory.
type Janitor struct {
	cmd *exec.Cmd
	in  io.WriteCloser
}

// Start hires a janitor that will send signal (a name such as "QUIT") to the watched process and
// then remove dir, unless dir is empty. It runs as user, or as this process's user if that is nil.
func Start(signal, dir string, user *syscall.Credential) (*Janitor, error) {
	cmd := exec.Command("/bin/sh", "-c", script, "xaxa-janitor", signal, dir)
	cmd.Dir = "/"
	cmd.Env = []string{"PATH=/usr/bin:/bin:/run/current-system/sw/bin"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: user}
	in, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start the clean-up process: %w", err)
	}
	return &Janitor{cmd: cmd, in: in}, nil
}

// Watch names the process to signal, in place of any earlier one.
func (j *Janitor) Watch(pid int) {
	_, _ = fmt.Fprintln(j.in, pid) // A janitor that has died is reported by Close.
}

// Release says that the watched process has ended, so that a later owner of its id is left alone.
func (j *Janitor) Release() {
	_, _ = fmt.Fprintln(j.in)
}

// Close cleans up now and waits until that is done.
func (j *Janitor) Close() error {
	_ = j.in.Close()
	if err := j.cmd.Wait(); err != nil {
		return fmt.Errorf("clean up: %w", err)
	}
	return nil
}
