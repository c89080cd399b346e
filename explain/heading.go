package explain

import (
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/xaxa-sql/xaxa/learner"
)

// Widths at which users' names are clipped in a heading.
const (
	labelWidth = 64
	axisWidth  = 24
)

// mostListed is how many tables, coordinates or stretches a sentence lists.
const mostListed = 4

// label names the aggregate as the query did: "count(*)", or "avg(delay) as y".
func (r *reading) label() string {
	if r.Label == "" {
		return r.name(r.Name, labelWidth)
	}
	label := r.name(r.Label, labelWidth)
	if r.Name == "" || r.Name == "?column?" || strings.Contains(strings.ToLower(r.Label), strings.ToLower(r.Name)+"(") {
		return label
	}
	return label + " as " + r.name(r.Name, labelWidth)
}

// title restates the query: "count(*) on crimes within 2 km of lat 41.88, lon -87.63".
func title(v view) string { return strings.Join(v.titlePhrases(), " ") }

func (r *reading) titlePhrases() []string {
	return append([]string{r.rows()}, r.regionPhrases()...)
}

// rows names the aggregate and its tables.
func (r *reading) rows() string {
	subject := r.label()
	if len(r.e.Tables) > 0 {
		subject += " on " + r.list(len(r.e.Tables), "tables", func(i int) string { return r.name(r.e.Tables[i], labelWidth) })
	}
	if r.e.Filtered {
		subject += " (filtered)"
	}
	return subject
}

// regionPhrases describe the part of the region that varies, and then any that does not.
func (s *style) regionPhrases() []string {
	region := s.onAxis(s.region())
	switch {
	case s.e.hasOneEnd():
		region += " (" + s.oneEndReach() + ")"
	case s.e.isWindow():
		region += " (" + s.reach(s.e.Radius) + ")"
	case s.isBox():
		region += " (radius " + s.distance(s.e.Radius) + ")"
	}
	return append([]string{region}, s.heldPhrases()...)
}

// heldPhrases describe the part of the region that keeps its size, if there is one.
func (s *style) heldPhrases() []string {
	h := s.e.Held
	if h == nil {
		return nil
	}
	e := Explanation{
		Metric: h.Metric, Center: h.Center, Radius: h.Radius, Unit: h.Unit, Dates: h.Dates, Open: h.Open, Unbounded: h.Unbounded,
		Aspect: h.Aspect, Power: h.Power, Scale: h.Scale, Axes: h.Axes, Zone: s.e.Zone,
	}
	held := e.style(s.glyphs == &asciiGlyphs)
	if e.hasOneEnd() { // Its radius means nothing, and must not decide how finely its end is written.
		held.extent = day
	}
	return []string{"and " + held.onAxis(held.region()) + " (held fixed)"}
}

// onAxis puts the name of a range's axis before a phrase.
func (s *style) onAxis(phrase string) string {
	if axis := s.axis(0); axis != "" && s.e.isWindow() {
		return "with " + axis + " " + phrase
	}
	return phrase
}

// list joins the first few of n items.
func (s *style) list(n int, noun string, item func(int) string) string {
	return s.listUpTo(mostListed, n, noun, item)
}

func (s *style) listUpTo(most, n int, noun string, item func(int) string) string {
	var items []string
	for i := range n {
		if n > most && i == most-1 {
			items = append(items, s.ellipsis+" "+counted(n, noun, noun)+" in all")
			break
		}
		items = append(items, item(i))
	}
	return strings.Join(items, ", ")
}

func (s *style) axis(i int) string {
	if i >= len(s.e.Axes) {
		return ""
	}
	return s.name(s.e.Axes[i], axisWidth)
}

// region describes what the query selects.
func (s *style) region() string {
	e := s.e
	switch {
	case e.hasOneEnd():
		return s.oneEndRegion()
	case e.isWindow():
		return "from " + s.windowBounds()
	case s.isBox():
		return "with " + s.list(len(e.Center), "axes", func(i int) string {
			half := e.Radius * e.Aspect[i]
			return strings.TrimSpace(s.axis(i) + " from " + s.bounds(e.Center[i], half, half, 5))
		})
	}
	return "within " + s.distance(e.Radius) + " of " + s.position(e.Center) + s.byMetric()
}

