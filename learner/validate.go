package learner

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/local"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// The limits on a model. Within them its arithmetic cannot overflow, and a Model stays under 2 MB.
// Errors never quote a user's numbers, which are private.
const (
	maxDims       = 16_000 // pgvector's own limit
	maxAggregates = 100
	maxLength     = 1e30 // of a coordinate or a radius
	minLength     = 1e-30
	maxValue      = 1e60
	minValue      = 1e-100 // anything smaller is zero
)

// rounding is the share by which two results of floating point may differ, and still be the same.
const rounding = 1e-9

var traitsOfKind = map[template.Kind]local.Traits{
	template.Count: {Additive: true, Counts: true, Trend: 1},
	template.Sum:   {Additive: true},
	template.Avg:   {},
	template.Min:   {Trend: -1},
	template.Max:   {Trend: 1},
	template.Other: {},
}

func traitsOf(measure template.Measure) local.Traits {
	t := traitsOfKind[measure.Kind]
	t.Additive = t.Additive && !measure.Distinct
	return t
}

func isLength(x float64) bool { return x >= minLength && x <= maxLength }

func (s Space) check() error {
	if template.Metric(s.Metric) == template.Lp {
		return fmt.Errorf("unknown metric %q: only a RowModel takes it", s.Metric)
	}
	return checkShape(&template.Shape{Metric: template.Metric(s.Metric), PerRadian: s.PerRadian, Aspect: s.Aspect}, s.Dims)
}

func checkDims(dims int) error {
	if dims < 1 || dims > maxDims {
		return fmt.Errorf("a center has from 1 to %d dimensions, not %d", maxDims, dims)
	}
	return nil
}

func checkShape(s *template.Shape, dims int) error {
	badAspect := len(s.Aspect) != dims || slices.ContainsFunc(s.Aspect, func(a float64) bool { return !isLength(a) })
	switch {
	case !geom.Knows(s.Metric):
		return fmt.Errorf("unknown metric %q", s.Metric)
	case checkDims(dims) != nil:
		return checkDims(dims)
	case s.Metric == template.Sphere && (dims != 2 || !isLength(s.PerRadian)):
		return fmt.Errorf("a sphere needs 2 dimensions and a positive size, not %d and %g", dims, s.PerRadian)
	case s.Metric == template.Box && len(s.Aspect) > 0 && badAspect:
		return fmt.Errorf("a box of %d dimensions needs as many positive aspects", dims)
	case s.Metric == template.Lp && !(s.Power >= 1):
		return errors.New("the p of an Lp ball must be 1 or more")
	case s.Scale != 0 && !isLength(s.Scale):
		return fmt.Errorf("a shape's scale must be from %g to %g", minLength, maxLength)
	case len(s.Ends) > 1 && len(s.Ends) != dims:
		return fmt.Errorf("a shape of %d dimensions has ends for each or for all, not for %d", dims, len(s.Ends))
	}
	last := template.Open
	if s.Metric == template.Range && dims == 1 {
		last = template.Unbounded
	}
	if slices.ContainsFunc(s.Ends, func(ends template.Ends) bool { return max(ends[0], ends[1]) > last }) {
		return errors.New("only a range or a window can have an end without a bound")
	}
	return nil
}

func (m *RowModel) checkRegion(r *template.Region) error {
	if err := cmp.Or(checkCenter(r.Center, m.axes.Dims), checkShape(&r.Shape, m.axes.Dims), m.checkWindow(r.Window)); err != nil {
		return err
	}
	if r.Scale > 1 && r.Metric != template.Sphere && slices.ContainsFunc(r.Center, func(x float64) bool { return math.Abs(x*r.Scale) > maxLength }) {
		return fmt.Errorf("a center's coordinates must be within ±%g in the unit of its radius", maxLength)
	}
	return nil
}

