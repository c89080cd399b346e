package explain

import (
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/learner"
)

// This file gives the page what it needs to redraw the curve as the center moves.

// explorer is the small chart beside a map on the page. Its axes stay as they are, so that centers can be compared.
type explorer struct {
	Axes    *chart
	Own     string // the SVG path of the query's own curve
	Choices []int  // the numbers of the places that have a curve of their own
	Free    bool   // the center can go anywhere on the map
}

// placesData is what places.js needs.
type placesData struct {
	Curve  sliderData  `json:"curve"` // the scales and the precision, without segments
	Radius number      `json:"radius"`
	Spots  []spotData  `json:"spots"` // the places, and last the query's own center
	Map    [4]number   `json:"map"`   // the plot: x, y, width, height
	Layers *layersData `json:"layers"`
}

// spotData is a center whose curve is known in full.
type spotData struct {
	Name     string        `json:"name"`
	Number   int           `json:"number"` // 0 for the query's own center
	At       *[2]number    `json:"at"`     // shares of the way along the map's axes; null if it is off the map
	Segments []jsonSegment `json:"segments"`
}

// layersData is coarse curves, one for each pixel of a grid over the map.
type layersData struct {
	Radii   []number   `json:"radii"`
	Reaches []string   `json:"reaches"` // each radius in words
	Values  [][]number `json:"values"`  // by radius and then by pixel; null where there is none
	// Columns and Rows hold each one's position in words. A pixel's is those of its row and column, in Pattern.
	Columns []string `json:"columns"`
	Rows    []string `json:"rows"`
	Pattern string   `json:"pattern"`
}

func (a *atlas) interact(s *section) (err error) {
	if s.Map == nil {
		return nil
	}
	layers := a.layers()
	data := placesData{Radius: number(a.e.Radius), Spots: a.spots(), Layers: a.layersData(layers)}
	values := a.curveValues(layers)
	if len(values) == 0 {
		return nil
	}
	const radiusTicks, right = 4, ringMapWidth - 16
	c := a.r.valueAxis(slices.Min(values), slices.Max(values), right)
	a.r.drawRadiusAxis(c, radiusTicks)
	c.XTitle, c.XMiddle, c.Query.Text = a.radiusTitle(), (c.Plot.X+right)/2, ""
	own := *c
	a.r.drawCurve(&own, a.r.Curve)
	s.Explorer = &explorer{Axes: c, Own: own.Line + own.GuessedLine, Free: data.Layers != nil}
	for _, spot := range data.Spots {
		s.Explorer.Choices = append(s.Explorer.Choices, spot.Number)
	}
	plot := s.Map.Plot
	data.Curve, data.Map = a.r.sliderData(c), [4]number{number(plot.X), number(plot.Y), number(plot.Width), number(plot.Height)}
	data.Curve.Segments, data.Curve.Window = nil, nil
	s.Script = "places.js"
	s.Data, err = asJSON(data)
	return err
}

// layers are those of the search that fit the map, each other and the chart.
func (a *atlas) layers() (layers []Raster) {
	for _, l := range a.r.Search.Layers {
		alike := len(layers) == 0 || l.Columns == layers[0].Columns && l.Rows == layers[0].Rows
		if l.fits(a.e) && alike && slices.Equal(l.Area, a.raster.Area) && l.Radius <= a.extent*(1+tolerance) {
			layers = append(layers, l)
		}
	}
	return layers
}

// curveValues are all that the chart may have to show.
func (a *atlas) curveValues(layers []Raster) []float64 {
	points := corners(a.r.Curve)
	for _, p := range a.places {
		points = append(points, corners(p.Curve)...)
	}
	var values []float64
	for _, p := range points {
		values = append(values, p.Estimate)
	}
	for _, l := range layers {
		values = append(values, l.Values...)
	}
	return slices.DeleteFunc(values, func(x float64) bool { return !finite(x) })
}

func (a *atlas) spots() []spotData {
	spots := []spotData{}
	add := func(rank int, center []float64, curve learner.Curve) {
		if len(curve.Segments) == 0 {
			return
		}
		spot := spotData{Name: a.locate(center), Number: rank, Segments: jsonSegments(curve)}
		if x, y, ok := a.onRaster(center); ok {
			spot.At = &[2]number{number(x), number(y)}
		}
		spots = append(spots, spot)
	}
	for i, p := range a.places[:min(len(a.places), mostEntries)] {
		add(i+1, p.Center, p.Curve)
	}
	add(0, a.e.Center, a.r.Curve)
	return spots
}

func (a *atlas) layersData(layers []Raster) *layersData {
	if len(layers) == 0 {
		return nil
	}
	data := &layersData{}
	for _, l := range layers {
		values := make([]number, len(l.Values))
		for i, value := range l.Values {
			values[i] = number(a.shortened(value))
		}
		data.Radii, data.Reaches, data.Values = append(data.Radii, number(l.Radius)), append(data.Reaches, a.reach(l.Radius)), append(data.Values, values)
	}
	data.Columns, data.Rows = a.pixelNames(0, layers[0].Columns), []string{""}
	data.Pattern = "{x}"
	if !a.e.isWindow() {
		data.Rows, data.Pattern = a.pixelNames(1, layers[0].Rows), strings.TrimSpace(a.axisName(0)+" {x}, "+a.axisName(1)+" {y}")
	}
	if a.e.onSphere() && !a.inSky() {
		data.Pattern = "lat {y}, lon {x}"
	}
	return data
}

// shortened drops the digits of a layer's value that say nothing, which keeps the page small.
func (a *atlas) shortened(value float64) float64 {
	digits := 3 // A layer is good to a few percent.
	if !a.levels.amounts {
		digits = digitsFor(value, a.levels.high-a.levels.low, digits)
	} else if a.r.Kind == learner.Count {
		value = math.Round(value)
	}
	return significant(value, digits)
}

// pixelNames write the middle of each of n pixels along an axis.
func (a *atlas) pixelNames(axis, n int) []string {
	names := make([]string, n)
	w := a.raster.Area[axis]
	for i := range names {
		middle := w.at((float64(i) + 0.5) / float64(n))
		switch {
		case a.e.isWindow():
			names[i] = a.locate([]float64{middle})
		case a.e.onSphere() && axis == 0 && !a.inSky():
			middle = math.Remainder(middle, fullTurn)
			fallthrough
		default:
			names[i] = coordinate(middle, decimalsFor((w.To-w.From)/float64(n), 2))
		}
	}
	return names
}
