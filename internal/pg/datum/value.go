// Package datum models PostgreSQL's constants: how they are read from text and from the binary
// wire format, cast, and computed with. Whatever it cannot do as the server would, it declines.
package datum

import (
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/pgbool"
)

// Kind is a family of PostgreSQL's types.
type Kind uint8

// The kinds of values.
const (
	Null    Kind = iota
	Untyped      // a quoted constant, which takes its type from its surroundings
	Text
	Bool
	Int
	Decimal
	Float
	Date
	Timestamp
	TimestampTZ
	Interval
	Bytes
	Array
	Range
	Opaque // binary data of a type that is not understood
)

// Value is a constant. It is never changed once made.
type Value struct {
	Kind Kind
	// Drifts marks a time that moves with the clock, and so is known only to about a second.
	Drifts bool
	// Closed says which of a Range's two Items belong to it.
	Closed [2]bool
	// OID is the type of an Opaque value.
	OID uint32
	// Num is a number, or 1 for true.
	Num float64
	// Text is a string, raw bytes, or a number's exact digits.
	Text string
	// Time is the instant of a TimestampTZ, or the wall clock of a Date or Timestamp, held in UTC.
	Time time.Time
	Span Span
	// Items are an Array's elements, or a Range's bounds, which are Null where it has none.
	Items []Value
}

// Quoted returns a quoted constant that has no type yet.
func Quoted(text string) Value { return Value{Kind: Untyped, Text: text} }

// Boolean returns true or false.
func Boolean(b bool) Value {
	if b {
		return Value{Kind: Bool, Num: 1}
	}
	return Value{Kind: Bool}
}

// IsNumber reports whether v has a numeric type.
func (v Value) IsNumber() bool { return v.Kind == Int || v.Kind == Decimal || v.Kind == Float }

// IsTime reports whether v is a date or a timestamp.
func (v Value) IsTime() bool { return v.Kind == Date || v.Kind == Timestamp || v.Kind == TimestampTZ }

// IsString reports whether v is text, or may be.
func (v Value) IsString() bool { return v.Kind == Untyped || v.Kind == Text }

// AsBool reads v where a boolean is expected.
func (v Value) AsBool() (truth, ok bool) {
	if v.Kind == Untyped {
		if truth, ok := pgbool.ParseUsual(strings.TrimSpace(v.Text)); ok {
			return truth, true
		}
	}
	return v.Num == 1, v.Kind == Bool
}

// Guess gives an Untyped value the type that its text suggests: a number, a time or an interval.
// All else is returned as it is.
func (v Value) Guess(env *Env) Value {
	if v.Kind != Untyped {
		return v
	}
	if n, ok := ParseNumber(v.Text); ok {
		return n
	}
	if t, ok := ParseTime(v.Text, env); ok {
		return t
	}
	if s, ok := ParseSpan(v.Text, env); ok {
		return Value{Kind: Interval, Span: s}
	}
	return v
}
