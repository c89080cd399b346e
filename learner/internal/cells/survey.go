package cells

import (
	"container/heap"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/xaxa-sql/xaxa/internal/template"
)

const (
	// surveyBytes is the memory that a survey's cells take by default, which leaves a model of 2 MB room for the rest.
	surveyBytes = 1_900_000
	// surveyNumbers bounds the memory of a Survey at 40 MB: 450,000 cells of a map with three measures.
	surveyNumbers = 5_000_000
	// strayWidths is how many usual widths away an unbounded cell is taken to be, so that it is merged
	// with none but its like.
	strayWidths = 1 << 20
)

// crowding is the power of a node's rows in its claim to be split. Under 1, it spends cells on thinly
// filled areas too, where a few rows are a large relative error.
const crowding = 0.75

// widestClaim is the width, in usual cells, past which a node's claim grows no more. Otherwise strays that
// are scattered over the globe would each get a cell before a city got its second.
const widestClaim = 64

// SurveyMeasures returns what a survey must select for cells to be merged: the measures themselves,
// count(*), the count of each argument, and the average beside each variance. It fails for a measure
// whose parts do not combine.
func SurveyMeasures(measures []template.Measure) ([]template.Measure, error) {
	var all table
	need := func(m template.Measure) {
		if all.find(m.Text) < 0 {
			all.measures = append(all.measures, m)
		}
	}
	for _, m := range measures {
		if ruleOf(m) == single {
			return nil, fmt.Errorf("%s cannot be put together from cells", m.Text)
		}
		need(m)
	}
	need(template.Aggregate("count", "*"))
	for _, m := range measures {
		need(template.Aggregate("count", m.Argument))
		if ruleOf(m) == pooling {
			need(template.Aggregate("avg", m.Argument))
		}
	}
	return all.measures, nil
}

// Survey merges the rows of one fine GROUP BY into a few cells: small where rows are dense, and each
// no larger than its rows need. Its memory is bounded, however many rows it is given.
type Survey struct {
	axes     int
	measures []template.Measure
	mergers  []merger
	rowsAt   int // the index of count(*)
	keep     int
	room     int // the most records to hold

	// records holds, for each cell, its lower bounds, upper bounds, centroid and values.
	records []float64
	stride  int
	unit    point // the usual width of a cell, once it is known
	// quantum is, for each axis, the step in units to which positions are rounded, or 0. It doubles
	// whenever the records run out of room.
	quantum point
}

// NewSurvey starts a survey that keeps at most the given number of cells, or with 0 as many as fit
// in a model of 2 MB. The measures must take in all that SurveyMeasures asks for.
func NewSurvey(axes template.Axes, measures []template.Measure, cells int) (*Survey, error) {
	set, err := New(axes)
	if err != nil {
		return nil, err
	}
	needed, err := SurveyMeasures(measures)
	if err != nil {
		return nil, err
	}
	if len(needed) != len(measures) {
		return nil, fmt.Errorf("a survey of these %d measures must select %d, each once", len(measures), len(needed))
	}
	if most := min(MaxCells, maxValues/len(measures)); cells < 0 || cells > most {
		return nil, fmt.Errorf("a survey of these measures keeps from 1 to %d cells, not %d", most, cells)
	}
	s := &Survey{axes: set.axes, measures: measures, keep: cells, stride: 3*set.axes + len(measures)}
	s.mergers, s.rowsAt = mergersOf(measures), slices.IndexFunc(measures, countsRows)
	s.room = surveyNumbers / s.stride
	return s, nil
}

// SetUnit gives the sides of a usual cell of the grid, which counts as square. Without them, the
// median cell does.
func (s *Survey) SetUnit(widths []float64) { copy(s.unit[:], widths) }

// Add takes one row of the GROUP BY, in any order, and keeps none of its slices. All rows must be cells
// of one grid: on each axis, two cells have the same interval or do not overlap. Values must be exact.
func (s *Survey) Add(cell template.Cell) error {
	if err := validateCell(cell, s.axes, len(s.measures)); err != nil {
		return fmt.Errorf("a cell of the survey %w", err)
	}
	b := boxOf(cell.Box)
	if !(cell.Values.Numbers[s.rowsAt] > 0) || b.isEmpty() {
		return nil
	}
	if s.len() >= s.room {
		s.makeRoom()
	}
	start := len(s.records)
	s.records = slices.Grow(s.records, s.stride)[:start+s.stride]
	r := s.records[start:]
	for a := range s.axes {
		r[a], r[s.axes+a], r[2*s.axes+a] = b[a].lo, b[a].hi, math.NaN()
	}
	copy(r[2*s.axes:], cell.Centroid)
	copy(r[3*s.axes:], cell.Values.Numbers)
	return nil
}

