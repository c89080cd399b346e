package explain

import (
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/learner"
)

const (
	chartRows    = 7
	chartColumns = 48
)

// textChart draws the basis: a total as an area that rises from zero, anything else as a line in
// the band of its interval.
func (r *reading) textChart() []string {
	from, extent := span(r.basis)
	if extent == 0 {
		return nil
	}
	points := make([]learner.Point, chartColumns)
	for i := range points {
		// Dividing first makes the last radius the extent exactly, and not a hair past the curve.
		points[i] = r.basis.At(extent * (float64(i+1) / chartColumns))
		if points[i].Radius < from { // Nothing is drawn there.
			points[i].Extrapolated = false
		}
	}
	lowest, highest := extremes(corners(r.basis))
	area := r.additive() && lowest.Estimate >= 0
	low, high := 0.0, highest.Estimate
	if !area {
		low, high = chartRange(r.basis, nil)
	}
	if r.value(low) == r.value(high) || !finite(high-low) {
		return nil
	}
	scale := textScale{low, high, chartRows, area}
	lines, beforeFloor, beforeTicks := r.textWall(scale)
	for i := range lines {
		for _, p := range points {
			if p.Radius < from {
				lines[i] += " "
			} else {
				lines[i] += r.textCell(scale, i, p)
			}
		}
	}
	r.addLegend(lines, points, area)
	floor, ticks := r.textAxis(points, extent)
	return append(lines, beforeFloor+floor, beforeTicks+ticks)
}

// textScale places values on the lines of a chart.
type textScale struct {
	low, high float64
	rows      int
	area      bool // low is the floor under the last line, and not that line itself
}

// line is the one on which a value is drawn, counted from the top.
func (t textScale) line(value float64) float64 {
	last := float64(t.rows - 1)
	return last - math.Round(last*((value-t.low)/(t.high-t.low)))
}

// textWall starts a chart's lines with the axis of values, and the two lines of the other axis with their margin.
func (r *reading) textWall(t textScale) (lines []string, beforeFloor, beforeTicks string) {
	labels := make([]string, t.rows+2)
	labels[0] = r.value(t.high)
	if t.area {
		labels[t.rows] = r.value(t.low)
	} else {
		labels[t.rows/2], labels[t.rows-1] = r.value(t.low/2+t.high/2), r.value(t.low)
	}
	lines = r.labelledWall(labels, t.rows)
	return lines[:t.rows], lines[t.rows], lines[t.rows+1]
}

// labelledWall aligns labels to the right, and puts a wall after the first few.
func (s *style) labelledWall(labels []string, height int) []string {
	margin := s.columnWidth(column{Cells: labels})
	lines := make([]string, len(labels))
	for i, label := range labels {
		lines[i] = strings.Repeat(" ", margin-len(label)) + label + " "
		switch {
		case i >= height:
		case label == "":
			lines[i] += s.wall
		default:
			lines[i] += s.wallTick
		}
	}
	return lines
}

// textCell draws a point's part of one line.
func (r *reading) textCell(t textScale, line int, p learner.Point) string {
	if t.area {
		return r.areaCell(p, float64(t.rows)*p.Estimate/t.high-float64(t.rows-1-line))
	}
	return r.lineCell(p, func(value float64) float64 { return float64(line) - t.line(value) })
}

// chartRange spans a curve, some more points, and the intervals as far as they leave the curve legible.
func chartRange(c learner.Curve, more []learner.Point) (low, high float64) {
	points := append(corners(c), more...)
	lowest, highest := extremes(points)
	low, high = valueRange(points)
	var widths []float64
	for _, p := range corners(c) {
		widths = append(widths, p.High-p.Low)
	}
	slices.Sort(widths)
	// Leave room for a typical interval, but not for the widest, which would flatten the curve.
	const overHalf = 0.6
	room := max((highest.Estimate-lowest.Estimate)/4, overHalf*widths[len(widths)/2])
	return max(low, lowest.Estimate-room), min(high, highest.Estimate+room)
}

// areaCell fills a cell to a height, in cells.
func (r *reading) areaCell(p learner.Point, height float64) string {
	eighths := int(math.Round(8 * min(max(height, 0), 1)))
	if p.Extrapolated && eighths == 8 {
		return r.guess
	}
	return r.up[eighths]
}

// lineCell draws a cell, given how many rows above it a value lies.
func (r *reading) lineCell(p learner.Point, above func(float64) float64) string {
	switch {
	case above(p.Estimate) == 0 && p.Extrapolated:
		return r.guess
	case above(p.Estimate) == 0:
		return r.line
	case above(p.Low) <= 0 && above(p.High) >= 0:
		return r.band
	}
	return " "
}

// addLegend names, at the end of the chart's first lines, the marks that it uses.
func (r *reading) addLegend(lines []string, points []learner.Point, area bool) {
	drawn := strings.Join(lines, "")
	legend := []string{r.line + " estimate"}
	if r.measured {
		legend[0] = r.line + " actual"
	}
	if !area && !r.measured && slices.ContainsFunc(points, func(p learner.Point) bool { return p.High > p.Low }) {
		legend = append(legend, r.band+" 90% interval")
	}
	if strings.Contains(drawn, r.guess) {
		legend = append(legend, r.guess+" extrapolated")
	} else if slices.ContainsFunc(points, func(p learner.Point) bool { return p.Extrapolated }) {
		legend = append(legend, r.floorGuess+" extrapolated")
	}
	r.besideLines(lines, legend)
}

// besideLines puts a legend's entries at the end of a chart's first lines, where they fit.
func (s *style) besideLines(lines, legend []string) {
	for i, entry := range legend {
		if line := lines[i] + "   " + entry; s.measure(line) <= lineWidth {
			lines[i] = line
		}
	}
}

// textAxis returns the axis of radii, broken where the curve is extrapolated, and its labels.
func (s *style) textAxis(points []learner.Point, extent float64) (floor, labels string) {
	marks := []string{s.corner}
	for _, p := range points {
		if p.Extrapolated {
			marks = append(marks, s.floorGuess)
		} else {
			marks = append(marks, s.floor)
		}
	}
	step := s.unit.step(extent, 6)
	labels = "0"
	for _, tick := range multiples(step, step, extent) {
		at, label := min(int(math.Round(chartColumns*(tick/extent))), chartColumns), rounded(tick/s.unit.size, 6)
		if gap := at - len(label)/2 - len(labels); gap > 0 {
			marks[at] = s.floorTick
			labels += strings.Repeat(" ", gap) + label
		}
	}
	return strings.Join(marks, "") + "   " + s.radiusTitle(), labels
}
