package template

// Kind says how an aggregate behaves as its region grows.
type Kind string

// The kinds of aggregate.
const (
	Count Kind = "count" // is never negative and never falls; SUM(1) is one
	Sum   Kind = "sum"   // has any sign
	Avg   Kind = "avg"
	Min   Kind = "min" // never rises
	Max   Kind = "max" // never falls
	Other Kind = "other"
)

// Measure is one aggregate of a source's rows. Text identifies it within a model.
type Measure struct {
	Text string // "count(*)", "sum(v)"
	Kind Kind
	// Function and Argument are "sum" and "v" for sum(v), and "count" and "*" for count(*). They are
	// empty for what is not a plain aggregate of the rows alone: one with DISTINCT, a percentile, a
	// formula, or an aggregate of the distance from the region's center.
	Function, Argument string
	// Distinct is set if it takes each value once, so that the parts of a region do not add up.
	Distinct bool
	// Filter holds the conditions of its own FILTER or CASE, which Text leaves out. It is then a
	// measure of the template's Source.With(Filter...). In a Lesson it is always empty.
	Filter []Condition
}

// Aggregate returns the plain measure function(argument).
func Aggregate(function, argument string) Measure {
	kind := Kind(function)
	if kind != Count && kind != Sum && kind != Avg && kind != Min && kind != Max {
		kind = Other
	}
	return Measure{Text: function + "(" + argument + ")", Kind: kind, Function: function, Argument: argument}
}

// Combination is the way in which a measure's values over parts give its value over their union.
type Combination uint8

// The combinations.
const (
	Never    Combination = iota // count(DISTINCT ...), percentiles and formulas
	Adding                      // counts and sums
	Least                       // min
	Greatest                    // max
	Weighted                    // avg, with each part's count of values that are not NULL as its weight
	Pooled                      // variances and deviations, with each part's count and average
)

// Combination says how the measure's parts combine.
func (m Measure) Combination() Combination {
	switch m.Function {
	case "count", "sum":
		return Adding
	case "min":
		return Least
	case "max":
		return Greatest
	case "avg":
		return Weighted
	case "variance", "var_samp", "var_pop", "stddev", "stddev_samp", "stddev_pop":
		return Pooled
	}
	return Never
}
