package region

import (
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// This file reads the units of the calendar that extract and to_char name.

var calendarFields = expr.Set("year quarter month day")

// fieldOf reads extract(field FROM inner), for a field of a date. The field is "" for all else.
func fieldOf(e *expr.Expr) (field string, inner *expr.Expr) {
	for castTo(e, "int4", "int8", "int2", "numeric", "float8") != nil {
		e = e.Args[0]
	}
	switch {
	case e.Is(expr.Syntax, expr.Extract, 1):
		field, inner = strings.Split(e.Parts[0], "'")[1], e.Args[0]
	case e.Is(expr.Call, "date_part", 2):
		field, _ = stringOf(e.Args[0])
		field, inner = strings.ToLower(field), e.Args[1]
	}
	// The year of age(born) or of a difference is a length.
	if !calendarFields[field] || inner.Name == "age" && inner.Kind == expr.Call || inner.Is(expr.Op, "-", 2) && inner.Args[1].Varies() {
		return "", nil
	}
	return field, inner
}

// fieldValue returns the whole number that a field is compared with.
func fieldValue(comparison *expr.Expr) (int, bool) {
	const lastYear = 9999
	n, ok := comparison.Args[1].Float()
	return int(n), ok && n == math.Trunc(n) && n >= 1 && n < lastYear
}

// fixedField returns the value that one of the conditions gives to a field of a time, or 0.
func (rd *reader) fixedField(field string, of *expr.Expr) int {
	for _, e := range rd.conditions {
		if !e.Is(expr.Op, "=", 2) {
			continue
		}
		if other, inner := fieldOf(e.Args[0]); other == field && rd.text(inner) == rd.text(of) {
			if n, ok := fieldValue(e); ok {
				return n
			}
		}
	}
	return 0
}

// calendarUnit reads a comparison of a year, or of a smaller field whose year and month other conditions fix.
func (rd *reader) calendarUnit(e *expr.Expr) (truncation, bool) {
	const firstYear = 1000 // A smaller number is more likely the years of an interval.
	field, inner := fieldOf(e.Args[0])
	n, ok := fieldValue(e)
	if field == "" || !ok {
		return truncation{}, false
	}
	year, month, day := n, 1, 1
	if field != "year" {
		year = rd.fixedField("year", inner)
	}
	switch field {
	case "quarter":
		month = 3*n - 2
	case "month":
		month = n
	case "day":
		month, day = rd.fixedField("month", inner), n
	}
	start := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	exists := year >= firstYear && int(start.Month()) == month && start.Day() == day
	return truncation{inner: inner, unit: field, limit: datum.Value{Kind: datum.Timestamp, Time: start}, env: rd.env}, exists
}

var (
	// sortableFormat matches the formats of to_char, in upper case, whose texts have the order of their times.
	sortableFormat = regexp.MustCompile(`^YYYY(?:[-/.]?(MM)(?:[-/.]?(DD)(?:(?: |"T")?(HH24)(?::?(MI)(?::?(SS))?)?)?)?)?$`)
	formatUnits    = []string{"year", "month", "day", "hour", "minute", "second"}
	formatToLayout = strings.NewReplacer("YYYY", "2006", "MM", "01", "DD", "02", "HH24", "15", "MI", "04", "SS", "05", `"`, "")
)

// readSortable reads a text that to_char could have given, and tells the last unit that it shows.
func readSortable(text, format string) (start datum.Value, unit string, ok bool) {
	fields := sortableFormat.FindStringSubmatch(strings.ToUpper(format))
	for i, field := range fields {
		if field != "" {
			unit = formatUnits[i]
		}
	}
	layout := formatToLayout.Replace(strings.ToUpper(format))
	wall, err := time.Parse(layout, text)
	return datum.Value{Kind: datum.Timestamp, Time: wall}, unit, fields != nil && err == nil && wall.Format(layout) == text
}
