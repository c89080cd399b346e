package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// recent is the age up to which an answer is taken as still true, though the data is changing.
const recent = 0.05

// understated is by how much a change may exceed what was seen of it.
const understated = 1.5

// change is how a fit has allowed for changing data. The zero value is data that stood still.
type change struct {
	ages   []float64 // of the observations, from 0 to 1
	growth float64   // each count or sum was multiplied by 1 + growth * age
	known  bool      // it happened at moments that the Question names
	even   bool      // interleaved answers show the change all over the neighborhood
}

// An account is one way in which the data may have changed.
type account struct {
	clock   clock
	drift   float64 // see prior
	penalty float64 // by how much, in log-likelihood, it must beat data that stood still
}

const (
	gradualDrift     = 0.002 // the share of the field's variance that changes if its pattern stays much the same
	reshuffled       = 0.3   // and if it does not
	stepBonus        = -3    // A known change is preferred to none, so that the level is free to jump.
	parameterPenalty = 8     // A gradual change must fit better by four standard deviations: 4² / 2.
)

var (
	afterSteps    = []account{{stepped, gradualDrift, stepBonus}, {stepped, reshuffled, stepBonus}}
	whileGrowing  = account{gradual, 0, parameterPenalty}
	whileDrifting = account{gradual, gradualDrift, 1.5 * parameterPenalty}
)

// allowForChange lets newer answers outweigh older ones, if there is evidence of a change and that
// explains the observations better.
func (n *Neighborhood) allowForChange(steady fit, slacks []float64, s scale, t Traits, drifting bool) (fit, change) {
	const fewestForGradual = 16 // observations
	accounts := slices.Clone(afterSteps)
	if n.Len() >= fewestForGradual {
		accounts = append(accounts, whileGrowing)
		if drifting {
			accounts = append(accounts, whileDrifting)
		}
	}
	best, chosen := steady, change{}
	for _, a := range accounts {
		c := change{ages: n.ages(a.clock), known: a.clock == stepped}
		if c.ages == nil || a.drift == 0 && !s.linear(t) {
			continue
		}
		limit := ceiling{MaxShift, MaxShift}
		if c.even = n.trending(steady, s, c.ages); !c.even {
			limit = n.brokenBounds(steady.values, slacks, c.ages, t)
		}
		if c.known {
			known := min(understated*n.q.Shift, MaxShift)
			limit = ceiling{max(limit.growth, known), max(limit.shrinkage, known)}
		}
		// Without evidence, drift only lets the fit pass less tightly through earlier answers, which
		// helps where they are noisy. Nothing is rescaled, and every answer still stands.
		unproved := !c.known && limit == (ceiling{})
		if unproved && a.drift == 0 {
			continue
		}
		f := steady
		if a.drift > 0 {
			if f.factor = n.process.factor(prior{steady.mixture, a.clock, a.drift}, c.ages); f.factor == nil {
				continue
			}
		}
		gain := 0.0
		if s.linear(t) {
			c.growth = likeliestGrowth(f, s, c.ages, limit)
			f.values, gain = regrow(f.values, c)
		}
		if f.cost = s.cost(f.factor, f.values) - gain + a.penalty; f.cost < best.cost {
			best, chosen = f, c
			if unproved {
				chosen = change{}
			}
		}
	}
	return best, chosen
}

// allowForUnevenChange gives leeway to the estimates that no later answers settle. A fit spreads a
// change evenly, but all of it may have happened within the radius, or none.
func (n *Neighborhood) allowForUnevenChange(estimates []Estimate, values []float64, c change, t Traits) {
	const lately = 0.25 // the age up to which an answer shows most of the change
	if c.ages == nil || c.even {
		return
	}
	current := n.only(func(i int) bool { return c.ages[i] <= lately })
	added := understated * c.growth / (1 + c.growth) // the share of today's rows that the oldest answers may lack
	for k, radius := range n.q.Radii {
		e := &estimates[k]
		if e.Observed || current.settles(radius) {
			continue
		}
		e.Open = c.known
		if t.Additive {
			whole := max(math.Abs(e.Value), math.Abs(values[slices.Index(n.members, *current.mostSimilar(radius))]))
			e.allow(-added * e.Value)
			e.allow(added * (math.Copysign(whole, e.Value) - e.Value))
		} else {
			span := floats.Max(values) - floats.Min(values)
			e.allow(span)
			e.allow(-span)
		}
	}
}

// settles reports whether these observations alone would give a fair estimate at a radius.
func (n *Neighborhood) settles(radius float64) bool {
	allButSame := func(m member) bool {
		return max(m.radius/radius, radius/m.radius) <= SameSize && m.distance <= (SameSize-1)*radius && m.aside <= sameSide
	}
	return slices.ContainsFunc(n.members, allButSame) || n.Varied(radius) && !n.Extrapolated(radius, Traits{})
}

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
		e := n.members[i].entry()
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

// likeliestGrowth returns the g, within a ceiling, for which the values times 1 + g * age fit best.
func likeliestGrowth(f fit, s scale, ages []float64, limit ceiling) float64 {
	const rounds = 8 // of a fixed-point iteration that settles in a few
	aged := floats.MulTo(make([]float64, len(ages)), f.values, ages)
	z, _ := s.errors(f.factor, f.values)
	dz, _ := s.errors(f.factor, aged)
	zz, zd, dd := floats.Dot(z, z), floats.Dot(z, dz), floats.Dot(dz, dz)
	if !(dd > 0) {
		return 0
	}
	// Least squares alone would shrink the old values, since smaller values have smaller errors.
	// Each round corrects for that by the slope of the Jacobian's logarithm.
	growth := 0.0
	for range rounds {
		var slope float64
		for _, age := range ages {
			slope += age / (1 + growth*age)
		}
		variance := (zz + 2*growth*zd + growth*growth*dd) / float64(len(z))
		growth = min(max((slope*variance-zd)/dd, 1/(1+limit.shrinkage)-1), limit.growth)
	}
	return growth
}

// regrow brings old counts and sums up to date. It also returns the logarithm of the Jacobian,
// which makes the likelihood of the new values comparable with that of the old.
func regrow(values []float64, c change) (grown []float64, jacobian float64) {
	grown = slices.Clone(values)
	for i, age := range c.ages {
		grown[i] *= 1 + c.growth*age
		jacobian += math.Log1p(c.growth*age) * float64(len(values)-1) / float64(len(values))
	}
	return grown, jacobian
}
