package learner

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/segment"
)

// sketch is a curve as samples, from radius 0 on, before it is reduced to segments.
type sketch struct {
	samples      []segment.Sample
	extrapolated []bool // per sample
	open         []bool // per sample: extrapolated, since the data has changed
	// regressed is the observations that all samples are from. It is nil if some are from cells or a formula.
	regressed *local.Neighborhood
}

// segments reduces the samples to a few pieces. It returns nil if they are not finite. If brief, it
// returns one flat piece at the last sample.
func (k *sketch) segments(t local.Traits, brief bool) []Segment {
	if last := len(k.samples) - 1; brief {
		s := k.samples[last]
		return []Segment{{0, s.Radius, 0, s.Value, s.Low, s.High, s.Low, s.High, k.extrapolated[last]}}
	}
	n := k.regressed
	if n != nil {
		k.cornerIslands(n)
		k.cornerExtrapolation(t)
	} else {
		k.cornerShores()
	}
	knots := segment.Fit(k.samples, t.Trend, n == nil) // Cells are exact at their edges, and vague between.
	segments := make([]Segment, len(knots)-1)
	for i := range segments {
		a, b := knots[i], knots[i+1]
		from, to := k.samples[a.Index].Radius, k.samples[b.Index].Radius
		slope := (b.Value - a.Value) / (to - from)
		extrapolated := slices.Contains(k.extrapolated[a.Index:b.Index+1], true)
		if n != nil {
			extrapolated = k.extrapolated[b.Index] || k.open[(a.Index+b.Index)/2] || n.Extrapolated((from+to)/2, t)
		}
		s := Segment{from, to, slope, a.Value - slope*from, a.Low, a.High, b.Low, b.High, extrapolated}
		if t.Counts {
			s.LowFrom, s.LowTo = max(s.LowFrom, 0), max(s.LowTo, 0)
		}
		if !(math.Abs(s.Slope)+math.Abs(s.Intercept)+(a.High-a.Low)+(b.High-b.Low) <= math.MaxFloat64) {
			return nil
		}
		segments[i] = s
	}
	return segments
}

func (g grid) sketch(estimates []local.Estimate, n *local.Neighborhood, t local.Traits) *sketch {
	const (
		moved    = 2e-4  // Even an answer that was observed may have moved by this share since.
		rounding = 1e-12 // of a value, in floating point
	)
	span := math.Inf(1)
	if !t.Additive { // The size of an average says nothing, if it is one of years or latitudes.
		span = math.Abs(estimates[len(estimates)-1].Value - estimates[0].Value)
	}
	k := &sketch{make([]segment.Sample, len(g)+1), make([]bool, len(g)+1), make([]bool, len(g)+1), n}
	for i, e := range estimates {
		slack := max(moved*min(math.Abs(e.Value), span), rounding*math.Abs(e.Value))
		k.samples[i+1] = segment.Sample{
			Radius: g[i].radius, Value: e.Value, Pinned: g[i].own, Asked: g[i].asked, Exact: e.Observed,
			Low: max(e.Value-e.Below-slack, e.Floor), High: min(e.Value+e.Above+slack, e.Roof),
		}
		k.extrapolated[i+1], k.open[i+1] = e.Open || n.Extrapolated(g[i].radius, t), e.Open
	}
	k.samples[0], k.extrapolated[0], k.open[0] = origin(k.samples[1:], estimates[0], t), k.extrapolated[1], k.open[1]
	return k
}

// origin is the sample at radius 0, given the others and the estimate at the first of them.
func origin(samples []segment.Sample, e local.Estimate, t local.Traits) segment.Sample {
	next := samples[0]
	switch {
	case !t.FromZero():
		return segment.Sample{Value: next.Value, Low: next.Low, High: next.High}
	case e.Closed && len(samples) > 1:
		// What is left when the curve's first stretch is carried on to 0 lies on the bounds.
		slope := (samples[1].Value - next.Value) / (samples[1].Radius - next.Radius)
		onBounds := min(max(next.Value-slope*next.Radius, min(0, next.Value)), max(0, next.Value))
		return segment.Sample{Value: onBounds, Low: min(0, next.Low), High: max(0, next.High)}
	case e.LeastAbove > 0 || e.LeastBelow > 0: // The rows that no answer places may be at the very center.
		return segment.Sample{Pinned: true, Low: min(0, next.Low), High: max(0, next.High)}
	}
	return segment.Sample{Pinned: true}
}

