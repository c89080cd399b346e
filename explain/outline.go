package explain

import (
	"fmt"
	"math"
	"strings"

	"github.com/xaxa-sql/xaxa/learner"
)

// This file draws the edge of a region, in its metric's own shape.

// outline is the path around the region of a radius, in the metric's own shape. A box is drawn as a
// square, because its axes need not share a unit.
func (s *style) outline(radius float64) string {
	size := pixel(mapRadius * (radius / s.extent))
	switch {
	case radius == 0:
		return ""
	case s.e.is(learner.L1):
		return fmt.Sprintf("M%[1]v,0 0,%[1]v %[2]v,0 0,%[2]vZ", size, -size)
	case s.e.is(lp) && s.e.Power >= 1:
		return polygon(func(angle float64) (x, y pixel) {
			east, north := unitBall(angle, s.e.Power)
			return size * pixel(east), size * pixel(north)
		})
	case s.e.is(learner.LInf), s.e.is(learner.Box):
		return fmt.Sprintf("M%[1]v,%[1]vH%[2]vV%[2]vH%[1]vZ", size, -size)
	}
	return fmt.Sprintf("M%[1]v,0A%[1]v,%[1]v 0 0 0 %[2]v,0A%[1]v,%[1]v 0 0 0 %[1]v,0Z", size, -size)
}

// unitBall returns the point, in some direction, at which the Lp distance from the origin is 1.
func unitBall(angle, p float64) (x, y float64) {
	y, x = math.Sincos(angle)
	larger, smaller := max(math.Abs(x), math.Abs(y)), min(math.Abs(x), math.Abs(y))
	distance := larger * math.Pow(1+math.Pow(smaller/larger, p), 1/p) // In this form a large p cannot underflow.
	return x / distance, y / distance
}

// polygon is the closed path through a shape's points in each direction from its center.
func polygon(point func(angle float64) (x, y pixel)) string {
	const sides = 48 // A multiple of 8, so that squares and diamonds keep their corners.
	points := make([]string, sides)
	for i := range points {
		x, y := point(2 * math.Pi * float64(i) / sides)
		points[i] = x.String() + "," + y.String()
	}
	return "M" + strings.Join(points, " ") + "Z"
}

// outlineOn is the path around the query's region, moved to a center.
func (a *atlas) outlineOn(m *placeMap, center []float64) string {
	x, y, _ := a.onRaster(center)
	area := a.raster.Area
	if a.e.isWindow() {
		reach := a.e.HalfWidth(0) / (area[0].To - area[0].From)
		return fmt.Sprintf("M%[1]v,0H%[2]vV%[3]vH%[1]vz", m.at(x-reach, 0).X, m.at(x+reach, 0).X, m.Plot.Height)
	}
	return polygon(func(angle float64) (pixel, pixel) {
		east, north := a.e.edge(center, angle)
		p := m.at(x+east/(area[0].To-area[0].From), y+north/(area[1].To-area[1].From))
		return p.X, p.Y
	})
}

// edge is the way from a center to the edge of its region in some direction, on the first two axes.
func (e *Explanation) edge(center []float64, angle float64) (east, north float64) {
	if e.onSphere() { // the destination of a great circle
		sinLat, cosLat := math.Sincos(center[1] * radiansPerDegree)
		sinArc, cosArc := math.Sincos(e.Radius / e.PerRadian)
		sinEnd := min(max(sinLat*cosArc+cosLat*sinArc*math.Sin(angle), -1), 1)
		turn := math.Atan2(math.Cos(angle)*sinArc*cosLat, cosArc-sinLat*sinEnd)
		return turn / radiansPerDegree, math.Asin(sinEnd)/radiansPerDegree - center[1]
	}
	power := 2.0
	switch {
	case e.is(learner.L1):
		power = 1
	case e.is(learner.LInf), e.is(learner.Box):
		power = math.Inf(1)
	case e.is(lp):
		power = max(e.Power, 1)
	}
	east, north = unitBall(angle, power)
	return east * e.HalfWidth(0), north * e.HalfWidth(1)
}
