// Package cells holds the cells that grouped results and surveys teach one model, and answers from
// them for any region: exactly where it is made of whole cells, and otherwise with a 90% interval
// and proved bounds. It deals in numbers only, reads no clock, and is deterministic.
//
// docs/cells.md has the method, the limits and the saved form.
package cells

import (
	"fmt"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
)

const (
	// MaxBytes is the memory past which a set drops its oldest cells. It never drops the newest
	// result, nor the newest survey.
	MaxBytes = 4 << 20
	// maxLayers bounds the time of an estimate, which may try each layer.
	maxLayers = 24
)

// Set is the cells of one model. Add, Check, Expire and UnmarshalBinary change it. The other methods
// may run at the same time as each other.
type Set struct {
	dims   int      // the coordinates of the place
	axes   int      // those, and the window if there is one
	clock  int      // the axis of time, or -1
	layers []*layer // by the time of their newest answer, oldest first
}

// New returns an empty set. It fails for a place of more than three coordinates.
func New(axes template.Axes) (*Set, error) {
	if axes.Dims < 1 || axes.Dims >= maxAxes {
		return nil, fmt.Errorf("cells need a place of 1 to %d coordinates, not %d", maxAxes-1, axes.Dims)
	}
	s := &Set{dims: axes.Dims, axes: axes.Dims, clock: -1}
	switch {
	case axes.Window != "":
		s.axes, s.clock = axes.Dims+1, axes.Dims
	case axes.Time:
		s.clock = 0
	}
	return s, nil
}

// Add learns the cells of one result, which was answered at the given time. It keeps no slice of
// theirs. A bucket that the query's range cuts must come cut, unless Covered does that.
// After an error the set is as it was.
func (s *Set) Add(measures []template.Measure, cells template.Cells, at time.Time) error {
	fresh, err := s.layerOf(measures, cells, at.UnixNano())
	if fresh == nil {
		return err
	}
	s.admit(fresh)
	s.shrink()
	s.lendWeights()
	return nil
}

// Expire forgets what was answered before a time.
func (s *Set) Expire(before time.Time) {
	expired := false
	for i, l := range s.layers {
		var old []box
		for _, p := range l.patches {
			if time.Unix(0, p.oldest).Before(before) {
				old = append(old, p.box)
			}
		}
		s.layers[i] = s.without(l, old)
		expired = expired || len(old) > 0
	}
	if expired {
		s.sweep()
		s.lendWeights()
	}
}

// Stats describes a set.
type Stats struct {
	Cells    int       // those with rows
	Bytes    int       // memory held
	Newest   time.Time // the time of the newest answer; zero if the set is empty
	Surveyed time.Time // that of the newest survey; zero if there is none
	Changed  bool      // a later answer has contradicted some of the cells
}

// Stats describes the set.
func (s *Set) Stats() Stats {
	stats := Stats{Bytes: s.Bytes()}
	for _, l := range s.layers {
		cells := 0
		for _, v := range l.views {
			cells = max(cells, int(v.tallies[1].cells))
		}
		stats.Cells += cells
		stats.Newest = time.Unix(0, l.newest())
		if l.survey {
			stats.Surveyed = stats.Newest
		}
		stats.Changed = stats.Changed || slices.ContainsFunc(l.patches, func(p patch) bool { return p.changed })
	}
	return stats
}

// Bytes returns the memory that the set holds.
func (s *Set) Bytes() int {
	n := 0
	for _, l := range s.layers {
		n += l.bytes()
	}
	return n
}

// Measures returns the measures that some cell has, each once.
func (s *Set) Measures() []template.Measure {
	var all table
	for _, l := range s.layers {
		for _, m := range l.measures {
			if all.find(m.Text) < 0 {
				all.measures = append(all.measures, m)
			}
		}
	}
	return all.measures
}

// shrink brings the set within its limits. The oldest layer loses its lowest cells on the last axis,
// which on an axis of time are the oldest, a quarter at a time.
func (s *Set) shrink() {
	for len(s.layers) > maxLayers || s.Bytes() > MaxBytes {
		i := s.expendable()
		if i < 0 {
			return
		}
		l := s.layers[i]
		s.layers[i] = nil
		if len(s.layers) <= maxLayers && l.len() > leafCells {
			ends := make([]float64, l.len())
			for k := range ends {
				ends[k] = l.cell(k)[s.axes-1].hi
			}
			slices.Sort(ends)
			lowest := everything
			lowest[s.axes-1].hi = ends[len(ends)/4]
			if rest := s.without(l, []box{lowest}); rest != nil && rest.len() < l.len() {
				s.layers[i] = rest
			}
		}
		s.sweep()
	}
}

// expendable returns the oldest layer that is neither the newest nor the newest survey, or -1.
func (s *Set) expendable() int {
	for i, l := range s.layers[:len(s.layers)-1] {
		if !l.survey || slices.ContainsFunc(s.layers[i+1:], func(later *layer) bool { return later.survey }) {
			return i
		}
	}
	return -1
}
