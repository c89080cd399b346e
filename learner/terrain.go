package learner

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/cells"
)

// A Lender lends a model to f, which does not keep it. It need not be the same model each time.
type Lender func(f func(*RowModel) error) error

// A spot is a value at one center.
type spot struct {
	value   float64 // NaN if it is NULL, or not known
	rows    float64 // about how many the value rests on; NaN if that is not known
	covered float64 // the share of the region that answers have covered
}

func unknownSpot() spot { return spot{value: math.NaN(), rows: math.NaN()} }

// wholly is the covered share from which the rest is not worth a second opinion.
const wholly = 0.999

// A terrain is one measure as a function of the center, from its cells and its observations. It
// borrows the model for each look, so that a long search keeps nobody from learning.
type terrain struct {
	mover
	measure template.Measure
	lend    Lender
	cover   cover
	area    []template.Interval // around what is known; nil if nothing is
	celled  bool                // the measure has cells
	few     TooFewError         // says how much was learned, if area is nil
	held    int                 // the model's observations, which each regression scans
}

func newTerrain(moving mover, measure template.Measure, lend Lender) (*terrain, error) {
	t := &terrain{mover: moving, measure: measure, lend: lend}
	return t, lend(func(m *RowModel) error {
		r, err := m.request(t.question)
		if err != nil {
			return err
		}
		own := m.targetsOf([]template.Measure{measure})
		census, _ := takeCensus(r.lens, own)
		t.few, t.held = TooFewError{Have: census[0].all, Need: needed, Far: census[0].all >= needed}, m.held()
		if t.few.Far {
			t.cover = newCover(moving, r.lens, own[0].series)
			t.area = t.cover.extent()
		}
		if m.grouped.has(measure.Text) {
			raster, ok := m.grouped.set.Raster(t.cellsAt(t.question), nil, 1, 1)
			t.area, t.celled = joinBoxes(t.area, raster.Area), ok
		}
		return nil
	})
}

func (t *terrain) cellsAt(q Question) cells.Question {
	return cells.Question{Measure: t.measure, Region: q.Region, VaryWindow: q.VaryWindow, Now: q.Now}
}

// look borrows the model, unless it has gone since the terrain was made.
func (t *terrain) look(f func(*RowModel)) {
	_ = t.lend(func(m *RowModel) error { // What cannot be borrowed is not known.
		f(m)
		return nil
	})
}

// at returns the measure at a center: from the cells, unless observations cover more of the region.
func (t *terrain) at(center []float64, radius float64) spot {
	s, q := unknownSpot(), t.question.Moved(center, radius)
	t.look(func(m *RowModel) {
		if t.celled && m.grouped.set != nil {
			e := m.grouped.set.At(t.cellsAt(q))
			s = t.ofCells(cells.Pixel{Value: e.Value, Rows: e.Rows, Covered: e.Covered})
		}
		if s.covered >= wholly {
			return
		}
		if covered := t.cover.share(center); covered > s.covered && covered >= drawnFrom {
			s = t.regress(m, q, covered)
		}
	})
	return s
}

func (t *terrain) ofCells(p cells.Pixel) spot {
	if p.Covered < wholly {
		p.Covered = 0 // What a survey or a panel has not seen may be where the data ends.
	}
	return spot{value: p.Value, rows: p.Rows, covered: p.Covered}
}

// regress is a quick estimate from the nearest observations.
func (t *terrain) regress(m *RowModel, q Question, covered float64) spot {
	const neighbors = 20 // A map takes hundreds of estimates, and places are estimated again in full.
	r, err := m.request(q)
	if err != nil {
		return unknownSpot()
	}
	ask := m.question(r.lens, []float64{r.lens.Own})
	ask.Size, ask.Quick = neighbors, true
	targets := m.targetsOf([]template.Measure{t.measure})
	if rows, ok := m.rowsBehind(t.measure); ok {
		targets = append(targets, m.targetBy(rows))
	}
	values := []float64{math.NaN(), math.NaN()}
	for k, n := range gather(ask, targets) {
		if estimates := n.Predict(targets[k].series, targets[k].Traits); estimates != nil && !n.Far() {
			values[k] = estimates[0].Value
		}
	}
	if math.IsNaN(values[0]) {
		return unknownSpot()
	}
	if t.measure.Function == countOfRows.Function {
		values[1] = values[0]
	}
	return spot{value: values[0], rows: values[1], covered: covered}
}

// rowsBehind returns an observed count that tells how many rows another measure rests on.
func (m *RowModel) rowsBehind(measure template.Measure) (template.Measure, bool) {
	for _, count := range []template.Measure{template.Aggregate(countOfRows.Function, measure.Argument), countOfRows} {
		if measure.Function != count.Function && m.find(count.Text) >= 0 {
			return count, true
		}
	}
	return template.Measure{}, false
}

// seeds returns centers near which the measure times a sign may be highest: the n peaks that its cells
// have, and those of the most promising answers where there are no cells.
func (t *terrain) seeds(n int, sign float64) (seeds []candidate) {
	const answersPerPlace = 12
	answered := t.cover.promising(answersPerPlace*n, sign, traitsOf(t.measure).Additive)
	t.look(func(m *RowModel) {
		if !t.celled || m.grouped.set == nil {
			return
		}
		for _, place := range m.grouped.set.Places(t.cellsAt(t.question), n, sign < 0) {
			seeds = append(seeds, candidate{center: place.Center, settled: true})
		}
		answered = slices.DeleteFunc(answered, func(center []float64) bool {
			return !m.grouped.set.At(t.cellsAt(t.question.Moved(center, t.radius))).Extrapolated()
		})
	})
	for _, center := range answered {
		seeds = append(seeds, candidate{center: center})
	}
	return seeds
}

// spots returns the measure at every center of a lattice, for a region of some radius.
func (t *terrain) spots(l lattice, radius float64, regressions int) []spot {
	spots := slices.Repeat([]spot{unknownSpot()}, l.len())
	t.look(func(m *RowModel) {
		if t.celled && m.grouped.set != nil {
			raster, _ := m.grouped.set.Raster(t.cellsAt(t.question.Moved(l.origin, radius)), l.area, l.columns, l.rows)
			for i, p := range raster.Pixels {
				spots[i] = t.ofCells(p)
			}
		}
	})
	var observed []int
	for i := range spots {
		if s := &spots[i]; s.covered < wholly {
			if *s = (spot{math.NaN(), math.NaN(), t.cover.share(l.center(i))}); s.covered >= drawnFrom {
				observed = append(observed, i)
			}
		}
	}
	// A regression costs about as much as scanning this many observations.
	const scanned = 4000
	nodes := l.nodes(len(observed), regressions*scanned/(scanned+t.held), func(center []float64) (s spot) {
		t.look(func(m *RowModel) { s = t.regress(m, t.question.Moved(center, radius), 1) })
		return s
	})
	for _, i := range observed {
		s := nodes.at(i)
		spots[i].value, spots[i].rows, spots[i].covered = s.value, s.rows, min(spots[i].covered, s.covered)
	}
	return spots
}
