package envelope

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ForeignLabel stands for a label in another language than English.
const ForeignLabel = "?"

var labels = []string{
	"LOG", "DETAIL", "STATEMENT", "ERROR", "HINT", "CONTEXT", "LOCATION", "QUERY", "WARNING", "NOTICE", "INFO",
	"FATAL", "PANIC", "DEBUG", "BACKTRACE",
}

// CutLabel splits a line around the label that ends log_line_prefix, such as "LOG:  ".
// label is empty if there is none.
func CutLabel(line string) (prefix, label, text string) {
	for at := 0; ; at++ {
		i := strings.Index(line[at:], ":  ")
		if i < 0 {
			return "", "", ""
		}
		at += i
		before, text := line[:at], line[at+len(":  "):]
		for _, label := range labels {
			if prefix, ok := strings.CutSuffix(before, label); ok {
				return prefix, label, text
			}
		}
		if last, _ := utf8.DecodeLastRuneInString(strings.TrimRight(before, " ")); unicode.IsLetter(last) && !unicode.IsLower(last) {
			return before, ForeignLabel, text
		}
	}
}

var (
	opensComment = regexp.MustCompile(`(?:^|\s|#011|\\t)--(?:\s|\w)|/\*`)
	apostrophe   = regexp.MustCompile(`\pL\pL'\pL`)
)

// Quotes reports whether what looks like a prefix is SQL that opens a comment or a string, in which a
// log may be quoted.
func Quotes(prefix string) bool {
	if strings.Contains(prefix, "'") && strings.Count(apostrophe.ReplaceAllString(prefix, ""), "'")%2 == 1 {
		return true
	}
	return (strings.Contains(prefix, "--") || strings.Contains(prefix, "/*")) && opensComment.MatchString(prefix)
}

// Labelled reports whether text starts with a prefix and a label, and does not merely quote them.
func Labelled(text string) bool {
	line, _, _ := strings.Cut(text, "\n")
	prefix, label, _ := CutLabel(line)
	return label != "" && label != ForeignLabel && !strings.HasPrefix(line, "\t") && !Quotes(prefix)
}
