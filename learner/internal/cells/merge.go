package cells

import (
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// merger says how one of a survey's measures is merged.
type merger struct {
	rule              rule
	deviation, sample bool
	count, mean       int // the indexes of the count and the average of its argument
}

func mergersOf(measures []template.Measure) []merger {
	mergers := make([]merger, len(measures))
	for k, m := range measures {
		relative := func(function string) int {
			return slices.IndexFunc(measures, func(r template.Measure) bool {
				return r.Text == template.Aggregate(function, m.Argument).Text
			})
		}
		mergers[k] = merger{rule: ruleOf(m), count: relative("count"), mean: relative("avg")}
		mergers[k].deviation, mergers[k].sample = spreadOf(m)
	}
	return mergers
}

// spreadOf tells stddev from variance, and that of a sample from that of a population.
func spreadOf(m template.Measure) (deviation, sample bool) {
	return strings.HasPrefix(m.Function, "stddev"), !strings.HasSuffix(m.Function, "_pop")
}

// merge adds one record to another.
func (s *Survey) merge(into, from []float64) {
	x, y := into[3*s.axes:], from[3*s.axes:]
	share := y[s.rowsAt] / (x[s.rowsAt] + y[s.rowsAt])
	for a := range s.axes {
		into[a], into[s.axes+a] = min(into[a], from[a]), max(into[s.axes+a], from[s.axes+a])
		into[2*s.axes+a] += share * (from[2*s.axes+a] - into[2*s.axes+a])
	}
	// Variances need the averages as they were, and all need the counts as they were.
	for _, how := range [...]rule{pooling, averaging, summing, lowest, highest, counting} {
		for k := range s.mergers {
			if s.mergers[k].rule == how {
				x[k] = s.mergers[k].both(x, y, k)
			}
		}
	}
}

// both returns measure k over the rows of two cells. A NaN that is not a NULL carries over.
func (m *merger) both(x, y []float64, k int) float64 {
	nx, ny := x[m.count], y[m.count]
	switch {
	case ny == 0:
		return x[k]
	case nx == 0:
		return y[k]
	}
	switch m.rule {
	case averaging:
		return x[k] + (y[k]-x[k])*ny/(nx+ny)
	case lowest:
		return min(x[k], y[k])
	case highest:
		return max(x[k], y[k])
	case pooling:
		apart := x[m.mean] - y[m.mean]
		variance := (m.squares(x[k], nx) + m.squares(y[k], ny) + apart*apart*nx*ny/(nx+ny)) / m.freedom(nx+ny)
		if m.deviation {
			return math.Sqrt(variance)
		}
		return variance
	}
	return x[k] + y[k]
}

func (m *merger) freedom(n float64) float64 {
	if m.sample {
		return n - 1
	}
	return n
}

func (m *merger) squares(value, n float64) float64 {
	if n == 1 {
		return 0
	}
	if m.deviation {
		value *= value
	}
	return value * m.freedom(n)
}

// makeRoom coarsens the grid, one axis at a time, until a quarter of the room is free.
func (s *Survey) makeRoom() {
	s.findUnit()
	s.mergeCoinciding()
	for s.len() > s.room*3/4 {
		a := slices.Index(s.quantum[:s.axes], slices.Min(s.quantum[:s.axes]))
		s.quantum[a] = max(2*s.quantum[a], 2)
		s.mergeCoinciding()
	}
}

func (s *Survey) mergeCoinciding() {
	index := make(map[point]int32)
	for i := range s.len() {
		r := s.record(i)
		at := s.position(r)
		if k, ok := index[at]; ok {
			s.merge(s.record(int(k)), r)
			continue
		}
		copy(s.record(len(index)), r)
		index[at] = int32(len(index))
	}
	s.records = s.records[:len(index)*s.stride]
}
