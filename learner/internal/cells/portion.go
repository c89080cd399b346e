package cells

import "math"

// portion is the share of a cell's rows that a region is thought to hold, with the variance of that share.
type portion struct{ share, variance float64 }

// times is the portion that is in both of two independent cuts.
func (p portion) times(q portion) portion {
	return portion{p.share * q.share, p.variance*q.share*q.share + q.variance*p.share*p.share + p.variance*q.variance}
}

// Rows are not spread evenly within a cell. A share f of its area holds a share of its rows with a
// variance of clumping · f(1-f), beside that of chance. docs/cells.md says what these were tuned on.
const (
	clumpingBlind = 0.25 // where nothing shows how much they clump
	// With centroids it is this times the scatter of those: see findClumping.
	clumpingLocated = 0.42
	// On one axis it is the first plus the second times the squared roughness of the neighboring buckets.
	clumpingLeast, clumpingRough = 0.006, 0.12
	// Rows are closer to their centroid than an even spread would put them.
	huddle = 0.87
)

// findClumping measures how unevenly rows lie within their cells. If they come in k heaps, a centroid is
// off its cell's middle with a variance of 1/(12k) of the squared width. What is beyond chance shows k.
func (v *view) findClumping() float64 {
	l := v.layer
	if l.centroids == nil || v.weights == nil {
		return clumpingBlind
	}
	var scatter, weight float64
	for i, rows := range v.weights {
		for a, side := range l.cell(i) {
			off := float64(l.centroids[i*l.axes+a]) / side.width()
			if rows > 1 && math.Abs(off) <= 0.5 && finite(side.width()) {
				scatter += (rows - 1) * (12*off*off - 1/rows)
				weight += rows - 1
			}
		}
	}
	if weight == 0 {
		return clumpingBlind
	}
	return clamp(clumpingLocated*scatter/weight, clumpingLeast, 1)
}

// leastDoubt is the least f(1-f) of a cut cell: rows may be on its very bound.
const leastDoubt = 0.004

func portionOf(share, clumping float64, part *tally) portion {
	doubt := share * (1 - share)
	variance := clumping * (doubt + leastDoubt)
	if part.weighing != guessed && part.weight >= 1 {
		variance += doubt / part.weight
	}
	return portion{share, clamp(variance, 0, doubt+leastDoubt)}
}

// addEdges notes the cell in hand as an edge of the rings from first up to last.
func (s *scan) addEdges(v *view, piece *box, to relation, i, first, last int) {
	part, c := &s.part, &s.cloud
	clipped := portion{1, 0}
	if to == across {
		for a, side := range v.layer.cell(i) {
			if side.lo < piece[a].lo || side.hi > piece[a].hi {
				clipped = clipped.times(s.cutAlong(v, i, a, piece[a], part))
			}
		}
	}
	if s.ball != nil {
		s.findCloud(v, i)
	}
	for k := first; k < last; k++ {
		r := &s.rings[k]
		p := portion{1, 0}
		switch {
		case s.ball == nil:
		case c.all*smallBall > r.middle*r.middle:
			p = portionOf(s.shareOfCloud(c, r), max(c.clumping, clumpingBlind), part)
		case c.distance+c.half > r.middle || to == within:
			p = c.within(r.middle, part)
		}
		if to == across {
			p = p.times(clipped)
		}
		s.found[k].edges = append(s.found[k].edges, edge{v, i, p, part.weight, part.total})
	}
}

// lump takes a share of a whole node for a sketch, if the node is small beside the region.
func (s *scan) lump(v *view, piece *box, k int) bool {
	const small = 0.45 // of the radius
	share, node := 1.0, v.layer.node(k)
	if s.axes == 1 || s.rule == lowest || s.rule == highest {
		return false // two edges cost little, and an extreme has no shares
	}
	for a, side := range node {
		if side.lo < piece[a].lo || side.hi > piece[a].hi {
			if !(side.width() < small*piece[a].width()/2) {
				return false
			}
			share *= side.meet(piece[a]).width() / side.width()
		}
	}
	if s.ball != nil {
		near, far := s.ball.reach(node)
		radius := s.rings[0].middle
		if far > radius {
			if far-near > small*radius {
				return false
			}
			t := clamp((radius-near)/(far-near), 0, 1)
			share *= t * t * (3 - 2*t)
		}
	}
	if share > 0 {
		part := v.tallies[k]
		part.scale(share)
		s.found[0].inside.add(&part, s.rule)
	}
	return true
}

