package main

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// panel is one chart of a plot.
type panel struct {
	title, x, y string
	logX, logY  bool
	lines       []line
}

type line struct {
	name   string
	points plotter.XYs
}

// add extends the named line, unless the point has no place on the axes.
func (p *panel) add(name string, x, y float64) {
	i := slices.IndexFunc(p.lines, func(l line) bool { return l.name == name })
	if i < 0 {
		i, p.lines = len(p.lines), append(p.lines, line{name: name})
	}
	if !math.IsNaN(x+y) && !math.IsInf(x+y, 0) && (x > 0 || !p.logX) && (y > 0 || !p.logY) {
		p.lines[i].points = append(p.lines[i].points, plotter.XY{X: x, Y: y})
	}
}

// palette is Okabe and Ito's, which color-blind readers can tell apart.
var palette = []color.RGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}}

func plotFormat(path string) string {
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
}

// checkPlotPath refuses before the long run what would fail after it.
func checkPlotPath(path string) error {
	if path == "" {
		return nil
	}
	if !slices.Contains([]string{"svg", "png", "pdf"}, plotFormat(path)) {
		return fmt.Errorf("--plot %s: the name must end in .svg, .png or .pdf", path)
	}
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("--plot %s: there is no directory %s", path, filepath.Dir(path))
	}
	return nil
}

func savePlot(path string, rows [][]panel) error {
	const width, height, gap = 9 * vg.Centimeter, 7 * vg.Centimeter, 4 * vg.Millimeter
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	plots := make([][]*plot.Plot, len(rows))
	for i, row := range rows {
		for _, p := range row {
			chart, err := p.chart()
			if err != nil {
				return err
			}
			plots[i] = append(plots[i], chart)
		}
	}
	tiles := draw.Tiles{Rows: len(rows), Cols: len(rows[0]), PadX: gap, PadY: gap, PadTop: gap, PadBottom: gap, PadLeft: gap, PadRight: gap}
	canvas, err := draw.NewFormattedCanvas(width*vg.Length(tiles.Cols), height*vg.Length(tiles.Rows), plotFormat(path))
	if err != nil {
		return err
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	for i, row := range plot.Align(plots, tiles, page) {
		for j, tile := range row {
			plots[i][j].Draw(tile)
		}
	}
	var file bytes.Buffer
	if _, err := canvas.WriteTo(&file); err != nil {
		return err
	}
	return os.WriteFile(path, file.Bytes(), 0o644)
}

func (p *panel) chart() (*plot.Plot, error) {
	chart := plot.New()
	chart.Title.Text, chart.X.Label.Text, chart.Y.Label.Text = p.title, p.x, p.y
	chart.X.Label.TextStyle.Font.Size, chart.Y.Label.TextStyle.Font.Size, chart.Legend.TextStyle.Font.Size = 10, 10, 8
	chart.Legend.Left, chart.Legend.Top = p.logY, !p.logY
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 225}, color.Gray{Y: 225}
	chart.Add(grid)
	for i, l := range p.lines {
		if len(l.points) == 0 {
			continue
		}
		stroke, marks, err := plotter.NewLinePoints(l.points)
		if err != nil {
			return nil, err
		}
		stroke.Color, stroke.Width = palette[i%len(palette)], 1.2
		marks.Color, marks.Shape = stroke.Color, plotutil.Shape(i)
		chart.Add(stroke, marks)
		chart.Legend.Add(l.name, stroke, marks)
	}
	fitAxis(&chart.X, p.logX, 0.03)
	fitAxis(&chart.Y, p.logY, 0.1*float64(len(p.lines))) // for the legend
	return chart, nil
}

// fitAxis sets an axis's scale, and leaves a share of its length free: below the data on a
// logarithmic axis, and above it on one that starts at zero.
func fitAxis(axis *plot.Axis, log bool, free float64) {
	if axis.Min > axis.Max { // It has no data.
		axis.Min, axis.Max = 1, 1
	}
	if !log {
		axis.Min, axis.Max = 0, (1+free)*axis.Max
		return
	}
	axis.Min, axis.Max = axis.Min/1.1/math.Pow(axis.Max/axis.Min, free), 1.15*axis.Max
	axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
}

// logTicks labels the powers of ten, and their doubles and halves where there is room.
func logTicks(low, high float64) (ticks []plot.Tick) {
	for exponent := math.Floor(math.Log10(low)); exponent <= math.Log10(high); exponent++ {
		for _, digit := range []float64{1, 2, 5} {
			tick := plot.Tick{Value: digit * math.Pow(10, exponent)}
			if digit == 1 || high < 100*low {
				tick.Label = strconv.FormatFloat(tick.Value, 'g', 6, 64)
			}
			if tick.Value >= low && tick.Value <= high {
				ticks = append(ticks, tick)
			}
		}
	}
	return ticks
}
