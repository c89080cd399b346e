package learner

import (
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/local"
)

// watch notices that the data has changed. It is a CUSUM test per measure: evidence of a change
// raises the level, an answer as expected lowers it, and a run that reaches alarmLevel is a change.
//
// The size of a change is absolute, or for a count or a sum the larger answer over the smaller, less 1.
type watch struct {
	first, second uint64    // the first two surprises of the current run, or 0
	levels        []float64 // per measure
	misses        []float64 // per measure, the size of the change that the current run shows
	creep         []float64 // per measure, outside a run: the factor by which repeats have moved, or 0
	shifts        []float64 // per measure, the size of all the changes so far
	changes       []uint64  // the first observation after each change
	unsettled     int       // how many more answers must be as expected before the model is fresh
	doubtful      [2]uint64 // observations to drop in this call, from and before; never stored
}

// What one answer adds to a level.
const (
	asExpected = -0.5
	surprise   = 1
	sameSpot   = 0.25 // a surprise beside an earlier one, which may be the same cluster of rows
	proof      = alarmLevel
)

const (
	alarmLevel   = 5  // Five surprises with hardly an expected answer between them are no chance.
	suspectLevel = 3  // from here on, estimates allow for the change
	maxRun       = 64 // observations, after which a run without an alarm is dropped
	maxChanges   = 8  // that are remembered; format 1 holds no more
	settleAfter  = 20 // answers as expected that make a stale model fresh
)

func newWatch(aggregates int) watch {
	each := func() []float64 { return make([]float64, aggregates) }
	return watch{levels: each(), misses: each(), creep: each(), shifts: each()}
}

// lists returns those that have a number for each measure.
func (w *watch) lists() []*[]float64 { return []*[]float64{&w.levels, &w.misses, &w.creep, &w.shifts} }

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

// knownShift is how far counts and sums have been seen to move. They are of the same rows, so what
// one has shown goes for all.
func (m *RowModel) knownShift() (shift float64) {
	for a, measure := range m.measures {
		if traitsOf(measure).Additive {
			shift = max(shift, m.watch.shifts[a])
			if m.watch.suspicious() {
				shift = max(shift, compound(m.watch.shifts[a], m.watch.misses[a]))
			}
		}
	}
	return shift
}

// compound is the size of two changes of a count or a sum, one after the other.
func compound(a, b float64) float64 { return min(a+b+a*b, local.MaxShift) }

// noteChange records that the data changed just before an observation, by the watch's misses.
func (m *RowModel) noteChange(seq uint64) {
	w := &m.watch
	w.changes = append(w.changes[max(0, len(w.changes)+1-maxChanges):], seq)
	for a, miss := range w.misses {
		if traitsOf(m.measures[a]).Additive {
			w.shifts[a] = compound(w.shifts[a], miss)
		} else {
			w.shifts[a] = max(w.shifts[a], miss)
		}
	}
	clear(w.misses)
	clear(w.creep)
	for _, s := range m.sheets {
		if s.paper != nil {
			s.paper.Hurry()
		}
	}
}

// weigh adds the latest observation's evidence, per measure.
func (m *RowModel) weigh(evidence []float64) {
	w := &m.watch
	for a, e := range evidence {
		w.levels[a] = max(0, w.levels[a]+e)
	}
	if slices.Max(evidence) > 0 {
		if w.first == 0 {
			w.first = m.seq
			clear(w.creep)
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
		w.unsettled = settleAfter
		m.noteChange(change)
	}
	if level >= alarmLevel || level == 0 || m.seq-w.first > maxRun {
		w.first, w.second = 0, 0
		clear(w.levels)
		clear(w.misses)
	}
}

// dropDoubtful removes the observations of which it is unknown whether they precede the last change.
func (m *RowModel) dropDoubtful() {
	from, before := m.watch.doubtful[0], m.watch.doubtful[1]
	m.watch.doubtful = [2]uint64{}
	for _, s := range m.sheets {
		for i := s.Len() - 1; i >= 0 && from < before; i-- {
			if seq := s.Entries[i].Seq; seq >= from && seq < before {
				s.Remove(i)
			}
		}
	}
}
