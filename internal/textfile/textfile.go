// Package textfile opens text files as people really save them.
package textfile

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// sniffBytes is how much of a file is looked at to tell its kind.
const sniffBytes = 512

// Open returns the text of a file as UTF-8. It undoes gzip, drops a byte-order mark, and decodes
// UTF-16 and UTF-32, all told from the content and not from the name. Line ends stay as they are,
// and so do bytes in any other encoding. Other archives and binary files are refused by name.
func Open(path string) (io.ReadCloser, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	text, err := Decode(file, nil)
	if err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return struct {
		io.Reader
		io.Closer
	}{text, file}, nil
}

// Encoding finds an encoding by its name on the web (windows-1252, shift_jis) or, for Windows code
// pages, in PostgreSQL (WIN1252). It is nil for UTF-8 and for no name.
func Encoding(name string) (encoding.Encoding, error) {
	label := strings.ToLower(name)
	if page, ok := strings.CutPrefix(label, "win"); ok && !strings.HasPrefix(page, "dows") {
		label = "windows-" + page
	}
	enc, err := htmlindex.Get(cmp.Or(label, "utf-8"))
	if err != nil {
		return nil, fmt.Errorf("the encoding %q is not known: try a name such as windows-1252, iso-8859-2 or shift_jis", name)
	}
	if enc == unicode.UTF8 {
		return nil, nil // Its decoder would hide invalid bytes.
	}
	return enc, nil
}

// Decode is Open for a stream. Text that does not show its encoding is taken to be in legacy,
// unless that is nil.
func Decode(r io.Reader, legacy encoding.Encoding) (io.Reader, error) {
	in, head, err := sniff(r)
	if err == nil && bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		if r, err = gzip.NewReader(in); err == nil {
			in, head, err = sniff(r)
		}
		if err != nil {
			return nil, fmt.Errorf("the gzip data is damaged: %w", err)
		}
	}
	if err != nil {
		return nil, err
	}
	for _, kind := range otherKinds {
		if len(head) >= kind.offset && bytes.HasPrefix(head[kind.offset:], []byte(kind.magic)) {
			return nil, fmt.Errorf("this is %s, not text: %s", kind.name, kind.remedy)
		}
	}
	for _, mark := range marks {
		if bytes.HasPrefix(head, []byte(mark.bytes)) {
			_, _ = in.Discard(len(mark.bytes)) // They have been peeked at.
			return mark.encoding.NewDecoder().Reader(in), nil
		}
	}
	if enc := unmarkedUTF16(head); enc != nil {
		return enc.NewDecoder().Reader(in), nil
	}
	if isBinary(head) {
		return nil, errors.New("this is not text, for it holds zero bytes: save it as UTF-8")
	}
	if legacy != nil {
		return legacy.NewDecoder().Reader(in), nil
	}
	return in, nil
}

// isBinary lets a stray zero byte pass.
func isBinary(head []byte) bool {
	controls := 0
	for _, b := range head {
		if b < ' ' && (b < '\t' || b > '\r') {
			controls++
		}
	}
	return bytes.IndexByte(head, 0) >= 0 && controls > len(head)/16
}

// sniff returns the start of the content. It passes over the hole at the start of a log that was
// truncated while it was being written.
func sniff(r io.Reader) (*bufio.Reader, []byte, error) {
	in := bufio.NewReaderSize(r, 64<<10)
	head, err := in.Peek(sniffBytes)
	for hole := bytes.HasPrefix(head, make([]byte, 8)); hole && len(head) > 0 && head[0] == 0; head, err = in.Peek(sniffBytes) {
		_, _ = in.Discard(len(head) - len(bytes.TrimLeft(head, "\x00"))) // They have been peeked at.
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return in, head, err
}

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
)

// marks lists UTF-32 first, because its little-endian mark starts like UTF-16's.
var marks = []struct {
	bytes    string
	encoding encoding.Encoding
}{
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", utf16LE},
	{"\xfe\xff", utf16BE},
	{"\xef\xbb\xbf", encoding.Nop},
}

var otherKinds = []struct {
	offset              int
	magic, name, remedy string
}{
	{0, "PK\x03\x04", "a zip archive or an office document", "unpack it, or save it as plain text"},
	{0, "\xfd7zXZ\x00", "an xz file", "unpack it with xz -d"},
	{4, "1AY&SY", "a bzip2 file", "unpack it with bzip2 -d"},
	{0, "\x28\xb5\x2f\xfd", "a zstd file", "unpack it with zstd -d"},
	{0, "\x1f\x8b", "a file gzipped twice", "unpack it with gzip -d"},
	{0, "PGDMP", "a pg_dump archive", "turn it into SQL with pg_restore -f"},
	{0, `{\rtf`, "a rich text document", "save it as plain text"},
	{257, "ustar", "a tar archive", "unpack it with tar -xf"},
}

// unmarkedUTF16 tells UTF-16 without a mark by the zero in every other byte of ASCII text.
func unmarkedUTF16(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	most, few := len(head)/4, len(head)/32
	switch {
	case zeros[1] > most && zeros[0] <= few:
		return utf16LE
	case zeros[0] > most && zeros[1] <= few:
		return utf16BE
	}
	return nil
}
