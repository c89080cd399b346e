package cells

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// table is cells that do not overlap, stored by column. A cell without any value is a void: it marks a
// stretch about which nothing is known, such as a group that HAVING may have hidden.
type table struct {
	axes  int
	spans []span // axes for each cell
	// centroids is nil, or parallel to spans: offsets from each span's middle, or NaN.
	centroids []float32
	measures  []template.Measure // sorted by Text
	columns   []column           // parallel to measures
}

// column is one measure's values. NaN is no value.
type column struct {
	values []float64
	slack  []float64 // nil if all are exact
}

func (c column) slackAt(i int) float64 {
	if c.slack == nil {
		return 0
	}
	return c.slack[i]
}

func (t *table) len() int { return len(t.spans) / t.axes }

func (t *table) cell(i int) []span { return t.spans[i*t.axes : (i+1)*t.axes] }

func (t *table) box(i int) box {
	b := everything
	copy(b[:], t.cell(i))
	return b
}

// centroid returns the mean position of a cell's rows on one axis, and whether that is known. If it
// is not, the position is the cell's middle.
func (t *table) centroid(i, axis int) (float64, bool) {
	k := i*t.axes + axis
	if t.centroids == nil || t.centroids[k] != t.centroids[k] {
		return t.spans[k].middle(), false
	}
	return t.spans[k].middle() + float64(t.centroids[k]), true
}

func (t *table) isVoid(i int) bool {
	for _, c := range t.columns {
		if !math.IsNaN(c.values[i]) {
			return false
		}
	}
	return true
}

// find returns the index of a measure, or -1.
func (t *table) find(text string) int {
	return slices.IndexFunc(t.measures, func(m template.Measure) bool { return m.Text == text })
}

// relative returns the column of function(argument), which is empty if there is none.
func (t *table) relative(function, argument string) column {
	for k, m := range t.measures {
		if m.Function == function && m.Argument == argument {
			return t.columns[k]
		}
	}
	return column{}
}

// blank returns a table of the same measures with no cells.
func (t *table) blank() table {
	return table{axes: t.axes, measures: t.measures, columns: make([]column, len(t.columns))}
}

// addVoid appends a cell without values, and returns its index.
func (t *table) addVoid(b box) int {
	t.spans = append(t.spans, b[:t.axes]...)
	if t.centroids != nil {
		t.padCentroids()
	}
	for k := range t.columns {
		c := &t.columns[k]
		c.values = append(c.values, math.NaN())
		if c.slack != nil {
			c.slack = append(c.slack, 0)
		}
	}
	return t.len() - 1
}

func (t *table) padCentroids() {
	for len(t.centroids) < len(t.spans) {
		t.centroids = append(t.centroids, float32(math.NaN()))
	}
}

func (t *table) setValue(i, k int, value, slack float64) {
	c := &t.columns[k]
	c.values[i] = value
	if slack > 0 {
		if c.slack == nil {
			c.slack = make([]float64, len(c.values))
		}
		c.slack[i] = slack
	}
}

func (t *table) setCentroid(i, axis int, x float64) {
	s := t.cell(i)[axis]
	offset := float32(clamp(x, s.lo, s.hi) - s.middle())
	if finite(float64(offset)) {
		t.padCentroids()
		t.centroids[i*t.axes+axis] = offset
	}
}

// addFrom appends a cell of another table of the same measures.
func (t *table) addFrom(from *table, j int) {
	i := t.addVoid(from.box(j))
	for k, c := range from.columns {
		t.setValue(i, k, c.values[j], c.slackAt(j))
	}
	if from.centroids != nil {
		t.padCentroids()
		copy(t.centroids[i*t.axes:], from.centroids[j*t.axes:(j+1)*t.axes])
	}
}

// permuted returns the cells in a new order, in slices with no room to spare.
func (t *table) permuted(order []int) table {
	out := t.blank()
	out.spans = gather(t.spans, order, t.axes)
	out.centroids = gather(t.centroids, order, t.axes)
	for k, c := range t.columns {
		out.columns[k] = column{gather(c.values, order, 1), gather(c.slack, order, 1)}
	}
	return out
}

func gather[T span | float32 | float64](from []T, order []int, stride int) []T {
	if from == nil {
		return nil
	}
	out := make([]T, 0, len(order)*stride)
	for _, i := range order {
		out = append(out, from[i*stride:(i+1)*stride]...)
	}
	return out
}

// usualWidths returns the median width of the cells on each axis, or 1 where they have none.
func (t *table) usualWidths() point {
	const sample = 255 // cells enough for a median
	usual := point{1, 1, 1, 1}
	for a := range t.axes {
		var widths []float64
		for i := 0; i < t.len(); i += t.len()/sample + 1 {
			s := t.cell(i)[a]
			if finite(s.width()) && !s.isPoint() {
				widths = append(widths, s.width())
			}
		}
		if len(widths) > 0 {
			slices.Sort(widths)
			usual[a] = widths[len(widths)/2]
		}
	}
	return usual
}

// arranged returns the cells in the order of a tree: each half of the list, and each half of a half,
// lies together. On one axis that is their natural order.
func (t *table) arranged() table {
	order := make([]int, t.len())
	for i := range order {
		order[i] = i
	}
	if t.axes == 1 {
		slices.SortFunc(order, func(i, j int) int { return cmp.Compare(t.spans[i].lo, t.spans[j].lo) })
		return t.permuted(order)
	}
	unit := t.usualWidths()
	middles := make([]float64, len(t.spans))
	for k, s := range t.spans {
		middles[k] = s.middle() / unit[k%t.axes]
	}
	arrange(order, middles, t.axes)
	return t.permuted(order)
}

func arrange(order []int, middles []float64, axes int) {
	// Halving goes on inside the tree's leaves, so that cells next in the list are near each other.
	const together = 4
	if len(order) <= together {
		return
	}
	axis, widest := 0, 0.0
	for a := range axes {
		reach := span{inf, -inf}
		for _, i := range order {
			reach = reach.join(span{middles[i*axes+a], middles[i*axes+a]})
		}
		if reach.width() > widest {
			axis, widest = a, reach.width()
		}
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(middles[i*axes+axis], middles[j*axes+axis]) })
	arrange(order[:len(order)/2], middles, axes)
	arrange(order[len(order)/2:], middles, axes)
}
