package survey

import (
	"math"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/region"
)

// This file limits a survey to the box around a ball, for WITHIN.

// leeway widens the box, and the condition that helps an index to find it, for the spheroid and for rounding.
const leeway = 1.02

// limit bounds the axes of a match to what lies within a radius of its center.
func (s *Survey) limit(m *region.Match, axes []*axis, radius float64) {
	_, r := m.Structure()
	for i, a := range axes {
		half := leeway * halfWidth(r, i, radius)
		a.low, a.high = a.valueAt(r.Center[i]-half), a.valueAt(r.Center[i]+half)
		a.low, _ = a.aroundSkip(a.low)
		_, a.high = a.aroundSkip(a.high)
	}
	// The query's own test, at a radius that takes in the box's corners, lets the server use its index.
	corner := leeway * radius
	switch {
	case r.Metric == template.Sphere:
		corner = limitLongitude(axes[0], axes[1]) * r.PerRadian
	case m.Region.IsTime():
		corner += 2 * day // A bound on dates is rounded to them.
	case r.Metric != template.Box && r.Metric != template.LInf:
		corner *= float64(len(axes))
	}
	s.near = m.Around(leeway * corner)
}

// limitLongitude widens the bounds on longitude to hold the cap that those on latitude show. It returns
// the angle to the box's farthest corner. At a pole or the date line it takes all longitudes, and the
// angle is infinite.
func limitLongitude(lon, lat *axis) float64 {
	angle, latitude := (lat.high-lat.center)*expr.Degree, lat.center*expr.Degree
	half := math.Asin(math.Sin(angle) / math.Cos(latitude))
	lon.low, lon.high = lon.center-half/expr.Degree, lon.center+half/expr.Degree
	if lat.low <= -90 || lat.high >= 90 || math.Abs(lon.center-meridian(lon))+half/expr.Degree >= 180 {
		lon.low, lon.high = math.Inf(-1), math.Inf(1)
		return math.Inf(1)
	}
	toCorner := func(other float64) float64 {
		north, east := math.Sin(angle/2), math.Sin(half/2)
		return 2 * math.Asin(math.Sqrt(north*north+math.Cos(latitude)*math.Cos(other)*east*east))
	}
	return max(toCorner(latitude-angle), toCorner(latitude+angle))
}

// meridian is the middle of the longitudes in use. A center past 180° shows that they run from 0 to 360.
func meridian(lon *axis) float64 {
	if lon.center > 180 {
		return 180
	}
	return 0
}

// noteLongitudes takes all longitudes if some rows near the center have theirs a whole turn away from it.
func (s *Survey) noteLongitudes(e extent) {
	if lon := s.axes[0]; max(lon.center-e.least, e.greatest-lon.center) > 180 && !math.IsInf(lon.low, 0) {
		lon.low, lon.high, s.near = math.Inf(-1), math.Inf(1), nil
	}
}

// Covered returns the box whose rows the grid holds.
func (s *Survey) Covered() []template.Interval {
	box := make([]template.Interval, len(s.axes))
	for i, a := range s.axes {
		box[i] = template.Interval{Low: a.placeOf(a.low), High: a.placeOf(a.high), Ends: template.Ends{template.Closed, template.Open}}
		if math.IsInf(a.low, 0) {
			box[i].Ends = template.Ends{template.Unbounded, template.Unbounded}
		}
	}
	return box
}
