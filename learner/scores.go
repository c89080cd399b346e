package learner

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/xaxa-sql/xaxa/learner/internal/local"
)

// score is how both methods did on one observation, before they learned it.
type score struct{ local, paper outcome }

type outcome struct {
	err   float32 // relative to the answer, at most maxError
	ratio float32 // the error over the uncalibrated interval's reach; 0 if that says nothing
}

// scores are one aggregate's latest, oldest first.
type scores []score

const (
	maxError     = 10  // Beyond this, one miss is as bad as another.
	maxRatio     = 100 // likewise
	mostScores   = 256 // About 25 of them lie beyond the 90% quantile, which fixes it well.
	recentScores = 64  // those that Auto and Stats go by
)

// maxScores is how many scores an aggregate keeps. It is part of the saved format.
func (m *RowModel) maxScores() int {
	const perModel = 8192 // 128 kB
	return min(mostScores, perModel/len(m.measures))
}

// dueForScoring thins the scoring as a model matures, since it costs as much as an explanation.
func (m *RowModel) dueForScoring(measures []int) bool {
	// The periods are primes, so that they do not keep step with a ladder or a dashboard.
	const whileFilling, onceFull = 3, 7
	period := uint64(onceFull)
	scored := len(slices.MaxFunc(pick(m.scores, measures), func(a, b scores) int { return len(a) - len(b) }))
	if scored < recentScores {
		period = 1
	} else if scored < m.maxScores() {
		period = whileFilling
	}
	return m.held() >= needed/2 && m.seq%period == 0
}

// score records how well each method predicts an observation that it has not yet learned.
func (m *RowModel) score(o *answer) {
	lens, targets := m.lensOf(o), m.targets(o.measures)
	neighborhoods := gather(m.question(lens, []float64{o.Radius}), targets)
	for k, y := range o.values {
		n, t, a := neighborhoods[k], &targets[k], o.measures[k]
		if math.IsNaN(y) || n.Far() {
			continue
		}
		estimates := n.Predict(t.series, t.Traits)
		if estimates == nil {
			continue
		}
		s := score{local: judge(estimates[0], toward(estimates[0].Value, y, o.slack(k)))}
		s.paper.err = s.local.err // a tie, if the paper's model has no fit yet
		if own := t.sole; own != nil && own.paper != nil && lens.IsNative(&own.Set) {
			if f := own.paper.Fuse(own.Space.Point(o.Center), t.series[0].Aggregate); f != nil {
				s.paper = judge(paperEstimate(f, t.Traits, o.Radius), y)
			}
		}
		if m.watch.suspicious() || m.watch.stale() || n.Outdated() {
			s.local.ratio, s.paper.ratio = 0, 0 // a change of data must not pass for the usual error
		}
		m.scores[a] = slices.Delete(m.scores[a], 0, max(0, len(m.scores[a])+1-m.maxScores()))
		m.scores[a] = append(m.scores[a], s)
	}
}

// toward returns the number nearest to an expected one that a rounded answer may stand for.
func toward(expected, y, slack float64) float64 { return min(max(expected, y-slack), y+slack) }

// judge compares an estimate with the true answer.
func judge(e local.Estimate, y float64) (o outcome) {
	miss, reach := y-e.Value, e.Above
	if miss < 0 {
		miss, reach = -miss, e.Below
	}
	// An answer that was certain, such as that of an empty region, says nothing about the others.
	if !(miss > rounding*math.Abs(y)) {
		return o
	}
	o.err = float32(min(miss/math.Abs(y), maxError))
	if y == 0 {
		o.err = 1
	}
	if reach > 0 {
		o.ratio = float32(min(miss/reach, maxRatio))
	}
	return o
}

func (s score) of(method Method) outcome {
	if method == XAXA {
		return s.paper
	}
	return s.local
}

func (s scores) recent() scores { return s[max(0, len(s)-recentScores):] }

// calibration is what a method's intervals must be multiplied by to have covered 90% of the answers
// (conformal prediction), with the later weighing more. It is drawn toward 1 while the scores are few.
func (s scores) calibration(method Method) float64 {
	const (
		covered     = 0.88 // short of 90%, because reducing a curve to segments only widens it
		smallSample = 0.6  // over the number of scores: the quantile of a few falls short of the true one
		least       = 0.02 // A run of lucky predictions must not close the interval.
		prior       = 20   // With this many scores, the factor goes half the way from 1, in logarithms.
	)
	var ratios, weights []float64
	for i, score := range s {
		if ratio := score.of(method).ratio; ratio > 0 {
			ratios, weights = append(ratios, float64(ratio)), append(weights, float64(i+1))
		}
	}
	if len(ratios) == 0 {
		return 1
	}
	stat.SortWeighted(ratios, weights)
	n := float64(len(ratios))
	quantile := stat.Quantile(min(1, covered+smallSample/n), stat.Empirical, ratios, weights)
	return math.Pow(max(quantile, least), n/(n+prior))
}

// better is the method that Auto uses. XAXA must lead clearly, so that the choice does not flicker.
func (s scores) better() Method {
	const (
		fewest = 20  // scores
		lead   = 0.9 // of the total error
	)
	var local, paper float32
	for _, score := range s.recent() {
		local, paper = local+min(score.local.err, 1), paper+min(score.paper.err, 1)
	}
	if len(s) >= fewest && paper < lead*local {
		return XAXA
	}
	return Local
}

// clustered tells from the recent errors how tightly the rows cluster, from 0 to 1. Where they lie smoothly,
// overlapping answers predict each other well.
func (s scores) clustered() float64 {
	const fewest = 8 // scores
	if len(s) < fewest {
		return 0
	}
	errs := make([]float64, 0, recentScores)
	for _, score := range s.recent() {
		errs = append(errs, float64(score.local.err))
	}
	slices.Sort(errs)
	// Both must be large: a shore alone gives a few wild errors, and too few answers many moderate ones.
	signs := []struct{ quantile, smooth, tight float64 }{{0.5, 0.07, 0.12}, {0.85, 0.55, 0.8}}
	clustered := 1.0
	for _, sign := range signs {
		err := stat.Quantile(sign.quantile, stat.Empirical, errs, nil)
		clustered = min(clustered, max(0, (err-sign.smooth)/(sign.tight-sign.smooth)))
	}
	return clustered
}

// recentError is the median error of what Auto would now use, over all aggregates.
func (m *RowModel) recentError() float64 {
	var errs []float64
	for _, s := range m.scores {
		method := s.better()
		for _, score := range s.recent() {
			errs = append(errs, float64(score.of(method).err))
		}
	}
	if len(errs) == 0 {
		return math.NaN()
	}
	slices.Sort(errs)
	return errs[len(errs)/2]
}
