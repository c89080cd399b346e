package learner

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// A lattice is centers that are spread evenly over a line or a map: the middles of its pixels, row by row.
type lattice struct {
	area          []template.Interval
	columns, rows int
	origin        []float64 // has the third coordinate of every center, if there is one
}

func (l lattice) len() int { return l.columns * l.rows }

func (l lattice) center(i int) []float64 {
	center := slices.Clone(l.origin)
	shares := [2]float64{(float64(i%l.columns) + 0.5) / float64(l.columns), (float64(i/l.columns) + 0.5) / float64(l.rows)}
	for axis, side := range l.area {
		center[axis] = side.Low + shares[axis]*(side.High-side.Low)
	}
	return center
}

// nodes interpolates a costly function between every few pixels of a lattice.
type nodes struct {
	lattice
	stride   int
	function func(center []float64) spot
	known    map[int]spot
}

// nodes chooses the stride so that some number of pixels take about as many calls of a function as can be afforded.
func (l lattice) nodes(pixels, afforded int, function func(center []float64) spot) nodes {
	stride := math.Pow(float64(pixels)/float64(max(afforded, 1)), 1/float64(len(l.area)))
	return nodes{lattice: l, stride: max(1, int(math.Ceil(stride))), function: function, known: map[int]spot{}}
}

// at is the bilinear mean of the nodes around a pixel, less those where nothing is known.
func (n nodes) at(pixel int) spot {
	var sum spot
	columns, columnWeights := n.around(pixel%n.columns, n.columns)
	rows, rowWeights := n.around(pixel/n.columns, n.rows)
	for corner := range 4 {
		node, weight := rows[corner/2]*n.columns+columns[corner%2], rowWeights[corner/2]*columnWeights[corner%2]
		if weight == 0 {
			continue
		}
		s, ok := n.known[node]
		if !ok {
			s = n.function(n.center(node))
			n.known[node] = s
		}
		if s.covered > 0 {
			sum = spot{sum.value + weight*s.value, sum.rows + weight*s.rows, sum.covered + weight}
		}
	}
	if sum.covered == 0 {
		return unknownSpot()
	}
	return spot{sum.value / sum.covered, sum.rows / sum.covered, 1}
}

// around returns the nodes on either side of a position on one axis, and their weights.
func (n nodes) around(position, length int) ([2]int, [2]float64) {
	low := position / n.stride * n.stride
	high := min(low+n.stride, length-1)
	share := float64(position-low) / float64(max(high-low, 1))
	return [2]int{low, high}, [2]float64{1 - share, share}
}
