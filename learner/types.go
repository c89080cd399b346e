// Package learner turns observations of a center-radius aggregate into piecewise-linear curves
// of the radius. A [RowModel] learns any measure of some rows over regions of any shape, and a [Model]
// one list of aggregates over regions of one shape. It deals in numbers only: no SQL, wire, files or clock.
package learner

import (
	"fmt"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// Metric is the shape of the region that a center and a radius select.
type Metric template.Metric

// The metrics. A Range is an interval on one axis, with its midpoint as the center.
const (
	L2     = Metric(template.L2)
	L1     = Metric(template.L1)
	LInf   = Metric(template.LInf)
	Range  = Metric(template.Range)
	Box    = Metric(template.Box)
	Sphere = Metric(template.Sphere)
)

// Kind says what a model may assume about an aggregate.
type Kind template.Kind

// The kinds of aggregate.
const (
	Count = Kind(template.Count) // adds up over the region, is never negative and never falls
	Sum   = Kind(template.Sum)   // adds up over the region, with any sign
	Avg   = Kind(template.Avg)
	Min   = Kind(template.Min) // never rises with the radius
	Max   = Kind(template.Max) // never falls with the radius
	Other = Kind(template.Other)
)

// Method names a way to predict.
type Method string

// The methods. The empty Method is Auto.
const (
	Auto  Method = "auto"  // whichever has been predicting better
	XAXA  Method = "xaxa"  // the paper's: two-level k-means with one MARS fit per cell
	Local Method = "local" // Gaussian-process regression on the nearest observations
)

// Space is where a template's centers lie. A sphere's center is [lon, lat] in degrees.
type Space struct {
	Metric    Metric
	Dims      int
	PerRadian float64   // Sphere only: radius units per radian
	Aspect    []float64 // Box only: each half-width over the radius
}

// Observation is one query and its answers.
type Observation struct {
	Center []float64
	Radius float64
	Values []float64 // one per aggregate; NaN is no value
	At     time.Time
}

// Request asks for the curves at a center. They cover the radii from 0 to the largest of
// Radius, UpTo and Radii.
type Request struct {
	Center []float64
	Radius float64
	UpTo   float64
	Radii  []float64
	Method Method
	// Distinct says, per aggregate, whether it takes each value once, as count(DISTINCT x) does. Such
	// a Count or Sum does not add up over a region. Aggregates past its end are not distinct.
	Distinct []bool
}

// TooFewError reports that no aggregate can be explained yet.
type TooFewError struct {
	Have, Need int
	Far        bool // there are enough observations, but none says anything about this place
}

func (e *TooFewError) Error() string {
	if e.Far {
		return fmt.Sprintf("none of the %d observations is near this center", e.Have)
	}
	return fmt.Sprintf("%d of the %d observations needed", e.Have, e.Need)
}

// Stats describes a model.
type Stats struct {
	Observations int
	Newest       time.Time
	Error        float64 // recent median relative error before learning; NaN if unknown
	Stale        bool
	Bytes        int // memory held
}

// Neighbor is an observation near a center.
type Neighbor struct {
	Observation
	Distance float64 // between the centers, in the radius's unit
}
