package local

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// Traits is what may be assumed about an aggregate.
type Traits struct {
	Additive bool // it adds up over the region
	Counts   bool // it is a number of rows, or of distinct values
	Trend    int  // 1 if it never falls with the radius, -1 if it never rises, else 0
	// Clustered is from 0, if its rows have seemed to lie smoothly, to 1, if in tight clusters.
	Clustered float64
}

// FromZero reports whether the aggregate of an empty region is 0.
func (t Traits) FromZero() bool { return t.Additive || t.Counts }

// Estimate is a prediction at one radius.
type Estimate struct {
	Value        float64
	Below, Above float64 // how far a 90% interval reaches, before calibration
	Floor, Roof  float64 // what the observed regions inside and around this one imply; may be infinite
	Closed       bool    // rows lie on the bounds, so that a radius of zero need not be empty
	Observed     bool    // this very query was observed, and Value is its answer
	Open         bool    // the data has changed, and no answer since says how much of that is within this radius
	// The interval must reach at least this far, whatever the calibration: past errors say nothing
	// about what the answers leave open.
	LeastBelow, LeastAbove float64
	Rescaled               float64 // the factor by which the oldest answer was multiplied, or 0
}

// allow makes the interval take in the value plus an offset.
func (e *Estimate) allow(offset float64) {
	e.LeastBelow, e.LeastAbove = max(e.LeastBelow, -offset), max(e.LeastAbove, offset)
}

// allowShare allows for a share of a count or a sum to be missing, or thrice as large.
func (e *Estimate) allowShare(share float64) {
	e.allow(-share * e.Value)
	e.allow(denser * share * e.Value)
}

// Unbound forgets what other regions' answers imply, for when they may be out of date.
func (e *Estimate) Unbound(t Traits) {
	e.Floor, e.Roof = math.Inf(-1), math.Inf(1)
	if t.Counts {
		e.Floor = 0
	}
}

// z90 is the half-width of a normal distribution's central 90%.
const z90 = 1.645

// halfRow is how far an estimate can be from a count, and still round to it.
const halfRow = 0.5

// fit is a prior applied to one aggregate's values.
type fit struct {
	*factor
	values []float64 // brought up to date, if the data has been growing
	cost   float64   // the negated log-likelihood, with the overall variance at its best
}

// Predict returns an estimate for each radius asked about, or nil if there is none to give.
// The series must be of the same sets as the one that was gathered for, and have a value wherever that has.
func (n *Neighborhood) Predict(series memory.Series, t Traits) []Estimate {
	if n.Len() == 0 {
		return nil
	}
	undisputed, d := n.withoutDisputes(series, t)
	estimates := undisputed.regressEitherWay(series, t)
	if estimates == nil {
		return nil
	}
	if d.by != 0 {
		undisputed.allowForDispute(estimates, d, t)
	}
	if t.Additive {
		n.allowForUnseenRings(estimates)
	}
	if !n.plain() {
		n.allowForUnlikeRegions(estimates, series, t)
	}
	return estimates
}

// regress fits the Gaussian process, and then corrects its estimates by what it cannot know. It also
// returns the negated log-likelihood of the nearest answers.
func (n *Neighborhood) regress(series memory.Series, t Traits) ([]Estimate, float64) {
	// The prior is chosen on the nearest observations alone, which is both quicker and more apt.
	pilot, values := n.nearestOnly(), n.values(series)
	near := values[len(values)-pilot.Len():]
	s := scaleFor(pilot.built(), near, t)
	best := pilot.process.likeliest(s, near, t)
	if best.factor == nil {
		return nil, 0
	}
	cost := best.cost + s.jacobian(len(near))
	drifting := pilot.mayBeDrifting(best, s)
	if pilot != n {
		f := n.built().factor(best.prior, nil)
		if f == nil {
			return nil, 0
		}
		s = scaleFor(n.process, values, t)
		best = fit{f, values, s.cost(f, values)}
	}
	best, c := n.allowForChange(best, n.slacks(series), s, t, drifting)
	estimates := n.process.estimate(best, s, t)
	if !n.q.Quick {
		n.process.allowForClusters(estimates, best.values, t)
	}
	if t.Counts && c.ages == nil {
		n.vacate(estimates, values)
	}
	temper(estimates, best.values, t)
	n.distrustSameness(estimates, values, t)
	n.bound(estimates, series, t, c.ages)
	n.allowForUnevenChange(estimates, values, c, t)
	for k := 0; k < len(estimates) && c.growth != 0; k++ {
		estimates[k].Rescaled = 1 + c.growth
	}
	return estimates, cost
}

func (n *Neighborhood) values(series memory.Series) []float64 {
	values := make([]float64, n.Len())
	for i := range n.members {
		values[i] = n.members[i].value(series)
	}
	return values
}

func (n *Neighborhood) slacks(series memory.Series) []float64 {
	slacks := make([]float64, n.Len())
	for i := range n.members {
		slacks[i] = n.members[i].slack(series)
	}
	return slacks
}

