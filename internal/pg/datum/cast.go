package datum

import (
	"encoding/hex"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgtype"
)

// typeOIDs gives the OID of each type that is understood, and of its array type.
var typeOIDs = map[string][2]uint32{
	"bool": {pgtype.BoolOID, pgtype.BoolArrayOID}, "bytea": {pgtype.ByteaOID, pgtype.ByteaArrayOID},
	"int2": {pgtype.Int2OID, pgtype.Int2ArrayOID}, "int4": {pgtype.Int4OID, pgtype.Int4ArrayOID},
	"int8": {pgtype.Int8OID, pgtype.Int8ArrayOID}, "numeric": {pgtype.NumericOID, pgtype.NumericArrayOID},
	"float4": {pgtype.Float4OID, pgtype.Float4ArrayOID}, "float8": {pgtype.Float8OID, pgtype.Float8ArrayOID},
	"text": {pgtype.TextOID, pgtype.TextArrayOID}, "varchar": {pgtype.VarcharOID, pgtype.VarcharArrayOID},
	"bpchar": {pgtype.BPCharOID, pgtype.BPCharArrayOID}, "name": {pgtype.NameOID, pgtype.NameArrayOID},
	"date": {pgtype.DateOID, pgtype.DateArrayOID}, "time": {pgtype.TimeOID, pgtype.TimeArrayOID},
	"timestamp":   {pgtype.TimestampOID, pgtype.TimestampArrayOID},
	"timestamptz": {pgtype.TimestamptzOID, pgtype.TimestamptzArrayOID},
	"interval":    {pgtype.IntervalOID, pgtype.IntervalArrayOID}, "uuid": {pgtype.UUIDOID, pgtype.UUIDArrayOID},
	"json": {pgtype.JSONOID, pgtype.JSONArrayOID}, "jsonb": {pgtype.JSONBOID, pgtype.JSONBArrayOID},
	"point": {pgtype.PointOID, pgtype.PointArrayOID}, "box": {pgtype.BoxOID, pgtype.BoxArrayOID},
	"circle":    {pgtype.CircleOID, pgtype.CircleArrayOID},
	"int4range": {pgtype.Int4rangeOID, pgtype.Int4rangeArrayOID}, "int8range": {pgtype.Int8rangeOID, pgtype.Int8rangeArrayOID},
	"numrange": {pgtype.NumrangeOID, pgtype.NumrangeArrayOID}, "daterange": {pgtype.DaterangeOID, pgtype.DaterangeArrayOID},
	"tsrange": {pgtype.TsrangeOID, pgtype.TsrangeArrayOID}, "tstzrange": {pgtype.TstzrangeOID, pgtype.TstzrangeArrayOID},
}

var typeNames = func() map[uint32]string {
	names := map[uint32]string{}
	for name, oids := range typeOIDs {
		names[oids[0]], names[oids[1]] = name, name+"[]"
	}
	return names
}()

// RangeSubtypes gives the type of each built-in range type's bounds.
var RangeSubtypes = map[string]string{
	"int4range": "int4", "int8range": "int8", "numrange": "numeric",
	"daterange": "date", "tsrange": "timestamp", "tstzrange": "timestamptz",
}

var timeKinds = map[string]Kind{"date": Date, "timestamp": Timestamp, "timestamptz": TimestampTZ}

// OID returns the OID of a type that is spelled as for Cast, or 0 if it has no fixed one.
func OID(typ string) uint32 {
	typ, array := strings.CutSuffix(typ, "[]")
	typ, _, _ = strings.Cut(typ, "(")
	typ, _, _ = strings.Cut(typ, " ")
	if array {
		return typeOIDs[typ][1]
	}
	return typeOIDs[typ][0]
}

// Cast converts v to a type, which is spelled with its internal name: "float8", "numeric(9,2)", "int4[]".
func Cast(v Value, typ string, env *Env) (Value, bool) {
	if v.Kind == Null {
		return v, true
	}
	if element, ok := strings.CutSuffix(typ, "[]"); ok {
		if v, ok = v.AsArray(); !ok {
			return Value{}, false
		}
		return castItems(v, element, env)
	}
	if subtype, ok := RangeSubtypes[typ]; ok {
		if v, ok = v.AsRange(); !ok {
			return Value{}, false
		}
		return castItems(v, subtype, env)
	}
	if kind, ok := timeKinds[typ]; ok {
		return v.AsTime(kind, env)
	}
	if name, modifiers, ok := strings.Cut(typ, "("); ok {
		return castModified(v, name, strings.TrimSuffix(modifiers, ")"), env)
	}
	if unit, ok := strings.CutPrefix(typ, "interval "); ok {
		amount, _, _ := strings.Cut(v.Text, unit)
		n, ok := ParseNumber(amount)
		span, known := ParseSpan(n.Text+unit, env)
		ok = ok && len(v.Text) <= len(amount+unit+"s")
		return Value{Kind: Interval, Span: span}, ok && known && n.Kind == Int && v.IsString()
	}
	return castScalar(v, typ, env)
}

