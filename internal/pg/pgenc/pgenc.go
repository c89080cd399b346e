// Package pgenc converts between UTF-8 and PostgreSQL's client encodings.
package pgenc

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/jackc/pgx/v5/pgtype"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

// Encoding is a value of client_encoding, as the server reports it. The empty one is UTF-8.
// Of an encoding without a table here (EUC_TW, JOHAB, MULE_INTERNAL) only ASCII is converted.
type Encoding string

var tables = map[Encoding]encoding.Encoding{
	"LATIN1": charmap.ISO8859_1, "LATIN2": charmap.ISO8859_2, "LATIN3": charmap.ISO8859_3,
	"LATIN4": charmap.ISO8859_4, "LATIN5": charmap.ISO8859_9, "LATIN6": charmap.ISO8859_10,
	"LATIN7": charmap.ISO8859_13, "LATIN8": charmap.ISO8859_14, "LATIN9": charmap.ISO8859_15,
	"LATIN10": charmap.ISO8859_16, "ISO_8859_5": charmap.ISO8859_5, "ISO_8859_6": charmap.ISO8859_6,
	"ISO_8859_7": charmap.ISO8859_7, "ISO_8859_8": charmap.ISO8859_8,
	"KOI8R": charmap.KOI8R, "KOI8U": charmap.KOI8U, "WIN866": charmap.CodePage866, "WIN874": charmap.Windows874,
	"WIN1250": charmap.Windows1250, "WIN1251": charmap.Windows1251, "WIN1252": charmap.Windows1252,
	"WIN1253": charmap.Windows1253, "WIN1254": charmap.Windows1254, "WIN1255": charmap.Windows1255,
	"WIN1256": charmap.Windows1256, "WIN1257": charmap.Windows1257, "WIN1258": charmap.Windows1258,
	"SJIS": japanese.ShiftJIS, "EUC_JP": japanese.EUCJP, "EUC_KR": korean.EUCKR, "UHC": korean.EUCKR,
	"EUC_CN": simplifiedchinese.GBK, "GBK": simplifiedchinese.GBK, "GB18030": simplifiedchinese.GB18030,
	"BIG5": traditionalchinese.Big5,
}

// IsUTF8 reports whether the client is known to show any Unicode text.
func (e Encoding) IsUTF8() bool { return e == "" || e == "UTF8" || e == "UNICODE" }

// verbatim is true where bytes pass unconverted.
func (e Encoding) verbatim() bool { return e.IsUTF8() || e == "SQL_ASCII" }

// Decode converts a client's text to UTF-8.
func (e Encoding) Decode(text []byte) (string, error) {
	if isASCII(text) || e.verbatim() && utf8.Valid(text) {
		return string(text), nil
	}
	if table, ok := tables[e]; ok {
		decoded, err := table.NewDecoder().String(string(text))
		if err == nil && !strings.ContainsRune(decoded, utf8.RuneError) {
			return decoded, nil
		}
	}
	return "", fmt.Errorf("invalid byte sequence for encoding %q", string(e))
}

// Encode converts UTF-8 for the client. A character that the encoding lacks becomes a question mark.
func (e Encoding) Encode(text string) []byte {
	if e.verbatim() {
		return []byte(text)
	}
	out := make([]byte, 0, len(text))
	for _, r := range text {
		if r < utf8.RuneSelf {
			out = append(out, byte(r))
		} else {
			out = append(out, e.encodeRune(r)...)
		}
	}
	return out
}

func (e Encoding) encodeRune(r rune) string {
	if table, ok := tables[e]; ok {
		if encoded, err := table.NewEncoder().String(string(r)); err == nil {
			return encoded
		}
	}
	return "?"
}

// Count returns the number of characters in a client's text, in which error positions are measured.
func (e Encoding) Count(text []byte) int {
	decoded, err := e.Decode(text)
	if err != nil {
		return len(text)
	}
	return utf8.RuneCountInString(decoded)
}

// Pair returns the test for sqlscan.Dialect.Pair, or nil if no character holds a byte of ASCII.
func (e Encoding) Pair() func(lead byte) bool {
	switch e {
	case "SJIS", "SHIFT_JIS_2004":
		return func(c byte) bool { return c >= utf8.RuneSelf && (c < 0xa1 || c > 0xdf) }
	case "BIG5", "GBK", "GB18030", "UHC", "JOHAB":
		return func(c byte) bool { return c >= utf8.RuneSelf }
	}
	return nil
}

// IsText reports whether a value of this type and format is written in the client's encoding.
func IsText(oid uint32, binary bool) bool {
	switch oid {
	case pgtype.TextOID, pgtype.VarcharOID, pgtype.BPCharOID, pgtype.NameOID, pgtype.UnknownOID, pgtype.JSONOID:
		return true
	}
	return !binary
}

func isASCII(text []byte) bool {
	for _, c := range text {
		if c >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// DecodeValue converts a value to UTF-8 if it is text, and returns any other as it is.
func (e Encoding) DecodeValue(oid uint32, binary bool, data []byte) ([]byte, error) {
	if len(data) == 0 || !IsText(oid, binary) {
		return data, nil
	}
	text, err := e.Decode(data)
	return []byte(text), err
}
