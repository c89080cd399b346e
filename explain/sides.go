package explain

import (
	"fmt"
	"math"
	"time"

	"github.com/xaxa-sql/xaxa/learner"
)

// Window is a stretch of a range's axis. It holds or leaves out its ends as the query does.
type Window struct{ From, To float64 }

// Center is the middle of the window.
func (w Window) Center() float64 { return w.From/2 + w.To/2 }

// Radius is half of the window's width.
func (w Window) Radius() float64 { return w.To/2 - w.From/2 }

// Sides are an aggregate's values in the two halves of a range. A curve of the radius cannot tell
// them apart, because each step of the radius takes in a piece of both.
type Sides struct {
	Windows  [2]Window        // as Explanation.Halves gives them
	Values   [2]learner.Point // NaN is NULL
	Measured bool             // the values are the database's answers, and not estimates
}

// Halves returns the two halves of a range, the lower first. They are equally long, so on an axis of
// whole values they may leave out the middle one. It is false if the query has no halves,
// or has only one end, so that its rings tell each stretch from the next.
func (e *Explanation) Halves() (halves [2]Window, ok bool) {
	if !e.isWindow() || e.hasOneEnd() || !(e.Radius > 0) {
		return halves, false
	}
	center, step := e.Center[0], e.style(false).wholeStep()
	start, end := center-e.Radius, center+e.Radius
	if step == 0 {
		return [2]Window{{start, center}, {center, end}}, true
	}
	steps := math.Round(2 * e.Radius / step)
	values := steps + e.closedEnds() - 1
	each := math.Floor(values/2) + 1 - e.closedEnds() // the steps between the bounds of half of the values
	return [2]Window{{start, e.stepsAfter(start, each)}, {e.stepsAfter(start, steps-each), end}}, values >= 2
}

// stepsAfter moves along an axis of whole values. A day is not always 24 hours long.
func (e *Explanation) stepsAfter(position, steps float64) float64 {
	if e.Step() == day {
		return float64(time.Unix(int64(math.Round(position)), 0).In(e.zone()).AddDate(0, 0, int(steps)).Unix())
	}
	return position + steps
}

// notableSide is the ratio from which one half is said to hold more than the other. It is below
// notable, because a steady trend changes twice as much from end to end as from half to half.
const notableSide = 1.1

// trustedSides returns the lower and the higher of the two halves' values, and the index of the
// higher. It is false unless both were measured, or are backed by observations.
func (r *reading) trustedSides() (lower, higher learner.Point, index int, ok bool) {
	if r.Sides == nil || r.Curve.Stale && !r.Sides.Measured {
		return lower, higher, 0, false
	}
	values := r.Sides.Values
	for i, p := range values {
		if r.Sides.Measured && r.additive() && math.IsNaN(p.Estimate) { // the SUM of no rows
			values[i] = learner.Point{}
		} else if p.Extrapolated || !finite(p.Estimate) {
			return lower, higher, 0, false
		}
	}
	if values[1].Estimate > values[0].Estimate {
		index = 1
	}
	return values[1-index], values[index], index, true
}

// sidesAgree reports whether the two halves are known to hold about as much as each other.
func (r *reading) sidesAgree() bool {
	lower, higher, _, ok := r.trustedSides()
	return ok && higher.Estimate < notableSide*lower.Estimate && max(higher.High, lower.High) < notable*min(lower.Low, higher.Low)
}

// sideFinding names the half with the higher value, if the intervals set it above the other.
func (r *reading) sideFinding() string {
	lower, higher, index, ok := r.trustedSides()
	amounts := r.additive() && lower.Estimate >= 0
	switch {
	case !ok, higher.Low <= lower.High, r.value(higher.Estimate) == r.value(lower.Estimate):
		return ""
	case amounts && higher.Estimate < notableSide*lower.Estimate:
		return ""
	case !r.Sides.Measured && lacksInterval(lower) && lacksInterval(higher) && !r.exactAt(r.e.Radius):
		return ""
	}
	names := [2]string{"lower", "upper"}
	if r.e.Unit == "s" {
		names = [2]string{"earlier", "later"}
	}
	form, about := "Higher in the %s half (%s): %s%s, against %s in the %s (%s).", "about "
	if amounts {
		form = "The %s half (%s) holds more: %s%s, against %s in the %s (%s)."
	}
	if r.Sides.Measured {
		about = ""
	}
	return fmt.Sprintf(form, names[index], r.describeWindow(r.Sides.Windows[index]), about, r.value(higher.Estimate),
		r.value(lower.Estimate), names[1-index], r.describeWindow(r.Sides.Windows[1-index]))
}

// describeWindow writes a window that need not be around the query's center.
func (s *style) describeWindow(w Window) string {
	if s.onCalendar() {
		_, layout := s.timeLayouts()
		from, to := s.timesOf(w)
		return from.Format(layout) + " to " + to.Format(layout)
	}
	return s.bounds(w.Center(), w.Radius(), s.extent, windowDigits)
}
