package learner

import (
	"bytes"
	"cmp"
	"encoding/gob"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

const (
	needed   = 10
	capacity = 5000
)

// Model learns the aggregates of one template. It is not safe for concurrent use.
type Model struct{ s state }

type state struct {
	Space Space
	Kinds []Kind
	Seen  []Observation
}

// New returns an empty model with one aggregate per kind.
func New(space Space, kinds []Kind) (*Model, error) {
	if space.Dims < 1 || len(kinds) == 0 {
		return nil, errors.New("a model needs a dimension and an aggregate")
	}
	return &Model{state{Space: space, Kinds: slices.Clone(kinds)}}, nil
}

// Observe learns an observation.
func (m *Model) Observe(o Observation) error { return m.Remember(o) }

// Remember keeps an observation.
func (m *Model) Remember(o Observation) error {
	if len(o.Center) != m.s.Space.Dims || len(o.Values) != len(m.s.Kinds) || !(o.Radius > 0) || math.IsInf(o.Radius, 0) {
		return errors.New("the observation does not fit the model")
	}
	o.Center, o.Values = slices.Clone(o.Center), slices.Clone(o.Values)
	m.s.Seen = append(m.s.Seen[max(0, len(m.s.Seen)-capacity+1):], o)
	return nil
}

// Expire forgets the observations made before a time.
func (m *Model) Expire(before time.Time) {
	m.s.Seen = slices.DeleteFunc(m.s.Seen, func(o Observation) bool { return o.At.Before(before) })
}

// Explain returns one curve per aggregate.
func (m *Model) Explain(r Request) ([]Curve, error) {
	top := slices.Max(append([]float64{r.Radius, r.UpTo}, r.Radii...))
	if len(r.Center) != m.s.Space.Dims || !(top > 0) {
		return nil, errors.New("the request does not fit the model")
	}
	if len(m.s.Seen) < needed {
		return nil, &TooFewError{Have: len(m.s.Seen), Need: needed}
	}
	curves := make([]Curve, len(m.s.Kinds))
	for a := range curves {
		curves[a] = Curve{Method: Local, Observations: len(m.s.Seen)}
		const n = 6
		for i := range n {
			from, to := top*float64(i)/n, top*float64(i+1)/n
			y0, y1 := m.estimate(r.Center, from, a), m.estimate(r.Center, to, a)
			if math.IsNaN(y0 + y1) {
				curves[a].Segments = nil
				break
			}
			slope := (y1 - y0) / (to - from)
			d0, d1 := math.Abs(y0)/4, math.Abs(y1)/4
			curves[a].Segments = append(curves[a].Segments, Segment{from, to, slope, y0 - slope*from, y0 - d0, y0 + d0, y1 - d1, y1 + d1, false})
		}
	}
	return curves, nil
}

// estimate weights the observations by inverse distance, scaling counts and sums by volume.
func (m *Model) estimate(center []float64, radius float64, a int) float64 {
	var sum, total float64
	for _, o := range m.s.Seen {
		y := o.Values[a]
		if math.IsNaN(y) || math.IsInf(y, 0) {
			continue
		}
		if k := m.s.Kinds[a]; k == Count || k == Sum {
			y *= math.Pow(radius/o.Radius, float64(min(len(center), 3)))
		}
		w := math.Pow(1e-4+(m.distance(center, o.Center)+math.Abs(radius-o.Radius))/o.Radius, -4)
		sum, total = sum+w*y, total+w
	}
	return sum / total
}

func (m *Model) distance(a, b []float64) (d float64) {
	for i := range a {
		d = math.Hypot(d, a[i]-b[i])
	}
	if m.s.Space.Metric == Sphere {
		d *= math.Pi / 180 * m.s.Space.PerRadian
	}
	return d
}

// Stats describes the model.
func (m *Model) Stats() Stats {
	s := Stats{Observations: len(m.s.Seen), Error: math.NaN(), Bytes: len(m.s.Seen) * (80 + 8*(m.s.Space.Dims+len(m.s.Kinds)))}
	for _, o := range m.s.Seen {
		if o.At.After(s.Newest) {
			s.Newest = o.At
		}
	}
	return s
}

// Nearby returns up to n observations, those most like the query first.
func (m *Model) Nearby(center []float64, radius float64, n int) []Neighbor {
	if len(center) != m.s.Space.Dims {
		return nil
	}
	var all []Neighbor
	for _, o := range m.s.Seen {
		all = append(all, Neighbor{o, m.distance(center, o.Center)})
	}
	slices.SortStableFunc(all, func(a, b Neighbor) int {
		return cmp.Compare(math.Hypot(a.Distance, a.Radius-radius), math.Hypot(b.Distance, b.Radius-radius))
	})
	return all[:max(0, min(n, len(all)))]
}

// MarshalBinary encodes the model.
func (m *Model) MarshalBinary() ([]byte, error) {
	var b bytes.Buffer
	err := gob.NewEncoder(&b).Encode(m.s)
	return b.Bytes(), err
}

// UnmarshalBinary replaces the model with an encoded one.
func (m *Model) UnmarshalBinary(data []byte) error {
	var s state
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&s); err != nil {
		return fmt.Errorf("damaged model: %w", err)
	}
	m.s = s
	return nil
}
