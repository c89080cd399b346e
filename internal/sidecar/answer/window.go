package answer

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// This file finds out two things about a range that a curve of the radius does not show: what each
// half of it holds, and whether its axis has only whole values (dates or integers).

// predictSides asks the models about each half of a range, as a window of its own.
func predictSides(s subject, q learner.Question, e *explain.Explanation) {
	halves, ok := e.Halves()
	if !ok || halves[0].Radius() == 0 {
		return
	}
	var sides [2]prediction
	for side, w := range halves {
		var err error
		if sides[side], err = s.predict(endPoints, about(q, w)); err != nil {
			return // Too little is known there, so the explanation says nothing of the sides.
		}
	}
	for i := range e.Aggregates {
		lower, upper := sides[0].curves[i], sides[1].curves[i]
		if isKnown(lower) && isKnown(upper) && !e.Aggregates[i].Curve.Stale {
			end := func(c learner.Curve) learner.Point { return c.At(c.Segments[0].To) }
			e.Aggregates[i].Sides = &explain.Sides{Windows: halves, Values: [2]learner.Point{end(lower), end(upper)}}
		}
	}
}

// observedGrain judges the axis of a range with whole bounds by the nearest observations. Two windows
// that hold the same whole values have the same answer, unless rows lie between those values.
func observedGrain(s subject, q learner.Question, e *explain.Explanation) explain.Grain {
	const consulted = 40 // enough to hold one run of ANALYZE, which makes such pairs
	if e.Step() == 0 || q.Region.Window != nil {
		return explain.GrainUnknown
	}
	agree, differ, allWhole := 0, 0, true
	seen := map[[2]float64][]float64{}
	for _, n := range s.nearby(q, math.MaxFloat64, consulted) {
		values, whole := wholeValues(e, n.Center[0]-n.Radius, n.Center[0]+n.Radius)
		allWhole = allWhole && whole
		switch earlier, ok := seen[values]; {
		case !ok:
			seen[values] = n.Values
		case sameAnswers(earlier, n.Values):
			agree++
		default:
			differ++
		}
	}
	switch {
	case allWhole, agree > differ:
		return explain.GrainLikely
	case differ > agree:
		return explain.GrainContinuous
	}
	return explain.GrainUnknown
}

// wholeValues numbers the first and the last whole value in a window, counting from the query's
// start, and reports whether both of the window's bounds are whole values.
func wholeValues(e *explain.Explanation, from, to float64) (values [2]float64, whole bool) {
	slack := 1e-9 // of a step, for rounding errors
	if e.Dates {
		slack += 1.0 / 24 // Daylight saving moves a midnight by an hour.
	}
	whole = true
	for end, bound := range [2]float64{from, to} {
		steps, inwards := (bound-(e.Center[0]-e.Radius))/e.Step(), [2]float64{1, -1}[end]
		switch values[end] = math.Round(steps); {
		case math.Abs(steps-values[end]) > slack:
			values[end], whole = inwards*math.Ceil(inwards*steps), false
		case e.Open[end]:
			values[end] += inwards
		}
	}
	return values, whole
}

func sameAnswers(a, b []float64) bool {
	const tolerance = 1e-9 // A sum of floats depends on the order of its rows.
	return slices.EqualFunc(a, b, func(x, y float64) bool {
		return math.IsNaN(x) && math.IsNaN(y) || math.Abs(x-y) <= tolerance*math.Abs(x)
	})
}

// windowProbe is what ANALYZE measures of a range besides its radii, in the same statement.
type windowProbe struct {
	// halves holds the range's halves for each grain that it may turn out to have.
	halves map[explain.Grain][2]explain.Window
	// gaps lie between whole values. The last one is empty, and shows the answer for no rows.
	gaps []explain.Window
}

// newWindowProbe keeps within the largest radius that is measured, so that no more rows are read.
func newWindowProbe(e *explain.Explanation, largest float64) windowProbe {
	p := windowProbe{halves: map[explain.Grain][2]explain.Window{}, gaps: gapsWithin(e, min(largest, e.Radius))}
	grains := []explain.Grain{explain.GrainUnknown}
	if len(p.gaps) > 0 {
		grains = []explain.Grain{explain.GrainWhole, explain.GrainContinuous}
	}
	for _, grain := range grains {
		variant := *e
		variant.Grain = grain
		if halves, ok := variant.Halves(); ok && largest >= e.Radius {
			p.halves[grain] = halves
		}
	}
	return p
}

// gapsWithin returns a few of the gaps between a range's whole values, spread over a radius.
func gapsWithin(e *explain.Explanation, radius float64) (gaps []explain.Window) {
	const (
		mostGaps = 6
		margin   = 1.0 / 1024 // of a step, kept clear of each whole value
	)
	step := e.Step()
	if step == 0 || e.Dates && e.Zone == nil { // Without a zone, the server would round a gap to dates.
		return nil
	}
	place := func(steps float64) float64 {
		start := e.Center[0] - e.Radius
		if e.Dates {
			return float64(time.Unix(int64(math.Round(start)), 0).In(e.Zone).AddDate(0, 0, int(steps)).Unix())
		}
		return start + steps
	}
	first := math.Ceil((e.Radius - radius) / step)
	end := math.Round(2*e.Radius/step) - first
	stride := math.Ceil((end - first) / mostGaps)
	for i := first; i < end; i += stride {
		gaps = append(gaps, explain.Window{From: place(i) + margin*step, To: place(i+1) - margin*step})
	}
	if len(gaps) == 0 {
		return nil
	}
	return append(gaps, explain.Window{From: gaps[0].To, To: gaps[0].From})
}

// windows lists what the probe needs measured, each once.
func (p windowProbe) windows() (windows []sqlparse.Window) {
	all := slices.Clone(p.gaps)
	for _, grain := range slices.Sorted(maps.Keys(p.halves)) {
		all = append(all, p.halves[grain][0], p.halves[grain][1])
	}
	for _, w := range all {
		if !slices.Contains(windows, sqlparse.Window(w)) {
			windows = append(windows, sqlparse.Window(w))
		}
	}
	return windows
}

// read gives an explanation the grain and the sides that the answers for windows show. There are no
// answers if the statement had no room for them.
func (p windowProbe) read(answers [][]float64, e *explain.Explanation) {
	if len(answers) == 0 {
		return
	}
	windows := p.windows()
	answer := func(w explain.Window) []float64 { return answers[slices.Index(windows, sqlparse.Window(w))] }
	if len(p.gaps) > 0 {
		noRows := answer(p.gaps[len(p.gaps)-1])
		e.Grain = explain.GrainWhole
		if slices.ContainsFunc(p.gaps, func(w explain.Window) bool { return !sameAnswers(answer(w), noRows) }) {
			e.Grain = explain.GrainContinuous
		}
	}
	halves, ok := p.halves[e.Grain]
	if !ok {
		return
	}
	for i := range e.Aggregates {
		sides := &explain.Sides{Windows: halves, Measured: true}
		for side, w := range halves {
			value := answer(w)[i]
			sides.Values[side] = learner.Point{Radius: w.Radius(), Estimate: value, Low: value, High: value}
		}
		e.Aggregates[i].Sides = sides
	}
}
