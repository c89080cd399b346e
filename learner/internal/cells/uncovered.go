package cells

import "math"

// What is not covered is taken to be like what is, within these limits.
const (
	// farthestGuess is the most times that the covered part is repeated.
	farthestGuess = 20
	// guessReach is how many times the guess the uncovered part may hold. It may also hold nothing.
	guessReach = 3
	// unseenRows is how many rows there may be, at 95%, in a stretch like one that had none.
	unseenRows = 3
)

// allowForUncovered extends an estimate of the covered part of a region to all of it.
func (s *scan) allowForUncovered(ring int, views []*view, e *Estimate) {
	g := s.gaugeOf(s.frame(views), ring)
	missing, open := 0.0, false
	for _, gap := range s.gaps {
		if s.firstRing(gap) <= ring {
			missing, open = missing+s.shareOf(gap, &g), true
		}
	}
	missing = min(missing, 1)
	repeats := min(missing/(1-missing), farthestGuess)
	guess := e.Value * repeats
	late := 0.0
	for _, l := range s.lags {
		if s.firstRing(l.box) > ring {
			continue
		}
		share := s.shareOf(l.box, &g)
		amount, rows := s.arrivals(l, ring)
		// While no row is to be expected, the cells stand as they are, as of their time.
		if rows >= 0.5 {
			guess, open = guess+amount, true
		}
		if rows >= 0.5 || share > 1-nearlyAll {
			late += share
		}
	}
	e.Covered = max(1-missing-late, 0)
	if !open {
		return
	}
	e.Covered = min(e.Covered, math.Nextafter(1, 0))
	e.Empty = false
	e.Known = e.Known && missing < 1
	e.widen(s.rule, &s.found[ring], guess, repeats)
}

// widen allows for rows that no cell has. guess is their count or sum.
func (e *Estimate) widen(how rule, f *finding, guess, repeats float64) {
	all := f.expected(how)
	if how != counting && how != highest {
		e.AtLeast = -inf
	}
	if how != lowest {
		e.AtMost = inf
	}
	switch how {
	case counting:
		e.Value += guess
		e.High += guessReach*guess + z90*math.Sqrt(guess) + unseenRows*repeats
	case summing:
		// Cells of both signs may cancel in the guess, and not in the uncovered part.
		mixed := min(max(all.greatest, 0), max(-all.least, 0)) * float64(all.cells) * repeats
		e.Value += guess
		e.Low += guessReach*min(guess, 0) - mixed
		e.High += guessReach*max(guess, 0) + mixed
	default:
		scale := all.greatest - all.least
		if all.cells < roughRun { // too few to show how cells vary
			scale = max(scale, math.Abs(e.Value))
		}
		reach := scale * (1 - e.Covered)
		if how == lowest || how == highest { // one row is enough to move these
			reach = scale * math.Sqrt(1-e.Covered)
		}
		if how != highest {
			e.Low -= reach
		}
		if how != lowest {
			e.High += reach
		}
		if how == pooling {
			e.Low = max(e.Low, 0)
		}
	}
}

// arrivals returns the count or sum, and the rows, that have come in a lag if they went on coming as
// they did just before it.
func (s *scan) arrivals(l lag, ring int) (amount, rows float64) {
	const (
		lags    = 4 // the stretch before is this many times the lag,
		buckets = 3 // and at least this many buckets
	)
	width := l.box[s.clock].width()
	before := l.box
	before[s.clock] = span{l.horizon - max(lags*width, buckets*l.view.layer.usual[s.clock]), l.horizon}
	before[s.clock].lo = max(before[s.clock].lo, l.view.layer.hull[s.clock].lo)
	if before.isEmpty() {
		return 0, 0
	}
	sub := newScan(l.view, before, s.ball, s.rings[ring:ring+1])
	defer sub.release()
	sub.clock = s.clock
	sub.run([]*view{l.view})
	recent := sub.found[0].expected(s.rule)
	recent.scale(width / before[s.clock].width())
	if recent.weighing == guessed {
		return recent.total, recent.weight * slivers
	}
	return recent.total, recent.weight
}

// frame is the region's box with bounds in place of open ends, so that shares of it can be measured:
// the present on an axis of time, and otherwise a little beyond all that is known.
func (s *scan) frame(views []*view) box {
	const beyond = 0.25
	frame := s.clip
	for a := range s.axes {
		if finite(frame[a].width()) {
			continue
		}
		known := span{inf, -inf}
		note := func(side span) {
			for _, x := range [...]float64{side.lo, side.hi} {
				if finite(x) {
					known = known.join(span{x, above(x)})
				}
			}
		}
		note(frame[a])
		for _, v := range views {
			note(v.layer.hull[a])
			if v.layer.len() > 0 {
				note(v.layer.node(1)[a])
			}
		}
		if known.lo > known.hi {
			known = span{0, 1}
		}
		known = span{known.lo - beyond*known.width(), known.hi + beyond*known.width()}
		if a == s.clock && s.now > max(frame[a].lo, known.lo) {
			known.hi = s.now
		}
		if frame[a].lo == -inf {
			frame[a].lo = known.lo
		}
		if frame[a].hi == inf {
			frame[a].hi = known.hi
		}
	}
	return frame
}

// gauge measures shares of the region at one ring.
type gauge struct {
	ring   *ring
	bounds []box   // they hold the region together
	whole  float64 // its volume, over that of the first
}

func (s *scan) gaugeOf(frame box, ring int) gauge {
	g := gauge{ring: &s.rings[ring], bounds: []box{frame}}
	if s.ball != nil {
		g.bounds = s.ball.bounds(g.ring.radius)
	}
	for i := range g.bounds {
		bound := &g.bounds[i]
		for a := range s.axes {
			if !finite(bound[a].width()) {
				bound[a] = frame[a]
			}
		}
		g.whole += s.volume(*bound, g.bounds[0]) * s.hitRate(*bound, g.ring)
	}
	return g
}

// shareOf returns the share of the region that a box holds.
func (s *scan) shareOf(b box, g *gauge) float64 {
	if !(g.whole > 0) {
		return 1
	}
	held := 0.0
	for _, bound := range g.bounds {
		if part := b.meet(bound); !part.isEmpty() {
			held += s.volume(part, g.bounds[0]) * s.hitRate(part, g.ring)
		}
	}
	return min(held/g.whole, 1)
}

// volume returns that of a box, over that of another.
func (s *scan) volume(b, unit box) float64 {
	if b.isEmpty() {
		return 0
	}
	volume := 1.0
	for a := range s.axes {
		volume *= b[a].width() / unit[a].width()
	}
	if math.IsNaN(volume) {
		return 1
	}
	return volume
}
