package cells

import (
	"cmp"
	"slices"
)

const (
	// fewPatches is how many times a layer tells apart before it joins neighbors under the older one.
	fewPatches = 8
	// maxPatches bounds the time of an estimate. Past it, the oldest patches are dropped.
	maxPatches = 64
)

// sweep takes out the layers that have gone, and puts the rest in the order of their time.
func (s *Set) sweep() {
	s.layers = slices.DeleteFunc(s.layers, func(l *layer) bool { return l == nil })
	slices.SortStableFunc(s.layers, func(a, b *layer) int { return cmp.Compare(a.newest(), b.newest()) })
}

// without returns a layer that knows nothing within some boxes, or nil if nothing is left. A cell that
// reaches into a box goes as a whole.
func (s *Set) without(l *layer, holes []box) *layer {
	if len(holes) == 0 {
		return l
	}
	holes = slices.Clone(holes)
	gone := make([]bool, l.len())
	for k, hole := range holes {
		// On a grid, a hole that is grown to whole cells leaves no scraps.
		for _, i := range l.overlapping(hole) {
			if !l.survey && !l.isVoid(i) {
				holes[k] = holes[k].join(l.box(i))
			}
		}
		for _, i := range l.overlapping(holes[k]) {
			gone[i] = true
		}
	}
	var patches []patch
	for _, p := range l.patches {
		for _, p.box = range subtract(nil, p.box, holes) {
			patches = append(patches, p)
		}
	}
	if len(patches) == 0 {
		return nil
	}
	t := l.blank()
	for i := range l.len() {
		if !gone[i] {
			t.addFrom(&l.table, i)
			continue
		}
		for _, scrap := range subtract(nil, l.box(i), holes) {
			t.addVoid(scrap)
		}
	}
	return s.rebuild(t, patches, l.origin)
}

// joined returns one layer for two of the same measures that do not overlap.
func (s *Set) joined(a, b *layer) *layer {
	t := a.blank()
	for _, l := range []*layer{a, b} {
		for i := range l.len() {
			t.addFrom(&l.table, i)
		}
	}
	return s.rebuild(t, slices.Concat(a.patches, b.patches), origin{})
}

func (s *Set) rebuild(t table, patches []patch, from origin) *layer {
	patches = s.coalesce(patches)
	l := s.newLayer(t.arranged(), slices.Clone(patches), from)
	if len(patches) <= maxPatches {
		return l
	}
	slices.SortStableFunc(patches, func(p, q patch) int { return cmp.Compare(q.newest, p.newest) })
	kept := patches[:maxPatches]
	var area []box
	for _, p := range kept {
		area = append(area, p.box)
	}
	t = l.blank()
	for i := range l.len() {
		b := l.box(i)
		if len(subtract(nil, b, area)) == 0 {
			t.addFrom(&l.table, i)
			continue
		}
		for _, part := range area {
			if part.overlaps(b) {
				t.addVoid(part.meet(b))
			}
		}
	}
	return s.newLayer(t.arranged(), slices.Clone(kept), from)
}

// coalesce joins neighboring patches of one time, and while there are many, those closest in time.
func (s *Set) coalesce(patches []patch) []patch {
	for {
		var best patch
		into, from := -1, -1
		for i := range patches {
			for j := range i {
				p, ok := s.bothPatches(&patches[j], &patches[i])
				if ok && (into < 0 || p.newest-p.oldest < best.newest-best.oldest) {
					best, into, from = p, j, i
				}
			}
		}
		if into < 0 || len(patches) <= fewPatches && best.newest > best.oldest {
			return patches
		}
		patches[into] = best
		patches = slices.Delete(patches, from, from+1)
	}
}

// bothPatches returns one patch that claims no more than two do, if there is one.
func (s *Set) bothPatches(p, q *patch) (patch, bool) {
	if p.newest > q.newest {
		p, q = q, p
	}
	b, ok := p.union(q.box)
	// The older must not take the newer's horizon for time that it has not seen.
	lags := s.clock >= 0 && p.newest < q.newest && p.box[s.clock].hi > above(p.horizon())
	both := *q
	both.box, both.oldest = b, min(p.oldest, q.oldest)
	return both, ok && !lags && p.changed == q.changed
}
