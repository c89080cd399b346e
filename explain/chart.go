package explain

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/learner"
)

// Sizes in the picture, in pixels.
const (
	chartWidth   = 660
	ringMapWidth = 320
	figureHeight = 372
	plotTop      = 26
	plotBottom   = 286
	plotRight    = chartWidth - 24
	letterWidth  = 7 // at most, of a small label's average character
)

// pixel is a coordinate in the picture.
type pixel float64

func (p pixel) String() string {
	const far = 1e6
	if math.IsNaN(float64(p)) {
		return "0"
	}
	return coordinate(min(max(float64(p), -far), far), 1)
}

// mark is a dot, a tick or a label.
type mark struct {
	X, Y  pixel
	Text  string
	Class string
}

type box struct{ X, Y, Width, Height pixel }

// chart is the picture of one curve.
type chart struct {
	Plot                    box
	Extent, Low, High       float64 // the radius at the plot's right edge; the values at its bottom and top
	XTicks, YTicks          []mark
	XTitle, YTitle          string
	XMiddle                 pixel  // where XTitle stands
	Band, Line, GuessedLine string // SVG paths
	Guessed                 []box
	Knots, Nearby, Actual   []mark
	Query, Target           *mark
	Reached, Legend         []mark
}

func (c *chart) x(radius float64) pixel { return c.Plot.X + c.Plot.Width*pixel(radius/c.Extent) }

func (c *chart) y(value float64) pixel {
	return plotBottom - c.Plot.Height*pixel((value-c.Low)/(c.High-c.Low))
}

func (c *chart) at(radius, value float64, text string) mark {
	return mark{X: c.x(radius), Y: c.y(value), Text: text}
}

// drawn is the curve that pictures show: the prediction if there is one, else the measurements.
func (r *reading) drawn() learner.Curve {
	if r.measured && !r.predicted() {
		return r.basis
	}
	return r.Curve
}

// chart returns nil if there is no curve to draw.
func (r *reading) chart() *chart {
	curve := r.drawn()
	if len(curve.Segments) == 0 {
		return nil
	}
	c := r.emptyChart(chartRange(curve, r.actuals()))
	r.drawCurve(c, curve)
	r.drawActuals(c)
	for _, n := range r.e.Nearby {
		if r.index < len(n.Values) && n.Radius <= c.Extent && c.Low <= n.Values[r.index] && n.Values[r.index] <= c.High {
			c.Nearby = append(c.Nearby, c.at(n.Radius, n.Values[r.index], r.describeNeighbor(n)))
		}
	}
	if target := r.e.Target; c.Target != nil {
		for _, radius := range crossings(r.basis, estimateOf, *target) {
			c.Reached = append(c.Reached, c.at(radius, *target, "reached at "+r.place(radius)))
		}
	}
	c.drawLegend()
	return c
}

func (r *reading) describeNeighbor(n learner.Neighbor) string {
	where := "at this center"
	if n.Distance > 0 {
		where = "centered " + r.distance(n.Distance) + " away"
	}
	if r.index >= len(n.Values) {
		return "a query " + where
	}
	return fmt.Sprintf("a query %s: %s at %s", where, r.actual(n.Values[r.index]), r.reach(n.Radius))
}

func (r *reading) drawActuals(c *chart) {
	for _, p := range r.actuals() {
		if _, ok := r.actualAt(p.Radius); ok {
			c.Actual = append(c.Actual, c.at(p.Radius, p.Estimate, "actual "+r.value(p.Estimate)+" at "+r.place(p.Radius)))
		}
	}
}

// emptyChart has axes with room for some values, and marks the query's radius and the target.
func (r *reading) emptyChart(low, high float64) *chart {
	const radiusTicks = 8
	c := r.valueAxis(low, high, plotRight)
	r.drawRadiusAxis(c, radiusTicks)
	if target := r.e.Target; target != nil && c.Low <= *target && *target <= c.High {
		c.Target = new(c.at(0, *target, "target "+rounded(*target, 10)))
	}
	return c
}

