package pgenc

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Holds reports whether text reaches the server unchanged in this encoding.
func (e Encoding) Holds(text string) bool { return !strings.ContainsFunc(text, e.lacks) }

func (e Encoding) lacks(r rune) bool {
	if r < utf8.RuneSelf || e.verbatim() {
		return false
	}
	encoded := e.encodeRune(r)
	if decoded, err := e.Decode([]byte(encoded)); err != nil || decoded != string(r) {
		return true
	}
	const firstEUCByte = 0xa1 // The tables for these two are those of larger encodings, which also use lower bytes.
	return (e == "EUC_CN" || e == "EUC_KR") && (len(encoded) != 2 || min(encoded[0], encoded[1]) < firstEUCByte)
}

// EscapeSQL spells with Unicode escapes the characters that the encoding lacks. The SQL must have no
// comments, and only strings and names that are quoted as '...', E'...' and "...".
func (e Encoding) EscapeSQL(sql string) string {
	var out strings.Builder
	for {
		start := strings.IndexAny(sql, `'"`)
		if start < 0 {
			return out.String() + sql
		}
		before, quoted := sql[:start], sql[start:start+quotedLength(sql[start:])]
		switch sql = sql[start+len(quoted):]; {
		case e.Holds(quoted):
			out.WriteString(before + quoted)
		case quoted[0] == '"':
			out.WriteString(before + "U&" + e.escape(strings.ReplaceAll(quoted, `\`, `\\`), `\+%06X`))
		case strings.HasSuffix(before, "E"):
			out.WriteString(before + e.escape(quoted, `\U%08X`))
		default:
			out.WriteString(before + "E" + e.escape(strings.ReplaceAll(quoted, `\`, `\\`), `\U%08X`))
		}
	}
}

// quotedLength returns the length of the string or name that text starts with, in which its quote is doubled.
func quotedLength(text string) int {
	open := true
	for i := 1; i < len(text); i++ {
		if text[i] == text[0] {
			open = !open
		} else if !open {
			return i
		}
	}
	return len(text)
}

func (e Encoding) escape(text, format string) string {
	var out strings.Builder
	for _, r := range text {
		if e.lacks(r) {
			fmt.Fprintf(&out, format, r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
