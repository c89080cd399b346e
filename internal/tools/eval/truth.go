package eval

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner"
)

// totals is what an aggregate needs to know about a set of rows.
type totals struct {
	Rows, Valued float64 // all rows, and those whose value is not NULL
	Sum          float64
	Min, Max     float64 // meaningless if Valued is 0
}

func (t *totals) add(o *totals) {
	t.Rows += o.Rows
	if o.Valued == 0 {
		return
	}
	if t.Valued == 0 || o.Min < t.Min {
		t.Min = o.Min
	}
	if t.Valued == 0 || o.Max > t.Max {
		t.Max = o.Max
	}
	t.Valued += o.Valued
	t.Sum += o.Sum
}

// answer is what SQL would return, with NaN for NULL.
func (t totals) answer(kind learner.Kind) float64 {
	switch {
	case kind == learner.Count:
		return t.Rows
	case t.Valued == 0:
		return math.NaN()
	case kind == learner.Sum:
		return t.Sum
	case kind == learner.Min:
		return t.Min
	case kind == learner.Max:
		return t.Max
	}
	return t.Sum / t.Valued
}

// leafSize is the most locations that a node holds without being split.
const leafSize = 24

// Truth answers queries exactly, from a k-d tree whose nodes hold their rows' totals.
type Truth struct {
	data   *Data
	metric learner.Metric
	order  []int32
	root   *node
}

type node struct {
	low, high   []float64
	totals      totals
	from, to    int
	left, right *node
}

// NewTruth indexes the data for one of the metrics L2, L1 and LInf. One axis makes any of them a Range.
func NewTruth(data *Data, metric learner.Metric) *Truth {
	if data.Dims == 1 {
		metric = learner.Range
	}
	t := &Truth{data: data, metric: metric, order: make([]int32, len(data.totals))}
	for i := range t.order {
		t.order[i] = int32(i)
	}
	t.root = t.build(0, len(t.order))
	return t
}

// Space is the space of the queries that t answers.
func (t *Truth) Space() learner.Space { return learner.Space{Metric: t.metric, Dims: t.data.Dims} }

func (t *Truth) build(from, to int) *node {
	first := t.data.Location(int(t.order[from]))
	n := &node{from: from, to: to, low: slices.Clone(first), high: slices.Clone(first)}
	for _, i := range t.order[from:to] {
		n.totals.add(&t.data.totals[i])
		for k, x := range t.data.Location(int(i)) {
			n.low[k], n.high[k] = min(n.low[k], x), max(n.high[k], x)
		}
	}
	if to-from <= leafSize {
		return n
	}
	axis := 0
	for k := range n.low {
		if n.high[k]-n.low[k] > n.high[axis]-n.low[axis] {
			axis = k
		}
	}
	cut, split := (n.low[axis]+n.high[axis])/2, from
	for j := from; j < to; j++ {
		if t.data.Location(int(t.order[j]))[axis] < cut {
			t.order[j], t.order[split] = t.order[split], t.order[j]
			split++
		}
	}
	if split > from && split < to {
		n.left, n.right = t.build(from, split), t.build(split, to)
	}
	return n
}

// Answers aggregates the rows at a distance of at most radius from center, with NaN for NULL.
func (t *Truth) Answers(center []float64, radius float64, kinds []learner.Kind) []float64 {
	var within totals
	if radius >= 0 {
		t.visit(t.root, center, t.extend(0, radius), &within)
	}
	answers := make([]float64, len(kinds))
	for a, kind := range kinds {
		answers[a] = within.answer(kind)
	}
	return answers
}

// scan totals a query's curve without the index, in one pass over the locations.
func (t *Truth) scan(q Query) []totals {
	limits := q.Radii()
	for i, radius := range limits {
		limits[i] = t.extend(0, radius)
	}
	rings := make([]totals, len(limits)+1)
	for i := range t.data.totals {
		ring, _ := slices.BinarySearch(limits, t.distance(i, q.Center))
		rings[ring].add(&t.data.totals[i])
	}
	for ring := 1; ring < len(limits); ring++ {
		rings[ring].add(&rings[ring-1])
	}
	return rings[:len(limits)]
}

func (t *Truth) distance(location int, center []float64) (d float64) {
	for k, x := range t.data.Location(location) {
		d = t.extend(d, math.Abs(x-center[k]))
	}
	return d
}

func (t *Truth) visit(n *node, center []float64, limit float64, sum *totals) {
	var near, far float64
	for k, c := range center {
		near = t.extend(near, max(n.low[k]-c, c-n.high[k], 0))
		far = t.extend(far, max(c-n.low[k], n.high[k]-c))
	}
	switch {
	case near > limit:
	case far <= limit:
		sum.add(&n.totals)
	case n.left != nil:
		t.visit(n.left, center, limit, sum)
		t.visit(n.right, center, limit, sum)
	default:
		for _, i := range t.order[n.from:n.to] {
			if t.distance(int(i), center) <= limit {
				sum.add(&t.data.totals[i])
			}
		}
	}
}

// extend adds one axis to a distance, which for L2 is kept squared.
func (t *Truth) extend(distance, step float64) float64 {
	switch t.metric {
	case learner.L2:
		return distance + step*step
	case learner.L1:
		return distance + step
	default:
		return max(distance, step)
	}
}
