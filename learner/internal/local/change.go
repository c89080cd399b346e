package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// recent is the age up to which an answer is taken as still true, though the data is changing.
const recent = 0.05

// allowForChange lets newer answers outweigh older ones, if that explains the observations better.
// It returns the ages that it went by, from 0 to 1, or nil if the data seems to have stood still.
func (n *Neighborhood) allowForChange(steady fit, s scale, t Traits, drifting bool) (fit, []float64) {
	p := n.process
	best, bestAges := steady, []float64(nil)
	try := func(c clock, ages []float64, drift, evidence float64) {
		f := steady.factor
		if drift > 0 {
			if f = p.factor(prior{steady.mixture, c, drift}, ages); f == nil {
				return
			}
		}
		values, gain := steady.values, 0.0
		if t.Additive && s.knee == 0 {
			values, gain = regrow(f, s, values, ages)
		}
		if cost := s.cost(f, values) - gain + evidence; cost < best.cost {
			best, bestAges = fit{f, values, cost}, ages
		}
	}
	if ages := n.ages(stepped); ages != nil {
		// A change is known, so it takes no evidence; the constant makes the level free to jump.
		try(stepped, ages, 0.002, -3)
		try(stepped, ages, 0.3, -3)
	}
	if ages := n.ages(gradual); ages != nil && p.n >= 16 {
		try(gradual, ages, 0, 8)
		if drifting {
			try(gradual, ages, gradualDrift, 12)
		}
	}
	return best, bestAges
}

// gradualDrift is how much the field is taken to have changed, if it changes all the time.
const gradualDrift = 0.002

// mayBeDrifting reports whether gradual change explains the observations at all better.
func (n *Neighborhood) mayBeDrifting(steady fit, s scale) bool {
	ages := n.ages(gradual)
	if ages == nil {
		return false
	}
	f := n.process.factor(prior{steady.mixture, gradual, gradualDrift}, ages)
	return f != nil && s.cost(f, steady.values) < steady.cost
}

// ages places the observations between the newest, at 0, and the oldest, at 1. Gradual change goes
// by both the time that has passed and the queries that have.
func (n *Neighborhood) ages(c clock) []float64 {
	ages := make([]float64, n.Len())
	if c == stepped {
		for i, m := range n.members {
			ages[i] = float64(m.epoch)
		}
		return normalized(ages)
	}
	times := make([]float64, n.Len())
	for i := range n.members {
		e := n.entry(&n.members[i])
		ages[i], times[i] = -float64(e.Seq), -float64(e.At)
	}
	if normalized(ages) != nil && normalized(times) != nil {
		floats.Add(ages, times)
	}
	return normalized(ages)
}

// normalized maps x onto [0, 1] in place, or returns nil if it is constant.
func normalized(x []float64) []float64 {
	low, high := floats.Min(x), floats.Max(x)
	if low == high {
		return nil
	}
	for i := range x {
		x[i] = (x[i] - low) / (high - low)
	}
	return x
}

// regrow brings old counts and sums up to date, for a table that has grown or shrunk evenly. It
// multiplies each by 1 + g * age with the likeliest g, and returns the logarithm of the Jacobian.
func regrow(f *factor, s scale, values, ages []float64) ([]float64, float64) {
	aged := floats.MulTo(make([]float64, len(values)), values, ages)
	z, _ := s.errors(f, values)
	dz, _ := s.errors(f, aged)
	zz, zd, dd := floats.Dot(z, z), floats.Dot(z, dz), floats.Dot(dz, dz)
	if !(dd > 0) {
		return values, 0
	}
	// Least squares alone would shrink the old values. Each round allows for the Jacobian's slope.
	growth := 0.0
	for range 8 {
		var slope float64
		for _, age := range ages {
			slope += age / (1 + growth*age)
		}
		variance := (zz + 2*growth*zd + growth*growth*dd) / float64(len(z))
		growth = min(max((slope*variance-zd)/dd, -0.95), 20)
	}
	grown, jacobian := slices.Clone(values), 0.0
	for i, age := range ages {
		grown[i] *= 1 + growth*age
		jacobian += math.Log1p(growth*age) * float64(len(z)-1) / float64(len(z))
	}
	return grown, jacobian
}