// Cells ends the survey. covered is the box whose rows it was given.
func (s *Survey) Cells(covered []template.Interval) template.Cells {
	out := template.Cells{Covered: covered, Survey: true}
	if s.len() == 0 {
		return out
	}
	s.findUnit()
	for _, leaf := range s.split(s.budget()) {
		r := s.record(int(leaf[0].record))
		for _, it := range leaf[1:] {
			s.merge(r, s.record(int(it.record)))
		}
		r = slices.Clone(r)
		cell := template.Cell{Centroid: r[2*s.axes : 3*s.axes : 3*s.axes], Values: template.Values{Numbers: r[3*s.axes:]}}
		for a := range s.axes {
			cell.Box = append(cell.Box, span{r[a], r[s.axes+a]}.interval())
		}
		if slices.ContainsFunc(cell.Centroid, func(x float64) bool { return !finite(x) }) {
			cell.Centroid = nil
		}
		out.List = append(out.List, cell)
	}
	s.records = nil
	return out
}

func (s *Survey) len() int { return len(s.records) / s.stride }

func (s *Survey) record(i int) []float64 { return s.records[i*s.stride : (i+1)*s.stride] }

// budget returns how many cells to keep.
func (s *Survey) budget() int {
	if s.keep > 0 {
		return s.keep
	}
	columns := 0
	for k := range s.measures {
		if !s.repeatsRows(k) {
			columns++
		}
	}
	const centroid, value = 4, 9 // bytes, the latter with its share of the roughness
	perCell := s.axes*(int(unsafe.Sizeof(span{}))+centroid) + columns*value
	perNode := s.axes*int(unsafe.Sizeof(span{})) + columns*int(unsafe.Sizeof(tally{}))
	cells := surveyBytes / perCell
	for cells > 1 && cells*perCell+nodesFor(cells)*perNode > surveyBytes {
		cells -= cells/100 + 1
	}
	return cells
}

// repeatsRows reports whether a measure is another count with the values of count(*), which a layer keeps once.
func (s *Survey) repeatsRows(k int) bool {
	if k == s.rowsAt || s.mergers[k].rule != counting {
		return false
	}
	for i := range s.len() {
		if values := s.record(i)[3*s.axes:]; values[k] != values[s.rowsAt] {
			return false
		}
	}
	return true
}

func (s *Survey) findUnit() {
	if s.unit[0] > 0 {
		return
	}
	const sample = 1000
	t := table{axes: s.axes}
	for i := 0; i < s.len(); i += s.len()/sample + 1 {
		for a := range s.axes {
			t.spans = append(t.spans, span{s.record(i)[a], s.record(i)[s.axes+a]})
		}
	}
	s.unit = t.usualWidths()
}

// position returns where a record is, in usual widths. Cells of one row of the grid have the same
// position on that axis, so a cut between positions cuts no cell.
func (s *Survey) position(r []float64) point {
	var p point
	for a := range s.axes {
		side := span{r[a], r[s.axes+a]}
		p[a] = clamp(side.middle()/s.unit[a], -maxMagnitude, maxMagnitude)
		if side.lo == -inf {
			p[a] -= strayWidths
		}
		if side.hi == inf {
			p[a] += strayWidths
		}
		if s.quantum[a] > 0 {
			p[a] = math.Floor(p[a]/s.quantum[a]) * s.quantum[a]
		}
	}
	return p
}

// item is a record on its way down the tree.
type item struct {
	at     point
	rows   float32
	record int32
}

// branch is some items that will be one cell, unless they are split further.
type branch struct {
	items []item
	axis  int
	cut   float64
	claim float64 // 0 if it cannot be split
}

type branches []branch

func (b branches) Len() int           { return len(b) }
func (b branches) Less(i, j int) bool { return b[i].claim > b[j].claim }
func (b branches) Swap(i, j int)      { b[i], b[j] = b[j], b[i] }
func (b *branches) Push(x any)        { *b = append(*b, x.(branch)) }
func (b *branches) Pop() any          { panic("branches are only added") }

// split returns at most n groups of records. It always halves the group with the most rows and width.
func (s *Survey) split(n int) [][]item {
	items := make([]item, s.len())
	for i := range items {
		r := s.record(i)
		items[i] = item{s.position(r), float32(r[3*s.axes+s.rowsAt]), int32(i)}
	}
	open := branches{s.branchOf(items)}
	for len(open) < n && open[0].claim > 0 {
		top, lower := open[0], 0
		for i := range top.items {
			if top.items[i].at[top.axis] < top.cut {
				top.items[i], top.items[lower] = top.items[lower], top.items[i]
				lower++
			}
		}
		open[0] = s.branchOf(top.items[:lower])
		heap.Fix(&open, 0)
		heap.Push(&open, s.branchOf(top.items[lower:]))
	}
	leaves := make([][]item, len(open))
	for i, b := range open {
		leaves[i] = b.items
	}
	return leaves
}

func (s *Survey) branchOf(items []item) branch {
	low, high, rows := items[0].at, items[0].at, 0.0
	for i := range items {
		rows += float64(items[i].rows)
		for a, x := range items[i].at[:s.axes] {
			low[a], high[a] = min(low[a], x), max(high[a], x)
		}
	}
	b, widest := branch{items: items}, 0.0
	for a := range s.axes {
		if high[a]-low[a] > widest {
			b.axis, widest = a, high[a]-low[a]
		}
	}
	b.cut = max(low[b.axis]+widest/2, above(low[b.axis]))
	b.claim = math.Pow(rows, crowding) * min(widest, widestClaim)
	return b
}