// valueAxis starts a chart with room for some values, whose plot ends at a right edge.
func (r *reading) valueAxis(low, high float64, right pixel) *chart {
	c := &chart{YTitle: r.label(), XMiddle: 350}
	if r.additive() {
		low, high = min(low, 0), max(high, 0)
	}
	if same(low, high) {
		low, high = low-math.Abs(low)/10, high+max(math.Abs(high)/10, 1)
	}
	step := roundStep(high-low, 6)
	if r.Kind == learner.Count {
		step = max(step, 1)
	}
	c.Low, c.High = step*math.Floor(low/step), step*math.Ceil(high/step)
	values := multiples(step, c.Low, c.High)
	labels := aligned(values, decimalsFor(step, 2))
	left := pixel(40)
	for _, label := range labels {
		left = max(left, pixel(24+letterWidth*len(label)))
	}
	c.Plot = box{left, plotTop, right - left, plotBottom - plotTop}
	for i, value := range values {
		c.YTicks = append(c.YTicks, mark{Y: c.y(value), Text: labels[i]})
	}
	return c
}

func (r *reading) drawRadiusAxis(c *chart, ticks int) {
	c.Extent, c.XTitle = r.extent, r.radiusTitle()
	for _, radius := range multiples(r.unit.step(c.Extent, ticks), 0, c.Extent) {
		c.XTicks = append(c.XTicks, mark{X: c.x(radius), Text: rounded(radius/r.unit.size, 6)})
	}
	if r.e.isWindow() {
		c.XTitle += " " + r.fromCenter()
	}
	c.Query = &mark{X: c.x(r.e.Radius), Text: "this query", Class: "middle"}
	if c.Query.X > c.Plot.X+c.Plot.Width-30 {
		c.Query.Class = "end"
	}
}

func (r *reading) drawCurve(c *chart, curve learner.Curve) {
	var upper, lower []string
	point := func(radius, value float64) string { return c.x(radius).String() + "," + c.y(value).String() }
	for i, s := range curve.Segments {
		from, to := along(s, s.From), along(s, s.To)
		upper = append(upper, point(s.From, from.High), point(s.To, to.High))
		lower = append(lower, point(s.From, from.Low), point(s.To, to.Low))
		line := &c.Line
		if s.Extrapolated {
			line = &c.GuessedLine
		}
		move := "L"
		if i == 0 || curve.Segments[i-1].Extrapolated != s.Extrapolated {
			move = "M"
		}
		*line += move + point(s.From, from.Estimate) + " " + point(s.To, to.Estimate)
		if r.predicted() {
			c.Knots = append(c.Knots, c.at(s.To, to.Estimate, fmt.Sprintf("segment from %s: %s to %s, %s %s",
				r.distances(s.From, "to", s.To), r.value(from.Estimate), r.value(to.Estimate), rounded(s.Slope*r.unit.size, 3), r.slopeTitle())))
		}
	}
	if r.predicted() || !r.measured {
		slices.Reverse(lower)
		c.Band = "M" + strings.Join(slices.Compact(append(upper, lower...)), " ") + "Z"
	}
	for _, s := range extrapolatedStretches(curve) {
		c.Guessed = append(c.Guessed, box{c.x(s.from), plotTop, c.x(s.to) - c.x(s.from), c.Plot.Height})
	}
}

func (s *style) slopeTitle() string {
	if s.unit.one == "" {
		return "per unit of radius"
	}
	return "per " + s.unit.one
}

// drawLegend lists the marks that the chart has. A mark's Class names its symbol.
func (c *chart) drawLegend() {
	x := pixel(20)
	add := func(shown bool, class, text string) {
		if shown {
			c.Legend = append(c.Legend, mark{X: x, Y: figureHeight - 20, Class: class, Text: text})
			x += pixel(40 + letterWidth*len(text))
		}
	}
	add(c.Band != "", "line", "estimate")
	add(c.Band != "", "band", "90% interval")
	add(len(c.Actual) > 0, "actual", "actual")
	add(len(c.Guessed) > 0, "guess", "extrapolated")
	add(len(c.Nearby) > 0, "nearby", "queries at nearby centers")
}
