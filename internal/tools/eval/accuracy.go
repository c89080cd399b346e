package eval

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/xaxa-sql/xaxa/learner"
)

// The models that are not one of the learner's methods.
const (
	Tuned   = "xaxa-tuned" // the paper's model with the K that does best on held-out curves
	Nearest = "nearest"    // the nearest observation, scaled by volume
)

// Models names everything that Accuracy can compare.
var Models = []string{string(learner.Auto), string(learner.Local), string(learner.XAXA), Tuned, Nearest}

// tunedKs are tried beside the K of Algorithm 1, as long as each location has five queries.
var tunedKs = []int{1, 2, 5, 10, 20, 50, 100, 200}

// Result is a model's score after some queries: the median of each figure over the seeds.
type Result struct {
	Workload string
	Kind     learner.Kind
	Queries  int
	Model    string
	Score
}

// Accuracy scores each model on each workload after each number of queries, which must ascend.
// It runs one trial per workload and seed.
func (s *Setup) Accuracy(workloads []string, queries []int, models []string) ([]Result, error) {
	for _, model := range models {
		if !slices.Contains(Models, model) {
			return nil, fmt.Errorf("unknown model %q: choose from %s", model, strings.Join(Models, ", "))
		}
	}
	trials, err := runTrials(s, workloads, queries[len(queries)-1], func(t *trial) (map[stage][]Score, error) { return t.accuracy(queries, models) })
	if err != nil {
		return nil, err
	}
	var results []Result
	for a, kind := range s.Kinds {
		for w, workload := range workloads {
			for _, n := range queries {
				for _, model := range models {
					var scores []Score
					for _, seed := range trials[w] {
						scores = append(scores, seed[stage{n, model}][a])
					}
					results = append(results, Result{workload, kind, n, model, MedianScore(scores)})
				}
			}
		}
	}
	return results, nil
}

// runTrials returns what f makes of each trial, by workload and seed.
func runTrials[T any](s *Setup, workloads []string, queries int, f func(*trial) (T, error)) ([][]T, error) {
	var group errgroup.Group
	group.SetLimit(max(1, s.Workers))
	results := make([][]T, len(workloads))
	for w, workload := range workloads {
		results[w] = make([]T, len(s.Seeds))
		for i, seed := range s.Seeds {
			group.Go(func() error {
				t, err := s.newTrial(workload, seed, queries)
				if err == nil {
					results[w][i], err = f(t)
				}
				if s.Progress != nil {
					s.Progress()
				}
				return err
			})
		}
	}
	return results, group.Wait()
}

type stage struct {
	queries int
	model   string
}

func (t *trial) accuracy(queries []int, models []string) (map[stage][]Score, error) {
	model, err := t.newModel(0, 0)
	if err != nil {
		return nil, err
	}
	scores, learned := map[stage][]Score{}, 0
	for _, n := range queries {
		if err := teach(model, t.lessons[learned:n]); err != nil {
			return nil, err
		}
		learned = n
		for _, name := range models {
			switch at := (stage{n, name}); name {
			case Nearest:
				scores[at] = t.examineNearest(n)
			case Tuned:
				scores[at], err = t.examineTuned(model, n)
			default:
				scores[at], err = t.examine(model, learner.Method(name), t.test)
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return scores, nil
}

// examineTuned gives the paper's model its best K for each aggregate, chosen on true curves that
// are not those of the test. No live proxy has such curves, so this errs in the paper's favor.
func (t *trial) examineTuned(untuned *learner.Model, n int) ([]Score, error) {
	candidates := []*learner.Model{untuned}
	for _, k := range tunedKs {
		if 5*k > n {
			break
		}
		model, err := t.taught(k, 0, n)
		if err != nil {
			return nil, err
		}
		candidates = append(candidates, model)
	}
	validation := t.newExam(t.workload.validation((t.Curves + 1) / 2))
	best, least := make([]*learner.Model, len(t.Kinds)), make([]float64, len(t.Kinds))
	for _, model := range candidates {
		scores, err := t.examine(model, learner.XAXA, validation)
		if err != nil {
			return nil, err
		}
		for a, score := range scores {
			if best[a] == nil || score.Error < least[a] {
				best[a], least[a] = model, score.Error
			}
		}
	}
	tuned := make([]Score, len(t.Kinds))
	for a, model := range best {
		scores, err := t.examine(model, learner.XAXA, t.test)
		if err != nil {
			return nil, err
		}
		tuned[a] = scores[a]
		tuned[a].Coverage = math.NaN() // A model of a fixed shape does not calibrate its intervals.
	}
	return tuned, nil
}
