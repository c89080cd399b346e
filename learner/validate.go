package learner

import (
	"fmt"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/local"
)

// The limits on a model. Within them it stays under 2 MB, and its arithmetic cannot overflow.
const (
	maxDims       = 16_000 // pgvector's own limit
	maxAggregates = 100
	maxLength     = 1e30 // of a coordinate or a radius
	minLength     = 1e-30
	maxValue      = 1e60
	minValue      = 1e-100 // anything smaller is zero
)

var shapes = map[Metric]geom.Shape{L2: geom.Ball, L1: geom.Diamond, LInf: geom.Cube, Range: geom.Cube, Box: geom.Cube, Sphere: geom.Cap}

var traitsOfKind = map[Kind]local.Traits{
	Count: {Additive: true, Counts: true, Trend: 1},
	Sum:   {Additive: true},
	Avg:   {},
	Min:   {Trend: -1},
	Max:   {Trend: 1},
	Other: {},
}

func traitsOf(kinds []Kind) []local.Traits {
	traits := make([]local.Traits, len(kinds))
	for a, kind := range kinds {
		traits[a] = traitsOfKind[kind]
	}
	return traits
}

func isLength(x float64) bool { return x >= minLength && x <= maxLength }

// geometry checks a space and converts it.
func (s Space) geometry() (geom.Space, error) {
	shape, ok := shapes[s.Metric]
	g := geom.Space{Shape: shape, Dims: s.Dims}
	switch {
	case !ok:
		return g, fmt.Errorf("unknown metric %q", s.Metric)
	case s.Dims < 1 || s.Dims > maxDims:
		return g, fmt.Errorf("a center has from 1 to %d dimensions, not %d", maxDims, s.Dims)
	case s.Metric == Sphere:
		if g.PerRadian = s.PerRadian; s.Dims != 2 || !isLength(s.PerRadian) {
			return g, fmt.Errorf("a sphere needs 2 dimensions and a positive size, not %d and %g", s.Dims, s.PerRadian)
		}
	case s.Metric == Box && len(s.Aspect) > 0:
		if len(s.Aspect) != s.Dims || slices.ContainsFunc(s.Aspect, func(a float64) bool { return !isLength(a) }) {
			return g, fmt.Errorf("a box of %d dimensions needs as many positive aspects", s.Dims)
		}
		g.Aspect = slices.Clone(s.Aspect)
	}
	return g, nil
}

func checkKinds(kinds []Kind) error {
	if len(kinds) < 1 || len(kinds) > maxAggregates {
		return fmt.Errorf("a model has from 1 to %d aggregates, not %d", maxAggregates, len(kinds))
	}
	for _, k := range kinds {
		if _, ok := traitsOfKind[k]; !ok {
			return fmt.Errorf("unknown kind of aggregate %q", k)
		}
	}
	return nil
}

func (m *Model) checkCenter(center []float64) error {
	if len(center) != m.set.Space.Dims || len(center) == 0 {
		return fmt.Errorf("the center has %d coordinates, and the model %d", len(center), m.set.Space.Dims)
	}
	for _, x := range center {
		if !(math.Abs(x) <= maxLength) {
			return fmt.Errorf("a center's coordinates must be finite and within ±%g", maxLength)
		}
	}
	return nil
}

// usable reports whether a number can be aggregate a's answer.
func (m *Model) usable(a int, value float64) bool {
	return math.Abs(value) <= maxValue && (value >= 0 || m.kinds[a] != Count)
}

// clean checks an observation, and returns its values with NaN for those that would poison a
// model. That is an error only if no value is left. Errors never quote the numbers, which are private.
func (m *Model) clean(o Observation) ([]float64, error) {
	if err := m.checkCenter(o.Center); err != nil {
		return nil, err
	}
	if !isLength(o.Radius) {
		return nil, fmt.Errorf("a radius must be from %g to %g", minLength, maxLength)
	}
	if len(o.Values) != len(m.kinds) {
		return nil, fmt.Errorf("the observation has %d values, and the model %d aggregates", len(o.Values), len(m.kinds))
	}
	values, spoiled := slices.Clone(o.Values), false
	for a, v := range values {
		if !math.IsNaN(v) && !m.usable(a, v) {
			values[a], spoiled = math.NaN(), true
		} else if math.Abs(v) < minValue {
			values[a] = 0
		}
	}
	if spoiled && !hasValue(values) {
		return nil, fmt.Errorf("an answer must be finite and within ±%g, and a count cannot be negative", maxValue)
	}
	return values, nil
}

func hasValue(values []float64) bool {
	return slices.ContainsFunc(values, func(v float64) bool { return !math.IsNaN(v) })
}
