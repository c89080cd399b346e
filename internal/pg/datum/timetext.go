package datum

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	isoTime      = regexp.MustCompile(`^(\d{4})-(\d\d?)-(\d\d?)(?:[ Tt](\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))? ?([Zz]|[+-][\d:]+)?)?$`)
	compactTime  = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)(?:[ Tt](\d\d)(\d\d)(\d\d(?:\.\d*)?)? ?([Zz]|[+-][\d:]+)?)?$`)
	clockAndZone = regexp.MustCompile(`(?i)(?:^|[ ,t])(\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))? *([ap]m\b)? *(.*)$`)
	dateAndZone  = regexp.MustCompile(`^(.{8,}?\d)(?: +|(?:Z|\+))`)
	zoneOffset   = regexp.MustCompile(`^([+-])(\d\d?)(?::?(\d\d)(?::(\d\d))?)?$`)
	trailingYear = regexp.MustCompile(`(?:^| )(\d{4})(?: |$)`)
	dateFields   = regexp.MustCompile(`\d+|[a-z]+|[^\da-z ,./-]`)
)

// IsISO reports whether text is a date or a timestamp whose meaning does not depend on DateStyle.
func IsISO(text string) bool { return len(text) >= 8 && text[4] == '-' && isoTime.MatchString(text) }

// ParseTime reads text as a Date, a Timestamp or, if it names a zone, a TimestampTZ in that zone.
func ParseTime(text string, env *Env) (Value, bool) {
	if text = strings.TrimSpace(text); len(text) > 100 {
		return Value{}, false
	}
	m := isoTime.FindStringSubmatch(text)
	if m == nil {
		m = compactTime.FindStringSubmatch(text)
	}
	if m != nil {
		date, ok := calendarDate(atoi(m[1]), atoi(m[2]), atoi(m[3]))
		if !ok {
			return Value{}, false
		}
		return env.withClock(date, m[4], m[5], m[6], "", m[7])
	}
	if at := clockAndZone.FindStringIndex(text); at != nil {
		m = clockAndZone.FindStringSubmatch(text)
		dateText, zone := text[:at[0]], m[5]
		if year := trailingYear.FindStringSubmatch(zone); year != nil { // Tue Mar 12 14:00:00 2024 CDT
			dateText, zone = dateText+" "+year[1], strings.Replace(zone, year[0], "", 1)
		}
		date, ok := parseDate(dateText, env)
		if !ok {
			return Value{}, false
		}
		return env.withClock(date, m[1], m[2], m[3], m[4], zone)
	}
	return parseWithoutClock(text, env)
}

func parseWithoutClock(text string, env *Env) (Value, bool) {
	switch strings.ToLower(text) {
	case "now":
		return Now(env)
	case "epoch":
		return Value{Kind: TimestampTZ, Time: time.Unix(0, 0).UTC()}, true
	}
	if date, ok := parseDate(text, env); ok {
		return Value{Kind: Date, Time: date}, true
	}
	if m := dateAndZone.FindStringSubmatch(text); m != nil { // JDBC writes dates as 2024-03-12 -05.
		if date, ok := parseDate(m[1], env); ok {
			return env.withClock(date, "0", "0", "", "", strings.TrimSpace(text[len(m[1]):]))
		}
	}
	return Value{}, false
}

// ReadsClock reports whether text, taken as a time, depends on when it is read.
func ReadsClock(text string) bool {
	word, _, _ := strings.Cut(strings.TrimSpace(text), " ")
	if len(word) > len("yesterday") {
		return false
	}
	word = strings.ToLower(word)
	_, relative := relativeDays[word]
	return relative || word == "now" || word == "now()"
}

var relativeDays = map[string]int{"yesterday": -1, "today": 0, "tomorrow": 1}

// withClock adds a time of day and a zone, either of which may be empty, to a date.
func (e *Env) withClock(date time.Time, hours, minutes, seconds, meridiem, zoneText string) (Value, bool) {
	if hours == "" {
		return Value{Kind: Date, Time: date}, true
	}
	hour, minute := atoi(hours), atoi(minutes)
	second, _ := strconv.ParseFloat(seconds, 64)
	if hour > 24 || minute > 59 || second >= 61 || meridiem != "" && hour > 12 {
		return Value{}, false
	}
	if meridiem != "" {
		hour %= 12
	}
	if strings.EqualFold(meridiem, "pm") {
		hour += 12
	}
	wall := date.Add(time.Duration(hour*60+minute)*time.Minute + time.Duration(math.RoundToEven(second*1e6))*time.Microsecond)
	if zoneText == "" {
		return Value{Kind: Timestamp, Time: wall}, true
	}
	zone, ok := e.parseZone(zoneText, wall)
	if !ok {
		return Value{}, false
	}
	return Value{Kind: TimestampTZ, Time: InstantOf(wall, zone)}, true
}

func (e *Env) parseZone(text string, near time.Time) (*time.Location, bool) {
	m := zoneOffset.FindStringSubmatch(text)
	if m == nil {
		if text[0] <= '9' {
			return nil, false
		}
		return e.ZoneOf(text, near)
	}
	east := atoi(m[2])*3600 + atoi(m[3])*60 + atoi(m[4])
	if m[1] == "-" {
		east = -east
	}
	return time.FixedZone("", east), atoi(m[2]) < 16
}

// parseDate reads a date whose fields are in any order that PostgreSQL accepts.
func parseDate(text string, env *Env) (time.Time, bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	if days, ok := relativeDays[text]; ok {
		today, ok := Today(env)
		return today.Time.AddDate(0, 0, days), ok
	}
	var numbers []string
	month := 0
	for _, field := range dateFields.FindAllString(text, -1) {
		switch named := monthNamed(field); {
		case field[0] >= '0' && field[0] <= '9':
			numbers = append(numbers, field)
		case named != 0 && month == 0:
			month = named
		case !isWeekday(field):
			return time.Time{}, false
		}
	}
	if month == 0 && len(numbers) == 1 && len(numbers[0]) == 8 {
		numbers = []string{numbers[0][:4], numbers[0][4:6], numbers[0][6:]}
	}
	if order, known := env.DateOrder(); known {
		return orderDate(numbers, month, order)
	}
	date, ok := orderDate(numbers, month, "MDY")
	dayFirst, _ := orderDate(numbers, month, "DMY")
	yearFirst, _ := orderDate(numbers, month, "YMD")
	return date, ok && date.Equal(dayFirst) && date.Equal(yearFirst)
}

var threeFields = regexp.MustCompile(`^\s*(?:\d\d?[-/. ]\w+|[A-Za-z]+[-/. ]\d\d?,?)[-/. ]\d`)

// NeedsDateStyle reports whether text is a date whose fields DateStyle puts in order.
func NeedsDateStyle(text string) bool {
	if !threeFields.MatchString(text) {
		return false
	}
	reads := func(style string) bool {
		_, ok := ParseTime(text, &Env{DateStyle: style})
		return ok
	}
	return !reads(Unknown) && (reads("MDY") || reads("DMY") || reads("YMD"))
}

func orderDate(numbers []string, month int, order string) (time.Time, bool) {
	if month == 0 && len(numbers) != 3 || month != 0 && len(numbers) != 2 {
		return time.Time{}, false
	}
	year, rest := numbers[len(numbers)-1], numbers[:len(numbers)-1]
	yearFirst := len(numbers[0]) > 2 || order == "YMD" && len(year) <= 2
	if yearFirst {
		year, rest = numbers[0], numbers[1:]
	}
	dayOfMonth := atoi(rest[len(rest)-1])
	if month == 0 {
		month = atoi(rest[0])
		if !yearFirst && order == "DMY" {
			month, dayOfMonth = dayOfMonth, month
		}
	}
	y := atoi(year)
	if len(year) <= 2 {
		y = 1970 + (y+30)%100
	}
	return calendarDate(y, month, dayOfMonth)
}

func calendarDate(year, month, dayOfMonth int) (time.Time, bool) {
	if year < 1 || year > 9999 || month < 1 || month > 12 || dayOfMonth < 1 || dayOfMonth > 31 {
		return time.Time{}, false
	}
	date := time.Date(year, time.Month(month), dayOfMonth, 0, 0, 0, 0, time.UTC)
	return date, date.Day() == dayOfMonth
}

func monthNamed(word string) int {
	for month := time.January; month <= time.December; month++ {
		if abbreviates(word, month.String()) {
			return int(month)
		}
	}
	return 0
}

func isWeekday(word string) bool {
	for weekday := time.Sunday; weekday <= time.Saturday; weekday++ {
		if abbreviates(word, weekday.String()) {
			return true
		}
	}
	return false
}

func abbreviates(word, name string) bool {
	return len(word) >= 3 && len(word) <= len(name) && strings.EqualFold(word, name[:len(word)])
}

var (
	formatFields = regexp.MustCompile(`(?i)"[^"]*"|FM|YYYY|MONTH|MON|MM|DD|HH24|HH12|HH|MI|SS|US|MS|FF[1-6]|[AP]M|TZH:?TZM|TZH|.`)
	fieldInputs  = map[string]*regexp.Regexp{
		"YYYY": regexp.MustCompile(`^\d{4}`), "MON": regexp.MustCompile(`^[A-Za-z]+`),
		"AM": regexp.MustCompile(`^[AaPp][Mm]`), "TZH": regexp.MustCompile(`^[+-]\d\d(?::?\d\d)?`),
		"US": regexp.MustCompile(`^\d{1,6}`), "MM": twoDigits, "DD": twoDigits, "HH24": twoDigits,
		"HH": twoDigits, "MI": twoDigits, "SS": twoDigits,
	}
	twoDigits    = regexp.MustCompile(`^\d\d?`)
	fieldAliases = strings.NewReplacer("MONTH", "MON", "PM", "AM", "HH12", "HH", "MS", "US", "FF1", "US", "FF2", "US",
		"FF3", "US", "FF4", "US", "FF5", "US", "FF6", "US", "TZH:TZM", "TZH", "TZHTZM", "TZH")
)

