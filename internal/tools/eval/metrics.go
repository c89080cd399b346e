package eval

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/xaxa-sql/xaxa/learner"
)

// Score is how well a model did on a set of curves. A figure that is undefined is NaN.
type Score struct {
	// Over all points of all curves:
	Error, Error95 float64 // the median and the 95th percentile of the relative error
	Coverage       float64 // the share of true values within the 90% interval
	// The median over the curves of the paper's metrics, each taken on one curve:
	R2, AbsoluteR2, NRMSE, Cosine, KL float64
	MeanNRMSE                         float64
	Constant                          float64 // the share of true curves that are constant, for which these are undefined
	Refused                           float64 // the share of curves that the model would not draw
	Segments                          float64 // the mean per curve
}

// figures lists a score's fields.
func (s *Score) figures() []*float64 {
	return []*float64{&s.Error, &s.Error95, &s.Coverage, &s.R2, &s.AbsoluteR2, &s.NRMSE, &s.Cosine, &s.KL, &s.MeanNRMSE, &s.Constant, &s.Refused, &s.Segments}
}

// MedianScore takes the median of each figure, as over seeds.
func MedianScore(scores []Score) (m Score) {
	for f, figure := range m.figures() {
		values := make([]float64, len(scores))
		for i := range scores {
			values[i] = *scores[i].figures()[f]
		}
		*figure = quantile(0.5, values)
	}
	return m
}

// Tally collects the curves of one aggregate.
type Tally struct {
	Kind learner.Kind

	errors, covered                   []float64 // per point
	r2, absoluteR2, nrmse, cosine, kl []float64 // per curve
	constant, refused, segments       []float64
}

// Add compares a curve with the truth at even radii, leaving out those where the truth is NULL.
// A curve that was refused has no points. It is scored as an estimate of zero, so that a model
// gains nothing by refusing, but has no interval to be judged.
func (t *Tally) Add(truth []float64, points []learner.Point, segments int) {
	var y, estimates []float64
	for i, actual := range truth {
		if math.IsNaN(actual) {
			continue
		}
		var p learner.Point
		if points != nil {
			if p = points[i]; !math.IsNaN(p.Low) {
				t.covered = append(t.covered, indicator(p.Low <= actual && actual <= p.High))
			}
		}
		y, estimates = append(y, actual), append(estimates, p.Estimate)
		t.errors = append(t.errors, t.relativeError(p.Estimate, actual))
	}
	if len(y) == 0 {
		return
	}
	span := floats.Max(y) - floats.Min(y)
	constant := span <= 1e-12*math.Abs(y[0])
	t.constant, t.refused = append(t.constant, indicator(constant)), append(t.refused, indicator(points == nil))
	if segments > 0 {
		t.segments = append(t.segments, float64(segments))
	}
	if constant {
		return
	}
	mean := slices.Repeat([]float64{stat.Mean(y, nil)}, len(y))
	t.r2 = append(t.r2, stat.RSquaredFrom(estimates, y, nil))
	t.absoluteR2 = append(t.absoluteR2, 1-floats.Distance(y, estimates, 1)/floats.Distance(y, mean, 1))
	t.nrmse = append(t.nrmse, floats.Distance(y, estimates, 2)/math.Sqrt(float64(len(y)))/span)
	t.cosine = append(t.cosine, slopeCosine(y, estimates))
	t.kl = append(t.kl, divergence(y, estimates))
}

// relativeError measures a count of zero against one row, and any other miss of zero as 100%.
func (t *Tally) relativeError(estimate, actual float64) float64 {
	if actual != 0 {
		return math.Abs(estimate/actual - 1)
	}
	if t.Kind == learner.Count {
		return math.Abs(estimate)
	}
	return indicator(estimate != 0)
}

// Score sums up the curves so far.
func (t *Tally) Score() Score {
	return Score{
		Error: quantile(0.5, t.errors), Error95: quantile(0.95, t.errors), Coverage: stat.Mean(t.covered, nil),
		R2: quantile(0.5, t.r2), AbsoluteR2: quantile(0.5, t.absoluteR2), NRMSE: quantile(0.5, t.nrmse),
		Cosine: quantile(0.5, t.cosine), KL: quantile(0.5, t.kl), MeanNRMSE: stat.Mean(t.nrmse, nil),
		Constant: stat.Mean(t.constant, nil), Refused: stat.Mean(t.refused, nil), Segments: stat.Mean(t.segments, nil),
	}
}

// slopeCosine is the paper's model-based similarity: the cosine between the two vectors of slopes.
func slopeCosine(y, estimates []float64) float64 {
	slopes := func(v []float64) []float64 { return floats.SubTo(make([]float64, len(v)-1), v[1:], v[:len(v)-1]) }
	a, b := slopes(y), slopes(estimates)
	if floats.Norm(b, 2) == 0 {
		return 0
	}
	return floats.Dot(a, b) / floats.Norm(a, 2) / floats.Norm(b, 2)
}

// divergence is the Kullback-Leibler divergence in bits of the estimates' distribution from that of
// the true values. Each is a histogram of ten bins over their joint range, with half a count added.
func divergence(y, estimates []float64) float64 {
	const bins = 10
	low, high := min(floats.Min(y), floats.Min(estimates)), max(floats.Max(y), floats.Max(estimates))
	histogram := func(values []float64) []float64 {
		h := slices.Repeat([]float64{0.5}, bins)
		for _, v := range values {
			// A value is shared by the two nearest bins, so that a tiny error cannot move all of it.
			x := (v - low) / (high - low) * (bins - 1)
			i := min(int(x), bins-2)
			h[i], h[i+1] = h[i]+float64(i+1)-x, h[i+1]+x-float64(i)
		}
		floats.Scale(1/floats.Sum(h), h)
		return h
	}
	return stat.KullbackLeibler(histogram(y), histogram(estimates)) / math.Ln2
}

// quantile interpolates between the values that are not NaN, as R and NumPy do by default.
func quantile(p float64, values []float64) float64 {
	values = slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	if len(values) == 0 {
		return math.NaN()
	}
	slices.Sort(values)
	at := p * float64(len(values)-1)
	below, above := values[int(at)], values[int(math.Ceil(at))]
	return below + (at-math.Floor(at))*(above-below)
}

func indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
