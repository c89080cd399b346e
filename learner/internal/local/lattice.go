package local

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
)

// Hourly readings, ratings in halves and prices in fives put all their rows on a lattice, and so do the
// bounds that people write for them. Answers about [a, b) cannot tell such rows from evenly spread ones,
// and yet [a, b] holds a whole step more. This file allows for that. Whole numbers and days are in ends.go.

// clockSteps are the usual intervals between readings, in seconds, longest first.
var clockSteps = []float64{86400, 6 * 3600, 3600, 1800, 900, 600, 300, 60, 10, 1}

// allowForUnseenEnds gives leeway for the rows on each bound whose end, open or closed, no answer has.
// span is that of the answers.
func (n *Neighborhood) allowForUnseenEnds(estimates []Estimate, t Traits, span float64) {
	const heaviest = 1.5 // The rows on a bound, as a multiple of the mean of the range's steps.
	gains, losses := make([]float64, len(estimates)), make([]float64, len(estimates))
	for _, part := range []func(*geom.Region) *geom.Figure{placeOf, windowOf} {
		own := part(n.q.ownRegion())
		if !own.IsBox() || !own.Bounded() || own.Dims() > MaxOverlapDims {
			continue
		}
		for axis := range own.Dims() {
			for side, end := range own.EndsOn(axis) {
				step, shares := n.unseenStep(part, axis, side), losses
				if end == template.Closed {
					shares = gains
				}
				for k := 0; k < len(shares) && step > 0; k++ {
					shares[k] += heaviest * step / (2 * max(part(&n.regions()[k]).Half[axis], step/maxRatio))
				}
			}
		}
	}
	for k := range estimates {
		switch e := &estimates[k]; {
		case e.Observed:
		case t.FromZero():
			e.allow(gains[k] * e.Value)
			e.allow(-min(1, losses[k]) * e.Value)
		default:
			share := min(1, gains[k]+losses[k])
			e.allow(share * span)
			e.allow(-share * span)
		}
	}
}

// unseenStep returns the coarsest step by which most of the answers' bounds lie apart from one of the
// question's. It is 0 if there is none, if it is a whole number or day, or if an answer has the same end.
func (n *Neighborhood) unseenStep(part func(*geom.Region) *geom.Figure, axis, side int) float64 {
	const (
		most     = 0.7  // Half of all fives are tens too.
		rounding = 1e-4 // of a step
	)
	own := part(n.q.ownRegion())
	// The rungs that ANALYZE puts about the question's center are no one's choice of bounds.
	elsewhere := slices.ContainsFunc(n.members, func(m member) bool { return !m.centered() })
	var offsets []float64
	for i := range n.members {
		f := part(n.members[i].region)
		if !f.IsBox() || f.EndsOn(axis)[side] == own.EndsOn(axis)[side] {
			return 0
		}
		for edge := range 2 {
			if !f.Endless(edge) && (!elsewhere || !n.members[i].centered()) {
				offsets = append(offsets, f.Edge(axis, edge)-own.Edge(axis, side))
			}
		}
	}
	steps, whole := roundSteps(2*own.Half[axis]), 1.0
	if own == n.q.onClock(n.q.ownRegion()) {
		steps, whole = clockSteps, clockSteps[0]
	}
	for _, step := range steps {
		fitting := 0
		for _, offset := range offsets {
			if math.Abs(math.Remainder(offset, step)) <= rounding*step {
				fitting++
			}
		}
		if float64(fitting) > most*float64(len(offsets)) {
			if step == whole {
				return 0
			}
			return step
		}
	}
	return 0
}

// roundSteps returns the round numbers up to a length, largest first, as far down as a step matters.
func roundSteps(length float64) (steps []float64) {
	const decades = 5
	top := int(math.Floor(math.Log10(length)))
	for power := top; power > top-decades; power-- {
		for _, digits := range []float64{5, 2.5, 2, 1} {
			if step := digits * math.Pow10(power); step <= length {
				steps = append(steps, step)
			}
		}
	}
	return steps
}
