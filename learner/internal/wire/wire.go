// Package wire reads and writes the numbers of a stored model.
//
// One Codec does both, so that a layout is written down once: each method takes a pointer, and
// writes what it points to or reads into it.
package wire

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrDamaged means that the bytes are not what a Codec wrote.
var ErrDamaged = errors.New("the stored model is damaged")

// Codec is a writer, or a reader that yields zeros once it has failed.
type Codec struct {
	Data    []byte // written so far, or left to read
	Reading bool
	Err     error
}

// Check fails a reader unless ok holds.
func (c *Codec) Check(ok bool) {
	if c.Reading && !ok {
		c.Err, c.Data = ErrDamaged, nil
	}
}

// Int codes an integer in [low, high] as a zigzag varint. A failed reader yields low.
func Int[T ~uint8 | ~int | ~int64 | ~uint32 | ~uint64](c *Codec, v *T, low, high int64) {
	if !c.Reading {
		c.Data = binary.AppendVarint(c.Data, int64(*v))
		return
	}
	x, n := binary.Varint(c.Data)
	if c.Check(n > 0 && x >= low && x <= high); c.Err != nil {
		x, n = low, 0
	}
	*v, c.Data = T(x), c.Data[n:]
}

// Len codes the length of a slice, and makes it that long when reading.
func Len[T any](c *Codec, s *[]T, low, high int) {
	n := len(*s)
	if Int(c, &n, int64(low), int64(high)); c.Reading && n > 0 {
		*s = make([]T, n)
	}
}

// Bool codes a truth value, and returns it.
func (c *Codec) Bool(v bool) bool {
	n := 0
	if v {
		n = 1
	}
	Int(c, &n, 0, 1)
	return n == 1
}

// Flag codes a truth value in place.
func (c *Codec) Flag(v *bool) {
	if b := c.Bool(*v); c.Reading {
		*v = b
	}
}

// String codes a short name.
func String[T ~string](c *Codec, s *T) {
	b := []byte(*s)
	if Len(c, &b, 0, 32); c.Reading {
		copy(b, c.take(len(b)))
		*s = T(b)
	} else {
		c.Data = append(c.Data, b...)
	}
}

func (c *Codec) take(n int) []byte {
	if c.Check(len(c.Data) >= n); c.Err != nil {
		return make([]byte, n)
	}
	b := c.Data[:n]
	c.Data = c.Data[n:]
	return b
}

// Raw codes any float64, as eight bytes in little-endian order.
func (c *Codec) Raw(v *float64) {
	if c.Reading {
		*v = math.Float64frombits(binary.LittleEndian.Uint64(c.take(8)))
	} else {
		c.Data = binary.LittleEndian.AppendUint64(c.Data, math.Float64bits(*v))
	}
}

// Float codes finite numbers.
func (c *Codec) Float(vs ...*float64) {
	for _, v := range vs {
		c.Raw(v)
		c.Check(math.Abs(*v) <= math.MaxFloat64)
	}
}

// Floats codes n finite numbers, and makes the slice when reading.
func (c *Codec) Floats(s *[]float64, n int) {
	if c.Reading {
		*s = make([]float64, n)
	}
	for i := range *s {
		c.Float(&(*s)[i])
	}
}

// Small codes finite numbers that are not negative, as four bytes each.
func (c *Codec) Small(vs ...*float32) {
	for _, v := range vs {
		if c.Reading {
			*v = math.Float32frombits(binary.LittleEndian.Uint32(c.take(4)))
			c.Check(*v >= 0 && *v <= math.MaxFloat32)
		} else {
			c.Data = binary.LittleEndian.AppendUint32(c.Data, math.Float32bits(*v))
		}
	}
}

// Bytes codes any number of bytes. A reader's are part of its Data.
func (c *Codec) Bytes(b *[]byte) {
	n := len(*b)
	if Int(c, &n, 0, int64(len(c.Data))); c.Reading {
		*b = c.take(n)
	} else {
		c.Data = append(c.Data, *b...)
	}
}

// Text codes a string of any length.
func Text[T ~string](c *Codec, s *T) {
	b := []byte(*s)
	if c.Bytes(&b); c.Reading {
		*s = T(b)
	}
}

// Record codes a list of fields, each with its length. A later build may add fields to the end of the
// list, and more to the end of a field: a reader passes over both. It fails with fewer fields
// than are required, and leaves out any others that an earlier build did not write.
func (c *Codec) Record(required int, fields ...func(c *Codec)) {
	n := len(fields)
	Int(c, &n, int64(required), int64(len(c.Data)))
	for i := 0; i < n && c.Err == nil; i++ {
		inner := Codec{Reading: c.Reading}
		if c.Reading {
			c.Bytes(&inner.Data)
		}
		if i < len(fields) && c.Err == nil {
			fields[i](&inner)
		}
		if c.Check(inner.Err == nil); !c.Reading {
			c.Bytes(&inner.Data)
		}
	}
}
