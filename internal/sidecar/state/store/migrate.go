package store

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"
)

// TransactionBytes is about the most that one Write should be given, since it takes that much memory.
const TransactionBytes = 4 << 20

// Upgrade follows a Load that found no damage, and is given the loaded records in the present format.
// If the file has an older one, the next Write first replaces it with a file of these records, and
// keeps the old file beside it. Until then the caller must not change them.
func (f *File) Upgrade(records map[string][]byte) {
	if f.left != nil && f.format < Format {
		f.upgraded = records
	}
}

// migrate never writes to the old file. Its last step is a rename, so whenever it fails or is killed,
// the state file is whole, in one format or the other.
func (f *File) migrate() error {
	if !f.hasRoomFor(f.upgraded) {
		return unix.ENOSPC // An attempt every second would take the last free space from others.
	}
	var kept string
	err := f.create(func(draft string) (err error) {
		if err := fill(draft, f.upgraded); err != nil {
			return err
		}
		if kept, err = f.keepOld(); err != nil {
			return err
		}
		return f.dir.handle.Sync()
	})
	if err == nil {
		f.log.Info("the state file was upgraded; delete the old one once there is no going back", "format", Format, "kept_as", kept)
	}
	return err
}

func (f *File) hasRoomFor(records map[string][]byte) bool {
	var disk unix.Statfs_t
	if err := unix.Statfs(f.dir.path, &disk); err != nil || disk.Blocks == 0 {
		return true // The file system does not say.
	}
	needed := 0
	for _, data := range records {
		needed += len(data)
	}
	return float64(disk.Bavail)*float64(disk.Bsize) >= float64(needed)
}

func fill(path string, records map[string][]byte) error {
	var (
		changes []Change
		size    int
	)
	for _, key := range slices.Sorted(maps.Keys(records)) {
		changes, size = append(changes, Change{Key: key, Data: records[key]}), size+len(records[key])
		if size >= TransactionBytes {
			if err := update(path, changes); err != nil {
				return err
			}
			changes, size = nil, 0
		}
	}
	return update(path, changes)
}

// keepOld gives the old file a second name, and returns that. It replaces no copy from an earlier upgrade.
func (f *File) keepOld() (string, error) {
	stem := fmt.Sprintf("%s.format%d", f.path, f.format)
	entries, _ := os.ReadDir(f.dir.path) // At worst the file gets a third name.
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && entry.Name() != fileName && os.SameFile(info, f.left) {
			return filepath.Join(f.dir.path, entry.Name()), nil // An interrupted attempt got this far.
		}
	}
	kept := freeName(stem)
	if os.Link(f.path, kept) == nil {
		return kept, nil
	}
	return kept, copyFile(f.path, kept) // Some file systems have no hard links.
}

// copyFile makes a private copy, which appears whole or not at all.
func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer func() { _ = source.Close() }()
	draft := to + ".new"
	target, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	if err = errors.Join(err, target.Sync(), target.Close()); err != nil {
		return errors.Join(err, os.Remove(draft))
	}
	return os.Rename(draft, to)
}
