package region

import (
	"cmp"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// class is the kind of function that a term is of the axes.
type class uint8

const (
	constant class = iota
	linear
	quadratic
	harmonic // a polynomial in sines and cosines of linear terms
	general
)

// The operations that are not named as in SQL.
const (
	opNumber   = "number"
	opAxis     = "axis"
	opDistance = "distance"
	opCase     = "case"
)

// term is a formula that can be evaluated.
type term struct {
	op      string
	class   class
	args    []*term
	value   float64  // opNumber
	axis    int      // opAxis
	measure *measure // opDistance
	// shape, once a term is known to depend only on the distance, gives its value from that.
	shape func(distance float64) float64
}

// formula is an arithmetic expression. Whatever is not arithmetic in it is an axis.
type formula struct {
	*reader
	root   *term
	axes   []*expr.Expr
	keys   map[string]int
	failed *failure
	// truncates is set if a division may be one of integers.
	truncates bool
	// pole is the center on a sphere, once it is found. antipodal asks for the less likely one.
	pole      *pole
	antipodal bool
	// unfitted holds the harmonic terms that did not show their center by themselves.
	unfitted []*term
}

func (rd *reader) compile(e *expr.Expr) *formula {
	f := &formula{reader: rd, keys: map[string]int{}}
	f.root = f.term(e)
	return f
}

func literal(value float64) *term { return &term{op: opNumber, value: value} }

func (f *formula) term(e *expr.Expr) *term {
	e = uncast(e)
	if value, ok := number(e); ok {
		return literal(value)
	}
	if e.Is(expr.Call, "round", 2) { // As people keep acos in its domain.
		if places, _ := e.Args[1].Float(); places >= 12 {
			return f.term(e.Args[0])
		}
	}
	if e.Varies() {
		m, failed := f.distance(e)
		if f.failed = cmp.Or(f.failed, failed); m != nil || failed != nil {
			return &term{op: opDistance, class: general, measure: m}
		}
	}
	op := operation(e)
	if op == "" {
		return f.axisTerm(e)
	}
	if e.Kind == expr.Case {
		e = f.withoutGuard(e)
		if e.Kind != expr.Case {
			return f.term(e)
		}
	}
	args := make([]*term, len(e.Args))
	for i, arg := range e.Args {
		args[i] = f.term(arg)
	}
	if f.wide && op == "^" && e.Args[1].Equals(0) {
		f.failed = cmp.Or(f.failed, fail(errZeroPower))
	}
	f.truncates = f.truncates || op == "/" && !e.Contains(isFractional)
	return combine(op, args...)
}

func isFractional(e *expr.Expr) bool {
	if e.Value != nil {
		n, _ := e.Value.AsNumber()
		return n.Kind != datum.Int
	}
	return expr.IsFractional(e)
}

// operation names what e computes, if that is arithmetic on numbers.
func operation(e *expr.Expr) string {
	switch n := len(e.Args); {
	case slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { _, ok := arg.Float(); return arg.Value != nil && !ok }):
	case e.Kind == expr.Op && (e.Name == "+" || e.Name == "-"),
		e.Kind == expr.Op && n == 2 && (e.Name == "*" || e.Name == "/" || e.Name == "^" || e.IsOrdering()),
		e.Kind == expr.Call && n == 1 && expr.MathFunctions[e.Name] != nil,
		e.Kind == expr.Call && n == 2 && (e.Name == "atan2" || e.Name == "atan2d"),
		e.Kind == expr.Call && (e.Name == "greatest" || e.Name == "least"):
		return e.Name
	case e.Kind == expr.Case && mentionsDistance(e):
		return opCase
	}
	return ""
}

func (f *formula) axisTerm(e *expr.Expr) *term {
	if mentionsDistance(e) && !isUncorrelated(e) {
		f.failed = cmp.Or(f.failed, fail(errRounded))
	}
	key := f.text(e)
	index, seen := f.keys[key]
	if !seen {
		index = len(f.axes)
		f.keys[key], f.axes = index, append(f.axes, e)
	}
	return &term{op: opAxis, class: linear, axis: index}
}

// combine makes a term, in the form that has the fewest kinds of operation.
func combine(op string, args ...*term) *term {
	first, last := args[0], args[len(args)-1]
	switch {
	case op == "+" && len(args) == 1, op == "^" && last.class == constant && last.value == 1:
		return first
	case op == "-" && len(args) == 1:
		return combine("*", literal(-1), first)
	case op == "radians":
		return combine("*", first, literal(expr.Degree))
	case op == "degrees":
		return combine("/", first, literal(expr.Degree))
	case op == "sind", op == "cosd":
		return combine(op[:3], combine("radians", first))
	case op == "atan2d":
		return combine("degrees", combine("atan2", args...))
	case op == "cos", op == "^" && last.class == constant && last.value == 2:
		args[0] = signed(first)
	}
	t := &term{op: op, args: args, class: classOf(op, args)}
	if t.class == constant {
		return literal(t.eval(nil))
	}
	return t
}

