// Package pgbool reads PostgreSQL's spellings of true and false.
package pgbool

import "strings"

// A spelling is a word that the server reads as a boolean.
type spelling struct {
	truth bool
	// rare marks a word that was cut short, but not to a single letter.
	rare bool
}

// spellings has each word, and each beginning of one that fits no other: "o" could be on or off.
var spellings = map[string]spelling{
	"true": {truth: true}, "t": {truth: true}, "yes": {truth: true}, "y": {truth: true}, "on": {truth: true}, "1": {truth: true},
	"tru": {truth: true, rare: true}, "tr": {truth: true, rare: true}, "ye": {truth: true, rare: true},

	"false": {}, "f": {}, "no": {}, "n": {}, "off": {}, "0": {},
	"fals": {rare: true}, "fal": {rare: true}, "fa": {rare: true}, "of": {rare: true},
}

// ParseUsual reads one of the spellings that people write on purpose, in any case. Unlike the server,
// it takes neither a word such as "tru" nor white space.
func ParseUsual(word string) (truth, ok bool) {
	s, ok := spellings[strings.ToLower(word)]
	if !ok || s.rare {
		return false, false
	}
	return s.truth, true
}

// IsTrue reports whether the server reads the text as true.
func IsTrue(text string) bool { return reads(text, true) }

// IsFalse reports whether the server reads the text as false.
func IsFalse(text string) bool { return reads(text, false) }

func reads(text string, truth bool) bool {
	s, ok := spellings[strings.ToLower(strings.TrimSpace(text))]
	return ok && s.truth == truth
}
