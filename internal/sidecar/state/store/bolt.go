package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	pageBytes = 4096
	// growthBytes is the step by which the file grows. bbolt's own is 16 MiB.
	growthBytes = 256 << 10
)

var errDamaged = errors.New("bbolt cannot use it")

func initialize(path string, format int) error {
	return transact(path, func(tx *bolt.Tx) error {
		meta, err := tx.CreateBucket([]byte(metaBucket))
		if err != nil {
			return err
		}
		if _, err := tx.CreateBucket([]byte(dataBucket)); err != nil {
			return err
		}
		return meta.Put([]byte(formatKey), seal([]byte(formatKey), []byte(strconv.Itoa(format))))
	})
}

func update(path string, changes []Change) error {
	return transact(path, func(tx *bolt.Tx) error {
		data := tx.Bucket([]byte(dataBucket))
		if data == nil {
			return errDamaged
		}
		data.FillPercent = 1
		for _, change := range changes {
			if err := change.apply(data); err != nil {
				return fmt.Errorf("%w: %w", errDamaged, err)
			}
		}
		return nil
	})
}

// transact opens the file, commits what f does, and closes it. bbolt meets damage with a panic or a
// memory fault, and both come back as errDamaged.
func transact(path string, f func(*bolt.Tx) error) (err error) {
	var file *os.File
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = errDamaged // The panic's text may quote the file's contents.
			_ = file.Close()
		}
	}()
	db, err := bolt.Open(path, 0o600, &bolt.Options{
		Timeout:      time.Second,
		PageSize:     pageBytes,
		NoStatistics: true,
		OpenFile: func(name string, flag int, mode fs.FileMode) (_ *os.File, err error) {
			file, err = os.OpenFile(name, flag, mode)
			return file, err
		},
	})
	if errors.Is(err, bolterrors.ErrInvalid) || errors.Is(err, bolterrors.ErrChecksum) || errors.Is(err, bolterrors.ErrVersionMismatch) {
		return fmt.Errorf("%w: %w", errDamaged, err)
	} else if err != nil {
		return err
	}
	db.AllocSize = growthBytes
	tx, err := db.Begin(true)
	if err != nil {
		return errors.Join(err, db.Close())
	}
	defer func() {
		_ = tx.Rollback() // After a commit it does nothing. After a panic it frees the lock that Close needs.
		err = errors.Join(err, db.Close())
	}()
	if err := f(tx); err != nil {
		return err
	}
	return tx.Commit()
}
