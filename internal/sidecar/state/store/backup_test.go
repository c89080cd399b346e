package store

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

func TestABackupFallsBetweenTwoWrites(t *testing.T) {
	dir, target := t.TempDir(), filepath.Join(t.TempDir(), "copy")
	require.ErrorContains(t, Backup(dir, target), "holds no state.db")
	file, err := Open(dir, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	defer file.Close()
	write := func(n byte) error {
		data := bytes.Repeat([]byte{n}, 200<<10)
		return file.Write([]Change{{Key: "a", Data: data}, {Key: "b", Data: data}})
	}
	require.NoError(t, write(0))
	var writer errgroup.Group
	writer.Go(func() (err error) {
		for n := byte(1); n < 20 && err == nil; n++ {
			err = write(n)
		}
		return err
	})
	for range 20 {
		require.NoError(t, Backup(dir, target))
		records, err := (&File{path: target}).read()
		require.NoError(t, err)
		require.NotEmpty(t, records["a"])
		require.True(t, bytes.Equal(records["a"], records["b"]))
	}
	require.NoError(t, writer.Wait())
	info, err := os.Stat(target)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode().Perm())

	for name, reason := range map[string]string{file.path: "itself", dir: "not a plain file", "-": "not a plain file", target + "-absent/x": "can write"} {
		require.ErrorContains(t, Backup(dir, name), reason)
	}
	require.NoError(t, os.Truncate(file.path, 3*pageBytes))
	require.ErrorContains(t, Backup(dir, target), "damaged")
	_, err = (&File{path: target}).read()
	require.NoError(t, err, "the earlier backup stays")
}
