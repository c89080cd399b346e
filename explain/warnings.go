package explain

import (
	"fmt"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner"
)

// TableWarnings are the warnings that the rows of Table or PlaceTable have no column for, each once.
func (e *Explanation) TableWarnings() (all []string) {
	for _, r := range e.style(e.ASCII).read() {
		warnings := append(r.modelWarnings(), r.furtherWarnings()...)
		if r.Search != nil {
			warnings = newAtlas(r).warnings()
		}
		for _, warning := range warnings {
			if !slices.Contains(all, warning) {
				all = append(all, warning)
			}
		}
	}
	return all
}

// warnings say where the explanation should not be trusted, and what to do about it.
func (r *reading) warnings() []string { return append(r.curveWarnings(), r.furtherWarnings()...) }

// furtherWarnings hold whether or not ANALYZE has measured the curve.
func (r *reading) furtherWarnings() (warnings []string) {
	if r.rescaled() != 0 {
		warnings = append(warnings, r.rescaledWarning())
	}
	if r.Curve.Assumption != "" && r.predicted() {
		warnings = append(warnings, visible(r.Curve.Assumption))
	}
	for _, caution := range r.e.Cautions {
		warnings = append(warnings, visible(caution))
	}
	return warnings
}

// rescaled is the largest factor by which an answer behind the curve was scaled, or 0 if none was.
func (r *reading) rescaled() float64 {
	if len(r.Curve.Segments) == 0 || !finite(r.Curve.Rescaled) || r.Curve.Rescaled <= 0 {
		return 0
	}
	return r.Curve.Rescaled
}

func (r *reading) rescaledWarning() string {
	factor, direction := r.rescaled(), "up"
	if factor < 1 {
		direction = "down"
	}
	amount := "by as much as " + percent(math.Abs(factor-1))
	switch {
	case factor >= 2:
		amount = "as much as " + rounded(factor, 2) + " times"
	case math.Abs(factor-1) < smallestShare:
		amount = "by less than 1%"
	}
	return "Rescaled: the data seems to have changed, so earlier answers were scaled " + direction + " " + amount + " for this estimate."
}

// curveWarnings are about this aggregate's curve. The last of them names the remedy, if there is one.
func (r *reading) curveWarnings() []string {
	switch {
	case r.analyzed() && !slices.ContainsFunc(r.Actual, finite) && r.Fitted && len(r.Curve.Segments) > 0:
		return []string{"No rows are as close as the radii asked for. The curve comes from larger ones."}
	case r.analyzed() && !slices.ContainsFunc(r.Actual, finite):
		return []string{"No radius gave a number: no rows are this close, or the aggregate is not numeric."}
	case r.analyzed():
		return r.missWarnings()
	case len(r.Curve.Segments) == 0:
		return []string{"Too few queries have returned a number for this aggregate. EXPLAIN AGGREGATE (ANALYZE) measures it." + r.surveyAdvice()}
	}
	warnings := r.modelWarnings()
	if warning := r.extrapolationWarning(); warning != "" {
		warnings = append(warnings, warning)
	}
	p, tooWide := r.Curve.At(r.e.Radius), r.tooWide()
	if tooWide {
		warnings = append(warnings, fmt.Sprintf("The interval, %s, is too wide to be useful.", r.interval(p))+r.narrowingAdvice())
	}
	if lacksInterval(p) && !r.exactAt(p.Radius) {
		warnings = append(warnings, "No interval: the estimate repeats earlier answers, and was not measured now.")
	}
	_, extent := span(r.Curve)
	if len(warnings) > 0 && (tooWide || r.Curve.Stale || p.Extrapolated || !supported(r.Curve, extent)) {
		warnings[len(warnings)-1] += " EXPLAIN AGGREGATE (ANALYZE) measures the real values."
	}
	return warnings
}

// modelWarnings say that the model may not describe the rows that the query would read.
func (r *reading) modelWarnings() []string {
	warnings := []string{}
	if r.e.OtherZone != "" {
		warnings = append(warnings, "Learned from connections in the time zone "+r.e.OtherZone+
			". Unless the column is a timestamptz, the window is off by the difference.")
	}
	if r.changed() {
		warnings = append(warnings, r.changedWarning())
	} else if r.Curve.Stale {
		warnings = append(warnings, "Stale: recent answers have differed from the model's, so the data has probably changed.")
	}
	return warnings
}

func (r *reading) extrapolationWarning() string {
	stretches := slices.DeleteFunc(extrapolatedStretches(r.Curve), r.negligible)
	from, to := span(r.Curve)
	reason := "no query near here had such a radius"
	if r.Curve.FromCells {
		reason = "no answer has covered all of the region there"
	}
	switch {
	case len(stretches) == 0:
		return ""
	case stretches[0] == stretch{from, to} && r.Curve.FromCells:
		return "The whole curve is extrapolated: no answer has covered all of the region, so it is a guess."
	case stretches[0] == stretch{from, to}:
		return "The whole curve is extrapolated: no query like this has been seen near here, so it is a guess."
	}
	return "Extrapolated " + r.list(len(stretches), "stretches", func(i int) string {
		switch s := stretches[i]; {
		case s.from == from:
			return "below " + r.reach(s.to)
		case s.to == to:
			return "beyond " + r.reach(s.from)
		default:
			return "between " + r.reaches(s.from, s.to)
		}
	}) + ": " + reason + ", so that part is a guess."
}

// negligible reports whether a stretch is only the very smallest radii, which few queries have, and
// the analyst has asked about none of them. Charts and tables mark it, but it is worth no warning.
func (r *reading) negligible(s stretch) bool {
	const share = 0.125 // of the query's radius
	return s.to <= share*r.e.Radius && !slices.ContainsFunc(r.e.Radii, func(radius float64) bool { return radius < s.to })
}

// tooWide reports whether the interval at the query's radius is wider than any value up to there.
func (r *reading) tooWide() bool {
	const fewRows = 5 // "0 to 3 rows" is a useful answer.
	p := r.Curve.At(r.e.Radius)
	size := math.Abs(p.Estimate)
	for _, other := range corners(r.Curve) {
		if !other.Extrapolated && other.Radius <= p.Radius {
			size = max(size, math.Abs(other.Estimate))
		}
	}
	if r.Kind == learner.Count {
		size = max(size, fewRows)
	}
	return p.High-p.Low > size
}

// missWarnings say, under ANALYZE, how far the earlier estimates can be trusted.
func (r *reading) missWarnings() []string {
	warnings := []string{}
	if !r.predicted() {
		return warnings
	}
	actuals, misses := r.actuals(), 0
	for _, actual := range actuals {
		if p := r.Curve.At(actual.Radius); r.outside(actual.Estimate, p) {
			misses++
		}
	}
	if 2*misses > len(actuals) {
		warnings = append(warnings, fmt.Sprintf("The estimate's interval missed the actual value at %d of %s.",
			misses, counted(len(actuals), "radius", "radii")))
	}
	if r.Curve.Stale {
		warnings = append(warnings, "The estimates come from a stale model: the data has probably changed.")
	}
	if warning := r.extrapolationWarning(); warning != "" && !r.measured {
		warnings = append(warnings, warning)
	}
	return warnings
}

// outside reports whether a value lies outside an interval, at the precision shown.
func (r *reading) outside(value float64, p learner.Point) bool {
	return value < p.Low && r.value(value) != r.value(p.Low) || value > p.High && r.value(value) != r.value(p.High)
}
