// Package template declares the words that all of xaxa shares. A query asks for measures of a
// source's rows, within a region of some axes:
//
//	SELECT count(*), avg(v) FROM crimes WHERE kind = 'theft' AND <within 2 km of here>
//	       └─ measures ──┘  └──────────── source ──────────┘     └ region on (lon, lat) ┘
//
// A model is about rows, not about a query's text: it belongs to a source and its axes, and learns
// any measure over any region of them. Whatever teaches is first turned into a [Lesson].
//
// All texts are canonical SQL, as package sqlparse prints it, so equal texts mean equal things.
// Values of these types are shared between goroutines, and never changed once they are handed on.
package template

// Template is a query less its regions.
type Template struct {
	// Text is the template as users see it. It reads like SQL, but cannot be run.
	Text     string
	Source   Source
	Axes     Axes
	Measures []Measure // each once, in the order in which Items first use them
	Items    []Item
	Grouping Grouping
}

// Item is one number in a query's select list.
type Item struct {
	Name    string  // the result column's name: "count", or its alias
	Formula Formula // over the template's Measures
	// Whole is the item taken as a measure of the template's own source, with its SQL as the text.
	Whole Measure
	// LearnedWhole is set if lessons teach Whole, which then explains the item better than Formula does:
	// the item is opaque, has several measures, as max(v) - min(v) does, or may divide integers.
	LearnedWhole bool
}

// Grouping is the keys of a query's GROUP BY. A query of one row has none.
type Grouping []Key

// Key is one expression of a GROUP BY.
type Key struct {
	Name string // the result column's name, or Text if it is not selected
	Text string
	Kind KeyKind
}

// KeyKind says what a key's groups are to a model.
type KeyKind string

// The kinds of key.
const (
	Category KeyKind = "category" // each group is a source of its own
	Bucket   KeyKind = "bucket"   // each group is an interval of one axis
	Grid     KeyKind = "grid"     // each group is a cell of a map
	Summed   KeyKind = "summed"   // its groups are only combined, since no column says which rows they hold
)
