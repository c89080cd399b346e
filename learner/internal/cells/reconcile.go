package cells

import (
	"math"
	"slices"
)

// maxPhases is how many layers of like cells may overlap. Buckets whose origin is the clock have a new
// phase at every refresh.
const maxPhases = 4

// admit adds a layer. Older layers lose what it repeats and what it contradicts, and what is left of
// them is joined where it can be. A layer that comes late loses to the newer ones in the same way.
func (s *Set) admit(fresh *layer) {
	phases := 1
	for i, old := range slices.Backward(s.layers) {
		switch {
		case !old.hull.overlaps(fresh.hull):
		case old.newestIn(fresh.hull) > fresh.newest():
			fresh = s.yielding(fresh, old)
			if fresh == nil {
				s.sweep()
				return
			}
		default:
			old = s.yielding(old, fresh)
			if old != nil && old.isPhaseOf(fresh) {
				phases++
				if phases > maxPhases {
					old = s.without(old, fresh.area)
				}
			}
			s.layers[i] = old
		}
	}
	s.sweep()
	s.joinAlike(fresh)
	s.layers = append(s.layers, fresh)
	s.sweep()
}

func (l *layer) newestIn(b box) int64 {
	newest := int64(math.MinInt64)
	for _, p := range l.patches {
		if p.overlaps(b) {
			newest = max(newest, p.newest)
		}
	}
	return newest
}

// isPhaseOf reports whether two layers have the same measures in cells of about one size, over much the same area.
func (l *layer) isPhaseOf(other *layer) bool {
	const (
		alike   = 1.1
		cutEnds = 4 // twice the cut buckets that a refresh leaves behind
	)
	ratio := l.grain() / other.grain()
	return !l.survey && l.sameMeasures(other) && ratio < alike && ratio > 1/alike &&
		2*len(l.overlapping(other.hull)) > max(other.len(), cutEnds)
}

// yielding returns what is left of a layer beside a newer one, or nil.
func (s *Set) yielding(old, fresh *layer) *layer {
	if fresh.hasMeasuresOf(old) {
		var repeated []box
		for _, b := range fresh.area {
			if old.survey && fresh.survey {
				repeated = append(repeated, b)
			} else if core := old.wholeCellsIn(b); !old.survey && old.hull.overlaps(core) && !core.isEmpty() && repeats(fresh, old, core) {
				repeated = append(repeated, core)
			}
		}
		old = s.without(old, repeated)
	}
	if old == nil || !old.hull.overlaps(fresh.hull) {
		return old
	}
	changes := s.changes(old, fresh)
	if old.survey && slices.ContainsFunc(changes, func(b box) bool { return s.settled(old, b) == b }) {
		// Not just new rows at the end of time: the rest of the survey is in doubt too.
		for i := range old.patches {
			old.patches[i].changed = true
		}
	}
	return s.without(old, fewBoxes(changes))
}

// settled returns the part of a box whose time was past when a layer was answered.
func (s *Set) settled(l *layer, b box) box {
	if s.clock >= 0 {
		b[s.clock].hi = min(b[s.clock].hi, float64(l.newest())/1e9)
	}
	return b
}

// wholeCellsIn shrinks a box until it cuts none of the layer's cells.
func (l *layer) wholeCellsIn(b box) box {
	for _, i := range l.overlapping(b) {
		if b.relate(l.cell(i)) != across || l.isVoid(i) {
			continue
		}
		for a, side := range l.cell(i) {
			if side.lo < b[a].lo {
				b[a].lo = side.hi
				break
			}
			if side.hi > b[a].hi {
				b[a].hi = side.lo
				break
			}
		}
	}
	return b
}

// repeats reports whether a fresh layer has all the detail that an old one has within a box.
func repeats(fresh, old *layer, core box) bool {
	if fresh.hasVoids() && !old.hasVoids() && old.len() > 0 {
		return false // the old one knows what is empty
	}
	for _, i := range old.overlapping(core) {
		if old.isVoid(i) {
			continue
		}
		b := old.box(i)
		parts := fresh.overlapping(b)
		switch {
		case slices.ContainsFunc(parts, fresh.isVoid):
			return false
		case len(parts) == 1 && fresh.box(parts[0]) == b:
		case len(parts) == 1 && old.isCutOf(i, fresh.box(parts[0])) && !old.covers(fresh.box(parts[0])):
		default:
			for _, m := range old.measures {
				if e := fresh.views[fresh.find(m.Text)].probe(b); !e.Exact && !e.Empty {
					return false
				}
			}
		}
	}
	return true
}

func (l *layer) hasVoids() bool {
	return !slices.ContainsFunc(l.views, func(v *view) bool { return v.tallies[1].voids == 0 })
}

// isCutOf reports whether cell i looks like what the bound of a query has left of a bucket.
func (l *layer) isCutOf(i int, bucket box) bool {
	b := l.box(i)
	return bucket.holds(b) && len(l.overlapping(bucket)) == 1 && (b == bucket || !l.covers(bucket))
}

// joinAlike joins the layers that have the measures of a fresh one, wherever they overlap only in cut
// buckets. So what the refreshes of a panel leave behind becomes one layer.
func (s *Set) joinAlike(fresh *layer) {
	alike := func(l *layer) bool { return l != nil && !l.survey && l.sameMeasures(fresh) }
	for i := range s.layers {
		for j := 0; j < i && alike(s.layers[i]); j++ {
			if !alike(s.layers[j]) {
				continue
			}
			both := s.absorb(s.layers[j], s.layers[i])
			if both == nil {
				both = s.absorb(s.layers[i], s.layers[j])
			}
			if both != nil {
				s.layers[i], s.layers[j] = both, nil
			}
		}
	}
	s.sweep()
}

// absorb returns one layer for two, if all that the guest has within the host is cuts of the host's
// buckets. Otherwise it returns nil.
func (s *Set) absorb(host, guest *layer) *layer {
	if host.len()+guest.len() > MaxCells {
		return nil
	}
	var shared []box
	for _, b := range host.area {
		if !slices.ContainsFunc(guest.area, b.overlaps) {
			continue
		}
		shared = append(shared, b)
		for _, i := range guest.overlapping(b) {
			buckets := host.overlapping(guest.box(i))
			if !guest.isVoid(i) && (len(buckets) != 1 || host.isVoid(buckets[0]) || !guest.isCutOf(i, host.box(buckets[0]))) {
				return nil
			}
		}
		// Nor may it lose much that the guest knows to be empty.
		for _, i := range host.overlapping(b.meet(guest.hull)) {
			if guest.covers(host.box(i)) && guest.newest() > host.newest() {
				return nil
			}
		}
	}
	guest = s.without(guest, shared)
	if guest == nil {
		return host
	}
	return s.joined(host, guest)
}
