package datum

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// decodeExtension turns data whose type has no fixed OID into that type's text, where the layout
// tells the type: pgvector's vector, halfvec and sparsevec, a cube, or PostGIS's well-known binary.
func decodeExtension(_ string, data []byte) (Value, bool) {
	const header, cubePoint, shortestWKB = 4, 0x8000, 21
	if len(data) <= header {
		return Value{}, false
	}
	if text, ok := sparseVector(data); ok {
		return Quoted(text), true
	}
	// A vector starts with its dimensions and a 0, and a cube with its flags and dimensions.
	switch first, second, body := int(wire.Uint16(data)), int(wire.Uint16(data[2:])), data[header:]; {
	case second == 0 && len(body) == 4*first:
		return Quoted("[" + floatList(body, 4) + "]"), true
	case second == 0 && len(body) == 2*first:
		return Quoted("[" + halfList(body) + "]"), true
	case first == cubePoint && len(body) == 8*second:
		return Quoted("(" + floatList(body, 8) + ")"), true
	case first == 0 && len(body) == 16*second:
		return Quoted("(" + floatList(body[:8*second], 8) + "),(" + floatList(body[8*second:], 8) + ")"), true
	}
	return Quoted(fmt.Sprintf("%X", data)), len(data) >= shortestWKB && data[0] <= 1
}

// sparseVector reads dimensions, a count and a 0, then that many indexes from 0, and as many values.
func sparseVector(data []byte) (string, bool) {
	const header = 12
	if len(data) < header {
		return "", false
	}
	dims, count, body := signed(data[:4]), signed(data[4:8]), data[header:]
	if dims < 1 || count > dims || wire.Uint32(data[8:]) != 0 || int64(len(body)) != 8*count {
		return "", false
	}
	indexes, values := body[:4*count], body[4*count:]
	items := make([]string, count)
	for i := range items {
		items[i] = fmt.Sprintf("%d:%s", signed(indexes[4*i:4*i+4])+1, floatList(values[4*i:4*i+4], 4))
	}
	return fmt.Sprintf("{%s}/%d", strings.Join(items, ","), dims), true
}

// halfList spells floats of two bytes, with commas between them.
func halfList(data []byte) string {
	items := make([]string, len(data)/2)
	for i := range items {
		items[i] = halfText(wire.Uint16(data[2*i:]))
	}
	return strings.Join(items, ",")
}

// halfText spells an IEEE 754 binary16 as the shortest decimal that gives it, which is what its author wrote.
func halfText(bits uint16) string {
	const fractionBits, bias, signBit, notFinite = 10, 15, 0x8000, 31
	exponent, steps := int(bits&^signBit>>fractionBits), float64(bits%(1<<fractionBits))
	if exponent == notFinite {
		return "NaN"
	}
	if exponent > 0 {
		steps += 1 << fractionBits
	}
	step := math.Ldexp(1, max(exponent, 1)-bias-fractionBits)
	if bits&signBit != 0 {
		steps = -steps
	}
	for digits := 1; ; digits++ {
		short := Significant(steps*step, digits)
		if math.Abs(short-steps*step) < step/2 {
			return strconv.FormatFloat(short, 'g', -1, 32)
		}
	}
}
