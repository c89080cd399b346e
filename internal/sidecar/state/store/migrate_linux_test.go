package store

import (
	"bytes"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// A limit on the size of this process's files stands in for a full disk.
func TestAnUpgradeWaitsForRoom(t *testing.T) {
	path, old := writeOld(t)
	f := upgrade(t, path)
	var room unix.Rlimit
	require.NoError(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &room))
	for _, limit := range []uint64{pageBytes, TransactionBytes / 2} {
		require.NoError(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: limit, Max: room.Max}))
		err := f.Write([]Change{{Key: "c", Data: []byte{1}}})
		require.NoError(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &room))
		require.ErrorContains(t, err, "upgrade the state file")
		require.True(t, bytes.Equal(old, read(t, path)))
		files, err := filepath.Glob(path + "*")
		require.NoError(t, err)
		require.Equal(t, []string{path}, files)
	}
	requireUpgraded(t, f, old)
}
