package answer

import (
	"cmp"
	"math"
	"time"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
)

// A place is of use if it can be typed into the query. So its center is a round number, and a window
// keeps to whole days or integers if the query's does.

// clockSteps are the round lengths of time, the longest first.
var clockSteps = []time.Duration{24 * time.Hour, time.Hour, 15 * time.Minute, 5 * time.Minute, time.Minute, time.Second}

// stepsPerRadius is how many round centers lie within a radius at least, so that rounding loses little of a peak.
const stepsPerRadius = 50

// snapper returns a learner.Search's Snap and Step for a question.
func snapper(e *explain.Explanation, q learner.Question) (snap func(center []float64) float64, step float64) {
	radius := q.Radius()
	if len(e.Center) > 1 {
		return func(center []float64) float64 {
			for axis, x := range center {
				center[axis] = roundBelow(x, e.HalfWidth(axis)/stepsPerRadius)
			}
			return radius
		}, 0
	}
	step = e.Step()
	for _, length := range clockSteps {
		if step == 0 && e.Unit == "s" && length.Seconds() <= radius/stepsPerRadius {
			step = length.Seconds()
		}
	}
	reach := radius / cmp.Or(e.Scale, 1)
	ownStart, zone := q.Center()[0]-reach, cmp.Or(e.Zone, time.UTC)
	return func(center []float64) float64 {
		switch start := center[0] - reach; {
		case step == 0:
			center[0] = roundBelow(start, reach/stepsPerRadius) + reach
		case e.Step() > 0 && e.Dates: // Where the clocks change, as many days are an hour more or less.
			start = midnightNear(start, ownStart, zone)
			end := midnightNear(start+2*reach, ownStart, zone)
			center[0] = (start + end) / 2
			return radius * (end - start) / (2 * reach)
		default:
			center[0] = math.Round(start/step)*step + reach
		}
		return radius
	}, step
}

// roundBelow rounds x to the largest power of ten that is at most a step. It leaves x if there is none.
func roundBelow(x, step float64) float64 {
	const exactPowers = 22 // A float64 holds the powers of ten exactly up to this one.
	power := math.Floor(math.Log10(step))
	switch {
	case !(math.Abs(power) <= exactPowers):
		return x
	case power < 0: // Dividing gives 0.3, where multiplying gives 0.30000000000000004.
		return math.Round(x*math.Pow10(int(-power))) / math.Pow10(int(-power))
	}
	return math.Round(x/math.Pow10(int(power))) * math.Pow10(int(power))
}

// midnightNear returns the midnight nearest to a time: in a zone, if another time is a midnight there, or else in UTC.
func midnightNear(seconds, other float64, zone *time.Location) float64 {
	const halfDay = 12 * 60 * 60
	midnightBefore := func(seconds float64) float64 {
		year, month, day := time.Unix(int64(seconds), 0).In(zone).Date()
		return float64(time.Date(year, month, day, 0, 0, 0, 0, zone).Unix())
	}
	if midnightBefore(other) != other {
		zone = time.UTC
	}
	return midnightBefore(seconds + halfDay)
}
