package integration

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func stateFile(proxy *testbed.Proxy) string { return filepath.Join(proxy.StateDir, "state.db") }

// distinctLesson returns the nth of a million different queries of the grid's template.
func distinctLesson(n int) string {
	from := n * 37 % 700
	return fmt.Sprintf("SELECT count(*) FROM grid WHERE x BETWEEN %d.%06d AND %d", from, n, from+20+n*53%270)
}

// teachDistinct sends count queries, numbered from first, and returns once they are learned.
func teachDistinct(t *testing.T, conn *pgx.Conn, first, count int) {
	t.Helper()
	for n := range count {
		runSQL(t, conn, distinctLesson(first+n))
	}
	observationsSeen(t, conn)
}

func TestTheSameExplanationComesBackAfterSIGTERM(t *testing.T) {
	t.Parallel()
	direct, _, proxy := newGrid(t)
	explanations := func() (texts []string) {
		conn := direct.Via(proxy.Addr).Connect(t)
		for _, model := range []string{"AUTO", "XAXA", "LOCAL"} {
			var explanation struct {
				Observations int
				Aggregates   []map[string]any
			}
			require.NoError(t, conn.QueryRow(t.Context(), "EXPLAIN AGGREGATE (FORMAT JSON, MODEL "+model+", UPTO 150) "+gridQuery).Scan(&explanation))
			require.Equal(t, 60, explanation.Observations)
			texts = append(texts, fmt.Sprint(explanation))
		}
		return texts
	}
	teachDistinct(t, direct.Via(proxy.Addr).Connect(t), 0, 60)
	before := explanations()
	proxy.Restart(t)
	require.Equal(t, before, explanations())
	requireNothingKnown(t, direct.NewRole(t, testbed.Trust).Via(proxy.Addr).Connect(t))

	for path, want := range map[string]os.FileMode{proxy.StateDir: 0o700, stateFile(proxy): 0o600} {
		info, err := os.Stat(path)
		require.NoError(t, err)
		require.Equal(t, want, info.Mode().Perm(), path)
	}

	runSQL(t, direct.Via(proxy.Addr).Connect(t), "RESET AGGREGATE MODEL ALL")
	proxy.Restart(t)
	requireNothingKnown(t, direct.Via(proxy.Addr).Connect(t))
}

func TestADamagedFileIsSetAside(t *testing.T) {
	t.Parallel()
	direct, db, proxy := newGrid(t)
	conn := db.Connect(t)
	teachGrid(t, conn)
	runSQL(t, conn, "SELECT avg(x) FROM grid WHERE x BETWEEN 1 AND 9 AND x <> 5")
	proxy.Stop(t)
	editState(t, proxy, func(tx *bolt.Tx) error { // One bit of one model changes.
		key, value := tx.Bucket([]byte("data")).Cursor().First()
		return tx.Bucket([]byte("data")).Put(key, append([]byte{value[0] ^ 1}, value[1:]...))
	})
	damaged, err := os.ReadFile(stateFile(proxy))
	require.NoError(t, err)

	proxy.Restart(t)
	conn = direct.Via(proxy.Addr).Connect(t)
	left := observationsSeen(t, conn)
	require.Contains(t, []int64{1, gridLessons}, left, "the other model is whole")
	kept, err := filepath.Glob(stateFile(proxy) + ".damaged-*")
	require.NoError(t, err)
	require.Len(t, kept, 1)
	proxy.WaitLog(t, "damaged and was set aside")
	require.Contains(t, proxy.Log(), kept[0])
	require.Positive(t, proxy.Metric(t, "xaxa_store_failures_total"))

	teachDistinct(t, conn, 0, 3)
	proxy.Restart(t)
	require.Equal(t, left+3, observationsSeen(t, direct.Via(proxy.Addr).Connect(t)))
	now, err := os.ReadFile(kept[0])
	require.NoError(t, err)
	require.Equal(t, damaged, now)
}

func editState(t *testing.T, proxy *testbed.Proxy, edit func(*bolt.Tx) error) {
	t.Helper()
	db, err := bolt.Open(stateFile(proxy), 0o600, nil)
	require.NoError(t, err)
	require.NoError(t, db.Update(edit))
	require.NoError(t, db.Close())
}

func TestASecondProcessAndANewerFormatAreRefused(t *testing.T) {
	t.Parallel()
	direct, db, proxy := newGrid(t)
	refusal := func() string {
		result := testbed.Xaxa(t, "serve", "--upstream", direct.Addr, "--listen", "127.0.0.1:0", "--state-dir", proxy.StateDir)
		require.Equal(t, 1, result.Code)
		return result.Stderr
	}
	require.Contains(t, refusal(), proxy.StateDir+" is in use by another xaxa process")
	teachDistinct(t, db.Connect(t), 0, 1)
	proxy.Stop(t)

	editState(t, proxy, func(tx *bolt.Tx) error { // as docs/state.md describes the version
		sum := crc32.Checksum([]byte("format"+"99"), crc32.MakeTable(crc32.Castagnoli))
		return tx.Bucket([]byte("meta")).Put([]byte("format"), binary.BigEndian.AppendUint32([]byte("99"), sum))
	})
	before, err := os.ReadFile(stateFile(proxy))
	require.NoError(t, err)
	require.Contains(t, refusal(), "has format 99, from a newer xaxa")
	after, err := os.ReadFile(stateFile(proxy))
	require.NoError(t, err)
	require.Equal(t, before, after)
}
