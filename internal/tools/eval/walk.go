package eval

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/xaxa-sql/xaxa/learner"
)

// roundRadii are those that a person picks from, in a Terrain's Unit.
var roundRadii = []float64{5, 10, 15, 20, 25, 30, 40, 50, 75}

// Terrain is a table that never changes, for a person to explore.
type Terrain struct {
	Space   learner.Space
	Kinds   []learner.Kind
	Unit    float64 // the length of which radii are round multiples
	Stride  float64 // how far a coordinate moves for each unit of radius
	Place   func(*rand.Rand) []float64
	Answers func(center []float64, radius float64) []float64
}

// Faults counts what a model got wrong on one walk. On a table at rest each should be 0.
type Faults struct {
	Checked   int // answers that were explained
	Misstated int // of those, how many came out as another number
	Rescaled  int // or were said to be rescaled
	Stale     int // queries after which the model was stale
}

// queries returns n in a person's order: stay at a place for 4 to 14 queries, pick round radii, at
// times pan by half a radius, and then jump elsewhere.
func (t Terrain) queries(rng *rand.Rand, n int) (queries []Query) {
	const shortestStay, longestStay = 4, 14
	for len(queries) < n {
		center := t.Place(rng)
		for range shortestStay + rng.IntN(longestStay-shortestStay+1) {
			radius := t.Unit * roundRadii[rng.IntN(len(roundRadii))]
			queries = append(queries, Query{center, radius})
			if rng.IntN(2) == 0 {
				center = slices.Clone(center)
				for k := range center {
					center[k] += t.Stride * radius / 2 * rng.NormFloat64() / math.Sqrt(float64(len(center)))
				}
			}
		}
	}
	return queries[:n]
}

// Walk teaches a model one person's queries. After each number of them, which must ascend, it
// explains every query so far, and compares that with the answer that was given.
func (t Terrain) Walk(seed uint64, lengths []int) ([]Faults, error) {
	model, err := learner.New(t.Space, t.Kinds)
	if err != nil {
		return nil, err
	}
	var (
		lessons []learner.Observation
		stages  []Faults
		stale   int
	)
	for i, q := range t.queries(rand.New(rand.NewPCG(seed, 0)), lengths[len(lengths)-1]) {
		o := learner.Observation{Center: q.Center, Radius: q.Radius, Values: t.Answers(q.Center, q.Radius), At: time.Unix(int64(i), 0)}
		if err := model.Observe(o); err != nil {
			return nil, err
		}
		lessons = append(lessons, o)
		if model.Stats().Stale {
			stale++
		}
		if slices.Contains(lengths, len(lessons)) {
			faults, err := recite(model, lessons)
			if err != nil {
				return nil, err
			}
			faults.Stale = stale
			stages = append(stages, faults)
		}
	}
	return stages, nil
}

// recite explains queries that were answered. A refusal misstates nothing.
func recite(model *learner.Model, lessons []learner.Observation) (f Faults, err error) {
	const rounding = 1e-6
	for _, o := range lessons {
		curves, err := model.Explain(learner.Request{Center: o.Center, Radius: o.Radius})
		if _, refused := errors.AsType[*learner.TooFewError](err); err != nil && !refused {
			return f, err
		}
		for a, curve := range curves {
			if math.IsNaN(o.Values[a]) || curve.Segments == nil {
				continue
			}
			f.Checked++
			if math.Abs(curve.At(o.Radius).Estimate-o.Values[a]) > rounding*max(1, math.Abs(o.Values[a])) {
				f.Misstated++
			}
			if curve.Rescaled != 0 {
				f.Rescaled++
			}
		}
	}
	return f, nil
}

// Walks takes one walk per seed, with places drawn from the rows, and returns the faults of each
// by length.
func (s *Setup) Walks(lengths []int) ([][]Faults, error) {
	const unit = 0.0015 // of an axis: about a kilometre, on a map of Southern California
	t := Terrain{
		Space: s.Truth.Space(), Kinds: s.Kinds, Unit: unit, Stride: 1, Place: s.Truth.data.randomRow,
		Answers: func(center []float64, radius float64) []float64 { return s.Truth.Answers(center, radius, s.Kinds) },
	}
	var group errgroup.Group
	group.SetLimit(max(1, s.Workers))
	walks := make([][]Faults, len(s.Seeds))
	for i, seed := range s.Seeds {
		group.Go(func() (err error) {
			walks[i], err = t.Walk(seed, lengths)
			if s.Progress != nil {
				s.Progress()
			}
			return err
		})
	}
	return walks, group.Wait()
}
