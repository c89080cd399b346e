package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// probes is how many points are tried on the rim of each region asked about.
const probes = 16

// vacate lowers the counts of regions that lie mostly within others that were found empty. The
// process alone cannot: it does not know that an empty region is empty throughout, and would carry
// a busy city out into its lake.
func (n *Neighborhood) vacate(estimates []Estimate, counts []float64) {
	p := n.process
	var empty []int
	for i, count := range slices.Backward(counts) {
		if count == 0 && (n.plain() || n.q.held(&n.regions()[0]).Within(n.q.held(n.members[i].region))) {
			empty = append(empty, i)
		}
	}
	if empty == nil || p.dims > MaxOverlapDims || p.regions[p.n].endless() {
		return
	}
	const trusted = 6        // An estimate stands as it is once a sixth of its region is not known to be empty.
	var volume, open float64 // of the region so far, and of its part that may hold rows
	for k := range estimates {
		r := p.regions[p.n+k]
		for j := range probes {
			x := p.onRim(p.n+k, direction(p.dims, j, k))
			if !slices.ContainsFunc(empty, func(i int) bool { return p.holds(i, x) }) {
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

// onRim returns the point of a region asked about that lies in a direction, which it may change.
func (p *process) onRim(i int, x []float64) []float64 {
	if p.figures == nil {
		floats.Scale(p.regions[i].radius/p.chart.Distance(p.centers[i], x), x)
		return x
	}
	f := &p.figures[i]
	floats.Scale(1/floats.Norm(x, f.FlatPower()), x)
	floats.Mul(x, f.Half)
	floats.Add(x, f.Center)
	return x
}

func (p *process) holds(i int, x []float64) bool {
	if p.figures == nil {
		return p.chart.Distance(x, p.centers[i]) <= p.regions[i].radius
	}
	return p.figures[i].Holds(x)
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
