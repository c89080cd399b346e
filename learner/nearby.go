package learner

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// Nearby returns up to n of the observations of a question's measures whose radius is at most the given
// one, those with the nearest centers first. Centers are in the axes' own units. Radii and distances are
// in the question's, in which a region of another shape has the radius that gives the same volume.
func (m *RowModel) Nearby(q Question, radius float64, n int) []Neighbor {
	r, err := m.request(q)
	if err != nil {
		return nil
	}
	return nearby(r.lens, m.targetsOf(q.Measures), radius, n)
}

// sighting is an observation as a question measures it.
type sighting struct {
	set              *memory.Set
	index            int
	radius, distance float64
}

func nearby(lens *local.Lens, targets []target, radius float64, n int) []Neighbor {
	if n <= 0 {
		return nil
	}
	var sets []*memory.Set
	var all []sighting
	for _, t := range targets {
		for _, c := range t.series {
			if !slices.Contains(sets, c.Set) {
				sets, all = append(sets, c.Set), append(all, nearestIn(lens, c.Set, radius, n)...)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b sighting) int { return cmp.Compare(a.distance, b.distance) })
	neighbors := make([]Neighbor, 0, min(n, len(all)))
	for _, s := range all {
		next := s.neighbor(targets)
		same := func(other Neighbor) bool {
			return other.Distance == next.Distance && other.Radius == next.Radius && slices.Equal(other.Center, next.Center)
		}
		if len(sets) > 1 && slices.ContainsFunc(neighbors, same) {
			neighbors[slices.IndexFunc(neighbors, same)].merge(next)
		} else if len(neighbors) < n && memory.HasValue(next.Values) {
			neighbors = append(neighbors, next)
		}
	}
	return neighbors
}

func nearestIn(lens *local.Lens, set *memory.Set, radius float64, n int) (best []sighting) {
	native, point := lens.IsNative(set), set.Space.Point(lens.Center)
	var region geom.Region
	for i := range set.Entries {
		s := sighting{set: set, index: i, radius: set.Entries[i].Radius}
		if !native {
			s.radius, s.distance = lens.Measure(set, i, &region)
		} else if s.radius <= radius {
			s.distance = set.Space.Distance(point, set.Point(i))
		}
		if s.radius <= radius && (len(best) < n || s.distance < best[n-1].distance) {
			at, _ := slices.BinarySearchFunc(best, s, func(a, b sighting) int { return cmp.Or(cmp.Compare(a.distance, b.distance), -1) })
			best = slices.Insert(best, at, s)[:min(n, len(best)+1)]
		}
	}
	return best
}

func (s sighting) neighbor(targets []target) Neighbor {
	o := Observation{Center: unscaled(s.set.Query(s.index)), Radius: s.radius, At: timeAt(s.set.Entries[s.index].At)}
	o.Values = slices.Repeat([]float64{math.NaN()}, len(targets))
	for k, t := range targets {
		if c := slices.IndexFunc(t.series, func(c memory.Column) bool { return c.Set == s.set }); c >= 0 {
			o.Values[k] = t.series[c].At(s.index)
		}
	}
	return Neighbor{o, s.distance}
}

// unscaled returns a query's center in the axes' own units.
func unscaled(q memory.Query) []float64 {
	center := slices.Clone(q.Center)
	for k := range center {
		center[k] /= q.Form.Scale
	}
	return center
}

// merge takes in another answer about the same region. Of two values, the later counts.
func (n *Neighbor) merge(other Neighbor) {
	if other.At.After(n.At) {
		*n, other = other, *n
	}
	for k, value := range n.Values {
		if math.IsNaN(value) {
			n.Values[k] = other.Values[k]
		}
	}
}
