package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// Traits is what may be assumed about an aggregate.
type Traits struct {
	Additive bool // it adds up over the region
	Counts   bool // it is a number of rows
	Trend    int  // 1 if it never falls with the radius, -1 if it never rises, else 0
}

// Estimate is a prediction at one radius.
type Estimate struct {
	Value        float64
	Below, Above float64 // how far a 90% interval reaches, before calibration
	Floor, Roof  float64 // what the observed regions inside and around this one imply; may be infinite
	Observed     bool    // this very query was observed, and Value is its answer
}

// z90 is the half-width of a normal distribution's central 90%.
const z90 = 1.645

// mixtures lists the priors to choose from.
func mixtures(dims int, t Traits) []mixture {
	switch {
	case dims > maxOverlapDims:
		return []mixture{{radial: 1, walk: 0.02}, {radial: 1, bend: 0.3, walk: 0.1}, {radial: 0.1, bend: 1, walk: 0.01}, {radial: 0.1, walk: 1}}
	case t.Additive:
		w := 2e-3
		s := 20.0
		return []mixture{{rough: 1, white: w / s}, {rough: 1, white: w}, {rough: 1, white: w * s}}
	case t.Trend != 0:
		return []mixture{{walk: 1}, {rough: 1, white: 2e-3, smooth: 0.1, walk: 0.01}}
	default:
		w := 2e-3
		s := 0.05
		return []mixture{{rough: 1, white: w / 5, smooth: s / 5, bend: 0}, {rough: 1, white: w * 4, smooth: s, bend: 0}, {rough: 0.05, white: w / 5, smooth: s, bend: 0.3}, {rough: 1, white: w * 10, smooth: 1, walk: 0.1}}
	}
}

// fit is a prior applied to one aggregate's values.
type fit struct {
	*factor
	values []float64 // brought up to date, if the data has been growing
	cost   float64   // the negated log-likelihood, with the overall variance at its best
}

// Predict returns an estimate for each radius asked about, or nil if there is none to give.
// The aggregate must have a value wherever the one that was gathered for has.
func (n *Neighborhood) Predict(aggregate int, t Traits) []Estimate {
	if n.Len() == 0 {
		return nil
	}
	if n.process == nil {
		n.process = newProcess(n)
	}
	p := n.process
	values := make([]float64, p.n)
	for i, m := range n.members {
		values[i] = n.set.Value(m.index, aggregate)
	}
	scales := scalesFor(p, values, t)
	var best fit
	for _, m := range mixtures(p.dims, t) {
		if f := p.factor(prior{mixture: m}, nil); f != nil {
			if cost := scales[0].cost(f, values); best.factor == nil || cost < best.cost {
				best = fit{f, values, cost}
			}
		}
	}
	if best.factor == nil {
		return nil
	}
	best, ages := n.allowForChange(best, scales[0], t)
	scale := scales[0]
	for _, other := range scales[1:] {
		if other.miss(best) < 0.8*scale.miss(best) {
			scale = other
		}
	}
	estimates := p.estimate(best, scale, t)
	n.bound(estimates, aggregate, t, ages)
	return estimates
}

func (p *process) estimate(f fit, s scale, t Traits) []Estimate {
	p.condition(f.factor)
	z, mean := s.errors(f.factor, f.values)
	deviation := p.deviation(z, s.doubt(f.values, t))
	if t.Counts && s.knee == 0 {
		deviation = max(deviation, 0.5) // even where nothing was found, a typical region may hold a row
	}
	estimates := make([]Estimate, len(f.weights))
	for k, w := range f.weights {
		center, reach := mean+floats.Dot(w, z), z90*deviation*math.Sqrt(f.variances[k])
		value := s.value(p.n+k, center)
		estimates[k] = Estimate{Value: value, Below: value - s.value(p.n+k, center-reach), Above: s.value(p.n+k, center+reach) - value}
	}
	return estimates
}

// deviation is the field's scale near the center: the size of the standardized errors, of which
// the later belong to the nearer observations. Doubt stands in while there are only a few.
func (p *process) deviation(z []float64, doubt float64) float64 {
	var sum, total float64
	e := 2.0
	for i := 1; i < p.n; i++ {
		w := 1 / (8 + float64(p.n-1-i))
		sum, total = sum+w*math.Pow(math.Abs(z[i]), e), total+w
	}
	if total > 0 {
		sum = math.Pow(sum/total, 2/e)
	}
	return math.Sqrt(sum*(1+3/float64(p.n)) + doubt*doubt*math.Pow(4, float64(1-p.n)))
}

