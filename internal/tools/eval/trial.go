package eval

import (
	"errors"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/learner"
)

// Setup is what every study needs.
type Setup struct {
	Truth    *Truth
	Kinds    []learner.Kind
	Seeds    []uint64
	Curves   int    // unseen queries per seed
	Workers  int    // trials that run at once
	Progress func() // called after each trial, from any goroutine
}

// exam is unseen queries and their true curves.
type exam struct {
	queries []Query
	truth   [][][]float64 // by query, aggregate and radius
}

// trial is one workload under one seed, with all of its answers.
type trial struct {
	*Setup
	workload *Workload
	lessons  []learner.Observation
	test     exam
}

func (s *Setup) newTrial(workload string, seed uint64, queries int) (*trial, error) {
	w, err := NewWorkload(workload, s.Truth.data, seed)
	if err != nil {
		return nil, err
	}
	t := &trial{Setup: s, workload: w, test: s.newExam(w.Test(s.Curves))}
	for i, q := range w.Training(queries) {
		t.lessons = append(t.lessons, learner.Observation{
			Center: q.Center, Radius: q.Radius, Values: s.Truth.Answers(q.Center, q.Radius, s.Kinds), At: time.Unix(int64(i), 0),
		})
	}
	return t, nil
}

func (s *Setup) newExam(queries []Query) exam {
	e := exam{queries: queries}
	for _, q := range queries {
		curves := make([][]float64, len(s.Kinds))
		for _, radius := range q.Radii() {
			for a, y := range s.Truth.Answers(q.Center, radius, s.Kinds) {
				curves[a] = append(curves[a], y)
			}
		}
		e.truth = append(e.truth, curves)
	}
	return e
}

// newModel returns an empty model. With a K or an L other than 0, it is the paper's alone, in that shape.
func (s *Setup) newModel(k, l int) (*learner.Model, error) {
	if k+l > 0 {
		return learner.NewStudy(s.Truth.Space(), s.Kinds, learner.Shape{K: k, L: l})
	}
	return learner.New(s.Truth.Space(), s.Kinds)
}

// taught returns a new model that has learned the first n lessons.
func (t *trial) taught(k, l, n int) (*learner.Model, error) {
	model, err := t.newModel(k, l)
	if err != nil {
		return nil, err
	}
	return model, teach(model, t.lessons[:n])
}

func teach(model *learner.Model, lessons []learner.Observation) error {
	for _, o := range lessons {
		if err := model.Observe(o); err != nil {
			return err
		}
	}
	return nil
}

// examine scores a method per aggregate. The model is told only the query, and not the radii at
// which its segments will be read.
func (t *trial) examine(model *learner.Model, method learner.Method, e exam) ([]Score, error) {
	curves := make([][]learner.Curve, len(e.queries))
	for i, q := range e.queries {
		var err error
		curves[i], err = model.Explain(learner.Request{Center: q.Center, Radius: q.Radius, Method: method})
		if _, refused := errors.AsType[*learner.TooFewError](err); refused {
			curves[i] = make([]learner.Curve, len(t.Kinds))
		} else if err != nil {
			return nil, err
		}
	}
	return t.score(e, func(i, a int) (points []learner.Point, segments int) {
		curve := curves[i][a]
		if len(curve.Segments) == 0 {
			return nil, 0
		}
		for _, radius := range e.queries[i].Radii() {
			points = append(points, curve.At(radius))
		}
		return points, len(curve.Segments)
	}), nil
}

func (t *trial) score(e exam, predict func(query, aggregate int) (points []learner.Point, segments int)) []Score {
	scores := make([]Score, len(t.Kinds))
	for a, kind := range t.Kinds {
		tally := Tally{Kind: kind}
		for i := range e.queries {
			points, segments := predict(i, a)
			tally.Add(e.truth[i][a], points, segments)
		}
		scores[a] = tally.Score()
	}
	return scores
}

// examineNearest scores the baseline: at each radius, the answer of the nearest of the first n
// queries in center and radius, scaled by volume if it is a count or a sum. It has no interval.
func (t *trial) examineNearest(n int) []Score {
	return t.score(t.test, func(i, a int) (points []learner.Point, _ int) {
		q := t.test.queries[i]
		lessons := slices.DeleteFunc(slices.Clone(t.lessons[:n]), func(o learner.Observation) bool { return math.IsNaN(o.Values[a]) })
		if len(lessons) == 0 {
			return nil, 0
		}
		apart, distances := make([]float64, len(lessons)), make([]float64, len(lessons))
		for j, o := range lessons {
			for k, x := range o.Center {
				apart[j] += (x - q.Center[k]) * (x - q.Center[k])
			}
		}
		for _, radius := range q.Radii() {
			for j := range lessons {
				distances[j] = apart[j] + (lessons[j].Radius-radius)*(lessons[j].Radius-radius)
			}
			o := lessons[floats.MinIdx(distances)]
			estimate := o.Values[a]
			if t.Kinds[a] == learner.Count || t.Kinds[a] == learner.Sum {
				estimate *= math.Pow(radius/o.Radius, float64(len(q.Center)))
			}
			points = append(points, learner.Point{Estimate: estimate, Low: math.NaN(), High: math.NaN()})
		}
		return points, 0
	})
}
