// Package segment reduces a finely sampled curve and its interval to a few linear pieces.
package segment

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
)

// Sample is the curve at one radius.
type Sample struct {
	Radius, Value, Low, High float64
	Pinned                   bool // the pieces must meet here, at this very value
	Corner                   bool // the pieces must meet here
	Exact                    bool // the value was observed, and bounds a monotone curve on both sides
	Asked                    bool // somebody will read the curve here
}

// Knot is a sample at which two pieces meet, with the values that they have there.
type Knot struct {
	Index            int
	Value, Low, High float64
}

// A curve has at most usual pieces, unless the interval is so narrow that they would be the
// larger source of error.
const (
	usual = 8
	most  = 12

	// The pieces' root mean square error, as a share of the interval's reach, that is close enough.
	// Added to the interval in quadrature, the first widens it by 1%, and the second by 3%.
	closeEnough     = 0.15
	closeEnoughLate = 0.25 // once there are the usual number of pieces
)

// Guards against dividing by zero.
const (
	tiny       = 1e-200 // beside any value
	negligible = 1e-9   // beside values that are scaled to about 1
)

// Fit returns the knots for at least two samples by ascending radius, which it may change. If trend
// is 1 or -1, the values and both bounds never fall or never rise. The interval widens to cover
// what the pieces lose. If bulging is set, pieces are also spent on following the interval.
func Fit(samples []Sample, trend int, bulging bool) []Knot {
	// The work is done on values of about 1 that rise. A power of two changes none of their digits.
	size := tiny
	for _, s := range samples {
		size = max(size, math.Abs(s.Low), math.Abs(s.High), math.Abs(s.Value))
	}
	unit := math.Copysign(math.Ldexp(1, math.Ilogb(size)), float64(trend))
	for i := range samples {
		s := &samples[i]
		s.Value, s.Low, s.High = s.Value/unit, min(s.Low/unit, s.High/unit), max(s.Low/unit, s.High/unit)
	}
	knots := fit(samples, trend != 0, bulging)
	for i, k := range knots {
		knots[i] = Knot{k.Index, k.Value * unit, min(k.Low*unit, k.High*unit), max(k.Low*unit, k.High*unit)}
	}
	return knots
}

func fit(samples []Sample, rising, bulging bool) []Knot {
	if rising {
		raise(samples)
	}
	weights := weigh(samples)
	indexes := place(samples, weights)
	knots := knotsAt(samples, weights, indexes, rising)
	for bulging && len(indexes) <= most {
		pinched := mostPinched(samples, knots)
		if pinched < 0 {
			break
		}
		at, _ := slices.BinarySearch(indexes, pinched)
		indexes = slices.Insert(indexes, at, pinched)
		knots = knotsAt(samples, weights, indexes, rising)
	}
	return knots
}

// knotsAt gives values and bounds to the knots at some of the samples.
func knotsAt(samples []Sample, weights []float64, indexes []int, rising bool) []Knot {
	knots := settle(samples, weights, indexes)
	if rising {
		order(samples, knots)
	}
	enclose(samples, knots)
	if rising {
		confine(samples, knots)
		// A bound that falls is moved outward, so that the interval only grows.
		for i := 1; i < len(knots); i++ {
			knots[i].High = max(knots[i].High, knots[i-1].High)
			j := len(knots) - 1 - i
			knots[j].Low = min(knots[j].Low, knots[j+1].Low)
		}
	}
	return knots
}

// confine keeps the bounds of a rising curve from passing those of its pinned, exact knot.
func confine(samples []Sample, knots []Knot) {
	at := slices.IndexFunc(knots, func(k Knot) bool { return samples[k.Index].Pinned && samples[k.Index].Exact })
	for i := 0; i < len(knots) && at >= 0; i++ {
		if i < at {
			knots[i].High = min(knots[i].High, knots[at].High)
		} else {
			knots[i].Low = max(knots[i].Low, knots[at].Low)
		}
	}
}

// raise makes the samples non-decreasing, by pooling adjacent violators with the surest weighing
// most. A lower bound then also holds for every larger radius, and an upper for every smaller.
func raise(samples []Sample) {
	type pool struct {
		value, weight float64
		end           int
	}
	var pools []pool
	for i, s := range samples {
		width := s.High - s.Low + negligible
		p := pool{s.Value, 1 / (width * width), i + 1}
		for len(pools) > 0 && pools[len(pools)-1].value > p.value {
			last := pools[len(pools)-1]
			pools, p.weight = pools[:len(pools)-1], p.weight+last.weight
			p.value += (last.value - p.value) * (last.weight / p.weight)
		}
		pools = append(pools, p)
	}
	low := math.Inf(-1)
	for i := range samples {
		if i == pools[0].end {
			pools = pools[1:]
		}
		s := &samples[i]
		low = max(low, s.Low)
		s.Value, s.Low = pools[0].value, min(low, pools[0].value)
	}
	high := math.Inf(1)
	for i := range slices.Backward(samples) {
		high = min(high, samples[i].High)
		samples[i].High = max(high, samples[i].Value)
	}
}

