package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
)

// probes is how many points are tried on the rim of each region asked about.
const probes = 16

// vacate lowers the counts of regions that lie mostly within others that were found empty. The
// process alone cannot: it does not know that an empty region is empty throughout, and would carry
// a busy city out into its lake.
func (p *process) vacate(estimates []Estimate, counts []float64) {
	var empty []int
	for i, count := range slices.Backward(counts) {
		if count == 0 {
			empty = append(empty, i)
		}
	}
	if empty == nil || p.dims > MaxOverlapDims {
		return
	}
	const trusted = 6 // An estimate stands as it is once a sixth of its region is not known to be empty.
	space, origin := geom.Space{Shape: p.shape}, make([]float64, p.dims)
	var volume, open float64 // of the region so far, and of its part that may hold rows
	for k := range estimates {
		r := p.regions[p.n+k]
		for j := range probes {
			x := direction(p.dims, j, k)
			floats.Scale(r.radius/space.Distance(origin, x), x)
			if !slices.ContainsFunc(empty, func(i int) bool { return space.Distance(x, p.centers[i]) <= p.regions[i].radius }) {
				open += (r.volume - volume) / probes
			}
		}
		volume = r.volume
		e, share := &estimates[k], min(1, trusted*open/volume)
		e.Value, e.Above = e.Value*share, e.Above*math.Sqrt(share)
		if share < 1 {
			e.Below = max(e.Below*share, e.Value*(1-share))
		}
	}
}

// direction spreads the probes evenly, and turns them by the golden angle from one rim to the next.
func direction(dims, probe, rim int) []float64 {
	const golden = 2 * math.Pi / (math.Phi * math.Phi)
	switch dims {
	case 1:
		return []float64{float64(probe%2*2 - 1)}
	case 2:
		sin, cos := math.Sincos(2*math.Pi*float64(probe)/probes + golden*float64(rim))
		return []float64{cos, sin}
	}
	z := (2*float64(probe)+1)/probes - 1
	sin, cos := math.Sincos(golden*float64(probe) + float64(rim))
	return []float64{cos * math.Sqrt(1-z*z), sin * math.Sqrt(1-z*z), z}
}
