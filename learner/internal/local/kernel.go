package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
)

// MaxOverlapDims is the most dimensions in which regions overlap enough for their geometry to be worth computing.
const MaxOverlapDims = 3

// The covariance of two queries' answers is a weighted sum of these parts. Some are given as a
// variogram, which is half the expected squared difference of two answers. Negated, a variogram
// becomes a covariance when a large enough constant is added: see factor.
const (
	rough  = iota // both are means of one fractal field over their regions
	white         // both are means of white noise, as a count of independent rows is
	smooth        // Matérn 3/2 in center and radius, on a scale of three radii
	walk          // Brownian motion in center and radius, which suits steps
	bend          // the same with exponent 3/2, which suits curves
	radial        // a function of the radius alone
	ends          // in one dimension: rows that lie on the very bounds, as dates and integers do
	parts
)

// mixture is the weight of each part.
type mixture [parts]float64

// region is a query in the units of a process.
type region struct {
	radius float64 // the typical observation's is 1
	volume float64 // likewise
	level  float64 // the radius's coordinate beside the center's, for walk, bend and radial
}

// process holds the covariances among n observations and the radii asked about, which follow them.
//
// Its matrices are packed by rows: row i holds the pairs with the first min(i, n) regions, and
// then the pair of region i with itself.
type process struct {
	n, dims   int
	shape     geom.Shape // of a region, as charted
	regions   []region
	centers   [][]float64
	distances []float64
	spread    float64 // the length that counts as 1 between centers, for walk and bend
	parts     [parts][]float64
	factors   map[prior]*factor
}

func (p *process) offset(row int) int {
	if row <= p.n {
		return row * (row + 1) / 2
	}
	return p.n*(p.n+1)/2 + (row-p.n)*(p.n+1)
}

func newProcess(n *Neighborhood) *process {
	space := &n.set.Space
	p := &process{n: n.Len(), dims: space.Dims, spread: 1, shape: space.ChartShape(), factors: map[prior]*factor{}}
	radii := make([]float64, 0, p.n+len(n.q.Radii))
	for i := range n.members {
		radii = append(radii, space.Side(n.entry(&n.members[i]).Radius))
	}
	unit := slices.Sorted(slices.Values(radii))[p.n/2]
	origin, zero := space.Point(n.q.Center), make([]float64, p.dims)
	for _, m := range n.members {
		p.centers = append(p.centers, space.Chart(origin, n.set.Point(m.index), unit))
	}
	for _, r := range n.q.Radii {
		radii, p.centers = append(radii, space.Side(r)), append(p.centers, zero)
	}
	for _, r := range radii {
		r /= unit
		p.regions = append(p.regions, region{radius: r, volume: power(r, min(p.dims, MaxOverlapDims)), level: r})
	}
	p.distances = make([]float64, p.offset(len(p.regions)))
	for i, center := range p.centers {
		row := p.distances[p.offset(i):][:min(i, p.n)]
		if i > p.n {
			copy(row, p.distances[p.offset(p.n):]) // every radius asked about has the same center
			continue
		}
		for j := range row {
			row[j] = math.Sqrt(geom.Squared(center, p.centers[j]))
		}
	}
	if p.dims > MaxOverlapDims {
		p.standardize()
	}
	return p
}

// standardize puts centers and radii on a par. In many dimensions an answer can change by orders
// of magnitude over a range of radii that is tiny beside the distance between two centers.
func (p *process) standardize() {
	// Observations that hardly differ must not make their small differences look large.
	const leastDeviation, leastSpread = 0.05, 0.3
	logs := make([]float64, len(p.regions))
	for i, r := range p.regions {
		logs[i] = math.Log(r.radius)
	}
	deviation := max(leastDeviation, stat.PopStdDev(logs[:p.n], nil))
	for i := range p.regions {
		p.regions[i].level = logs[i] / deviation
	}
	p.spread = max(leastSpread, stat.Mean(p.distances[p.offset(p.n):][:p.n], nil))
}

// part returns the packed matrix of one part.
func (p *process) part(which int) []float64 {
	if p.parts[which] == nil {
		covariance := p.covariance(which)
		matrix := make([]float64, len(p.distances))
		for i := range p.regions {
			at, last := p.offset(i), min(i, p.n)
			for j, d := range p.distances[at : at+last] {
				matrix[at+j] = covariance(d, i, j)
			}
			matrix[at+last] = covariance(0, i, i)
		}
		p.parts[which] = matrix
	}
	return p.parts[which]
}