// weigh returns what an error at each sample is multiplied by before it is squared. The error is
// measured against the interval there, and counts for the share of the radii that the sample stands for.
func weigh(samples []Sample) []float64 {
	const (
		fewestAsked    = 10    // A radius that was asked for counts for at most a tenth of the curve.
		mostTolerance  = 0.1   // of the curve's range: however unsure the curve is, its shape should show
		leastTolerance = 0.002 // of the value: a smaller error is not worth a piece
	)
	low, high, asked := math.Inf(1), math.Inf(-1), 0.0
	for _, s := range samples {
		if low, high = min(low, s.Value), max(high, s.Value); s.Asked {
			asked++
		}
	}
	last := len(samples) - 1
	weights := make([]float64, len(samples))
	for i, s := range samples {
		share := (samples[min(i+1, last)].Radius - samples[max(i-1, 0)].Radius) / (2 * samples[last].Radius)
		if s.Asked {
			share += 1 / max(asked, fewestAsked)
		}
		tolerance := min((s.High-s.Low)/2, mostTolerance*(high-low))
		weights[i] = math.Sqrt(share) / (tolerance + leastTolerance*min(math.Abs(s.Value), high-low) + negligible)
	}
	return weights
}

// along is how far sample i lies from sample a, at 0, to sample b, at 1.
func along(samples []Sample, a, i, b int) float64 {
	return (samples[i].Radius - samples[a].Radius) / (samples[b].Radius - samples[a].Radius)
}

// place chooses the fewest knots whose chords are close enough, by dynamic programming.
func place(samples []Sample, weights []float64) []int {
	n := len(samples)
	chords := slices.Repeat([]float64{math.Inf(1)}, n*n)
	for a := range n - 1 {
		// The cost of a chord with slope m is xx m² - 2 xy m + yy, in units of the last radius.
		var xx, xy, yy float64
		for b := a + 1; b < n; b++ {
			x, y := (samples[b].Radius-samples[a].Radius)/samples[n-1].Radius, samples[b].Value-samples[a].Value
			m := y / x
			chords[b*n+a] = max(0, m*(xx*m-2*xy)+yy)
			if samples[b].Pinned || samples[b].Corner {
				break
			}
			x, y = x*weights[b], y*weights[b]
			xx, xy, yy = xx+x*x, xy+x*y, yy+y*y
		}
	}
	costs := slices.Repeat([]float64{math.Inf(1)}, n)
	costs[0] = 0
	var previous [][]int
	for pieces := 1; pieces <= min(max(most, fewestPieces(samples)), n-1); pieces++ {
		next, from := slices.Repeat([]float64{math.Inf(1)}, n), make([]int, n)
		for b := pieces; b < n; b++ {
			from[b] = b - 1
			for a := pieces - 1; a < b; a++ {
				if cost := costs[a] + chords[b*n+a]; cost < next[b] {
					next[b], from[b] = cost, a
				}
			}
		}
		costs, previous = next, append(previous, from)
		if loss := math.Sqrt(costs[n-1]); loss <= closeEnough || pieces >= usual && loss <= closeEnoughLate {
			break
		}
	}
	indexes := []int{n - 1}
	for _, from := range slices.Backward(previous) {
		indexes = append(indexes, from[indexes[len(indexes)-1]])
	}
	slices.Reverse(indexes)
	return indexes
}

// fewestPieces is how many it takes to meet at every sample that is pinned or a corner.
func fewestPieces(samples []Sample) int {
	pieces := 1
	for _, s := range samples[1 : len(samples)-1] {
		if s.Pinned || s.Corner {
			pieces++
		}
	}
	return pieces
}

// settle moves the knots' values to the weighted least-squares fit, since every chord of a convex
// curve lies above it. Each stays within its own interval.
func settle(samples []Sample, weights []float64, indexes []int) []Knot {
	const immovable = 1e12 // the weight of a pinned knot, where no sample has more than 1
	// The normal equations are tridiagonal, since each sample lies between two knots.
	n := len(indexes)
	diagonal, beside, shifts := make([]float64, n), make([]float64, n-1), make([]float64, n)
	unit := floats.Max(weights)
	for k, a := range indexes {
		diagonal[k] += weights[a] / unit * weights[a] / unit
		if samples[a].Pinned {
			diagonal[k] += immovable
		}
		for i := a + 1; k+1 < n && i < indexes[k+1]; i++ {
			b := indexes[k+1]
			t, w := along(samples, a, i, b), weights[i]/unit*weights[i]/unit
			miss := samples[i].Value - samples[a].Value - t*(samples[b].Value-samples[a].Value)
			diagonal[k], diagonal[k+1], beside[k] = diagonal[k]+w*(1-t)*(1-t), diagonal[k+1]+w*t*t, beside[k]+w*t*(1-t)
			shifts[k], shifts[k+1] = shifts[k]+w*(1-t)*miss, shifts[k+1]+w*t*miss
		}
	}
	solved := gonum.Implementation{}.Dptsv(n, 1, diagonal, beside, shifts, 1)
	knots := make([]Knot, n)
	for k, i := range indexes {
		s := samples[i]
		if knots[k] = (Knot{i, s.Value, s.Low, s.High}); solved && !s.Pinned && !math.IsNaN(shifts[k]) {
			knots[k].Value = min(max(s.Value+shifts[k], s.Low), s.High)
		}
	}
	return knots
}

// order undoes any fall that settling caused, leaving pinned knots where they are.
func order(samples []Sample, knots []Knot) {
	roof := math.Inf(1)
	for k := range slices.Backward(knots) {
		if knots[k].Value = min(knots[k].Value, roof); samples[knots[k].Index].Pinned {
			roof = knots[k].Value
		}
	}
	for k := 1; k < len(knots); k++ {
		knots[k].Value = max(knots[k].Value, knots[k-1].Value)
	}
}
