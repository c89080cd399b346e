package cells

import "math"

// straightCut scales the clumping for the side of a box. It cuts a whole row of cells at one place, so
// their errors go together, as those around a ball do not.
const straightCut = 3

// cutAlong returns the portion of a cell's rows that is within a span of one axis.
func (s *scan) cutAlong(v *view, i, axis int, cut span, part *tally) portion {
	l := v.layer
	side := s.occupied(l, i, axis)
	if step := s.stepIn(l, i, axis); step > 0 && side == l.cell(i)[axis] {
		side, cut = spreadSteps(side, cut, step)
	}
	from := clamp((cut.lo-side.lo)/side.width(), 0, 1)
	to := clamp((cut.hi-side.lo)/side.width(), 0, 1)
	if !finite(from + to) {
		return portion{0.5, 0.25}
	}
	shape, clumping := profile{}, clumpingBlind
	if s.axes == 1 {
		shape, clumping = s.profileAmong(v, i)
	}
	if x, known := l.centroid(i, axis); known {
		shape, clumping = profileAbout((x-side.lo)/side.width()), min(clumping, v.clumping)
		if s.axes > 1 {
			clumping = straightCut * v.clumping
		}
	}
	if s.axes == 1 && l.survey {
		clumping = max(clumping, l.steppedness(i))
	}
	if !finite(l.cell(i)[axis].width()) {
		clumping = 1
	}
	p := portionOf(clamp(shape.below(to)-shape.below(from), 0, 1), clumping, part)
	p.variance += s.stepDoubt(l.cell(i)[axis], cut, axis)
	if axis == s.clock {
		p.variance += rhythmDoubt(side, from) + rhythmDoubt(side, to)
	}
	return p
}

// steppedness is the clumping of a cell on one axis that has shrunk to its rows. If those are on whole
// minutes, say, a minute parts it from its nearer neighbor, and each minute within it is one heap.
func (l *layer) steppedness(i int) float64 { return 1 / (1 + l.spans[i].width()/l.gapAt(i)) }

// gapAt returns how far a cell on one axis is from its nearer neighbor.
func (l *layer) gapAt(i int) float64 {
	side, gap := l.spans[i], inf
	if i > 0 {
		gap = side.lo - l.spans[i-1].hi
	}
	if i+1 < len(l.spans) {
		gap = min(gap, l.spans[i+1].lo-side.hi)
	}
	return max(gap, 0)
}

// offStep is how far from a step, as a share of it, a value may be: a day can have 23 hours.
const offStep = 0.05

// stepIn returns the step between the values in a survey's cell, if it is one of integers or dates, and
// otherwise 0. Such a cell holds both of its ends, which are whole numbers.
func (s *scan) stepIn(l *layer, i, axis int) float64 {
	side := l.cell(i)[axis]
	last := math.Nextafter(side.hi, -inf)
	width := last - side.lo
	if !l.survey || !(width > 0 && width < 1/ulps) || side.lo != math.Floor(side.lo) || last != math.Floor(last) {
		return 0
	}
	fits := func(step float64) bool {
		return step >= 1 && math.Abs(width/step-max(math.Round(width/step), 1)) < offStep
	}
	switch {
	case s.axes == 1 && fits(l.gapAt(i)) && !(axis == s.clock && l.gapAt(i) > (1+offStep)*daySeconds):
		return width / math.Round(width/l.gapAt(i))
	case axis == s.clock && fits(daySeconds):
		return width / math.Round(width/daySeconds)
	}
	return 1
}

// spreadSteps gives each value of a cell the half step to either side of it, and moves a cut to between two values.
func spreadSteps(side, cut span, step float64) (span, span) {
	between := func(bound float64) float64 {
		steps := (bound - side.lo) / step
		// A span holds a value by ending just past it, and leaves it out by starting there.
		if nearest := math.Round(steps); math.Abs(steps-nearest) < offStep && math.Abs(bound-math.Round(bound)) <= ulps*math.Abs(bound)+math.SmallestNonzeroFloat64 {
			if steps = nearest; bound > math.Round(bound) {
				steps++
			}
		}
		return side.lo + (math.Ceil(steps)-0.5)*step
	}
	return span{side.lo - step/2, side.hi + step/2}, span{between(cut.lo), between(cut.hi)}
}

const daySeconds = 86400

// rhythmDoubt is the variance of the share of a bucket before a cut that comes of a daily rhythm, which
// buckets of half a day or more do not show.
func rhythmDoubt(side span, cut float64) float64 {
	const swing = 0.12 // of a day's rows, by which those up to some hour differ from an even share
	if side.width() < daySeconds/2 || cut == 0 || cut == 1 {
		return 0
	}
	off := swing * daySeconds / max(side.width(), daySeconds) * math.Sin(math.Pi*cut*max(side.width()/daySeconds, 1))
	return off * off
}

