package cells

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// maxPixels bounds the time of a raster.
const maxPixels = 1 << 16

// Raster is a measure at centers that are spread evenly over a line or a map.
type Raster struct {
	Area          []template.Interval // one interval for a line, and two for a map
	Columns, Rows int                 // a line has one row
	Pixels        []Pixel             // row by row, from the low end of both axes
}

// Pixel is the measure at one center, to within a few percent: enough for a picture.
type Pixel struct {
	Value   float64 // NaN where nothing is known, and where the measure is NULL
	Rows    float64 // as in an Estimate
	Covered float64 // as in an Estimate; 0 where nothing is known
}

// Raster holds the radius and moves the center over an area, or with nil over where the rows are, less
// strays. A third coordinate stays at the region's own. With VaryWindow it holds the place and moves the
// window. It returns false if the set has no rows for the measure, or for more than 65,536 pixels.
func (s *Set) Raster(q Question, area []template.Interval, columns, rows int) (Raster, bool) {
	m, ok := s.moverFor(q)
	if !ok {
		return Raster{}, false
	}
	axes := min(m.dims, 2)
	if axes == 1 {
		rows = 1
	}
	if area == nil {
		area = m.extent.intervals(axes)
	}
	if len(area) != axes || columns < 1 || rows < 1 || columns > maxPixels/rows {
		return Raster{}, false
	}
	r := Raster{Area: area, Columns: columns, Rows: rows, Pixels: make([]Pixel, columns*rows)}
	var at point
	copy(at[:], q.Region.Center)
	for i := range r.Pixels {
		shares := [2]float64{(float64(i%columns) + 0.5) / float64(columns), (float64(i/columns) + 0.5) / float64(rows)}
		for a, side := range area {
			at[a] = side.Low + shares[a]*(side.High-side.Low)
		}
		e := m.estimate(at, true)
		r.Pixels[i] = Pixel{e.Value, e.Rows, e.Covered}
	}
	return r, true
}

// mover estimates one measure over a region of one size, wherever it is put.
type mover struct {
	set      *Set
	question Question
	views    []*view
	rule     rule
	// The region moves on dims axes of the set, from first on. The rest has an entry for each of those.
	first, dims int
	reach       point // how far the region reaches from its center
	extent      box   // where the rows are
}

func (s *Set) moverFor(q Question) (*mover, bool) {
	_, ok := ballOf(q.Region)
	views := s.viewsOf(q.Measure)
	if !ok || !s.fits(q.Region) || len(views) == 0 || views[0].rule == single {
		return nil, false
	}
	q.VaryWindow = q.VaryWindow && q.Region.Window != nil
	q.Region.Ends = slices.Clone(q.Region.Ends)
	m := &mover{set: s, question: q, views: views, rule: views[0].rule, dims: s.dims}
	if q.VaryWindow {
		m.first, m.dims = s.dims, 1
	}
	if !m.findExtent() {
		return nil, false
	}
	r := q.Region
	switch {
	case q.VaryWindow:
		m.reach[0] = min(windowCenter(q)-r.Window.Low, r.Window.High-windowCenter(q))
	case r.Metric == template.Sphere:
		const nearPole = 0.05 // keeps steps in longitude finite
		m.reach[1] = r.Radius / r.PerRadian / degree
		m.reach[0] = m.reach[1] / max(cosLatitude(clamp(m.extent[1].middle(), -90, 90)), nearPole)
	default:
		for a := range m.dims {
			m.reach[a] = halfWidth(r.Shape, r.Radius, a)
		}
		for a, ends := range r.Ends {
			r.Ends[a] = bounded(ends)
		}
	}
	return m, !slices.ContainsFunc(m.reach[:m.dims], func(x float64) bool { return !(x > 0 && finite(x)) })
}

func (m *mover) estimate(at point, sketch bool) Estimate {
	q := m.question
	q.sketch = sketch
	if q.VaryWindow {
		q.Region.Window = &template.Interval{Low: at[0] - m.reach[0], High: at[0] + m.reach[0], Ends: bounded(q.Region.Window.Ends)}
	} else {
		q.Region.Center = at[:m.dims]
	}
	return m.set.At(q)
}

// eachCell visits the cells with a value, but for those outside a window that stays.
func (m *mover) eachCell(visit func(at point, part tally)) {
	held := everything
	if w := m.question.Region.Window; w != nil && !m.question.VaryWindow {
		held[m.set.dims] = spanOf(*w)
	}
	for _, v := range m.views {
		for _, i := range v.layer.overlapping(held) {
			part := v.part(i)
			if part.cells == 0 {
				continue
			}
			var at point
			for a := range m.dims {
				at[a], _ = v.layer.centroid(i, m.first+a)
			}
			visit(at, part)
		}
	}
}

// findExtent finds where the cells are. It goes by cells and not by rows, so that a heap of rows at
// (0, 0) is one stray, and leaves out those far beyond the bulk.
func (m *mover) findExtent() bool {
	const (
		sample = 4000 // cells from each view
		tail   = 50   // the bulk is all but one in this many cells, at each end
	)
	m.extent = everything
	for a := range m.dims {
		var middles []float64
		sides := func(visit func(span), every int) {
			for _, v := range m.views {
				for i := 0; i < v.layer.len(); i += v.layer.len()/every + 1 {
					if side := v.layer.cell(i)[m.first+a]; finite(side.width()) && !math.IsNaN(v.values[i]) {
						visit(side)
					}
				}
			}
		}
		sides(func(side span) { middles = append(middles, side.middle()) }, sample)
		if len(middles) == 0 {
			return false
		}
		slices.Sort(middles)
		bulk := span{middles[len(middles)/tail], middles[len(middles)-1-len(middles)/tail]}
		margin := bulk.width() + m.views[0].layer.usual[m.first+a]
		near := span{bulk.lo - margin, bulk.hi + margin}
		m.extent[a] = span{bulk.lo, above(bulk.hi)}
		sides(func(side span) {
			if side.lo >= near.lo && side.hi <= near.hi {
				m.extent[a] = m.extent[a].join(side)
			}
		}, math.MaxInt)
	}
	return true
}
