package pgtemp

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// maxTempPath leaves room for a directory and a socket's name in the 103 bytes of an address.
const maxTempPath = 60

// serverUser returns whom to run the server as, or nil for this process's user.
// PostgreSQL refuses to run as root.
func serverUser() (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	u, err := user.Lookup("nobody")
	if err != nil {
		return nil, fmt.Errorf("PostgreSQL cannot run as root: %w; run this as an ordinary user", err)
	}
	uid, uidErr := strconv.ParseInt(u.Uid, 10, 64) // It is -2 on macOS.
	gid, gidErr := strconv.ParseInt(u.Gid, 10, 64)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return nil, fmt.Errorf("look up the user nobody: %w", err)
	}
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, nil
}

// command prepares a program to run as the server's user, out of the reach of the terminal's
// Ctrl-C and of the caller's PG* variables. Ending ctx kills its children too.
func command(ctx context.Context, as *syscall.Credential, path string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Dir = "/"
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PG") }), "LC_ALL=C")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: as}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return cmd
}

// makeDir creates a private directory in a place that the server's user can reach.
func makeDir(as *syscall.Credential) (string, error) {
	parent, err := filepath.Abs(os.TempDir())
	if err != nil || len(parent) > maxTempPath ||
		as != nil && command(context.Background(), as, "/bin/sh", "-c", `test -w "$0"`, parent).Run() != nil {
		parent = "/tmp"
	}
	dir, err := os.MkdirTemp(parent, "xaxa-pg-")
	if err != nil {
		return "", fmt.Errorf("make a directory for PostgreSQL: %w; set TMPDIR to a writable one", err)
	}
	return dir, nil
}

func giveTo(owner *syscall.Credential, path string) error {
	if owner == nil {
		return nil
	}
	return os.Chown(path, int(owner.Uid), int(owner.Gid))
}
