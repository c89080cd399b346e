package bucket

import (
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// readWidthBucket reads width_bucket(x, low, high, count) and width_bucket(x, thresholds).
func readWidthBucket(e *expr.Expr, _ *datum.Env) *step {
	var edge func(i float64) float64 // between the buckets i and i + 1
	var edges float64
	switch {
	case e.Is(expr.Call, "width_bucket", 4):
		low, okLow := e.Args[1].Float()
		high, okHigh := e.Args[2].Float()
		count, _ := e.Args[3].Float()
		if !okLow || !okHigh || low >= high || count < 1 {
			return nil
		}
		edge, edges = func(i float64) float64 { return low + (high-low)*i/count }, count+1
	case e.Is(expr.Call, "width_bucket", 2):
		thresholds := numbersIn(e.Args[1])
		if len(thresholds) == 0 || !slices.IsSorted(thresholds) {
			return nil
		}
		edge, edges = func(i float64) float64 { return thresholds[int(i)] }, float64(len(thresholds))
	default:
		return nil
	}
	buckets := rounding{operands: func(n float64) span {
		s := everything
		if n > 0 {
			s.low = edge(n - 1)
		}
		if n < edges {
			s.high, s.openHigh = edge(n), true
		}
		return s
	}}.op()
	inRange := op{undo: func(s span, operands []span) []span { return append(operands, s.within(span{high: edges})) }}
	return &step{operand: e.Args[0], coarse: true, bind: func(from sqlType) (sqlType, []op, bool) {
		return integer, []op{buckets, inRange}, !from.isTime()
	}}
}

// numbersIn returns the items of a constant array. It is nil unless all are numbers.
func numbersIn(e *expr.Expr) (numbers []float64) {
	if e.Value == nil {
		return nil
	}
	array, _ := e.Value.AsArray()
	for _, item := range array.Items {
		n, ok := item.AsNumber()
		if !ok {
			return nil
		}
		numbers = append(numbers, n.Num)
	}
	return numbers
}
