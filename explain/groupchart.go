package explain

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/learner"
)

// groupColours can be read on white and on black. The first six are Okabe and Ito's, whose blue is
// made lighter here.
var groupColours = [shownGroups]string{
	"#0f7fc4", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8c6bb1", "#999933", "#a0643c", "#7d8590",
}

// groupChart is the picture of several groups' curves on one pair of axes.
type groupChart struct {
	Axes   *chart
	Series []series
}

// series is one group's curve. Its chart has only the curve's own marks.
type series struct {
	chart
	Name, Colour string
	Label        mark // the group's letter, where its line ends
}

// valueSpan spans the shown groups' curves, as one function of the reading gives them. It is false if there are none.
func (c *comparison) valueSpan(curveOf func(*reading) learner.Curve) (low, high float64, ok bool) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, r := range c.shown {
		if curve := curveOf(r); len(curve.Segments) > 0 {
			lowest, highest := chartRange(curve, r.actuals())
			low, high = min(low, lowest), max(high, highest)
		}
	}
	return low, high, low <= high
}

func (c *comparison) figure() figure {
	low, high, ok := c.valueSpan((*reading).drawn)
	if !ok {
		return figure{}
	}
	g := &groupChart{Axes: c.first.emptyChart(low, high)}
	used := chart{} // collects one of each kind of mark, for the legend
	for i, r := range c.shown {
		curve := r.drawn()
		if len(curve.Segments) == 0 {
			continue
		}
		s := series{chart: *g.Axes, Name: r.groupName(), Colour: groupColours[i]}
		r.drawCurve(&s.chart, curve)
		r.drawActuals(&s.chart)
		_, end := span(curve)
		s.Label = mark{X: plotRight + 7, Y: s.y(curve.At(end).Estimate), Text: letter(i)}
		g.Series = append(g.Series, s)
		used.Band, used.Actual, used.Guessed = cmp.Or(used.Band, s.Band), append(used.Actual, s.Actual...), append(used.Guessed, s.Guessed...)
	}
	used.drawLegend()
	g.Axes.Legend = used.Legend
	g.spreadLabels()
	return figure{Width: chartWidth, Height: figureHeight, Groups: g, Ranking: c.ranking()}
}

// spreadLabels moves the letters apart where lines end close together, and keeps them beside the plot.
func (g *groupChart) spreadLabels() {
	const letterHeight = 12
	labels := make([]*mark, len(g.Series))
	for i := range g.Series {
		labels[i] = &g.Series[i].Label
	}
	slices.SortStableFunc(labels, func(a, b *mark) int { return cmp.Compare(a.Y, b.Y) })
	limit := pixel(plotTop)
	for _, label := range labels {
		label.Y = max(label.Y, limit)
		limit = label.Y + letterHeight
	}
	limit = plotBottom
	for _, label := range slices.Backward(labels) {
		label.Y = min(label.Y, limit)
		limit = label.Y - letterHeight
	}
}

func (c *comparison) ranking() *ranking {
	entries := make([]entry, len(c.shown))
	for i, r := range c.shown {
		entries[i] = entry{letter(i), r.groupName(), groupColours[i], r.standingText(c.e.Radius), r.standing(c.e.Radius)}
		if share := c.share(r); share != "" && share != "-" {
			entries[i].value += " · " + share
		}
	}
	note := ""
	if c.hidden() > 0 {
		note = "and " + counted(c.hidden(), "more group", "more groups")
	}
	return c.first.rank("at "+c.reach(c.e.Radius), entries, note)
}

// groupsData is what groups.js needs to read every group's curve.
type groupsData struct {
	Groups []groupData `json:"groups"`
	boundData
}

type groupData struct {
	Name  string     `json:"name"`
	Curve sliderData `json:"curve"`
}

func (c *comparison) interact(s *section) (err error) {
	if s.Groups == nil {
		return nil
	}
	data := groupsData{boundData: boundData{Window: c.sliderWindow(), Back: c.e.reachesBack()}}
	if c.e.hasOneEnd() {
		data.Words = c.endWords()
	}
	for i, r := range c.shown {
		if curve := r.sliderData(s.Groups.Axes); len(curve.Segments) > 0 {
			curve.Window = nil // It is given once for all.
			data.Groups = append(data.Groups, groupData{letter(i) + " " + r.groupName(), curve})
		}
	}
	if s.Slider, err = asJSON(data.Groups[0].Curve); err != nil {
		return err
	}
	s.Script = "groups.js"
	s.Data, err = asJSON(data)
	return err
}

// groupChartRows is more than chartRows, to keep the lines apart.
const groupChartRows = 11

// textChart draws each group's line with its letter, in lower case where it is extrapolated. Where
// lines meet, the larger group's is on top.
func (c *comparison) textChart() []string {
	low, high, ok := c.valueSpan(func(r *reading) learner.Curve { return r.basis })
	if c.first.additive() {
		low, high = min(low, 0), max(high, 0)
	}
	if !ok || c.first.value(low) == c.first.value(high) || !finite(high-low) {
		return nil
	}
	scale := textScale{low: low, high: high, rows: groupChartRows}
	canvas := newCanvas(groupChartRows, chartColumns)
	legend := []string{}
	for i, r := range slices.Backward(c.shown) {
		from, to := span(r.basis)
		for column := range chartColumns {
			p := r.basis.At(c.extent * (float64(column+1) / chartColumns))
			if p.Radius < from || p.Radius > to {
				continue
			}
			mark := letter(i)
			if p.Extrapolated {
				mark, legend = strings.ToLower(mark), []string{"a extrapolated"}
			}
			canvas.put(scale.line(p.Estimate), float64(column), mark)
		}
	}
	lines, beforeFloor, beforeTicks := c.first.textWall(scale)
	canvas.appendTo(lines)
	kind := "A estimate"
	if c.first.measured {
		kind = "A actual"
	}
	c.besideLines(lines, append([]string{kind}, legend...))
	floor, ticks := c.textAxis(make([]learner.Point, chartColumns), c.extent)
	return append(lines, beforeFloor+floor, beforeTicks+ticks)
}

// canvas is a picture in characters, as lines of cells.
type canvas [][]string

func newCanvas(lines, columns int) canvas {
	c := make(canvas, lines)
	for i := range c {
		c[i] = slices.Repeat([]string{" "}, columns)
	}
	return c
}

// put draws a mark, unless it is off the canvas.
func (c canvas) put(line, column float64, mark string) {
	if line >= 0 && line < float64(len(c)) && column >= 0 && column < float64(len(c[0])) {
		c[int(line)][int(column)] = mark
	}
}

func (c canvas) appendTo(lines []string) {
	for i, cells := range c {
		lines[i] += strings.Join(cells, "")
	}
}
