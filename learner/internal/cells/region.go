package cells

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// ulps is the share of a number that a few operations on it can lose.
const ulps = 0x1p-51

func scaleOf(shape template.Shape) float64 {
	if shape.Scale > 0 {
		return shape.Scale
	}
	return 1
}

// fits reports whether a region is one on the set's axes.
func (s *Set) fits(r template.Region) bool {
	if len(r.Center) != s.dims || (r.Window != nil) != (s.axes > s.dims) {
		return false
	}
	return !slices.ContainsFunc(r.Center, func(x float64) bool { return !finite(x) })
}

// halfWidth is how far a place that is a box reaches from its center on one axis.
func halfWidth(shape template.Shape, radius float64, axis int) float64 {
	if shape.Metric == template.Box && axis < len(shape.Aspect) {
		radius *= shape.Aspect[axis]
	}
	return radius / scaleOf(shape)
}

// clipOf returns the box that a region keeps to at one radius. A ball adds no bounds to it.
func (s *Set) clipOf(q Question, round bool, radius float64) box {
	r := q.Region
	clip := everything
	if r.Window != nil {
		clip[s.dims] = tidySpan(*r.Window, lostIn(r.Window.Low, r.Window.High))
		if q.VaryWindow {
			clip[s.dims] = around(windowCenter(q), radius, r.Window.Ends)
			radius = r.Radius
		}
	}
	if round {
		return clip
	}
	for a, center := range r.Center {
		var ends template.Ends
		if len(r.Ends) > 0 {
			ends = r.Ends[min(a, len(r.Ends)-1)]
		}
		clip[a] = around(center, halfWidth(r.Shape, radius, a), ends)
	}
	return clip
}

// windowCenter is the middle of the window. The clock stands in for an end that it lacks.
func windowCenter(q Question) float64 {
	w, now := spanOf(*q.Region.Window), seconds(q.Now)
	low, high := q.Region.Window.Low, q.Region.Window.High
	if w.lo == -inf {
		low = min(now, high)
	}
	if w.hi == inf {
		high = max(now, low)
	}
	return low/2 + high/2
}

func around(center, half float64, ends template.Ends) span {
	return tidySpan(template.Interval{Low: center - half, High: center + half, Ends: ends}, lostIn(center, half))
}

// lostIn returns what arithmetic on two numbers can lose. An infinite one takes no part in it.
func lostIn(x, y float64) (lost float64) {
	for _, size := range [...]float64{math.Abs(x), math.Abs(y)} {
		if finite(size) {
			lost = max(lost, ulps*size)
		}
	}
	return lost
}

func tidySpan(in template.Interval, lost float64) span {
	in.Low, _ = tidy(in.Low, lost)
	in.High, _ = tidy(in.High, lost)
	return spanOf(in)
}

// tidy returns the short decimal that is within lost of x, or else x and false. A bound that was turned into a
// center and a radius comes back a little off, and would then miss the edge of a bucket.
func tidy(x, lost float64) (float64, bool) {
	const (
		coarser = 100 // the decimal's last digit is at least this many times what was lost
		exactly = 22  // the highest power of ten that a float64 holds exactly
	)
	digits := math.Floor(-math.Log10(coarser * lost))
	if !(digits >= 0 && digits <= exactly) {
		return x, false
	}
	scale := math.Pow10(int(digits))
	short := math.Round(x*scale) / scale
	if math.Abs(short-x) <= lost {
		return short, true
	}
	return x, false
}
