package cells

import (
	"math"
	"slices"
	"unsafe"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// rule is the way in which a measure is put together from cells.
type rule uint8

const (
	single rule = iota // it is not
	counting
	summing
	averaging
	lowest
	highest
	pooling
)

func ruleOf(m template.Measure) rule {
	switch m.Combination() {
	case template.Adding:
		if m.Kind == template.Count {
			return counting
		}
		return summing
	case template.Least:
		return lowest
	case template.Greatest:
		return highest
	case template.Weighted:
		return averaging
	case template.Pooled:
		return pooling
	}
	return single
}

// view is one measure of a layer, with the relatives that help to combine it and the sums of the tree.
type view struct {
	column
	layer *layer
	rule  rule
	// deviation and sample tell stddev from variance, and var_samp from var_pop.
	deviation, sample bool

	weights  []float64 // nil, or the rows of each cell; NaN where they are not known
	weighing weighing  // of those that are
	owned    bool      // the weights are no column of the layer
	borrows  bool      // the layer has no weights, so Set.lendWeights looks for them in others
	density  float64   // rows for each unit of width, to guess a weight by
	counts   []float64 // nil, or count(argument): where that is 0, no value means NULL
	means    []float64 // variances only: nil, or avg(argument)
	// floors and ceilings are min(argument) and max(argument), where the layer has them.
	floors, ceilings column

	clumping float64 // of the rows within cells that have a centroid

	tallies []tally   // for each node
	rough   []float32 // for each run of roughRun cells: how far a cell's mean is from its neighbor's
}

// roughRun is how many cells in a row share one measure of roughness: enough to steady it, and still local.
const roughRun = 8

func (l *layer) viewOf(k int) *view {
	m := l.measures[k]
	v := &view{column: l.columns[k], layer: l, rule: ruleOf(m), density: 1}
	// Where v has no NULLs, count(v) is count(*) over again, and need not be kept twice.
	for _, earlier := range l.views {
		if v.rule == counting && earlier.rule == counting && v.slack == nil && earlier.slack == nil &&
			slices.Equal(v.values, earlier.values) {
			l.columns[k] = earlier.column
			return earlier
		}
	}
	v.deviation, v.sample = spreadOf(m)
	v.floors, v.ceilings = l.relative("min", m.Argument), l.relative("max", m.Argument)
	v.findWeights(m)
	if v.rule == pooling {
		v.findMeans(m)
	}
	v.sumUp()
	return v
}

func (v *view) findWeights(m template.Measure) {
	if v.rule == counting {
		v.weights = v.values
		return
	}
	l := v.layer
	own, rows := l.relative("count", m.Argument), l.relative("count", "*")
	sums, means := l.relative("sum", m.Argument), l.relative("avg", m.Argument)
	divisible := sums.values != nil && means.values != nil
	precise := sums.slack == nil && means.slack == nil
	switch {
	case own.values != nil && own.slack == nil:
		v.weights, v.counts = own.values, own.values
	case own.values != nil:
		v.weights, v.weighing = own.values, nearly
	case divisible && (rows.values == nil || precise && !slices.Contains(means.values, 0)):
		v.weights, v.owned = quotients(sums.values, means.values), true
		if !precise {
			v.weighing = nearly
		}
	case rows.values != nil:
		v.weights, v.weighing = rows.values, nearly
	default:
		v.borrows = v.rule == averaging || v.rule == pooling
	}
}

func (v *view) findMeans(m template.Measure) {
	means, sums := v.layer.relative("avg", m.Argument), v.layer.relative("sum", m.Argument)
	v.means = means.values
	if v.means == nil && sums.values != nil && v.weights != nil {
		means, v.means = sums, quotients(sums.values, v.weights)
	}
	if means.slack != nil || v.slack != nil {
		v.weighing = nearly
	}
}

// quotients divides two columns. A quotient by zero is NaN.
func quotients(above, below []float64) []float64 {
	out := make([]float64, len(above))
	for i := range out {
		out[i] = above[i] / below[i]
		if !(math.Abs(out[i]) <= maxMagnitude) {
			out[i] = math.NaN()
		}
	}
	return out
}

// part returns the tally of one cell.
func (v *view) part(i int) (t tally) {
	v.read(i, &t)
	return t
}

// read is part for the loops in which the copy of a tally would be much of the time.
func (v *view) read(i int, t *tally) {
	*t = tally{}
	x, slack := v.values[i], v.slackAt(i)
	weight, how := v.weight(i)
	switch {
	case v.counts != nil && v.counts[i] == 0, v.rule == counting && x == 0 && slack == 0:
		return
	case math.IsNaN(x) && v.rule == pooling && weight == 1 && how != guessed && v.means != nil && !math.IsNaN(v.means[i]):
		x = 0 // the variance of a sample of one is NULL
	case math.IsNaN(x):
		t.voids = 1
		return
	}
	t.weight, t.total, t.least, t.greatest, t.slack, t.cells, t.weighing = weight, x*weight, x, x, slack, 1, how
	switch v.rule {
	case counting, summing:
		t.total = x
	case pooling:
		v.spread(t, i, x)
	}
}

func (v *view) weight(i int) (float64, weighing) {
	if v.weights != nil && v.weights[i] > 0 {
		return v.weights[i], v.weighing
	}
	return v.density * v.breadth(i), guessed
}

// breadth is a cell's size beside the usual, or 1 for a point and for an unbounded cell.
func (v *view) breadth(i int) float64 {
	breadth := 1.0
	for a, s := range v.layer.cell(i) {
		if finite(s.width()) && !s.isPoint() {
			breadth *= s.width() / v.layer.usual[a]
		}
	}
	const farthest = 1e6 // keeps weights well inside the range of numbers
	return clamp(breadth, 1/farthest, farthest)
}

// spread sets the moments of a cell whose variance or deviation is x.
func (v *view) spread(t *tally, i int, x float64) {
	if v.deviation {
		x *= x
	}
	t.squares, t.total = x*t.weight, 0
	if v.sample && t.weighing != guessed {
		t.squares = x * max(t.weight-1, 0)
	}
	if v.means == nil || math.IsNaN(v.means[i]) {
		t.weighing = guessed
		return
	}
	t.total = v.means[i] * t.weight
}

// sumUp computes the sums of the tree and the roughness.
func (v *view) sumUp() {
	n := v.layer.len()
	v.tallies = make([]tally, nodesFor(n))
	v.sumNode(1, 0, n)
	v.clumping = v.findClumping()
	if v.rule == counting {
		return
	}
	v.rough = make([]float32, (n+roughRun-1)/roughRun)
	for run := range v.rough {
		var squares, pairs float64
		var before tally
		for i := max(run*roughRun-2, 0); i < min((run+1)*roughRun+2, n); i++ {
			t := v.part(i)
			if t.cells == 0 {
				continue
			}
			if before.cells > 0 {
				// A pair counts by its rows, so that a cell of one row does not speak for full ones.
				apart, weight := t.mean()-before.mean(), 1/(1/t.weight+1/before.weight)
				squares += weight * apart * apart / 2
				pairs += weight
			}
			before = t
		}
		rough := math.Abs(before.mean()) // a lone cell gives no other scale
		if pairs > 0 {
			rough = math.Sqrt(squares / pairs)
		}
		v.rough[run] = float32(min(rough, math.MaxFloat32))
	}
}

func (v *view) sumNode(k, lo, hi int) *tally {
	t := &v.tallies[k]
	if hi-lo > leafCells {
		t.add(v.sumNode(2*k, lo, (lo+hi)/2), v.rule)
		t.add(v.sumNode(2*k+1, (lo+hi)/2, hi), v.rule)
		return t
	}
	for i := lo; i < hi; i++ {
		part := v.part(i)
		t.add(&part, v.rule)
	}
	return t
}

// valueRange returns bounds on the values of a cell's rows, which are infinite if they are not known.
func (v *view) valueRange(i int) (floor, ceiling float64) {
	floor, ceiling = -inf, inf
	if v.floors.values != nil && !math.IsNaN(v.floors.values[i]) {
		floor = v.floors.values[i] - v.floors.slackAt(i)
	}
	if v.ceilings.values != nil && !math.IsNaN(v.ceilings.values[i]) {
		ceiling = v.ceilings.values[i] + v.ceilings.slackAt(i)
	}
	return floor, ceiling
}

func (v *view) bytes() int {
	n := int(unsafe.Sizeof(*v)) + sizeOf(v.tallies) + sizeOf(v.rough) + sizeOf(v.means)
	if v.owned {
		n += sizeOf(v.weights)
	}
	return n
}
