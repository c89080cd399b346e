package cells

import "math"

// z90 is how many standard deviations a 90% interval reaches to each side.
const z90 = 1.645

// innerRoughness scales the difference between neighboring cells' means to that between parts of one cell.
const innerRoughness = 0.8

// combiners turn the cells of a covered region into an estimate. Each sets the value, the interval, Rows,
// and the bounds that it can prove; and returns false if there is no value.
var combiners = [...]func(*finding, *view, *Estimate) bool{
	counting:  combineCounts,
	summing:   combineSums,
	averaging: combineMeans,
	lowest:    combineExtremes,
	highest:   combineExtremes,
	pooling:   combineSpreads,
}

func (e *Estimate) setNormal(value, variance, slack float64) {
	reach := z90*math.Sqrt(variance) + slack
	e.Value, e.Low, e.High = value, value-reach, value+reach
}

// innerVariance is that of the total of an edge's part, had it the expected share of the rows.
func (e *edge) innerVariance() float64 {
	rough := innerRoughness * float64(e.view.rough[e.cell/roughRun]) * e.weight
	return rough * rough * (e.share*(1-e.share) + e.variance)
}

func combineCounts(f *finding, _ *view, e *Estimate) bool {
	value, most, variance := f.inside.total, f.inside.total, 0.0
	for i := range f.edges {
		edge := &f.edges[i]
		rows := edge.total
		value += edge.share * rows
		most += rows + edge.view.slackAt(edge.cell)
		variance += edge.variance * rows * rows
	}
	e.setNormal(value, variance, f.inside.slack)
	e.AtLeast, e.AtMost, e.Rows = max(f.inside.total-f.inside.slack, 0), most+f.inside.slack, value
	return true
}

func combineSums(f *finding, _ *view, e *Estimate) bool {
	all, variance := f.inside, 0.0
	e.AtLeast, e.AtMost = all.total-all.slack, all.total+all.slack
	for i := range f.edges {
		edge := &f.edges[i]
		part := edge.view.part(edge.cell)
		least, most := edge.sumRange(&part)
		e.AtLeast += least
		e.AtMost += most
		variance += edge.variance*part.total*part.total + edge.innerVariance()
		part.scale(edge.share)
		all.add(&part, summing)
	}
	e.setNormal(all.total, variance, all.slack)
	e.Rows = all.rows()
	return true
}

// rows is how many rows a tally has, or NaN if that is not known.
func (t *tally) rows() float64 {
	if t.weighing == guessed {
		return math.NaN()
	}
	return t.weight
}

// sumRange bounds the sum of any of a cell's rows. Without their least or greatest value nothing does,
// since large values of both signs may hide in a small sum.
func (e *edge) sumRange(part *tally) (least, most float64) {
	floor, ceiling := e.view.valueRange(e.cell)
	rows := inf
	if part.weighing != guessed && e.view.layer.isExact("count") && !e.view.owned {
		rows = part.weight
	}
	if rows == 1 {
		floor, ceiling = part.total-part.slack, part.total+part.slack
	}
	var negative, positive float64 // bounds on the sums of the values of each sign
	if floor < 0 {
		negative = rows * floor
	}
	if ceiling > 0 {
		positive = rows * ceiling
	}
	return min(max(negative, part.total-part.slack-positive), 0), max(min(positive, part.total+part.slack-negative), 0)
}

// isExact reports whether none of the layer's measures of a function is rounded.
func (l *layer) isExact(function string) bool {
	for k := range l.measures {
		if l.columns[k].slack != nil && l.measures[k].Function == function {
			return false
		}
	}
	return true
}

// trace is a share of each edge that the region is always thought to hold: if it has rows at all, they
// are from those cells.
const trace = 1e-9

// expected returns the tally of the rows that the region is thought to hold.
func (f *finding) expected(how rule) tally {
	all := f.inside
	var part tally
	for i := range f.edges {
		edge := &f.edges[i]
		edge.view.read(edge.cell, &part)
		part.scale(edge.share + trace)
		all.add(&part, how)
	}
	return all
}

// weightDoubt is how far an interval reaches from an average toward the least and the greatest of the
// cells' own, for each weighing. Unknown weights may put nearly all rows in either.
var weightDoubt = [...]float64{counted: 0, nearly: 0.02, guessed: 0.9}

