package learner

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
	"github.com/xaxa-sql/xaxa/learner/internal/paper"
)

// Model learns the aggregates of one template.
//
//	observation ─> watch (has the data changed?)
//	            ─> scores (how wrong was each method, before learning it?)
//	            ─> set ──> local: regression on the neighbors, per request ─┐
//	                   └─> paper: clusters and fits, trained online ────────┴─> segments
//
// A Model is not safe for concurrent use. It is deterministic, never reads the clock, and keeps
// none of its arguments. It holds at most 12,000 distinct queries and 2 MB.
type Model struct {
	space  Space
	kinds  []Kind
	traits []local.Traits // per aggregate
	set    memory.Set
	seq    uint64       // observations ever made
	paper  *paper.Model // nil until pre-processing has run
	scores []scores     // per aggregate
	watch  watch

	studied bool        // made by NewStudy
	shape   paper.Shape // likewise
}

const (
	// needed is how many observations a model must have to answer. With fewer, it cannot tell how
	// well they predict each other, and so has nothing to base an interval on.
	needed = 10
	// neededAtCenter radii at one center are enough there: two give a line, and the third its error.
	neededAtCenter = 3
)

// New returns an empty model with one aggregate per kind: at most 100, in at most 16,000 dimensions.
func New(space Space, kinds []Kind) (*Model, error) {
	geometry, err := space.geometry()
	if err != nil {
		return nil, err
	}
	if err := checkKinds(kinds); err != nil {
		return nil, err
	}
	return &Model{
		space:  Space{space.Metric, space.Dims, geometry.PerRadian, geometry.Aspect},
		kinds:  slices.Clone(kinds),
		traits: traitsOf(kinds),
		set:    memory.Set{Space: geometry, Aggregates: len(kinds)},
		scores: make([]scores, len(kinds)),
		watch:  newWatch(len(kinds)),
	}, nil
}

// Observe scores both methods on an observation, and then learns it. It rejects a center or radius
// that is not finite, and a radius that is not positive. An infinite value counts as none, and an
// observation with no value teaches nothing.
func (m *Model) Observe(o Observation) error { return m.learn(o, true) }

// Remember is Observe in microseconds. The observation counts at once for the Local method, but
// nothing is scored, and the XAXA method catches up later.
func (m *Model) Remember(o Observation) error { return m.learn(o, false) }

// learn adds an observation. If thorough, it first watches and scores, and then trains the paper's model.
func (m *Model) learn(o Observation, thorough bool) (err error) {
	if o.Values, err = m.clean(o); err != nil {
		return err
	}
	entry := memory.Entry{Radius: o.Radius, At: nanoseconds(o.At), Seq: m.seq + 1, Repeats: 1}
	match := m.set.Match(o.Center, o.Radius)
	if match.Same >= 0 && m.set.Entries[match.Same].At > entry.At {
		// A later answer to this query is known. This one still counts, whatever the order of arrival.
		if hasValue(o.Values) {
			m.set.Repeat(match.Same)
		}
		return nil
	}
	if !hasValue(o.Values) {
		if match.Same >= 0 {
			m.set.Remove(match.Same) // its rows have gone
		}
		return nil
	}
	m.seq++
	if match.Same >= 0 {
		m.watchRepeat(match.Same, o.Values)
	} else if thorough && !m.studied {
		m.watchNew(o)
		if match.Twins == 0 && m.dueForScoring() {
			m.score(o)
		}
	}
	m.store(entry, o, match, thorough)
	return nil
}

