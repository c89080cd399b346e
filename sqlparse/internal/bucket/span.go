package bucket

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
)

// sqlType is a family of PostgreSQL's types. Of two numbers or two times, the later is the one that
// PostgreSQL converts both to.
type sqlType uint8

const (
	integer sqlType = iota
	decimal
	float
	date    // held as the wall clock of its midnight
	wall    // timestamp, in microseconds since 1970
	instant // timestamptz, in microseconds since 1970
)

func (t sqlType) isTime() bool { return t >= date }

var typesOfKinds = map[datum.Kind]sqlType{
	datum.Int: integer, datum.Decimal: decimal, datum.Float: float,
	datum.Date: date, datum.Timestamp: wall, datum.TimestampTZ: instant,
}

// span is an interval of numbers or of times.
type span struct {
	low, high         float64
	openLow, openHigh bool
}

var everything = span{low: math.Inf(-1), high: math.Inf(1)}

func point(at float64) span { return span{low: at, high: at} }

func halfOpen(low, high float64) span { return span{low: low, high: high, openHigh: true} }

func (s span) isEmpty() bool {
	return !(s.low < s.high || s.low == s.high && !s.openLow && !s.openHigh)
}

func (s span) isPoint() bool { return s.low == s.high }

// within returns the part of s that lies in another span.
func (s span) within(other span) span {
	if other.low > s.low || other.low == s.low && other.openLow {
		s.low, s.openLow = other.low, other.openLow
	}
	if other.high < s.high || other.high == s.high && other.openHigh {
		s.high, s.openHigh = other.high, other.openHigh
	}
	return s
}

// hull returns the least span that holds s and another.
func (s span) hull(other span) span {
	if other.low < s.low || other.low == s.low && !other.openLow {
		s.low, s.openLow = other.low, other.openLow
	}
	if other.high > s.high || other.high == s.high && !other.openHigh {
		s.high, s.openHigh = other.high, other.openHigh
	}
	return s
}

// touches reports whether nothing lies between s and a span that starts no earlier.
func (s span) touches(next span) bool {
	return next.low < s.high || next.low == s.high && (!s.openHigh || !next.openLow)
}

func byStart(a, b span) int {
	if a.low != b.low || a.openLow == b.openLow {
		return cmp.Compare(a.low, b.low)
	}
	if a.openLow {
		return 1
	}
	return -1
}

// joined returns the hull of some spans, and whether they fill it. It sorts them.
func joined(spans []span) (hull span, isFilled bool) {
	slices.SortFunc(spans, byStart)
	hull, isFilled = spans[0], true
	for _, s := range spans[1:] {
		hull, isFilled = hull.hull(s), isFilled && hull.touches(s)
	}
	return hull, isFilled
}

// compacted joins those of some spans that touch, in place.
func compacted(spans []span) []span {
	if len(spans) < 2 {
		return spans
	}
	slices.SortFunc(spans, byStart)
	kept := spans[:1]
	for _, s := range spans[1:] {
		if last := &kept[len(kept)-1]; last.touches(s) {
			*last = last.hull(s)
		} else {
			kept = append(kept, s)
		}
	}
	return kept
}

// Times are whole microseconds, which a float64 holds exactly up to maxTicks: from 1685 to 2255.
const (
	second   = int64(time.Second / time.Microsecond)
	day      = 24 * 60 * 60 * second
	maxTicks = 1<<53 - 1
)

// ticks returns the first time in s, and the one after its last.
func (s span) ticks() (from, to int64) {
	const noise = 0.3 // of a conversion from seconds, at the size of today's times
	after := func(bound float64, isIncluded bool) int64 {
		bound = min(max(bound, -maxTicks), maxTicks)
		nearest := math.Round(bound)
		switch {
		case math.Abs(bound-nearest) > noise:
			return int64(math.Ceil(bound))
		case isIncluded:
			return int64(nearest)
		}
		return int64(nearest) + 1
	}
	return after(s.low, !s.openLow), after(s.high, s.openHigh)
}

// appendTicks appends the times from one up to another, if there are any.
func appendTicks(spans []span, from, to int64) []span {
	if from >= to {
		return spans
	}
	return append(spans, halfOpen(float64(from), float64(to)))
}

// inSeconds converts a span of times to epoch seconds.
func (s span) inSeconds() span {
	from, to := s.ticks()
	if to == from+1 {
		return point(float64(from) / float64(second))
	}
	return halfOpen(float64(from)/float64(second), float64(to)/float64(second))
}

func spanOf(in template.Interval) span {
	return span{in.Low, in.High, in.Ends[0] == template.Open, in.Ends[1] == template.Open}
}

func (s span) interval() template.Interval {
	end := func(bound float64, isOpen bool) template.End {
		switch {
		case math.IsInf(bound, 0):
			return template.Unbounded
		case isOpen:
			return template.Open
		}
		return template.Closed
	}
	return template.Interval{Low: s.low, High: s.high, Ends: template.Ends{end(s.low, s.openLow), end(s.high, s.openHigh)}}
}
