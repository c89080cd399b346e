package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// This file looks for evidence that the same rows gave different answers. That later answers are
// larger is none: the person may have moved on to a busier place.

// ceiling is how much change the evidence supports, as the factors by which the oldest answers may
// be multiplied and divided, each less 1. The zero value supports none.
type ceiling struct{ growth, shrinkage float64 }

// MaxShift is the most that a table is taken to have grown or shrunk by, as a factor less 1.
const MaxShift = 20

// brokenBounds returns the change that nested regions prove. On a table at rest, a count or a
// maximum is never greater than that of a region around it, and a minimum is never less.
func (n *Neighborhood) brokenBounds(values, slacks, ages []float64, t Traits) (c ceiling) {
	const (
		fewRows  = 10   // added to both counts, so that 2 rows against 1 are no doubling
		leastAge = 0.25 // a pair closer in age is too short a base from which to project a rate
		hidden   = 3    // the ring between the two regions hides part of the change
	)
	for i := 0; i < len(values) && t.Trend != 0; i++ {
		for j := range values {
			if float64(t.Trend)*(values[i]-values[j]) <= slacks[i]+slacks[j] || !n.nested(&n.members[i], &n.members[j]) {
				continue
			}
			if !t.Additive {
				return ceiling{MaxShift, MaxShift} // Nothing is rescaled, so the size does not matter.
			}
			shift := min(MaxShift, hidden*(values[i]-values[j])/(values[j]+fewRows)/max(leastAge, math.Abs(ages[i]-ages[j])))
			if ages[i] < ages[j] {
				c.growth = max(c.growth, shift)
			} else {
				c.shrinkage = max(c.shrinkage, shift)
			}
		}
	}
	return c
}

// trending reports whether answers differ from those of the regions that overlap them according to
// which came later. It is a sign test, so that no single cluster of rows can decide it: the signs
// of the answers' standardized errors are weighed by the errors of their ages, predicted the same
// way. Where regions add up to another, both errors are large, and that one weighs the most.
func (n *Neighborhood) trending(steady fit, s scale, ages []float64) bool {
	const deviations = 4.2 // On a table at rest, chance passes this less than once in 30,000 times.
	errors, _ := s.errors(steady.factor, steady.values)
	later := steady.whiten(slices.Clone(ages))[1:] // The first has nothing to be predicted from.
	var agreement float64
	for i, weight := range later {
		agreement += weight * math.Copysign(1, errors[i+1])
	}
	return math.Abs(agreement) > deviations*floats.Norm(later, 2) && n.interleaved()
}

// interleaved reports whether like queries were asked at unlike times, so that a trend in time can
// be told from one in space. It is not so along a person's walk, a ladder or a sliding window.
func (n *Neighborhood) interleaved() bool {
	const leastGap = 0.2 // in age, to the most similar query. In a random order its mean is 1/3.
	ages := n.ages(gradual)
	var gaps float64
	for i := range ages {
		gaps += math.Abs(ages[i] - ages[n.built().mostSimilar(i)])
	}
	return gaps > leastGap*float64(len(ages))
}

// mostSimilar returns the other observation that is the least far from i in center and radius.
func (p *process) mostSimilar(i int) (best int) {
	least := math.Inf(1)
	for j := range p.n {
		apart := math.Hypot(p.distances[p.offset(max(i, j))+min(i, j)], p.regions[i].radius-p.regions[j].radius)
		if j != i && apart < least {
			best, least = j, apart
		}
	}
	return best
}

// Surrounded reports whether many queries, asked in no particular order, have covered most of the
// same rows as the one asked about. Together they all but fix its answer.
func (n *Neighborhood) Surrounded() bool {
	const (
		overlapping = 0.25 // the separation of two discs that share about 70% of their area
		many        = 6
	)
	around := 0
	for i := range n.members {
		// Where windows differ too, few queries are that near in both. Those that overlap in each will do.
		m, limit := &n.members[i], overlapping
		if m.aside > sameSide {
			limit = Similar
		}
		if n.separation(m, n.q.Radii[0])-m.aside <= limit && m.aside <= Similar {
			around++
		}
	}
	return around >= many && n.interleaved()
}

// Contradicts reports whether an answer at the one radius asked about lies well outside the
// answers of similar regions both inside and around it. For a sum or an average that is no proof,
// but on a table at rest it takes two rings of rows that happen to cancel each other.
func (n *Neighborhood) Contradicts(series memory.Series, answer float64) bool {
	radius := n.q.Radii[0]
	inner, outer := math.NaN(), math.NaN()
	innerApart, outerApart := float64(Similar), float64(Similar)
	for i := range n.members {
		m := &n.members[i]
		apart := n.separation(m, radius)
		inside, around := n.relation(m, 0)
		switch {
		case apart < innerApart && inside:
			inner, innerApart = m.value(series), apart
		case apart < outerApart && around:
			outer, outerApart = m.value(series), apart
		}
	}
	return math.Abs(answer-(inner+outer)/2) > math.Abs(inner-outer)
}
