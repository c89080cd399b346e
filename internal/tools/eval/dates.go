package eval

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A dateOrder says how a file means 01/02/2001. Only a date with a day past 12 tells.
type dateOrder int

const (
	unknownOrder dateOrder = iota
	dayFirst
	monthFirst
)

const months = 12

var (
	// numericDate matches a date that ends with its year. A short year between dashes could be a day.
	numericDate = regexp.MustCompile(`^(\d\d?)(?:[/-](\d\d?)[/-](\d{4})|/(\d\d?)/(\d\d))\b`)
	clockTime   = regexp.MustCompile(`(?i),? +(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?) ?([AP]M)?(?: UTC)?$`)

	// dateLayouts are spellings that leave no doubt. With dots, the day comes first everywhere.
	dateLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "2.1.2006", "2.1.06", "2-Jan-2006", "2-Jan-06", "2 Jan 2006", "2 January 2006",
		"Jan 2, 2006", "January 2, 2006", "Jan 2 2006", "Monday, January 2, 2006", "Monday, 2 January 2006", "Mon, 2 Jan 2006",
	}
	orderLayouts = map[dateOrder][]string{dayFirst: {"2/1/2006", "2-1-2006", "2/1/06"}, monthFirst: {"1/2/2006", "1-2-2006", "1/2/06"}}
	clockLayouts = []string{"15:04:05", "15:04", "3:04:05PM", "3:04PM"}

	errMixedOrder = errors.New("has day and month the other way round than an earlier date: save the dates as 2001-01-31")
)

// orderShown returns the order that a field shows, and whether it is a date that depends on one.
func orderShown(field string) (order dateOrder, depends bool) {
	match := numericDate.FindStringSubmatch(strings.TrimSpace(field))
	if match == nil {
		return unknownOrder, false
	}
	first, _ := strconv.Atoi(match[1]) // They are digits.
	second, _ := strconv.Atoi(match[2] + match[4])
	switch {
	case first > months:
		return dayFirst, true
	case second > months:
		return monthFirst, true
	}
	return unknownOrder, first != second
}

// respell writes a spreadsheet's date as RFC 3339 has it. Anything else is returned as it is.
func respell(field string, order dateOrder) (string, error) {
	if shown, _ := orderShown(field); shown != unknownOrder && shown != order {
		return "", errMixedOrder
	}
	date, clock := strings.Join(strings.Fields(field), " "), "00:00" // Some put a no-break space before PM.
	if match := clockTime.FindStringSubmatch(date); match != nil {
		date, clock = strings.TrimSuffix(date, match[0]), match[1]+strings.ToUpper(match[2])
	}
	day, ok := parseAny(date, dateLayouts)
	if !ok {
		day, ok = parseAny(date, orderLayouts[max(order, dayFirst)]) // While it is unknown, both agree.
	}
	hour, timed := parseAny(clock, clockLayouts)
	if !ok || !timed {
		return field, nil
	}
	return day.Format(time.DateOnly) + hour.Format("T15:04:05.999999999"), nil
}

func parseAny(text string, layouts []string) (time.Time, bool) {
	for _, layout := range layouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}