// standsAt reports whether the sample at a radius was observed, and nothing since has put it in doubt.
func (k *sketch) standsAt(radius float64) bool {
	i := slices.IndexFunc(k.samples, func(s segment.Sample) bool { return s.Radius == radius })
	return i >= 0 && k.samples[i].Exact && !k.extrapolated[i]
}

// mostCorners leaves segments enough for the curve's shape.
const mostCorners = 6

// cornerShores ends a segment wherever known radii border on extrapolated ones.
func (k *sketch) cornerShores() {
	corners := 0
	for i := len(k.samples) - 2; i > 0 && corners < mostCorners; i-- {
		if !k.extrapolated[i] && (k.extrapolated[i-1] || k.extrapolated[i+1]) {
			k.samples[i].Corner = true
			corners++
		}
	}
}

// complete fills in the samples that have no value, and reports whether any radius above 0 had one. If
// asked to, it makes the sample at radius 0 from the next.
func (k *sketch) complete(t local.Traits, makeOrigin bool) bool {
	if !slices.ContainsFunc(k.samples[1:], func(s segment.Sample) bool { return !math.IsNaN(s.Value) }) {
		return false
	}
	k.fillGaps(t)
	if makeOrigin {
		k.samples[0] = origin(k.samples[1:], local.Estimate{LeastAbove: 1}, t)
	}
	k.extrapolated[0] = k.extrapolated[1]
	return true
}

// fillGaps gives each sample that has no value that of the nearest which has one, as a guess that may be
// off by as much as the values are large.
func (k *sketch) fillGaps(t local.Traits) {
	var known []segment.Sample
	var reach float64
	for _, s := range k.samples {
		if !math.IsNaN(s.Value) {
			known, reach = append(known, s), max(reach, math.Abs(s.Low), math.Abs(s.High))
		}
	}
	for i, s := range k.samples {
		if !math.IsNaN(s.Value) {
			continue
		}
		near := slices.MinFunc(known, func(a, b segment.Sample) int {
			return cmp.Compare(math.Abs(a.Radius-s.Radius), math.Abs(b.Radius-s.Radius))
		})
		value, off := near.Value, cmp.Or(reach, 1)
		if t.Additive && near.Radius > 0 {
			value, off = value*s.Radius/near.Radius, off*max(1, s.Radius/near.Radius)
		}
		k.samples[i], k.extrapolated[i] = segment.Sample{Radius: s.Radius, Value: value, Low: value - off, High: value + off}, true
	}
}

// cornerIslands ends a segment at each shore of a narrow band of known radii amid extrapolated ones.
func (k *sketch) cornerIslands(n *local.Neighborhood) {
	corners := 0
	for i := len(k.samples) - 2; i > 0 && corners < mostCorners; i-- {
		shore := !k.extrapolated[i] && (k.extrapolated[i-1] || k.extrapolated[i+1])
		if shore && (k.open[i-1] || k.open[i+1] || !n.Varied(k.samples[i].Radius)) {
			k.samples[i].Corner = true
			corners++
		}
	}
}

// cornerExtrapolation ends a segment where extrapolation begins, unless it is only at the very
// smallest radii.
func (k *sketch) cornerExtrapolation(t local.Traits) {
	const (
		smallest = 0.25 // of the largest radius
		justPast = 1.3  // how far beyond the start of what is known its smallest observation can be
	)
	first, last := slices.Index(k.extrapolated, false), len(k.samples)-1
	if first < 0 {
		return
	}
	start := &k.samples[first]
	start.Corner = start.Corner || start.Radius > smallest*k.samples[last].Radius
	// A radius that was measured must not fall inside the extrapolated segment below it.
	asked := first + slices.IndexFunc(k.samples[first:], func(s segment.Sample) bool { return s.Asked })
	if !t.Additive && !start.Corner && k.samples[asked].Radius <= justPast*start.Radius {
		k.samples[asked].Corner = true
	}
	for k.extrapolated[last] {
		last--
	}
	k.samples[last].Corner = true
}
