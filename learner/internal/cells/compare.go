package cells

import (
	"cmp"
	"math"
	"slices"
)

// comparison is what came of checking the cells of one layer against another.
type comparison struct {
	differing    []box
	loose, cells int // how many could be checked only against bounds, and how many there were
}

// changes returns boxes in which two layers cannot both be true.
func (s *Set) changes(old, fresh *layer) []box {
	var changes []box
	for k, m := range old.measures {
		j := fresh.find(m.Text)
		if j < 0 {
			continue
		}
		v, w := old.views[k], fresh.views[j]
		forth, back := compare(w, v), compare(v, w)
		changes = slices.Concat(changes, forth.differing, back.differing)
		// Cells of different phases bound each other loosely, but their totals do so tightly.
		if 2*forth.loose > forth.cells && 2*back.loose > back.cells && s.totalsDiffer(v, w) {
			return []box{old.hull.meet(fresh.hull)}
		}
	}
	return changes
}

func (s *Set) totalsDiffer(old, fresh *view) bool {
	for _, b := range old.layer.area {
		for _, c := range fresh.layer.area {
			past := s.settled(old.layer, b.meet(c))
			if !past.isEmpty() && contradict(old.probe(past), fresh.probe(past), old.rule) {
				return true
			}
		}
	}
	return false
}

// compare checks each cell of one view against what another proves of it.
func compare(cells, other *view) comparison {
	var c comparison
	for _, i := range cells.layer.overlapping(other.layer.hull) {
		if math.IsNaN(cells.values[i]) {
			continue
		}
		b, own := cells.layer.box(i), unknown()
		own.setKnown(cells.values[i], cells.slackAt(i))
		own.Known, own.Exact = true, true
		e := other.twinOf(b)
		if !e.Known {
			e = other.probe(b)
		}
		if contradict(own, e, cells.rule) {
			c.differing = append(c.differing, b)
		}
		c.cells++
		if !e.Exact && !e.Empty {
			c.loose++
		}
	}
	return c
}

// twinOf is a short cut for probe, where the box is one of the view's cells.
func (v *view) twinOf(b box) Estimate {
	e, l := unknown(), v.layer
	if l.axes > 1 {
		return e
	}
	i, found := slices.BinarySearchFunc(l.spans, b[0].lo, func(s span, lo float64) int { return cmp.Compare(s.lo, lo) })
	if found && l.spans[i] == b[0] && !math.IsNaN(v.values[i]) {
		e.setKnown(v.values[i], v.slackAt(i))
		e.Known, e.Exact = true, true
	}
	return e
}

// contradict reports whether two estimates of one thing cannot both be true.
func contradict(a, b Estimate, how rule) bool {
	if how != counting && how != summing && (a.Empty && b.Known && b.Exact || b.Empty && a.Known && a.Exact) {
		return true
	}
	if !a.Known || !b.Known {
		return false
	}
	// Real numbers add up differently in another order, and the server keeps a sum of float4 in float4.
	const arithmetic, float4Sum = 1e-6, 1e-4
	size := math.Abs(a.Value) + math.Abs(b.Value) + arithmetic
	tolerance := arithmetic * size
	switch how {
	case counting:
		tolerance = 0.5
	case summing:
		tolerance = float4Sum * size
	}
	return a.AtLeast > b.AtMost+tolerance || b.AtLeast > a.AtMost+tolerance
}

// fewBoxes returns a few boxes that hold many. To forget more than has changed is sound.
func fewBoxes(boxes []box) []box {
	const few = 16
	slices.SortFunc(boxes, func(a, b box) int {
		return slices.Compare([]float64{a[0].lo, a[1].lo, a[2].lo, a[3].lo}, []float64{b[0].lo, b[1].lo, b[2].lo, b[3].lo})
	})
	var runs []box
	for _, b := range boxes {
		if last := len(runs) - 1; last >= 0 {
			if both, ok := runs[last].union(b); ok {
				runs[last] = both
				continue
			}
		}
		runs = append(runs, b)
	}
	var hulls []box
	for chunk := range slices.Chunk(runs, max((len(runs)+few-1)/few, 1)) {
		hulls = append(hulls, hullOf(chunk))
	}
	return hulls
}