func (n *Neighborhood) built() *process {
	if n.process == nil {
		n.process = newProcess(n)
	}
	return n.process
}

// nearestOnly returns the neighborhood's nearest members, asked about its largest radius.
func (n *Neighborhood) nearestOnly() *Neighborhood {
	const size = 40 // Trying every prior on these costs less than one fit to a hundred.
	if n.Len() <= size {
		return n
	}
	if n.pilot == nil {
		n.pilot = &Neighborhood{space: n.space, q: n.q, stepped: n.stepped, members: n.members[n.Len()-size:]}
		n.pilot.q.Radii = n.q.Radii[len(n.q.Radii)-1:]
	}
	return n.pilot
}

// estimate returns the process's mean and 90% interval at each radius asked about.
func (p *process) estimate(f fit, s scale, t Traits) []Estimate {
	// One cluster of rows can multiply a count, but only tilts an average. See deviation.
	const averageDistrust, sumDistrust = 0.1, 0.22
	p.condition(f.factor)
	z, mean := s.errors(f.factor, f.values)
	doubt, distrust := s.doubt(f.values, t), averageDistrust
	if t.Additive {
		distrust = sumDistrust
	}
	estimates := make([]Estimate, len(f.weights))
	for k, w := range f.weights {
		deviation := p.deviation(f.factor, z, math.Sqrt(f.variances[k]), doubt, distrust)
		if t.Counts && s.knee == 0 {
			deviation = max(deviation, halfRow) // even where nothing was found, a typical region may hold a row
		}
		center, reach := mean+floats.Dot(w, z), z90*deviation*math.Sqrt(f.variances[k])
		value := s.value(p.n+k, center)
		estimates[k] = Estimate{Value: value, Below: value - s.value(p.n+k, center-reach), Above: s.value(p.n+k, center+reach) - value}
		estimates[k].Closed = f.mixture[ends] > 0 || p.regions[p.n+k].endless() || p.stepped
	}
	return estimates
}

// deviation is what turns spread, an estimate's standard deviation under the prior, into the unit of
// the answers. It is a weighted mean size of z, the errors that the prior made in predicting each
// observation from those before it. The nearer observations come later and count for more, as do
// those that were about as hard to predict as this estimate.
//
// If the estimate is harder to predict than they were, the result grows as that ratio to the power
// distrust. While there are only a few observations, doubt stands in for their errors.
func (p *process) deviation(f *factor, z []float64, spread, doubt, distrust float64) float64 {
	const (
		flatten     = 7  // added to an observation's rank, so that the very nearest do not decide alone
		smallSample = 12 // over n²: a few errors understate the variance, as in Student's t
		fading      = 4  // Each further observation divides the variance of the doubt by this.
	)
	var size, total, usual, near float64
	for i := 1; i < p.n; i++ {
		d, w := f.diagonal(i), 1/float64(flatten+p.n-i)
		usual, near = usual+w*d, near+w
		w *= min(d, spread) / max(d, spread)
		size, total = size+w*math.Abs(z[i]), total+w
	}
	if total > 0 {
		// The standard deviation of a normal variable is sqrt(pi/2) times its mean size.
		size *= math.Sqrt(math.Pi/2) / total * math.Pow(max(1, spread*near/usual), distrust)
	}
	return math.Sqrt(size*size*(1+smallSample/float64(p.n*p.n)) + doubt*doubt*math.Pow(fading, float64(1-p.n)))
}

// distrustSameness gives an interval to what is extrapolated from answers that are all equal, and
// so show no variance. Their size is the only scale there is.
func (n *Neighborhood) distrustSameness(estimates []Estimate, values []float64, t Traits) {
	if t.Additive || floats.Min(values) != floats.Max(values) {
		return
	}
	reach := cmp.Or(math.Abs(values[0]), 1) / math.Sqrt(float64(len(values)))
	for k, radius := range n.q.Radii {
		if e := &estimates[k]; n.Extrapolated(radius, t) {
			e.Below, e.Above = max(e.Below, reach), max(e.Above, reach)
		}
	}
}

// temper keeps each estimate to what the answers make plausible, and leaves its interval as it was.
// It takes no sign that they have never had. An extreme moves in steps, so it is most likely to be
// one of the values that were seen.
func temper(estimates []Estimate, values []float64, t Traits) {
	low, high := floats.Min(values), floats.Max(values)
	for k := range estimates {
		e := &estimates[k]
		value := e.Value
		if low >= 0 {
			value = max(value, 0)
		} else if high <= 0 {
			value = min(value, 0)
		}
		if !t.FromZero() && t.Trend != 0 {
			seen := slices.MinFunc(values, func(a, b float64) int { return cmp.Compare(math.Abs(a-value), math.Abs(b-value)) })
			if math.Abs(seen-value) <= e.Above {
				value = seen
			}
		}
		e.Value, e.Below, e.Above = value, max(0, e.Below+value-e.Value), max(0, e.Above+e.Value-value)
	}
}
