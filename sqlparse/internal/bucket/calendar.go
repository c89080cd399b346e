package bucket

import (
	"slices"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
)

// field is a part of a wall clock.
type field uint8

const (
	yearField field = iota
	isoYearField
	quarterField
	monthField
	weekField
	dayOfYearField
	dayField
	hourField
	minuteField
	secondField
	fieldCount
)

// fieldSet has a bit for each field.
type fieldSet uint16

func setOf(fields ...field) (set fieldSet) {
	for _, f := range fields {
		set |= 1 << f
	}
	return set
}

// fields holds a value for each field, or 0.
type fields [fieldCount]int

// grains lists the sets of fields that name one interval, finest first.
var grains = []struct {
	needs fieldSet
	unit  string
}{
	{setOf(yearField, monthField, dayField, hourField, minuteField, secondField), "second"},
	{setOf(yearField, monthField, dayField, hourField, minuteField), "minute"},
	{setOf(yearField, monthField, dayField, hourField), "hour"},
	{setOf(yearField, monthField, dayField), "day"},
	{setOf(yearField, dayOfYearField), "day"},
	{setOf(isoYearField, weekField), "week"},
	{setOf(yearField, monthField), "month"},
	{setOf(yearField, quarterField), "quarter"},
	{setOf(yearField), "year"},
}

// start returns the first wall clock that has the given ones of the fields.
func (f fields) start(given fieldSet) int64 {
	for i := range f {
		if given&setOf(field(i)) == 0 {
			f[i] = 0
		}
	}
	if f[weekField] > 0 { // The first week is the one with January 4.
		fourth := time.Date(f[isoYearField], time.January, 4, 0, 0, 0, 0, time.UTC).UnixMicro()
		return aMonday + (floorDivide(fourth-aMonday, week)+int64(f[weekField]-1))*week
	}
	month := time.Month(max(f[monthField], 3*f[quarterField]-2, 1))
	dayOfMonth := max(f[dayField], f[dayOfYearField], 1)
	return time.Date(f[yearField], month, dayOfMonth, f[hourField], f[minuteField], f[secondField], 0, time.UTC).UnixMicro()
}

// calendarColumn is a result column that gives some fields of a time.
type calendarColumn struct {
	flatten.Output
	time  *expr.Expr
	gives fieldSet
	// parse adds the fields in a value. It is false if that is not one of this column's.
	parse func(v datum.Value, into *fields) bool
}

var extractedFields = map[string]field{
	"year": yearField, "isoyear": isoYearField, "quarter": quarterField, "month": monthField, "week": weekField,
	"doy": dayOfYearField, "day": dayField, "hour": hourField, "minute": minuteField,
}

// uncast drops the casts and roundings that leave a whole number as it is.
func uncast(e *expr.Expr) *expr.Expr {
	for {
		_, isCast := numberTypes[e.Name]
		_, isRounding := directions[e.Name]
		harmless := e.Kind == expr.Cast && isCast || e.Kind == expr.Call && isRounding
		if len(e.Args) != 1 || !harmless {
			return e
		}
		e = e.Args[0]
	}
}

// fieldOf reads extract(name FROM t) and date_part(name, t). The name is "" for anything else.
func fieldOf(e *expr.Expr) (name string, t *expr.Expr) {
	switch e = uncast(e); {
	case e.Is(expr.Syntax, expr.Extract, 1):
		return strings.Split(e.Parts[0], "'")[1], e.Args[0]
	case e.Is(expr.Call, "date_part", 2) && e.Args[0].Value != nil:
		return strings.ToLower(e.Args[0].Value.Text), e.Args[1]
	}
	return "", nil
}

func readCalendarColumn(column flatten.Output, env *datum.Env) (c calendarColumn, ok bool) {
	c.Output = column
	switch e := uncast(column.Expr); {
	case dayOf(e) != nil:
		c.time, c.gives = dayOf(e), setOf(yearField, monthField, dayField)
		c.parse = func(v datum.Value, into *fields) bool {
			v, ok := v.AsTime(datum.Date, env)
			into[yearField], into[monthField], into[dayField] = v.Time.Year(), int(v.Time.Month()), v.Time.Day()
			return ok
		}
	case c.readNumber(e, 1):
	default:
		t, text := formatted(e, env)
		format, ok := readFormat(text)
		if t == nil || !ok {
			return c, false
		}
		c.time, c.gives, c.parse = t, format.gives, format.parse
	}
	return c, c.time.Varies() && len(flatten.Aggregates(c.time)) == 0
}

