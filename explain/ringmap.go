package explain

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/learner"
)

// ringMap is the paper's picture of a two-dimensional query (its Figure 1): concentric rings,
// each coloured by the rate at which the aggregate changes there.
type ringMap struct {
	Title     string
	Rings     []ringShape // outermost first, so that each is drawn over the last
	Query     string      // the outline of the query's own radius
	Nearby    []mark
	Ticks     []mark
	Scale     []mark // colours, in Class
	Low, High string // the rates at the scale's ends
	Outline   string // the outline of the extent, about the origin: the page scales it to its slider
}

type ringShape struct {
	Path, Colour, Text string
	Guessed            bool
}

const mapRadius = 126 // pixels

// Both scales keep their order under every common kind of colour blindness. The first is viridis,
// by Smith and van der Walt; the second is Cynthia Brewer's PuOr.
var (
	risingColours = []string{"#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"}
	signedColours = []string{"#542788", "#8073ac", "#b2abd2", "#d8daeb", "#f7f7f7", "#fee0b6", "#fdb863", "#e08214", "#b35806"}
)

// rate is a ring's density for COUNT and SUM, and the curve's slope across it for anything else.
type rate struct {
	stretch
	value   float64
	text    string
	guessed bool
}

func (r *reading) rates() (title string, rates []rate) {
	if r.additive() {
		for i, text := range r.densities(r.rings) {
			g := r.rings[i]
			rates = append(rates, rate{g.stretch, g.density(), text, g.extrapolated})
		}
		if title = r.densityTitle(); title != "density" {
			title = "density " + title
		}
		return title, rates
	}
	from, _ := span(r.basis)
	for _, to := range r.ringRadii() {
		if to > from {
			slope := (r.basis.At(to).Estimate - r.basis.At(from).Estimate) / (to - from) * r.unit.size
			rates = append(rates, rate{stretch{from, to}, slope, rounded(slope, 3), !supported(r.basis, from) || !supported(r.basis, to)})
			from = to
		}
	}
	return "change " + r.slopeTitle(), rates
}

// ringMap returns nil unless the query is two-dimensional.
func (r *reading) ringMap() *ringMap {
	title, rates := r.rates()
	rates = slices.DeleteFunc(rates, func(x rate) bool { return !finite(x.value) })
	if len(r.e.Center) != 2 || len(rates) == 0 {
		return nil
	}
	// The scale spans the rates that can be trusted, so that a wild guess does not wash them out.
	trusted := slices.DeleteFunc(slices.Clone(rates), func(x rate) bool { return x.guessed || x.value == 0 })
	if len(trusted) == 0 {
		trusted = rates
	}
	peak := slices.MaxFunc(trusted, func(a, b rate) int { return int(math.Copysign(1, math.Abs(a.value)-math.Abs(b.value))) })
	m := &ringMap{Title: title, Low: "0", High: peak.text, Query: r.outline(r.e.Radius), Outline: r.outline(r.extent)}
	colours, floor := risingColours, 0.0
	if !r.additive() || slices.ContainsFunc(rates, func(x rate) bool { return x.value < 0 }) {
		colours, floor = signedColours, -1
		m.Low, m.High = signed(peak.text)
	}
	for _, x := range slices.Backward(rates) {
		level := 0.0
		if peak.value != 0 {
			level = min(max(x.value/math.Abs(peak.value), floor), 1)
		}
		m.Rings = append(m.Rings, ringShape{
			Path: r.outline(x.to) + r.outline(x.from), Colour: blend(colours, (level-floor)/(1-floor)), Guessed: x.guessed,
			Text: r.distances(x.from, "to", x.to) + ": " + title + " " + x.text,
		})
	}
	const swatches, swatchWidth = 24, 10
	for i := range swatches {
		m.Scale = append(m.Scale, mark{X: pixel(40 + swatchWidth*i), Class: blend(colours, float64(i)/(swatches-1))})
	}
	r.drawMapMarks(m)
	return m
}

// signed returns a number's text as a negative and as a positive number.
func signed(text string) (negative, positive string) {
	if text = strings.TrimPrefix(text, "-"); text == "0" {
		return text, text
	}
	return "-" + text, "+" + text
}

// blend returns the colour at a position, from 0 to 1, along a scale.
func blend(colours []string, position float64) string {
	at := position * float64(len(colours)-1)
	i := min(int(at), len(colours)-2)
	var from, to [3]int
	_, _ = fmt.Sscanf(colours[i]+colours[i+1], "#%02x%02x%02x#%02x%02x%02x", &from[0], &from[1], &from[2], &to[0], &to[1], &to[2])
	colour := "#"
	for c := range from {
		colour += fmt.Sprintf("%02x", from[c]+int(math.Round((at-float64(i))*float64(to[c]-from[c]))))
	}
	return colour
}

func (r *reading) drawMapMarks(m *ringMap) {
	for _, radius := range multiples(r.unit.step(r.extent, 3), 0, r.extent) {
		m.Ticks = append(m.Ticks, mark{X: pixel(mapRadius * (radius / r.extent)), Text: rounded(radius/r.unit.size, 6)})
	}
	if n := len(m.Ticks); n > 0 && len(r.unit.many) <= 3 {
		m.Ticks[n-1].Text = r.unit.after(m.Ticks[n-1].Text)
	}
	for _, n := range r.e.Nearby {
		if len(n.Center) != 2 || n.Distance > r.extent {
			continue
		}
		east, north := r.e.offset(n)
		m.Nearby = append(m.Nearby, mark{
			X: pixel(mapRadius * (east / r.extent)), Y: pixel(-mapRadius * (north / r.extent)), Text: r.describeNeighbor(n),
		})
	}
}

// offset places a neighbor's center relative to the query's, in the radius's unit. On a sphere it
// keeps distance and bearing: an azimuthal equidistant projection.
func (e *Explanation) offset(n learner.Neighbor) (east, north float64) {
	east, north = n.Center[0]-e.Center[0], n.Center[1]-e.Center[1]
	switch {
	case e.is(learner.Sphere):
		from, to, turn := e.Center[1]*radiansPerDegree, n.Center[1]*radiansPerDegree, east*radiansPerDegree
		bearing := math.Atan2(math.Sin(turn)*math.Cos(to), math.Cos(from)*math.Sin(to)-math.Sin(from)*math.Cos(to)*math.Cos(turn))
		return n.Distance * math.Sin(bearing), n.Distance * math.Cos(bearing)
	case e.is(learner.Box) && len(e.Aspect) == 2:
		return east / e.Aspect[0], north / e.Aspect[1]
	}
	return east, north
}
