package explain

import (
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/learner"
)

// This file says what the cells of a survey or of grouped results prove, and how old that is.

// changed reports whether later answers have contradicted the cells behind the curve.
func (r *reading) changed() bool {
	return r.e.Changed || r.Curve.Stale && (r.Curve.FromCells || !r.Curve.Surveyed.IsZero())
}

// proof is what is proved at a radius. Nothing is, once the data has changed.
func (r *reading) proof(radius float64) learner.Proof {
	if r.changed() || len(r.Curve.Segments) == 0 {
		return learner.Proof{Radius: radius, AtLeast: math.Inf(-1), AtMost: math.Inf(1)}
	}
	return r.Curve.Proved(radius)
}

func (r *reading) exactAt(radius float64) bool {
	p := r.proof(radius)
	return p.AtLeast == p.AtMost
}

// provedRange writes the bounds at a radius, rounded outwards so that they still hold. It is empty
// if there are none worth saying.
func (r *reading) provedRange(radius float64) string {
	p := r.proof(radius)
	if r.Kind == learner.Count && p.AtLeast <= 0 && !finite(p.AtMost) {
		return ""
	}
	low, high := r.outwards(p.AtLeast, math.Floor), r.outwards(p.AtMost, math.Ceil)
	switch {
	case r.exactAt(radius):
		return ""
	case finite(p.AtLeast) && finite(p.AtMost):
		return low + " to " + high
	case finite(p.AtLeast):
		return "at least " + low
	case finite(p.AtMost):
		return "at most " + high
	}
	return ""
}

// outwards writes a bound, rounded in one direction.
func (r *reading) outwards(bound float64, round func(float64) float64) string {
	place := r.lastPlace(bound)
	if steps := bound / place; finite(steps) && !same(steps, math.Round(steps)) {
		bound = place * round(steps)
	}
	return r.value(bound)
}

// ownInterval is the interval of the aggregate's own curve at a radius, or "exact".
func (r *reading) ownInterval(radius float64) string {
	if r.exactAt(radius) {
		return "exact"
	}
	return r.interval(r.Curve.At(radius))
}

// ownEstimate gives the curve at the query's radius, with what is proved of it.
func (r *reading) ownEstimate() []string {
	p := r.Curve.At(r.e.Radius)
	if r.exactAt(p.Radius) {
		return r.exactly(p.Estimate, r.Curve.AsOf)
	}
	if proved := r.provedRange(p.Radius); proved != "" {
		return append(r.estimated(p), "proved "+proved)
	}
	return r.estimated(p)
}

// exactly gives a value that was the true one at some time.
func (r *reading) exactly(value float64, at time.Time) []string {
	return []string{"value " + r.value(value), "exact as of " + r.when(at) + ", from whole known cells"}
}

// exactSince dates some exact values by the oldest of their times. It is empty if there are none.
func (s *style) exactSince(times []time.Time) string {
	if len(times) == 0 {
		return ""
	}
	return "Exact values are made of whole known cells, and are as of " + s.when(slices.MinFunc(times, time.Time.Compare)) + "."
}

// when writes a time by its age, if the present is known.
func (s *style) when(at time.Time) string {
	switch {
	case at.IsZero():
		return "the last answer"
	case s.e.Now.IsZero():
		return at.In(s.e.zone()).Format("2006-01-02 15:04 MST")
	}
	return age(at, s.e.Now)
}

// surveyed is the time of the survey behind the aggregate, or zero.
func (r *reading) surveyed() time.Time {
	if r.Curve.Surveyed.IsZero() && (r.Search != nil || r.changed()) {
		return r.e.Surveyed
	}
	return r.Curve.Surveyed
}

// surveySource is the source of an aggregate that rests on a survey.
func (r *reading) surveySource() string {
	source := "from a survey made " + r.when(r.surveyed())
	if newest := r.when(r.e.Newest); r.e.Newest.After(r.surveyed()) && newest != r.when(r.surveyed()) {
		source += ", and answers up to " + newest
	}
	return source
}

func (r *reading) changedWarning() string {
	if r.surveyed().IsZero() {
		return "Stale: the data has changed since the grouped results behind this estimate, so nothing is proved. Run them again to renew it."
	}
	return "Stale: the data has changed since the survey, so nothing is proved. Run SURVEY AGGREGATE again to renew it."
}

// narrowingAdvice follows the warning about a wide interval.
func (r *reading) narrowingAdvice() string {
	switch {
	case !r.e.Surveyable, r.changed(): // The warning about the change has said what to do.
		return ""
	case r.surveyed().IsZero():
		return " SURVEY AGGREGATE narrows it, at every center."
	}
	return " A finer SURVEY AGGREGATE, with more CELLS or with WITHIN, narrows it."
}

// jsonProof has null for a bound that is not proved.
type jsonProof struct {
	AtLeast number `json:"at_least"`
	AtMost  number `json:"at_most"`
}

func (r *reading) jsonProof(radius float64) jsonProof {
	p := r.proof(radius)
	return jsonProof{number(p.AtLeast), number(p.AtMost)}
}