// bound applies what is certain. For a monotone aggregate, the answer of a region inside the one
// asked about, or around it, is a bound. If the data has changed, only the latest answers count.
func (n *Neighborhood) bound(estimates []Estimate, aggregate int, t Traits, ages []float64) {
	for k, radius := range n.q.Radii {
		e := &estimates[k]
		e.Floor, e.Roof = math.Inf(-1), math.Inf(1)
		for i := range n.members {
			m := &n.members[i]
			y, r := n.set.Value(m.index, aggregate), n.entry(m).Radius
			switch inside, around := m.distance+r <= radius, m.distance+radius <= r; {
			case ages != nil && ages[i] > recent:
			case inside && around:
				e.Value, e.Below, e.Above, e.Observed = y, 0, 0, true
			case inside && t.Trend > 0, around && t.Trend < 0:
				e.Floor = max(e.Floor, y)
			case around && t.Trend > 0, inside && t.Trend < 0:
				e.Roof = min(e.Roof, y)
			}
		}
		if e.Observed || e.Floor > e.Roof {
			e.Floor, e.Roof = math.Inf(-1), math.Inf(1)
		}
		if t.Counts {
			e.Floor = max(e.Floor, 0)
		}
		e.Value = min(max(e.Value, e.Floor), e.Roof)
		if t.Counts && !e.Observed {
			e.Below, e.Above = e.Below+0.5, e.Above+0.5 // the truth is a whole number
		}
	}
}

// scale maps answers to the values that the process models, and back.
type scale struct {
	divisors []float64 // per region
	knee     float64   // if not 0, values are compressed beyond it by asinh, which takes any sign
	offsets  []float64 // per region: what is expected, after both
}

// scalesFor returns the scales to choose from, the usual one first.
func scalesFor(p *process, values []float64, t Traits) []scale {
	s := scale{divisors: slices.Repeat([]float64{1}, len(p.regions)), offsets: make([]float64, len(p.regions))}
	if !t.Additive {
		return []scale{s}
	}
	if p.dims > maxOverlapDims {
		s.followPowerLaw(p, values, t)
		return []scale{s}
	}
	// As mean densities, the answers are linear in one field, which is what makes overlap exact.
	var density float64
	for i, r := range p.regions {
		if s.divisors[i] = r.volume; i < p.n {
			density += math.Abs(values[i]) / r.volume / float64(p.n)
		}
	}
	if density == 0 {
		return []scale{s}
	}
	compressed := s
	compressed.knee = 0.03 * density
	return []scale{s, compressed}
}

// followPowerLaw expects answers to grow as a power of the radius, fitted to the observations:
// in many dimensions, rows lie near something of far fewer, so volume is no guide.
func (s *scale) followPowerLaw(p *process, values []float64, t Traits) {
	var x, y []float64
	for i, v := range values {
		if v != 0 {
			x, y = append(x, math.Log(p.regions[i].radius)), append(y, math.Log(math.Abs(v)))
		}
	}
	if s.knee = 1; len(x) == 0 {
		return
	}
	if !t.Counts {
		s.knee = math.Exp(max(floats.Min(y), floats.Max(y)-10))
	}
	exponent := float64(min(p.dims, 8))
	if stat.PopStdDev(x, nil) > 0.01 {
		_, slope := stat.LinearRegression(x, y, nil, false)
		exponent = min(max(slope, 1), float64(p.dims), 30)
	}
	meanX, meanY, largest := stat.Mean(x, nil), stat.Mean(y, nil), floats.Max(x)
	for i, r := range p.regions {
		// Past the largest radius seen, the rows must run out before long.
		log := math.Log(r.radius)
		expected := math.Exp(min(meanY+exponent*(min(log, largest)-meanX)+min(exponent, 3)*max(0, log-largest), 300))
		s.offsets[i] = math.Asinh(math.Copysign(expected, floats.Sum(values)) / s.knee)
	}
}

func (s scale) modelled(i int, value float64) float64 {
	if value /= s.divisors[i]; s.knee > 0 {
		value = math.Asinh(value / s.knee)
	}
	return value - s.offsets[i]
}

func (s scale) value(i int, modelled float64) float64 {
	if modelled += s.offsets[i]; s.knee > 0 {
		modelled = s.knee * math.Sinh(min(max(modelled, -40), 40))
	}
	return modelled * s.divisors[i]
}

// errors returns the observations' standardized errors about the nearest ones' mean, and that mean.
func (s scale) errors(f *factor, values []float64) (z []float64, mean float64) {
	z = make([]float64, len(values))
	for i, v := range values {
		z[i] = s.modelled(i, v)
	}
	mean = stat.Mean(z[len(z)/2:], nil)
	floats.AddConst(-mean, z)
	return f.whiten(z), mean
}

func (s scale) cost(f *factor, values []float64) float64 {
	z, _ := s.errors(f, values)
	return f.logDet + float64(len(z)-1)*math.Log(floats.Norm(z, 2)+1e-150)
}

// miss is the total relative error on the nearer half of the observations, each predicted from
// those that are farther.
func (s scale) miss(f fit) float64 {
	z, _ := s.errors(f.factor, f.values)
	total := 1.0 // a few observations do not decide
	for i := len(z) / 2; i < len(z); i++ {
		y := f.values[i]
		if predicted := s.value(i, s.modelled(i, y)-z[i]*f.diagonal(i)); y != 0 {
			total += min(1, math.Abs(predicted/y-1))
		}
	}
	return total
}

// doubt is the deviation to assume when there is only one observation.
func (s scale) doubt(values []float64, t Traits) float64 {
	if s.knee > 0 {
		return 1.5
	}
	last := len(values) - 1
	if t.Additive {
		return math.Abs(s.modelled(last, values[last]))
	}
	return 0.3 * math.Abs(values[last])
}
