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
	switch {
	case !t.FromZero():
	case !t.Additive, p.dims > maxOverlapDims:
		s.followPowerLaw(p, values, t)
	default:
		// As mean densities, the answers are linear in one field, which is what makes overlap exact.
		for i, r := range p.regions {
			s.divisors[i] = r.volume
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
	exponent, least := float64(min(p.dims, 8)), 1.0
	if !t.Additive {
		exponent, least = exponent/2, 0
	}
	if stat.PopStdDev(x, nil) > 0.01 {
		_, slope := stat.LinearRegression(x, y, nil, false)
		exponent = min(max(slope, least), float64(p.dims), 30)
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

// doubt is the deviation to assume when there is only one observation.
func (s scale) doubt(values []float64, t Traits) float64 {
	if s.knee > 0 {
		return 1.5
	}
	last := len(values) - 1
	if t.Additive {
		return math.Abs(s.modelled(last, values[last]))
	}
	if span := floats.Max(values) - floats.Min(values); span > 0 {
		return min(0.3*math.Abs(values[last]), 10*span)
	}
	return 0.3 * math.Abs(values[last])
}
