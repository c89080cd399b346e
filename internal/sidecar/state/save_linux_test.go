package state

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// A limit on the size of this process's files stands in for a disk with room for a deletion, but not for the heir.
func TestAnOldModelStaysUntilItsHeirIsSaved(t *testing.T) {
	const limit = 1 << 20
	s, heir, _ := startSaver(t)
	heir.data = strings.Repeat("xy", limit)
	s.HandOver("old", []Model{heir})
	var room unix.Rlimit
	require.NoError(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &room))
	require.NoError(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: limit, Max: room.Max}))
	err := s.Save(false)
	require.NoError(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &room))
	require.Error(t, err)
	requireFile(t, s, map[string]string{"old": "x", "heir": "y"})
	require.NoError(t, s.Save(false))
	requireFile(t, s, map[string]string{"heir": heir.data})
}