// covariance returns one part as a function of two regions and the distance between their centers.
func (p *process) covariance(which int) func(d float64, i, j int) float64 {
	r := p.regions
	switch which {
	case rough:
		return p.rough()
	case white:
		if p.shape == geom.Cube || p.dims == 1 {
			return p.whiteCubes
		}
		return func(d float64, i, j int) float64 {
			return sharedBalls(p.dims, d, r[i].radius, r[j].radius) / (r[i].volume * r[j].volume)
		}
	case ends:
		return p.ends
	case smooth:
		// The non-stationary form of Paciorek and Schervish (2004).
		return func(d float64, i, j int) float64 {
			a, b := r[i].radius, r[j].radius
			mean := (a*a + b*b) / 2
			q := math.Sqrt((d*d + (a-b)*(a-b)) / (3 * mean))
			return power(math.Sqrt(a*b/mean), p.dims+1) * (1 + q) * math.Exp(-q)
		}
	default:
		return func(d float64, i, j int) float64 {
			step := r[i].level - r[j].level
			if d /= p.spread; which == radial {
				d = 0
			}
			h := math.Sqrt(d*d + step*step)
			if which == walk {
				return -h
			}
			return -h * math.Sqrt(h)
		}
	}
}

func (p *process) rough() func(d float64, i, j int) float64 {
	r := p.regions
	if p.dims == 1 {
		return func(d float64, i, j int) float64 { return -rootIntervals(d, r[i].radius, r[j].radius) }
	}
	table, stretch := rootTables[p.dims](), 1.0
	if p.shape == geom.Cube {
		// The radius of the ball with a cube's volume: 1.13 in two dimensions, and 1.245 in three.
		const base, perDimension = 0.9, 0.115
		stretch = base + perDimension*float64(p.dims)
	}
	return func(d float64, i, j int) float64 { return -table.at(d, stretch*r[i].radius, stretch*r[j].radius) }
}

func (p *process) whiteCubes(_ float64, i, j int) float64 {
	a, b := &p.regions[i], &p.regions[j]
	shared := 1.0
	for k, x := range p.centers[i] {
		shared *= sharedIntervals(x-p.centers[j][k], a.radius, b.radius)
	}
	return shared / (a.volume * b.volume)
}

// ends gives each upper bound and each lower bound rows of its own, about a mean that is unknown.
// Without it, the totals of [a, b] and [b, c] would have to add up to that of [a, c].
func (p *process) ends(_ float64, i, j int) float64 {
	const meanVariance = 300 // far above that of one bound, so that the answers alone decide the mean
	return (meanVariance + p.sharedEnds(i, j)) / (p.regions[i].volume * p.regions[j].volume)
}

// sharedEnds is how many bounds two intervals have in common: the upper, the lower, both or neither.
func (p *process) sharedEnds(i, j int) (shared float64) {
	const rounding = 1e-6
	apart, longer := p.centers[i][0]-p.centers[j][0], p.regions[i].radius-p.regions[j].radius
	if math.Abs(apart+longer) < rounding {
		shared++
	}
	if math.Abs(apart-longer) < rounding {
		shared++
	}
	return shared
}

// discrete reports whether observations share bounds, which on a continuous axis they seldom do.
func (p *process) discrete() bool {
	const perShared = 8 // observations for each bound that they share
	var shared float64
	for i := range p.n {
		for j := range i {
			shared += p.sharedEnds(i, j)
		}
	}
	return shared >= float64(p.n)/perShared
}

// hasLadder reports whether several observations have the very center asked about.
func (p *process) hasLadder() bool {
	const fewestRungs = 4
	rungs := 0
	for _, d := range p.distances[p.offset(p.n):][:p.n] {
		if d == 0 {
			rungs++
		}
	}
	return rungs >= fewestRungs
}

// mix returns the entries from..to of a mixture's packed matrix.
func (p *process) mix(m mixture, from, to int) []float64 {
	sum := make([]float64, to-from)
	for which, weight := range m {
		if weight > 0 {
			floats.AddScaled(sum, weight, p.part(which)[from:to])
		}
	}
	return sum
}
