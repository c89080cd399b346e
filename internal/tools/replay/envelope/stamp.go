package envelope

import (
	"strconv"
	"strings"
	"time"
)

// stampLayouts are the ways in which collectors write a time. Any may have a fraction of a second.
var stampLayouts = []string{
	time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", time.DateTime, "2006-01-02 15:04:05Z07:00",
	"2006-01-02 15:04:05 MST", "Mon 2006-01-02 15:04:05 MST", "Mon 2006-01-02 15:04:05 Z07", time.Stamp, "Jan _2 2006 15:04:05",
	"1/2/2006, 3:04:05 PM", "1/2/2006 3:04:05 PM",
}

// latestEpoch is a time in seconds that no log has. A larger number counts in a smaller unit.
const latestEpoch = 1e10

// ParseStamp reads a Line's Stamp. The result is only fit to be compared with others of the same log.
func ParseStamp(stamp string) (time.Time, bool) {
	stamp = strings.TrimSpace(stamp)
	if n, err := strconv.ParseFloat(stamp, 64); err == nil && n >= 0 && n < latestEpoch*1e9 {
		for n > latestEpoch {
			n /= 1000
		}
		return time.UnixMicro(int64(n * 1e6)), true
	}
	for _, layout := range stampLayouts {
		if t, err := time.Parse(layout, stamp); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}
