// Package expr is the tree in which statements are held once their names are resolved, and the two
// ways to print it: as a template, and as SQL to run.
package expr

import (
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
)

// Kind is the form of a node.
type Kind uint8

// The kinds of nodes.
const (
	Literal   Kind = iota // Value; Number is its place in the text, if it was written there
	Param                 // $Number
	Column                // Name, of Source if that is known
	Table                 // Name, the SQL that names a relation, known as Source
	Op                    // Name, before one argument or between two
	Call                  // Schema.Name(Args)
	Keyword               // a function without parentheses, such as current_date
	Cast                  // Args[0]::Schema.Name
	And                   // all of Args
	Or                    // any of Args
	Not                   // NOT Args[0]
	Is                    // Args[0] Name, as in "IS NULL"
	In                    // Args[0] IN (Args[1:])
	Any                   // Args[0] Name (Args[1]), as in "= ANY"
	Case                  // pairs of a condition and a result, and then the ELSE
	Array                 // ARRAY[Args]
	Aggregate             // the call Args[0] of Name, filtered by all of Args[1:]
	Syntax                // anything else: Parts, with Args between them; Name says what it is
)

// Names of Syntax nodes that mean something beyond their text.
const (
	Subquery  = "subquery"
	Subscript = "subscript"
	Symmetric = "symmetric" // Args[0] BETWEEN SYMMETRIC Args[1] AND Args[2]
	Overlaps  = "overlaps"  // (Args[0], Args[1]) OVERLAPS (Args[2], Args[3])
	Extract   = "extract"   // the field Parts[0] names, from Args[0]
	Named     = "named"     // an argument given by name
	Distinct  = "distinct"  // an aggregate's call with DISTINCT
	Infix     = "infix"     // an operator made of words, between its arguments
	Row       = "row"
)

// Source is one item of a FROM clause. Its Name is unique within the statement.
type Source struct {
	Name string
	// Shown is false if this is the statement's only source, so that columns need no qualifier.
	Shown bool
}

// Expr is a node. Nodes are shared, between trees and goroutines, and never changed once in a tree.
type Expr struct {
	Kind   Kind
	Name   string
	Schema string
	Number int
	Source *Source
	Parts  []string
	Args   []*Expr
	// Value is set on literals and, by folding, on every node whose value is known.
	Value *datum.Value
	// Declared is set on a call of a function that a user has vouched for.
	Declared *Declaration

	varies      bool
	size, depth int
}

// New returns a node with arguments.
func New(kind Kind, name string, args ...*Expr) *Expr {
	return Expr{Kind: kind, Name: name}.With(args...)
}

// Words returns a Syntax node. It has one part more than it has arguments.
func Words(name string, parts []string, args ...*Expr) *Expr {
	return Expr{Kind: Syntax, Name: name, Parts: parts}.With(args...)
}

// With returns a copy of e that has other arguments.
func (e Expr) With(args ...*Expr) *Expr {
	e.Args, e.size, e.depth = args, 1, 1
	e.varies = e.Kind == Column || e.Kind == Table || e.Kind == Aggregate
	if e.Value != nil {
		e.size += len(e.Value.Text)/BytesPerNode + len(e.Value.Items)
	}
	for _, arg := range args {
		e.size = min(e.size+arg.size, math.MaxInt32/2)
		e.depth = max(e.depth, arg.depth+1)
		e.varies = e.varies || arg.varies
	}
	return &e
}

// BytesPerNode is how much of a constant's text counts as one node in a tree's Size.
const BytesPerNode = 64

// Valued returns a copy of e whose value is known.
func (e Expr) Valued(v datum.Value) *Expr {
	e.Value = &v
	return e.With(e.Args...)
}

// WithArg returns a copy of e in which one argument is replaced.
func (e *Expr) WithArg(i int, arg *Expr) *Expr {
	args := slices.Clone(e.Args)
	args[i] = arg
	return e.With(args...)
}

// Constant returns a literal.
func Constant(v datum.Value) *Expr { return Expr{Kind: Literal, Value: &v}.With() }

// Number returns a numeric literal.
func Number(f float64) *Expr { return Constant(datum.Value{Kind: datum.Float, Num: f}) }

