package segment

import (
	"math"
	"slices"
)

// An interval may bulge between two values that are known, as it does within a bucket. One piece from one
// to the other would pinch it shut, however straight the estimate is, since its ends cannot be widened.

const (
	// A piece pinches a sample if it cuts off more than this share of the sample's interval,
	pinchedShare = 0.15
	// and more than this share of the sample's value, which is too little to be worth a piece.
	leastPinch = 0.01
)

// mostPinched returns the sample of whose interval the pieces cut off the most, or -1 if they pinch none.
func mostPinched(samples []Sample, knots []Knot) int {
	// What a pinned knot shows is its own interval, whatever enclose has made of it.
	shown := slices.Clone(knots)
	for k, knot := range shown {
		if s := samples[knot.Index]; s.Pinned {
			shown[k].Low, shown[k].High = s.Low, s.High
		}
	}
	worst, most := -1, 0.0
	for k := range len(shown) - 1 {
		a, b := shown[k], shown[k+1]
		for i := a.Index + 1; i < b.Index; i++ {
			s, t := samples[i], along(samples, a.Index, i, b.Index)
			cut := max(a.Low+t*(b.Low-a.Low)-s.Low, s.High-a.High-t*(b.High-a.High))
			if cut > max(most, pinchedShare*(s.High-s.Low), leastPinch*math.Abs(s.Value)) {
				worst, most = i, cut
			}
		}
	}
	return worst
}
