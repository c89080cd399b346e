package cells

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// The limits of one result.
const (
	// MaxCells is the most cells that one result or survey may have.
	MaxCells = 250_000
	// maxValues bounds cells times measures, and so a layer's memory: 20,000 cells of 100 measures.
	maxValues = 2_000_000
	// maxMagnitude keeps the squares of values, and their sums, finite.
	maxMagnitude = 1e60
)

// layerOf turns a result into a layer. It returns nil if the result says nothing.
func (s *Set) layerOf(measures []template.Measure, cells template.Cells, at int64) (*layer, error) {
	if err := s.validate(measures, cells); err != nil {
		return nil, err
	}
	t, sources := s.tableFor(measures)
	covered := everything
	if cells.Covered != nil {
		covered = boxOf(cells.Covered)
	}
	rows := slices.IndexFunc(measures, countsRows)
	var listed []box
	for _, cell := range cells.List {
		b := boxOf(cell.Box).meet(covered)
		if b.isEmpty() {
			continue
		}
		if cells.Covered == nil {
			listed = append(listed, b)
		}
		if rows < 0 || cell.Values.Numbers[rows] != 0 || slackOf(cell.Values, rows) != 0 {
			t.addCell(b, cell, sources)
		}
	}
	if len(measures) == 0 || covered.isEmpty() || cells.Covered == nil && len(listed) == 0 {
		return nil, nil
	}
	if cells.Covered == nil {
		covered = hullOf(listed)
		for _, gap := range subtract(nil, covered, listed) {
			t.addVoid(gap)
		}
	}
	return s.newLayer(t.arranged(), []patch{{box: covered, oldest: at, newest: at}}, origin{cells.Survey, cells.HalfPlaced}), nil
}

func countsRows(m template.Measure) bool { return m.Function == "count" && m.Argument == "*" }

func slackOf(v template.Values, k int) float64 {
	if v.Slack == nil {
		return 0
	}
	return v.Slack[k]
}

func hullOf(boxes []box) box {
	hull := boxes[0]
	for _, b := range boxes {
		hull = hull.join(b)
	}
	return hull
}

// tableFor returns an empty table, and for each of its columns the index among the measures.
func (s *Set) tableFor(measures []template.Measure) (table, []int) {
	sources := make([]int, len(measures))
	for k := range sources {
		sources[k] = k
	}
	slices.SortStableFunc(sources, func(a, b int) int { return strings.Compare(measures[a].Text, measures[b].Text) })
	sources = slices.CompactFunc(sources, func(a, b int) bool { return measures[a].Text == measures[b].Text })
	t := table{axes: s.axes, columns: make([]column, len(sources))}
	for _, k := range sources {
		t.measures = append(t.measures, measures[k])
	}
	return t, sources
}

func (t *table) addCell(b box, cell template.Cell, sources []int) {
	i := t.addVoid(b)
	for k, source := range sources {
		value, slack := cell.Values.Numbers[source], slackOf(cell.Values, source)
		if plausible(t.measures[k], value, slack) {
			t.setValue(i, k, value, slack)
		}
	}
	for a, x := range cell.Centroid {
		t.setCentroid(i, a, x)
	}
}

// plausible reports whether a number can be a value of the measure. Any other is taken as no value.
func plausible(m template.Measure, value, slack float64) bool {
	signed := m.Kind != template.Count && m.Combination() != template.Pooled
	return math.Abs(value) <= maxMagnitude && slack >= 0 && slack <= maxMagnitude && (signed || value >= 0)
}

func (s *Set) validate(measures []template.Measure, cells template.Cells) error {
	if n := len(cells.List); n > MaxCells || n*len(measures) > maxValues {
		return fmt.Errorf("%d cells of %d measures are over the limit of %d cells and %d values: use wider buckets",
			n, len(measures), MaxCells, maxValues)
	}
	if cells.Covered != nil {
		if err := validateBox(cells.Covered, s.axes); err != nil {
			return fmt.Errorf("the covered box %w", err)
		}
	}
	for i, cell := range cells.List {
		if err := validateCell(cell, s.axes, len(measures)); err != nil {
			return fmt.Errorf("cell %d %w", i+1, err)
		}
	}
	return nil
}

func validateCell(cell template.Cell, axes, measures int) error {
	v := cell.Values
	if len(v.Numbers) != measures || v.Slack != nil && len(v.Slack) != measures {
		return fmt.Errorf("does not have one value for each of %d measures", measures)
	}
	if cell.Centroid != nil && len(cell.Centroid) != axes {
		return fmt.Errorf("has a centroid on %d axes, not %d", len(cell.Centroid), axes)
	}
	return validateBox(cell.Box, axes)
}

func validateBox(intervals []template.Interval, axes int) error {
	if len(intervals) != axes {
		return fmt.Errorf("has %d axes, not %d", len(intervals), axes)
	}
	for _, in := range intervals {
		if s := spanOf(in); math.IsNaN(s.lo) || math.IsNaN(s.hi) {
			return errors.New("has a bound that is not a number")
		}
	}
	return nil
}
