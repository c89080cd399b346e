package cells

import (
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// renewal is how often a result that says nothing new is passed on whole all the same, so that those who
// learn only its news do not let its cells expire, and those who have missed some catch up.
const renewal = 15 * time.Minute

// Novel reduces a result to the part that the set does not have yet, and returns false if there is none.
// That part is a true result by itself, of the same measures, and shares the slices of the whole. Call
// Novel before Add, give Add the whole, and write the part to a journal.
func (s *Set) Novel(measures []template.Measure, cells template.Cells, at time.Time) (template.Cells, bool) {
	fresh, err := s.layerOf(measures, cells, at.UnixNano())
	if fresh == nil || fresh.survey {
		return cells, fresh != nil || err != nil
	}
	var known []*layer
	for _, l := range s.layers {
		if !l.survey && l.hasMeasuresOf(fresh) && l.hull.overlaps(fresh.hull) {
			known = append(known, l)
		}
	}
	if len(known) == 0 || time.Unix(0, known[len(known)-1].newest()).Before(at.Truncate(renewal)) {
		return cells, true
	}
	news := s.newsIn(fresh, known)
	if len(news) == 0 {
		return template.Cells{}, false
	}
	part := fresh.grownToCells(hullOf(news)).meet(fresh.hull)
	reduced := template.Cells{}
	if cells.Covered != nil {
		reduced.Covered = part.intervals(s.axes)
	}
	for _, cell := range cells.List {
		if part.overlaps(boxOf(cell.Box)) {
			reduced.List = append(reduced.List, cell)
		}
	}
	return reduced, cells.Covered != nil || len(reduced.List) > 0
}

// newsIn returns the boxes in which a fresh layer says what known ones do not.
func (s *Set) newsIn(fresh *layer, known []*layer) []box {
	var news, current []box
	for _, l := range known {
		for _, p := range l.patches {
			if !p.changed {
				current = append(current, p.box)
			}
		}
		news = append(news, s.changes(l, fresh)...)
	}
	news = subtract(news, fresh.hull, current)
	if s.clock >= 0 {
		// That no rows have come since the last answer is news too.
		since := fresh.hull
		since[s.clock] = since[s.clock].meet(span{float64(known[len(known)-1].newest()) / 1e9, float64(fresh.newest()) / 1e9})
		if !since.isEmpty() {
			news = append(news, since)
		}
	}
	for i := range fresh.len() {
		if !fresh.isVoid(i) && !slices.ContainsFunc(known, func(l *layer) bool { return l.has(fresh, i) }) {
			news = append(news, fresh.box(i))
		}
	}
	return news
}

// has reports whether a layer has a cell of another with the same values, or the bucket that it was cut from.
func (l *layer) has(other *layer, i int) bool {
	b := other.box(i)
	cells := l.overlapping(b)
	if len(cells) != 1 || l.isVoid(cells[0]) {
		return false
	}
	if bucket := l.box(cells[0]); bucket != b {
		return other.isCutOf(i, bucket)
	}
	for k, m := range other.measures {
		x, y := other.columns[k].values[i], l.columns[l.find(m.Text)].values[cells[0]]
		if x != y && !math.IsNaN(x) && !(math.Abs(x-y) <= 1e3*ulps*math.Abs(x)) {
			return false
		}
	}
	return true
}

// grownToCells grows a box until it cuts none of the layer's cells.
func (l *layer) grownToCells(b box) box {
	for {
		grown := b
		for _, i := range l.overlapping(b) {
			grown = grown.join(l.box(i))
		}
		if grown == b {
			return b
		}
		b = grown
	}
}
