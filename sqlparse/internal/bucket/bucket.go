// Package bucket reads the result columns that say in which interval of an axis a group's rows lie.
//
// A bucket is a chain of steps from an axis to a column, as in floor(extract(epoch FROM at) / 60).
// Each step can be undone: given an interval of its results, it says which operands give them. A
// group's interval is its column's value with all steps undone. The axis' type is not known, so
// this is done for each type that it may have, and the result rules out as many as it can.
//
// A kind of step is a file, and a line in the table of readers.
package bucket

import (
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
)

// readers holds a function for each kind of step. It returns nil if an expression is not of its kind.
var readers = []func(e *expr.Expr, env *datum.Env) *step{
	readPartOfHour,
	readWeek,
	readMultiple,
	readFromEpoch,
	readShift,
	readArithmetic,
	readRounding,
	readWidthBucket,
	readEpoch,
	readTimeCast,
	readAtZone,
	readDateTrunc,
	readDateBin,
	readTimeBucket,
	readMatched,
	readSlot,
}

// step computes one value from another.
type step struct {
	operand *expr.Expr
	// bind returns what the step does with an operand of some type. It is false if it takes no such type.
	bind func(operand sqlType) (result sqlType, ops []op, ok bool)
	// coarse is set if it may give many operands one result, and takesTime if its operand is a time.
	coarse, takesTime bool
	// fills is set if it has a value for intervals without rows, and overlaps if its intervals may overlap.
	fills, overlaps bool
}

// op is a step, or a part of one, whose types are known.
type op struct {
	// undo appends the operands whose results lie in s. One that is coarse appends its first bucket,
	// and then any others as a second span.
	undo   func(s span, operands []span) []span
	apply  func(operand float64) float64 // nil but for numbers
	coarse bool
}

// Bucket reads one axis of a group's place from its row.
type Bucket struct {
	// Columns lists the result's columns that it reads, and Keys the keys whose values they settle.
	Columns []int
	Keys    flatten.KeySet
	// Grid is set if the axis is a coordinate of a point, and Mean if the column is the mean of the
	// group's places on it.
	Grid, Mean bool
	// Guessed is set if nothing says that its operand is a time, as in left(x::text, 7).
	Guessed bool

	top   *expr.Expr // what the steps compute
	steps []*step    // outermost first
	read  valueReader
	// witness is set if read gives a place within the group's interval, and not the value of top.
	witness bool
	// keyAt counts the steps between the column and its key. It is 0 if the column is the key.
	keyAt int
}

// Read returns the buckets of a folded query's groups. Any number or time that a column gives can be
// read as one, if only of single points.
func Read(groups *flatten.Groups, env *datum.Env) []*Bucket {
	buckets := readCalendars(groups, env)
	for _, c := range groups.Columns {
		inCalendar := slices.ContainsFunc(buckets, func(b *Bucket) bool { return slices.Contains(b.Columns, c.Column) })
		if inCalendar || !c.Expr.Varies() || len(flatten.Aggregates(c.Expr)) > 0 || gridOf(c.Expr) != nil {
			continue
		}
		top, isText := c.Expr, c.Expr.Is(expr.Cast, "text", 1)
		if isText {
			top = top.Args[0]
		}
		b := newBucket(top, env)
		b.Columns, b.read = []int{c.Column}, columnReader(c.Column, isText, env)
		b.findKey(groups.Keys, c.Expr)
		buckets = append(buckets, b)
	}
	for key, e := range groups.Keys {
		if isSelected := slices.ContainsFunc(buckets, func(b *Bucket) bool { return b.Keys.Has(key) }); !isSelected {
			buckets = append(buckets, witnessed(e, key, groups.Columns, env)...)
		}
	}
	return buckets
}

func newBucket(top *expr.Expr, env *datum.Env) *Bucket {
	b := &Bucket{top: top}
	for next := readStep(top, env); next != nil; next = readStep(next.operand, env) {
		b.steps = append(b.steps, next)
	}
	return b
}

func readStep(e *expr.Expr, env *datum.Env) *step {
	for _, read := range readers {
		if s := read(e, env); s != nil && s.operand.Varies() {
			return s
		}
	}
	return nil
}

// findKey notes the key that a column is, or is computed from.
func (b *Bucket) findKey(keys []*expr.Expr, column *expr.Expr) {
	if key := flatten.IndexOf(keys, column); key >= 0 {
		b.Keys = b.Keys.With(key)
		return
	}
	for depth, e := range b.Operands() {
		if key := flatten.IndexOf(keys, e); key >= 0 {
			b.Keys, b.keyAt = b.Keys.With(key), depth
			return
		}
	}
}

// Operands lists what may be the bucket's axis: its value, and then the operand of each step.
func (b *Bucket) Operands() []*expr.Expr {
	operands := []*expr.Expr{b.top}
	for _, s := range b.steps {
		operands = append(operands, s.operand)
	}
	return operands
}

// Coarse reports whether the bucket's intervals are wider than single points.
func (b *Bucket) Coarse() bool {
	return slices.ContainsFunc(b.steps, func(s *step) bool { return s.coarse })
}

// Fills reports whether the result has rows for intervals in which there are none.
func (b *Bucket) Fills() bool {
	return slices.ContainsFunc(b.steps, func(s *step) bool { return s.fills })
}

// Overlaps reports whether a row may count in several groups, as in a rolling sum.
func (b *Bucket) Overlaps() bool {
	return slices.ContainsFunc(b.steps, func(s *step) bool { return s.overlaps })
}

// NaturalAxis returns the axis on which a query would most likely draw a range: the innermost
// operand that is a time, or else the innermost of all.
func (b *Bucket) NaturalAxis() (axis *expr.Expr, isTime bool) {
	operands, depth := b.Operands(), len(b.steps)
	for i, s := range b.steps {
		if s.takesTime {
			depth, isTime = i+1, true
		}
	}
	if e := operands[depth]; depth > 0 && (e.Is(expr.Op, "->>", 2) || e.Is(expr.Op, "#>>", 2)) { // Only its cast is ordered.
		depth--
	}
	return operands[depth], isTime
}
