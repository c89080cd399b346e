// Package density fits a density that cannot be negative to the totals of some regions of a plane. Its
// logarithm is a Gaussian field, as in a log-Gaussian Cox process, so a tight cluster can lie beside nearly
// empty land without the estimate swinging below zero.
package density

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
)

const (
	mostRegions = 20 // The cost grows in proportion, and more add little.
	largest     = 10 // A region that reaches farther says little of the one asked about, and needs many rings.
	// halfRow is added to each total before its logarithm is taken, so that it may be 0.
	halfRow = 0.5
	// longestStep is the most by which one round changes a cell's logarithm. A longer step overshoots.
	longestStep = 2.5
)

// noises is how far a total's logarithm may be missed in each round. It starts loose, while the linear
// approximation is poor, and ends at about what the mesh can resolve.
var noises = []float64{0.17, 0.11, 0.07, 0.05}

// Totals returns the likeliest totals within some radii of the origin, of which the largest is 1. The
// regions of those radii are discs, or squares if box is set. Clustered, from 0 to 1, says how far the
// regions' centers are expected to be at clusters. It returns nil if no region comes near.
func Totals(regions []Region, box bool, clustered float64, radii []float64) []float64 {
	if regions = nearest(regions); len(regions) == 0 {
		return nil
	}
	m := newMesh(box, regions)
	f := newFit(m, regions, clustered*attraction)
	for _, noise := range noises {
		if !f.improve(noise) {
			return nil
		}
	}
	return m.totals(f.density(), radii)
}

// nearest returns the regions that say most about the one of radius 1.
func nearest(regions []Region) []Region {
	regions = slices.DeleteFunc(slices.Clone(regions), func(r Region) bool {
		return !(math.Hypot(r.Center[0], r.Center[1])-r.reach() < 1 && r.reach() < largest)
	})
	remoteness := func(r Region) float64 {
		beyond := max(0, r.reach()-1)
		return r.Center[0]*r.Center[0] + r.Center[1]*r.Center[1] + beyond*beyond
	}
	slices.SortStableFunc(regions, func(a, b Region) int { return cmp.Compare(remoteness(a), remoteness(b)) })
	return regions[:min(len(regions), mostRegions)]
}

// A fit is the search for the likeliest field, by Gauss-Newton steps.
type fit struct {
	*prior
	regions         []Region
	areas           [][]float64 // of each region in each cell
	expected, field []float64   // the density's logarithm in each cell: before the totals, and so far
	// For each region: the slope of its total's logarithm by each cell's, and the covariance matrix times that.
	slopes, reaches [][]float64
}

func newFit(m *mesh, regions []Region, power float64) *fit {
	f := &fit{prior: newPrior(m, regions), regions: regions}
	f.field = floats.ScaleTo(make([]float64, m.cells()), power, f.nearby)
	density, level := f.density(), 0.0
	for _, r := range regions {
		areas := m.areas(r)
		level += math.Log((r.Total+halfRow)/floats.Dot(areas, density)) / float64(len(regions))
		f.areas = append(f.areas, areas)
		f.slopes, f.reaches = append(f.slopes, make([]float64, m.cells())), append(f.reaches, make([]float64, m.cells()))
	}
	floats.AddConst(level, f.field)
	f.expected = slices.Clone(f.field)
	return f
}

func (f *fit) density() []float64 {
	density := make([]float64, len(f.field))
	for cell, log := range f.field {
		density[cell] = math.Exp(log)
	}
	return density
}

// improve takes the totals' logarithms to be linear about the field so far, and steps toward the mean of
// that Gaussian process. It reports false if the covariance cannot be factored.
func (f *fit) improve(noise float64) bool {
	const chance = 0.1 // over a total: the variance that its logarithm gains by being of few rows
	n, density := len(f.regions), f.density()
	moved := floats.SubTo(make([]float64, len(f.field)), f.field, f.expected)
	covariance, misses := make([]float64, n*n), make([]float64, n)
	for i, r := range f.regions {
		slope := floats.MulTo(f.slopes[i], f.areas[i], density)
		total := floats.Sum(slope) + halfRow
		floats.Scale(1/total, slope)
		f.times(f.reaches[i], slope)
		for j := range i + 1 {
			covariance[i*n+j] = floats.Dot(slope, f.reaches[j])
		}
		covariance[i*n+i] += noise*noise + chance/(r.Total+1)
		misses[i] = math.Log((r.Total+halfRow)/total) + floats.Dot(slope, moved)
	}
	if !(gonum.Implementation{}).Dpotf2(blas.Lower, n, covariance, n) {
		return false
	}
	lower := blas64.Triangular{Uplo: blas.Lower, Diag: blas.NonUnit, N: n, Stride: n, Data: covariance}
	weights := blas64.Vector{N: n, Inc: 1, Data: misses}
	blas64.Trsv(blas.NoTrans, lower, weights)
	blas64.Trsv(blas.Trans, lower, weights)
	mean := slices.Clone(f.expected)
	for i, weight := range weights.Data {
		floats.AddScaled(mean, weight, f.reaches[i])
	}
	for cell := range f.field {
		f.field[cell] += min(max(mean[cell]-f.field[cell], -longestStep), longestStep)
	}
	return true
}