// store puts an observation in the set, in the place of any that it makes redundant, and tells the
// paper's model.
func (m *Model) store(entry memory.Entry, o Observation, match memory.Match, thorough bool) {
	repeated := match.Same >= 0 && slices.EqualFunc(m.set.Values(match.Same), o.Values, func(a, b float64) bool { return cmp.Compare(a, b) == 0 })
	if match.Replace >= 0 {
		old := m.set.Entries[match.Replace]
		entry.Repeats += min(old.Repeats, math.MaxInt32-1)
		if repeated {
			entry.Cell = old.Cell // The paper's model has already been trained on this very answer.
		}
		m.set.Remove(match.Replace)
	} else if m.set.Len() == m.set.Capacity() {
		m.set.Remove(m.set.Redundant(o.Center, o.Radius, m.seq))
	}
	m.dropDoubtful()
	m.set.Append(entry, o.Center, o.Values)
	switch {
	case thorough && m.paper.Due():
		m.preprocess()
	case m.paper == nil || repeated:
	case thorough:
		m.paper.Train(&m.set, m.set.Len()-1, m.watch.lastChange())
	default:
		m.paper.Miss(1)
	}
}

// preprocess builds the paper's model anew, once there is enough to build it on.
func (m *Model) preprocess() {
	m.paper = nil
	if m.set.Len() < needed {
		return
	}
	var cells []uint32
	m.paper, cells = paper.Build(&m.set, m.shape, m.watch.lastChange())
	for i, cell := range cells {
		m.set.Entries[i].Cell = cell
	}
}

// Expire forgets the observations made before a time. If that is most of them, it also forgets
// what was fitted to them and scored on them.
func (m *Model) Expire(before time.Time) {
	gone := m.set.Expire(nanoseconds(before))
	if gone > m.set.Len() {
		m.paper, m.scores, m.watch = nil, make([]scores, len(m.kinds)), newWatch(len(m.kinds))
	}
	if gone > 0 && m.paper != nil {
		m.paper.Miss(gone)
	}
}

// nanoseconds is UnixNano, held within the years that it can express.
func nanoseconds(t time.Time) int64 { return int64(t.Sub(time.Unix(0, 0))) }

func timeAt(nanoseconds int64) time.Time {
	if nanoseconds == math.MinInt64 {
		return time.Time{}
	}
	return time.Unix(0, nanoseconds).UTC()
}

// Stats describes the model. A query that was repeated is held once, but counts each time.
func (m *Model) Stats() Stats {
	// Sizes in bytes: of the model's fixed parts, a float64, one aggregate's fixed parts, and a score.
	const modelBytes, floatBytes, aggregateBytes, scoreBytes = 512, 8, 64, 16
	s := Stats{
		Observations: m.set.Answers(), Newest: timeAt(m.set.Newest()), Error: m.recentError(), Stale: m.watch.stale(),
		Bytes: modelBytes + floatBytes*len(m.space.Aspect) + m.set.Bytes(),
	}
	for _, scores := range m.scores {
		s.Bytes += aggregateBytes + scoreBytes*cap(scores)
	}
	if m.paper != nil {
		s.Bytes += m.paper.Bytes()
	}
	return s
}

// Nearby returns up to n of the observations whose radius is at most the given one, those with
// the nearest centers first.
func (m *Model) Nearby(center []float64, radius float64, n int) []Neighbor {
	if n <= 0 || m.checkCenter(center) != nil {
		return nil
	}
	type candidate struct {
		index    int
		distance float64
	}
	var best []candidate
	point := m.set.Space.Point(center)
	for i := range m.set.Entries {
		if m.set.Entries[i].Radius > radius {
			continue
		}
		if c := (candidate{i, m.set.Space.Distance(point, m.set.Point(i))}); len(best) < n || c.distance < best[n-1].distance {
			at, _ := slices.BinarySearchFunc(best, c, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.distance, b.distance), -1) })
			best = slices.Insert(best, at, c)[:min(n, len(best)+1)]
		}
	}
	neighbors := make([]Neighbor, len(best))
	for k, c := range best {
		e := m.set.Entries[c.index]
		neighbors[k] = Neighbor{Observation{slices.Clone(m.set.Center(c.index)), e.Radius, slices.Clone(m.set.Values(c.index)), timeAt(e.At)}, c.distance}
	}
	return neighbors
}
