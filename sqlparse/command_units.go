package sqlparse

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
)

// quantity is what a radius measures.
type quantity string

const (
	aLength   quantity = "a length"
	anAngle   quantity = "an angle"
	aDuration quantity = "a duration"
)

// radiusUnit is a unit that a radius can be in.
type radiusUnit struct {
	quantity quantity
	size     float64 // in metres, radians or seconds
	plural   string  // as a sentence names it
}

const degree = math.Pi / 180

// radiusUnits holds every Query.Unit, and the other spellings that an option may use. Plurals in
// "s" need no entry. Units of time are not here, because package datum reads durations.
var radiusUnits = func() map[string]radiusUnit {
	units := map[string]radiusUnit{}
	for spellings, unit := range map[string]radiusUnit{
		"mm,millimeter,millimetre":       {aLength, 1e-3, "millimeters"},
		"cm,centimeter,centimetre":       {aLength, 1e-2, "centimeters"},
		"m,meter,metre":                  {aLength, 1, "meters"},
		"km,kilometer,kilometre":         {aLength, 1000, "kilometers"},
		"in,inch,inches":                 {aLength, 0.0254, "inches"},
		"ft,foot,feet":                   {aLength, 0.3048, "feet"},
		"yd,yard":                        {aLength, 0.9144, "yards"},
		"mi,mile,statute mile":           {aLength, 1609.344, "miles"},
		"nmi,nautical mile":              {aLength, 1852, "nautical miles"},
		"rad,radian":                     {anAngle, 1, "radians"},
		"deg,degree,°":                   {anAngle, degree, "degrees"},
		"arcmin,arcminute,arc minute,′":  {anAngle, degree / 60, "arcminutes"},
		"arcsec,arcsecond,arc second,″":  {anAngle, degree / 3600, "arcseconds"},
		"mas,milliarcsec,milliarcsecond": {anAngle, degree / 3600e3, "milliarcseconds"},
	} {
		for spelling := range strings.SplitSeq(spellings, ",") {
			units[spelling] = unit
			if spelling != "m" { // "ms" is a duration.
				units[spelling+"s"] = unit
			}
		}
	}
	return units
}()

// unit returns that of the query's radius, and false if it is not known.
func (q *Query) unit() (radiusUnit, bool) {
	if q.Unit == "s" {
		return radiusUnit{aDuration, 1, "seconds"}, true
	}
	unit, known := radiusUnits[q.Unit]
	return unit, known
}

// amounts are the readings of a text with a unit, in metres, radians or seconds. There can be two:
// '500 m' is a length to a query over a distance, and 500 minutes to one over time.
type amounts map[quantity]float64

var (
	// numberAndUnit takes commas between thousands only, so that '1,5 km' is not read as 15.
	numberAndUnit = regexp.MustCompile(`^([+-]?(?:\d{1,3}(?:,\d{3})+(?:\.\d*)?|\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) ?(\D+?)\.?$`)
	// pluralLetter is the "s" of '2 hs' or '3 ds', which options take though PostgreSQL does not.
	pluralLetter = regexp.MustCompile(`([\d ][shdw])s\b`)
)

// readAmounts returns no reading if the text is not a number with a known unit, or a duration.
func readAmounts(text string) amounts {
	text = pluralLetter.ReplaceAllString(strings.Join(strings.Fields(strings.ToLower(text)), " "), "$1")
	readings, times := amounts{}, 1.0
	if match := numberAndUnit.FindStringSubmatch(text); match != nil {
		// A number too large for a float64 becomes an infinity, which the caller refuses.
		times, _ = strconv.ParseFloat(strings.ReplaceAll(match[1], ",", ""), 64)
		if unit, ok := radiusUnits[match[2]]; ok {
			readings[unit.quantity] = times * unit.size
		}
		text = "1 " + match[2] // An interval is whole microseconds, which is too coarse for some radii.
	}
	if span, ok := datum.ParseSpan(text, &datum.Env{}); ok && span.Months == 0 {
		readings[aDuration] = times * span.Seconds()
	}
	return readings
}

// unreadable says why a text is no radius.
func unreadable(text string) (message, hint string) {
	if span, ok := datum.ParseSpan(text, &datum.Env{}); ok && span.Months != 0 {
		return fmt.Sprintf(`"%.40s" has no fixed length`, text), "Months and years vary. Give it in days or weeks, such as '30 days'."
	}
	if match := numberAndUnit.FindStringSubmatch(strings.TrimSpace(text)); match != nil {
		return fmt.Sprintf(`unrecognized unit "%.40s"`, match[2]),
			"The units are mm, cm, m, km, in, ft, yd, mi and nmi; deg, arcmin, arcsec, mas and rad; and those of an interval, up to weeks."
	}
	return fmt.Sprintf(notANumber, text), operandHint
}

// convert returns an amount in the unit of the query's radius. An angle also suits any query on a
// sphere. A length does not suit a radius in degrees, because the sphere need not be the Earth.
func (q *Query) convert(readings amounts) (radius float64, ok bool) {
	const digits = 15 // Fewer than a float64 has, so that '1.1 km' is 1100 m and not 1100.0000000000002.
	unit, known := q.unit()
	if amount, fits := readings[unit.quantity]; known && fits {
		radius = amount / unit.size
	} else if angle, isAngle := readings[anAngle]; isAngle && q.Metric == Sphere && q.PerRadian > 0 {
		radius = angle * q.PerRadian
	} else {
		return 0, false
	}
	return datum.Significant(radius, digits), true
}

// inconvertible says why convert failed.
func (q *Query) inconvertible(text string, readings amounts) (message, hint string) {
	unit, known := q.unit()
	if !known {
		hint = fmt.Sprintf("Give a bare number, on the scale of the query's own radius, which is %s.", plainNumber(q.Radius))
		if q.Doubt != "" {
			hint = CastHint + " Or give a bare number."
		}
		return fmt.Sprintf(`"%.40s" has a unit, but the unit of the query's radius is not known`, text), hint
	}
	given := aDuration
	for _, other := range []quantity{anAngle, aLength} {
		if _, ok := readings[other]; ok {
			given = other
		}
	}
	hint = fmt.Sprintf("Give %s, such as '%s', or a bare number of %s.", unit.quantity, examples[unit.quantity], unit.plural)
	if given == aLength && unit.quantity == anAngle {
		hint += " To work in lengths, write the query's own radius as one: with PostGIS, cast to geography."
	}
	return fmt.Sprintf(`"%.40s" is %s, but the query's radius is in %s`, text, given, unit.plural), hint
}

var examples = map[quantity]string{aLength: "2 km", anAngle: "0.5 deg", aDuration: "90 minutes"}

// plainNumber writes a radius in a message, without an exponent unless it is very large or small.
func plainNumber(x float64) string { return strconv.FormatFloat(x, 'g', 10, 64) }
