package datum

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

// Env holds the settings that give meaning to constants.
type Env struct {
	TimeZone           string
	DateStyle          string
	IntervalStyle      string    // in lower case
	Now                time.Time // zero if unknown
	Version            int       // the server's major version; 0 if unknown
	OtherAbbreviations bool      // timezone_abbreviations may not be Default
	RoundsFloats       bool      // extra_float_digits may be negative
}

// Unknown is the value of a setting that could not be followed.
const Unknown = "unknown"

// DateOrder returns "MDY", "DMY" or "YMD". It is false if DateStyle is not known.
func (e *Env) DateOrder() (string, bool) {
	switch style := strings.ToUpper(e.DateStyle); {
	case strings.Contains(style, "YMD"):
		return "YMD", true
	case strings.Contains(style, "DMY"), strings.Contains(style, "EURO"), style == "GERMAN":
		return "DMY", true
	}
	return "MDY", e.DateStyle != Unknown
}

// Zone returns the connection's time zone. It is false if that is not known here.
func (e *Env) Zone() (*time.Location, bool) {
	if e.InUTC() {
		return time.UTC, true
	}
	return namedZone(e.TimeZone)
}

// InUTC reports whether the connection's zone is UTC under one of its usual names.
func (e *Env) InUTC() bool {
	switch strings.TrimPrefix(strings.ToUpper(e.TimeZone), "ETC/") {
	case "", "UTC", "GMT", "UCT", "UNIVERSAL", "ZULU", "<+00>-00":
		return true
	}
	return false
}

var (
	posixZone = regexp.MustCompile(`^([A-Za-z]{3,}|<[^>]*>)?([+-]?)(\d{1,2})(?::(\d\d))?$`)
	zoneName  = regexp.MustCompile(`^[A-Za-z][\w+-]*(?:/[\w+-]+){0,2}$`)
	nameParts = regexp.MustCompile(`[A-Za-z]+`)
	zones, _  = lru.New[string, *time.Location](256) // It fails only for a size below one.
)

func namedZone(name string) (*time.Location, bool) {
	if len(name) > 64 {
		return nil, false
	}
	zone, known := zones.Get(name)
	if !known {
		zone = loadZone(name)
		zones.Add(name, zone)
	}
	return zone, zone != nil
}

func loadZone(name string) *time.Location {
	if m := posixZone.FindStringSubmatch(name); m != nil {
		west := atoi(m[3])*3600 + atoi(m[4])*60 // POSIX counts westward.
		if m[2] == "-" {
			west = -west
		}
		return time.FixedZone(strings.Trim(m[1], "<>"), -west)
	}
	if !zoneName.MatchString(name) || strings.HasPrefix(strings.ToLower(name), "local") {
		return nil
	}
	titled := nameParts.ReplaceAllStringFunc(name, func(part string) string {
		return strings.ToUpper(part[:1]) + strings.ToLower(part[1:])
	})
	for _, spelling := range []string{name, titled} {
		if zone, err := time.LoadLocation(spelling); err == nil {
			return zone
		}
	}
	return nil
}

// atoi reads digits that a pattern has already matched; none are 0.
func atoi(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// WallClock returns what clocks in the zone show at an instant, as a time in UTC.
func WallClock(instant time.Time, zone *time.Location) time.Time {
	return instant.UTC().Add(offsetAt(instant, zone))
}

// InstantOf is the inverse of WallClock. Like PostgreSQL, it reads a repeated time as the later
// one, and a skipped time with the offset that held before the change.
func InstantOf(wall time.Time, zone *time.Location) time.Time {
	after := offsetAt(wall.Add(day), zone)
	if instant := wall.Add(-after); offsetAt(instant, zone) == after {
		return instant.In(zone)
	}
	return wall.Add(-offsetAt(wall.Add(-day), zone)).In(zone)
}

func offsetAt(instant time.Time, zone *time.Location) time.Duration {
	_, seconds := instant.In(zone).Zone()
	return time.Duration(seconds) * time.Second
}