// All returns the conjunction of conditions, of which there is at least one.
func All(conditions ...*Expr) *Expr {
	if len(conditions) == 1 {
		return conditions[0]
	}
	return New(And, "", conditions...)
}

// Size is the number of nodes that printing e visits, with a long literal counted as several.
func (e *Expr) Size() int { return e.size }

// Depth is the length of the longest path from e to a leaf.
func (e *Expr) Depth() int { return e.depth }

// Varies reports whether e reads a table.
func (e *Expr) Varies() bool { return e.varies }

// Is reports whether e has the given kind, name and number of arguments.
func (e *Expr) Is(kind Kind, name string, args int) bool {
	return e.Kind == kind && e.Name == name && len(e.Args) == args
}

// Float returns the value of a constant that can be read as a number.
func (e *Expr) Float() (float64, bool) {
	if e.Value == nil {
		return 0, false
	}
	n, ok := e.Value.AsNumber()
	return n.Num, ok
}

// Equals reports whether e is the given number.
func (e *Expr) Equals(want float64) bool {
	f, ok := e.Float()
	return ok && f == want
}

// IsNull reports whether e is the constant NULL.
func (e *Expr) IsNull() bool { return e.Value != nil && e.Value.Kind == datum.Null }

// Conjuncts returns the conditions that e joins with AND.
func (e *Expr) Conjuncts() []*Expr {
	if e.Kind != And {
		return []*Expr{e}
	}
	all := make([]*Expr, 0, len(e.Args))
	for _, arg := range e.Args {
		all = append(all, arg.Conjuncts()...)
	}
	return all
}

// Nodes yields e and everything under it, parents first.
func (e *Expr) Nodes() iter.Seq[*Expr] {
	return func(yield func(*Expr) bool) { e.Contains(func(node *Expr) bool { return !yield(node) }) }
}

// Contains reports whether e or anything under it passes the test.
func (e *Expr) Contains(test func(*Expr) bool) bool {
	if test(e) {
		return true
	}
	for _, arg := range e.Args {
		if arg.Contains(test) {
			return true
		}
	}
	return false
}

// MapArgs returns e with f applied to each argument, or e itself if that changes none.
func (e *Expr) MapArgs(f func(*Expr) *Expr) *Expr {
	var args []*Expr
	for i, arg := range e.Args {
		mapped := f(arg)
		if mapped != arg && args == nil {
			args = append([]*Expr(nil), e.Args...)
		}
		if args != nil {
			args[i] = mapped
		}
	}
	if args == nil {
		return e
	}
	return e.With(args...)
}

// Mirrored gives, for each comparison, the one that says the same with its sides exchanged.
var Mirrored = map[string]string{"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "<>": "<>"}

// IsComparison reports whether e compares two things.
func (e *Expr) IsComparison() bool { return e.Kind == Op && len(e.Args) == 2 && Mirrored[e.Name] != "" }

// IsOrdering reports whether e is <, <=, > or >=.
func (e *Expr) IsOrdering() bool { return e.IsComparison() && e.Name != "=" && e.Name != "<>" }

// Star is the argument of count(*).
var Star = New(Keyword, "*")

// Holds reports whether a comparison is true of two things in the given order.
func Holds(comparison string, order int) bool {
	return strings.Contains(comparison, [...]string{"<", "=", ">"}[order+1])
}

// MathFunctions holds the functions from one float to another.
var MathFunctions = map[string]func(float64) float64{
	"sqrt": math.Sqrt, "cbrt": math.Cbrt, "exp": math.Exp, "abs": math.Abs,
	"sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
	"radians": func(x float64) float64 { return x * Degree },
	"degrees": func(x float64) float64 { return x / Degree },
	"sind":    func(x float64) float64 { return math.Sin(x * Degree) },
	"cosd":    func(x float64) float64 { return math.Cos(x * Degree) },
	"tand":    func(x float64) float64 { return math.Tan(x * Degree) },
	"asind":   func(x float64) float64 { return math.Asin(x) / Degree },
	"acosd":   func(x float64) float64 { return math.Acos(x) / Degree },
	"atand":   func(x float64) float64 { return math.Atan(x) / Degree },
}

// Degree is one degree in radians.
const Degree = math.Pi / 180
