package fold

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

func (f *folder) timeFunction(name string, args []datum.Value) (datum.Value, bool) {
	switch n := len(args); {
	case n == 0:
		return f.clock(name)
	case name == "to_timestamp" && n == 1:
		if seconds, ok := args[0].AsNumber(); ok {
			v, ok := datum.FromEpoch(seconds.Num)
			v.Drifts = seconds.Drifts
			return v, ok
		}
	case name == "to_timestamp" && n == 2:
		return f.converted(datum.TimestampTZ)(datum.ParseFormatted(args[0].Text, args[1].Text, f.env))
	case name == "to_date" && n == 2:
		return f.converted(datum.Date)(datum.ParseFormatted(args[0].Text, args[1].Text, f.env))
	case name == "timezone" && n == 2:
		return f.atZone(args[1], args[0])
	case name == "date_trunc" && (n == 2 || n == 3):
		return f.truncate(args)
	case name == "date_part" && n == 2:
		return f.extract(strings.ToLower(args[0].Text), args[1])
	case name == "date_bin" && n == 3:
		return f.bin(args[0].Guess(f.env), args[1], args[2])
	case name == "make_date" && n == 3:
		return f.makeTime(datum.Date, args, "")
	case name == "make_timestamp" && n == 6:
		return f.makeTime(datum.Timestamp, args, "")
	case name == "make_timestamptz" && n == 6:
		return f.makeTime(datum.TimestampTZ, args, "")
	case name == "make_timestamptz" && n == 7:
		return f.makeTime(datum.TimestampTZ, args[:6], args[6].Text)
	}
	return datum.Value{}, false
}

func (f *folder) clock(name string) (datum.Value, bool) {
	switch name {
	case "now", "transaction_timestamp", "current_timestamp":
		return datum.Now(f.env)
	case "localtimestamp":
		return f.converted(datum.Timestamp)(datum.Now(f.env))
	case "current_date":
		return datum.Today(f.env)
	}
	return datum.Value{}, false
}

// converted returns a function that casts a time, if there is one.
func (f *folder) converted(kind datum.Kind) func(datum.Value, bool) (datum.Value, bool) {
	return func(v datum.Value, ok bool) (datum.Value, bool) {
		if !ok {
			return v, false
		}
		return v.AsTime(kind, f.env)
	}
}

// asTimestamp applies the casts by which the server picks a function for a date or a quoted time.
func (f *folder) asTimestamp(v datum.Value) (datum.Value, bool) {
	if v.Kind == datum.Timestamp {
		return v, true
	}
	return v.AsTime(datum.TimestampTZ, f.env)
}

func (f *folder) atZone(v, name datum.Value) (datum.Value, bool) {
	v, ok := f.asTimestamp(v)
	zone, known := f.env.ZoneOf(name.Text, v.Time)
	if name.Kind == datum.Interval {
		zone, known = time.FixedZone("", int(name.Span.Seconds())), true
	}
	if !ok || !known {
		return datum.Value{}, false
	}
	return v.AtZone(zone), true
}

func (f *folder) truncate(args []datum.Value) (datum.Value, bool) {
	v, ok := f.asTimestamp(args[1])
	zone, known := f.env.Zone()
	if len(args) == 3 {
		v, ok = args[1].AsTime(datum.TimestampTZ, f.env)
		zone, known = f.env.ZoneOf(args[2].Text, v.Time)
	}
	if !ok || !known && v.Kind != datum.Timestamp {
		return datum.Value{}, false
	}
	return v.Truncate(args[0].Text, zone)
}

func (f *folder) makeTime(kind datum.Kind, args []datum.Value, zone string) (datum.Value, bool) {
	numbers, ok := asNumbers(args)
	if !ok {
		return datum.Value{}, false
	}
	var field [6]float64
	for i, n := range numbers {
		field[i] = n.Num
	}
	text := fmt.Sprintf("%04.0f-%02.0f-%02.0f %02.0f:%02.0f:%09.6f %s", field[0], field[1], field[2], field[3], field[4], field[5], zone)
	return datum.Quoted(text).AsTime(kind, f.env)
}

var intervalFields = []string{"years", "months", "weeks", "days", "hours", "mins", "secs"}

func makeInterval(args []*expr.Expr) (datum.Value, bool) {
	var field [7]float64
	for i, arg := range args {
		if arg.Is(expr.Syntax, expr.Named, 1) {
			i, arg = slices.Index(intervalFields, strings.TrimSuffix(arg.Parts[0], " => ")), arg.Args[0]
		}
		n, ok := arg.Float()
		if !ok || i < 0 || i >= len(field) {
			return datum.Value{}, false
		}
		field[i] = n
	}
	span, ok := datum.NewSpan(field[0]*12+field[1], field[2]*7+field[3], field[4]*3600+field[5]*60+field[6])
	return datum.Value{Kind: datum.Interval, Span: span}, ok
}

// bin is date_bin.
func (f *folder) bin(stride, v, origin datum.Value) (datum.Value, bool) {
	v, okTime := f.asTimestamp(v)
	origin, okOrigin := origin.AsTime(v.Kind, f.env)
	micros := int64(stride.Span.Seconds() * 1e6)
	if !okTime || !okOrigin || v.Drifts || origin.Drifts || stride.Span.Months != 0 || micros <= 0 {
		return datum.Value{}, false
	}
	past := ((v.Time.UnixMicro()-origin.Time.UnixMicro())%micros + micros) % micros
	v.Time = time.UnixMicro(v.Time.UnixMicro() - past).UTC()
	return v, true
}

// extract gives the epoch, or a field of a date.
func (f *folder) extract(field string, v datum.Value) (datum.Value, bool) {
	if field == "epoch" {
		return epoch(v)
	}
	date, ok := v.AsTime(datum.Date, f.env)
	t := date.Time
	n, known := map[string]int{
		"year": t.Year(), "quarter": (int(t.Month()) + 2) / 3, "month": int(t.Month()), "day": t.Day(),
		"doy": t.YearDay(), "dow": int(t.Weekday()), "isodow": (int(t.Weekday())+6)%7 + 1,
	}[field]
	return datum.Value{Kind: datum.Float, Num: float64(n)}, ok && known && v.IsTime()
}

// epoch is extract(epoch from v).
func epoch(v datum.Value) (datum.Value, bool) {
	seconds := math.NaN()
	if v.IsTime() {
		seconds = v.Epoch()
	} else if v.Kind == datum.Interval && v.Span.Months == 0 {
		seconds = v.Span.Seconds()
	}
	n, ok := datum.Real(seconds)
	n.Drifts = v.Drifts
	return n, ok
}
