package expr

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
)

// role is what a constant's parent does with it. A template cannot show a constant's type, which
// depends on the driver, so the role decides which spellings stand for one value.
type role uint8

const (
	passed   role = iota // as an argument: '5' is 5
	equated              // also 't' is true, and an ISO date is a time
	measured             // by order or arithmetic: also ' 5.0 ' is 5, and '1 hour' an interval
	spelled              // as text: '5', 5 and 5.0 all differ
)

// place describes the surroundings of a node.
type place struct {
	role role
	// divided is set under a division, where 2 and 2.0 give different results.
	divided bool
}

// textual holds the functions that see how a number is spelled, or that tell 2 from '2'.
var textual = Set(`concat concat_ws format substring to_json to_jsonb json_build_object jsonb_build_object
	json_build_array jsonb_build_array array_to_string quote_literal scale`)

// within returns the surroundings of e's arguments.
func (at place) within(e *Expr) place {
	switch {
	case e.IsOrdering(), e.Kind == Syntax && (e.Name == Symmetric || e.Name == Overlaps):
		return place{role: measured}
	case e.IsComparison(), e.Kind == In, e.Kind == Any, e.Kind == Op && (e.Name == "<@" || e.Name == "@>" || e.Name == "&&"):
		return place{role: equated}
	case at.role == spelled, e.Kind == Op && operatorLevels[e.Name] == 0, e.Kind == Call && textual[e.Name], castsToText(e):
		return place{role: spelled}
	case e.Kind == Op:
		return place{role: measured, divided: (at.divided || e.Name == "/" || e.Name == "%") && !IsFractional(e)}
	case e.Kind == Case, e.Kind == Array, e.Kind == Call && (e.Name == "coalesce" || e.Name == "greatest" || e.Name == "least"):
		return at
	}
	return place{divided: at.divided}
}

// FloatFunctions holds the functions of numbers that never return an integer type.
var FloatFunctions = Set(`sqrt cbrt exp ln log log10 radians degrees sin cos tan asin acos atan atan2
	sind cosd tand asind acosd atand atan2d`)

// IsFractional reports whether the part of e that reads a table is known not to be an integer.
func IsFractional(e *Expr) bool {
	switch {
	case !e.varies:
		return false
	case e.Kind == Cast:
		return strings.HasPrefix(e.Name, "float") || strings.HasPrefix(e.Name, "numeric")
	case e.Kind == Op && operatorLevels[e.Name] >= levelSum, e.Is(Call, "abs", 1):
		return e.Name == "^" || slices.ContainsFunc(e.Args, IsFractional)
	case e.Kind == Call:
		return FloatFunctions[e.Name] || strings.HasPrefix(e.Name, "st_distance") || e.Name == "earth_distance" ||
			e.Name == "st_x" || e.Name == "st_y" || e.Name == "date_part"
	}
	return e.Kind == Syntax && e.Name == Extract || e.Kind == Aggregate && e.Name == "avg"
}

func castsToText(e *Expr) bool {
	return e.Kind == Cast && (e.Name == "text" || strings.HasPrefix(e.Name, "varchar") || strings.HasPrefix(e.Name, "bpchar"))
}

// MakesText reports whether e may turn an argument of any type into its text.
func MakesText(e *Expr) bool {
	return castsToText(e) || e.Kind == Cast && (e.Name == "name" || e.Name == "citext") ||
		e.Kind == Call && textual[e.Name] && e.Name != "substring" && e.Name != "scale" || e.Kind == Op && e.Name == "||"
}

