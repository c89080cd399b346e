// Package region finds, among a query's conditions, those that select the rows within a radius of
// a center. Each family of distances has a file; kinds.go lists them, and find.go
// chooses among what they match.
package region

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// Short names for the metrics.
const (
	l2     = template.L2
	l1     = template.L1
	linf   = template.LInf
	span   = template.Range
	box    = template.Box
	sphere = template.Sphere
)

// measure is a distance from each row's position to a fixed center.
type measure struct {
	position
	Metric    template.Metric
	Center    []float64
	PerRadian float64 // on a sphere
	power     float64 // of an Lp ball
	Unit      string
	Scale     float64 // of a flat distance that is converted to Unit, and otherwise 0
	// method tells apart ways to measure that give slightly different answers. It is in the template.
	method string
	// ifLarge is the other reading of a column whose type is unknown. It holds for radii over large.
	ifLarge *measure
	large   float64
	// plausible is set if the column's type is unknown. It reports whether its name and a radius agree on one.
	plausible func(radius float64) bool
	// Doubtful marks a settled reading that rests on a guess at the column's type.
	Doubtful bool
	// Declared is the declaration of the user's own function that measures it, or "".
	Declared string
}

// settle returns the reading that suits a radius, which is in the column's own unit.
func (m *measure) settle(radius float64) measure {
	settled := *m
	if m.ifLarge != nil && radius > m.large {
		settled = *m.ifLarge
	}
	settled.Doubtful = m.Doubtful || m.plausible != nil && !m.plausible(radius)
	settled.ifLarge, settled.plausible = nil, nil
	return settled
}

func (m *measure) concentric(other *measure) bool {
	return slices.Equal(m.Axes, other.Axes) && slices.EqualFunc(m.Center, other.Center, nearly)
}

// Region is the set of rows within a radius of a center.
type Region struct {
	measure
	Radius float64
	Dates  bool
	// HalfWidths are those of a range or a box, and Aspect a box's over its radius, rounded.
	HalfWidths, Aspect []float64
	// Peculiarity is "" unless a timestamp column would read the bounds otherwise than Center and Radius say.
	Peculiarity string
	// Skipped marks a bound that is a wall clock which the connection's zone skips.
	Skipped bool
	// Unbounded says which end a range lacks, if it has only one.
	Unbounded [2]bool

	untyped    []*expr.Expr // see Match.UntypedAxes
	conditions []*expr.Expr // as the query has them
	// at returns the conditions for another radius, or nil if it is out of range. around may
	// select more, in a form that suits an index better.
	at, around func(radius float64) *expr.Expr
	// stretch selects any stretch of a range's axis, if that takes neither plain numbers nor plain times.
	stretch func(start, end float64) *expr.Expr
	ends    [][2]bool // whether the edge belongs to it: for each axis and end, or once for a ball
	// loose marks conditions that select more than the region, and so can only be a prefilter.
	loose bool
	// absolute marks a range that is written as a distance, and zoned one that TimeZone may shift.
	absolute, zoned bool
	// wraps marks a range of longitudes that crosses the date line.
	wraps bool
	// nulls marks a formula that also selects the rows without a position: LEAST(1, NULL) is 1.
	nulls bool
	// drifts marks a region whose place is known only as closely as the clock is.
	drifts bool
}

// HalfOpen reports whether the region is a range that holds its start and not its end.
func (r *Region) HalfOpen() bool {
	return r.Metric == span && r.ends[0] == [2]bool{true, false} && !r.IsOpen()
}

// ball returns the region within a radius.
func (m *measure) ball(radius float64, closed bool, at func(float64) *expr.Expr) *Region {
	r := &Region{measure: m.settle(radius), Radius: radius, at: at, ends: [][2]bool{{closed, closed}}}
	if r.Metric == sphere {
		r.Unit = unitOf(r.PerRadian)
	}
	return r
}

const (
	earthRadius = 6371008.8 // metres: the mean radius of WGS 84, which PostGIS uses
	perDegree   = 1 / expr.Degree
)