func (s *style) isBox() bool { return s.e.is(learner.Box) && len(s.e.Aspect) == len(s.e.Center) }

// byMetric follows a distance that is not measured in the usual way.
func (s *style) byMetric() string {
	switch {
	case s.e.is(learner.L1):
		return " by Manhattan distance"
	case s.e.is(learner.LInf):
		return " on every axis"
	case s.e.is(lp):
		return " by Lp distance, p = " + rounded(s.e.Power, 6)
	}
	return ""
}

// windowBounds writes the query's own window in full.
func (s *style) windowBounds() string {
	bounds := s.bounds(s.e.Center[0], s.e.Radius, s.e.Radius, 6)
	if s.onCalendar() {
		layout, _ := s.timeLayouts()
		from, to := s.windowTimes(s.e.Radius)
		first, last := from.Format(layout), to.Format(layout)
		if !s.dates() {
			if from.Format("MST") != to.Format("MST") {
				first += " " + s.name(from.Format("MST"), axisWidth)
			} else if from.Format(time.DateOnly) == to.Format(time.DateOnly) {
				last = last[len(time.DateOnly)+1:]
			}
			last += " " + s.name(to.Format("MST"), axisWidth)
		}
		bounds = first + " to " + last
	}
	return bounds
}

// inSky reports whether a sphere's axes are right ascension and declination.
func (s *style) inSky() bool {
	return strings.HasSuffix(strings.ToLower(strings.Trim(s.axis(0), `"`)), "ra")
}

// position writes a center that has several coordinates.
func (s *style) position(center []float64) string {
	if s.e.is(learner.Sphere) && len(center) == 2 {
		lon, lat := coordinate(center[0], 6), coordinate(center[1], 6)
		if s.inSky() {
			return "ra " + lon + ", dec " + lat
		}
		return "lat " + lat + ", lon " + lon
	}
	decimals := decimalsFor(s.e.Radius, 4)
	return "(" + s.list(len(center), "dimensions", func(i int) string { return coordinate(center[i], decimals) }) + ")"
}

// answer gives the aggregate at the query's own radius.
func (r *reading) answer() []string {
	var parts []string
	actual, measured := r.actualAt(r.e.Radius)
	if measured {
		parts = append(parts, "actual "+r.actual(actual))
	}
	if len(r.Curve.Segments) == 0 || measured && r.Fitted {
		return parts
	}
	return append(parts, r.ownEstimate()...)
}

// estimated gives an estimate and its interval.
func (r *reading) estimated(p learner.Point) []string {
	estimate := "estimate " + r.value(p.Estimate)
	if p.Extrapolated {
		estimate += " (extrapolated)"
	}
	if lacksInterval(p) {
		return []string{estimate, "no interval"}
	}
	return []string{estimate, "90% interval " + r.interval(p)}
}

// source says where the numbers come from.
func (r *reading) source() string {
	switch {
	case r.Fitted && !r.measured && len(r.Curve.Segments) > 0:
		return "fitted to values measured just now; there was no estimate before"
	case r.analyzed() && !r.predicted():
		return "measured just now at " + counted(len(ascending(r.e.Radii)), "radius", "radii") + "; there was no estimate before"
	case len(r.Curve.Segments) == 0:
		return "no estimate yet"
	}
	return r.basedOn()
}

// basedOn says what the model has learned from.
func (r *reading) basedOn() string {
	n := r.Curve.Observations
	if n == 0 {
		n = r.e.Observations
	}
	source := "from " + counted(n, "observation", "observations")
	if r.Curve.FromCells { // One result may have thousands of cells.
		source = "from " + counted(n, "earlier result", "earlier results")
	}
	if !r.surveyed().IsZero() {
		source = r.surveySource()
	} else if !r.e.Newest.IsZero() && !r.e.Now.IsZero() {
		source += ", newest " + age(r.e.Newest, r.e.Now)
	}
	if r.analyzed() {
		source = "estimated before this run, " + source
	}
	if r.Curve.Method != "" && !r.analyzed() {
		source += fmt.Sprintf(" (model %s)", r.Curve.Method)
	}
	return source
}

func age(then, now time.Time) string {
	if now.Sub(then) < 5*time.Second {
		return "just now"
	}
	return humanize.RelTime(then, now, "ago", "")
}