func (p *Printer) constant(v datum.Value, at place) string {
	p.Drifts = p.Drifts || v.Drifts
	quoted := v.Kind == datum.Untyped
	if v.IsString() && p.canonical() {
		v = p.reading(v, at.role)
		p.Styled = p.Styled || v.IsString() && datum.NeedsDateStyle(v.Text)
		p.Zoned = p.Zoned || v.IsString() && p.Env.HasOwnAbbreviation(v.Text)
	}
	switch v.Kind {
	case datum.Untyped, datum.Text:
		return quote(v.Text)
	case datum.Int, datum.Decimal, datum.Float:
		return p.number(v, at)
	case datum.Bool:
		return p.boolean(v.Num == 1, at)
	case datum.Date, datum.Timestamp, datum.TimestampTZ:
		if peculiarity := v.Peculiarity(quoted, p.Env); peculiarity != datum.Local {
			p.Notes = append(p.Notes, "time "+peculiarity)
		}
		return p.time(v, at)
	case datum.Interval:
		p.Zoned = p.Zoned || v.Span.Months != 0 || v.Span.Days != 0
		return quote(v.Span.String()) + "::interval"
	case datum.Bytes:
		return quote(fmt.Sprintf(`\x%x`, v.Text))
	case datum.Opaque:
		return fmt.Sprintf("binary_value(%d, '%x')", v.OID, v.Text)
	case datum.Array, datum.Range:
		return p.items(v, at)
	default:
		return "NULL"
	}
}

// reading returns the value that a string stands for in a role.
func (p *Printer) reading(v datum.Value, as role) datum.Value {
	if as == spelled {
		return v
	}
	if n, ok := datum.ParseNumber(v.Text); ok {
		if n.Digits() == v.Text || as == measured && v.Kind == datum.Untyped && !HasLeadingZero(v.Text) {
			return n
		}
		return v
	}
	if datum.ReadsClock(v.Text) {
		t, ok := datum.ParseTime(v.Text, p.Env)
		p.Drifts = p.Drifts || !ok || t.Drifts
		return datum.Quoted(v.Text + " = " + p.time(t, place{}))
	}
	if as == passed || v.Text == "" {
		p.Zoned = p.Zoned || datum.IsISO(v.Text)
		return v
	}
	return p.comparedReading(v, as)
}

func (p *Printer) comparedReading(v datum.Value, as role) datum.Value {
	if v.Text == "true" || v.Text == "false" {
		return datum.Boolean(v.Text == "true")
	}
	if !strings.ContainsAny(v.Text, "0123456789{") {
		return v
	}
	if v.Kind == datum.Untyped {
		if r, ok := v.AsRange(); ok && v.Text[0] == '[' {
			return r
		}
		guess := v.Guess(p.Env)
		if guess.IsTime() && (as == measured || datum.IsISO(v.Text)) || guess.Kind == datum.Interval && as == measured {
			return guess
		}
		p.Zoned = p.Zoned || guess.IsTime()
	} else if t, ok := datum.ParseTime(v.Text, p.Env); ok && t.Kind == datum.Date && datum.IsISO(v.Text) {
		return t
	}
	return v
}

// HasLeadingZero reports whether digits begin as a code does, and a number does not: 007.
func HasLeadingZero(digits string) bool {
	return len(digits) > 1 && digits[0] == '0' && digits[1] >= '0' && digits[1] <= '9'
}

func (p *Printer) number(v datum.Value, at place) string {
	if v.Kind != datum.Float && (!p.canonical() || at.role == spelled) {
		if v.Kind == datum.Decimal && !strings.Contains(v.Text, ".") {
			return v.Text + "."
		}
		return v.Text
	}
	digits := v.Digits()
	if v.Kind != datum.Int && p.canonical() && (at.divided || at.role == spelled) && !strings.Contains(digits, ".") {
		return digits + ".0"
	}
	return digits
}

func (p *Printer) boolean(truth bool, at place) string {
	text := fmt.Sprint(truth)
	if p.canonical() && at.role == equated { // As drivers send it in text.
		return quote(text[:1])
	}
	return text
}

// TimestampLayout spells an instant so that PostgreSQL reads it under any DateStyle.
const TimestampLayout = "2006-01-02 15:04:05.999999-07:00:00"

