// Package formula reads a select item as a formula over measures, and works back from the item's
// value to theirs.
package formula

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// numberType is what is known of a number's type. Arithmetic has the greatest of its operands'.
type numberType uint8

const (
	integer numberType = iota
	eitherType
	fraction
)

var operators = map[string]template.Operator{
	"+": template.Add, "-": template.Subtract, "*": template.Multiply, "/": template.Divide,
}

// Read returns the formula of a folded select item, which is Opaque if any part of it is. measure
// gives the index of an aggregate's measure.
func Read(e *expr.Expr, measure func(aggregate *expr.Expr) int) template.Formula {
	if e.Kind == expr.Aggregate {
		return template.Formula{Operator: template.Measured, Measure: measure(e)}
	}
	if number, ok := e.Float(); ok {
		return template.Formula{Operator: template.Constant, Number: number}
	}
	operands := e.Args[:min(1, len(e.Args))]
	if e.Kind == expr.Op {
		operands = e.Args
	}
	args := make([]template.Formula, len(operands))
	for i, operand := range operands {
		if args[i] = Read(operand, measure); args[i].Operator == template.Opaque {
			return template.Formula{}
		}
	}
	switch {
	case len(args) == 0:
		return template.Formula{}
	case e.Kind == expr.Op:
		return arithmetic(e, args)
	case e.Kind == expr.Cast:
		return cast(e, args[0])
	case e.Kind == expr.Call:
		return call(e, args[0])
	}
	return template.Formula{}
}

func arithmetic(e *expr.Expr, args []template.Formula) template.Formula {
	if len(args) == 1 {
		if e.Name != "-" && e.Name != "+" {
			return template.Formula{}
		}
		args = []template.Formula{{Operator: template.Constant}, args[0]}
	}
	f := template.Formula{Operator: operators[e.Name], Args: args}
	switch {
	case f.Operator == template.Opaque, f.Operator == template.Multiply && slices.ContainsFunc(args, isZero):
		return template.Formula{}
	case f.Operator == template.Divide && typeOf(e) == integer:
		return wrap(template.Truncate, f, 1)
	}
	f.MayTruncate = f.Operator == template.Divide && typeOf(e) == eitherType
	return f
}

func isZero(f template.Formula) bool { return f.Operator == template.Constant && f.Number == 0 }

func wrap(operator template.Operator, f template.Formula, number float64) template.Formula {
	return template.Formula{Operator: operator, Number: number, Args: []template.Formula{f}}
}

// rounding rounds or truncates the argument of e to some decimal places, unless it has no more.
func rounding(operator template.Operator, e *expr.Expr, f template.Formula, places int) template.Formula {
	if places >= 0 && typeOf(e.Args[0]) == integer {
		return f
	}
	const mostPlaces = 300 // Beyond it, a float64 cannot hold the step.
	return wrap(operator, f, math.Pow10(-min(max(places, -mostPlaces), mostPlaces)))
}

var (
	integerTypes = expr.Set("int2 int4 int8")
	// exactTypes hold any aggregate's value, or its text, to more digits than a model can use.
	exactTypes = expr.Set("float4 float8 numeric text varchar")
)

func cast(e *expr.Expr, f template.Formula) template.Formula {
	modifiers, hasScale := strings.CutPrefix(e.Name, "numeric(")
	switch {
	case e.Schema != "":
	case exactTypes[e.Name]:
		return f
	case integerTypes[e.Name]:
		return rounding(template.Round, e, f, 0)
	case hasScale && strings.HasSuffix(modifiers, ")"):
		_, scale, _ := strings.Cut(strings.TrimSuffix(modifiers, ")"), ",")
		places, _ := strconv.Atoi(scale) // Without a scale, there are none.
		return rounding(template.Round, e, f, places)
	}
	return template.Formula{}
}

func call(e *expr.Expr, f template.Formula) template.Formula {
	number, isNumber := 0.0, len(e.Args) == 1
	if len(e.Args) == 2 {
		number, isNumber = e.Args[1].Float()
	}
	switch {
	case !isNumber:
	case e.Name == "round":
		return rounding(template.Round, e, f, int(number))
	case e.Name == "trunc":
		return rounding(template.Truncate, e, f, int(number))
	case e.Is(expr.Call, "coalesce", 2):
		return wrap(template.Coalesce, f, number)
	case e.Is(expr.Call, "nullif", 2) && number == 0, // It guards a division, which has no value there either way.
		e.Is(expr.Call, "to_json", 1), e.Is(expr.Call, "to_jsonb", 1):
		return f
	}
	return template.Formula{}
}

// typeOf tells what the text of a number shows of its type.
func typeOf(e *expr.Expr) numberType {
	switch {
	case e.Kind == expr.Cast && integerTypes[e.Name]:
		return integer
	case e.Value != nil:
		return typeOfConstant(e)
	case e.Kind == expr.Aggregate:
		return typeOfAggregate(e)
	case e.Kind == expr.Op && operators[e.Name] != template.Opaque, e.Kind == expr.Call && (e.Name == "coalesce" || e.Name == "nullif"):
		widest := integer
		for _, arg := range e.Args {
			widest = max(widest, typeOf(arg))
		}
		return widest
	case expr.IsFractional(e), e.Kind == expr.Call && (e.Name == "round" || e.Name == "trunc"):
		return fraction
	}
	return eitherType
}

func typeOfConstant(e *expr.Expr) numberType {
	switch e.Value.Kind {
	case datum.Int, datum.Untyped: // The latter takes the type of the other operand.
		return integer
	case datum.Decimal, datum.Float:
		return fraction
	default:
		return eitherType
	}
}

// keepType holds the aggregates whose result may be an integer if their argument is one.
var keepType = expr.Set("sum min max mode percentile_disc bit_and bit_or bit_xor rank dense_rank regr_count")

func typeOfAggregate(e *expr.Expr) numberType {
	call := e.Args[0]
	switch {
	case e.Name == "count":
		return integer
	case !keepType[e.Name]:
		return fraction
	case !call.Is(expr.Call, e.Name, 1):
		return eitherType
	case e.Name == "sum" && call.Args[0].Kind == expr.Literal && call.Args[0].Equals(1):
		return typeOf(call.Args[0])
	}
	return max(eitherType, typeOf(call.Args[0])) // The sum of an int8 is a numeric.
}

// Uses returns the index of each measure in a formula, as often as it is there.
func Uses(f template.Formula) (measures []int) {
	if f.Operator == template.Measured {
		return []int{f.Measure}
	}
	for _, arg := range f.Args {
		measures = append(measures, Uses(arg)...)
	}
	return measures
}

// MayTruncate reports whether a formula has a division that may be one of integers.
func MayTruncate(f template.Formula) bool {
	return f.MayTruncate || slices.ContainsFunc(f.Args, MayTruncate)
}
