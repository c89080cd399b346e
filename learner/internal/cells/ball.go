package cells

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// ball measures how far cells are from a center. Its distances need only rise with the true ones: ring
// brings a radius to the same scale.
type ball interface {
	// reach returns bounds on the distance of all points of a cell.
	reach(cell []span) (near, far float64)
	// locate returns the distance of a point, and the variance of the distance of rows that lie about
	// it with the given standard deviation on each axis. The last result is the sum of the variances
	// in all directions.
	locate(p, deviation *point) (distance, along, all float64)
	ring(radius float64) ring
	// bounds returns boxes that hold the ball together, on the axes of the place.
	bounds(radius float64) []box
}

// ring is one radius. What is within inner is surely in the region, and what is beyond outer is surely not.
type ring struct{ radius, inner, middle, outer float64 }

// rounding is the share of a distance by which the server's arithmetic may differ from ours.
const rounding = 1e-8

// flatBall is a ball of an Lp metric.
type flatBall struct {
	center point
	dims   int
	power  float64
	scale  float64 // radius units in a unit of the axes
}

func (b *flatBall) raise(x float64) float64 { return math.Pow(x, b.power) }

// norm returns the length of a vector without negative coordinates.
func (b *flatBall) norm(v *point) float64 {
	switch b.power {
	case 2:
		return math.Sqrt(v[0]*v[0] + v[1]*v[1] + v[2]*v[2])
	case 1:
		return v[0] + v[1] + v[2]
	}
	longest := max(v[0], v[1], v[2]) // dividing by it keeps a high power from overflowing
	if longest == 0 || longest == inf {
		return longest
	}
	return longest * math.Pow(b.raise(v[0]/longest)+b.raise(v[1]/longest)+b.raise(v[2]/longest), 1/b.power)
}

func (b *flatBall) reach(cell []span) (near, far float64) {
	if b.dims == 2 && b.power == 2 { // the usual case, in half the time
		nearX, farX := offsets(cell[0], b.center[0])
		nearY, farY := offsets(cell[1], b.center[1])
		return math.Sqrt(nearX*nearX + nearY*nearY), math.Sqrt(farX*farX + farY*farY)
	}
	var nearest, farthest point
	for a, s := range cell[:b.dims] {
		nearest[a], farthest[a] = offsets(s, b.center[a])
	}
	return b.norm(&nearest), b.norm(&farthest)
}

// offsets returns the least and the greatest distance from x to a span.
func offsets(s span, x float64) (near, far float64) {
	before, after := x-s.lo, s.hi-x
	if before > after {
		before, after = after, before
	}
	if before < 0 {
		return -before, after
	}
	return 0, after
}

func (b *flatBall) locate(p, deviation *point) (distance, along, all float64) {
	if b.dims == 2 && b.power == 2 {
		x, y := p[0]-b.center[0], p[1]-b.center[1]
		xx, yy, u, v := x*x, y*y, deviation[0]*deviation[0], deviation[1]*deviation[1]
		if xx+yy > 0 && xx+yy < inf {
			return math.Sqrt(xx + yy), (xx*u + yy*v) / (xx + yy), u + v
		}
	}
	var offset point
	for a := range b.dims {
		offset[a] = math.Abs(p[a] - b.center[a])
	}
	distance = b.norm(&offset)
	for a := range b.dims {
		slope := 1.0 // of the distance along this axis
		if b.power != 1 && offset[a] < distance {
			slope = offset[a] / distance
			if b.power != 2 {
				slope = math.Pow(slope, b.power-1)
			}
		}
		variance := deviation[a] * deviation[a]
		along += slope * slope * variance
		all += variance
	}
	return distance, along, all
}

func (b *flatBall) ring(radius float64) ring {
	r := radius / b.scale
	margin := rounding*r + ulps*max(math.Abs(b.center[0]), math.Abs(b.center[1]), math.Abs(b.center[2]))
	return ring{radius, r - margin, r, r + margin}
}

func (b *flatBall) bounds(radius float64) []box {
	around := everything
	for a := range b.dims {
		around[a] = span{b.center[a] - radius/b.scale, above(b.center[a] + radius/b.scale)}
	}
	return []box{around}
}

const (
	degree = math.Pi / 180
	// spheroidMargin bounds how far a distance on WGS 84 is from that on the sphere of its mean radius.
	spheroidMargin = 0.006
	// arcMargin, in radians, is what a distance by the arc cosine can lose near zero.
	arcMargin = 3e-8
)

// sphereCap is a ball on the sphere. Its distance is the sine of half the angle, the root of the haversine.
type sphereCap struct {
	lon, lat, cosLat float64
	perRadian        float64
	spheroid         bool
}

// sine is good to one part in 10⁹ from -π/2 to π/2, in a fraction of the time of math.Sin.
func sine(x float64) float64 {
	s := x * x
	return x * (1 + s*(-1.0/6+s*(1.0/120+s*(-1.0/5040+s*(1.0/362880+s*(-1.0/39916800+s*(1.0/6227020800)))))))
}

func cosLatitude(lat float64) float64 { return sine((90 - math.Abs(lat)) * degree) }

func halfSine(degrees float64) float64 { return sine(degrees * (degree / 2)) }

