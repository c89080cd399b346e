package sqlparse

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/bucket"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/fold"
)

// maxWindows is the most observations that one group teaches where its buckets cannot be cells. They
// cost a model far more than cells do.
const maxWindows = 64

// cellLayout says where on a frame's axes the entries of a table lie.
type cellLayout struct {
	*frame
	// locations and partitions have an item for each axis, which is empty where no bucket divides it.
	locations  [][]bucket.Location
	partitions []bucket.Partition
	// covered is the box in which each row has an entry, if the table is complete. It is nil if none is known.
	covered []template.Interval
	// partial is set if a series may have left out some of the query's range.
	partial bool
}

// layOut locates the entries.
func (t *table) layOut() *cellLayout {
	f := t.frame
	l := &cellLayout{frame: f, locations: make([][]bucket.Location, len(f.axes)), partitions: make([]bucket.Partition, len(f.axes))}
	rows := make([]bucket.Row, len(t.entries))
	for i := range rows {
		row := t.entries[i].row
		rows[i] = func(column int) fold.Param { return fold.Param(row[column]) }
	}
	isCovered := true
	for i, axis := range f.axes {
		l.covered = append(l.covered, axis.extent)
		if axis.isWhole() {
			continue
		}
		l.locations[i] = f.locate(i, rows)
		l.partitions[i] = bucket.NewPartition(l.locations[i])
		isCovered = isCovered && !slices.ContainsFunc(l.locations[i], func(at bucket.Location) bool { return at.State == bucket.Unknown })
	}
	if i := f.filledAxis(); i >= 0 {
		run, isRun := l.partitions[i].Run()
		isCovered = isCovered && isRun && !l.overlaps() && !slices.ContainsFunc(l.locations[i], func(at bucket.Location) bool { return at.Vague })
		l.partial, l.covered[i] = !isCovered || run != l.covered[i], run
	}
	if !isCovered {
		l.covered = nil
	}
	return l
}

func isInexact(at bucket.Location) bool { return at.Loose || at.Shared }

// locate returns where on one axis each row lies.
func (f *frame) locate(axis int, rows []bucket.Row) (locations []bucket.Location) {
	on := bucket.Axis{Range: f.axes[axis].extent, Zone: f.zone(), Filtered: len(f.plan.Where) > len(fold.Conditions(f.folded.Where...))}
	if f.isBall() && axis < f.Structure.Axes.Dims {
		on.Range = wholeAxis
	}
	for _, b := range f.axes[axis].buckets {
		on.Operand = b.operand
		own := b.Locate(rows, on)
		for i := range locations {
			own[i] = locations[i].And(own[i])
		}
		locations = own
	}
	return locations
}

// holdsAll reports whether the entries of a complete table hold each row of the query's region once.
func (l *cellLayout) holdsAll() bool { return l != nil && !l.partial }

func (l *cellLayout) covers() bool { return l != nil && l.covered != nil }

func (l *cellLayout) overlaps() bool { return l.find((*bucket.Bucket).Overlaps) >= 0 }

// addCells adds a group's buckets to its blank lessons. isWhole says that none of its entries is missing.
func (t *table) addCells(lessons []template.Lesson, g groupRows, isWhole bool) {
	l := t.layout
	isWhole = isWhole && l.covers()
	if lessons == nil || !isWhole && !t.tellsApart(g) {
		return
	}
	asWindows := l.overlaps() || l.isBall() && l.axes[0].isWhole()
	var cells [][]template.Cell // for each lesson
	for _, entries := range l.bins(g.entries, isWhole) {
		box := l.box(entries[0], isWhole)
		if l.isBall() && !asWindows && !liesWithin(box, l.Region) {
			continue
		}
		cells = append(cells, make([][]template.Cell, len(lessons)-len(cells))...)
		for i, values := range t.combine(entries) {
			cell := template.Cell{Box: box, Values: values}
			if len(entries) == 1 && len(lessons) == 1 && len(t.query.syllabus.topics[i].filter) == 0 {
				cell.Centroid = l.centroid(entries[0])
			}
			cells[i] = append(cells[i], cell)
		}
	}
	for i := range lessons {
		switch {
		case asWindows && cells != nil:
			lessons[i].Observations = append(lessons[i].Observations, l.windows(cells[i])...)
		case cells != nil:
			lessons[i].Cells.List = cells[i]
		}
		if isWhole && !asWindows && !t.dropsNulls {
			lessons[i].Cells.Covered = l.coveredBox()
		}
	}
}

