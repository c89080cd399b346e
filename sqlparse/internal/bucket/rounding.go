package bucket

import (
	"math"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// rounding is a way to make a number whole.
type rounding struct {
	apply func(float64) float64
	// operands returns the numbers that become n.
	operands func(n float64) span
}

var (
	down = rounding{math.Floor, func(n float64) span { return halfOpen(n, n+1) }}
	up   = rounding{math.Ceil, func(n float64) span { return span{low: n - 1, high: n, openLow: true} }}

	towardZero = rounding{math.Trunc, func(n float64) span {
		s := span{low: n, high: n}
		if n <= 0 {
			s.low, s.openLow = n-1, true
		}
		if n >= 0 {
			s.high, s.openHigh = n+1, true
		}
		return s
	}}

	// PostgreSQL rounds a numeric that is halfway away from zero, and a float to the even neighbor.
	halfAway = rounding{math.Round, func(n float64) span { return span{n - 0.5, n + 0.5, n <= 0, n >= 0} }}
	halfEven = rounding{math.RoundToEven, func(n float64) span {
		isOdd := math.Mod(n, 2) != 0
		return span{n - 0.5, n + 0.5, isOdd, isOdd}
	}}
)

// The most by which a few steps of arithmetic, and the text of their result, move a number.
const absoluteNoise, relativeNoise = 1e-6, 1e-14

// wholeNumbers returns the first and the last in a span, whose bounds may carry the noise of the
// arithmetic that made and unmade them.
func wholeNumbers(s span) (first, last float64) {
	snapped := func(bound float64) float64 {
		if nearest := math.Round(bound); math.Abs(bound-nearest) < absoluteNoise+relativeNoise*math.Abs(bound) {
			return nearest
		}
		return bound
	}
	low, high := snapped(s.low), snapped(s.high)
	if first = math.Ceil(low); first == low && s.openLow {
		first++
	}
	if last = math.Floor(high); last == high && s.openHigh {
		last--
	}
	return first + 0, last + 0 // Adding 0 turns -0 into 0.
}

func (r rounding) op() op {
	return op{coarse: true, apply: r.apply, undo: func(s span, operands []span) []span {
		first, last := wholeNumbers(s)
		if first <= last {
			operands = append(operands, r.operands(first))
		}
		if first < last {
			operands = append(operands, r.operands(first+1).hull(r.operands(last)))
		}
		return operands
	}}
}

// toMultiple rounds to a multiple of over / times.
func (r rounding) toMultiple(times, over float64) []op {
	return []op{linear(times, over, 0), r.op(), linear(over, times, 0)}
}

func nearest(t sqlType) rounding {
	if t == decimal {
		return halfAway
	}
	return halfEven
}

var (
	directions  = map[string]rounding{"floor": down, "ceil": up, "ceiling": up, "trunc": towardZero}
	numberTypes = map[string]sqlType{"int2": integer, "int4": integer, "int8": integer, "numeric": decimal, "float8": float}
)

// readRounding reads floor, ceil, trunc and round, and the casts between numbers.
func readRounding(e *expr.Expr, _ *datum.Env) *step {
	if e.Kind == expr.Cast {
		return readNumberCast(e)
	}
	direction, isDirected := directions[e.Name]
	if e.Kind != expr.Call || !isDirected && e.Name != "round" || len(e.Args) == 0 {
		return nil
	}
	places, hasPlaces := 0.0, len(e.Args) == 2
	if hasPlaces {
		var ok bool
		if places, ok = e.Args[1].Float(); !ok {
			return nil
		}
	}
	return &step{operand: e.Args[0], coarse: true, bind: func(from sqlType) (sqlType, []op, bool) {
		result, how := float, direction
		if from == decimal || hasPlaces {
			result = decimal
		}
		if !isDirected {
			how = nearest(result)
		}
		return result, toPlaces(how, int(places)), !from.isTime() && (!hasPlaces || from != float)
	}}
}

func toPlaces(how rounding, places int) []op {
	return how.toMultiple(math.Pow10(max(places, 0)), math.Pow10(max(-places, 0)))
}

func readNumberCast(e *expr.Expr) *step {
	name, modifiers, isLimited := strings.Cut(strings.TrimSuffix(e.Name, ")"), "(")
	to, ok := numberTypes[name]
	if !ok {
		return nil
	}
	_, scale, _ := strings.Cut(modifiers, ",")
	places, _ := strconv.Atoi(scale) // No scale is a scale of 0.
	return &step{operand: e.Args[0], coarse: isLimited || to == integer, bind: func(from sqlType) (sqlType, []op, bool) {
		switch {
		case isLimited:
			return to, toPlaces(halfAway, places), !from.isTime()
		case to == integer:
			return to, []op{nearest(from).op()}, !from.isTime()
		}
		return to, nil, !from.isTime()
	}}
}
