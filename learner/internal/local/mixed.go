package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// This file builds the process of regions that differ in more than center and radius.

func newMixedProcess(n *Neighborhood) *process {
	p := n.processOf(n.q.varying, &n.q.main)
	own := n.q.held(&n.regions()[0])
	same := func(m member) bool {
		return n.q.held(m.region).Same(own) && (!n.q.Live || !n.q.side.timed || !own.Endless(geom.Upper))
	}
	if slices.ContainsFunc(n.members, func(m member) bool { return !same(m) }) {
		p.side = n.processOf(n.q.held, &n.q.side)
	}
	return p
}

// processOf returns the process of one part of the regions, of which g is the question's.
func (n *Neighborhood) processOf(part func(*geom.Region) *geom.Figure, g *gauge) *process {
	figures := make([]geom.Figure, 0, n.Len()+len(n.q.Radii))
	for i := range n.members {
		figures = append(figures, part(n.members[i].region).Clone())
	}
	for k := range n.regions() {
		figures = append(figures, part(&n.asked[k]).Clone())
	}
	var steps []float64
	if n.stepped {
		steps = n.steps(part)
	}
	if g.Dims() == 1 {
		n.drawTails(figures, g)
	}
	var p *process
	if g.Dims() > MaxOverlapDims || g.Dims() > 1 && steps == nil && congruent(figures) {
		p = n.asOneShape(figures, g)
	} else {
		for i := range figures {
			spreadOverSteps(&figures[i], steps)
		}
		p = newFigureProcess(figures, n.Len(), g)
	}
	p.kinds, p.stepped = kindsOf(figures), steps != nil
	return p
}

// congruent reports whether figures differ in size alone.
func congruent(figures []geom.Figure) bool {
	const misfit = 1e-3 // as from bounds that a client has rounded
	return !slices.ContainsFunc(figures, func(f geom.Figure) bool {
		_, off := figures[0].Size(&f)
		return f.Power != figures[0].Power || off > misfit
	})
}

// kindsOf numbers the ways in which figures measure distance. It returns nil if there is only one.
func kindsOf(figures []geom.Figure) []int {
	kinds := make([]int, len(figures))
	for i, f := range figures {
		kinds[i] = slices.IndexFunc(figures, func(g geom.Figure) bool { return g.Power == f.Power && g.Variant == f.Variant })
	}
	if slices.Max(kinds) == 0 {
		return nil
	}
	return kinds
}

// asOneShape takes each place for one of the question's shape, with the same volume.
func (n *Neighborhood) asOneShape(figures []geom.Figure, g *gauge) *process {
	space := n.q.Form.Space(g.Dims())
	points, radii := make([][]float64, n.Len()), make([]float64, len(figures))
	for i := range figures {
		factor, _ := g.Size(&figures[i])
		if radii[i] = factor * g.radius; i < n.Len() {
			points[i] = space.Point(n.q.Form.Scaled(figures[i].Center))
		}
	}
	return newPlainProcess(&space, space.Point(n.q.Form.Scaled(g.Center)), points, radii)
}

// drawTails draws the Unbounded ends of intervals to one horizon past all bounds. The rows beyond it are
// the part tails. On a live table, the horizon of each answer is its own time.
func (n *Neighborhood) drawTails(figures []geom.Figure, g *gauge) {
	const leastShare = 1e-3 // of the spread of the bounds, which an interval keeps as its length
	low, high := g.Center[0], g.Center[0]
	for i := range figures {
		for side := range 2 {
			if f := &figures[i]; !f.Endless(side) {
				low, high = min(low, f.Edge(0, side)), max(high, f.Edge(0, side))
			}
		}
	}
	spread := max(high-low, g.Half[0])
	horizon := high + spread
	if g.timed {
		horizon = min(max(n.q.Now, high+leastShare*spread), horizon)
	}
	for i := range figures {
		f := &figures[i]
		from, to := f.Edge(0, geom.Lower), f.Edge(0, geom.Upper)
		if f.Endless(geom.Lower) {
			from = low - spread
		}
		switch {
		case !f.Endless(geom.Upper):
		case !g.timed || !n.q.Live:
			to = horizon
		case i < n.Len():
			to = max(memory.Seconds(n.members[i].entry().At), from+leastShare*spread)
		default:
			to = max(n.q.Now, from+leastShare*spread)
		}
		if !f.Bounded() {
			f.SetEdges(0, from, to)
		}
	}
}

// newFigureProcess is for n observed figures of any shapes, and then those asked about, all of which it
// changes. They are charted about the gauge's center, with the typical half-width on each axis as its unit.
func newFigureProcess(figures []geom.Figure, n int, g *gauge) *process {
	p := &process{n: n, dims: g.Dims(), chart: geom.Space{Shape: geom.Cube}, spread: 1, factors: map[prior]*factor{}, figures: figures}
	halves := make([]float64, n)
	for axis := range p.dims {
		for i := range halves {
			halves[i] = figures[i].Half[axis]
		}
		slices.Sort(halves)
		unit := max(halves[n/2], g.Half[axis]/maxRatio)
		for i := range figures {
			f := &figures[i]
			f.Center[axis], f.Half[axis] = g.Offset(f, axis)/unit, max(f.Half[axis]/unit, 1.0/maxRatio/maxRatio)
		}
	}
	sameEnds := !slices.ContainsFunc(figures, func(f geom.Figure) bool { return !f.Bounded() || f.EndsOn(0) != g.EndsOn(0) })
	for _, f := range figures {
		r := region{volume: floats.Prod(f.Half) * power(geom.Girth(f.FlatPower(), p.dims), p.dims)}
		r.radius = math.Pow(r.volume, 1/float64(p.dims))
		if r.level = r.radius; !sameEnds {
			r.ends = f.EndsOn(0)
		}
		p.centers, p.regions = append(p.centers, f.Center), append(p.regions, r)
	}
	p.measure()
	return p
}

func (p *process) tails(_ float64, i, j int) (shared float64) {
	a, b := &p.regions[i], &p.regions[j]
	for side, end := range a.ends {
		if end == template.Unbounded && b.ends[side] == end {
			shared++
		}
	}
	return shared / (a.volume * b.volume)
}

// compose returns the packed matrix of a part that is made of others.
func (p *process) compose(which int) []float64 {
	matrix := make([]float64, len(p.distances))
	switch which {
	case kin:
		noise := p.part(white)
		p.eachPair(func(at, i, j int) {
			if p.kinds[i] == p.kinds[j] {
				matrix[at] = noise[at]
			}
		})
	case sideLevel:
		return p.side.field()
	case sideNoise:
		return p.side.part(white)
	case fleeting:
		floats.MulTo(matrix, p.part(white), p.side.part(white))
	case weave:
		// The exponential of a negated variogram is a covariance (Schoenberg, 1938).
		floats.AddTo(matrix, p.field(), p.side.field())
		both := slices.Clone(matrix)
		p.eachPair(func(at, i, j int) {
			matrix[at] = math.Exp(both[at] - (both[p.offset(i+1)-1]+both[p.offset(j+1)-1])/2)
		})
	}
	return matrix
}

// field is the part that stands for a level which wanders from one region to the next.
func (p *process) field() []float64 {
	if p.dims > MaxOverlapDims {
		return p.part(walk)
	}
	return p.part(rough)
}

// eachPair calls visit for each entry of a packed matrix, with the two regions that it is of.
func (p *process) eachPair(visit func(at, i, j int)) {
	for i := range p.regions {
		at, last := p.offset(i), min(i, p.n)
		for j := range last {
			visit(at+j, i, j)
		}
		visit(at+last, i, i)
	}
}
