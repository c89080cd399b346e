package eval

import (
	"math"

	"github.com/xaxa-sql/xaxa/learner"
)

const (
	// sampleOneIn makes a sample of 1%, which is what a DBA would keep for quick answers.
	sampleOneIn = 100
	// keptSamples is how many such samples a Data has. They share no row, and seeds take them in turn.
	keptSamples = 5
)

// sampledRow is one row of a sample, with its coordinates as the file has them.
type sampledRow struct {
	location []float64
	totals
}

// A Contender gives, for each aggregate, its points at a query's Radii. They are nil if it has none.
type Contender func(seed uint64, q Query) ([][]learner.Point, error)

// Sample returns the contender that answers from 1% of the rows. It has no intervals.
func (s *Setup) Sample() Contender {
	var samples [keptSamples]*Truth
	for i, rows := range s.Truth.data.samples {
		if len(rows) > 0 {
			samples[i] = NewTruth(s.Truth.data.holding(rows), s.Truth.metric)
		}
	}
	return func(seed uint64, q Query) ([][]learner.Point, error) {
		points, sample := make([][]learner.Point, len(s.Kinds)), samples[seed%keptSamples]
		if sample == nil {
			return points, nil
		}
		for _, radius := range q.Radii() {
			for a, y := range sample.Answers(q.Center, radius, s.Kinds) {
				if math.IsNaN(y) { // With no row in the region, that of the whole sample is the best guess at a level.
					y = sample.root.totals.answer(s.Kinds[a]) * indicator(s.Kinds[a] != learner.Sum)
				} else if s.Kinds[a] == learner.Count || s.Kinds[a] == learner.Sum {
					y *= sampleOneIn
				}
				points[a] = append(points[a], learner.Point{Radius: radius, Estimate: y, Low: math.NaN(), High: math.NaN()})
			}
		}
		return points, nil
	}
}

// holding returns some rows on the same scaled axes, as far as a Truth needs them.
func (d *Data) holding(rows []sampledRow) *Data {
	part := &Data{Dims: d.Dims}
	for _, row := range rows {
		for k, x := range row.location {
			if x -= d.Low[k]; d.Span[k] > 0 {
				x /= d.Span[k]
			}
			part.coords = append(part.coords, x)
		}
		part.totals = append(part.totals, row.totals)
	}
	return part
}

// Compare scores contenders on a workload's unseen queries, by contender and aggregate. Each figure is
// the median over the seeds.
func (s *Setup) Compare(workload string, contenders ...Contender) ([][]Score, error) {
	trials, err := runTrials(s, []string{workload}, 0, func(t *trial) (scores [][]Score, err error) {
		for _, contender := range contenders {
			points := make([][][]learner.Point, len(t.test.queries))
			for i, q := range t.test.queries {
				if points[i], err = contender(t.workload.seed, q); err != nil {
					return nil, err
				}
			}
			scores = append(scores, t.score(t.test, func(i, a int) ([]learner.Point, int) { return points[i][a], 0 }))
		}
		return scores, nil
	})
	if err != nil {
		return nil, err
	}
	medians := make([][]Score, len(contenders))
	for c := range medians {
		for a := range s.Kinds {
			var scores []Score
			for _, seed := range trials[0] {
				scores = append(scores, seed[c][a])
			}
			medians[c] = append(medians[c], MedianScore(scores))
		}
	}
	return medians, nil
}
