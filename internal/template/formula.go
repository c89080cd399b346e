package template

// Operator is the form of a Formula.
type Operator uint8

// The operators.
const (
	Opaque   Operator = iota // xaxa cannot compute it from measures
	Measured                 // the value of Template.Measures[Measure]
	Constant                 // Number
	Add                      // Args[0] + Args[1]
	Subtract                 // Args[0] - Args[1]
	Multiply                 // Args[0] * Args[1]
	Divide                   // Args[0] / Args[1], as real numbers
	Round                    // Args[0] to the nearest multiple of Number
	Truncate                 // Args[0] to a multiple of Number, toward zero, as a division of integers does
	Coalesce                 // Args[0], or Number where that is NULL
)

// Formula computes a select item from measures.
type Formula struct {
	Operator Operator
	Measure  int
	Number   float64
	Args     []Formula
	// MayTruncate marks a Divide of what may be integers, as in sum(v) / count(*). If they are, the
	// server drops the fraction.
	MayTruncate bool
}
