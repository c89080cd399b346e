package store

import (
	"bufio"
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

const upgraderDir = "STORE_TEST_UPGRADER_DIR"

var (
	oldRecords = records{"old": bytes.Repeat([]byte("old"), 1000)}
	newRecords = records{"a": make([]byte, TransactionBytes), "b": []byte("new")} // They take two transactions.
)

// writeOld leaves a file of format 1 in a new directory, and returns its path and its bytes.
func writeOld(t *testing.T) (path string, data []byte) {
	path = filepath.Join(t.TempDir(), fileName)
	require.NoError(t, initialize(path, 1))
	require.NoError(t, fill(path, oldRecords))
	require.NoError(t, os.Chmod(path, 0o644))
	return path, read(t, path)
}

func upgrade(t *testing.T, path string) *File {
	f, _, _ := open(t, filepath.Dir(path))
	f.Upgrade(newRecords)
	return f
}

func requireUpgraded(t *testing.T, f *File, old []byte) {
	t.Helper()
	require.NoError(t, f.Write(nil))
	requireHolds(t, f, newRecords)
	require.Equal(t, Format, f.format)
	files, err := filepath.Glob(f.path + "*")
	require.NoError(t, err)
	require.Equal(t, []string{f.path, f.path + ".format1"}, files)
	require.True(t, bytes.Equal(old, read(t, f.path+".format1")))
	require.Equal(t, os.FileMode(0o600), mode(t, f.path+".format1"))
	require.NoError(t, f.Close())
}

// TestKillDuringUpgrade kills a copy of this process at moments that are spread over an upgrade.
func TestKillDuringUpgrade(t *testing.T) {
	if path := os.Getenv(upgraderDir); path != "" {
		f := upgrade(t, path)
		fmt.Println("starting")
		require.NoError(t, f.Write(nil))
		return
	}
	path, old := writeOld(t)
	f, start := upgrade(t, path), time.Now()
	require.NoError(t, f.Write(nil))
	takes, random := time.Since(start), rand.New(rand.NewPCG(5, 5))
	requireUpgraded(t, f, old)
	for range 12 {
		path, old := writeOld(t)
		cmd := testbed.Command(t, os.Args[0], "-test.run=^TestKillDuringUpgrade$")
		cmd.Env = append(cmd.Env, upgraderDir+"="+path)
		pipe, err := cmd.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		_, err = bufio.NewReader(pipe).Peek(1)
		require.NoError(t, err)
		<-time.After(time.Duration(random.Int64N(int64(takes * 3 / 2)))) // the random moment
		_ = cmd.Process.Kill()                                           // It may have finished.
		_ = cmd.Wait()

		f, held, _ := open(t, filepath.Dir(path))
		require.True(t, maps.EqualFunc(held, map[int]records{1: oldRecords, Format: newRecords}[f.format], bytes.Equal))
		f.Upgrade(newRecords)
		requireUpgraded(t, f, old)
	}
}

func TestAnUpgradeGoesOnFromJustBeforeItsLastStep(t *testing.T) {
	path, old := writeOld(t)
	require.NoError(t, os.Link(path, path+".format1"))
	require.NoError(t, os.WriteFile(path+".new", []byte("half"), 0o600))
	requireUpgraded(t, upgrade(t, path), old)
}

func TestASecondUpgradeKeepsTheFirstCopy(t *testing.T) {
	path, old := writeOld(t)
	require.NoError(t, copyFile(path, path+".format1"))
	require.NoError(t, update(path, []Change{{Key: "later", Data: []byte{1}}}))
	later := read(t, path)
	require.NoError(t, upgrade(t, path).Write(nil))
	require.True(t, bytes.Equal(old, read(t, path+".format1")))
	require.True(t, bytes.Equal(later, read(t, path+".format1-2")))
	require.Equal(t, os.FileMode(0o600), mode(t, path+".format1"))
}