func (p *Printer) time(v datum.Value, at place) string {
	zone, known := p.Env.Zone()
	p.Zoned, p.Drifts = p.Zoned || known || v.Kind != datum.TimestampTZ, p.Drifts || v.Drifts
	if known && at.role != spelled {
		v, _ = v.AsTime(datum.TimestampTZ, p.Env)
	}
	switch {
	case v.Kind == datum.Date:
		return v.Time.Format("'2006-01-02'::date")
	case v.Kind == datum.Timestamp:
		return v.Time.Format("'2006-01-02 15:04:05.999999'::timestamp")
	case known:
		return quote(strings.TrimSuffix(v.Time.In(zone).Format(TimestampLayout), ":00"))
	}
	return quote(v.Time.UTC().Format(TimestampLayout))
}

func (p *Printer) items(v datum.Value, at place) string {
	if v.Kind == datum.Range {
		at = place{role: measured}
	}
	texts := make([]string, len(v.Items))
	for i, item := range v.Items {
		texts[i] = p.constant(item, at)
	}
	if v.Kind == datum.Array {
		return "ARRAY[" + strings.Join(texts, ", ") + "]"
	}
	return "range(" + strings.Join(texts, ", ") + ", '" + Ends(v.Closed) + "')"
}

// Ends spells which ends of a range belong to it, as in "[)".
func Ends(closed [2]bool) string {
	ends := []byte("()")
	if closed[0] {
		ends[0] = '['
	}
	if closed[1] {
		ends[1] = ']'
	}
	return string(ends)
}

var (
	clockFunctions = Set(`now transaction_timestamp statement_timestamp current_timestamp current_date
		current_time localtime localtimestamp`)
	zonedFunctions = Set(`date date_trunc date_part date_bin to_char to_timestamp to_date timezone age make_timestamptz
		timestamptz tstzrange tsrange daterange generate_series`)
)

// ReadsClock reports whether e is now() or one of its kin.
func ReadsClock(e *Expr) bool { return (e.Kind == Call || e.Kind == Keyword) && clockFunctions[e.Name] }

// EpochOf returns t if e is extract(epoch from t), and nil if not.
func EpochOf(e *Expr) *Expr {
	if e.Is(Syntax, Extract, 1) && e.Parts[0] == "extract('epoch' FROM " {
		return e.Args[0]
	}
	if e.Is(Call, "date_part", 2) && e.Args[0].Value != nil && strings.EqualFold(e.Args[0].Value.Text, "epoch") {
		return e.Args[1]
	}
	return nil
}

// SettingOf returns, in lower case, the constant name that e gives to current_setting, or else "".
func SettingOf(e *Expr) string {
	if e.Kind != Call || e.Name != "current_setting" || len(e.Args) == 0 || e.Args[0].Value == nil {
		return ""
	}
	return strings.ToLower(e.Args[0].Value.Text)
}

// readsZone reports whether what e does with its arguments may depend on TimeZone.
// Column types are unknown, so any two columns that meet may be a date and a timestamptz.
func readsZone(e *Expr) bool {
	switch {
	case EpochOf(e) != nil:
		return false
	case e.Kind == Cast:
		return castsToText(e) || strings.HasPrefix(e.Name, "time") || strings.HasPrefix(e.Name, "date")
	case e.Kind == Call && (e.Name == "coalesce" || e.Name == "greatest" || e.Name == "least"),
		e.IsComparison(), e.Kind == In, e.Kind == Any, e.Kind == Op && (e.Name == "-" || e.Name == "+"):
		return mayMixTimes(e)
	case e.Kind == Call:
		return e.Declared != nil && !e.Declared.IsDistance() || zonedFunctions[e.Name] || textual[e.Name] || SettingOf(e) == "timezone"
	case e.Kind == Syntax:
		return e.Name == Extract || e.Name == Overlaps || e.Name == Symmetric || e.Name == Infix
	}
	return e.Kind == Op && e.Name == "||"
}

// mayMixTimes reports whether two arguments vary, unless they look like the keys of a join.
func mayMixTimes(e *Expr) bool {
	varying := 0
	for _, arg := range e.Args {
		if arg.Kind == Column && (arg.Name == "id" || strings.HasSuffix(arg.Name, "_id")) {
			return false
		}
		if arg.varies {
			varying++
		}
	}
	return varying > 1
}
