package template

// Metric names the way in which distance from the center is measured.
type Metric string

// The metrics.
const (
	L2     Metric = "l2"     // Euclidean distance
	L1     Metric = "l1"     // the sum of absolute differences
	LInf   Metric = "linf"   // the largest absolute difference
	Lp     Metric = "lp"     // the p-th root of the sum of their p-th powers, for any other p above 1
	Range  Metric = "range"  // an interval on one axis, of numbers or time, with its midpoint as the center
	Box    Metric = "box"    // an interval on each of several axes
	Sphere Metric = "sphere" // great-circle distance; the center is [lon, lat] in degrees
)

// End says how a region ends on one side.
type End uint8

// The ends.
const (
	Closed    End = iota // rows on the bound belong to the region
	Open                 // they do not
	Unbounded            // there is no bound on this side
)

// Ends are a region's lower and upper end on one axis.
type Ends [2]End

// Shape is a region less its center and radius.
type Shape struct {
	Metric    Metric
	Power     float64   // Lp only: its p
	PerRadian float64   // Sphere only: radius units per radian
	Scale     float64   // all but Sphere: the length of a unit of the axes, in radius units; 0 stands for 1
	Aspect    []float64 // Box only: each half-width over the radius, not rounded
	// Ends has one entry for each axis of a Range or a Box, and one for the whole edge of any other.
	// If it is empty, all are closed.
	Ends []Ends
	// Variant tells apart ways to measure that select slightly different rows, such as "spheroid".
	Variant string
}

// Region is the rows within a radius of a center, and perhaps within a window of time as well.
//
// A range with an Unbounded end runs from Center - Radius on, or up to Center + Radius. Only that
// bound says which rows it holds; the center is merely where an explanation's curve starts.
type Region struct {
	Shape
	Center []float64 // in the axes' own units
	Radius float64   // a box's is its largest half-width
	Window *Interval // on Axes.Window, if there is that axis
}

// Interval is a stretch of one axis. The bound at an Unbounded end is infinite.
type Interval struct {
	Low, High float64
	Ends      Ends
}
