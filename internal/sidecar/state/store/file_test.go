package store

import (
	"bytes"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

type records = map[string][]byte

// open returns a loaded file, with what it held. The log goes to the buffer.
func open(t *testing.T, dir string) (*File, records, *bytes.Buffer) {
	t.Helper()
	var log bytes.Buffer
	f, err := Open(dir, slog.New(slog.NewTextHandler(&log, nil)))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	held, err := f.Load()
	require.NoError(t, err)
	return f, held, &log
}

func requireHolds(t *testing.T, f *File, want records) {
	t.Helper()
	held, err := f.Load()
	require.NoError(t, err)
	require.True(t, maps.EqualFunc(want, held, bytes.Equal), "the file holds other records than were written")
}

// randomChanges replaces, extends and deletes records, and does the same to want.
func randomChanges(random *rand.Rand, want records) (changes []Change) {
	sizes := []int{0, 1, 40, chunkBytes - 1, chunkBytes, chunkBytes + 1, 3 * chunkBytes, 20_000}
	for range 1 + random.IntN(8) {
		c := Change{Key: fmt.Sprintf("k%02d", random.IntN(30)), Append: random.IntN(2) == 0}
		c.Data = bytes.Repeat([]byte{byte(random.Uint32())}, sizes[random.IntN(len(sizes))])
		if !c.Append {
			delete(want, c.Key)
		}
		if len(c.Data) > 0 {
			want[c.Key] = slices.Concat(want[c.Key], c.Data)
		}
		changes = append(changes, c)
	}
	return changes
}

func setAside(t *testing.T, dir string) []string {
	t.Helper()
	kept, err := filepath.Glob(filepath.Join(dir, fileName+".damaged-*"))
	require.NoError(t, err)
	return kept
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

func mode(t *testing.T, path string) os.FileMode {
	t.Helper()
	info, err := os.Stat(path)
	require.NoError(t, err)
	return info.Mode().Perm()
}

func TestFileBehavesAsAMap(t *testing.T) {
	f, held, _ := open(t, t.TempDir())
	require.Empty(t, held)
	random, want := rand.New(rand.NewPCG(1, 1)), records{}
	for range 60 {
		require.NoError(t, f.Write(randomChanges(random, want)))
		requireHolds(t, f, want)
	}
	var deletions []Change
	for key := range want {
		deletions = append(deletions, Change{Key: key})
	}
	require.NoError(t, f.Write(deletions))
	requireHolds(t, f, nil)
}

func TestFreedSpaceIsUsedAgain(t *testing.T) {
	f, _, _ := open(t, t.TempDir())
	const recordBytes = 200_000
	for i := range 30 {
		require.NoError(t, f.Write([]Change{{Key: fmt.Sprintf("%02d", i-1)}, {Key: fmt.Sprintf("%02d", i), Data: make([]byte, recordBytes+i)}}))
	}
	require.Less(t, len(read(t, f.path)), 6*recordBytes)
}

func TestOnlyTheOwnerMayRead(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a", "state")
	f, _, _ := open(t, dir)
	require.NoError(t, f.Write(nil))
	require.Equal(t, []os.FileMode{0o700, 0o600}, []os.FileMode{mode(t, dir), mode(t, f.path)})
	require.NoError(t, f.Close())

	loosen := func() {
		require.NoError(t, os.Chmod(dir, 0o755))
		require.NoError(t, os.Chmod(f.path, 0o644))
	}
	loosen()
	f, _, _ = open(t, dir)
	require.Equal(t, []os.FileMode{0o700, 0o600}, []os.FileMode{mode(t, dir), mode(t, f.path)})
	require.NoError(t, f.Close())

	loosen()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "notes.txt"), nil, 0o644))
	f, _, log := open(t, dir)
	require.Equal(t, []os.FileMode{0o755, 0o600}, []os.FileMode{mode(t, dir), mode(t, f.path)}, "a directory with other uses keeps its mode")
	require.Contains(t, log.String(), "a directory of its own")
}

func TestOpenRefuses(t *testing.T) {
	refusal := func(dir string) error {
		_, err := Open(dir, slog.New(slog.DiscardHandler))
		return err
	}
	t.Run("a directory in use", func(t *testing.T) {
		t.Parallel()
		dir := t.TempDir()
		f, _, _ := open(t, dir)
		require.ErrorContains(t, refusal(dir), "in use by another xaxa process")
		require.NoError(t, f.Close())
		open(t, dir)
	})
	t.Run("a newer format", func(t *testing.T) {
		dir := t.TempDir()
		path := filepath.Join(dir, fileName)
		require.NoError(t, initialize(path, Format+1))
		before := read(t, path)
		require.ErrorContains(t, refusal(dir), fmt.Sprintf("has format %d, from a newer xaxa", Format+1))
		require.Equal(t, before, read(t, path))
		require.NoError(t, os.Remove(path))
		open(t, dir) // The refusal left no lock behind.
	})
	t.Run("a file as the directory", func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "file")
		require.NoError(t, os.WriteFile(path, nil, 0o600))
		require.ErrorContains(t, refusal(path), "choose a --state-dir")
	})
}

func TestChangesByOthersAreNoticed(t *testing.T) {
	for name, test := range map[string]struct {
		meddle func(path string) error
		kept   int
	}{
		"removed":           {os.Remove, 0},
		"directory removed": {func(path string) error { return os.RemoveAll(filepath.Dir(path)) }, 0},
		"cut short":         {func(path string) error { return os.Truncate(path, pageBytes) }, 1},
		"overwritten":       {func(path string) error { return os.WriteFile(path, []byte("somebody's notes"), 0o600) }, 1},
	} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "state")
			f, _, _ := open(t, dir)
			require.NoError(t, f.Write([]Change{{Key: "a", Data: []byte("1")}}))
			require.NoError(t, f.Check())
			require.NoError(t, test.meddle(f.path))
			require.ErrorIs(t, f.Write([]Change{{Key: "a", Data: []byte("2"), Append: true}}), ErrEmptied)
			require.NoError(t, f.Write([]Change{{Key: "b", Data: []byte("3")}}))
			requireHolds(t, f, records{"b": []byte("3")})
			require.Len(t, setAside(t, dir), test.kept)
		})
	}
}
