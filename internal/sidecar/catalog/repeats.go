package catalog

import (
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/template"
)

// A pie chart that refreshes gives each of its groups nearly the same observation every few seconds.
// Other sidecars gain nothing from these, and they would push all else out of the shared table.
const (
	// repeatShare is the share of a radius, a window or a value within which an observation repeats another.
	repeatShare = 0.01
	// repeatFor is how long a repeat is not shared.
	repeatFor = 5 * time.Minute
	// maxTold is how many shared lessons a model compares with: one for each of a few panels.
	maxTold = 4
	// toldBytes is about what each takes in memory.
	toldBytes = 512
)

// isRepeat reports whether a group's lesson nearly repeats one that was shared of late. If not, it
// notes the lesson as shared. It needs the entry's lock.
func (e *entry) isRepeat(l record.Lesson) bool {
	if !l.Rows.Group || len(l.Rows.Observations) != 1 || len(l.Rows.Cells.List) > 0 || l.Rows.Cells.Covered != nil {
		return false
	}
	if slices.ContainsFunc(e.told, func(told told) bool { return told.isRepeatedBy(l) }) {
		return true
	}
	e.told = append(e.told[max(0, len(e.told)+1-maxTold):], told{l.Rows.Text, l.Rows.Observations[0], l.At})
	return false
}

// told is an observation that was shared.
type told struct {
	text string // of its lesson, which names the measures
	template.Observation
	at time.Time
}

func (t told) isRepeatedBy(l record.Lesson) bool {
	o := l.Rows.Observations[0]
	a, b := t.Region, o.Region
	if t.text != l.Rows.Text || l.At.Sub(t.at).Abs() >= repeatFor || !reflect.DeepEqual(a.Shape, b.Shape) || (a.Window == nil) != (b.Window == nil) {
		return false
	}
	if w := a.Window; w != nil && !(isNear(w.Low, b.Window.Low, w.High-w.Low) && isNear(w.High, b.Window.High, w.High-w.Low)) {
		return false
	}
	reach := 0.0 // A center may be in other units than the radius, unless it is a range's.
	if a.Metric == template.Range {
		reach = a.Radius
	}
	return isNear(a.Radius, b.Radius, a.Radius) &&
		slices.EqualFunc(a.Center, b.Center, func(x, y float64) bool { return isNear(x, y, reach) }) &&
		slices.EqualFunc(t.Values.Numbers, o.Values.Numbers, func(x, y float64) bool { return isNear(x, y, math.Abs(x)) })
}

// isNear reports whether two numbers differ by at most repeatShare of a finite scale, or are both NaN.
func isNear(x, y, scale float64) bool {
	return x == y || math.IsNaN(x) && math.IsNaN(y) || !math.IsInf(scale, 0) && math.Abs(x-y) <= repeatShare*scale
}
