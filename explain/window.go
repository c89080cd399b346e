package explain

import (
	"math"
	"time"
)

// dates reports whether windows are read as whole dates.
func (s *style) dates() bool { return s.e.Dates && s.unit.size == day && !s.e.hasOneEnd() }

// The epoch seconds between which times have years of four digits, in any zone.
const year1, year9999 = -62135510400, 253402128000

// onCalendar reports whether the windows are times that a calendar can show.
func (s *style) onCalendar() bool {
	return s.e.isWindow() && s.e.Unit == "s" && s.e.Center[0]-s.extent > year1 && s.e.Center[0]+s.extent < year9999
}

// timeAt is a position on an axis of time, as a clock shows it.
func (s *style) timeAt(seconds float64) time.Time {
	return time.UnixMilli(int64(math.Round(seconds * 1000))).Round(s.timeResolution()).In(s.e.zone())
}

// windowTimes returns the first and last moment within a radius, or the first and last date.
func (s *style) windowTimes(radius float64) (from, to time.Time) {
	return s.timesOf(Window{s.e.Center[0] - radius, s.e.Center[0] + radius})
}

// timesOf returns the first and last moment of a window, or its first and last date.
func (s *style) timesOf(w Window) (from, to time.Time) {
	if s.dates() {
		// Round inwards to midnights, but for the hour that daylight saving may have moved one.
		first := w.From + day - s.startSlack()
		return s.timeAt(first), s.timeAt(max(w.To+s.endSlack(), first))
	}
	return s.timeAt(w.From), s.timeAt(w.To)
}

// dateSlack is how far from a midnight a bound still counts as one: more than daylight saving moves it.
const dateSlack = 1.5 * hour

// startSlack is how long after a midnight a window may start and still hold that day.
func (s *style) startSlack() float64 {
	if open, _ := s.e.openEnds(); open {
		return -dateSlack
	}
	return dateSlack
}

// endSlack moves a window's end from a midnight into the last day that the window holds.
func (s *style) endSlack() float64 {
	if _, open := s.e.openEnds(); open {
		return -dateSlack
	}
	return dateSlack
}

// timeResolution is what times are rounded to: fine enough to tell the rings apart.
func (s *style) timeResolution() time.Duration {
	switch {
	case s.extent < 10:
		return time.Millisecond
	case s.extent < 30*minute:
		return time.Second
	}
	return time.Minute
}

// timeLayouts returns how to write a time in full, and without what every window has in common.
func (s *style) timeLayouts() (full, brief string) {
	clock := map[time.Duration]string{time.Millisecond: "15:04:05.000", time.Second: "15:04:05", time.Minute: "15:04"}[s.timeResolution()]
	full = time.DateOnly + " " + clock
	const (
		yearless = 150 * day // Up to this radius no date comes twice, so the year can go.
		timeless = 60 * day  // Beyond it rings are days wide, so the time of day can go.
	)
	from, to := s.windowTimes(s.extent)
	switch {
	case s.dates() && s.extent < yearless:
		return time.DateOnly, "Jan 2"
	case s.dates():
		return time.DateOnly, time.DateOnly
	case s.extent > timeless:
		return full, time.DateOnly
	case from.Format(time.DateOnly) == to.Format(time.DateOnly):
		return full, clock
	}
	return full, "Jan 2 " + clock
}

// windowDigits is how many digits of the extent a window's bounds show.
const windowDigits = 3

// window writes the stretch of the axis within a radius, briefly.
func (s *style) window(radius float64) string {
	if s.e.hasOneEnd() {
		return s.endWords() + " " + s.briefEnd(radius)
	}
	w := Window{s.e.Center[0] - radius, s.e.Center[0] + radius}
	if held := (Window{math.Ceil(w.From), math.Floor(w.To)}); s.wholeStep() == 1 && s.e.Grain == GrainWhole && s.e.closedEnds() == 2 && held.From <= held.To {
		w = held // the integers that the window holds
	}
	return s.describeWindow(w)
}

// windowCenter writes the middle of every window.
func (s *style) windowCenter() string {
	if !s.onCalendar() {
		return coordinate(s.e.Center[0], decimalsFor(s.extent, 4))
	}
	layout, _ := s.timeLayouts()
	_, center := s.windowTimes(0)
	return center.Format(layout)
}

// bounds writes center ± radius, precisely enough to show some digits of a scale.
func (s *style) bounds(center, radius, scale float64, digits int) string {
	decimals := decimalsFor(scale, digits)
	return coordinate(center-radius, decimals) + " to " + coordinate(center+radius, decimals)
}