func combineMeans(f *finding, _ *view, e *Estimate) bool {
	all := f.expected(averaging)
	if all.cells == 0 {
		return false
	}
	mean := clamp(all.mean(), all.least, all.greatest)
	var variance, edgeRows, rough float64
	floor, ceiling := inf, -inf // of the edges' rows
	for i := range f.edges {
		edge := &f.edges[i]
		pull := edge.total - mean*edge.weight
		variance += edge.variance*pull*pull + edge.innerVariance()
		edgeRows += edge.weight
		if floor > -inf || ceiling < inf {
			least, greatest := edge.view.valueRange(edge.cell)
			floor, ceiling = min(floor, least), max(ceiling, greatest)
		}
		if x := float64(edge.view.rough[edge.cell/roughRun]); x > rough {
			rough = x
		}
	}
	// The mean of a sliver of a cell varies no more than a single row does.
	rowVariance := rough*rough*max(edgeRows, slivers) + (all.greatest-all.least)*(all.greatest-all.least)
	e.setNormal(mean, min(variance/(all.weight*all.weight), rowVariance), all.slack)
	e.Low -= weightDoubt[all.weighing] * (mean - all.least)
	e.High += weightDoubt[all.weighing] * (all.greatest - mean)
	e.Rows = all.rows()

	in := &f.inside
	switch {
	case in.cells == 0:
		e.AtLeast, e.AtMost = floor, ceiling
	case all.weighing != counted:
		e.AtLeast, e.AtMost = min(in.least-in.slack, floor), max(in.greatest+in.slack, ceiling)
	default:
		// At worst every row of the edges is in the region, with the most extreme value.
		inner, share := clamp(in.mean(), in.least, in.greatest), edgeRows/(edgeRows+in.weight)
		e.AtLeast = inner - in.slack + share*min(floor-inner+in.slack, 0)
		e.AtMost = inner + in.slack + share*max(ceiling-inner-in.slack, 0)
	}
	return true
}

// slivers is the rows that a cell of unknown weight is taken to have, at the least.
const slivers = 100

// combineExtremes works on maxima. A minimum is the maximum of the negated values.
func combineExtremes(f *finding, like *view, e *Estimate) bool {
	sign, inner := 1.0, f.inside.greatest
	if like.rule == lowest {
		sign, inner = -1, -f.inside.least
	}
	if f.inside.cells == 0 {
		inner = -inf
	}
	all := f.expected(like.rule)
	if all.cells == 0 {
		return false
	}
	// An edge's extreme is in the region as likely as any of its rows.
	const seldom = 0.05
	sure, likely, possible, most := inner, inner, inner, inner
	mildest, rough := inf, 0.0
	for i := range f.edges {
		edge := &f.edges[i]
		x := sign * edge.view.values[edge.cell]
		most, mildest = max(most, x), min(mildest, x)
		rough = max(rough, float64(edge.view.rough[edge.cell/roughRun]))
		if edge.share > seldom {
			possible = max(possible, x)
		}
		if edge.share >= 0.5 {
			likely = max(likely, x)
		}
		if edge.share > 1-seldom {
			sure = max(sure, x)
		}
	}
	if sure == -inf { // nothing but parts of cells
		const below = 4 // times the roughness: a part's extreme may be far milder than its cell's
		sure, likely = mildest-max(below*rough, math.Abs(mildest)/2), max(likely, mildest)
		possible = max(possible, likely)
	}
	e.Value, e.Low, e.High, e.Rows = likely, sure-all.slack, possible+all.slack, all.rows()
	e.AtLeast, e.AtMost = inner-all.slack, most+all.slack
	if sign < 0 {
		e.Value, e.Low, e.High, e.AtLeast, e.AtMost = -e.Value, -e.High, -e.Low, -e.AtMost, -e.AtLeast
	}
	return true
}

func combineSpreads(f *finding, like *view, e *Estimate) bool {
	all := f.expected(pooling)
	lost := 0.0 // degrees of freedom
	if like.sample && all.weighing != guessed {
		lost = 1
	}
	if all.cells == 0 || all.weight <= lost {
		return false
	}
	value := all.squares / (all.weight - lost)
	touched, variance := f.inside, 0.0
	for i := range f.edges {
		const tails = 8 // the variance of a row's squared difference, over its squared mean: 2 if normal
		edge := &f.edges[i]
		part := edge.view.part(edge.cell)
		touched.add(&part, pooling)
		apart := part.mean() - all.mean()
		squares := part.squares + part.weight*apart*apart
		pull := squares - value*part.weight
		variance += edge.variance*pull*pull + squares*squares*(edge.variance+edge.share*(1-edge.share)*tails/max(part.weight, 1))
	}
	e.setNormal(value, variance/(all.weight*all.weight), 0)
	e.Rows, e.AtLeast = all.rows(), 0
	if all.weighing == counted && f.inside.weight > lost {
		// More rows never have a smaller sum of squares.
		e.AtLeast, e.AtMost = f.inside.squares/(touched.weight-lost), touched.squares/(f.inside.weight-lost)
	}
	// Without the cells' means, what varies between them is not known.
	doubt := [...]float64{counted: 1, nearly: 1.02, guessed: 4}[all.weighing]
	e.Low, e.High = max(e.Low, 0)/doubt, e.High*doubt
	if like.deviation {
		for _, x := range []*float64{&e.Value, &e.Low, &e.High, &e.AtLeast, &e.AtMost} {
			*x = math.Sqrt(*x)
		}
	}
	e.Low, e.High = e.Low-all.slack, e.High+all.slack
	if in := &f.inside; in.cells == 1 && len(f.edges) == 0 {
		e.setKnown(in.least, in.slack)
	}
	return true
}

// setKnown makes the estimate a value that is known but for its rounding.
func (e *Estimate) setKnown(value, slack float64) {
	e.setNormal(value, 0, slack)
	e.AtLeast, e.AtMost = e.Low, e.High
}
