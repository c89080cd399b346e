package segment

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// z90 is the half-width of a normal distribution's central 90%.
const z90 = 1.645

// enclose sets the knots' bounds. Along each piece they allow both for the samples' own intervals
// and for how far the piece is from the samples, and never leave out a value that was asked for.
func enclose(samples []Sample, knots []Knot) {
	lows := boundary(samples, knots, -1, func(s Sample) float64 { return s.Low })
	highs := boundary(samples, knots, 1, func(s Sample) float64 { return s.High })
	for k := range knots {
		knots[k].Low, knots[k].High = min(-lows[k], knots[k].Value), max(highs[k], knots[k].Value)
	}
}

// boundary returns an upper bound at each knot, on the values times sign. It starts from the bounds
// of the knots' own samples. Then it lifts each piece until, summed over the samples inside it, the
// room above the piece is as much as their own intervals' reach and the piece's loss together.
func boundary(samples []Sample, knots []Knot, sign float64, bound func(Sample) float64) []float64 {
	bounds := make([]float64, len(knots))
	for k, knot := range knots {
		bounds[k] = sign * bound(samples[knot.Index])
	}
	lifts := make([]float64, len(knots))
	for k := range len(knots) - 1 {
		a, b := knots[k].Index, knots[k+1].Index
		if b-a == 1 {
			continue
		}
		// A piece is lifted at each end in proportion to the interval there.
		wa, wb := samples[a].High-samples[a].Low, samples[b].High-samples[b].Low
		const leastShare = 1e-3 // so that an exact end can still be lifted
		wb = max(wb, leastShare*wa+tiny)
		wa, wb = wa/(wa+wb), wb/(wa+wb)
		var reach, loss, has, room, need float64
		for i := a + 1; i < b; i++ {
			s, t := samples[i], along(samples, a, i, b)
			piece := sign * (knots[k].Value + t*(knots[k+1].Value-knots[k].Value))
			line, share := bounds[k]+t*(bounds[k+1]-bounds[k]), wa+t*(wb-wa)
			reach, loss = reach+sign*(bound(s)-s.Value), math.Hypot(loss, sign*s.Value-piece)
			if has, room = has+line-piece, room+share; s.Asked {
				need = max(need, (sign*s.Value-line)/share)
			}
		}
		need = max(need, (math.Hypot(reach, z90*loss*math.Sqrt(float64(b-a-1)))-has)/room)
		lifts[k], lifts[k+1] = max(lifts[k], need*wa), need*wb
	}
	floats.Add(bounds, lifts)
	return bounds
}
