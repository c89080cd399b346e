package eval

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// Query is a center and a radius on the scaled axes.
type Query struct {
	Center []float64
	Radius float64
}

// Workloads names every workload: the paper's five (its Table 1), then two that are more like people.
var Workloads = []string{"gauss-gauss", "gauss-uni", "uni-gauss", "uni-uni", "dc-u", "wide", "spread"}

// The paper's mixtures have C = 5 locations and J = 3 radii.
const (
	mixtureLocations = 5
	mixtureRadii     = 3
)

// Workload draws queries. Its mixture is fixed by the seed, so that training and test queries share it.
type Workload struct {
	name  string
	data  *Data
	seed  uint64
	spots [][]float64
	radii []float64 // in [0, 1), mapped onto each distribution's own range
}

// NewWorkload returns the named workload, with its cluster means drawn from the data's rows.
func NewWorkload(name string, data *Data, seed uint64) (*Workload, error) {
	if !slices.Contains(Workloads, name) {
		return nil, fmt.Errorf("unknown workload %q: choose from %s", name, strings.Join(Workloads, ", "))
	}
	w := &Workload{name: name, data: data, seed: seed}
	rng := rand.New(rand.NewPCG(seed, 0))
	for range mixtureLocations {
		w.spots = append(w.spots, data.randomRow(rng))
	}
	for range mixtureRadii {
		w.radii = append(w.radii, rng.Float64())
	}
	return w, nil
}

// Training returns the first n queries to learn from.
func (w *Workload) Training(n int) []Query { return w.draw(1, n, 0) }

// Test returns n queries to explain, none of them among the training queries.
func (w *Workload) Test(n int) []Query { return w.draw(2, n, minTestRadius) }

// validation returns n more, to choose the paper's K on.
func (w *Workload) validation(n int) []Query { return w.draw(3, n, minTestRadius) }

func (w *Workload) draw(stream uint64, n int, over float64) []Query {
	rng := rand.New(rand.NewPCG(w.seed, stream))
	queries := make([]Query, 0, n)
	for len(queries) < n {
		if q := (Query{w.center(rng), w.radius(rng)}); q.Radius > over {
			queries = append(queries, q)
		}
	}
	return queries
}

func (w *Workload) center(rng *rand.Rand) []float64 {
	if w.name == "spread" {
		return slices.Clone(w.data.Location(rng.IntN(len(w.data.totals))))
	}
	center := slices.Clone(w.spots[rng.IntN(len(w.spots))])
	for k := range center {
		switch w.name {
		case "dc-u":
			center[k] = rng.Float64()
		case "uni-gauss", "uni-uni":
			center[k] += 0.04 * (rng.Float64() - 0.5)
		case "wide":
			center[k] += 0.05 * rng.NormFloat64()
		default:
			center[k] += 0.01 * rng.NormFloat64()
		}
	}
	return center
}

func (w *Workload) radius(rng *rand.Rand) float64 {
	mode := w.radii[rng.IntN(len(w.radii))]
	switch w.name {
	case "dc-u":
		return rng.Float64()
	case "spread":
		return 0.02 + 0.18*rng.Float64()
	case "gauss-uni", "uni-uni":
		return 0.02 + 0.16*mode + 0.02*rng.Float64()
	default:
		return 0.02 + 0.18*mode + 0.03*rng.NormFloat64()
	}
}

// A test query's curve is compared at curvePoints even radii from firstRadius to its own,
// which is over minTestRadius.
const (
	curvePoints   = 20
	firstRadius   = 0.02
	minTestRadius = 0.04
)

// Radii returns the radii at which the query's curve is compared with the truth.
func (q Query) Radii() []float64 {
	radii := make([]float64, curvePoints)
	for i := range radii {
		radii[i] = q.Radius - (q.Radius-firstRadius)*float64(curvePoints-1-i)/(curvePoints-1)
	}
	return radii
}
