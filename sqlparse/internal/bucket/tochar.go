package bucket

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
)

// format is a pattern of to_char in which each part is a field or fixed text.
type format struct {
	pattern *regexp.Regexp // has a group for each of fields
	fields  []field
	gives   fieldSet
}

var (
	formatParts = regexp.MustCompile(`(?s)"[^"\\]*"|(?i:FM)?(?:YYYY|yyyy|IYYY|iyyy|MONTH|[Mm]onth|MON|[Mm]on|HH24|hh24|DDD|ddd|MM|mm|DD|dd|MI|mi|SS|ss|IW|iw|[Qq])|.`)
	// formatFields gives each field's name in a format, and the text that it becomes.
	formatFields = map[string]struct {
		field
		text string
	}{
		"YYYY": {yearField, `\d{4}`}, "IYYY": {isoYearField, `\d{4}`}, "Q": {quarterField, `\d`},
		"MM": {monthField, `\d\d`}, "MON": {monthField, `[A-Za-z]{3}`}, "MONTH": {monthField, `[A-Za-z]{3,9}? *`},
		"IW": {weekField, `\d\d`}, "DDD": {dayOfYearField, `\d{3}`}, "DD": {dayField, `\d\d`},
		"HH24": {hourField, `\d\d`}, "MI": {minuteField, `\d\d`}, "SS": {secondField, `\d\d`},
	}
)

// fixedCharacters are those that start no pattern of to_char, and so are copied.
const fixedCharacters = "0123456789 -/.,:_+TZ"

func readFormat(text string) (f format, ok bool) {
	const longest = 100 // No format of a date is longer.
	if len(text) > longest || strings.Contains(strings.ToUpper(text), "SSSS") || strings.Contains(text, "TZ") {
		return f, false
	}
	pattern, afterUnpadded := "^", false
	for _, part := range formatParts.FindAllString(text, -1) {
		name, isUnpadded := strings.CutPrefix(strings.ToUpper(part), "FM")
		known, isField := formatFields[name]
		switch {
		case isField && afterUnpadded: // Nothing says where the one ends and the other starts.
			return f, false
		case isField:
			if isUnpadded && strings.HasPrefix(known.text, `\d`) {
				known.text = `\d+`
			}
			pattern += "(" + known.text + ")"
			f.fields, f.gives = append(f.fields, known.field), f.gives|setOf(known.field)
		case len(part) > 1 && part[0] == '"', strings.Contains(fixedCharacters, part):
			pattern += regexp.QuoteMeta(strings.Trim(part, `"`))
		default:
			return f, false
		}
		afterUnpadded = isField && isUnpadded
	}
	var err error
	f.pattern, err = regexp.Compile(pattern + "$")
	return f, err == nil
}

// parse reads the fields in a value of to_char, or in that as a number.
func (f format) parse(v datum.Value, into *fields) bool {
	texts := f.pattern.FindStringSubmatch(v.Text)
	if texts == nil {
		return false
	}
	for i, text := range texts[1:] {
		number, err := strconv.Atoi(text)
		if err != nil {
			month, err := time.Parse("Jan", text[:min(len(text), len("Jan"))])
			if err != nil {
				return false
			}
			number = int(month.Month())
		}
		into[f.fields[i]] = number
	}
	return true
}