// readNumber reads an extracted field, or several as the digits of one number: year * 100 + month.
// The last field of e counts in the given place.
func (c *calendarColumn) readNumber(e *expr.Expr, place int) bool {
	const digits = 100 // Every field but the first takes two.
	var first *expr.Expr
	if e = uncast(e); e.Is(expr.Op, "+", 2) {
		first, e = e.Args[0], uncast(e.Args[1])
	}
	if place > 1 {
		var factor datum.Value
		if e, factor = withConstant(e, "*"); e == nil || factor.Num != float64(place) {
			return false
		}
	}
	name, t := fieldOf(e)
	extracted, ok := extractedFields[name]
	if !ok || first != nil && (extracted <= isoYearField || extracted == dayOfYearField || !c.readNumber(first, place*digits) || !flatten.Same(c.time, t)) {
		return false
	}
	parseFirst := c.parse
	c.time, c.gives = t, c.gives|setOf(extracted)
	c.parse = func(v datum.Value, into *fields) bool {
		if into[extracted] = int(v.Num) / place; first == nil {
			return v.IsNumber()
		}
		into[extracted] %= digits
		return parseFirst(v, into)
	}
	return true
}

// readCalendars returns a bucket for each time of which the columns give enough fields to name an interval.
func readCalendars(groups *flatten.Groups, env *datum.Env) (buckets []*Bucket) {
	var times []*expr.Expr
	var columns [][]calendarColumn
	for _, column := range groups.Columns {
		c, ok := readCalendarColumn(column, env)
		if !ok {
			continue
		}
		if flatten.IndexOf(times, c.time) < 0 {
			times, columns = append(times, c.time), append(columns, nil)
		}
		at := flatten.IndexOf(times, c.time)
		columns[at] = append(columns[at], c)
	}
	for _, together := range columns {
		if b := calendarBucket(together, groups.Keys, env); b != nil {
			buckets = append(buckets, b)
		}
	}
	return buckets
}

// calendarBucket reads columns of one time as date_trunc of its wall clock, to the finest unit that they name.
func calendarBucket(columns []calendarColumn, keys []*expr.Expr, env *datum.Env) *Bucket {
	var given fieldSet
	for _, c := range columns {
		given |= c.gives
	}
	for _, grain := range grains {
		if given&grain.needs != grain.needs {
			continue
		}
		columns = slices.DeleteFunc(columns, func(c calendarColumn) bool { return c.gives&grain.needs == 0 })
		if len(columns) == 1 && readStep(columns[0].Expr, env) != nil && readStep(columns[0].Expr, env).takesTime {
			return nil // A date alone is a bucket like any other, whose type says more.
		}
		name := expr.Constant(datum.Quoted(grain.unit))
		b := newBucket(expr.New(expr.Call, "date_trunc", name, expr.New(expr.Cast, "timestamp", columns[0].time)), env)
		b.read = calendarReader(columns, grain.needs, env)
		b.findCalendarKeys(columns, keys, grain.needs)
		return b
	}
	return nil
}

// findCalendarKeys notes the columns, and the keys that an interval of the given fields settles.
func (b *Bucket) findCalendarKeys(columns []calendarColumn, keys []*expr.Expr, settled fieldSet) {
	for _, c := range columns {
		b.Columns, b.Guessed = append(b.Columns, c.Column), b.Guessed || prefixFunctions[uncast(c.Expr).Name]
		if key := flatten.IndexOf(keys, c.Expr); key >= 0 && c.gives&^settled == 0 {
			b.Keys = b.Keys.With(key)
		}
	}
	if b.Keys == 0 {
		b.findKey(keys, b.top)
	}
}

func calendarReader(columns []calendarColumn, needs fieldSet, env *datum.Env) valueReader {
	return func(row Row) reading {
		var f fields
		for _, c := range columns {
			v := Decode(row(c.Column), env)
			if v.Kind == datum.Null {
				return reading{state: Null}
			}
			if !c.parse(v, &f) {
				return reading{state: Unknown}
			}
		}
		return readingOf(datum.Value{Kind: datum.Timestamp, Time: time.UnixMicro(f.start(needs))})
	}
}