// signed drops from a term the calls of abs that can change only its sign.
func signed(t *term) *term {
	if t.class != general || t.op != "abs" && t.op != "sin" && t.op != "*" && t.op != "/" {
		return t
	}
	args := make([]*term, len(t.args))
	for i, arg := range t.args {
		args[i] = signed(arg)
	}
	if t.op == "abs" {
		return args[0]
	}
	return combine(t.op, args...)
}

func classOf(op string, args []*term) class {
	a, b := args[0].class, args[len(args)-1].class
	low, high := min(a, b), max(a, b)
	switch {
	case !slices.ContainsFunc(args, func(t *term) bool { return t.class != constant }):
		return constant
	case op == "+" || op == "-":
		if high != harmonic || low == constant || low == harmonic {
			return high
		}
	case op == "*" && low == constant, op == "/" && b == constant, op == "*" && low == harmonic:
		return high
	case op == "*" && high == linear:
		return quadratic
	case op == "^" && b == constant && args[1].value == 2:
		if a == linear {
			return quadratic
		}
		if a == harmonic {
			return harmonic
		}
	case (op == "sin" || op == "cos") && a == linear:
		return harmonic
	}
	return general
}

// eval computes the term at a position. Terms that have a shape take x[0] as the distance.
// NaN stands for NULL.
func (t *term) eval(x []float64) float64 {
	switch {
	case t.shape != nil:
		return t.shape(x[0])
	case t.op == opNumber:
		return t.value
	case t.op == opAxis:
		return x[t.axis]
	case t.op == opCase:
		args := t.args
		for len(args) > 1 && args[0].eval(x) == 0 {
			args = args[2:]
		}
		return args[min(1, len(args)-1)].eval(x)
	}
	value := t.args[0].eval(x)
	if len(t.args) == 1 && t.op != "greatest" && t.op != "least" {
		return expr.MathFunctions[t.op](value)
	}
	for _, arg := range t.args[1:] {
		value = apply(t.op, value, arg.eval(x))
	}
	return value
}

func apply(op string, a, b float64) float64 {
	switch op {
	case "+":
		return a + b
	case "-":
		return a - b
	case "*":
		return a * b
	case "/":
		return a / b
	case "^":
		return math.Pow(a, b)
	case "atan2":
		return math.Atan2(a, b)
	case "greatest", "least":
		if math.IsNaN(a) || !math.IsNaN(b) && b > a == (op == "greatest") {
			return b
		}
		return a
	}
	if !math.IsNaN(a+b) && expr.Holds(op, cmp.Compare(a, b)) {
		return 1
	}
	return 0
}

// line is slope * x + offset, for one axis x.
type line struct {
	axis          int // -1 if there is none
	slope, offset float64
}

// line reads a term that is at most linear. It is false if it has several axes.
func (t *term) line() (line, bool) {
	switch {
	case t.class > linear:
		return line{}, false
	case t.op == opNumber:
		return line{axis: -1, offset: t.value}, true
	case t.op == opAxis:
		return line{axis: t.axis, slope: 1}, true
	}
	a, okA := t.args[0].line()
	b, okB := t.args[1].line()
	l := line{axis: max(a.axis, b.axis), offset: apply(t.op, a.offset, b.offset)}
	switch t.op {
	case "*":
		l.slope = a.slope*b.offset + b.slope*a.offset
	case "/":
		l.slope = a.slope / b.offset
	default:
		l.slope = apply(t.op, a.slope, b.slope)
	}
	return l, okA && okB && (a.axis < 0 || b.axis < 0 || a.axis == b.axis)
}

// root is where the line crosses zero.
func (l line) root() float64 {
	if math.Abs(l.slope) == 1 {
		return 0 - l.offset/l.slope
	}
	return datum.Tidy(-l.offset/l.slope, 0)
}

// summands calls visit with each term of a sum and its weight, looking through constant factors.
func (t *term) summands(weight float64, visit func(t *term, weight float64)) {
	switch {
	case t.op == "+" || t.op == "-":
		t.args[0].summands(weight, visit)
		t.args[1].summands(apply(t.op, 0, weight), visit)
	case (t.op == "*" || t.op == "/") && t.args[1].class == constant:
		t.args[0].summands(apply(t.op, weight, t.args[1].value), visit)
	case t.op == "*" && t.args[0].class == constant:
		t.args[1].summands(weight*t.args[0].value, visit)
	default:
		visit(t, weight)
	}
}
