// Package geom measures distances and volumes for each metric, and compares regions of any shape.
package geom

import "math"

// Shape is the form of the region within a radius of a center.
type Shape int

// The shapes. An interval is a Cube of one dimension.
const (
	Ball Shape = iota
	Diamond
	Cube
	Cap // on a sphere
	Lp  // the ball of any other p-norm
)

// Space is a metric space of centers.
//
// A center is what a query holds. A point is its image in a Euclidean space whose unit is the
// radius's: a box's axes are divided by their aspect, and a sphere lies in three dimensions.
type Space struct {
	Shape     Shape
	Dims      int
	Power     float64   // Lp only
	PerRadian float64   // Cap only
	Aspect    []float64 // Cube only; nil is all ones
}

// Embeds reports whether points differ from centers.
func (s *Space) Embeds() bool { return s.Shape == Cap || s.Aspect != nil }

// PointDims is the length of a point.
func (s *Space) PointDims() int {
	if s.Shape == Cap {
		return 3
	}
	return s.Dims
}

// Point returns the point of a center, which may be the same slice.
func (s *Space) Point(center []float64) []float64 {
	if s.Shape == Cap {
		sinLon, cosLon := math.Sincos(center[0] * math.Pi / 180)
		sinLat, cosLat := math.Sincos(center[1] * math.Pi / 180)
		return []float64{s.PerRadian * cosLat * cosLon, s.PerRadian * cosLat * sinLon, s.PerRadian * sinLat}
	}
	if s.Aspect == nil {
		return center
	}
	point := make([]float64, len(center))
	for k, x := range center {
		point[k] = x / s.Aspect[k]
	}
	return point
}

// Distance is the metric's own distance between two points.
func (s *Space) Distance(p, q []float64) float64 {
	var d float64
	switch s.Shape {
	case Ball:
		d = math.Sqrt(Squared(p, q))
	case Cap:
		d = 2 * s.PerRadian * math.Asin(min(1, math.Sqrt(Squared(p, q))/(2*s.PerRadian)))
	case Diamond:
		for k, x := range p {
			d += math.Abs(x - q[k])
		}
	case Cube:
		for k, x := range p {
			d = max(d, math.Abs(x-q[k]))
		}
	case Lp:
		d = norm(s.Power, len(p), func(k int) float64 { return p[k] - q[k] })
	}
	return d
}

// Contains reports whether a region surely lies within another, given their radii and the distance
// between their centers.
func (s *Space) Contains(outer, inner, distance float64) bool {
	if s.Shape == Cap {
		distance *= spheroid
	}
	return distance+inner <= outer
}

// Squared is the squared Euclidean distance.
func Squared(p, q []float64) float64 {
	q = q[:len(p)]
	var even, odd float64
	k := 0
	for ; k+1 < len(p); k += 2 {
		a, b := p[k]-q[k], p[k+1]-q[k+1]
		even += a * a
		odd += b * b
	}
	if k < len(p) {
		a := p[k] - q[k]
		even += a * a
	}
	return even + odd
}

// Side returns a length whose Dims-th power is proportional to the volume within a radius.
// Only on a sphere does it differ from the radius.
func (s *Space) Side(radius float64) float64 {
	if s.Shape == Cap {
		return 2 * s.PerRadian * math.Sin(min(radius/s.PerRadian, math.Pi)/2)
	}
	return radius
}

// ChartShape is the shape of a region in the coordinates of Chart.
func (s *Space) ChartShape() Shape {
	switch {
	case s.Shape == Cap:
		return Ball
	case s.Shape == Diamond && s.Dims == 2:
		return Cube
	}
	return s.Shape
}

// Chart returns flat coordinates for point p, with origin at zero and the given length as the unit.
// A sphere gets Lambert's equal-area projection, in which a cap about the origin is a disc of
// radius Side. A diamond of two dimensions is turned into a square.
func (s *Space) Chart(origin, p []float64, unit float64) []float64 {
	x := make([]float64, len(p))
	for k := range x {
		x[k] = (p[k] - origin[k]) / unit
	}
	switch {
	case s.Shape == Diamond && s.Dims == 2:
		x[0], x[1] = x[0]+x[1], x[0]-x[1]
	case s.Shape == Cap:
		sinLon, cosLon := math.Sincos(math.Atan2(origin[1], origin[0]))
		sinLat, cosLat := origin[2]/s.PerRadian, math.Hypot(origin[0], origin[1])/s.PerRadian
		east, north := x[1]*cosLon-x[0]*sinLon, x[2]*cosLat-sinLat*(x[0]*cosLon+x[1]*sinLon)
		sin, cos := math.Sincos(math.Atan2(north, east))
		d := math.Sqrt(Squared(origin, p)) / unit
		return []float64{d * cos, d * sin}
	}
	return x
}
