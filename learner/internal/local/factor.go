package local

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
)

// clock says how far in the past each observation lies.
type clock int

const (
	still   clock = iota // the data does not change
	gradual              // it changes a little all the time
	stepped              // it changed at the known moments
)

// prior is one account of how the answers covary.
type prior struct {
	mixture mixture
	clock   clock
	drift   float64 // the share of its variance by which the field has changed since age 1
}

// factor is the Cholesky factor L of the observations' covariance under a prior.
type factor struct {
	prior
	lower    blas64.Triangular
	constant float64 // the variance of the unknown mean
	logDet   float64 // of L
	// For each radius asked about, L⁻¹k and the variance that remains. Set on first use.
	weights   [][]float64
	variances []float64
}

// factor returns nil if the covariance cannot be factored.
func (p *process) factor(pr prior, ages []float64) *factor {
	if f, ok := p.factors[pr]; ok {
		return f
	}
	const (
		outweigh = 8 // times the largest variogram
		// Regions that all but coincide make the matrix singular. The diagonal is raised by a share,
		// the nugget, which starts as small as rounding allows and grows until the matrix factors.
		firstNugget, nuggetStep = 1e-8, 30
	)
	n := p.n
	packed := p.mix(pr.mixture, 0, p.offset(n))
	// The constant must outweigh every variogram, of which those of the two extreme radii are the largest.
	least := min(floats.Min(packed), floats.Min(p.row(pr.mixture, n)), floats.Min(p.row(pr.mixture, len(p.regions)-1)))
	f := &factor{prior: pr, constant: outweigh * max(1, -least)}
	f.lower = blas64.Triangular{Uplo: blas.Lower, Diag: blas.NonUnit, N: n, Stride: n, Data: make([]float64, n*n)}
	p.factors[pr] = nil
	for nugget := firstNugget; nugget < 1; nugget *= nuggetStep {
		for i := range n {
			row := f.lower.Data[i*n : i*n+i+1]
			for j, k := range packed[p.offset(i):p.offset(i+1)] {
				row[j] = k + f.constant
			}
			if pr.drift > 0 {
				for j := range row {
					row[j] *= 1 + pr.drift*min(ages[i], ages[j])
				}
			}
			row[i] *= 1 + nugget
		}
		if (gonum.Implementation{}).Dpotf2(blas.Lower, n, f.lower.Data, n) {
			for i := range n {
				f.logDet += math.Log(f.diagonal(i))
			}
			p.factors[pr] = f
			break
		}
	}
	return p.factors[pr]
}

func (f *factor) diagonal(i int) float64 { return f.lower.Data[i*f.lower.N+i] }

// whiten replaces y with L⁻¹y: each observation's standardized error, had it been predicted from
// those before it.
func (f *factor) whiten(y []float64) []float64 {
	for i := range y {
		y[i] = (y[i] - floats.Dot(f.lower.Data[i*f.lower.N:][:i], y[:i])) / f.diagonal(i)
	}
	return y
}

// condition sets the weights and variances of the radii asked about.
func (p *process) condition(f *factor) {
	if f.weights != nil {
		return
	}
	for row := p.n; row < len(p.regions); row++ {
		k := p.row(f.mixture, row)
		floats.AddConst(f.constant, k)
		w := f.whiten(k[:p.n])
		f.weights, f.variances = append(f.weights, w), append(f.variances, max(k[p.n]-floats.Dot(w, w), 0))
	}
}

func (p *process) row(m mixture, i int) []float64 { return p.mix(m, p.offset(i), p.offset(i+1)) }
