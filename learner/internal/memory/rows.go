package memory

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
)

// Varied reports whether the regions differ in their aspects or windows.
func (s *Set) Varied() bool { return s.extents != nil }

// Rounded reports whether any value has had a slack.
func (s *Set) Rounded() bool { return s.slacks != nil }

// Is reports whether every region has the given form, and a bound on every side.
func (s *Set) Is(f *geom.Form) bool { return !s.Varied() && s.Form.Bounded() && s.Form.Equal(f) }

// Slack is how far observation i's value of aggregate a may be from the truth.
func (s *Set) Slack(i, a int) float64 {
	if s.slacks == nil {
		return 0
	}
	return s.slacks[i*s.Aggregates+a]
}

func (s *Set) extentLen() int {
	if s.Form.Window != nil {
		return len(s.Form.Aspect) + 2
	}
	return len(s.Form.Aspect)
}

func appendExtent(list []float64, f *geom.Form) []float64 {
	list = append(list, f.Aspect...)
	if f.Window != nil {
		list = append(list, f.Window.Low, f.Window.High)
	}
	return list
}

// form returns observation i's form, whose window is the one given. It is valid until the set changes.
func (s *Set) form(i int, window *template.Interval) geom.Form {
	f := s.Form
	if !s.Varied() {
		return f
	}
	extent, n := row(s.extents, i, s.extentLen()), len(f.Aspect)
	if f.Aspect = extent[:n]; f.Window != nil {
		*window = template.Interval{Low: extent[n], High: extent[n+1], Ends: f.Window.Ends}
		f.Window = window
	}
	return f
}

// Draw makes r the region of observation i.
func (s *Set) Draw(i int, r *geom.Region) {
	var window template.Interval
	f := s.form(i, &window)
	r.Draw(&f, s.Center(i), s.Entries[i].Radius)
}

// Row returns observation i, which is valid until the set changes.
func (s *Set) Row(i int) Row {
	r := Row{Form: new(s.form(i, new(template.Interval))), Center: s.Center(i), Values: s.Values(i)}
	if s.slacks != nil {
		r.Slacks = row(s.slacks, i, s.Aggregates)
	}
	return r
}

// Only returns a copy with some of the aggregates, less the observations that have a value for none of them.
func (s *Set) Only(aggregates []int) Set {
	some := New(s.Form, s.Space.Dims, len(aggregates))
	values, slacks := make([]float64, len(aggregates)), make([]float64, len(aggregates))
	for i, e := range s.Entries {
		for k, a := range aggregates {
			values[k], slacks[k] = s.Value(i, a), s.Slack(i, a)
		}
		if HasValue(values) {
			some.Append(e, Row{s.Row(i).Form, s.Center(i), values, slacks})
		}
	}
	return some
}

// HasValue reports whether any of the values is a number.
func HasValue(values []float64) bool {
	return slices.ContainsFunc(values, func(v float64) bool { return !math.IsNaN(v) })
}

// Series is one measure's observations: a column of each set that has it.
type Series []Column

// Column is a measure's values in one set. They are those of one aggregate, or derived from two.
type Column struct {
	*Set
	Aggregate int
	Derived   Derivation
	By        int // the other aggregate
}

// Derivation is how a value follows from two others.
type Derivation uint8

// The derivations.
const (
	AsGiven  Derivation = iota
	Quotient            // an average, from a sum and a count
	Product             // a sum, from an average and a count
)

// At returns observation i's value, or NaN.
func (c *Column) At(i int) float64 {
	x := c.values[i*c.Aggregates+c.Aggregate]
	if c.Derived == AsGiven {
		return x
	}
	return c.derive(x, c.Value(i, c.By))
}

func (c *Column) derive(x, count float64) float64 {
	switch {
	case !(count >= 1):
		return math.NaN()
	case c.Derived == Quotient:
		return x / count
	}
	return x * count
}

// SlackAt is how far observation i's value may be from the truth.
func (c *Column) SlackAt(i int) float64 {
	slack := c.Slack(i, c.Aggregate)
	if c.Derived == AsGiven || c.slacks == nil {
		return slack
	}
	size, count, off := math.Abs(c.Value(i, c.Aggregate)), c.Value(i, c.By), c.Slack(i, c.By)
	if c.Derived == Quotient {
		return (size+slack)/max(count-off, 1) - size/count
	}
	return (size+slack)*(count+off) - size*count
}

// Given counts the answers that had a value, with their repeats.
func (c *Column) Given() int {
	given := c.answers
	for i := range c.Entries {
		if math.IsNaN(c.At(i)) {
			given -= int(c.Entries[i].Repeats)
		}
	}
	return given
}

// Gaps is a digest of where the series has no value.
func (s Series) Gaps() (digest uint64) {
	const mixer = 0x9e3779b97f4a7c15 // 2^64 over the golden ratio, as in Fibonacci hashing
	position := uint64(0)
	for k := range s {
		for i := range s[k].Entries {
			if position++; math.IsNaN(s[k].At(i)) {
				digest = (digest ^ position) * mixer
			}
		}
	}
	return digest
}

// Exact reports whether no value is rounded.
func (s Series) Exact() bool {
	return !slices.ContainsFunc(s, func(c Column) bool { return c.slacks != nil })
}

// Agree reports whether two values can be the same, given the sum of their slacks.
func Agree(x, y, slack float64) bool {
	const rounding = 1e-12 // A value on the very edge of a slack may be past it in floating point.
	return math.Abs(x-y) <= slack+rounding*math.Abs(x)
}