// ParseFormatted reads text as to_timestamp does, for the usual fields of a format.
func ParseFormatted(text, format string, env *Env) (Value, bool) {
	if len(format) > 100 {
		return Value{}, false
	}
	got := map[string]string{"MM": "1", "DD": "1"}
	for _, field := range formatFields.FindAllString(format, -1) {
		field = fieldAliases.Replace(strings.ToUpper(field))
		width := 0
		switch input := fieldInputs[field]; {
		case text == "" || field == "FM":
		case input != nil:
			if got[field] = input.FindString(text); got[field] == "" {
				return Value{}, false
			}
			width = len(got[field])
		case len(field) > 1 && field[0] == '"':
			width = len(field) - 2
		case len(field) == 1 && strings.ContainsAny(field, " -/.,:T") && strings.ContainsAny(text[:1], " -/.,:T"):
			width = 1
		default:
			return Value{}, false
		}
		text = text[min(width, len(text)):]
	}
	month := atoi(got["MM"])
	if got["MON"] != "" {
		month = monthNamed(got["MON"])
	}
	date, ok := calendarDate(atoi(got["YYYY"]), month, atoi(got["DD"]))
	if !ok || got["HH"] != "" && got["HH24"] != "" {
		return Value{}, false
	}
	if got["HH"] != "" && got["AM"] == "" {
		got["AM"] = "am"
	}
	return env.withClock(date, "0"+got["HH24"]+got["HH"], got["MI"], "0"+got["SS"]+"."+got["US"], got["AM"], got["TZH"])
}
