package main

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar"
	"github.com/xaxa-sql/xaxa/internal/sidecar/handover"
)

// takeoverPoll is how often xaxa reload looks whether the new process has taken over.
const takeoverPoll = 20 * time.Millisecond

// stateFlags name the state directory of a xaxa serve.
type stateFlags struct {
	Settings settingsFlag `embed:""`
	StateDir string       `help:"The --state-dir of xaxa serve (default: as there)." placeholder:"DIR"`
}

func (f stateFlags) dir() (string, error) {
	dir, err := sidecar.StateDir(f.StateDir)
	if err != nil {
		return "", err
	}
	return filepath.Abs(dir)
}

type reloadCommand struct {
	State stateFlags `embed:""`
}

// Run reads the running process's own command line again, with today's program, file and variables.
func (c *reloadCommand) Run() error {
	dir, err := c.State.dir()
	if err != nil {
		return err
	}
	running, err := handover.Ask(dir, handover.Status)
	if err != nil {
		return fmt.Errorf("ask the xaxa of %s: %w", dir, err)
	}
	if err := os.Chdir(running.Launch.Dir); err != nil {
		return fmt.Errorf("enter the running xaxa's directory: %w", err)
	}
	var line commandLine
	if _, err := newParser(&line).Parse(running.Launch.Args); err != nil {
		return err
	}
	if line.Serve.fingerprint() != running.Launch.Fingerprint {
		return replace(dir, running.Launch.Args)
	}
	_, err = handover.Ask(dir, handover.Reload)
	return err
}

// replace leaves a new process running, and returns once it has taken over.
func replace(dir string, args []string) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	if takeover := "--takeover"; args[len(args)-1] != takeover {
		args = append(args, takeover)
	}
	cmd := exec.Command(program, args...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // The new process says for itself why it ends, on the standard error that it shares.
		close(exited)
	}()
	for deadline := time.After(2 * handover.Patience); ; {
		select {
		case <-exited:
			return errors.New("the new xaxa did not start, and the old one carries on")
		case <-deadline:
			return errors.Join(errors.New("the new xaxa did not take over in time, and the old one carries on"), cmd.Process.Kill())
		case <-time.After(takeoverPoll):
			if owner, err := handover.Ask(dir, handover.Status); err == nil && owner.PID == cmd.Process.Pid {
				return nil
			}
		}
	}
}

// fingerprint tells programs and settings apart.
func (c *serveCommand) fingerprint() string {
	settings := *c
	settings.Takeover, settings.Logger, settings.Launch = false, nil, handover.Launch{}
	digest := sha256.New()
	_ = json.NewEncoder(digest).Encode(settings) // It fails only for a NaN, with which xaxa does not start.
	_, _ = fmt.Fprintln(digest, buildVersion())
	if program, err := os.Executable(); err == nil {
		if info, err := os.Stat(program); err == nil {
			_, _ = fmt.Fprintln(digest, program, info.Size(), info.ModTime().UnixNano())
		}
	}
	return fmt.Sprintf("%x", digest.Sum(nil))
}
