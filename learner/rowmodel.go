package learner

import (
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/paper"
)

// RowModel learns about the rows of one source: any measure of them, over any region of its axes.
//
//	observation ─> watch (has the data changed?)
//	            ─> scores (how wrong was each method, before learning it?)
//	            ─> sheets ──> local: regression on the neighbors, per request ─┐
//	                      └─> paper: clusters and fits, trained online ────────┼─> segments
//	grouped result ─> cells ───────────────────────────────────────────────────┘
//
// A RowModel is not safe for concurrent use. It is deterministic, never reads the clock, and keeps
// none of its arguments.
type RowModel struct {
	axes     template.Axes
	measures []template.Measure // those that a sheet has
	scores   []scores           // per measure
	sheets   []*sheet
	seq      uint64 // observations ever made
	earliest int64  // no lesson that has left a trace is older
	watch    watch
	live     bool // answers have shown that rows arrive as time passes
	grouped  grouped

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

// NewRowModel returns an empty model of regions on some axes, which have at most 16,000 dimensions.
func NewRowModel(axes template.Axes) (*RowModel, error) {
	if err := checkDims(axes.Dims); err != nil {
		return nil, err
	}
	return &RowModel{axes: axes, earliest: math.MaxInt64}, nil
}

// Measures returns the measures that the model has observations or cells of, each once.
func (m *RowModel) Measures() []template.Measure {
	all := slices.Clone(m.measures)
	for _, measure := range m.grouped.measures() {
		if m.find(measure.Text) < 0 {
			all = append(all, measure)
		}
	}
	return all
}

// Expire forgets what was answered before a time. If that is most of the observations, it also forgets
// what was fitted to them and scored on them.
func (m *RowModel) Expire(before time.Time) {
	m.expire(nanoseconds(before))
	m.grouped.expire(before)
	m.prune()
}

func (m *RowModel) expire(before int64) {
	gone := 0
	for _, s := range m.sheets {
		n := s.Expire(before)
		if gone += n; n > s.Len() {
			s.paper = nil
		} else if s.paper != nil {
			s.paper.Miss(n)
		}
	}
	if gone > m.held() {
		m.forgetHistory()
	}
}

func (m *RowModel) forgetHistory() {
	m.scores, m.watch, m.live = make([]scores, len(m.measures)), newWatch(len(m.measures)), false
}

// Void is Expire for answers that were never to be kept. Nothing that remains has a trace of them: each
// remaining observation counts once, and nothing is fitted or scored yet.
func (m *RowModel) Void(before time.Time) {
	if m.earliest >= nanoseconds(before) {
		return
	}
	m.Expire(before)
	m.forgetHistory()
	for _, s := range m.sheets {
		s.paper = nil
		s.ForgetRepeats()
	}
	m.grouped.results = min(m.grouped.results, 1)
	m.earliest = nanoseconds(before)
}

// held is the number of observations, not counting repeats.
func (m *RowModel) held() (n int) {
	for _, s := range m.sheets {
		n += s.Len()
	}
	return n
}

// newest is the time of the latest observation, or the least int64 if there is none.
func (m *RowModel) newest() int64 {
	newest := int64(math.MinInt64)
	for _, s := range m.sheets {
		newest = max(newest, s.Newest())
	}
	return newest
}

// nanoseconds is UnixNano, held within the years that it can express.
func nanoseconds(t time.Time) int64 { return int64(t.Sub(time.Unix(0, 0))) }

func timeAt(nanoseconds int64) time.Time {
	if nanoseconds == math.MinInt64 {
		return time.Time{}
	}
	return time.Unix(0, nanoseconds).UTC()
}

// Stats describes the model. Its Observations are the answers given: a query that was repeated is held
// once but counts each time, and a grouped result counts once.
func (m *RowModel) Stats() Stats {
	// Sizes in bytes: of a sheet's fixed parts, a float64, one measure's fixed parts, and a score.
	const sheetBytes, floatBytes, measureBytes, scoreBytes = 512, 8, 64, 16
	stats := Stats{Newest: timeAt(m.newest()), Error: m.recentError(), Stale: m.watch.stale()}
	for _, s := range m.sheets {
		stats.Observations += s.Answers()
		stats.Bytes += sheetBytes + floatBytes*len(s.Form.Aspect) + s.Bytes()
		if s.paper != nil {
			stats.Bytes += s.paper.Bytes()
		}
	}
	for a, scores := range m.scores {
		stats.Bytes += measureBytes + len(m.measures[a].Text) + scoreBytes*cap(scores)
	}
	m.grouped.describe(&stats)
	return stats
}
