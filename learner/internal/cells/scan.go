package cells

import (
	"math"
	"slices"
	"sync"
)

// scan finds the cells of one region, at all of its radii in one walk of each tree.
type scan struct {
	axes, clock int
	rule        rule
	clip        box
	ball        ball   // nil if the region is all of clip
	rings       []ring // rising; one if there is no ball
	now         float64
	// sketch is set for a quick value without bounds: small nodes on the edge are taken as one lump.
	sketch bool
	// If the sides of clip are blurred, the region holds all of sure, and nothing outside possible.
	blurred        bool
	sure, possible box

	found []finding // for each ring
	gaps  []box     // what no layer has covered
	lags  []lag

	// These are of the cell in hand. They are kept here so that no cell costs an allocation.
	part  tally
	cloud cloud
	trial point
	sides box
}

// finding is what the cells say of one radius.
type finding struct {
	inside tally
	edges  []edge
	provenance
}

// provenance says which answers an estimate rests on.
type provenance struct {
	touched  bool
	oldest   int64
	surveyed bool
	changed  bool
	growth   float64
}

func (p *provenance) add(q provenance) {
	if !p.touched || q.oldest < p.oldest {
		p.oldest = q.oldest
	}
	if q.changed && (!p.changed || math.Abs(q.growth-1) > math.Abs(p.growth-1)) {
		p.changed, p.growth = true, q.growth
	}
	p.touched, p.surveyed = true, p.surveyed || q.surveyed
}

// edge is a cell of which the region may hold a part.
type edge struct {
	view *view
	cell int
	portion
	weight, total float64 // of the whole cell
}

// lag is a part of the region whose time has passed since it was covered.
type lag struct {
	view    *view
	box     box
	horizon float64
}

var scans = sync.Pool{New: func() any { return new(scan) }}

// wholeClip is the one ring of a scan without a ball.
var wholeClip = []ring{{}}

// newScan returns a scan that knows no clock. Its owner releases it.
func newScan(like *view, clip box, b ball, rings []ring) *scan {
	s := scans.Get().(*scan)
	s.axes, s.clock, s.rule, s.clip, s.ball, s.rings, s.now = like.layer.axes, -1, like.rule, clip, b, rings, 0
	s.gaps, s.lags, s.sketch, s.blurred = s.gaps[:0], s.lags[:0], false, false
	s.found = slices.Grow(s.found[:0], len(rings))[:len(rings)]
	for i := range s.found {
		s.found[i] = finding{edges: s.found[i].edges[:0]}
	}
	return s
}

func (s *scan) release() { scans.Put(s) }

// maxPieces is the most uncovered boxes that a further layer is asked about.
const maxPieces = 256

// run takes from each view in turn what those before it have left uncovered.
func (s *scan) run(views []*view) { s.runWith(views, views[min(1, len(views)):]) }

// runWith is run, where the cut cells of the first view may be replaced by those of finer ones.
func (s *scan) runWith(views, finer []*view) {
	s.gaps = append(s.gaps, s.clip)
	for n, v := range views {
		pieces := len(s.gaps)
		if pieces == 0 || pieces > maxPieces {
			break
		}
		for i := range pieces {
			s.take(v, s.gaps[i])
		}
		s.gaps = slices.DeleteFunc(slices.Delete(s.gaps, 0, pieces), func(gap box) bool {
			return s.firstRing(gap) == len(s.rings)
		})
		if n == 0 && s.ball == nil && len(finer) > 0 {
			s.refine(finer)
		}
	}
	// So far each ring has only the cells that the ring before it does not hold whole.
	for i := 1; i < len(s.found); i++ {
		s.found[i].inside.add(&s.found[i-1].inside, s.rule)
	}
}

// take adds what a view has within a piece of the region, and notes the rest as gaps.
func (s *scan) take(v *view, piece box) {
	l := v.layer
	if l.len() > 0 {
		s.walk(v, &piece, across, 1, 0, l.len(), 0)
	}
	s.gaps = subtract(s.gaps, piece, l.area)
	for i := range l.patches {
		p := &l.patches[i]
		if !p.overlaps(piece) {
			continue
		}
		part := p.meet(piece)
		for k := s.firstRing(part); k < len(s.rings); k++ {
			s.found[k].add(provenance{true, p.oldest, l.survey, p.changed, p.growth()})
		}
		if s.clock >= 0 && !l.ahead {
			part[s.clock] = part[s.clock].meet(span{p.horizon(), s.now})
			if !part.isEmpty() {
				s.lags = append(s.lags, lag{v, part, p.horizon()})
			}
		}
	}
}

// firstRing returns the first ring that reaches a box.
func (s *scan) firstRing(b box) int {
	if s.ball == nil {
		return 0
	}
	c, onSphere := s.ball.(*sphereCap)
	if onSphere {
		b = b.meet(c.globe())
		if b.isEmpty() {
			return len(s.rings)
		}
	}
	s.sides = b
	first, _ := s.crossing(s.sides[:s.axes], within, 0)
	for onSphere && first < len(s.rings) && !c.mayReach(b, s.rings[first]) {
		first++
	}
	return first
}

// crossing returns the rings that may cut a cell: those before first miss it, and those from last on
// hold it whole. No ring before from reaches it, and to is how it lies to the piece in hand.
func (s *scan) crossing(cell []span, to relation, from int) (first, last int) {
	rings := s.rings
	if to == outside {
		return len(rings), len(rings)
	}
	first, last = from, from
	if s.ball != nil {
		near, far := s.ball.reach(cell)
		for first < len(rings) && rings[first].outer < near {
			first++
		}
		for last = first; last < len(rings) && rings[last].inner < far; {
			last++
		}
	}
	if to == across {
		last = len(rings)
	}
	return first, last
}

// walk takes node k, which has the cells from lo up to hi. to is how its parent lies to the piece.
func (s *scan) walk(v *view, piece *box, to relation, k, lo, hi, from int) {
	if to == across {
		to = s.relate(piece, v.layer.node(k))
	}
	first, last := s.crossing(v.layer.node(k), to, from)
	switch {
	case first == len(s.rings):
	case first == last && v.tallies[k].voids == 0:
		s.found[last].inside.add(&v.tallies[k], s.rule)
	case s.sketch && v.tallies[k].voids == 0 && s.lump(v, piece, k):
	case hi-lo > leafCells:
		s.walk(v, piece, to, 2*k, lo, (lo+hi)/2, first)
		s.walk(v, piece, to, 2*k+1, (lo+hi)/2, hi, first)
	default:
		for i := lo; i < hi; i++ {
			s.visit(v, piece, to, i, first)
		}
	}
}

// visit takes one cell of a leaf. to is how the leaf lies to the piece.
func (s *scan) visit(v *view, piece *box, to relation, i, from int) {
	cell := v.layer.cell(i)
	if to == across {
		to = s.relate(piece, cell)
	}
	first, last := s.crossing(cell, to, from)
	if first == len(s.rings) {
		return
	}
	v.read(i, &s.part)
	if s.part.voids > 0 {
		s.gaps = append(s.gaps, piece.meet(v.layer.box(i)))
	}
	if s.part.cells == 0 {
		return
	}
	if last < len(s.rings) {
		s.found[last].inside.add(&s.part, s.rule)
	}
	if first < last {
		s.addEdges(v, piece, to, i, first, last)
	}
}