// reach bounds each term of the haversine formula by itself, which is tight for small cells.
func (c *sphereCap) reach(cell []span) (near, far float64) {
	lon, lat := cell[0], cell[1]
	if lat.lo < -90 || lat.hi > 90+rounding {
		return 0, 1 // a latitude past a pole comes out anywhere
	}
	nearLon, farLon := 0.0, 180.0
	if lon.width() < 360 {
		nearLon, farLon = offsets(lon, c.lon+360*math.RoundToEven((lon.lo/2+lon.hi/2-c.lon)/360))
		farLon = clamp(farLon, 0, 180)
	}
	nearLat, farLat := offsets(lat, c.lat)
	equatorward, poleward := offsets(lat, 0)
	a, b := halfSine(nearLat), halfSine(nearLon)
	near = math.Sqrt(a*a + c.cosLat*clamp(cosLatitude(poleward), 0, 1)*b*b)
	a, b = halfSine(farLat), halfSine(farLon)
	return near, math.Sqrt(a*a + c.cosLat*clamp(cosLatitude(equatorward), 0, 1)*b*b)
}

func (c *sphereCap) locate(p, deviation *point) (distance, along, all float64) {
	lon, lat := p[0]-c.lon, clamp(p[1], -90, 90)
	lon = clamp(lon-360*math.RoundToEven(lon/360), -180, 180)
	cosLat := cosLatitude(lat)
	north, east := halfSine(lat-c.lat), halfSine(lon)
	north, east = north*north, east*east*c.cosLat*cosLat
	if c.spheroid {
		northward, eastward := stretch((lat + c.lat) / 2)
		// The correction is local. It fades toward the far side, where the sine no longer follows the angle.
		fade := 1 - clamp(north+east, 0, 1)
		north, east = north*(1+fade*northward), east*(1+fade*eastward)
	}
	squared := north + east
	x, y := deviation[0]*cosLat*degree/2, deviation[1]*degree/2
	slope := 1 - clamp(squared, 0, 1) // the square of that of the sine
	all = (x*x + y*y) * slope
	if squared == 0 {
		return 0, all, all
	}
	return math.Sqrt(squared), (east*x*x + north*y*y) / squared * slope, all
}

// stretch returns by what share the squares of lengths to the north and to the east are greater on
// WGS 84 than on its mean sphere, to first order in the squared eccentricity.
func stretch(lat float64) (northward, eastward float64) {
	const (
		eccentricity = 0.00669438 // squared
		equator      = 6378137.0 / 6371008.8
	)
	s := sine(lat * degree)
	eastward = equator * equator * (1 + eccentricity*s*s)
	northward = equator * equator * (1 - eccentricity) * (1 - eccentricity) * (1 + 3*eccentricity*s*s)
	return northward - 1, eastward - 1
}

func (c *sphereCap) ring(radius float64) ring {
	angle := radius / c.perRadian
	margin := arcMargin
	if c.spheroid {
		margin += spheroidMargin * angle
	}
	distance := func(angle float64) float64 {
		if angle >= math.Pi {
			return 2 // beyond every bound that reach gives
		}
		return math.Sin(angle / 2)
	}
	return ring{radius, distance(angle-margin) * (1 - rounding), distance(angle), distance(angle+margin) * (1 + rounding)}
}

// globe is the coordinates that rows can have. A center past 180° shows that longitudes run from 0 to 360.
func (c *sphereCap) globe() box {
	b := everything
	b[0], b[1] = span{-180, above(180)}, span{-90, above(90)}
	if c.lon > 180 {
		b[0] = span{0, above(360)}
	}
	return b
}

func (c *sphereCap) bounds(radius float64) []box {
	angle := radius / c.perRadian
	b := c.globe()
	b[1] = b[1].meet(span{c.lat - angle/degree, above(c.lat + angle/degree)})
	if math.Abs(c.lat)+angle/degree >= 90 {
		return []box{b}
	}
	half := math.Asin(min(math.Sin(angle)/c.cosLat, 1)) / degree
	var boxes []box
	for _, turn := range [...]float64{0, -360, 360} {
		part := b
		part[0] = b[0].meet(span{c.lon + turn - half, above(c.lon + turn + half)})
		if !part.isEmpty() {
			boxes = append(boxes, part)
		}
	}
	return boxes
}

// mayReach is a second test of whether a ring reaches a box. For a large box, reach is far from tight.
func (c *sphereCap) mayReach(b box, r ring) bool {
	if r.outer >= 1 || b[0].lo <= c.lon && c.lon < b[0].hi && b[1].lo <= c.lat && c.lat < b[1].hi {
		return true
	}
	return slices.ContainsFunc(c.bounds(2*math.Asin(r.outer)*c.perRadian), b.overlaps)
}

// ballOf returns the ball of a region, or nil if its place is a box. It fails for what is no region.
func ballOf(r template.Region) (ball, bool) {
	flat := &flatBall{dims: len(r.Center), power: r.Power, scale: scaleOf(r.Shape)}
	copy(flat.center[:], r.Center)
	switch r.Metric {
	case template.Range, template.Box, template.LInf:
		return nil, true
	case template.Sphere:
		if len(r.Center) != 2 || !(r.PerRadian > 0) || math.Abs(r.Center[1]) > 90 {
			return nil, false
		}
		lon, lat := r.Center[0], r.Center[1]
		return &sphereCap{lon, lat, cosLatitude(lat), r.PerRadian, r.Variant == "spheroid"}, true
	case template.L1:
		flat.power = 1
	case template.L2:
		flat.power = 2
	}
	if flat.dims == 1 {
		return nil, true
	}
	return flat, flat.power >= 1 && finite(flat.power)
}
