package record

import (
	"encoding/binary"
	"math"
	"time"
)

// A writer encodes format 1. It appends integers as signed varints, floats as eight little-endian
// bytes, times as Unix nanoseconds, and texts and lists after their length.
type writer []byte

func (w *writer) int(n int64)      { *w = binary.AppendVarint(*w, n) }
func (w *writer) float(x float64)  { *w = binary.LittleEndian.AppendUint64(*w, math.Float64bits(x)) }
func (w *writer) time(t time.Time) { w.int(t.UnixNano()) }

func (w *writer) bool(b bool) {
	if b {
		w.int(1)
	} else {
		w.int(0)
	}
}

func (w *writer) text(s string) {
	w.int(int64(len(s)))
	*w = append(*w, s...)
}

func writeList[T any](w *writer, items []T, write func(T)) {
	w.int(int64(len(items)))
	for _, item := range items {
		write(item)
	}
}

// A reader undoes a writer. Once it fails, err is set and it returns zero values.
type reader struct {
	data []byte
	err  error
}

func (r *reader) more() bool { return len(r.data) > 0 }
func (r *reader) fail()      { r.data, r.err = nil, ErrMalformed }

func (r *reader) int() int64 {
	n, size := binary.Varint(r.data)
	if size <= 0 {
		r.fail()
		return 0
	}
	r.data = r.data[size:]
	return n
}

func (r *reader) float() float64 {
	if len(r.data) < 8 {
		r.fail()
		return 0
	}
	x := math.Float64frombits(binary.LittleEndian.Uint64(r.data))
	r.data = r.data[8:]
	return x
}

// length reads the number of things that follow, each of which takes at least a byte.
func (r *reader) length() int {
	n := r.int()
	if n < 0 || n > int64(len(r.data)) {
		r.fail()
		return 0
	}
	return int(n)
}

// bytes returns a part of the reader's data, not a copy.
func (r *reader) bytes() []byte {
	n := r.length()
	b := r.data[:n]
	r.data = r.data[n:]
	return b
}

func (r *reader) bool() bool      { return r.int() != 0 }
func (r *reader) text() string    { return string(r.bytes()) }
func (r *reader) time() time.Time { return time.Unix(0, r.int()) }

func readList[T any](r *reader, read func() T) []T {
	var items []T
	for n := r.length(); n > 0 && r.err == nil; n-- {
		items = append(items, read())
	}
	return items
}
