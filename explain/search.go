package explain

import (
	"time"

	"github.com/xaxa-sql/xaxa/learner"
)

// The sizes that suit the pictures. Any others are drawn too.
const (
	MapSide       = 64  // columns, and rows, of a Search's Raster on two axes
	LineColumns   = 240 // of a Raster or a layer on one axis
	LayerSide     = 32  // columns, and rows, of a layer on two axes
	LayersPerPage = 8   // at even steps of the radius
)

// Search is what VARY CENTER found for one aggregate, with the query's radius held.
type Search struct {
	Lowest bool    // the places are the lowest, and not the highest
	Places []Place // best first
	Raster *Raster // nil if nothing is known anywhere
	// Layers let the HTML page draw a coarse curve at any center. They are rasters of one size, over
	// the Area of Raster, at ascending radii. No other format reads them.
	Layers []Raster
}

// Place is a center, and the aggregate there with its 90% interval.
type Place struct {
	Center              []float64 // like the Explanation's
	Estimate, Low, High float64
	Extrapolated        bool
	ExactAsOf           time.Time     // when the estimate was the true value, as the region is made of whole cells; else zero
	Curve               learner.Curve // around this center, for the HTML page; it may have no segments
}

// Raster is an aggregate at centers that are spread evenly over a line or a map.
type Raster struct {
	Radius        float64
	Area          []Window // one for a line; two for a map, on the first two axes of the center
	Columns, Rows int      // a line has one row
	// Values holds the aggregate at the middle of each pixel, row by row from the low end of both axes.
	// It is NaN where nothing is known.
	Values []float64
	// Sparse, if not nil, marks those NaNs that are known to stand for no rows, or too few to average.
	Sparse []bool
}
