// Package explain presents learned curves to an analyst: as text for psql, typed rows, JSON, a
// picture or a page. It holds no state and does no I/O.
package explain

import (
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// Explanation is everything known about one query. Its methods only read it, so they may be called
// from several goroutines. Strings are UTF-8 and may hold anything: every format escapes them.
type Explanation struct {
	Template  string
	Metric    string    // "l2", "l1", "linf", "lp", "range", "box" or "sphere"
	Center    []float64 // a sphere's is [lon, lat] in degrees; a time is in epoch seconds
	Radius    float64
	Unit      string    // of the radius: "" if unknown, "m", "km", "mi", "nmi", "ft", "deg", "rad", or "s" for time
	Dates     bool      // the axis is time, and its bounds are whole dates
	HalfOpen  bool      // a range holds its start and not its end
	Open      [2]bool   // a range leaves out its start, or its end; HalfOpen implies the second
	Grain     Grain     // range only: whether the axis holds only whole values
	Aspect    []float64 // box only: each half-width over the radius
	PerRadian float64   // sphere only: radius units per radian
	Axes      []string  // what each coordinate of the center is measured on
	Tables    []string
	Filtered  bool // the query has conditions besides its region

	Power float64 // lp only: its p
	Scale float64 // all but sphere: the length of a unit of the axes, in radius units; 0 stands for 1
	// Unbounded says that a range has no start, or no end. It then runs up to Center + Radius, or from
	// Center - Radius on, and a larger radius moves only that bound.
	Unbounded [2]bool
	// Held is the part of the region that keeps its size while Radius varies: the time window beside a
	// place, or the place beside a time window. It is nil if the region has only one part.
	Held *Region

	Observations int
	Newest, Now  time.Time
	Zone         *time.Location // the connection's; nil is UTC
	OtherZone    string         // the time zone that the observations were made in, if it is another
	Cautions     []string       // further warnings, as whole sentences, that hold for every aggregate

	Surveyed   time.Time // when the newest survey behind the curves was made; zero if there is none
	Changed    bool      // a later answer has contradicted the cells, so that they prove nothing
	Surveyable bool      // SURVEY AGGREGATE takes this query, so a warning may suggest it

	// MoreGroups counts the groups of a grouped query that are known, but were left out of Aggregates.
	MoreGroups int

	Radii      []float64 // RADII as given, or ANALYZE's ladder
	Target     *float64
	Aggregates []Aggregate
	Nearby     []learner.Neighbor // their Values are in the order of Aggregates

	// ASCII says that the client's encoding lacks block characters: no format then adds anything
	// but ASCII to the user's own text.
	ASCII bool
}

// Aggregate is one result column of the query, and its curve.
type Aggregate struct {
	Name  string // the result column's name: "count", or an alias
	Label string // the call as written: "count(*)"
	Kind  learner.Kind
	Curve learner.Curve // may have no segments

	// Distinct says that a count is of distinct values. It grows with the radius as any count does,
	// but rings can hold the same values, so they have no share or density.
	Distinct bool

	// Actual holds, under ANALYZE, the database's answer at each of Explanation.Radii; NaN is NULL.
	// Curve is then what was predicted before the run, unless Fitted.
	Actual []float64
	// Fitted says that nothing was known before the run, and Curve was drawn through Actual.
	Fitted bool

	// Sides compares the two halves of a range. It is nil if nothing is known of them.
	Sides *Sides

	// Group says whose curve this is, for a query with GROUP BY: there is then an Aggregate for each
	// result column and group, in any order. All groups have the same keys.
	Group Group
	// Search is what VARY CENTER found. It is nil without that option.
	Search *Search
}

// Region describes a place or a range. Its fields mean what those of an Explanation do.
type Region struct {
	Metric          string
	Center          []float64
	Radius          float64
	Unit            string
	Dates           bool
	Open, Unbounded [2]bool
	Aspect          []float64
	Power, Scale    float64
	Axes            []string
}

func (e *Explanation) is(metric learner.Metric) bool { return e.Metric == string(metric) }

// lp is the metric of a ball whose p is Power.
const lp = learner.Metric(template.Lp)

func (e *Explanation) dimensions() int { return max(len(e.Center), 1) }

// isWindow reports whether the query selects a stretch of one axis, which reads as from..to.
func (e *Explanation) isWindow() bool { return len(e.Center) == 1 }

func (e *Explanation) zone() *time.Location {
	if e.Zone == nil {
		return time.UTC
	}
	return e.Zone
}

// extent is the largest radius that the explanation speaks of. It is positive.
func (e *Explanation) extent() float64 {
	extent := e.Radius
	for _, radius := range e.Radii {
		extent = max(extent, radius)
	}
	for _, a := range e.Aggregates {
		_, to := span(a.Curve)
		extent = max(extent, to)
	}
	if !finite(extent) || extent <= 0 {
		return 1
	}
	return extent
}
