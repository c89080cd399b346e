package explain

import (
	"math"
	"strings"

	"github.com/xaxa-sql/xaxa/learner"
)

// unit is what radii are shown in: the query's own unit, or a round multiple of it.
type unit struct {
	one, many string    // "hour", "hours"; empty if unknown
	size      float64   // in the query's unit
	steps     []float64 // round steps, where they are not powers of ten
}

const (
	minute = 60
	hour   = 60 * minute
	day    = 24 * hour

	fewestDays = 3 // Below this radius, even a window between two dates is read in hours.
)

func chooseUnit(e *Explanation, extent float64) unit {
	switch {
	case e.Unit == "s" && extent >= fewestDays*day, e.countsDays():
		return unit{"day", "days", day, []float64{1, 2, 5, 7, 10, 14, 30}}
	case e.Unit == "s" && extent >= 2*hour:
		return unit{"hour", "hours", hour, []float64{0.25, 0.5, 1, 2, 3, 6, 12, 24}}
	case e.Unit == "s" && extent >= 2*minute:
		return unit{"minute", "minutes", minute, []float64{0.25, 0.5, 1, 2, 5, 10, 15, 30}}
	case e.Unit == "s":
		return unit{"second", "seconds", 1, nil}
	case e.Unit == "m" && extent >= 1000:
		return unit{"km", "km", 1000, nil}
	case e.Unit == "mi":
		return unit{"mile", "miles", 1, nil}
	case e.Unit == "deg":
		return unit{"degree", "degrees", 1, nil}
	}
	name := visible(e.Unit)
	return unit{name, name, 1, nil}
}

// step returns a round radius that divides an extent into no more than n parts.
func (u unit) step(extent float64, n int) float64 {
	for _, step := range u.steps {
		if step*u.size*float64(n) >= extent*(1-tolerance) {
			return step * u.size
		}
	}
	return roundStep(extent/u.size, n) * u.size
}

// after puts the unit after a number.
func (u unit) after(number string) string {
	if number == "1" {
		return strings.TrimSpace(number + " " + u.one)
	}
	return strings.TrimSpace(number + " " + u.many)
}

// title puts the unit after the name of a column or an axis.
func (u unit) title(name string) string {
	if u.many == "" {
		return name
	}
	return name + " (" + u.many + ")"
}

// style writes radii, windows and densities in the query's own terms.
type style struct {
	*glyphs
	e        *Explanation
	extent   float64
	unit     unit
	keyTypes []keyType // of each key of a grouped query
}

func (e *Explanation) style(ascii bool) *style {
	s := &style{glyphs: &unicodeGlyphs, e: e, extent: e.extent(), keyTypes: e.keyTypes()}
	if ascii {
		s.glyphs = &asciiGlyphs
	}
	s.unit = chooseUnit(e, s.extent)
	return s
}

// radiusNumber writes a radius without its unit. The query's own radius keeps its digits.
func (s *style) radiusNumber(radius float64) string {
	if same(radius, s.e.Radius) && s.e.Unit != "s" {
		return rounded(radius/s.unit.size, 6)
	}
	shown := radius / s.unit.size // Others get three digits at most, and no more than the table has.
	return trimmed(shown, min(decimalsFor(shown, 3), max(decimalsFor(shown, 2), decimalsFor(s.extent/s.unit.size, 3))))
}

// distance writes a radius with its unit: "2 km".
func (s *style) distance(radius float64) string { return s.unit.after(s.radiusNumber(radius)) }

// distances writes two radii around a word: "0.6 and 1.3 km".
func (s *style) distances(from float64, word string, to float64) string {
	return s.radiusNumber(from) + " " + word + " " + s.distance(to)
}

// reach names a radius in a sentence: "2 km", "radius 0.1", "±6 hours" or "7 days back".
func (s *style) reach(radius float64) string {
	switch {
	case s.e.isWindow() && !s.e.hasOneEnd():
		return s.plusMinus + s.distance(radius)
	case s.unit.many == "":
		return "radius " + s.distance(radius)
	}
	return s.distance(radius) + s.direction()
}

// reaches names two radii in a sentence: "1 and 2 km", "radii 0.1 and 0.2" or "±3 and ±6 hours".
func (s *style) reaches(from, to float64) string {
	switch {
	case s.e.isWindow() && !s.e.hasOneEnd():
		return s.plusMinus + s.radiusNumber(from) + " and " + s.reach(to)
	case s.unit.many == "":
		return "radii " + s.distances(from, "and", to)
	}
	return s.distances(from, "and", to) + s.direction()
}

// place is reach, followed by the window if there is one.
func (s *style) place(radius float64) string {
	if s.e.isWindow() && radius > 0 || s.e.hasOneEnd() {
		return s.reach(radius) + " (" + s.window(radius) + ")"
	}
	return s.spot(radius)
}

// spot is reach, for use after "at".
func (s *style) spot(radius float64) string {
	if radius == 0 && !s.e.hasOneEnd() {
		return "the center"
	}
	return s.reach(radius)
}

// radiusTitle heads a column or an axis of radii.
func (s *style) radiusTitle() string {
	if direction := s.direction(); direction != "" {
		return s.unit.many + direction
	}
	if s.e.isWindow() && !s.e.hasOneEnd() && s.unit.many != "" {
		return s.plusMinus + " " + s.unit.many
	}
	return s.unit.title("radius")
}

// densityTitle is "per km²" and the like.
func (s *style) densityTitle() string {
	powers := []string{"", s.squared, s.cubed}
	if d := s.e.dimensions(); s.unit.one != "" && d <= len(powers) && !s.e.is(learner.Box) {
		return "per " + strings.Replace(s.unit.one, "degree", "deg", 1) + powers[d-1]
	}
	return "density"
}

// largestPlainDensity keeps the column of densities narrow: larger ones get an exponent.
const largestPlainDensity = 1e9

// densities writes each ring's density, per the unit of densityTitle.
func (s *style) densities(rings []ring) []string {
	scale := 0.0
	if s.densityTitle() != "density" {
		scale = float64(s.e.dimensions()) * math.Log(s.unit.size)
	}
	peak := peakLogDensity(rings) + scale
	texts := make([]string, len(rings))
	for i, g := range rings {
		switch logDensity := g.logDensity() + scale; {
		case g.vague():
			texts[i] = "-"
		case peak > math.Log(smallestPlain) && peak < math.Log(largestPlainDensity) && s.e.dimensions() <= 3:
			place := math.Pow10(magnitude(math.Exp(peak)) - 3) // More than four digits would be noise.
			texts[i] = fixed(math.Copysign(place*math.Round(math.Exp(logDensity)/place), g.value), decimalsFor(math.Exp(peak), 3))
		case g.value < 0:
			texts[i] = "-" + exponential(logDensity)
		default:
			texts[i] = exponential(logDensity)
		}
	}
	return texts
}

func peakLogDensity(rings []ring) float64 {
	peak := math.Inf(-1)
	for _, g := range rings {
		peak = max(peak, g.logDensity())
	}
	return peak
}