func castScalar(v Value, typ string, env *Env) (Value, bool) {
	if v.Kind == Text {
		v.Kind = Untyped // A cast from text reads it as input.
	}
	switch typ {
	case "int2", "int4", "int8", "numeric", "float4", "float8":
		return castNumber(v, typ)
	case "text", "varchar", "bpchar", "name":
		text, ok := v.AsText()
		return Value{Kind: Text, Text: text}, ok
	case "bool":
		truth, ok := v.AsBool()
		return Boolean(truth), ok
	case "interval":
		if v.Kind == Untyped {
			span, ok := ParseSpan(v.Text, env)
			return Value{Kind: Interval, Span: span}, ok
		}
		return v, v.Kind == Interval
	case "time": // A time of day adds to a date as an interval does.
		span, ok := ParseSpan(v.Text, env)
		return Value{Kind: Interval, Span: span}, ok && v.Kind == Untyped && spanClock.MatchString(v.Text)
	case "bytea":
		return v.AsBytes()
	case "uuid":
		return Quoted(strings.ToLower(v.Text)), v.Kind == Untyped
	case "json", "jsonb", "point", "box", "circle":
		return v, v.Kind == Untyped
	}
	return Value{}, false
}

func castNumber(v Value, typ string) (Value, bool) {
	quoted := v.Kind == Untyped
	v, ok := v.AsNumber()
	switch {
	case !ok, quoted && v.Kind != Int && strings.HasPrefix(typ, "int"):
		return Value{}, false
	case typ == "float8":
		return Real(v.Num)
	case typ == "float4":
		return fromFloat32(float32(v.Num))
	case typ == "numeric":
		return Value{Kind: Decimal, Num: v.Num, Text: v.Digits()}, true
	case v.Kind == Float:
		v.Num = math.RoundToEven(v.Num)
	}
	return fromRational(v.rational(), 0, Int)
}

// fromFloat32 takes a real as the shortest decimal that gives it, which is what its author wrote.
func fromFloat32(f float32) (Value, bool) {
	wide, _ := strconv.ParseFloat(strconv.FormatFloat(float64(f), 'g', -1, 32), 64)
	return Real(wide)
}

func castModified(v Value, name, modifiers string, env *Env) (Value, bool) {
	v, ok := Cast(v, name, env)
	size, scale, _ := strings.Cut(modifiers, ",")
	switch {
	case !ok:
	case name == "numeric":
		return v.Round(atoi(scale))
	case name == "varchar":
		return v, len(v.Text) <= atoi(size)
	case v.IsTime():
		v.Time = v.Time.Round(time.Duration(math.Pow10(9 - min(max(atoi(size), 0), 6))))
		return v, true
	}
	return Value{}, false
}

func castItems(v Value, typ string, env *Env) (Value, bool) {
	items := make([]Value, len(v.Items))
	for i, item := range v.Items {
		var ok bool
		if items[i], ok = Cast(item, typ, env); !ok {
			return Value{}, false
		}
	}
	v.Items = items
	return v, true
}

// AsText spells a string or a number.
func (v Value) AsText() (string, bool) {
	if v.Kind == Float {
		return v.Digits(), v.Num == 0 || math.Abs(v.Num) >= 1e-4 && math.Abs(v.Num) < 1e15
	}
	return v.Text, v.IsString() || v.IsNumber()
}

var byteEscape = regexp.MustCompile(`\\(\\|[0-3][0-7][0-7])`)

// AsBytes reads v where a bytea is expected, in the hex or the escape format.
func (v Value) AsBytes() (Value, bool) {
	if v.Kind != Untyped {
		return v, v.Kind == Bytes
	}
	if digits, ok := strings.CutPrefix(v.Text, `\x`); ok {
		data, err := hex.DecodeString(digits)
		return Value{Kind: Bytes, Text: string(data)}, err == nil
	}
	return Value{Kind: Bytes, Text: byteEscape.ReplaceAllStringFunc(v.Text, func(escape string) string {
		if code, err := strconv.ParseUint(escape[1:], 8, 8); err == nil {
			return string([]byte{byte(code)})
		}
		return `\`
	})}, true
}

// AsArray reads v where an array of one dimension is expected.
func (v Value) AsArray() (Value, bool) {
	if !v.IsString() {
		return v, v.Kind == Array
	}
	text := strings.TrimSpace(v.Text)
	if len(text) < 2 || text[0] != '{' || text[len(text)-1] != '}' {
		return Value{}, false
	}
	if text = text[1 : len(text)-1]; strings.TrimSpace(text) == "" {
		return Value{Kind: Array}, true
	}
	items, ok := splitItems(text, "null")
	return Value{Kind: Array, Items: items}, ok
}

// AsRange reads v where a range that is not empty is expected.
func (v Value) AsRange() (Value, bool) {
	if !v.IsString() {
		return v, v.Kind == Range
	}
	text := strings.TrimSpace(v.Text)
	if len(text) < 3 || !strings.ContainsAny(text[:1], "[(") || !strings.ContainsAny(text[len(text)-1:], "])") {
		return Value{}, false
	}
	items, ok := splitItems(text[1:len(text)-1], "")
	return Value{Kind: Range, Items: items, Closed: [2]bool{text[0] == '[', text[len(text)-1] == ']'}}, ok && len(items) == 2
}

var (
	listItem   = regexp.MustCompile(`(?s)^\s*(?:"((?:[^"\\]|\\.)*)"|([^",{}\\]*?))\s*(,|$)`)
	listEscape = regexp.MustCompile(`(?s)\\(.)`)
)

// splitItems splits the inside of an array or a range. An unquoted null stands for no value.
func splitItems(text, null string) (items []Value, ok bool) {
	for {
		m := listItem.FindStringSubmatch(text)
		switch {
		case m == nil:
			return nil, false
		case strings.Contains(m[0], `"`):
			items = append(items, Quoted(listEscape.ReplaceAllString(m[1], "$1")))
		case strings.EqualFold(m[2], null):
			items = append(items, Value{})
		default:
			items = append(items, Quoted(m[2]))
		}
		if text = text[len(m[0]):]; m[3] == "" {
			return items, true
		}
	}
}
