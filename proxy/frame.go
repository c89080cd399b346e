package proxy

import (
	"bytes"
	"encoding/binary"
	"math"
	"sync"
)

const (
	headerSize = 5 // a type byte and a length that counts itself
	// maxHead is the most of one message that the relay holds in order to study it. The rest streams.
	maxHead = 1 << 20
	// readSize is the most that a transport reads at once.
	readSize = 64 << 10
)

// message is a protocol message, or the head of one whose tail will stream. It aliases its input.
type message struct {
	raw []byte
	cut bool
}

func (m message) kind() byte   { return m.raw[0] }
func (m message) body() []byte { return m.raw[headerSize:] }

// fate is what happens to the tail of a cut message.
type fate uint8

const (
	pass fate = iota
	discard
	undecided // the tail waits, while a job looks at the head
)

// stream cuts one direction of a connection into messages, wherever its reads happen to end.
type stream struct {
	pending buffer // bytes that were read but not yet consumed
	tail    int    // bytes of the current message still to come
	fate    fate
	eof     bool
}

// passing is true in the middle of a message that is being relayed, where nothing may be inserted.
func (s *stream) passing() bool { return s.tail > 0 && s.fate == pass }

// join returns the pending bytes followed by p. The caller hands what it leaves to keep.
func (s *stream) join(p []byte) []byte {
	if len(s.pending) == 0 {
		return p
	}
	s.pending.write(p)
	return s.pending
}

// keep saves rest, a suffix of what join returned, for the next call.
func (s *stream) keep(rest []byte) {
	switch {
	case len(s.pending) == 0:
		s.pending.write(rest)
	case len(rest) < len(s.pending):
		s.pending.drop(len(s.pending) - len(rest))
	}
}

// takeTail returns as much of the current tail as in holds.
func (s *stream) takeTail(in []byte) []byte {
	n := min(s.tail, len(in))
	s.tail -= n
	return in[:n]
}

// next returns the message at the start of in, once the first hold bytes of its body are there.
// With a hold of 0 it returns whatever has come. After a length that cannot be, all the rest is
// tail, and the peer is left to object.
func (s *stream) next(in []byte, hold int) (m message, ok bool) {
	if len(in) < headerSize {
		return message{}, false
	}
	length := int32(binary.BigEndian.Uint32(in[1:])) //nolint:gosec // The length is signed on the wire.
	if length < headerSize-1 || length == math.MaxInt32 {
		s.tail, s.fate = math.MaxInt, pass
		return message{}, false
	}
	size := int(length) + 1
	head := min(size, len(in))
	if hold > 0 {
		if head = min(size, headerSize+hold); head > len(in) {
			return message{}, false
		}
	}
	s.tail, s.fate = size-head, pass
	return message{raw: in[:head], cut: head < size}, true
}

// cstring splits a zero-terminated string off the front of p.
func cstring(p []byte) (text, rest []byte, ok bool) {
	return bytes.Cut(p, []byte{0})
}

// buffer is a queue of bytes. It borrows its memory while it holds any, so an idle connection has none.
type buffer []byte

type chunk [2 * readSize]byte

var chunks = sync.Pool{New: func() any { return new(chunk) }}

func (b *buffer) write(p []byte) {
	if *b == nil && len(p) > 0 {
		*b = chunks.Get().(*chunk)[:0]
	}
	*b = append(*b, p...)
}

// drop removes the first n bytes.
func (b *buffer) drop(n int) {
	if n < len(*b) {
		*b = (*b)[:copy(*b, (*b)[n:])]
		return
	}
	if cap(*b) == len(chunk{}) {
		chunks.Put((*chunk)((*b)[:cap(*b)]))
	}
	*b = nil
}
