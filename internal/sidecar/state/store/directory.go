package store

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A killed process holds its lock until the kernel has torn it down, so a restart waits a little.
const (
	lockPatience = time.Second
	lockRetry    = 20 * time.Millisecond
)

// A directory is a state directory, locked against other processes while handle is set.
type directory struct {
	path   string
	log    *slog.Logger
	handle *os.File
}

// take creates and locks the directory, unless the one at the path is already held.
func (d *directory) take() error {
	if d.held() {
		return nil
	}
	_ = d.release()
	if err := os.MkdirAll(d.path, 0o700); err != nil {
		return fmt.Errorf("create the state directory: %w; choose a --state-dir that this user can write", err)
	}
	handle, err := os.Open(d.path)
	if err == nil {
		err = unix.Access(d.path, unix.W_OK|unix.X_OK)
	}
	if err == nil {
		err = lock(handle)
	}
	if err != nil {
		_ = handle.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return fmt.Errorf("the state directory %s is in use by another xaxa process; stop that one, use --takeover unless it is of the first release, or choose another --state-dir", d.path)
		}
		return fmt.Errorf("use the state directory %s: %w; choose a --state-dir that this user can write", d.path, err)
	}
	d.handle = handle
	if err := d.restrict(); err != nil {
		d.log.Warn("other users can list the state directory, though not read the state file",
			"dir", d.path, "cause", err, "remedy", "give xaxa a directory of its own")
	}
	return nil
}

func (d *directory) held() bool {
	if d.handle == nil {
		return false
	}
	locked, err := d.handle.Stat()
	if err != nil {
		return false
	}
	now, err := os.Stat(d.path)
	return err == nil && os.SameFile(locked, now)
}

func lock(handle *os.File) error {
	deadline := time.Now().Add(lockPatience)
	for {
		err := unix.Flock(int(handle.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		if !errors.Is(err, unix.EWOULDBLOCK) || time.Now().After(deadline) {
			return err
		}
		time.Sleep(lockRetry)
	}
}

// restrict closes the directory to other users, unless it has other uses, as /tmp or a home has.
func (d *directory) restrict() error {
	info, err := d.handle.Stat()
	if err != nil || info.Mode().Perm()&0o077 == 0 {
		return err
	}
	names, err := d.handle.Readdirnames(0)
	if err != nil {
		return err
	}
	shared := info.Mode()&fs.ModeSticky != 0
	for _, name := range names {
		shared = shared || !strings.HasPrefix(name, fileName) && name != "lost+found"
	}
	if shared {
		return errors.New("it has other uses")
	}
	return d.handle.Chmod(0o700)
}

func (d *directory) release() error {
	if d.handle == nil {
		return nil
	}
	handle := d.handle
	d.handle = nil
	return errors.Join(unix.Flock(int(handle.Fd()), unix.LOCK_UN), handle.Close())
}

func isFull(err error) bool {
	return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT)
}
