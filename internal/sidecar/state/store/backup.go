package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// Backup writes a private copy of a directory's state file, which appears whole or not at all.
// It needs nothing of a process that owns the directory.
func Backup(dir, target string) error {
	source, err := os.Open(filepath.Join(dir, fileName))
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s holds no %s; give the --state-dir of xaxa serve", dir, fileName)
	} else if err != nil {
		return fmt.Errorf("%w; run this as the user of xaxa serve", err)
	}
	defer func() { _ = source.Close() }()
	if err := checkTarget(source, target); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(target), "."+filepath.Base(target)+".*")
	if err != nil {
		return fmt.Errorf("%w; name a file in a directory that this user can write", err)
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	if err := errors.Join(copyBetweenWrites(draft, source), draft.Sync(), draft.Close()); err != nil {
		return fmt.Errorf("copy the state: %w", err)
	}
	if _, err := (&File{path: draft.Name()}).read(); err != nil {
		return fmt.Errorf("%s is damaged (%w), so no backup was written; xaxa serve saves what it can of it at its next start", source.Name(), err)
	}
	if err := os.Rename(draft.Name(), target); err != nil {
		return err
	}
	return syncDir(filepath.Dir(target))
}

// checkTarget refuses what a rename would do harm to, such as a device.
func checkTarget(source *os.File, target string) error {
	existing, err := os.Lstat(target)
	if errors.Is(err, fs.ErrNotExist) && target != "-" {
		return nil
	}
	if err != nil || !existing.Mode().IsRegular() {
		return fmt.Errorf("%s is not a plain file; name one, such as xaxa-state.db", target)
	}
	if own, err := source.Stat(); err == nil && os.SameFile(own, existing) {
		return fmt.Errorf("%s is the state file itself; name another", target)
	}
	return nil
}

// copyBetweenWrites holds the lock that bbolt takes for a write, only until the copy is in the page cache.
func copyBetweenWrites(to, from *os.File) error {
	fd := int(from.Fd())
	if err := unix.Flock(fd, unix.LOCK_SH); err != nil {
		return err
	}
	_, err := io.Copy(to, from)
	return errors.Join(err, unix.Flock(fd, unix.LOCK_UN))
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	_ = dir.Sync() // Some file systems cannot.
	return dir.Close()
}
