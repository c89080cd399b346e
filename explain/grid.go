package explain

import (
	"math"
	"slices"
	"strings"
)

// grid is a table for people, as the text and the page show it.
type grid struct {
	Columns []column
	Guessed []bool    // per row: it is extrapolated
	Note    string    // what Guessed means
	Bars    []float64 // per row, from 0 to 1; nil if the grid has no bars
	Footer  string    // a sentence under the table, or empty
}

type column struct {
	Title string
	Cells []string
	Left  bool // aligned left
	spare int  // where room is short, columns are left out in order of this, highest first; 0 stays
	names bool // where room is still short, its cells are clipped
}

// The columns that text can do without, from the last to be left out to the first.
const (
	spareDensity = iota + 1
	spareInterval
	spareWindow
	spareProof
)

// grids returns the aggregate's tables: its values at the radii asked for, and its rings.
func (r *reading) grids() []grid {
	_, extent := span(r.basis)
	switch {
	case len(r.rings) > 0 && (r.measured || len(r.e.Radii) == 0):
		return []grid{r.ringGrid()}
	case len(r.rings) > 0:
		return []grid{r.pointGrid(ascending(r.e.Radii)), r.ringGrid()}
	case len(r.e.Radii) > 0 && (extent > 0 || r.analyzed()):
		return []grid{r.pointGrid(ascending(r.e.Radii))}
	case extent > 0:
		return []grid{r.pointGrid(r.roundRadii(extent))}
	}
	return nil
}

func cells(radii []float64, cell func(float64) string) []string {
	texts := make([]string, len(radii))
	for i, radius := range radii {
		texts[i] = cell(radius)
	}
	return texts
}

// radiusCells writes ascending radii with enough decimals to tell them apart.
func (s *style) radiusCells(radii []float64) []string {
	decimals := decimalsFor(s.extent/s.unit.size, 3)
	shown := make([]float64, len(radii))
	for i, radius := range radii {
		shown[i] = radius / s.unit.size
		gap := shown[i]
		if i > 0 {
			gap -= shown[i-1]
		}
		decimals = max(decimals, decimalsFor(gap, 2))
	}
	return aligned(shown, decimals)
}

// valueColumns give the aggregate at some radii. Beside rings it is titled a total, so that it is not
// taken for the ring's own part.
func (r *reading) valueColumns(radii []float64, actual, besideRings bool) []column {
	actualTitle, estimateTitle := "actual", "estimate"
	switch {
	case besideRings && actual:
		actualTitle = "actual total"
	case besideRings && r.e.isWindow():
		estimateTitle = "total"
	case besideRings:
		estimateTitle = "running total"
	}
	var columns []column
	if r.e.isWindow() {
		columns = append(columns, column{Title: "window", Cells: cells(radii, r.window), Left: true, spare: spareWindow})
	}
	if actual {
		columns = append(columns, column{Title: actualTitle, Cells: cells(radii, func(radius float64) string {
			value, _ := r.actualAt(radius)
			return r.actual(value)
		})})
		if !r.predicted() {
			return columns
		}
	}
	return append(columns,
		column{Title: estimateTitle, Cells: cells(radii, func(x float64) string { return r.value(r.Curve.At(x).Estimate) })},
		column{Title: "90% interval", Cells: cells(radii, r.ownInterval), spare: spareInterval})
}

func (r *reading) pointGrid(radii []float64) grid {
	g := grid{Note: r.guessNote(), Columns: []column{{Title: r.radiusTitle(), Cells: r.radiusCells(radii)}}}
	g.Columns = append(g.Columns, r.valueColumns(radii, r.analyzed(), false)...)
	if proved := cells(radii, r.provedRange); len(r.e.Radii) > 0 && strings.Join(proved, "") != "" {
		g.Columns = append(g.Columns, column{Title: "proved", Cells: proved, spare: spareProof})
	}
	for _, radius := range radii {
		g.Guessed = append(g.Guessed, r.guessedAt(radius))
	}
	return g
}

func (r *reading) guessNote() string {
	if r.analyzed() {
		return "estimate extrapolated"
	}
	return "extrapolated"
}

// guessedAt reports whether a row's estimate is extrapolated.
func (r *reading) guessedAt(radius float64) bool { return r.predicted() && !supported(r.Curve, radius) }

func (r *reading) ringGrid() grid {
	g := grid{Note: r.guessNote()}
	var shares []string
	radii := []float64{0}
	peak := peakLogDensity(r.rings)
	for _, ring := range r.rings {
		radii = append(radii, ring.to)
		share := percent(ring.share)
		if ring.from >= r.whole && ring.share >= smallestShare && share != "-" { // It adds to the query's own answer.
			share = "+" + share
		}
		shares = append(shares, share)
		g.Guessed = append(g.Guessed, r.guessedAt(ring.to) || ring.extrapolated)
		bar := math.Exp(ring.logDensity() - peak)
		if r.e.dimensions() > mostDenseDimensions {
			bar = ring.share
		}
		if ring.value <= 0 || !finite(bar) {
			bar = 0
		}
		g.Bars = append(g.Bars, min(max(bar, 0), 1))
	}
	edges := r.radiusCells(radii)
	width := len(slices.MaxFunc(edges, func(a, b string) int { return len(a) - len(b) }))
	spans := make([]string, len(r.rings))
	for i := range spans {
		spans[i] = edges[i] + " - " + strings.Repeat(" ", width-len(edges[i+1])) + edges[i+1]
	}
	if r.e.hasOneEnd() && r.rings[0].to == r.start() {
		spans[0] = edges[1] // It has no inner edge.
	}
	parts := []column{{Title: "share", Cells: shares}, {Title: r.densityTitle(), Cells: r.densities(r.rings), spare: spareDensity}}
	if r.e.dimensions() > mostDenseDimensions { // The bars picture the last column.
		slices.Reverse(parts)
	}
	g.Columns = slices.Concat([]column{{Title: r.radiusTitle(), Cells: spans}}, r.valueColumns(radii[1:], r.measured, true), parts)
	return g
}
