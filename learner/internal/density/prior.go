package density

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// The prior of the density's logarithm. Its variances were chosen on the walks of docs/evaluation.md, over
// the earthquakes and over generated clusters.
const (
	levelVariance = 10  // The overall level is all but free.
	cellVariance  = 0.1 // of each cell by itself
	// People look where rows are. So the density is expected to fall with the distance from the centers
	// that they chose, as its attraction-th power, beyond a core that is a share of each region's radius.
	attraction, attractionVariance = 1.3, 0.3
	core                           = 0.2
	// Clusters look alike at every scale, so two cells covary by their angle and by the ratio of their radii.
	clusterVariance, clusterLength = 1.45, 0.5
)

// A prior is a Gaussian distribution of the density's logarithm in each cell of a mesh.
type prior struct {
	rings   int
	nearby  []float64        // the logarithm of each cell's closeness to the regions' centers, less its mean
	angular [sectors]float64 // the covariance of two cells of a ring, by the sectors between them
	scratch []float64
}

func newPrior(m *mesh, regions []Region) *prior {
	const blur = 0.02 // of a cell's squared radius: a center in a cell is not at its very middle
	p := &prior{rings: m.rings(), nearby: make([]float64, m.cells()), scratch: make([]float64, 2*m.cells())}
	for s := range sectors {
		p.angular[s] = clusterVariance * math.Exp(-2*math.Sin(math.Pi*float64(s)/sectors)/clusterLength)
		ray := m.ray(float64(s) + 0.5)
		for k, log := range m.logs {
			radius, closeness := math.Exp(log), 0.0
			for i := range regions {
				r := &regions[i]
				dx, dy := radius*ray[0]-r.Center[0], radius*ray[1]-r.Center[1]
				closeness += 1 / math.Sqrt(dx*dx+dy*dy+core*core*r.Half[0]*r.Half[1]+blur*radius*radius)
			}
			p.nearby[s*p.rings+k] = math.Log(closeness)
		}
	}
	floats.AddConst(-floats.Sum(p.nearby)/float64(m.cells()), p.nearby)
	return p
}

// times sets out to the covariance matrix times x. Between rings the covariance is exponential, so one pass
// each way applies it.
func (p *prior) times(out, x []float64) {
	decay, n := math.Exp(-ringStep/clusterLength), len(x)
	for start := 0; start < n; start += p.rings {
		in, smooth := x[start:][:p.rings], p.scratch[start:][:p.rings]
		inner, outer := 0.0, 0.0
		for k, value := range in {
			inner = inner*decay + value
			smooth[k] = inner
		}
		for k := len(in) - 1; k >= 0; k-- {
			smooth[k] += outer
			outer = (outer + in[k]) * decay
		}
	}
	copy(p.scratch[n:], p.scratch[:n]) // twice around, so that a turn is a slice
	floats.ScaleTo(out, cellVariance, x)
	floats.AddConst(levelVariance*floats.Sum(x), out)
	floats.AddScaled(out, attractionVariance*floats.Dot(p.nearby, x), p.nearby)
	for turn, covariance := range p.angular {
		floats.AddScaled(out, covariance, p.scratch[turn*p.rings:][:n])
	}
}
