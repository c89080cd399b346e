package eval

import (
	"time"

	"github.com/xaxa-sql/xaxa/learner"
)

// Sensitivity is how the paper's model does in one shape: medians over the seeds.
type Sensitivity struct {
	learner.Shape
	Locations, Cells         float64 // what the model came to have
	CenterError, RadiusError float64 // SSQE per query, at each level
	Scores                   []Score // per aggregate
}

// Sensitivity is the paper's study of K and L. It runs one trial per seed.
func (s *Setup) Sensitivity(workload string, queries int, shapes []learner.Shape) ([]Sensitivity, error) {
	type outcome struct {
		learner.Clustering
		scores []Score
	}
	trials, err := runTrials(s, []string{workload}, queries, func(t *trial) ([]outcome, error) {
		var outcomes []outcome
		for _, shape := range shapes {
			model, err := t.taught(shape.K, shape.L, queries)
			if err != nil {
				return nil, err
			}
			scores, err := t.examine(model, learner.XAXA, t.test)
			if err != nil {
				return nil, err
			}
			outcomes = append(outcomes, outcome{model.Clustering(), scores})
		}
		return outcomes, nil
	})
	if err != nil {
		return nil, err
	}
	results := make([]Sensitivity, len(shapes))
	for i, shape := range shapes {
		median := func(figure func(outcome) float64) float64 {
			return medianOf(trials[0], func(seed []outcome) float64 { return figure(seed[i]) })
		}
		results[i] = Sensitivity{
			Shape:       shape,
			Locations:   median(func(o outcome) float64 { return float64(o.Locations) }),
			Cells:       median(func(o outcome) float64 { return float64(o.Cells) }),
			CenterError: median(func(o outcome) float64 { return o.CenterError }),
			RadiusError: median(func(o outcome) float64 { return o.RadiusError }),
		}
		for a := range s.Kinds {
			var scores []Score
			for _, seed := range trials[0] {
				scores = append(scores, seed[i].scores[a])
			}
			results[i].Scores = append(results[i].Scores, MedianScore(scores))
		}
	}
	return results, nil
}

func medianOf[T any](items []T, figure func(T) float64) float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = figure(item)
	}
	return quantile(0.5, values)
}

// Cost is what a model takes after some queries: medians over the seeds, with times in seconds.
type Cost struct {
	Rows, Queries       int
	Learning            float64 // all the queries, by both methods, with scoring
	PaperLearning       float64 // the paper's pre-processing and training alone
	Local, Paper, Truth float64 // one curve: by each method, and exactly by scanning the rows
	Bytes, StoredBytes  float64
}

// Scaling is the paper's study of time against the number of queries, which must ascend. It runs
// one trial per seed.
func (s *Setup) Scaling(workload string, queries []int) ([]Cost, error) {
	trials, err := runTrials(s, []string{workload}, queries[len(queries)-1], func(t *trial) ([]Cost, error) { return t.costs(queries) })
	if err != nil {
		return nil, err
	}
	costs := make([]Cost, len(queries))
	for i, n := range queries {
		costs[i] = Cost{Rows: s.Truth.data.Rows(), Queries: n}
		for f, figure := range costs[i].figures() {
			*figure = medianOf(trials[0], func(seed []Cost) float64 { return *seed[i].figures()[f] })
		}
	}
	return costs, nil
}

func (c *Cost) figures() []*float64 {
	return []*float64{&c.Learning, &c.PaperLearning, &c.Local, &c.Paper, &c.Truth, &c.Bytes, &c.StoredBytes}
}

func (t *trial) costs(queries []int) ([]Cost, error) {
	both, err := t.newModel(0, 0)
	if err != nil {
		return nil, err
	}
	paper, err := learner.NewStudy(t.Truth.Space(), t.Kinds, learner.Shape{})
	if err != nil {
		return nil, err
	}
	timed := func(f func() error) float64 {
		start := time.Now()
		if failure := f(); failure != nil {
			err = failure
		}
		return time.Since(start).Seconds()
	}
	explaining := func(method learner.Method) float64 {
		return timed(func() error { _, err := t.examine(both, method, t.test); return err }) / float64(t.Curves)
	}
	c := Cost{Truth: timed(func() error { t.Truth.scan(t.test.queries[0]); return nil })}
	var costs []Cost
	for _, n := range queries {
		lessons := t.lessons[c.Queries:n]
		c.Learning += timed(func() error { return teach(both, lessons) })
		c.PaperLearning += timed(func() error { return teach(paper, lessons) })
		c.Queries, c.Local, c.Paper = n, explaining(learner.Local), explaining(learner.XAXA)
		stored, _ := both.MarshalBinary() // Only the zero Model fails.
		c.Bytes, c.StoredBytes = float64(both.Stats().Bytes), float64(len(stored))
		costs = append(costs, c)
	}
	return costs, err
}
