package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/learner"
)

// atlas is the view of what VARY CENTER found for one aggregate: a map or a line, and a list of places.
type atlas struct {
	r      *reading // with the precision that suits the places
	*style          // that of r
	places []Place  // those with a value
	raster *Raster  // nil if there is nothing to draw
	levels levels
	hidden int // groups that come after this one, and are not shown
}

func newAtlas(of *reading) *atlas {
	r := *of
	r.Search = cmp.Or(r.Search, &Search{}) // Another group may have one where this has not.
	a := &atlas{r: &r, style: r.style, places: r.places()}
	var values []float64
	if raster := r.Search.Raster; raster.fits(r.e) {
		values = slices.DeleteFunc(slices.Clone(raster.Values), func(x float64) bool { return !finite(x) })
		if len(values) > 0 {
			a.raster = raster
		}
	}
	for _, p := range a.places {
		values = append(values, p.Estimate)
	}
	if len(values) > 0 {
		a.levels = levelsOf(values, r.additive() || r.Distinct)
		r.decimals, r.digits = a.levels.precision(r.Kind)
	}
	return a
}

// places are those of the search that have a value. Where nothing is known, there is no peak.
func (r *reading) places() []Place {
	return slices.DeleteFunc(slices.Clone(r.Search.Places), func(p Place) bool {
		return !finite(p.Estimate) || len(p.Center) != len(r.e.Center)
	})
}

func (p Place) point(radius float64) learner.Point {
	return learner.Point{Radius: radius, Estimate: p.Estimate, Low: p.Low, High: p.High, Extrapolated: p.Extrapolated}
}

// superlative returns "highest" and "higher", or "lowest" and "lower".
func (a *atlas) superlative() (most, more string) {
	if a.r.Search.Lowest {
		return "lowest", "lower"
	}
	return "highest", "higher"
}

// noun is what a center picks.
func (a *atlas) noun() string {
	if a.e.isWindow() {
		return "window"
	}
	return "place"
}

func (a *atlas) titlePhrases() []string {
	most, _ := a.superlative()
	phrases := []string{most + " " + a.r.rows()}
	if len(a.r.Group) > 0 {
		phrases = append(phrases, "for "+a.r.keyNames()+" = "+a.r.groupName())
	}
	region := "within " + a.distance(a.e.Radius) + " of any center" + a.byMetric()
	switch {
	case a.e.isWindow():
		region = a.onAxis("in any window of " + a.windowLength())
	case a.isBox():
		region = "in any box of " + strings.ReplaceAll(a.list(len(a.e.Center), "sides", func(i int) string {
			return coordinate(2*a.e.HalfWidth(i), decimalsFor(a.e.HalfWidth(i), 4))
		}), ", ", " by ")
	}
	return append(append(phrases, region), a.heldPhrases()...)
}

// windowLength writes how long the query's window is, in a unit of its own.
func (a *atlas) windowLength() string {
	length := 2 * a.e.Radius
	if step := a.wholeStep(); step > 0 {
		length += (a.e.closedEnds() - 1) * step
	}
	u := chooseUnit(a.e, length)
	return u.after(rounded(length/u.size, 3))
}

// locate writes where a place is: "lat 41.88, lon -87.63", or its window.
func (s *style) locate(center []float64) string {
	if !s.e.isWindow() {
		return s.position(s.e.coarse(center))
	}
	moved := *s.e
	moved.Center, moved.Radius, moved.Unbounded = center, s.radiusAt(center), [2]bool{} // A window that moves has two ends.
	if !s.isDate(s.timeAt(center[0]-moved.Radius)) && s.e.Grain != GrainWhole {         // Whole dates would name other rows.
		moved.Dates = false
	}
	there := *s
	there.e = &moved
	return there.windowBounds()
}

// radiusAt is the query's radius, unless as many whole days take another at a center, where the clocks change.
func (s *style) radiusAt(center []float64) float64 {
	const halfHour = 1800
	for _, by := range []float64{0, halfHour, -halfHour, 2 * halfHour, -2 * halfHour} {
		radius := s.e.Radius + by
		if s.e.Dates && s.isDate(s.timeAt(center[0]-radius)) && s.isDate(s.timeAt(center[0]+radius)) {
			return radius
		}
	}
	return s.e.Radius
}

func (a *atlas) summary() [][]string {
	var lines [][]string
	if len(a.places) > 0 {
		lines = append(lines, a.describe(a.places[0]))
	}
	if len(a.r.Curve.Segments) > 0 {
		lines = append(lines, []string{"this query: " + a.r.ownEstimate()[0]})
	}
	return lines
}

