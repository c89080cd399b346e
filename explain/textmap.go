package explain

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/learner"
)

// The most cells of a map or a line in characters.
const (
	mapColumns, mapLines = 48, 20
	lineColumns          = 60
	cellProportions      = 0.5 // a character's width over its height
)

// markedInText is how many places have a mark in characters: one for each digit.
const markedInText = 9

// ownCenter marks the query's own center.
const ownCenter = "+"

func (a *atlas) textChart() []string {
	switch {
	case a.raster == nil:
		return nil
	case a.e.isWindow():
		return a.textLine()
	}
	return a.textMap()
}

func (a *atlas) textMap() []string {
	perLine := a.proportions() / cellProportions
	rows := min(mapLines, int(math.Round(mapColumns/perLine)))
	columns := min(mapColumns, int(math.Round(float64(rows)*perLine)))
	cells := a.raster.resample(columns, rows, a.r.Search.Lowest)
	picture := newCanvas(rows, columns)
	for i := range cells.Values {
		picture[rows-1-i/columns][i%columns] = a.shade(cells, i)
	}
	a.markPlaces(picture)

	const linesPerTick = 4
	labels := make([]string, rows+2)
	for _, t := range a.ticks(1, max(rows/linesPerTick, 2)) {
		labels[rows-1-cellAt(t.share, rows)] = t.label
	}
	frame := a.labelledWall(labels, rows)
	lines := frame[:rows:rows]
	picture.appendTo(lines)
	legend := a.mapLegend(picture)
	widest := a.columnWidth(column{Cells: legend})
	if len(legend) <= rows && a.measure(lines[0]+"   ")+widest <= lineWidth {
		a.besideLines(lines, legend)
		legend = nil
	}
	floor, ticks := a.textTicks(columns)
	return slices.Concat(said(a.axisName(1)), lines, []string{frame[rows] + floor + " " + a.axisName(0), frame[rows+1] + ticks},
		a.fill(legend, "   ", lineWidth), a.paragraphs(said(a.sliceNote()), ""))
}

// cellAt is the one of n cells that lies at a share of the way along them.
func cellAt(share float64, n int) int { return min(max(int(share*float64(n)), 0), n-1) }

// shade is the character for a cell of the map. It is blank where there are no rows, or too few.
func (a *atlas) shade(cells *Raster, i int) string {
	switch value := cells.Values[i]; {
	case cells.unknown(i):
		return a.unknown
	case cells.sparse(i), a.levels.amounts && a.r.value(value) == a.r.value(0):
		return " "
	default:
		return a.shades[cellAt(a.levels.of(value), len(a.shades))]
	}
}

// markPlaces puts the query's center and the places' numbers on a map, or on the one line of a canvas.
func (a *atlas) markPlaces(picture canvas) {
	put := func(center []float64, mark string) {
		if x, y, ok := a.onRaster(center); ok {
			picture[len(picture)-1-cellAt(y, len(picture))][cellAt(x, len(picture[0]))] = mark
		}
	}
	put(a.e.Center, ownCenter)
	for i, p := range slices.Backward(a.places[:min(len(a.places), markedInText)]) {
		put(p.Center, strconv.Itoa(i+1))
	}
}

func (c canvas) has(mark string) bool {
	return slices.ContainsFunc(c, func(cells []string) bool { return slices.Contains(cells, mark) })
}

// mapLegend names the shades, the darkest first, and the other marks that a map uses.
func (a *atlas) mapLegend(picture canvas) (legend []string) {
	for i, shade := range slices.Backward(a.shades) {
		if picture.has(shade) {
			legend = append(legend, shade+" up to "+a.r.value(a.levels.value(float64(i+1)/float64(len(a.shades)))))
		}
	}
	if picture.has(" ") {
		legend = append(legend, "blank: "+a.sparseName())
	}
	return append(legend, a.markLegend(picture, picture)...)
}

// sparseName says what is at a center that is known, and has no value to show.
func (a *atlas) sparseName() string {
	if a.levels.amounts {
		return "none"
	}
	return "too few rows"
}

func (a *atlas) markLegend(picture, marks canvas) (legend []string) {
	if picture.has(a.unknown) {
		legend = append(legend, a.unknown+" not known")
	}
	if marks.has(ownCenter) {
		legend = append(legend, ownCenter+" this query")
	}
	return legend
}

// textTicks returns the raster's first axis and its labels, which are left out where they would touch.
func (a *atlas) textTicks(columns int) (floor, labels string) {
	const columnsPerTick = 7
	marks := append([]string{a.corner}, slices.Repeat([]string{a.floor}, columns)...)
	for _, t := range a.ticks(0, max(columns/columnsPerTick, 2)) {
		at := 1 + cellAt(t.share, columns)
		start := max(at-len(t.label)/2, 0)
		if gap := start - len(labels); (gap > 0 || labels == "") && start+len(t.label) <= columns+columnsPerTick/2 {
			marks[at] = a.floorTick
			labels += strings.Repeat(" ", gap) + t.label
		}
	}
	return strings.Join(marks, ""), labels
}

// textLine draws the aggregate along its axis, under a line with the places' numbers.
func (a *atlas) textLine() []string {
	scale := textScale{a.levels.low, a.levels.high, chartRows, a.levels.amounts}
	if a.r.value(scale.low) == a.r.value(scale.high) || !finite(scale.high-scale.low) {
		return nil
	}
	lines, beforeFloor, beforeTicks := a.r.textWall(scale)
	const overhang = 6 // for the wall, and half of the last label
	columns := min(lineColumns, lineWidth-len(beforeTicks)-overhang)
	cells := a.raster.resample(columns, 1, a.r.Search.Lowest)
	picture, marks := newCanvas(chartRows, columns), newCanvas(1, columns)
	for i, value := range cells.Values {
		for line := range picture {
			if cells.unknown(i) {
				picture[line][i] = a.unknown
			} else if finite(value) {
				picture[line][i] = a.r.textCell(scale, line, learner.Point{Estimate: value, Low: value, High: value})
			}
		}
	}
	picture.appendTo(lines)
	a.markPlaces(marks)
	above := []string{beforeTicks + " "}
	marks.appendTo(above)
	floor, ticks := a.textTicks(columns)
	return slices.Concat(above, lines, []string{beforeFloor + floor, beforeTicks + ticks},
		a.fill(append([]string{a.lineTitle()}, a.markLegend(picture, marks)...), "   ", lineWidth))
}
