package datum

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/jackc/pgx/v5/pgtype"
)

var (
	wire     = binary.BigEndian
	wireZero = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)
)

// Decode reads a parameter or a result column. Text that it cannot read as its type stays Untyped,
// and binary data Opaque.
func Decode(oid uint32, isBinary bool, data []byte, env *Env) Value {
	if data == nil {
		return Value{}
	}
	typ, builtin := typeNames[oid]
	if !isBinary && utf8.Valid(data) {
		text := Quoted(string(data))
		if v, ok := Cast(text, typ, env); ok {
			return v
		}
		return text
	}
	decode := decodeBinary
	if !builtin && (oid == 0 || oid == pgtype.UnknownOID || oid >= firstUserOID) {
		decode = decodeExtension
	}
	if v, ok := decode(typ, data); ok && isBinary {
		return v
	}
	return Value{Kind: Opaque, OID: oid, Text: string(data)}
}

const firstUserOID = 16384

// fixedSizes holds the length in bytes of each type that has only one.
var fixedSizes = map[string]int{
	"bool": 1, "int2": 2, "int4": 4, "int8": 8, "float4": 4, "float8": 8, "date": 4, "time": 8, "timestamp": 8,
	"timestamptz": 8, "interval": 16, "uuid": 16, "point": 16, "circle": 24, "box": 32,
}

func decodeBinary(typ string, data []byte) (Value, bool) {
	if element, ok := strings.CutSuffix(typ, "[]"); ok {
		return decodeArray(element, data)
	}
	if subtype, ok := RangeSubtypes[typ]; ok {
		return decodeRange(subtype, data)
	}
	if size, ok := fixedSizes[typ]; ok {
		if len(data) != size {
			return Value{}, false
		}
		return decodeFixed(typ, data)
	}
	switch text := string(data); typ {
	case "numeric":
		return decodeNumeric(data)
	case "bytea":
		return Value{Kind: Bytes, Text: text}, true
	case "text", "varchar", "bpchar", "name":
		return Value{Kind: Text, Text: text}, utf8.Valid(data)
	case "json", "jsonb":
		return Quoted(strings.TrimPrefix(text, "\x01")), utf8.Valid(data)
	}
	return Value{}, false
}

// signed reads a two's complement integer of up to eight bytes.
func signed(data []byte) (n int64) {
	for _, b := range data {
		n = n<<8 | int64(b)
	}
	unused := 64 - 8*len(data)
	return n << unused >> unused
}

func decodeFixed(typ string, data []byte) (Value, bool) {
	switch typ {
	case "bool":
		return Boolean(data[0] != 0), true
	case "float4":
		return fromFloat32(math.Float32frombits(wire.Uint32(data)))
	case "float8":
		return Real(math.Float64frombits(wire.Uint64(data)))
	case "date":
		return inCalendar(Value{Kind: Date, Time: wireZero.AddDate(0, 0, int(signed(data)))})
	case "timestamp", "timestamptz":
		return inCalendar(Value{Kind: timeKinds[typ], Time: time.UnixMicro(wireZero.UnixMicro() + signed(data)).UTC()})
	case "time":
		return Value{Kind: Interval, Span: Span{Micros: signed(data)}}, true
	case "interval":
		span := Span{Micros: signed(data[:8]), Days: signed(data[8:12]), Months: signed(data[12:])}
		_, ok := span.Times(1)
		return Value{Kind: Interval, Span: span}, ok
	case "uuid":
		return Quoted(fmt.Sprintf("%x-%x-%x-%x-%x", data[:4], data[4:6], data[6:8], data[8:10], data[10:])), true
	case "point":
		return Quoted("(" + floatList(data, 8) + ")"), true
	case "circle":
		return Quoted("<(" + floatList(data[:16], 8) + ")," + floatList(data[16:], 8) + ">"), true
	case "box":
		return Quoted("(" + floatList(data[:16], 8) + "),(" + floatList(data[16:], 8) + ")"), true
	}
	return Integer(signed(data)), true
}

// floatList spells floats of the given size in bytes, with commas between them.
func floatList(data []byte, size int) string {
	var text []byte
	for ; len(data) >= size; data = data[size:] {
		f := float64(math.Float32frombits(wire.Uint32(data)))
		if size == 8 {
			f = math.Float64frombits(wire.Uint64(data))
		}
		text = append(strconv.AppendFloat(text, f, 'g', -1, size*8), ',')
	}
	return strings.TrimSuffix(string(text), ",")
}

// decodeNumeric reads a count of digits, a weight, a sign and a scale, then digits in base 10,000.
func decodeNumeric(data []byte) (Value, bool) {
	const negative = 0x4000
	if len(data) < 8 || len(data) != 8+2*int(wire.Uint16(data)) || len(data) > maxDigits/2 || wire.Uint16(data[4:])&^negative != 0 {
		return Value{}, false
	}
	text := []byte("+0")
	if wire.Uint16(data[4:]) == negative {
		text[0] = '-'
	}
	for digits := data[8:]; len(digits) > 0; digits = digits[2:] {
		text = fmt.Appendf(text, "%04d", wire.Uint16(digits))
	}
	return ParseNumber(string(fmt.Appendf(text, "e%d", 4*(signed(data[2:4])+1-signed(data[:2])))))
}

// decodeItem reads a length and that many bytes of a type.
func decodeItem(typ string, data []byte) (item Value, rest []byte, ok bool) {
	if len(data) < 4 {
		return Value{}, nil, false
	}
	size, data := signed(data[:4]), data[4:]
	if size < 0 || size > int64(len(data)) {
		return Value{}, data, size == -1
	}
	item, ok = decodeBinary(typ, data[:size])
	return item, data[size:], ok
}

// decodeArray reads dimensions, flags and an OID, then one dimension's length and lower bound.
func decodeArray(element string, data []byte) (Value, bool) {
	array := Value{Kind: Array}
	if len(data) < 20 || wire.Uint32(data) != 1 || wire.Uint32(data[16:]) != 1 {
		return array, len(data) == 12 && wire.Uint32(data) == 0
	}
	for rest := data[20:]; len(rest) > 0; {
		item, after, ok := decodeItem(element, rest)
		if !ok {
			return Value{}, false
		}
		array.Items, rest = append(array.Items, item), after
	}
	return array, true
}

func decodeRange(subtype string, data []byte) (Value, bool) {
	const empty, lowerClosed, lowerAbsent = 0x01, 0x02, 0x08 // The upper bound's flags are the next bits.
	if len(data) == 0 || data[0]&empty != 0 {
		return Value{}, false
	}
	v, flags, rest := Value{Kind: Range, Items: make([]Value, 2)}, data[0], data[1:]
	for end := range v.Items {
		ok := true
		if v.Closed[end] = flags&(lowerClosed<<end) != 0; flags&(lowerAbsent<<end) == 0 {
			v.Items[end], rest, ok = decodeItem(subtype, rest)
		}
		if !ok {
			return Value{}, false
		}
	}
	return v, len(rest) == 0
}
