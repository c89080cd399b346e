package bucket

import (
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// Partition is the intervals of one axis in which a result's groups lie. They are in order, and do not overlap.
type Partition struct {
	Intervals []template.Interval
	// Of gives the index of each row's interval, or -1 if it has none.
	Of []int
}

// NewPartition joins the locations that overlap. If no group is missing, each interval then holds
// the rows of its groups and no others, even where they are Loose.
func NewPartition(locations []Location) Partition {
	p := Partition{Of: slices.Repeat([]int{-1}, len(locations))}
	order := make([]int, 0, len(locations))
	for i := range locations {
		if locations[i].State == Placed {
			order = append(order, i)
		}
	}
	slices.SortFunc(order, func(a, b int) int { return byStart(locations[a].span, locations[b].span) })
	var last span
	for n, i := range order {
		if s := locations[i].span; n == 0 || last.within(s).isEmpty() {
			last, p.Intervals = s, append(p.Intervals, template.Interval{})
		} else {
			last = last.hull(s)
		}
		p.Of[i] = len(p.Intervals) - 1
		p.Intervals[p.Of[i]] = last.interval()
	}
	return p
}

// Run returns the interval that the partition's own fill. It is false if there is a gap between them.
func (p Partition) Run() (template.Interval, bool) {
	if len(p.Intervals) == 0 {
		return template.Interval{}, false
	}
	spans := make([]span, len(p.Intervals))
	for i, in := range p.Intervals {
		spans[i] = spanOf(in)
	}
	hull, isFilled := joined(spans)
	return hull.interval(), isFilled
}
