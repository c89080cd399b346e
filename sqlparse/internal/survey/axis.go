package survey

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/region"
)

const (
	day = 24 * 60 * 60
	// far is beyond any region, since a radius is at most 1e30. Sums of smaller numbers cannot overflow.
	far = 1e50
	// float4Rounding is the share by which a bound moves, at most, if the server takes it as a float4.
	float4Rounding = 0x1p-23
)

// axis is one coordinate of the rows. The server computes a float8 for it, called its value here. That is
// the row's place on the model's axis, except that a date or a timestamp is a wall clock.
type axis struct {
	part   *expr.Expr
	format string         // makes the value's SQL from that of part
	step   float64        // all values are multiples of this, unless it is 0
	single bool           // the query compares the axis as a float4
	zone   *time.Location // that of a wall clock, unless it is UTC
	isTime bool
	// open is set if a region may lack a bound on the axis, and so hold infinity. The server takes NaN
	// to be greater still.
	open bool

	center, half float64 // the query's region, in values
	low, high    float64 // the values to survey
	wild         bool    // some value is far or beyond
	edges        []float64
}

// Types, as pg_typeof names them.
var (
	wholeTypes  = []string{"smallint", "integer", "bigint"}
	numberTypes = append([]string{"real", "double precision", "numeric"}, wholeTypes...)
	clockTypes  = []string{"date", "timestamp without time zone"}
)

const instantType = "timestamp with time zone"

var (
	errUnit = refusal.New(refusal.Unsupported, "the column's type gives the radius another unit than xaxa assumed",
		"Cast the column to its own type, as in geog::geography or geom::geometry.")
	errOffset = refusal.New(refusal.Unsupported, "the column has no time zone, and a bound is not a time of the connection's zone",
		"Write the bounds without an offset, and outside the hour in which the clocks change.")
	errShapes = refusal.New(refusal.Unsupported, "some rows are not points with as many coordinates as the center",
		"Measure from a point of each, as in ST_Centroid(geom).")
)

func errType(typ string) *refusal.Error {
	return refusal.New(refusal.Unsupported, fmt.Sprintf("no grid can be laid over its axis of type %.63s", typ),
		"Cast the axis to the number or the time that it stands for.")
}

// axesOf returns the axes of a match, given the types of its parts. fits is empty, or the format of a test
// that a row is a point.
func axesOf(m *region.Match, types []string, zone *time.Location) (axes []*axis, fits string, why *refusal.Error) {
	holder, parts := m.Parts()
	_, r := m.Structure()
	var formats []string
	if holder != region.Coordinates {
		if formats, fits, why = heldFormats(m, types[0]); why != nil {
			return nil, "", why
		}
	}
	for i, center := range r.Center {
		a := &axis{part: parts[min(i, len(parts)-1)], open: len(r.Center) == 1, low: math.Inf(-1), high: math.Inf(1)}
		if formats != nil {
			a.format = formats[i]
		} else if why = a.takeType(m, types[i], zone); why != nil {
			return nil, "", why
		}
		a.center, a.half = a.valueAt(center), halfWidth(r, i, r.Radius)
		axes = append(axes, a)
	}
	return axes, fits, nil
}

// halfWidth is how far a region of some radius reaches on an axis. On the sphere that is in latitude.
func halfWidth(r template.Region, axis int, radius float64) float64 {
	switch r.Metric {
	case template.Sphere:
		return radius / r.PerRadian / expr.Degree
	case template.Box:
		radius *= r.Aspect[axis]
	}
	if r.Scale > 0 {
		return radius / r.Scale
	}
	return radius
}

// heldFormats returns how to take each coordinate from a value that holds them all.
func heldFormats(m *region.Match, typ string) (formats []string, fits string, why *refusal.Error) {
	holder, parts := m.Parts()
	// A type off the search path comes with its schema, in which its functions are too.
	schema, name := "", typ
	if dot := strings.LastIndexByte(typ, '.'); dot >= 0 {
		schema, name = strings.ReplaceAll(typ[:dot+1], "%", "%%"), typ[dot+1:]
	}
	dims := len(m.Region.Center)
	switch {
	case holder == region.Spatial:
		isRound := m.Region.Metric == template.Sphere
		if isRound && m.Region.Doubtful && name != "geography" || !isRound && name == "geography" && !m.Casts(parts[0], "geometry") {
			return nil, "", errUnit
		}
		geometry := "(%[1]s)::" + schema + "geometry"
		for _, function := range []string{"st_x", "st_y", "st_z"}[:dims] {
			formats = append(formats, schema+function+"("+geometry+")")
		}
		if dims == 3 { // PostGIS takes a missing z to be any, and gives NULL for it.
			fits = formats[0] + " IS NULL OR " + formats[2] + " IS NOT NULL"
		}
	case holder == region.Point && name == "point":
		formats = []string{"(%[1]s)[0]", "(%[1]s)[1]"}
	case holder == region.Earth && name == "cube":
		formats = []string{schema + "longitude(%[1]s)", schema + "latitude(%[1]s)"}
	case holder == region.Vector && name == "cube":
		for i := range dims {
			formats = append(formats, fmt.Sprintf("%scube_ll_coord(%%[1]s, %d)", schema, i+1))
		}
		fits = fmt.Sprintf("%[1]scube_is_point(%%[1]s) AND %[1]scube_dim(%%[1]s) <= %[2]d", schema, dims)
	default:
		return nil, "", errType(typ)
	}
	return formats, fits, nil
}

