package explain

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// placeMap is the picture of a raster with its places: a heat map, or a line over one axis.
type placeMap struct {
	Plot           box
	Stretch        string // the SVG transform from the raster's own coordinates to the plot
	XMiddle        pixel  // of the plot, from its own corner
	XTicks, YTicks []mark
	XTitle, YTitle string
	Labels         [2]pixel // how far down the ticks' labels stand, and the scale or the legend under them

	Patches         []patch // a heat map's pixels, by colour
	Area, Line      string  // a line's SVG paths
	Unknown, Sparse string  // SVG paths, on the plot
	Places          []placeMark
	Query           *mark

	Scale, ScaleTicks []mark // colours, in Class, and their values
	Legend            []mark
}

// patch is the pixels of one colour, as an SVG path in the raster's own coordinates.
type patch struct{ Colour, Path string }

// placeMark is a place's number and the outline of its region, on the plot.
type placeMark struct {
	mark
	Number  int
	Outline string
}

// The layout of a map, in pixels.
const (
	mapLeft, mapHeight = 76, 500
	underMap           = 112 // for the axis, the scale and the legend
)

// placeColour is that of the places in a ranking.
const placeColour = "#0f7fc4"

func (a *atlas) figure() figure {
	const narrowest = 440 // has room for the scale
	f := figure{Width: chartWidth}
	if len(a.places) > 0 {
		f.Height, f.Ranking = figureHeight, a.ranking()
	}
	switch {
	case a.raster == nil:
	case a.e.isWindow():
		f.Height, f.Map = figureHeight, a.timeline()
	default:
		f.Map = a.heatMap()
		f.Height = max(f.Map.Plot.Y+f.Map.Plot.Height+underMap, figureHeight)
		if a.sliceNote() == "" {
			f.Width = max(f.Map.Plot.X+f.Map.Plot.Width+chartWidth-plotRight, narrowest)
		}
	}
	return f
}

func (a *atlas) ranking() *ranking {
	var entries []entry
	for i, p := range a.places[:min(len(a.places), mostEntries)] {
		entries = append(entries, entry{strconv.Itoa(i + 1), a.briefly(p.Center), placeColour, a.r.value(p.Estimate), p.point(a.e.Radius)})
	}
	note := ""
	if more := len(a.places) - len(entries); more > 0 {
		note = fmt.Sprintf("and %d more", more)
	}
	most, _ := a.superlative()
	return a.r.rank("the "+most+" "+a.noun()+"s, with 90% intervals", entries, note)
}

// briefly is locate, for where a window has no room for both of its times.
func (a *atlas) briefly(center []float64) string {
	const room = 28
	where := a.locate(center)
	if start, _, ok := strings.Cut(where, " to "); ok && len(where) > room {
		return "from " + start
	}
	return where
}

// newMap lays out a plot, and marks what all maps have.
func (a *atlas) newMap(plot box) *placeMap {
	const tickWidth = 64
	bottom := plot.Y + plot.Height
	across, down := plot.Width/pixel(a.raster.Columns), plot.Height/pixel(a.raster.Rows)
	m := &placeMap{
		Plot: plot, Stretch: fmt.Sprintf("scale(%.4f %.4f)", across, down), XMiddle: plot.Width / 2, Labels: [2]pixel{bottom + 19, bottom + 66},
	}
	for _, t := range a.ticks(0, max(int(plot.Width/tickWidth), 2)) {
		m.XTicks = append(m.XTicks, mark{X: plot.X + plot.Width*pixel(t.share), Text: t.label})
	}
	m.Unknown, m.Sparse = a.raster.path(a.raster.unknown, across, down), a.raster.path(a.raster.sparse, across, down)
	if x, y, ok := a.onRaster(a.e.Center); ok {
		m.Query = new(m.at(x, y))
	}
	for i, p := range slices.Backward(a.places) { // The best is drawn last, and so on top.
		if x, y, ok := a.onRaster(p.Center); ok {
			place := placeMark{mark: m.at(x, y), Number: i + 1, Outline: a.outlineOn(m, p.Center)}
			place.Text = strings.Join(a.describe(p), ", ")
			m.Places = append(m.Places, place)
		}
	}
	return m
}