// tellsApart reports whether a group's labels and buckets settle all keys, so that each entry is a whole cell.
func (t *table) tellsApart(g groupRows) bool { return (g.keys | t.frame.keys()).Holds(t.keys) }

// bins sorts some entries by their cell. Unless none is missing, only those that are whole cells are kept.
func (l *cellLayout) bins(entries []int, isWhole bool) (bins [][]int) {
	entries = slices.DeleteFunc(slices.Clone(entries), func(i int) bool {
		return slices.ContainsFunc(l.locations, func(axis []bucket.Location) bool {
			return axis != nil && (axis[i].State != bucket.Placed || !isWhole && isInexact(axis[i]))
		})
	})
	order := func(a, b int) int {
		for axis, p := range l.partitions {
			switch {
			case p.Of == nil:
			case isWhole && p.Of[a] != p.Of[b]:
				return cmp.Compare(p.Of[a], p.Of[b])
			case !isWhole && l.locations[axis][a].Interval() != l.locations[axis][b].Interval():
				return cmp.Compare(l.locations[axis][a].Interval().Low, l.locations[axis][b].Interval().Low)
			}
		}
		return 0
	}
	slices.SortFunc(entries, order)
	for start, end := 0, 0; start < len(entries); start = end {
		for end < len(entries) && order(entries[start], entries[end]) == 0 {
			end++
		}
		if isWhole || end == start+1 {
			bins = append(bins, entries[start:end])
		}
	}
	return bins
}

// box returns an entry's cell.
func (l *cellLayout) box(entry int, isWhole bool) []template.Interval {
	box := make([]template.Interval, len(l.axes))
	for i, axis := range l.axes {
		switch p := l.partitions[i]; {
		case axis.isWhole():
			box[i] = axis.extent
		case isWhole:
			box[i] = p.Intervals[p.Of[entry]]
		default:
			box[i] = l.locations[i][entry].Interval()
		}
	}
	return box
}

// centroid returns the mean place of an entry's rows, if the result has it on every axis.
func (l *cellLayout) centroid(entry int) (centroid []float64) {
	for i, axis := range l.axes {
		if axis.isWhole() || !axis.buckets[0].Mean {
			return nil
		}
		centroid = append(centroid, l.locations[i][entry].Mean)
	}
	return centroid
}

// windows turns cells that differ only on their last axis into observations. It keeps an even choice of many.
func (l *cellLayout) windows(cells []template.Cell) (observations []template.Observation) {
	count := min(len(cells), maxWindows)
	for i := range count {
		cell, region := cells[(i+1)*len(cells)/count-1], l.Region
		in := cell.Box[len(cell.Box)-1]
		if region.Window != nil {
			region.Window = &in
		} else {
			region.Center, region.Radius, region.Ends = []float64{(in.Low + in.High) / 2}, (in.High-in.Low)/2, []template.Ends{in.Ends}
		}
		isDivided := slices.ContainsFunc(l.axes[:len(l.axes)-1], func(a frameAxis) bool { return !a.isWhole() })
		if in.Low < in.High && !isDivided && (region.Window != nil || len(l.axes) == 1) && slices.ContainsFunc(cell.Values.Numbers, isNumeric) {
			observations = append(observations, template.Observation{Region: region, Values: cell.Values})
		}
	}
	return observations
}

func isNumeric(number float64) bool { return !math.IsNaN(number) }

// coveredBox returns a box in which each row is in a cell that is taught. In a ball, that is the
// inscribed box less the width of a cell, since the cells that the edge cuts are not taught.
func (l *cellLayout) coveredBox() []template.Interval {
	if !l.isBall() {
		return l.covered
	}
	box := slices.Clone(l.covered)
	for i, half := range inscribed(l.Region) {
		widest := 0.0
		for _, in := range l.partitions[i].Intervals {
			widest = max(widest, in.High-in.Low)
		}
		if half -= widest; !(half > 0) {
			return nil
		}
		box[i] = template.Interval{Low: l.Region.Center[i] - half, High: l.Region.Center[i] + half}
	}
	return box
}
