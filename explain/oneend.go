package explain

import (
	"math"
	"time"
)

// This file reads a range with one end, such as "since 1 March" or "at least 100". A larger radius
// moves that end away from the center. All that lies on the center's other side is in every window.

// hasOneEnd reports whether the query is a range that lacks its start or its end.
func (e *Explanation) hasOneEnd() bool { return e.isWindow() && e.Unbounded[0] != e.Unbounded[1] }

// reachesBack reports whether the one end is the range's start.
func (e *Explanation) reachesBack() bool { return e.Unbounded[1] }

// endAt is where the one end lies at a radius.
func (e *Explanation) endAt(radius float64) float64 {
	if e.reachesBack() {
		return e.Center[0] - radius
	}
	return e.Center[0] + radius
}

// endWords go before the end's value. They say whether rows on it count.
func (s *style) endWords() string {
	openStart, openEnd := s.e.openEnds()
	switch back := s.e.reachesBack(); {
	case !back && openEnd && s.onCalendar():
		return "before"
	case !back && openEnd:
		return "below"
	case !back:
		return "up to"
	case openStart && s.onCalendar():
		return "after"
	case openStart:
		return "above"
	case s.onCalendar():
		return "since"
	}
	return "at least"
}

// direction follows a duration, as in "7 days back". It is empty unless the range is of time and has one end.
func (s *style) direction() string {
	switch {
	case !s.e.hasOneEnd() || s.e.Unit != "s":
		return ""
	case s.e.reachesBack():
		return " back"
	}
	return " ahead"
}

// isDate reports whether a time is a midnight of a query that was written in dates.
func (s *style) isDate(t time.Time) bool {
	return s.e.Dates && t.Hour() == 0 && t.Minute() == 0 && t.Second() == 0
}

// briefEnd writes the end at a radius, without what all ends have in common.
func (s *style) briefEnd(radius float64) string {
	if !s.onCalendar() {
		return coordinate(s.e.endAt(radius), decimalsFor(s.extent, windowDigits))
	}
	_, layout := s.timeLayouts()
	end := s.timeAt(s.e.endAt(radius))
	if s.isDate(end) {
		layout = time.DateOnly
	}
	return end.Format(layout)
}

// oneEndRegion writes the query's own range in full: "since 2025-03-01 09:00 UTC".
func (s *style) oneEndRegion() string {
	position := s.e.endAt(s.e.Radius)
	if !s.onCalendar() {
		const digits = 10 // The bound is the user's own, so it keeps its digits.
		return s.endWords() + " " + coordinate(position, decimalsFor(position, digits))
	}
	end := s.timeAt(position)
	if s.isDate(end) {
		return s.endWords() + " " + end.Format(time.DateOnly)
	}
	layout, _ := s.timeLayouts()
	return s.endWords() + " " + end.Format(layout) + " " + s.name(end.Format("MST"), axisWidth)
}

// oneEndReach says how far the query's end is from the center: "the last 7 days", if that is the present.
func (s *style) oneEndReach() string {
	const present = 0.01 // of the radius: a center this near to the clock's time is "now"
	e := s.e
	switch {
	case e.Unit == "s" && e.reachesBack() && math.Abs(e.Center[0]-float64(e.Now.Unix())) < max(present*e.Radius, 1):
		if s.radiusNumber(e.Radius) == "1" {
			return "the last " + s.unit.one
		}
		return "the last " + s.distance(e.Radius)
	case e.Unit == "s":
		return s.reach(e.Radius) + " from " + s.windowCenter()
	}
	return s.reach(e.Radius) + " " + s.fromCenter()
}

// fromCenter follows the name of the radius, and says where it starts: "around 12", or "down from 12".
func (s *style) fromCenter() string {
	switch {
	case !s.e.hasOneEnd():
		return "around " + s.windowCenter()
	case s.e.Unit == "s":
		return "from " + s.windowCenter()
	case s.e.reachesBack():
		return "down from " + s.windowCenter()
	}
	return "up from " + s.windowCenter()
}

// oneEndRing writes the stretch of the axis between two radii: "from Jan 3 to Jan 4".
func (s *style) oneEndRing(g stretch) string {
	if s.e.reachesBack() {
		return "from " + s.briefEnd(g.to) + " to " + s.briefEnd(g.from)
	}
	return "from " + s.briefEnd(g.from) + " to " + s.briefEnd(g.to)
}
