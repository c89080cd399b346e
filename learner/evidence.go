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
func (m *Model) watchNew(o Observation) {
	if m.set.Len() < needed {
		return
	}
	w := &m.watch
	neighborhoods := m.gather(m.beforeRun(o.Center, o.Radius))
	evidence, expected := make([]float64, len(m.kinds)), make([][]local.Estimate, len(m.kinds))
	proved := false // whether an answer is one that a table at rest cannot give
	for a, y := range o.Values {
		if n := neighborhoods[a]; !math.IsNaN(y) && n.Len() >= needed && !n.Outdated() {
			expected[a] = n.Predict(a, m.traits[a])
		}
		if expected[a] != nil {
			evidence[a] = m.breach(a, expected[a][0], y)
		}
		proved = proved || evidence[a] > 0
	}
	for a, y := range o.Values {
		if expected[a] != nil && evidence[a] == 0 {
			evidence[a] = m.unexpected(a, o, neighborhoods[a], expected[a][0], proved)
		}
		if evidence[a] > 0 {
			miss := m.sizeOfChange(a, expected[a][0].Value, y)
			w.misses[a] = (cmp.Or(w.misses[a], miss) + miss) / 2
		}
	}
	m.weigh(evidence)
}

// beforeRun asks about a query as of the start of the current run.
func (m *Model) beforeRun(center []float64, radius float64) local.Question {
	q := m.question(center, radius, []float64{radius})
	q.Size, q.Changes, q.Before = watchNeighbors, m.watch.changes, m.watch.first
	return q
}

// firstMiss is the answer that began the current run less what was expected, or 0 if that is unknown.
func (m *Model) firstMiss(a int) float64 {
	i := slices.IndexFunc(m.set.Entries, func(e memory.Entry) bool { return e.Seq == m.watch.first })
	if i < 0 || m.watch.levels[a] == 0 || math.IsNaN(m.set.Value(i, a)) {
		return 0
	}
	expected := local.Gather(&m.set, m.beforeRun(m.set.Center(i), m.set.Entries[i].Radius), a).Predict(a, m.traits[a])
	if expected == nil {
		return 0
	}
	return m.set.Value(i, a) - expected[0].Value
}

// breach is the evidence in an answer that lies beyond the bounds set by regions inside its own
// and around it.
func (m *Model) breach(a int, e local.Estimate, y float64) float64 {
	bound := min(max(y, e.Floor), e.Roof)
	miss, size := math.Abs(y-bound), max(math.Abs(y), math.Abs(bound))
	switch counts := m.traits[a].Counts; {
	case counts && miss > max(provingShare*size, fewRows(size)):
		return proof
	case miss > notableShare*size && (!counts || miss > math.Sqrt(size)):
		return surprise
	}
	return 0
}

// unexpected is the evidence in an answer that is within its bounds. One far outside its interval
// counts only if another aggregate proves a change, or if earlier answers about the same rows rule it out.
func (m *Model) unexpected(a int, o Observation, n *local.Neighborhood, e local.Estimate, proved bool) float64 {
	const (
		closeEnough = 0.01 // the relative error that is never a surprise
		farOutside  = 2    // times the interval's reach
		beside      = 0.25 // of the separation from what was known
	)
	y := o.Values[a]
	result := judge(e, y)
	if result.err < closeEnough || result.ratio > 0 && float64(result.ratio) < farOutside*max(1, m.scores[a].calibration(Local)) {
		return asExpected
	}
	separation := n.Separation(o.Radius)
	switch {
	case separation > local.Similar:
		return 0
	case proved:
	case !m.traits[a].Additive && m.traits[a].Trend != 0:
		return 0 // One row anywhere can move an extreme, so only its bounds tell.
	case !n.Surrounded() && !n.Contradicts(a, y):
		return 0
	case m.firstMiss(a)*(y-e.Value) < 0:
		return asExpected // Clusters surprise in both directions, and a change in one.
	}
	_, sibling := m.set.Nearest(m.set.Space.Point(o.Center), o.Radius, math.Inf(1), func(i int) bool {
		return m.watch.first != 0 && m.set.Entries[i].Seq >= m.watch.first
	})
	if sibling < beside*separation {
		return sameSpot
	}
	return surprise
}

// watchRepeat compares a query's answers with its own earlier ones.
func (m *Model) watchRepeat(earlier int, values []float64) {
	w := &m.watch
	evidence := slices.Repeat([]float64{asExpected}, len(m.kinds))
	crept := make([]float64, len(m.kinds))
	for a, y := range values {
		old := m.set.Value(earlier, a)
		miss := math.Abs(y - old)
		if !(miss > 0) || m.set.Entries[earlier].Seq < w.lastChange() {
			continue
		}
		size := m.sizeOfAnswers(a, old, y)
		// Each panel of a dashboard sees the same change, and so adds only its share of it.
		panels := float64(m.set.RepeatedSince(earlier) + 1)
		if miss <= notableShare*size || m.traits[a].Counts && miss <= fewRows(size) {
			crept[a] = m.creepBy(a, (y-old)/panels, size)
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

// creepBy adds up a small step of a repeated answer, outside a run. Once the steps come to
// creepShare it returns the size of that change, and until then 0.
func (m *Model) creepBy(a int, step, size float64) float64 {
	const smallCount = 200 // added to a count, so that a handful of rows are no change
	w := &m.watch
	if w.first != 0 {
		return 0
	}
	if m.traits[a].Counts {
		size += smallCount
	}
	w.creep[a] = cmp.Or(w.creep[a], 1) * math.Exp(step/size)
	moved := max(w.creep[a], 1/w.creep[a]) - 1
	switch {
	case moved < creepShare:
		return 0
	case m.traits[a].Additive:
		return min(moved, local.MaxShift)
	}
	return min(moved*size, maxValue)
}

// sizeOfAnswers is what the difference of two answers is measured against. An average near zero can
// double and mean nothing, so there it is at least the standard deviation of a sample of the answers.
func (m *Model) sizeOfAnswers(a int, x, y float64) float64 {
	const sample = 128
	size := max(math.Abs(x), math.Abs(y))
	if m.traits[a].Additive {
		return size
	}
	var values []float64
	for i := 0; i < m.set.Len(); i += 1 + m.set.Len()/sample {
		if v := m.set.Value(i, a); !math.IsNaN(v) {
			values = append(values, v)
		}
	}
	if len(values) < 2 {
		return size
	}
	return max(size, stat.PopStdDev(values, nil))
}

// sizeOfChange measures the change between two different answers, as the watch keeps it.
func (m *Model) sizeOfChange(a int, from, to float64) float64 {
	miss := min(math.Abs(to-from), maxValue)
	if m.traits[a].Additive && miss > 0 {
		return min(miss/min(math.Abs(from), math.Abs(to)), local.MaxShift)
	}
	return miss
}
