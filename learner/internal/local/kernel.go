package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/xaxa-sql/xaxa/internal/template"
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
	// The rest are for regions that differ in more than center and radius.
	tails     // in one dimension: the rows beyond all bounds, which ranges with an Unbounded end share
	kin       // white noise that only regions of one shape share, for what the other parts miss of a shape
	sideLevel // a level that depends on the side alone, such as a busy week's everywhere
	sideNoise // likewise, but white
	weave     // a pattern that changes with both the place and the window
	fleeting  // white noise in both
	parts
)

// mixture is the weight of each part.
type mixture [parts]float64

// region is a query in the units of a process.
type region struct {
	radius float64       // the typical observation's is 1
	volume float64       // likewise
	level  float64       // the radius's coordinate beside the center's, for walk, bend and radial
	ends   template.Ends // of an interval among others of different ends
}

func (r region) endless() bool { return slices.Contains(r.ends[:], template.Unbounded) }

// process holds the covariances among n observations and the radii asked about, which follow them.
//
// Its matrices are packed by rows: row i holds the pairs with the first min(i, n) regions, and
// then the pair of region i with itself.
type process struct {
	n, dims   int
	chart     geom.Space // has the shape of a region, as charted
	regions   []region
	centers   [][]float64
	distances []float64
	spread    float64 // the length that counts as 1 between centers, for walk and bend
	parts     [parts][]float64
	factors   map[prior]*factor

	// These are set only if the regions differ in more than center and radius.
	figures []geom.Figure // as charted, if they are of several shapes
	kinds   []int         // equal for regions of one shape, if not all are
	stepped bool          // the figures are those of a discrete axis
	side    *process      // the part of each region whose radius does not vary, unless all have the same
}

func (p *process) offset(row int) int {
	if row <= p.n {
		return row * (row + 1) / 2
	}
	return p.n*(p.n+1)/2 + (row-p.n)*(p.n+1)
}

func newProcess(n *Neighborhood) *process {
	if !n.plain() {
		return newMixedProcess(n)
	}
	points, radii := make([][]float64, n.Len()), make([]float64, n.Len(), n.Len()+len(n.q.Radii))
	for i := range n.members {
		points[i], radii[i] = n.point(&n.members[i]), n.members[i].radius
	}
	return newPlainProcess(n.space, n.space.Point(n.q.Center), points, append(radii, n.q.Radii...))
}

// newPlainProcess is for regions of one shape. Those asked about lie at the origin, and their radii
// follow those of the observations, which have the points. It changes the radii.
func newPlainProcess(space *geom.Space, origin []float64, points [][]float64, radii []float64) *process {
	p := &process{n: len(points), dims: space.Dims, spread: 1, factors: map[prior]*factor{}}
	p.chart = geom.Space{Shape: space.ChartShape(), Power: space.Power}
	for i, r := range radii {
		radii[i] = space.Side(r)
	}
	unit, zero := slices.Sorted(slices.Values(radii[:p.n]))[p.n/2], make([]float64, p.dims)
	p.centers, p.regions = make([][]float64, len(radii)), make([]region, len(radii))
	for i, r := range radii {
		if p.centers[i] = zero; i < p.n {
			p.centers[i] = space.Chart(origin, points[i], unit)
		}
		r /= unit
		p.regions[i] = region{radius: r, volume: power(r, min(p.dims, MaxOverlapDims)), level: r}
	}
	p.measure()
	return p
}

// measure sets the distances between the centers.
func (p *process) measure() {
	p.distances = make([]float64, p.offset(len(p.regions)))
	for i, center := range p.centers {
		row := p.distances[p.offset(i):][:min(i, p.n)]
		if i > p.n && p.figures == nil {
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
	if p.parts[which] == nil && which > tails {
		p.parts[which] = p.compose(which)
	}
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
		if p.figures != nil && p.dims > 1 {
			return p.whiteFigures()
		}
		if p.chart.Shape == geom.Cube || p.dims == 1 {
			return p.whiteCubes
		}
		return func(d float64, i, j int) float64 {
			return sharedBalls(p.dims, d, r[i].radius, r[j].radius) / (r[i].volume * r[j].volume)
		}
	case ends:
		return p.ends
	case tails:
		return p.tails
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
	if p.figures != nil {
		return p.roughFigures()
	}
	table, stretch := rootTables[p.dims](), 1.0
	if p.chart.Shape == geom.Cube {
		stretch = ballOfCube(p.dims)
	}
	return func(d float64, i, j int) float64 { return -table.at(d, stretch*r[i].radius, stretch*r[j].radius) }
}

// ballOfCube is the radius of the ball with the volume of a cube of half-width 1: 1.13 in two
// dimensions, and 1.245 in three.
func ballOfCube(dims int) float64 {
	const base, perDimension = 0.9, 0.115
	return base + perDimension*float64(dims)
}

func (p *process) whiteCubes(_ float64, i, j int) float64 {
	a, b := &p.regions[i], &p.regions[j]
	shared := 1.0
	for k, x := range p.centers[i] {
		shared *= sharedIntervals(x-p.centers[j][k], a.radius, b.radius)
	}
	return shared / (a.volume * b.volume)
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
