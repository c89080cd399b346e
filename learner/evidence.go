package learner

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// This file turns an answer into evidence for the watch. Only the same rows giving different
// answers are evidence. An unexpected answer alone is none, since rows come in clusters.

// How far two answers about the same rows may differ, as shares of the larger.
const (
	notableShare = 0.02 // more is a surprise
	provingShare = 0.2  // more makes the model stale at once
	creepShare   = 0.05 // smaller differences that add up to this are a change, without an alarm
)

// fewRows is how much a count moves by when rows come and go at random: three standard deviations.
func fewRows(count float64) float64 { return 3 * math.Sqrt(count) }

// watchNew compares a new query's answers with what was known before the current run. Otherwise
// the first answers after a change would make the next ones look as expected.
func (m *RowModel) watchNew(o *answer) {
	if m.held() < needed {
		return
	}
	w, targets := &m.watch, m.targets(o.measures)
	neighborhoods := gather(m.beforeRun(m.lensOf(o)), targets)
	evidence, expected := make([]float64, len(m.measures)), make([][]local.Estimate, len(targets))
	proved := false // whether an answer is one that a table at rest cannot give
	for k, a := range o.measures {
		if n := neighborhoods[k]; !math.IsNaN(o.values[k]) && n.Len() >= needed && !n.Outdated() {
			expected[k] = n.Predict(targets[k].series, targets[k].Traits)
		}
		if expected[k] != nil {
			evidence[a] = breach(targets[k].Traits, expected[k][0], toward(expected[k][0].Value, o.values[k], o.slack(k)))
		}
		proved = proved || evidence[a] > 0
	}
	for k, a := range o.measures {
		if expected[k] == nil {
			continue
		}
		e := expected[k][0]
		if evidence[a] == 0 {
			evidence[a] = m.unexpected(&targets[k], o, toward(e.Value, o.values[k], o.slack(k)), neighborhoods[k], e, proved)
		}
		if evidence[a] > 0 {
			miss := m.sizeOfChange(a, e.Value, o.values[k])
			w.misses[a] = (cmp.Or(w.misses[a], miss) + miss) / 2
		}
	}
	m.weigh(evidence)
}

func (m *RowModel) lensOf(o *answer) *local.Lens { return local.NewLens(o.Query, false, m.clock(o.at)) }

// beforeRun asks about a query as of the start of the current run.
func (m *RowModel) beforeRun(lens *local.Lens) local.Question {
	q := m.question(lens, []float64{lens.Own})
	q.Size, q.Changes, q.Before, q.Quick = watchNeighbors, m.watch.changes, m.watch.first, true
	return q
}

// firstMiss is the answer that began the current run less what was expected, or 0 if that is unknown.
func (m *RowModel) firstMiss(t *target) float64 {
	for _, c := range t.series {
		i := slices.IndexFunc(c.Entries, func(e memory.Entry) bool { return e.Seq == m.watch.first })
		if i < 0 || m.watch.levels[t.index] == 0 || math.IsNaN(c.At(i)) {
			continue
		}
		lens := local.NewLens(c.Query(i), false, m.clock(c.Entries[i].At))
		if expected := local.Gather(t.series, m.beforeRun(lens)).Predict(t.series, t.Traits); expected != nil {
			return c.At(i) - expected[0].Value
		}
	}
	return 0
}

// breach is the evidence in an answer that lies beyond the bounds set by regions inside its own
// and around it.
func breach(t local.Traits, e local.Estimate, y float64) float64 {
	bound := min(max(y, e.Floor), e.Roof)
	miss, size := math.Abs(y-bound), max(math.Abs(y), math.Abs(bound))
	switch counts := t.Counts; {
	case counts && miss > max(provingShare*size, fewRows(size)):
		return proof
	case miss > notableShare*size && (!counts || miss > math.Sqrt(size)):
		return surprise
	}
	return 0
}

// unexpected is the evidence in an answer that is within its bounds. One far outside its interval
// counts only if another aggregate proves a change, or if earlier answers about the same rows rule it out.
func (m *RowModel) unexpected(t *target, o *answer, y float64, n *local.Neighborhood, e local.Estimate, proved bool) float64 {
	const (
		closeEnough = 0.01 // the relative error that is never a surprise
		farOutside  = 2    // times the interval's reach
		beside      = 0.25 // of the separation from what was known
	)
	result := judge(e, y)
	if result.err < closeEnough || result.ratio > 0 && float64(result.ratio) < farOutside*max(1, t.scores.calibration(Local)) {
		return asExpected
	}
	separation := n.Separation(o.Radius)
	switch {
	case separation > local.Similar || !n.Telling() || e.Open && !n.Familiar(o.Radius):
		return 0
	case proved:
	case !t.Additive && t.Trend != 0:
		return 0 // One row anywhere can move an extreme, so only its bounds tell.
	case !n.Surrounded() && !n.Contradicts(t.series, y):
		return 0
	case m.firstMiss(t)*(y-e.Value) < 0:
		return asExpected // Clusters surprise in both directions, and a change in one.
	}
	for _, c := range t.series {
		inRun := func(i int) bool { return m.watch.first != 0 && c.Entries[i].Seq >= m.watch.first }
		if !c.Form.Kindred(o.Form) {
			continue
		}
		if sibling, _ := c.Nearest(o.Query, beside*separation, inRun); sibling >= 0 {
			return sameSpot
		}
	}
	return surprise
}

