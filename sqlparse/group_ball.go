package sqlparse

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// ballMargin allows for rows that a ball's own test leaves out near its edge: a distance on the spheroid
// is up to 0.6% longer than on the sphere, and a buffer's polygon lies up to 1% inside its circle.
const ballMargin = 1.011

// liesWithin reports whether a box, which may have further axes, is wholly inside a ball.
func liesWithin(box []template.Interval, ball template.Region) bool {
	offsets := make([]float64, len(ball.Center)) // of the farthest corner
	for i, center := range ball.Center {
		offsets[i] = max(math.Abs(box[i].Low-center), math.Abs(box[i].High-center))
	}
	if ball.Metric != template.Sphere {
		return norm(offsets, ball)*cmp.Or(ball.Scale, 1)*ballMargin < ball.Radius
	}
	haversine := func(degrees float64) float64 { return math.Pow(math.Sin(min(degrees, 180)*expr.Degree/2), 2) }
	nearestEquator := min(max(0, box[1].Low), box[1].High)
	h := haversine(offsets[1]) + math.Cos(ball.Center[1]*expr.Degree)*math.Cos(nearestEquator*expr.Degree)*haversine(offsets[0])
	return 2*math.Asin(math.Sqrt(min(h, 1)))*ball.PerRadian*ballMargin < ball.Radius
}

// norm returns the length of a vector of positive numbers in a flat ball's metric.
func norm(vector []float64, ball template.Region) float64 {
	power := ball.Power
	switch ball.Metric {
	case template.L1:
		power = 1
	case template.L2:
		power = 2
	case template.LInf:
		return slices.Max(vector)
	}
	sum := 0.0
	for _, x := range vector {
		sum += math.Pow(x, power)
	}
	return math.Pow(sum, 1/power)
}

// inscribed returns the half-widths of a box about a ball's center that lies within it. They are 0 if it finds none.
func inscribed(ball template.Region) []float64 {
	const inside = 0.98 // clears the margin, and the narrowing of a small box toward the pole
	halves := slices.Repeat([]float64{1}, len(ball.Center))
	half := inside * ball.Radius / cmp.Or(ball.Scale, 1)
	if ball.Metric == template.Sphere {
		half, halves[0] = half/ball.PerRadian/expr.Degree/math.Sqrt2, 1/math.Cos(ball.Center[1]*expr.Degree)
	} else {
		half /= norm(halves, ball)
	}
	box := make([]template.Interval, len(halves))
	for i, center := range ball.Center {
		halves[i] *= half
		box[i] = template.Interval{Low: center - halves[i], High: center + halves[i]}
	}
	if !liesWithin(box, ball) {
		clear(halves)
	}
	return halves
}
