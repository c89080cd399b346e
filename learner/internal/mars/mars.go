// Package mars fits multivariate adaptive regression splines (Friedman, 1991) to one variable,
// with the defaults of the R package earth.
package mars

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// MaxHinges is the most hinges in a Fit: 21 terms are the intercept and ten mirrored pairs.
const MaxHinges = 10

const (
	penalty       = 2     // GCV's cost of a knot
	threshold     = 0.001 // the least gain in R² that goes on with the forward pass
	minNovelty    = 0.01  // the share of a hinge's variance that the terms so far must leave
	maxCandidates = 64    // about how many knots are tried, to bound the time

	// Differences that are only rounding, as shares of the size of:
	roundingY = 1e-12 // the answers, or their variance
	roundingX = 1e-9  // the radii
	leastRSS  = 1e-14 // the total sum of squares
)

// Hinge is Slope * max(0, x - Knot).
type Hinge struct{ Knot, Slope float64 }

// Fit is the paper's equation 7, with a linear term that stands for the mirrored hinges.
type Fit struct {
	Intercept, Slope float64
	Hinges           []Hinge // by ascending knot
}

// At evaluates the fit.
func (f Fit) At(x float64) float64 {
	y := f.Intercept + f.Slope*x
	for _, h := range f.Hinges {
		y += h.Slope * max(0, x-h.Knot)
	}
	return y
}

// term is max(0, sign * (x - knot)), or x - knot if sign is 0.
type term struct{ knot, sign float64 }

// column returns the term's values at x, less their mean.
func (t term) column(x []float64) (column []float64, mean float64) {
	column = make([]float64, len(x))
	for i, v := range x {
		if column[i] = v - t.knot; t.sign != 0 {
			column[i] = max(0, t.sign*column[i])
		}
	}
	mean = stat.Mean(column, nil)
	floats.AddConst(-mean, column)
	return column, mean
}

// New fits y to x: a forward pass adds hinges greedily, and a backward pass keeps the subset with
// the least generalized cross-validation error. There must be at least one point.
func New(x, y []float64) Fit {
	mean := stat.Mean(y, nil)
	centered := slices.Clone(y)
	floats.AddConst(-mean, centered)
	size, low, high := floats.Norm(centered, 2), floats.Min(x), floats.Max(x)
	if size <= roundingY*math.Abs(mean) || high-low <= roundingX*math.Abs(high) {
		return Fit{Intercept: mean}
	}
	floats.Scale(1/size, centered)
	terms, coefficients := prune(x, centered, forward(x, centered))
	f := Fit{Intercept: mean}
	for k, t := range terms {
		c := coefficients[k] * size
		_, columnMean := t.column(x)
		f.Intercept -= c * columnMean
		if t.sign <= 0 { // max(0, k - x) = max(0, x - k) - (x - k)
			linear := c * (1 + 2*t.sign)
			f.Slope, f.Intercept = f.Slope+linear, f.Intercept-linear*t.knot
		}
		if i := slices.IndexFunc(f.Hinges, func(h Hinge) bool { return h.Knot == t.knot }); t.sign != 0 && i >= 0 {
			f.Hinges[i].Slope += c
		} else if t.sign != 0 {
			f.Hinges = append(f.Hinges, Hinge{t.knot, c})
		}
	}
	slices.SortFunc(f.Hinges, func(a, b Hinge) int { return cmp.Compare(a.Knot, b.Knot) })
	return f
}

// candidates spaces the knots by Friedman's equations 43 and 45.
func candidates(x []float64) []float64 {
	const (
		confidence = 0.95 // 1 - alpha: that a run of errors of one sign does not attract a knot
		runDivisor = 2.5  // equation 43's
		endSpan    = 7    // equation 45 for one variable: the points at each end that have no knot
	)
	sorted := slices.Sorted(slices.Values(x))
	n := len(x)
	end := min(endSpan, max(2, n/3))
	step := max(1, n/maxCandidates, int(-math.Log2(-math.Log(confidence)/float64(n))/runDivisor))
	var knots []float64
	for i := end; i < n-end; i += step {
		if sorted[i] > sorted[0] && sorted[i] < sorted[n-1] {
			knots = append(knots, sorted[i])
		}
	}
	return slices.Compact(knots)
}