// smallBall is the squared radius, over a cloud's variance, under which a ball's edge is far from straight within it.
const smallBall = 4

// cloud is where a cell's rows are thought to be, and how far that is from the center.
type cloud struct {
	center, deviation point
	distance          float64 // the mean of the rows'
	half              float64 // how far the rows' distances reach to either side of that
	all               float64 // their variance in all directions together
	clumping          float64
}

const (
	evenDeviation = 0.57735 // that of an even spread from -1 to 1
	parabolaReach = 5       // A parabola from -1 to 1 has a variance of 1/5.
)

// parabolaBelow returns the share of a parabola from -1 to 1 that is below t.
func parabolaBelow(t float64) float64 { return 0.5 + t*(0.75-0.25*t*t) }

func (s *scan) findCloud(v *view, i int) {
	l, c := v.layer, &s.cloud
	c.clumping = v.clumping
	lone := s.part.weight == 1 && v.rule == counting
	for a, side := range l.cell(i) {
		x, known := l.centroid(i, a)
		half := clamp(x-side.lo, 0, side.hi-x)
		switch {
		case !known:
			c.clumping = clumpingBlind
		case lone:
			half = 0
		default:
			half *= huddle
		}
		if !finite(side.width()) {
			half = clamp(half, 0, l.usual[a])
		}
		c.center[a], c.deviation[a] = x, half*evenDeviation
	}
	var along float64
	c.distance, along, c.all = s.ball.locate(&c.center, &c.deviation)
	c.half = math.Sqrt(parabolaReach * along)
	if c.all > along {
		// Rows to the side of the centroid are farther from the center than it is.
		c.distance = math.Sqrt(c.distance*c.distance + c.all - along)
	}
}

// within takes the rows' distances to be spread as a parabola.
func (c *cloud) within(radius float64, part *tally) portion {
	share := 0.0
	switch t := radius - c.distance; {
	case t >= c.half:
		share = 1
	case t > -c.half:
		share = parabolaBelow(t / c.half)
	}
	if c.all == 0 { // A lone row is at its centroid. Only a proof may make an interval of no width.
		return portion{share, leastDoubt * leastDoubt}
	}
	return portionOf(share, c.clumping, part)
}

// shareOfCloud takes the rows to be spread evenly, for a ball that is no larger than the cell.
func (s *scan) shareOfCloud(c *cloud, r *ring) float64 {
	const evenReach = 1.73205 // an even spread reaches this many deviations
	b := everything
	for a := range s.axes {
		half := c.deviation[a] * evenReach
		b[a] = span{c.center[a] - half, above(c.center[a] + half)}
	}
	share := 0.0
	for _, bound := range s.ball.bounds(r.radius) {
		part, ratio := b.meet(bound), 1.0
		if part.isEmpty() {
			continue
		}
		for a := range s.axes {
			ratio *= part[a].width() / b[a].width()
		}
		share += ratio * s.hitRate(part, r)
	}
	return clamp(share, 0, 1)
}

// lattice is points that lie evenly in the unit cube, by the additive recurrence of the plastic numbers.
var lattice = func() (points [48]point) {
	steps := point{0.8191725134, 0.6710436067, 0.5497004779}
	for i := range points {
		for a, step := range steps {
			_, points[i][a] = math.Modf(0.5 + step*float64(i))
		}
	}
	return points
}()

// still is the deviation of a single point.
var still point

// hitRate returns the share of a box, bounded on the ball's axes, that is within a ring.
func (s *scan) hitRate(b box, r *ring) float64 {
	if s.ball == nil {
		return 1
	}
	s.sides = b
	if _, far := s.ball.reach(s.sides[:s.axes]); far <= r.middle {
		return 1
	}
	hits := 0
	p := &s.trial
	for i := range lattice {
		for a := range s.axes {
			p[a] = b[a].lo + lattice[i][a]*b[a].width()
		}
		if distance, _, _ := s.ball.locate(p, &still); distance <= r.middle {
			hits++
		}
	}
	return float64(hits) / float64(len(lattice))
}
