package learner

import (
	"errors"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/cells"
)

// FewestRows is the fewest rows whose average, spread or share counts as a peak.
const FewestRows = cells.FewestRows

// The share of a region that answers must have covered: for a picture to show it, and for it to be a place.
const (
	drawnFrom  = 0.5
	placedFrom = 0.9
)

// Landscape is a select item as a function of the center, with the radius held. It draws on cells and on
// observations, but only where they cover the region. It is not safe for concurrent use.
type Landscape struct {
	mover
	formula  template.Formula // over terrains
	terrains []*terrain
	weighed  []bool // per terrain: the item is a mean over its rows, so that a handful of them make no peak
	area     []template.Interval
}

// NewLandscape returns the landscape of a formula over a question's measures, each of which has a lender
// for its model. If too little is known of one that it uses, the error is a *TooFewError.
func NewLandscape(f template.Formula, q Question, lenders []Lender) (*Landscape, error) {
	moving, err := newMover(q)
	if err != nil {
		return nil, err
	}
	l := &Landscape{mover: moving}
	if l.formula, err = l.add(f, false, lenders); err != nil {
		return nil, err
	}
	if len(l.terrains) == 0 {
		return nil, &TooFewError{Need: needed}
	}
	for _, t := range l.terrains {
		l.area = joinBoxes(l.area, t.area)
	}
	l.area = l.area[:min(len(l.area), 2)]
	return l, nil
}

// add makes a terrain for each measure that a formula uses, and returns the formula over those.
func (l *Landscape) add(f template.Formula, divisor bool, lenders []Lender) (_ template.Formula, err error) {
	if arity, known := arities[f.Operator]; !known || len(f.Args) != arity {
		return f, &TooFewError{Need: needed}
	}
	if f.Operator == template.Measured {
		return l.addMeasure(l.question.Measures[f.Measure], divisor, lenders[f.Measure])
	}
	f.Args = slices.Clone(f.Args)
	for i := 0; i < len(f.Args) && err == nil; i++ {
		f.Args[i], err = l.add(f.Args[i], divisor || f.Operator == template.Divide && i == 1, lenders)
	}
	return f, err
}

// addMeasure takes a measure as it was learned, or else as it follows from its relatives.
func (l *Landscape) addMeasure(measure template.Measure, divisor bool, lend Lender) (template.Formula, error) {
	own, err := newTerrain(l.mover, measure, lend)
	if err != nil {
		return template.Formula{}, err
	}
	if r, ok := recipeFor(measure); ok && !own.celled {
		for _, r := range []recipe{r, r.assuming()} {
			relative, err := newTerrain(l.mover, r.relative, lend)
			count, countErr := newTerrain(l.mover, r.count, lend)
			if errors.Join(err, countErr) == nil && (relative.celled && count.celled || own.area == nil && relative.area != nil && count.area != nil) {
				weighed := divisor || r.operator() == template.Divide
				return template.Formula{Operator: r.operator(), Args: []template.Formula{l.use(relative, false), l.use(count, weighed)}}, nil
			}
		}
	}
	if own.area == nil {
		return template.Formula{}, &own.few
	}
	isMean := measure.Kind == template.Avg || measure.Kind == template.Other
	return l.use(own, divisor || isMean), nil
}

func (l *Landscape) use(t *terrain, weighed bool) template.Formula {
	l.terrains, l.weighed = append(l.terrains, t), append(l.weighed, weighed)
	return template.Formula{Operator: template.Measured, Measure: len(l.terrains) - 1}
}

// A reading is the item at one center.
type reading struct {
	value, covered float64
	sparse         bool // it is NULL, or a mean of too few rows
	empty          bool // the region has no rows
	unweighed      bool // it is a mean of an unknown number of rows
}

// read computes the item from a spot of each terrain.
func (l *Landscape) read(of func(terrain int) spot) reading {
	r := reading{covered: 1, empty: true}
	r.value = evaluate(l.formula, func(i int) quantity {
		s := of(i)
		r.covered, r.empty = min(r.covered, s.covered), r.empty && (s.rows < 0.5 || s.value == 0 && math.IsNaN(s.rows))
		if l.weighed[i] {
			r.sparse, r.unweighed = r.sparse || s.rows < FewestRows, r.unweighed || math.IsNaN(s.rows)
		}
		return quantity{value: s.value, low: s.value, high: s.value}
	}).value
	r.sparse = r.sparse || math.IsNaN(r.value) || math.IsInf(r.value, 0)
	return r
}

func (l *Landscape) at(center []float64, radius float64) reading {
	return l.read(func(i int) spot { return l.terrains[i].at(center, radius) })
}

// Raster is a select item at centers that are spread evenly over a line or a map, to within a few percent
// where cells are behind it, and roughly where observations are.
type Raster struct {
	Area          []template.Interval // one for a line, and two for a map
	Columns, Rows int                 // a line has one row
	// Values is the item at the middle of each pixel, row by row from the low end of both axes. It is NaN
	// where nothing is known, and where Sparse says that there are no rows, or too few to average.
	Values []float64
	Sparse []bool
}

// Raster draws the area where anything is known, for a region of some radius. A map has as many rows as
// columns, and a third coordinate stays at the question's own.
func (l *Landscape) Raster(radius float64, columns int) Raster {
	grid := l.lattice(columns)
	r := Raster{Area: l.area, Columns: grid.columns, Rows: grid.rows, Values: make([]float64, grid.len()), Sparse: make([]bool, grid.len())}
	for i, pixel := range l.readAll(grid, radius) {
		known := pixel.covered >= drawnFrom
		if r.Values[i], r.Sparse[i] = pixel.value, known && pixel.sparse; !known || pixel.sparse {
			r.Values[i] = math.NaN()
		}
	}
	return r
}

func (l *Landscape) lattice(columns int) lattice {
	grid := lattice{area: l.area, columns: columns, rows: 1, origin: l.question.Center()}
	if len(l.area) > 1 {
		grid.rows = columns
	}
	return grid
}

func (l *Landscape) readAll(grid lattice, radius float64) []reading {
	const pixelsPerRegression, fewestRegressions = 12, 120 // A regression takes as long as some twenty pixels of cells.
	spots := make([][]spot, len(l.terrains))
	for k, t := range l.terrains {
		spots[k] = t.spots(grid, radius, max(grid.len()/pixelsPerRegression, fewestRegressions))
	}
	readings := make([]reading, grid.len())
	for i := range readings {
		readings[i] = l.read(func(k int) spot { return spots[k][i] })
	}
	return readings
}
