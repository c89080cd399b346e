package store

import (
	"bytes"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// sample returns a file with branch pages and free pages, cut to the pages in use, and its records.
func sample(t testing.TB) ([]byte, records) {
	path := filepath.Join(t.TempDir(), fileName)
	require.NoError(t, initialize(path, Format))
	random, want := rand.New(rand.NewPCG(2, 2)), records{}
	for range 4 {
		require.NoError(t, update(path, randomChanges(random, want)))
	}
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	used := (len(bytes.TrimRight(data, "\x00")) + pageBytes - 1) / pageBytes
	return data[:used*pageBytes], want
}

// loadDamaged checks the promises on any bytes: no record is wrong, none is lost without a report,
// a damaged file is kept as it was, and saving goes on. It returns what was read.
func loadDamaged(t *testing.T, data []byte, want records) (held records, damaged bool) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, fileName), data, 0o600))
	f, err := Open(dir, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	defer f.Close()
	held, err = f.Load()
	after := records{"new": []byte("x")}
	if damaged = err != nil; damaged {
		require.ErrorIs(t, err, ErrEmptied)
	} else {
		require.True(t, maps.EqualFunc(want, held, bytes.Equal), "records were lost without a report")
		maps.Copy(after, want)
	}
	require.NoError(t, f.Write([]Change{{Key: "new", Data: after["new"]}}))
	requireHolds(t, f, after)
	if kept := setAside(t, dir); damaged {
		require.Len(t, kept, 1)
		require.True(t, bytes.Equal(data, read(t, kept[0])), "the damaged file was changed")
	}
	return held, damaged
}

func TestDamageIsReportedOrHarmless(t *testing.T) {
	whole, want := sample(t)
	random, reported, saved := rand.New(rand.NewPCG(3, 3)), 0, 0
	const trials = 120
	for i := range trials {
		data := slices.Clone(whole)
		page := data[(2+random.IntN(len(data)/pageBytes-2))*pageBytes:][:pageBytes]
		switch i % 4 {
		case 0: // Counts and pointers are at a page's start.
			page[random.IntN(64)] ^= 1 << random.IntN(8)
		case 1:
			page[random.IntN(pageBytes)] ^= 1 << random.IntN(8)
		case 2:
			clear(page)
		case 3:
			copy(page, whole[random.IntN(len(data)/pageBytes)*pageBytes:])
		}
		held, damaged := loadDamaged(t, data, want)
		for key, record := range held {
			require.True(t, bytes.HasPrefix(want[key], record), "record %q is wrong", key)
		}
		if damaged {
			reported, saved = reported+1, saved+len(held)
		}
	}
	require.Greater(t, reported, trials/3)
	require.Greater(t, saved, reported*len(want)/2, "most records outlive the loss of a page")
}

func TestWreckedFilesAreSetAside(t *testing.T) {
	whole, want := sample(t)
	for name, data := range map[string][]byte{
		"empty":           {},
		"text":            []byte("not a state file\n"),
		"zeros":           make([]byte, len(whole)),
		"headers only":    whole[:2*pageBytes],
		"cut in a page":   whole[:len(whole)/2+100],
		"no first header": slices.Concat(make([]byte, pageBytes), whole[pageBytes:]),
		"shifted":         whole[1:],
	} {
		t.Run(name, func(t *testing.T) {
			_, damaged := loadDamaged(t, data, want)
			require.True(t, damaged)
		})
	}
}

func TestEachDamagedFileIsKept(t *testing.T) {
	dir := t.TempDir()
	f, _, log := open(t, dir)
	for _, text := range []string{"first", "second", "third"} {
		require.NoError(t, os.WriteFile(f.path, []byte(text), 0o600))
		_, err := f.Load()
		require.ErrorIs(t, err, ErrEmptied)
	}
	var texts []string
	for _, path := range setAside(t, dir) {
		texts = append(texts, string(read(t, path)))
		require.Contains(t, log.String(), path)
	}
	require.ElementsMatch(t, []string{"first", "second", "third"}, texts)
}

func FuzzDamage(f *testing.F) {
	whole, want := sample(f)
	f.Add(uint(2), uint(10), []byte{0xff, 0xff})
	f.Fuzz(func(t *testing.T, page, offset uint, patch []byte) {
		data := slices.Clone(whole)
		copy(data[page%uint(len(data)/pageBytes)*pageBytes+offset%pageBytes:], patch)
		loadDamaged(t, data, want)
	})
}