var units = map[string]float64{
	"m": earthRadius, "km": earthRadius / 1000, "mi": earthRadius / 1609.344, "nmi": earthRadius / 1852,
	"ft": earthRadius / 0.3048, "yd": earthRadius / 0.9144,
	"deg": perDegree, "arcsec": 3600 * perDegree, "rad": 1,
}

// unitOf names the unit in which a radian has the given length, allowing for other Earth radii.
func unitOf(perRadian float64) string {
	for name, length := range units {
		if math.Abs(perRadian/length-1) < 0.01 {
			return name
		}
	}
	return ""
}

// conversionTo names the unit that a factor turns degrees, metres or feet into. It is "" for any other.
func conversionTo(factor float64) string {
	switch unit := unitOf(factor * perDegree); {
	case factor > 1 && unit != "deg" && unit != "arcsec":
		return unit
	case nearly(factor, 1e-3):
		return "km"
	case math.Abs(factor*1609.344-1) < 1e-3, nearly(factor*5280, 1):
		return "mi"
	}
	return ""
}

// Describe returns the region's part of the template, and tells p what that depends on.
func (r *Region) Describe(p *expr.Printer) string {
	r.Depends(p)
	if r.IsOpen() {
		return r.describeOpen()
	}
	if r.Metric != span && r.Metric != box {
		distance := r.distance()
		if r.nulls {
			distance = "coalesce(" + distance + ", 0)"
		}
		if r.ends[0][1] {
			return distance + " <= :radius"
		}
		return distance + " < :radius"
	}
	var ends, aspect []string
	for _, closed := range r.ends {
		ends = append(ends, expr.Ends(closed))
	}
	for _, a := range r.Aspect {
		aspect = append(aspect, digits(a, aspectDigits))
	}
	edges := "'" + strings.Join(ends, " ") + "'"
	if r.method != "" {
		edges += ", " + r.method
	}
	switch {
	case r.Metric == box:
		return "(" + strings.Join(r.Axes, ", ") + ") <@ box(:center, :radius * (" + strings.Join(aspect, ", ") + "), " + edges + ")"
	case r.Unit == seconds:
		return r.Axes[0] + " <@ time_range(:center, :radius, " + edges + ")"
	}
	return r.Axes[0] + " <@ range(:center, :radius, " + edges + ")"
}

// distance spells the measure for a template.
func (m *measure) distance() string {
	text := string(m.Metric) + "_distance(" + m.text + ", :center"
	if m.Scale != 0 {
		text = digits(m.Scale, 9) + " * " + text
	}
	switch {
	case m.Metric == sphere:
		text += ", " + digits(m.PerRadian, 9)
	case m.power != 0:
		text += ", " + digits(m.power, 9)
	case len(m.parts) == 1 && len(m.Center) != 2:
		text += "[1:" + strconv.Itoa(len(m.Center)) + "]"
	}
	if m.method != "" {
		text += ", " + m.method
	}
	if m.Declared != "" {
		text += ", declared " + m.Declared
	}
	return text + ")"
}

// digits spells f to a number of significant digits.
func digits(f float64, n int) string {
	return strconv.FormatFloat(datum.Significant(f, n), 'f', -1, 64)
}

// nearly reports whether two numbers differ by no more than rounding errors.
func nearly(a, b float64) bool { return math.Abs(a-b) <= 1e-11*max(math.Abs(a), math.Abs(b)) }

func finite(f float64) bool { return !math.IsNaN(f) && !math.IsInf(f, 0) }

// withNumber returns a function that puts a number in the place of one of e's arguments.
func withNumber(e *expr.Expr, i int) func(float64) *expr.Expr {
	return func(f float64) *expr.Expr { return e.WithArg(i, expr.Number(f)) }
}

// within returns a function that puts what inner makes in the place of one of e's arguments.
func within(e *expr.Expr, i int, inner func(float64) *expr.Expr) func(float64) *expr.Expr {
	return func(f float64) *expr.Expr { return e.WithArg(i, inner(f)) }
}

func typed(text, typ string) *expr.Expr {
	return expr.New(expr.Cast, typ, expr.Constant(datum.Quoted(text)))
}