// at is the point of the plot at some shares of the way along its axes, from the plot's own corner.
func (m *placeMap) at(x, y float64) mark {
	return mark{X: m.Plot.Width * pixel(x), Y: m.Plot.Height * pixel(1-y)}
}

// path covers the pixels that pass a test, with one rectangle for each run of them in a row.
func (r *Raster) path(passes func(i int) bool, across, down pixel) string {
	var path strings.Builder
	for row := range r.Rows {
		var to int
		for from := 0; from < r.Columns; from = to + 1 {
			for to = from; to < r.Columns && passes(row*r.Columns+to); to++ {
				continue
			}
			if to > from {
				left, top := across*pixel(from), down*pixel(r.Rows-1-row)
				fmt.Fprintf(&path, "M%v,%vH%vV%vH%vz", left, top, across*pixel(to), top+down, left)
			}
		}
	}
	return path.String()
}

func (a *atlas) heatMap() *placeMap {
	const tickHeight, shades = 60, 32
	width := min(plotRight-mapLeft, mapHeight*pixel(a.proportions()))
	m := a.newMap(box{mapLeft, plotTop, width, width / pixel(a.proportions())})
	m.XTitle, m.YTitle = a.axisName(0), strings.TrimSpace(a.axisName(1)+"   "+a.sliceNote())
	for _, t := range a.ticks(1, max(int(m.Plot.Height/tickHeight), 2)) {
		m.YTicks = append(m.YTicks, mark{Y: plotTop + m.at(0, t.share).Y, Text: t.label})
	}
	shadeOf := make([]int, len(a.raster.Values))
	for i, value := range a.raster.Values {
		if shadeOf[i] = -1; finite(value) {
			shadeOf[i] = cellAt(a.levels.of(value), shades)
		}
	}
	const swatchWidth = 10
	for shade := range shades {
		colour := blend(risingColours, float64(shade)/(shades-1))
		if path := a.raster.path(func(i int) bool { return shadeOf[i] == shade }, 1, 1); path != "" {
			m.Patches = append(m.Patches, patch{colour, path})
		}
		m.Scale = append(m.Scale, mark{X: pixel(mapLeft + swatchWidth*shade), Class: colour})
	}
	for _, level := range []float64{0, 0.5, 1} {
		m.ScaleTicks = append(m.ScaleTicks, mark{X: mapLeft + swatchWidth*shades*pixel(level), Text: a.r.value(a.levels.value(level))})
	}
	a.drawMapLegend(m, mapLeft, m.Labels[1]+34)
	return m
}

func (a *atlas) drawMapLegend(m *placeMap, x, y pixel) {
	add := func(shown bool, class, text string) {
		if shown {
			m.Legend = append(m.Legend, mark{X: x, Y: y, Class: class, Text: text})
			x += pixel(40 + letterWidth*len(text))
		}
	}
	add(m.Query != nil, "query", "this query")
	add(m.Unknown != "", "unknown", "not known")
	add(m.Sparse != "", "sparse", a.sparseName())
}

func (a *atlas) timeline() *placeMap {
	c := a.r.valueAxis(a.levels.low, a.levels.high, plotRight)
	m := a.newMap(c.Plot)
	m.XTitle, m.YTitle, m.YTicks = a.lineTitle(), c.YTitle, c.YTicks
	values, across := a.raster.Values, c.Plot.Width/pixel(a.raster.Columns)
	y := func(value float64) pixel { return c.y(value) - plotTop }
	var to int
	for from := 0; from < len(values); from = to + 1 {
		var points []string
		for to = from; to < len(values) && finite(values[to]); to++ {
			points = append(points, fmt.Sprintf("%v,%v", across*(pixel(to)+0.5), y(values[to])))
		}
		if to == from {
			continue
		}
		line := fmt.Sprintf("M%v,%v %s %v,%v", across*pixel(from), y(values[from]), strings.Join(points, " "), across*pixel(to), y(values[to-1]))
		m.Line += line
		if a.levels.amounts {
			m.Area += fmt.Sprintf("%sV%vH%vz", line, y(0), across*pixel(from))
		}
	}
	for i := range m.Places {
		m.Places[i].Y = y(a.places[m.Places[i].Number-1].Estimate)
	}
	a.drawMapLegend(m, c.Plot.X, m.Labels[1])
	return m
}