// describe gives a place's value, where it is, and how sure that value is.
func (a *atlas) describe(p Place) []string {
	phrases := a.r.estimated(p.point(a.e.Radius))
	if a.exact(p) {
		phrases = a.r.exactly(p.Estimate, p.ExactAsOf)
	}
	phrases[0] += a.at(p.Center)
	return phrases
}

func (a *atlas) exact(p Place) bool { return !p.ExactAsOf.IsZero() && !a.r.changed() }

// at follows a value, and says where it is.
func (a *atlas) at(center []float64) string {
	if a.e.isWindow() {
		return " from " + a.locate(center)
	}
	return " at " + a.locate(center)
}

func (a *atlas) source() string { return a.r.basedOn() }

func (a *atlas) grids() []grid {
	if len(a.places) == 0 {
		return nil
	}
	g := grid{Note: "extrapolated"}
	ranks, where := column{Title: "#"}, column{Title: "center", Left: true, names: true}
	if a.e.isWindow() {
		where.Title = "window"
	}
	estimates, intervals := column{Title: "estimate"}, column{Title: "90% interval", spare: spareInterval}
	var exact []time.Time
	for i, p := range a.places {
		ranks.Cells, where.Cells = append(ranks.Cells, strconv.Itoa(i+1)), append(where.Cells, a.locate(p.Center))
		estimates.Cells = append(estimates.Cells, a.r.value(p.Estimate))
		interval := a.r.interval(p.point(a.e.Radius))
		if a.exact(p) {
			interval = "exact"
			exact = append(exact, p.ExactAsOf)
		}
		intervals.Cells = append(intervals.Cells, interval)
		g.Guessed = append(g.Guessed, p.Extrapolated)
		if a.levels.amounts {
			g.Bars = append(g.Bars, zeroIfNaN(p.Estimate/a.levels.high))
		}
	}
	g.Columns, g.Footer = []column{ranks, where, estimates, intervals}, a.exactSince(exact)
	return []grid{g}
}

// sentences say whether the first place stands out, as far as the intervals tell.
func (a *atlas) sentences() []string {
	if len(a.places) < 2 || a.places[0].Extrapolated || a.r.Curve.Stale || a.r.changed() {
		return nil
	}
	most, more := a.superlative()
	best := a.places[0]
	rivals := []string{"1"}
	for i, p := range a.places[1:] {
		if p.Low <= best.High && best.Low <= p.High {
			rivals = append(rivals, strconv.Itoa(i+2))
		}
	}
	if len(rivals) == 1 {
		return []string{fmt.Sprintf("The first %s is clearly %s than the others listed.", a.noun(), more)}
	}
	return []string{fmt.Sprintf("The intervals leave open which is %s of the %ss numbered %s.",
		most, a.noun(), a.list(len(rivals), a.noun()+"s", func(i int) string { return rivals[i] }))}
}

func (a *atlas) warnings() []string {
	warnings := slices.Concat(a.searchWarnings(), a.r.modelWarnings(), a.r.furtherWarnings())
	if a.hidden > 0 {
		warnings = append(warnings, counted(a.hidden, "more group is", "more groups are")+" not shown. A condition in WHERE picks any one.")
	}
	return warnings
}

// searchWarnings say what the search could not see.
func (a *atlas) searchWarnings() (warnings []string) {
	most, more := a.superlative()
	switch unknown := a.raster.unknownShare(); {
	case len(a.places) == 0:
		warnings = append(warnings, fmt.Sprintf("No %s is known well enough to be called the %s.", a.noun(), most)+a.surveyAdvice())
	case unknown >= smallestShare:
		warnings = append(warnings, fmt.Sprintf("Nothing is known of %s of the picture, so a %s %s may lie there.",
			percent(unknown), more, a.noun())+a.surveyAdvice())
	case a.e.Surveyed.IsZero():
		warnings = append(warnings, fmt.Sprintf("Only what earlier answers cover was searched, so a %s %s may lie elsewhere.",
			more, a.noun())+a.surveyAdvice())
	}
	if len(a.places) > 0 && a.places[0].Extrapolated {
		warnings = append(warnings, fmt.Sprintf("The first %s is extrapolated, so it is a guess.", a.noun()))
	}
	return warnings
}

// surveyAdvice follows a sentence on what is not known.
func (s *style) surveyAdvice() string {
	if !s.e.Surveyable {
		return ""
	}
	return " SURVEY AGGREGATE maps all of the rows."
}
