package explain

import (
	"math"

	"github.com/xaxa-sql/xaxa/learner"
)

// logVolume returns the natural logarithm of the volume within a radius, by the query's own metric.
// Volumes stay logarithms because in hundreds of dimensions they are beyond the range of a float64.
//
//	l2      π^(d/2) r^d / Γ(d/2 + 1)
//	l1      (2r)^d / d!
//	sphere  4π R² sin²(r / 2R), the area of a cap
//	lp      (2r Γ(1/p + 1))^d / Γ(d/p + 1)
//	one end r
//	others  (2r)^d, times a box's aspects
func (e *Explanation) logVolume(radius float64) float64 {
	d := float64(e.dimensions())
	switch {
	case e.is(learner.Sphere) && e.PerRadian > 0:
		angle := min(radius/e.PerRadian, math.Pi)
		return math.Log(4*math.Pi) + 2*math.Log(e.PerRadian*math.Sin(angle/2))
	case e.is(learner.L2), e.is(learner.Sphere):
		logGamma, _ := math.Lgamma(d/2 + 1)
		return d/2*math.Log(math.Pi) + d*math.Log(radius) - logGamma
	case e.hasOneEnd():
		return math.Log(radius)
	case e.is(lp) && e.Power >= 1:
		side, _ := math.Lgamma(1/e.Power + 1)
		whole, _ := math.Lgamma(d/e.Power + 1)
		return d*(math.Log(2*radius)+side) - whole
	case e.is(learner.L1):
		logFactorial, _ := math.Lgamma(d + 1)
		return d*math.Log(2*radius) - logFactorial
	}
	volume := d * math.Log(2*radius)
	for _, aspect := range e.Aspect {
		volume += math.Log(aspect)
	}
	return volume
}

// logRingVolume is logVolume for the ring between two radii.
func (e *Explanation) logRingVolume(from, to float64) float64 {
	outer := e.logVolume(to)
	return outer + math.Log(-math.Expm1(e.logVolume(from)-outer))
}