// watchRepeat compares an answer with the latest of the earlier ones about the very same region.
func (m *RowModel) watchRepeat(rows []row, o *answer) {
	w := &m.watch
	evidence, crept := make([]float64, len(m.measures)), make([]float64, len(m.measures))
	for k, a := range o.measures {
		evidence[a] = asExpected
		earlier, c, ok := latest(rows, a)
		if !ok || earlier.entry().At > o.at || earlier.entry().Seq < w.lastChange() {
			continue
		}
		y, old := o.values[k], c.At(earlier.index)
		slack := o.slack(k) + c.SlackAt(earlier.index) + m.arrivals(earlier, o, a, old)
		miss := math.Abs(y - old)
		if !(miss > 0) || slack > 0 && memory.Agree(y, old, slack) {
			continue
		}
		size := m.sizeOfAnswers(a, c, old, y)
		// Each panel of a dashboard sees the same change, and so adds only its share of it.
		panels := float64(earlier.RepeatedSince(earlier.index) + 1)
		if miss -= slack; miss <= notableShare*size || traitsOf(m.measures[a]).Counts && miss <= fewRows(size) {
			crept[a] = m.creepBy(a, math.Copysign(miss, y-old)/panels, size)
			continue
		}
		if evidence[a] = surprise; miss > provingShare*size {
			evidence[a] = proof
		}
		step := m.sizeOfChange(a, old, y)
		w.misses[a] = min(max(step, w.misses[a]+step/panels), maxValue)
	}
	m.weigh(evidence)
	if w.first == 0 && slices.Max(crept) > 0 && w.lastChange() < m.seq {
		copy(w.misses, crept)
		m.noteChange(m.seq)
	}
}

// latest returns the newest of some rows that has a measure, and its column.
func latest(rows []row, measure int) (newest row, column memory.Column, found bool) {
	for _, r := range rows {
		c, ok := r.column(measure)
		if ok && (!found || cmp.Or(cmp.Compare(r.entry().At, newest.entry().At), cmp.Compare(r.entry().Seq, newest.entry().Seq)) > 0) {
			newest, column, found = r, c, true
		}
	}
	return newest, column, found
}

// creepBy adds up a small step of a repeated answer, outside a run. Once the steps come to
// creepShare it returns the size of that change, and until then 0.
func (m *RowModel) creepBy(a int, step, size float64) float64 {
	const smallCount = 200 // added to a count, so that a handful of rows are no change
	w := &m.watch
	if w.first != 0 {
		return 0
	}
	if traitsOf(m.measures[a]).Counts {
		size += smallCount
	}
	w.creep[a] = cmp.Or(w.creep[a], 1) * math.Exp(step/size)
	moved := max(w.creep[a], 1/w.creep[a]) - 1
	switch {
	case moved < creepShare:
		return 0
	case traitsOf(m.measures[a]).Additive:
		return min(moved, local.MaxShift)
	}
	return min(moved*size, maxValue)
}

// sizeOfAnswers is what the difference of two answers is measured against. An average near zero can
// double and mean nothing, so there it is at least the standard deviation of a sample of the answers.
func (m *RowModel) sizeOfAnswers(a int, c memory.Column, x, y float64) float64 {
	const sample = 128
	size := max(math.Abs(x), math.Abs(y))
	if traitsOf(m.measures[a]).Additive {
		return size
	}
	var values []float64
	for i := 0; i < c.Len(); i += 1 + c.Len()/sample {
		if v := c.At(i); !math.IsNaN(v) {
			values = append(values, v)
		}
	}
	if len(values) < 2 {
		return size
	}
	return max(size, stat.PopStdDev(values, nil))
}

// sizeOfChange measures the change between two different answers, as the watch keeps it.
func (m *RowModel) sizeOfChange(a int, from, to float64) float64 {
	miss := min(math.Abs(to-from), maxValue)
	if traitsOf(m.measures[a]).Additive && miss > 0 {
		return min(miss/min(math.Abs(from), math.Abs(to)), local.MaxShift)
	}
	return miss
}
