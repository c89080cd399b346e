package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// scale maps answers to the values that the process models, and back.
type scale struct {
	divisors []float64 // per region
	knee     float64   // if not 0, values are compressed beyond it by asinh, which takes any sign
	offsets  []float64 // per region: what is expected, after both
}

func scaleFor(p *process, values []float64, t Traits) scale {
	s := scale{divisors: slices.Repeat([]float64{1}, len(p.regions)), offsets: make([]float64, len(p.regions))}
	if p.side != nil && t.Additive {
		for i, r := range p.side.regions {
			s.divisors[i] = r.volume
		}
	}
	switch {
	case !t.FromZero():
	case !t.Additive, p.dims > MaxOverlapDims:
		s.followPowerLaw(p, values, t)
	default:
		// As mean densities, the answers are linear in one field, which is what makes overlap exact.
		for i, r := range p.regions {
			s.divisors[i] *= r.volume
		}
	}
	return s
}

// linear reports whether answers that are all multiplied by a factor fit as well as before.
func (s scale) linear(t Traits) bool { return t.Additive && s.knee == 0 }

// followPowerLaw expects answers to grow as a power of the radius, fitted to the observations. It is
// for when volume is no guide: in many dimensions, rows lie near something of far fewer, and a
// count of distinct values may have stopped growing altogether.
func (s *scale) followPowerLaw(p *process, values []float64, t Traits) {
	const (
		sumRange       = 10   // in logarithms: sums this far below the largest are as good as zero
		usualExponent  = 8    // the most that is assumed where the radii are too alike to fit one
		alike          = 0.01 // the deviation of the radii's logarithms below which they are so
		mostExponent   = 30   // a steeper fit is noise
		beyondExponent = 3    // Past the largest radius seen, the rows must run out before long.
		mostLog        = 300  // keeps the exponential finite
	)
	var x, y []float64
	for i, v := range values {
		if v != 0 {
			x, y = append(x, math.Log(p.regions[i].radius)), append(y, math.Log(math.Abs(v)/s.divisors[i]))
		}
	}
	s.knee = 1
	if len(x) == 0 {
		return
	}
	if !t.Counts {
		s.knee = math.Exp(max(floats.Min(y), floats.Max(y)-sumRange))
	}
	exponent, least := float64(min(p.dims, usualExponent)), 1.0
	if !t.Additive {
		exponent, least = exponent/2, 0
	}
	if stat.PopStdDev(x, nil) > alike {
		_, slope := stat.LinearRegression(x, y, nil, false)
		exponent = min(max(slope, least), float64(p.dims), mostExponent)
	}
	meanX, meanY, largest := stat.Mean(x, nil), stat.Mean(y, nil), floats.Max(x)
	for i, r := range p.regions {
		log := math.Log(r.radius)
		expected := math.Exp(min(meanY+exponent*(min(log, largest)-meanX)+min(exponent, beyondExponent)*max(0, log-largest), mostLog))
		s.offsets[i] = math.Asinh(math.Copysign(expected, floats.Sum(values)) / s.knee)
	}
}

// modelled maps the answer of region i to what the process models.
func (s scale) modelled(i int, value float64) float64 {
	value /= s.divisors[i]
	if s.knee > 0 {
		value = math.Asinh(value / s.knee)
	}
	return value - s.offsets[i]
}

// value is the inverse of modelled.
func (s scale) value(i int, modelled float64) float64 {
	const most = 40 // e^40 knees are more rows than any table has
	modelled += s.offsets[i]
	if s.knee > 0 {
		modelled = s.knee * math.Sinh(min(max(modelled, -most), most))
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

// cost is the negated log-likelihood of the values, less a constant, with the overall variance at
// its best: log det L + (n - 1) log |z|.
func (s scale) cost(f *factor, values []float64) float64 {
	const tiny = 1e-150 // keeps the cost of a perfect fit finite
	z, _ := s.errors(f, values)
	return f.logDet + float64(len(z)-1)*math.Log(floats.Norm(z, 2)+tiny)
}

// jacobian makes the costs of the same n answers comparable between scales whose divisors differ.
func (s scale) jacobian(n int) (sum float64) {
	for _, divisor := range s.divisors[:n] {
		sum += math.Log(divisor)
	}
	return sum * float64(n-1) / float64(n)
}

// doubt is the deviation to assume when there is only one observation.
func (s scale) doubt(values []float64, t Traits) float64 {
	const (
		ofLogarithm = 1.5 // a factor of 4.5
		ofAverage   = 0.3 // of its size,
		mostSpans   = 10  // or this many times the range seen, if it has a large offset, as years do
	)
	if s.knee > 0 {
		return ofLogarithm
	}
	last := len(values) - 1
	if t.Additive {
		return math.Abs(s.modelled(last, values[last]))
	}
	if span := floats.Max(values) - floats.Min(values); span > 0 {
		return min(ofAverage*math.Abs(values[last]), mostSpans*span)
	}
	return ofAverage * math.Abs(values[last])
}
