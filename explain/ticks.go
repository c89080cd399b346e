package explain

import (
	"math"
	"time"
)

// tick is a labelled point of one of a raster's axes.
type tick struct {
	share float64 // of the way along the axis
	label string
}

// ticks returns round positions that divide one of the raster's axes into no more than about n parts.
func (a *atlas) ticks(axis, n int) (ticks []tick) {
	w := a.raster.Area[axis]
	if a.isTimeline() {
		return calendarTicks(w, n, a.e.zone())
	}
	step := roundStep(w.To-w.From, n)
	for _, position := range multiples(step, w.From, w.To) {
		shown := position
		if a.e.onSphere() && axis == 0 && !a.inSky() && math.Abs(position) > fullTurn/2 {
			shown = math.Remainder(position, fullTurn)
		}
		ticks = append(ticks, tick{w.share(position), coordinate(shown, decimalsFor(step, 2))})
	}
	return ticks
}

// isTimeline reports whether the raster is a line of times that a calendar can show.
func (a *atlas) isTimeline() bool {
	return a.e.isWindow() && a.e.Unit == "s" && a.raster.Area[0].From > year1 && a.raster.Area[0].To < year9999
}

// calendarStep is a round distance between times. One of its three amounts is set.
type calendarStep struct {
	seconds, days, months int
	layout                string
}

// calendarSteps are in ascending order.
var calendarSteps = func() (steps []calendarStep) {
	for _, n := range []int{1, 5, 15, 30} {
		steps = append(steps, calendarStep{seconds: n, layout: time.TimeOnly})
	}
	for _, n := range []int{minute, 5 * minute, 15 * minute, 30 * minute, hour, 3 * hour, 6 * hour, 12 * hour} {
		steps = append(steps, calendarStep{seconds: n, layout: "15:04"})
	}
	for _, n := range []int{1, 2, 7, 14} {
		steps = append(steps, calendarStep{days: n, layout: "Jan 2"})
	}
	for _, n := range []int{1, 2, 3, 6} {
		steps = append(steps, calendarStep{months: n, layout: "Jan"})
	}
	for _, n := range []int{1, 2, 5, 10, 20, 50, 100, 500, 5000} {
		steps = append(steps, calendarStep{months: monthsPerYear * n, layout: "2006"})
	}
	return steps
}()

const monthsPerYear = 12

// length is the step's usual length in seconds.
func (s calendarStep) length() float64 {
	const month = 365.25 * day / monthsPerYear
	return float64(s.seconds) + float64(s.days)*day + float64(s.months)*month
}

// nth counts steps on the wall clock, from a round time at or before a start.
func (s calendarStep) nth(start time.Time, n int) time.Time {
	year, month, date := start.Date()
	if s.months > 0 {
		months := (monthsPerYear*year+int(month)-1)/s.months*s.months + n*s.months
		return time.Date(0, time.Month(months+1), 1, 0, 0, 0, 0, start.Location())
	}
	seconds := 0
	if s.seconds > 0 {
		seconds = (start.Hour()*hour + start.Minute()*minute + start.Second()) / s.seconds * s.seconds
	}
	return time.Date(year, month, date+n*s.days, 0, 0, seconds+n*s.seconds, 0, start.Location())
}

func calendarTicks(w Window, n int, zone *time.Location) (ticks []tick) {
	var step calendarStep
	for _, step = range calendarSteps {
		if step.length()*float64(n) >= w.To-w.From {
			break
		}
	}
	start := time.Unix(int64(math.Floor(w.From)), 0).In(zone)
	for i := range n + 2 { // The first is usually before the window.
		at := step.nth(start, i)
		layout := step.layout
		if step.seconds > 0 && at.Format(time.TimeOnly) == "00:00:00" {
			layout = "Jan 2"
		} else if step.months > 0 && at.Month() == time.January {
			layout = "2006"
		}
		if share := w.share(float64(at.Unix())); share >= 0 && share <= 1 {
			ticks = append(ticks, tick{share, at.Format(layout)})
		}
	}
	return ticks
}

// lineTitle names the axis of a raster of one row, with the dates that its ticks leave out.
func (a *atlas) lineTitle() string {
	title := "middle of the window"
	if axis := a.axisName(0); axis != "" {
		title = axis + ": " + title
	}
	if !a.isTimeline() {
		return title
	}
	from, to := a.timeAt(a.raster.Area[0].From), a.timeAt(a.raster.Area[0].To)
	dates := from.Format(time.DateOnly)
	if last := to.Format(time.DateOnly); last != dates {
		dates += " to " + last
	}
	return title + ", " + dates
}
