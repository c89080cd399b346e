// Package store keeps bytes safe: in a file that one sidecar owns, and in a PostgreSQL table that
// several share. It does not know what the bytes mean.
package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"time"
)

const (
	// Format is the version of the state file, including the records in it.
	Format = 2
	// fileName is the state file's name in its directory.
	fileName = "state.db"

	metaBucket = "meta"
	dataBucket = "data"
	formatKey  = "format"
)

// ErrEmptied says that the file no longer holds what was written to it: it was removed, or damaged
// and set aside. Everything must be written again.
var ErrEmptied = errors.New("the state file was lost or damaged, and starts afresh")

// A File maps keys to records in a bbolt file. It is not safe for concurrent use.
//
// The file is mapped only during a Write, so it adds nothing to the process's resident memory.
type File struct {
	dir  directory
	path string
	log  *slog.Logger

	left   fs.FileInfo // the file as this process left it; nil if there is none
	damage error       // why the file must be set aside before the next write

	format   int               // of the file that Load read
	upgraded map[string][]byte // what must replace that file before the next write, if its format is older
}

// Open takes the directory for this process, and refuses a file of a newer format. It reads only a
// few pages: Load must follow before any Write.
func Open(dir string, log *slog.Logger) (*File, error) {
	f := &File{dir: directory{path: dir, log: log}, path: filepath.Join(dir, fileName), log: log}
	if err := f.dir.take(); err != nil {
		if isFull(err) {
			return f, nil // Write tries again, and reports it.
		}
		return nil, err
	}
	if err := f.checkFormat(); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *File) checkFormat() error {
	file, err := os.OpenFile(f.path, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return fmt.Errorf("open the state file: %w; give it to this user, or choose another --state-dir", err)
	}
	defer func() { _ = file.Close() }()
	if err := file.Chmod(0o600); err != nil {
		return fmt.Errorf("make the state file private: %w; give it to this user, or choose another --state-dir", err)
	}
	format := 0
	// Damage is for Load to find. Only a version with a good checksum counts here.
	_ = walk(file, metaBucket, func(_ string, key, value []byte) {
		if text, ok := unseal(key, value); ok && string(key) == formatKey {
			format, _ = strconv.Atoi(string(text))
		}
	})
	if format > Format {
		return fmt.Errorf("%s has format %d, from a newer xaxa, and this one reads formats up to %d; "+
			"upgrade xaxa, or choose another --state-dir", f.path, format, Format)
	}
	return nil
}

// Load checks the whole file and returns its records. If it is damaged, Load sets it aside and
// returns an error, together with what could be saved; the end of such a record may be missing.
func (f *File) Load() (map[string][]byte, error) {
	records, err := f.read()
	if err != nil {
		return records, f.SetAside(err)
	}
	return records, nil
}

func (f *File) read() (map[string][]byte, error) {
	file, err := os.Open(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	if f.left, err = file.Stat(); err != nil {
		return nil, err
	}
	_, _ = io.Copy(io.Discard, file) // One pass in order spares a cold disk the walk's seeks.

	records := assembler{records: map[string][]byte{}}
	err = walk(file, "", func(bucket string, key, value []byte) {
		if bucket == dataBucket {
			records.add(key, value)
		} else if text, ok := unseal(key, value); ok && string(key) == formatKey {
			f.format, _ = strconv.Atoi(string(text))
		}
	})
	records.finish()
	switch {
	case err != nil:
	case f.format == 0:
		err = errors.New("it has no format version")
	case records.broken:
		err = errors.New("a record fails its checksum")
	}
	return records.records, err
}

// SetAside renames the file, for the given reason, so that it is never written again. It returns
// ErrEmptied, joined with the reason why renaming has to wait, if there is one.
func (f *File) SetAside(reason error) error {
	f.damage, f.upgraded = reason, nil
	if err := f.moveDamaged(); err != nil {
		return fmt.Errorf("%w: %w", ErrEmptied, err)
	}
	return ErrEmptied
}

func (f *File) moveDamaged() error {
	aside := freeName(f.path + ".damaged-" + time.Now().UTC().Format("20060102T150405Z"))
	if err := os.Rename(f.path, aside); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("set the damaged state file aside: %w", err)
	}
	f.log.Error("the state file is damaged and was set aside; what could be read goes into a new one",
		"cause", f.damage, "kept_as", aside, "remedy", "check the disk, then delete the kept file")
	f.left, f.damage = nil, nil
	return nil
}

// Write makes all of the changes durable, or none. After an error, it is not known which.
func (f *File) Write(changes []Change) error {
	if err := f.Check(); err != nil {
		return err
	}
	if f.upgraded != nil {
		if err := f.migrate(); err != nil {
			return fmt.Errorf("upgrade the state file, which takes as much free space as it has data: %w", err)
		}
	}
	if f.left == nil {
		if err := f.create(func(string) error { return nil }); err != nil {
			return fmt.Errorf("create the state file: %w", err)
		}
	}
	err := update(f.path, changes)
	if errors.Is(err, errDamaged) {
		return f.SetAside(err)
	}
	if info, statErr := os.Stat(f.path); statErr == nil {
		f.left = info
	}
	if err != nil {
		return fmt.Errorf("write %s: %w", f.path, err)
	}
	return nil
}

// Check returns ErrEmptied if something else has removed, replaced or written to the file.
func (f *File) Check() error {
	if err := f.dir.take(); err != nil {
		return err
	}
	if f.damage != nil {
		if err := f.moveDamaged(); err != nil {
			return err
		}
	}
	now, err := os.Stat(f.path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && f.left == nil:
		return nil
	case errors.Is(err, fs.ErrNotExist):
		f.left, f.upgraded = nil, nil
		return ErrEmptied
	case err != nil:
		return err
	case f.left == nil || !os.SameFile(now, f.left) || now.Size() != f.left.Size() || !now.ModTime().Equal(f.left.ModTime()):
		return f.SetAside(errors.New("another program changed it"))
	}
	return nil
}

// create builds the file under another name, so that a crash never leaves half of one.
func (f *File) create(fill func(draft string) error) (err error) {
	draft := f.path + ".new"
	if err := os.Remove(draft); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := initialize(draft, Format); err != nil {
		return errors.Join(err, os.RemoveAll(draft))
	}
	if err := fill(draft); err != nil {
		return errors.Join(err, os.RemoveAll(draft))
	}
	if err := os.Rename(draft, f.path); err != nil {
		return err
	}
	f.upgraded = nil
	if f.left, err = os.Stat(f.path); err != nil {
		return err
	}
	return f.dir.handle.Sync()
}

// Close frees the directory for another process.
func (f *File) Close() error { return f.dir.release() }

// freeName returns stem, or stem with a number, such that no file has that name.
func freeName(stem string) string {
	name := stem
	for n := 2; exists(name); n++ {
		name = stem + "-" + strconv.Itoa(n)
	}
	return name
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
