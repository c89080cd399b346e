package textfile

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func encode(t *testing.T, enc encoding.Encoding, text string) string {
	t.Helper()
	encoded, err := enc.NewEncoder().String(text)
	require.NoError(t, err)
	return encoded
}

func gzipped(t *testing.T, data string) string {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := io.WriteString(w, data)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return out.String()
}

func decode(data string, legacy encoding.Encoding) (string, error) {
	r, err := Decode(iotest.OneByteReader(strings.NewReader(data)), legacy)
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(r)
	return string(text), err
}

func TestEveryUnicodeFormReadsAlike(t *testing.T) {
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8": unicode.UTF8, "UTF-8 with a mark": unicode.UTF8BOM, "UTF-16LE": utf16LE, "UTF-16BE": utf16BE,
		"UTF-16LE with a mark": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE with a mark": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE with a mark": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE with a mark": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, want := range []string{"", "x", strings.Repeat("SELECT count(*) FROM places WHERE name = 'Zürich 🌍';\r\n", 40)} {
			for _, data := range []string{encode(t, enc, want), gzipped(t, encode(t, enc, want))} {
				got, err := decode(data, nil)
				require.NoError(t, err, name)
				require.Equal(t, want, got, name)
			}
		}
	}
}

func TestLegacyEncodings(t *testing.T) {
	data := encode(t, charmap.Windows1252, "Zürich €")
	for name, want := range map[string]string{"": data, "UTF8": data, "windows-1252": "Zürich €", "WIN1252": "Zürich €", "cp1251": "Zьrich Ђ"} {
		enc, err := Encoding(name)
		require.NoError(t, err)
		got, err := decode(data, enc)
		require.NoError(t, err)
		require.Equal(t, want, got, name)
	}
	got, err := decode("\ufeffZürich", charmap.Windows1252)
	require.NoError(t, err)
	require.Equal(t, "Zürich", got, "a mark overrules the name")

	_, err = Encoding("ansi")
	require.ErrorContains(t, err, "windows-1252")
}

func TestStrayZerosDoNotCostTheFile(t *testing.T) {
	const text = "SELECT count(*) FROM places;\x00\nSELECT 2;"
	for _, hole := range []int{0, 8, 100_000} {
		got, err := decode(strings.Repeat("\x00", hole)+text, nil)
		require.NoError(t, err)
		require.Equal(t, text, got)
	}
}

func TestOtherFilesAreNamed(t *testing.T) {
	var zipped, tarred bytes.Buffer
	files := os.DirFS(".")
	zipper := zip.NewWriter(&zipped)
	require.NoError(t, zipper.AddFS(files))
	require.NoError(t, zipper.Close())
	require.NoError(t, tar.NewWriter(&tarred).AddFS(files))
	for want, data := range map[string]string{
		"zip archive":     zipped.String(),
		"tar archive":     gzipped(t, tarred.String()),
		"gzipped twice":   gzipped(t, gzipped(t, "text")),
		"damaged":         gzipped(t, "some text")[:14],
		"pg_dump archive": "PGDMP\x01\x0e\x00",
		"zero bytes":      "\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00",
	} {
		_, err := decode(data, nil)
		require.ErrorContains(t, err, want)
	}
}

func TestOpenNamesTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "queries.sql")
	_, err := Open(path)
	require.ErrorIs(t, err, fs.ErrNotExist)

	require.NoError(t, os.WriteFile(path, []byte(`{\rtf1 SELECT}`), 0o600))
	_, err = Open(path)
	require.ErrorContains(t, err, path+": this is a rich text document")

	require.NoError(t, os.WriteFile(path, []byte(gzipped(t, "one ")+gzipped(t, "two")), 0o600))
	file, err := Open(path)
	require.NoError(t, err)
	require.NoError(t, iotest.TestReader(file, []byte("one two")))
	require.NoError(t, file.Close())
}
