package bucket

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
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

// isoFormat is how the ISO style of output begins.
const isoFormat = "YYYY-MM-DD HH24:MI:SS"

// isoPrefixes gives, for a number of characters of such output, the length of their format.
var isoPrefixes = map[float64]int{4: 4, 7: 7, 10: 10, 13: 15, 16: 18}

var prefixFunctions = expr.Set("left substr substring")

// formatted reads to_char(t, format), and the first characters of t::text. t is nil for anything else.
func formatted(e *expr.Expr, env *datum.Env) (t *expr.Expr, format string) {
	if e.Is(expr.Call, "to_char", 2) && e.Args[1].Value != nil {
		return e.Args[0], e.Args[1].Value.Text
	}
	isPrefix := e.Is(expr.Call, "left", 2) || (e.Is(expr.Call, "substr", 3) || e.Is(expr.Call, "substring", 3)) && e.Args[1].Equals(1)
	if !isPrefix || !e.Args[0].Is(expr.Cast, "text", 1) && !e.Args[0].Is(expr.Cast, "varchar", 1) ||
		env.DateStyle != "" && !strings.HasPrefix(env.DateStyle, "ISO") {
		return nil, ""
	}
	length, _ := e.Args[len(e.Args)-1].Float()
	return e.Args[0].Args[0], isoFormat[:isoPrefixes[length]]
}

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
