package cells

import "slices"

// refine replaces each cut cell by smaller cells of other views, where they have that part of it. So a
// window of some hours and some days is exact.
func (s *scan) refine(others []*view) {
	const mostEdges = 4 // an interval has two; a map has too many to look into
	f := &s.found[0]
	if len(f.edges) > mostEdges {
		return
	}
	edges := slices.Clone(f.edges)
	f.edges = f.edges[:0]
	for _, e := range edges {
		best := s.finerThan(e, others)
		f.inside.add(&best.inside, s.rule)
		f.edges = append(f.edges, best.edges...)
		if best.touched {
			f.add(best.provenance)
		}
	}
}

// finerThan returns the finding for the region's part of a cell that leaves the least in doubt.
func (s *scan) finerThan(e edge, others []*view) finding {
	best := finding{edges: []edge{e}}
	part := s.clip.meet(e.view.layer.box(e.cell))
	for k, leader := range others {
		if len(best.edges) == 0 || !leader.layer.hull.overlaps(part) {
			continue
		}
		sub := newScan(leader, part, nil, wholeClip)
		sub.clock, sub.now = s.clock, s.now
		sub.runWith(ledBy(others, k), nil)
		finer := sub.found[0]
		weighed := s.rule != averaging && s.rule != pooling || finer.expected(s.rule).weighing <= e.view.part(e.cell).weighing
		if len(sub.gaps)+len(sub.lags) == 0 && !finer.changed && weighed && volumeOf(finer.edges) < volumeOf(best.edges) {
			best = finer
			best.edges = slices.Clone(finer.edges)
		}
		sub.release()
	}
	return best
}

// ledBy returns the views with the one at k in front.
func ledBy(views []*view, k int) []*view {
	if k == 0 {
		return views
	}
	return slices.Concat(views[k:k+1], views[:k], views[k+1:])
}

func volumeOf(edges []edge) float64 {
	sum := 0.0
	for _, e := range edges {
		volume := 1.0
		for _, s := range e.view.layer.cell(e.cell) {
			volume *= s.width()
		}
		sum += volume
	}
	return sum
}
