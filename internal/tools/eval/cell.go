package eval

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

// cellParser turns fields into numbers: NULL into NaN, truth values into 0 and 1, and times into
// epoch seconds.
type cellParser struct {
	decimalComma bool
	eitherMark   bool // the file may use either decimal mark, but only one
	comma, point bool // which it has used
}

var words = map[string]float64{
	"": math.NaN(), "null": math.NaN(), `\n`: math.NaN(), "na": math.NaN(), "n/a": math.NaN(), "#n/a": math.NaN(), "none": math.NaN(),
	"true": 1, "t": 1, "yes": 1, "y": 1, "false": 0, "f": 0, "no": 0, "n": 0,
}

// A time without a zone is in UTC.
var timeLayouts = []string{
	"2006-01-02T15:04:05", time.RFC3339, "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05Z0700",
	"2006-01-02T15:04", "2006-01-02T15:04Z07:00", time.DateOnly,
}

func (p *cellParser) parse(field string) (float64, error) {
	field = strings.TrimSpace(field)
	if t, ok := parseTime(field); ok {
		return float64(t.Unix()) + float64(t.Nanosecond())/1e9, nil
	}
	number := strings.Replace(field, "−", "-", 1)
	comma, point := strings.Contains(number, ","), strings.Contains(number, ".")
	switch {
	case p.decimalComma:
		if whole, _, _ := strings.Cut(number, ","); point && len(whole)-strings.LastIndex(whole, ".") != 4 {
			return 0, errors.New("has a decimal point: leave out --decimal-comma")
		}
		number = strings.Replace(strings.ReplaceAll(number, ".", ""), ",", ".", 1)
	case p.eitherMark:
		if p.comma, p.point = p.comma || comma, p.point || point; p.comma && p.point {
			return 0, errors.New("is unclear, as the file has both , and . in numbers: give --decimal-comma, or remove the thousands separators")
		}
		number = strings.Replace(number, ",", ".", 1)
	case comma:
		return 0, errors.New("has a comma: give --decimal-comma if that is the decimal mark, or remove the thousands separators")
	}
	x, err := strconv.ParseFloat(number, 64)
	if errors.Is(err, strconv.ErrRange) || math.Abs(x) > 1e50 {
		return 0, errors.New("is past ±1e50: leave the field empty if it has no value")
	}
	if err == nil {
		return x, nil
	}
	if x, ok := words[strings.ToLower(field)]; ok {
		return x, nil
	}
	return 0, errors.New("is not a plain number, a time such as 2001-01-31 23:59:00, true, false or empty")
}

func parseTime(field string) (time.Time, bool) {
	if len(field) < len(time.DateOnly) || field[4] != '-' && field[4] != '/' {
		return time.Time{}, false
	}
	field = strings.ReplaceAll(strings.Replace(field, " ", "T", 1), "/", "-")
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, field); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}
