package record

import (
	"encoding/binary"
	"iter"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

const floatBytes = 8

// A message is a run of numbered fields, in the wire format of Protocol Buffers. Integers are sint64,
// floats are doubles, and times are Unix nanoseconds. A zero is left out, and a list repeats its field.
// Two messages that are joined make one.
type message []byte

func (m *message) int(number protowire.Number, n int64) {
	if n != 0 {
		*m = protowire.AppendVarint(protowire.AppendTag(*m, number, protowire.VarintType), protowire.EncodeZigZag(n))
	}
}

func (m *message) bool(number protowire.Number, b bool) {
	if b {
		m.int(number, 1)
	}
}

func (m *message) time(number protowire.Number, t time.Time) { m.int(number, t.UnixNano()) }

func (m *message) float(number protowire.Number, x float64) {
	if x != 0 {
		*m = protowire.AppendFixed64(protowire.AppendTag(*m, number, protowire.Fixed64Type), math.Float64bits(x))
	}
}

func (m *message) floats(number protowire.Number, xs []float64) {
	if len(xs) == 0 {
		return
	}
	*m = protowire.AppendVarint(protowire.AppendTag(*m, number, protowire.BytesType), uint64(floatBytes*len(xs)))
	for _, x := range xs {
		*m = protowire.AppendFixed64(*m, math.Float64bits(x))
	}
}

func (m *message) text(number protowire.Number, s string) {
	if s != "" {
		m.texts(number, []string{s})
	}
}

func (m *message) texts(number protowire.Number, texts []string) {
	for _, s := range texts {
		*m = protowire.AppendString(protowire.AppendTag(*m, number, protowire.BytesType), s)
	}
}

// bytes writes its field even if it is empty.
func (m *message) bytes(number protowire.Number, b []byte) {
	*m = protowire.AppendBytes(protowire.AppendTag(*m, number, protowire.BytesType), b)
}

// nest writes each value as a message of its own, within m.
func nest[T any](m *message, number protowire.Number, write func(*message, T), values ...T) {
	for _, value := range values {
		*m = protowire.AppendTag(*m, number, protowire.BytesType)
		start := len(*m)
		write(m, value)
		var length [binary.MaxVarintLen64]byte
		*m = slices.Insert(*m, start, protowire.AppendVarint(length[:0], uint64(len(*m)-start))...)
	}
}

// A field is one value of a message. Its slices are parts of the message, not copies.
type field struct {
	number protowire.Number
	bits   uint64 // of an integer or a float
	data   []byte // of anything else
	whole  []byte // the field as it was encoded
	err    *error // is set if anything within the outermost message is malformed
}

// decode reads an outermost message.
func decode[T any](data []byte, read func(field) T) (T, error) {
	var err error
	value := read(field{data: data, err: &err})
	return value, err
}

// fields yields those of a nested message, up to the first that is malformed.
func (f field) fields() iter.Seq[field] {
	return func(yield func(field) bool) {
		for rest := f.data; len(rest) > 0; {
			number, kind, size := protowire.ConsumeField(rest)
			if size < 0 {
				*f.err = ErrMalformed
				return
			}
			next := field{number: number, whole: rest[:size], err: f.err}
			_, _, tagSize := protowire.ConsumeTag(rest)
			switch value := rest[tagSize:size]; kind {
			case protowire.VarintType:
				next.bits, _ = protowire.ConsumeVarint(value)
			case protowire.Fixed64Type:
				next.bits, _ = protowire.ConsumeFixed64(value)
			case protowire.BytesType:
				next.data, _ = protowire.ConsumeBytes(value)
			default: // Only a field that this build does not know is of another type.
			}
			if rest = rest[size:]; !yield(next) {
				return
			}
		}
	}
}

func (f field) int() int64      { return protowire.DecodeZigZag(f.bits) }
func (f field) bool() bool      { return f.bits != 0 }
func (f field) time() time.Time { return time.Unix(0, f.int()) }
func (f field) float() float64  { return math.Float64frombits(f.bits) }
func (f field) text() string    { return string(f.data) }

func (f field) floats() []float64 {
	if len(f.data)%floatBytes != 0 {
		*f.err = ErrMalformed
	}
	xs := make([]float64, len(f.data)/floatBytes)
	for i := range xs {
		xs[i] = math.Float64frombits(binary.LittleEndian.Uint64(f.data[floatBytes*i:]))
	}
	return xs
}
