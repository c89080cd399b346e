package template

// Lesson is what one result teaches the model of one source and its axes.
type Lesson struct {
	// Text is the template of the plain query that teaches these measures. It names the model to users.
	Text     string
	Source   Source
	Axes     Axes
	Measures []Measure

	Observations []Observation
	Cells        Cells
	// Group is set if the source is one of the groups of a GROUP BY, which nobody has asked for by name.
	Group bool
}

// Values holds one value for each of a lesson's measures.
type Values struct {
	Numbers []float64 // NaN is no value: NULL, or a measure that could not be recovered
	// Slack says how far each number may be from the truth, through rounding. It is nil if all are exact.
	Slack []float64
}

// Observation is the values of some measures over a region.
type Observation struct {
	Region Region
	Values Values
}

// Cell is an observation that is one of a set that does not overlap, such as one bar of a histogram.
type Cell struct {
	Box    []Interval // one for each coordinate of the place, and then one for the window, if there is one
	Values Values
	// Centroid is the mean position of the cell's rows, on the axes of Box. It is nil if that is not known.
	Centroid []float64
}

// Cells is the cells of one result.
type Cells struct {
	List []Cell
	// Covered is a box, on the axes of a Cell's, in which every row is in one of List: what no cell
	// holds there is empty. It is nil if groups may have been hidden, as by HAVING or LIMIT.
	Covered []Interval
	// Survey is set if xaxa wrote the grouping itself, for SURVEY AGGREGATE.
	Survey bool
	// HalfPlaced is set if a survey met rows of which only some coordinates are NULL. No cell has them.
	HalfPlaced bool
}