// forward chooses terms for y, which has mean 0 and norm 1. The first knot brings a mirrored pair
// of hinges. That spans x itself, so each later knot needs only one.
func forward(x, y []float64) []term {
	knots := candidates(x)
	columns, variances := make([][]float64, len(knots)), make([]float64, len(knots))
	for k, knot := range knots {
		columns[k], _ = term{knot, 1}.column(x)
		variances[k] = floats.Dot(columns[k], columns[k])
	}
	residual := slices.Clone(y)
	// take makes the residual and every candidate orthogonal to a new column.
	take := func(column []float64) {
		unit := floats.ScaleTo(make([]float64, len(x)), 1/floats.Norm(column, 2), column)
		floats.AddScaled(residual, -floats.Dot(residual, unit), unit)
		for _, c := range columns {
			floats.AddScaled(c, -floats.Dot(c, unit), unit)
		}
	}
	line, _ := term{knot: x[0]}.column(x)
	take(line)
	var terms []term
	for len(terms) <= MaxHinges {
		best, gain := -1, roundingY
		for k, c := range columns {
			if left := floats.Dot(c, c); left > minNovelty*variances[k] {
				if dot := floats.Dot(c, residual); dot*dot/left > gain {
					best, gain = k, dot*dot/left
				}
			}
		}
		if best < 0 || gain < threshold && terms != nil {
			break
		}
		if terms == nil {
			terms = append(terms, term{knots[best], -1})
		}
		terms = append(terms, term{knots[best], 1})
		take(columns[best])
	}
	if terms == nil {
		return []term{{knot: x[0]}}
	}
	return terms
}

// prune drops the least useful term until none is left, and returns the best subset seen, with
// its coefficients.
func prune(x, y []float64, terms []term) (kept []term, coefficients []float64) {
	columns, norms := make([][]float64, len(terms)), make([]float64, len(terms))
	for k, t := range terms {
		columns[k], _ = t.column(x)
		norms[k] = floats.Norm(columns[k], 2)
		floats.Scale(1/norms[k], columns[k])
	}
	least := gcv(1, len(x), 1)
	for m := len(terms); m > 0; m-- {
		gram, moments := mat.NewSymDense(m, nil), mat.NewVecDense(m, nil)
		for i, c := range columns {
			moments.SetVec(i, floats.Dot(c, y))
			for j := range i + 1 {
				gram.SetSym(i, j, floats.Dot(c, columns[j]))
			}
		}
		var (
			cholesky mat.Cholesky
			inverse  mat.SymDense
			beta     mat.VecDense
		)
		drop := m - 1
		if cholesky.Factorize(gram) && cholesky.InverseTo(&inverse) == nil {
			beta.MulVec(&inverse, moments)
			if score := gcv(max(leastRSS, 1-mat.Dot(&beta, moments)), len(x), m+1); score <= least && !math.IsInf(score, 1) {
				least, kept = score, slices.Clone(terms)
				coefficients = floats.DivTo(make([]float64, m), beta.RawVector().Data, norms)
			}
			// Without term i, the RSS grows by beta[i]² / inverse[i][i].
			loss := func(i int) float64 { return beta.AtVec(i) * beta.AtVec(i) / inverse.At(i, i) }
			for i := range m {
				if loss(i) < loss(drop) {
					drop = i
				}
			}
		}
		terms, columns, norms = slices.Delete(terms, drop, drop+1), slices.Delete(columns, drop, drop+1), slices.Delete(norms, drop, drop+1)
	}
	return kept, coefficients
}

// gcv is RSS / (n (1 - C/n)²), where C = M + penalty (M - 1) / 2 for M terms.
func gcv(rss float64, n, terms int) float64 {
	free := 1 - (float64(terms)+penalty*float64(terms-1)/2)/float64(n)
	if free <= 0 {
		return math.Inf(1)
	}
	return rss / (float64(n) * free * free)
}
