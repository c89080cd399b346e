package local

import "slices"

// The priors that a prediction chooses from, by likelihood. Only the ratios of a mixture's weights
// matter. They were chosen by their errors on the data sets of docs/evaluation.md and on generated ones.
var (
	// For counts and sums, from many rows that lie smoothly to few that are scattered.
	densityMixtures = []mixture{{rough: 1, white: 2e-4}, {rough: 1, white: usualWhite}, {rough: 1, white: 0.03}}

	// For minima and maxima, which move in steps.
	extremeMixtures = []mixture{{walk: 1, smooth: 1}, {rough: 1, white: 0.01, walk: 0.1}}

	// For averages and the rest, from the mean of a field over the region to a smooth function of it.
	averageMixtures = []mixture{
		{rough: 1, white: 4e-4},
		{rough: 1, white: 8e-3, smooth: 0.05},
		{rough: 1, white: 4e-3, walk: 0.03},
		{rough: 1, white: 1e-3, smooth: 0.15, bend: 0.1},
		{rough: 0.05, white: 2e-4, smooth: 0.05, bend: 0.3},
	}

	// For many dimensions, from answers that the radius all but decides to those that the center does.
	vectorMixtures = []mixture{{radial: 1, walk: 0.02}, {radial: 1, bend: 0.3, walk: 0.1}, {radial: 0.1, bend: 1, walk: 0.01}, {radial: 0.1, walk: 1}}

	// The weights of rows on the bounds of a range, from very many distinct values in it to a handful.
	endWeights = []float64{1e-5, 1e-3, 0.1}
)

const (
	usualWhite = 2.5e-3 // the middle one of the weights of white noise in a density

	// ladderPenalty is by how much, in log-likelihood, rows on the bounds must fit better when no
	// bounds are shared. A ladder shows them only as an excess that is the same at every rung.
	ladderPenalty = 3
)

// mixtures lists the priors to choose from. The caller must not change the list.
func (p *process) mixtures(t Traits) []mixture {
	list := averageMixtures
	switch {
	case p.dims > MaxOverlapDims:
		list = vectorMixtures
	case t.Additive:
		list = densityMixtures
	case t.Trend != 0:
		return extremeMixtures
	}
	if p.dims == 1 && !p.stepped && (p.discrete() || p.hasLadder()) {
		list = slices.Clone(list)
		for _, weight := range endWeights {
			list = append(list, mixture{rough: 1, white: usualWhite + weight, ends: weight})
		}
	}
	return list
}

// likeliest fits the prior that explains the values best. Its factor is nil if none can be fitted.
func (p *process) likeliest(s scale, values []float64, t Traits) (best fit) {
	var least float64
	for _, m := range p.mixtures(t) {
		m = p.withExtras(m)
		f := p.factor(prior{mixture: m}, nil)
		if f == nil {
			continue
		}
		cost := s.cost(f, values)
		penalized := cost
		if m[ends] > 0 && !p.discrete() {
			penalized += ladderPenalty
		}
		if best.factor == nil || penalized < least {
			best, least = fit{f, values, cost}, penalized
		}
	}
	if best.factor != nil {
		best = p.tuned(best, s)
	}
	return best
}

// withExtras adds the parts that regions of several shapes or windows need, at the weights from which
// tuning starts.
func (p *process) withExtras(m mixture) mixture {
	if slices.ContainsFunc(p.regions, region.endless) {
		m[tails] = 0.01
	}
	if p.kinds != nil && p.dims <= MaxOverlapDims {
		m[kin] = 1e-3
	}
	if p.side != nil {
		m[sideLevel], m[weave] = 0.1, 0.02
		if max(p.dims, p.side.dims) <= MaxOverlapDims {
			m[sideNoise], m[fleeting] = 2e-3, 1e-3
		}
	}
	return m
}

// tuned raises or lowers the weight of each extra part in turn, for as long as that fits clearly better.
// They are too many to try in all their combinations.
func (p *process) tuned(best fit, s scale) fit {
	const (
		step, mostSteps = 6.0, 4
		clearly         = 0.5 // in log-likelihood, so that a weight stays where the answers say nothing of it
	)
	for which := tails; which < parts; which++ {
		for _, by := range []float64{step, 1 / step} {
			steps := 0
			for ; steps < mostSteps && best.mixture[which] > 0; steps++ {
				m := best.mixture
				m[which] *= by
				f := p.factor(prior{mixture: m}, nil)
				if f == nil || s.cost(f, best.values) > best.cost-clearly {
					break
				}
				best = fit{f, best.values, s.cost(f, best.values)}
			}
			if steps > 0 {
				break
			}
		}
	}
	return best
}
