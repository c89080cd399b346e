package pgtemp

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestDataOutlivesACrashButNotClose(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	s, err := Start(ctx, Options{Settings: map[string]string{"app.note": `it's a \ test`}})
	require.NoError(t, err)
	defer s.Close()
	require.NoError(t, s.Exec(ctx, Superuser, `CREATE TABLE kept AS SELECT current_setting('app.note') AS note`))

	s.Kill()
	require.Error(t, s.Exec(ctx, Superuser, "SELECT"))
	require.NoError(t, s.Restart(ctx))
	require.Contains(t, s.Log(), "automatic recovery")
	require.NoError(t, s.Exec(ctx, Superuser, `DO $$BEGIN ASSERT (TABLE kept) = 'it''s a \ test'; END$$`))

	s.Stop()
	require.Contains(t, s.Log(), "database system is shut down")
	require.NoError(t, s.Close())
	require.NoDirExists(t, s.dir)
	require.ErrorContains(t, s.Restart(ctx), "closed")
}

func TestBadSettingIsExplained(t *testing.T) {
	t.Parallel()
	_, err := Start(t.Context(), Options{Settings: map[string]string{"work_mem": "plenty"}})
	require.ErrorContains(t, err, `invalid value for parameter "work_mem"`)
}

func TestWhatCannotBeFoundIsExplained(t *testing.T) {
	t.Setenv("XAXA_PG_PATH", t.TempDir())
	_, err := Start(t.Context(), Options{Major: 9})
	require.ErrorContains(t, err, "found no PostgreSQL 9 server")
	require.ErrorContains(t, err, "apt-get install postgresql")
	_, err = Start(t.Context(), Options{Extensions: []string{"postgis"}})
	require.ErrorContains(t, err, "found no PostgreSQL server with postgis")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Start(ctx, Options{})
	require.ErrorIs(t, err, context.Canceled)
}

func TestServerGoesWithAKilledOwner(t *testing.T) {
	const ownerVariable = "PGTEMP_TEST_OWNER"
	if os.Getenv(ownerVariable) != "" {
		s, err := Start(t.Context(), Options{})
		require.NoError(t, err)
		fmt.Println(s.Port, s.DataDir)
		_, _ = io.Copy(io.Discard, os.Stdin) // until it is killed
		return
	}
	t.Parallel()
	owner := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	owner.Env = append(os.Environ(), ownerVariable+"=1")
	_, err := owner.StdinPipe()
	require.NoError(t, err)
	out, err := owner.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, owner.Start())
	var (
		port int
		data string
	)
	_, err = fmt.Fscanln(bufio.NewReader(out), &port, &data)
	require.NoError(t, err)
	require.False(t, portIsFree(port))

	require.NoError(t, owner.Process.Kill())
	require.Error(t, owner.Wait())
	require.Eventually(t, func() bool {
		_, err := os.Stat(filepath.Dir(data))
		return os.IsNotExist(err) && portIsFree(port)
	}, time.Minute, 20*time.Millisecond)
}