// takeType settles how to get the value of an axis that has an expression of its own.
func (a *axis) takeType(m *region.Match, typ string, zone *time.Location) *refusal.Error {
	r := m.Region
	a.isTime = r.IsTime()
	switch isClock := slices.Contains(clockTypes, typ); {
	case a.isTime && (isClock || typ == instantType):
		a.format = "date_part('epoch', %[1]s)"
		if isClock && (zone == nil || r.Peculiarity != "" || r.Skipped) {
			return errOffset
		}
		if isClock && zone != time.UTC {
			a.zone = zone
		}
		if typ == "date" {
			a.step = day
		}
	case r.HasTimeBounds(), !slices.Contains(numberTypes, typ) && !m.Casts(a.part, "float8", "float4", "numeric"):
		return errType(typ)
	default:
		a.format, a.single = "(%[1]s)::float8", typ == "real" || m.Casts(a.part, "float4")
		if slices.Contains(wholeTypes, typ) {
			a.step = 1
		}
	}
	return nil
}

// sql returns the expression for the axis's value.
func (a *axis) sql(p *expr.Printer) string { return fmt.Sprintf(a.format, p.Print(a.part)) }

// valueAt returns the value of a place on the model's axis.
func (a *axis) valueAt(place float64) float64 {
	t, ok := datum.FromEpoch(place)
	if a.zone == nil || !ok {
		return place
	}
	return place + datum.WallClock(t.Time, a.zone).Sub(t.Time).Seconds()
}

// placeOf is the inverse of valueAt.
func (a *axis) placeOf(value float64) float64 {
	if a.zone == nil {
		return value
	}
	t, ok := datum.FromEpoch(value)
	if !ok {
		return value
	}
	return value + datum.InstantOf(t.Time, a.zone).Sub(t.Time).Seconds()
}

// aroundSkip returns the stretch of wall clock about a value that must stay in one cell, which is
// mostly just the value. When clocks skip an hour, a timestamp within it is less than a quoted bound
// in the next hour, but is compared with a timestamptz as if it were in that next hour itself.
func (a *axis) aroundSkip(value float64) (from, to float64) {
	if a.zone == nil || a.step > 0 {
		return value, value
	}
	t, ok := datum.FromEpoch(value + 1)
	if !ok {
		return value, value
	}
	instant := datum.InstantOf(t.Time, a.zone)
	change, _ := instant.ZoneBounds()
	_, before := change.Add(-time.Second).Zone()
	_, after := instant.Zone()
	start := float64(change.Unix() + int64(before))
	if end := start + 2*float64(after-before); after > before && value > start-1 && value < end {
		return start - 1, end
	}
	return value, value
}

// edgeAt returns the edge to use for a value.
func (a *axis) edgeAt(value float64) float64 {
	if a.step > 0 {
		return math.Ceil(value/a.step) * a.step
	}
	from, _ := a.aroundSkip(value)
	return from
}

// after returns the next value that the axis can have.
func (a *axis) after(value float64) float64 {
	_, end := a.aroundSkip(value)
	return max(end, value+a.step, math.Nextafter(value, math.Inf(1)))
}

// slab returns the places of the values that width_bucket gives a key.
func (a *axis) slab(key int) template.Interval {
	switch last := len(a.edges); {
	case key == 0:
		return template.Interval{Low: math.Inf(-1), High: -far, Ends: template.Ends{template.Unbounded, template.Open}}
	case key >= last:
		return template.Interval{Low: far, High: math.Inf(1), Ends: template.Ends{template.Closed, template.Unbounded}}
	case a.step > 0:
		return a.between(a.edges[key-1], a.edges[key]-a.step)
	}
	in := a.between(a.edges[key-1], a.edges[key])
	in.Ends[1] = template.Open
	return in
}

// between returns the places of the values from one to another.
func (a *axis) between(least, greatest float64) template.Interval {
	in := template.Interval{}
	least, _ = a.aroundSkip(least)
	if _, end := a.aroundSkip(greatest); end != greatest {
		greatest, in.Ends[1] = end, template.Open
	}
	in.Low, in.High = a.placeOf(least), a.placeOf(greatest)
	if a.single {
		in.Low, in.High = in.Low-float4Rounding*math.Abs(in.Low), in.High+float4Rounding*math.Abs(in.High)
	}
	return in
}
