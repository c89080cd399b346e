package datum

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

// firstWithOwnAbbreviations is the version of PostgreSQL from which an abbreviation that the
// connection's zone has ever used has that zone's meaning: in Shanghai, CST is China's time.
const firstWithOwnAbbreviations = 18

// abbreviations holds the minutes east of UTC of the common entries in PostgreSQL's Default set.
var abbreviations = map[string]int{
	"z": 0, "zulu": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 60, "cet": 60, "cest": 120, "met": 60,
	"eet": 120, "eest": 180, "jst": 540, "kst": 540, "hkt": 480, "aest": 600, "aedt": 660, "nzst": 720,
	"nzdt": 780, "ast": -240, "adt": -180, "est": -300, "edt": -240, "cst": -360, "cdt": -300, "mst": -420,
	"mdt": -360, "pst": -480, "pdt": -420, "akst": -540, "akdt": -480, "hst": -600,
}

// universal holds the abbreviations that every set, and every zone of the IANA database, takes for UTC.
var universal = []string{"z", "zulu", "ut", "utc", "gmt"}

// ZoneOf resolves the zone in a timestamp's text or after AT TIME ZONE. near is about the time that
// it is wanted for. It is false if the answer depends on something that is not known.
func (e *Env) ZoneOf(name string, near time.Time) (*time.Location, bool) {
	word := strings.ToLower(name)
	minutes, listed := abbreviations[word]
	isUniversal := slices.Contains(universal, word)
	if e.OtherAbbreviations && !isUniversal && !strings.ContainsAny(word, "/+-0123456789") {
		return nil, false
	}
	if !listed {
		return namedZone(name)
	}
	usual := time.FixedZone("", minutes*60)
	if word == "z" || !e.mayPreferOwnAbbreviations() {
		return usual, true
	}
	zone, known := e.Zone()
	if !known {
		return usual, isUniversal && !strings.Contains(strings.ToLower(e.TimeZone), word)
	}
	switch own := meanings(zone, word, near); {
	case len(own) == 0, len(own) == 1 && own[0] == minutes*60:
		return usual, true
	case len(own) == 1:
		return time.FixedZone("", own[0]), e.Version != 0
	}
	return nil, false
}

func (e *Env) mayPreferOwnAbbreviations() bool {
	return e.Version == 0 || e.Version >= firstWithOwnAbbreviations
}

// meanings returns the seconds east of UTC that a zone means by an abbreviation: the one of its use
// at a time, or else all that it has ever had.
func meanings(zone *time.Location, word string, near time.Time) (offsets []int) {
	name, offset := near.In(zone).Zone()
	if strings.EqualFold(name, word) && offsetAt(near.Add(-day), zone) == offsetAt(near.Add(day), zone) {
		return []int{offset}
	}
	const lastYear = 2040 // Later years only repeat the rules of those before.
	for t := (time.Time{}).In(zone); ; {
		if name, offset := t.Zone(); strings.EqualFold(name, word) && !slices.Contains(offsets, offset) {
			offsets = append(offsets, offset)
		}
		_, next := t.ZoneBounds()
		if !next.After(t) || next.Year() > lastYear {
			return offsets
		}
		t = next
	}
}

var clockAndWord = regexp.MustCompile(`(?i)\d:\d\d[\d:.]* *(?:[ap]m +)?(?:\d{4} +)?([a-z]{3,6})\b`)

// Abbreviation returns the word after a time of day, which may name a zone, or else "".
func Abbreviation(text string) string {
	if !strings.Contains(text, ":") {
		return ""
	}
	if m := clockAndWord.FindStringSubmatch(text); m != nil {
		return m[1]
	}
	return ""
}

// HasOwnAbbreviation reports whether the connection's zone may give its own meaning to the zone in a time's text.
func (e *Env) HasOwnAbbreviation(text string) bool {
	word := Abbreviation(text)
	if word == "" || !e.mayPreferOwnAbbreviations() {
		return false
	}
	zone, known := e.Zone()
	return !known || len(meanings(zone, word, time.Time{})) > 0
}
