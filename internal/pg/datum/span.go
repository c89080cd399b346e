package datum

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// Span is an interval. Its parts are apart because months and days vary in length.
type Span struct{ Months, Days, Micros int64 }

// NewSpan makes a span, passing fractions down from months to days to seconds.
// It is false for one of more than about ten thousand years in any part.
func NewSpan(months, days, seconds float64) (Span, bool) {
	wholeMonths := math.Trunc(Tidy(months, 0))
	days = Tidy(days+(months-wholeMonths)*30, 0)
	wholeDays := math.Trunc(days)
	seconds += (days - wholeDays) * day.Seconds()
	if !(math.Abs(months) < 12e4 && math.Abs(days) < 4e6 && math.Abs(seconds) < 3e11) {
		return Span{}, false
	}
	return Span{int64(wholeMonths), int64(wholeDays), int64(math.Round(seconds * 1e6))}, true
}

// Times returns s scaled by a factor.
func (s Span) Times(factor float64) (Span, bool) {
	return NewSpan(float64(s.Months)*factor, float64(s.Days)*factor, float64(s.Micros)/1e6*factor)
}

func (s Span) plus(t Span) (Span, bool) {
	return NewSpan(float64(s.Months+t.Months), float64(s.Days+t.Days), float64(s.Micros+t.Micros)/1e6)
}

// Seconds is the length by which PostgreSQL compares intervals: a month is 30 days of 24 hours.
func (s Span) Seconds() float64 {
	return float64(s.Months*30+s.Days)*day.Seconds() + float64(s.Micros)/1e6
}

// String spells the span so that PostgreSQL reads it back under any IntervalStyle.
func (s Span) String() string {
	var parts []string
	if s.Months != 0 {
		parts = append(parts, fmt.Sprintf("%+d months", s.Months))
	}
	if s.Days != 0 {
		parts = append(parts, fmt.Sprintf("%+d days", s.Days))
	}
	if s.Micros != 0 || parts == nil {
		seconds := strconv.FormatFloat(float64(s.Micros)/1e6, 'f', -1, 64)
		if s.Micros > 0 {
			seconds = "+" + seconds
		}
		parts = append(parts, seconds+" seconds")
	}
	return strings.TrimPrefix(strings.Join(parts, " "), "+")
}

// spanUnits gives each unit's months, days and seconds.
var spanUnits = func() map[string][3]float64 {
	units := map[string][3]float64{}
	for names, size := range map[string][3]float64{
		"us usec usecs microsecond microseconds": {0, 0, 1e-6},
		"ms msec msecs millisecond milliseconds": {0, 0, 1e-3},
		"s sec secs second seconds":              {0, 0, 1},
		"m min mins minute minutes":              {0, 0, 60},
		"h hr hrs hour hours":                    {0, 0, 3600},
		"d day days":                             {0, 1, 0},
		"w week weeks":                           {0, 7, 0},
		"mon mons month months":                  {1, 0, 0},
		"y yr yrs year years":                    {12, 0, 0},
		"decade decades":                         {120, 0, 0},
	} {
		for name := range strings.FieldsSeq(names) {
			units[name] = size
		}
	}
	return units
}()

var (
	spanClock  = regexp.MustCompile(`^([+-]?)(\d+):(\d\d?)(?::(\d\d?(?:\.\d*)?))?(?: +|$)`)
	spanYears  = regexp.MustCompile(`^([+-]?)(\d+)-(\d\d?)( |$)`)
	spanAmount = regexp.MustCompile(`^([+-]? *(?:\d+\.?\d*|\.\d+)) *([a-z]*)[ ,]*`)
)

// SQLStandard is the IntervalStyle under which a leading minus applies to every field, unless another has a sign.
const SQLStandard = "sql_standard"

// onlyLeadingMinus matches several fields of which only the first has a sign. 1-2 is years and months.
var onlyLeadingMinus = regexp.MustCompile(`^[@ ]*- *(\d+-\d+|[\d.:]+)([a-zA-Z ,]+[\d.][^+-]*)$`)

// NeedsIntervalStyle reports whether text is an interval whose signs depend on IntervalStyle.
func NeedsIntervalStyle(text string) bool { return onlyLeadingMinus.MatchString(text) }

// ParseSpan reads an interval in PostgreSQL's own style or in that of ISO 8601.
func ParseSpan(text string, env *Env) (Span, bool) {
	if env.IntervalStyle != SQLStandard && env.IntervalStyle != Unknown {
		return parseSpan(text)
	}
	m := onlyLeadingMinus.FindStringSubmatch(strings.TrimSpace(text))
	if m == nil {
		return parseSpan(text)
	}
	span, ok := parseSpan(m[1] + m[2])
	return Span{-span.Months, -span.Days, -span.Micros}, ok && env.IntervalStyle == SQLStandard
}

func parseSpan(text string) (Span, bool) {
	if len(text) > 200 {
		return Span{}, false
	}
	text, ago := strings.CutSuffix(strings.ToLower(strings.TrimSpace(text)), " ago")
	if iso, ok := strings.CutPrefix(text, "p"); ok {
		date, clock, _ := strings.Cut(iso, "t")
		text = strings.ReplaceAll(date, "m", "mon") + clock
	}
	text = spanYears.ReplaceAllString(strings.TrimLeft(text, "@ "), "${1}${2}y ${1}${3}mon ")
	var total [3]float64
	ok := text != ""
	for ok && text != "" {
		text, ok = addSpanField(text, &total)
	}
	span, fits := NewSpan(total[0], total[1], total[2])
	if ok && fits && ago {
		return span.Times(-1)
	}
	return span, ok && fits
}

func addSpanField(text string, total *[3]float64) (rest string, ok bool) {
	if m := spanClock.FindStringSubmatch(text); m != nil {
		if m[4] == "" && atoi(m[3]) > 59 {
			return "", false
		}
		seconds, _ := strconv.ParseFloat(m[4], 64)
		seconds += float64(atoi(m[2]))*3600 + float64(atoi(m[3]))*60
		if m[1] == "-" {
			seconds = -seconds
		}
		total[2] += seconds
		return text[len(m[0]):], true
	}
	m := spanAmount.FindStringSubmatch(text)
	if m == nil {
		return "", false
	}
	rest, unit := text[len(m[0]):], m[2]
	if unit == "" && rest == "" {
		unit = "s"
	} else if unit == "" && spanClock.MatchString(rest) {
		unit = "d"
	}
	amount, err := strconv.ParseFloat(strings.ReplaceAll(m[1], " ", ""), 64)
	size, known := spanUnits[unit]
	months := amount * size[0]
	if size[0] > 1 {
		months = math.RoundToEven(months) // A fraction of a year goes no further than months.
	}
	total[0] += months
	total[1] += amount * size[1]
	total[2] += amount * size[2]
	return rest, known && err == nil
}
