package paper

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
)

// clustering is a set of means and its sum of squared quantization errors (the paper's SSQE).
type clustering struct {
	means [][]float64
	ssqe  float64
	next  []float64 // where one more mean should start
}

// cluster is the paper's Algorithm 1: it adds means while one more lowers the SSQE by more than
// the share epsilon of what it was with one, up to limit. Each k-means starts from the last, so it needs no random numbers.
func cluster(points [][]float64, epsilon float64, limit int) clustering {
	best := lloyd(points, [][]float64{slices.Clone(points[0])})
	first := best.ssqe
	for len(best.means) < limit && best.next != nil {
		means := make([][]float64, 0, len(best.means)+1)
		for _, mean := range best.means {
			means = append(means, slices.Clone(mean))
		}
		larger := lloyd(points, append(means, slices.Clone(best.next)))
		if best.ssqe-larger.ssqe <= epsilon*first {
			break
		}
		best = larger
	}
	return best
}

// lloyd runs k-means from the given means, which it moves.
func lloyd(points, means [][]float64) clustering {
	const maxRounds = 8 // All means but one start where the last run left them, so few rounds are needed.
	owners, errors := make([]int, len(points)), make([]float64, len(points))
	for round := 0; ; round++ {
		moved := round == 0
		for i, p := range points {
			var owner int
			owner, errors[i] = nearest(len(means), func(k int) float64 { return geom.Squared(p, means[k]) })
			owners[i], moved = owner, moved || owner != owners[i]
		}
		if !moved || round == maxRounds {
			break
		}
		// A running mean keeps its precision where coordinates are large, as epoch seconds are.
		sizes := make([]float64, len(means))
		for i, p := range points {
			sizes[owners[i]]++
			approach(means[owners[i]], p, 1/sizes[owners[i]])
		}
	}
	c := clustering{means: means, ssqe: floats.Sum(errors)}
	totals := make([]float64, len(means))
	for i, e := range errors {
		totals[owners[i]] += e
	}
	// The next mean starts at the farthest point of the worst cluster.
	worst, farthest := floats.MaxIdx(totals), 0.0
	for i, e := range errors {
		if owners[i] == worst && e > farthest {
			c.next, farthest = points[i], e
		}
	}
	return c
}

// nearest returns the first of n choices with the least cost, and that cost.
func nearest(n int, cost func(k int) float64) (best int, least float64) {
	least = math.Inf(1)
	for k := range n {
		if c := cost(k); c < least {
			best, least = k, c
		}
	}
	return best, least
}

// approach moves w a share of the way to x.
func approach(w, x []float64, share float64) {
	for k := range w {
		w[k] += share * (x[k] - w[k])
	}
}
