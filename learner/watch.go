package learner

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/xaxa-sql/xaxa/learner/internal/local"
)

// watch notices that the data has changed. It is a CUSUM test per aggregate: a surprise raises the
// level, an answer as expected lowers it, and a run that reaches alarmLevel is a change.
type watch struct {
	first, second uint64    // the first two surprises of the current run, or 0
	levels        []float64 // per aggregate
	misses        []float64 // per aggregate, the size of the latest surprises
	shifts        []float64 // the same at the last change
	changes       []uint64  // the first observation after each change
	unsettled     int       // how many more answers must be as expected before the model is fresh
	doubtful      [2]uint64 // observations to drop in this call, from and before; never stored
}

const (
	alarmLevel   = 5
	suspectLevel = 2
	maxRun       = 64 // observations
	maxChanges   = 8
	settleAfter  = 20
)

func newWatch(aggregates int) watch {
	return watch{levels: make([]float64, aggregates), misses: make([]float64, aggregates), shifts: make([]float64, aggregates)}
}

func (w *watch) stale() bool      { return w.unsettled > 0 }
func (w *watch) suspicious() bool { return w.first != 0 && slices.Max(w.levels) >= suspectLevel }

func (w *watch) lastChange() uint64 {
	if len(w.changes) == 0 {
		return 0
	}
	return w.changes[len(w.changes)-1]
}

// suspected returns the changes, and the start of the current run if it looks like one.
func (w *watch) suspected() []uint64 {
	if w.suspicious() {
		return append(slices.Clone(w.changes), w.first)
	}
	return w.changes
}

// watchNew compares a new query's answers with what was known before the current run. Otherwise
// the first answers after a change would make the next ones look as expected.
func (m *Model) watchNew(o Observation) {
	if m.set.Len() < needed {
		return
	}
	w := &m.watch
	neighborhoods := m.gather(local.Question{Center: o.Center, Radii: []float64{o.Radius}, Size: watchNeighbors, Changes: w.changes, Before: w.first})
	evidence := make([]float64, len(m.kinds))
	for a, y := range o.Values {
		n := neighborhoods[a]
		if math.IsNaN(y) || n.Len() < needed || n.Outdated() {
			continue
		}
		estimates := n.Predict(a, traits[m.kinds[a]])
		if estimates == nil {
			continue
		}
		outcome := judge(estimates[0], y)
		switch separation := n.Separation(o.Radius); {
		case m.kinds[a] == Count && impossible(estimates[0], y):
			m.noteMiss(a, estimates[0].Value, y)
			evidence[a] = alarmLevel
		case outcome.err < 0.01 || outcome.ratio > 0 && float64(outcome.ratio) < 2*max(1, m.scores[a].calibration(Local)):
			evidence[a] = -0.5
		case separation <= 1: // in a new place, anything may be found
			m.noteMiss(a, estimates[0].Value, y)
			// Surprises that are much closer to each other than to what was known may be one hot spot.
			_, sibling := m.set.Nearest(m.set.Space.Point(o.Center), o.Radius, math.Inf(1), func(i int) bool {
				return w.first != 0 && m.set.Entries[i].Seq >= w.first
			})
			if evidence[a] = 1; sibling < separation/4 {
				evidence[a] = 0.25
			}
		}
	}
	m.weigh(evidence)
}

// impossible reports whether a count is well below that of a region inside its own, or well above
// that of one around it. Like a repeat that differs, this is proof.
func impossible(e local.Estimate, count float64) bool {
	exceeds := func(a, b float64) bool { return a-b > max(0.2*a, 3*math.Sqrt(a)) }
	return exceeds(e.Floor, count) || exceeds(count, e.Roof)
}

// watchRepeat compares a query's answers with its own earlier ones. A large difference is proof.
func (m *Model) watchRepeat(earlier int, values []float64) {
	evidence := slices.Repeat([]float64{-0.5}, len(m.kinds))
	for a, y := range values {
		old := m.set.Value(earlier, a)
		miss, size := math.Abs(y-old), max(math.Abs(y), math.Abs(old))
		if !(miss > 0) || m.set.Entries[earlier].Seq < m.watch.lastChange() {
			continue
		}
		if t := traits[m.kinds[a]]; t.Counts && miss <= 3*math.Sqrt(size) {
			continue // a few rows
		} else if !t.Additive {
			size = max(size, m.deviation(a)) // an average near zero can double and mean nothing
		}
		if miss > 0.02*size {
			m.noteMiss(a, old, y)
			if evidence[a] = 1; miss > 0.2*size {
				evidence[a] = alarmLevel
			}
		}
	}
	m.weigh(evidence)
}

// deviation is the standard deviation of a sample of an aggregate's values.
func (m *Model) deviation(a int) float64 {
	values := []float64{}
	for i := 0; i < m.set.Len(); i += 1 + m.set.Len()/128 {
		if v := m.set.Value(i, a); !math.IsNaN(v) {
			values = append(values, v)
		}
	}
	if len(values) < 2 {
		return 0
	}
	return stat.PopStdDev(values, nil)
}

// noteMiss keeps the size of a surprise: relative if the aggregate adds up, else absolute.
func (m *Model) noteMiss(a int, expected, y float64) {
	miss := min(math.Abs(y-expected), maxValue)
	if traits[m.kinds[a]].Additive {
		miss = min(miss/math.Abs(expected), 3)
	}
	if math.IsNaN(miss) {
		return
	}
	if old := m.watch.misses[a]; old > 0 {
		miss = (old + miss) / 2
	}
	m.watch.misses[a] = miss
}

// weigh adds the latest observation's evidence, per aggregate.
func (m *Model) weigh(evidence []float64) {
	w := &m.watch
	for a, e := range evidence {
		w.levels[a] = max(0, w.levels[a]+e)
	}
	if slices.Max(evidence) > 0 {
		if w.first == 0 {
			w.first = m.seq
		} else if w.second == 0 {
			w.second = m.seq
		}
		if w.stale() {
			w.unsettled = min(settleAfter, w.unsettled+1)
		}
	} else {
		w.unsettled = max(0, w.unsettled-1)
	}
	level := slices.Max(w.levels)
	if level >= alarmLevel {
		// The run's first surprise may have been chance, and so from either side of the change.
		change := max(w.first, w.second)
		w.doubtful = [2]uint64{w.first, change}
		w.changes, w.unsettled = append(w.changes[max(0, len(w.changes)+1-maxChanges):], change), settleAfter
		copy(w.shifts, w.misses)
		if m.paper != nil {
			m.paper.Hurry()
		}
	}
	if level >= alarmLevel || level == 0 || m.seq-w.first > maxRun {
		w.first, w.second = 0, 0
		clear(w.levels)
		clear(w.misses)
	}
}

// dropDoubtful removes the observations of which it is unknown whether they precede the last change.
func (m *Model) dropDoubtful() {
	from, before := m.watch.doubtful[0], m.watch.doubtful[1]
	m.watch.doubtful = [2]uint64{}
	for i := m.set.Len() - 1; i >= 0 && from < before; i-- {
		if seq := m.set.Entries[i].Seq; seq >= from && seq < before {
			m.set.Remove(i)
		}
	}
}
