package cells

import (
	"encoding/binary"
	"math"
)

// A number starts with a varint. An even one is twice the step from the whole number before it in its
// list; the odd ones are these.
const (
	codeRaw  = 1  // eight bytes follow
	codeSame = -1 // as the number before
	codeNext = 3  // the float64 just above the number before, as the end of a single point is
)

// maxWhole keeps twice the step between two whole numbers within an int64, and each exact as a float64.
const maxWhole = 1 << 53

type writer struct{ data []byte }

func (w *writer) int(n int64) { w.data = binary.AppendVarint(w.data, n) }

func (w *writer) bool(b bool) {
	if b {
		w.int(1)
	} else {
		w.int(0)
	}
}

func (w *writer) bytes(b []byte) {
	w.int(int64(len(b)))
	w.data = append(w.data, b...)
}

func (w *writer) field(tag int64, write func(*writer)) {
	var inner writer
	write(&inner)
	w.int(tag)
	w.bytes(inner.data)
}

func (w *writer) numbers(list []float64) {
	var whole int64
	var before float64
	for _, x := range list {
		switch {
		case math.Float64bits(x) == math.Float64bits(before):
			w.int(codeSame)
		case x == math.Trunc(x) && math.Abs(x) < maxWhole:
			w.int(2 * (int64(x) - whole))
			whole = int64(x)
		case x == above(before):
			w.int(codeNext)
		default:
			w.int(codeRaw)
			w.data = binary.LittleEndian.AppendUint64(w.data, math.Float64bits(x))
		}
		before = x
	}
}

// reader yields zeros once it has failed.
type reader struct {
	data   []byte
	failed bool
}

func (r *reader) check(ok bool) {
	if !ok {
		r.data, r.failed = nil, true
	}
}

func (r *reader) int() int64 {
	n, size := binary.Varint(r.data)
	if r.check(size > 0); r.failed {
		return 0
	}
	r.data = r.data[size:]
	return n
}

// count reads a number from 0 to most.
func (r *reader) count(most int) int {
	n := r.int()
	if r.check(n >= 0 && n <= int64(most)); r.failed {
		return 0
	}
	return int(n)
}

func (r *reader) bool() bool { return r.count(1) == 1 }

func (r *reader) take(n int) []byte {
	if r.check(n <= len(r.data)); r.failed {
		return nil
	}
	b := r.data[:n]
	r.data = r.data[n:]
	return b
}

func (r *reader) bytes() []byte { return r.take(r.count(len(r.data))) }

// fields calls read for each field that is left, with a reader of that field alone.
func (r *reader) fields(read func(tag int, r *reader)) {
	for len(r.data) > 0 {
		tag := r.count(math.MaxInt32)
		inner := reader{data: r.bytes()}
		if r.failed {
			return
		}
		read(tag, &inner)
		r.check(!inner.failed)
	}
}

func (r *reader) numbers(n int) []float64 {
	list := make([]float64, n)
	var whole int64
	var x float64
	for i := range list {
		switch code := r.int(); code {
		case codeSame:
		case codeNext:
			x = above(x)
		case codeRaw:
			if raw := r.take(8); raw != nil {
				x = math.Float64frombits(binary.LittleEndian.Uint64(raw))
			}
		default:
			r.check(code%2 == 0)
			whole += code / 2
			x = float64(whole)
		}
		list[i] = x
	}
	return list
}