func (m *RowModel) checkWindow(w *template.Interval) error {
	if (w != nil) != (m.axes.Window != "") {
		return errors.New("a region has a window if its model has that axis, and not otherwise")
	}
	if w == nil {
		return nil
	}
	for side, bound := range []float64{w.Low, w.High} {
		if end := w.Ends[side]; end > template.Unbounded || end != template.Unbounded && !(math.Abs(bound) <= maxLength) {
			return fmt.Errorf("a window's bounds must be finite and within ±%g", maxLength)
		}
	}
	return nil
}

func checkWindowLength(w *template.Interval) error {
	if w != nil && !slices.Contains(w.Ends[:], template.Unbounded) && w.Low > w.High {
		return errors.New("a window must not end before it starts")
	}
	return nil
}

func checkCenter(center []float64, dims int) error {
	if len(center) != dims || len(center) == 0 {
		return fmt.Errorf("the center has %d coordinates, and the model %d", len(center), dims)
	}
	for _, x := range center {
		if !(math.Abs(x) <= maxLength) {
			return fmt.Errorf("a center's coordinates must be finite and within ±%g", maxLength)
		}
	}
	return nil
}

func checkRadius(radius float64) error {
	if !isLength(radius) {
		return fmt.Errorf("a radius must be from %g to %g", minLength, maxLength)
	}
	return nil
}

func checkKinds(kinds []Kind) error {
	if len(kinds) < 1 || len(kinds) > maxAggregates {
		return fmt.Errorf("a model has from 1 to %d aggregates, not %d", maxAggregates, len(kinds))
	}
	for _, k := range kinds {
		if err := checkKind(template.Kind(k)); err != nil {
			return err
		}
	}
	return nil
}

func checkKind(kind template.Kind) error {
	if _, ok := traitsOfKind[kind]; !ok {
		return fmt.Errorf("unknown kind of aggregate %q", kind)
	}
	return nil
}

func checkMeasures(measures []template.Measure) error {
	if len(measures) < 1 || len(measures) > MaxMeasures {
		return fmt.Errorf("a lesson or a question has from 1 to %d measures, not %d", MaxMeasures, len(measures))
	}
	for _, measure := range measures {
		if measure.Text == "" {
			return errors.New("a measure needs a text")
		}
		if err := checkKind(measure.Kind); err != nil {
			return err
		}
	}
	return nil
}

func checkLengths(measures []template.Measure, v template.Values) error {
	if len(v.Numbers) != len(measures) || v.Slack != nil && len(v.Slack) != len(measures) {
		return fmt.Errorf("the observation has %d values, and the model %d aggregates", len(v.Numbers), len(measures))
	}
	return nil
}

// possible reports whether a number can be a measure's value, with a slack.
func possible(measure template.Measure, value, slack float64) bool {
	return math.Abs(value) <= maxValue && (value >= 0 || measure.Kind != template.Count) && slack >= 0 && slack <= maxValue
}

// clean returns values with NaN for those that would poison a model. That is an error only if no value is left.
func clean(measures []template.Measure, v template.Values) (template.Values, error) {
	if err := checkLengths(measures, v); err != nil {
		return v, err
	}
	cleaned, spoiled := template.Values{Numbers: slices.Clone(v.Numbers), Slack: slices.Clone(v.Slack)}, false
	for k, value := range v.Numbers {
		slack := 0.0
		if v.Slack != nil {
			slack = v.Slack[k]
		}
		if !possible(measures[k], value, slack) {
			cleaned.Numbers[k], slack, spoiled = math.NaN(), 0, spoiled || !math.IsNaN(value)
		} else if math.Abs(value) < minValue {
			cleaned.Numbers[k] = 0
		}
		if v.Slack != nil {
			cleaned.Slack[k] = slack
		}
	}
	if spoiled && !memory.HasValue(cleaned.Numbers) {
		return v, fmt.Errorf("an answer must be finite and within ±%g, and a count cannot be negative", maxValue)
	}
	return cleaned, nil
}