// occupied is the bounded stretch in which a cell's rows are thought to be. The newest bucket of a
// live table has rows only up to the time of its answer.
func (s *scan) occupied(l *layer, i, axis int) span {
	side := l.cell(i)[axis]
	if axis == s.clock && !l.ahead {
		for k := range l.patches {
			p := &l.patches[k]
			if horizon := p.horizon(); side.lo < horizon && horizon < side.hi && p.relate(l.cell(i)) != outside {
				side.hi = horizon
			}
		}
	}
	x, _ := l.centroid(i, axis)
	if side.lo == -inf {
		side.lo = x - max(l.usual[axis], min(side.hi-x, math.MaxFloat32))
	}
	if side.hi == inf {
		side.hi = x + max(l.usual[axis], x-side.lo)
	}
	return side
}

// stepDoubt is the variance that comes of not knowing whether the axis is of integers or of dates. If
// it is, a bound on a whole number takes or leaves a whole step's rows.
func (s *scan) stepDoubt(side, cut span, axis int) float64 {
	step := 1.0
	if axis == s.clock {
		step = daySeconds
	}
	onStep := func(x float64) bool { return x == math.Floor(x/step)*step }
	if side.width() <= step || !onStep(side.lo) || !onStep(side.hi) {
		return 0
	}
	// Only a bound just above a step, as of <= and >, is read differently on such an axis.
	doubt := 0.0
	for _, bound := range [...]float64{cut.lo, cut.hi} {
		if side.lo < bound && bound < side.hi && onStep(math.Nextafter(bound, -inf)) {
			share := step / side.width()
			doubt += share * share / 2
		}
	}
	return doubt
}

// profile is the density of rows across a cell, from 0 to 1: a parabola with a mean of 1, in a cell
// less a margin at one end.
type profile struct {
	start, end    float64 // the margins
	slope, arched float64 // the density at 1 less that at 0; and how far their mean is under 1
}

// below returns the share of rows before t.
func (p profile) below(t float64) float64 {
	t = clamp((t-p.start)/(1-p.start-p.end), 0, 1)
	return t - t*(1-t)*(p.slope/2+p.arched*(1-2*t))
}

// profileAbout returns a straight density with a given mean. Near an end it is a triangle.
func profileAbout(mean float64) profile {
	const rim = 1e-6 // keeps the triangle from having no width
	mean = clamp(mean, rim, 1-rim)
	return profile{start: max(3*mean-2, 0), end: max(1-3*mean, 0), slope: clamp(12*(mean-0.5), -2, 2)}
}

// profileAmong returns a bucket's density as its neighbors suggest it, in the manner of Colella and
// Woodward's piecewise parabolic method, and the clumping that their roughness suggests.
func (s *scan) profileAmong(v *view, i int) (profile, float64) {
	const reach = 3 // buckets to each side
	var d [2*reach + 1]float64
	d[reach] = 1
	known := s.densitiesBeside(v, i, -1, d[:reach]) + s.densitiesBeside(v, i, 1, d[reach+1:])
	d[0], d[reach-1] = d[reach-1], d[0] // they came nearest first
	if known < 2 {
		return profile{}, clumpingBlind
	}
	// A cubic through four buckets gives the density where the middle two meet.
	meeting := func(k int) float64 {
		x := (7*(d[k]+d[k+1]) - d[k-1] - d[k+2]) / 12
		return clamp(clamp(x, min(d[k], d[k+1]), max(d[k], d[k+1])), 0, 3) // above 3 the parabola dips under 0
	}
	left, right := meeting(reach-1), meeting(reach)
	rough := 0.0
	for k := 1; k < 2*reach; k++ {
		bend := (d[k-1] - 2*d[k] + d[k+1]) / (1 + (d[k-1]+d[k]+d[k+1])/3)
		rough += bend * bend / (2*reach - 1)
	}
	return profile{slope: right - left, arched: 1 - (left+right)/2}, min(clumpingLeast+clumpingRough*rough, 1)
}

// densitiesBeside fills out with the densities on one side of a bucket, over its own, and returns how
// many of them are known. The others repeat the last.
func (s *scan) densitiesBeside(v *view, i, direction int, out []float64) int {
	l := v.layer
	own := s.occupied(l, i, 0)
	step := max(own.width(), l.usual[0])
	density, edge, known := 1.0, own, 0
	next := i + direction
	for k := range out {
		beside := everything
		beside[0] = span{edge.hi, edge.hi + step}
		if direction < 0 {
			beside[0] = span{edge.lo - step, edge.lo}
		}
		amount := 0.0
		switch {
		case next >= 0 && next < l.len() && beside[0].meet(l.spans[next]).width() > min(step, l.spans[next].width())/2:
			edge = s.occupied(l, next, 0)
			amount = v.amount(next)
			next += direction
		case l.covers(beside) && (s.clock < 0 || beside[0].hi < float64(l.newest())/1e9 || l.ahead):
			edge = beside[0]
		default:
			amount = math.NaN()
		}
		ratio := amount / v.amount(i) * own.width() / edge.width()
		if ratio >= 0 && finite(ratio*ratio) && known == k {
			density = ratio
			known++
		}
		out[k] = density
	}
	return known
}

// amount is what shows how densely a cell is filled: its rows, or else its sum. It is NaN if nothing does.
func (v *view) amount(i int) float64 {
	switch {
	case v.weights != nil:
		return v.weights[i]
	case v.rule == summing:
		return v.values[i]
	}
	return math.NaN()
}
