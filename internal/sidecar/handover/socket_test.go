package handover

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheSocketIsOneUsers(t *testing.T) {
	dir := filepath.Join(t.TempDir(), strings.Repeat("long", 30))
	require.NoError(t, os.Mkdir(dir, 0o700))
	_, err := Dial(dir)
	require.ErrorIs(t, err, ErrNobody)

	listener, err := Listen(dir)
	require.NoError(t, err)
	info, err := os.Stat(filepath.Join(dir, socketName))
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode().Perm())
	conn, err := Dial(dir)
	require.NoError(t, err)
	defer conn.Close()
	require.ErrorContains(t, checkUser(conn.unix, os.Geteuid()+1), "run both as the same user")

	require.NoError(t, listener.Close())
	_, err = Dial(dir)
	require.ErrorIs(t, err, ErrNobody, "a socket that was left behind")
}
