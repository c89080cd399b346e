package region

import (
	"math"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

const (
	wgs84       = 4326
	webMercator = 3857

	// The ellipsoid of WGS 84.
	equator       = 6378137
	flattening    = 1 / 298.257223563
	eccentricity2 = flattening * (2 - flattening)
)

// transformed computes ST_Transform between WGS 84 and Web Mercator, and from WGS 84 to UTM.
func (s shape) transformed(srid int) shape {
	zone, south := utmZone(srid)
	switch x, y := s.center[0], s.center[1]; {
	case s.srid == srid:
		return s
	case !s.isPoint():
	case s.srid == webMercator && srid == wgs84:
		return shape{center: []float64{x / equator * perDegree, math.Atan(math.Sinh(y/equator)) * perDegree}, srid: srid}
	case s.srid != wgs84 || math.Abs(y) >= 90:
	case srid == webMercator:
		return shape{center: []float64{equator * x * expr.Degree, equator * math.Asinh(math.Tan(y*expr.Degree))}, srid: srid}
	case zone != 0 && math.Abs(x-float64(6*zone-183)) < 30:
		center := utm((x-float64(6*zone-183))*expr.Degree, y*expr.Degree)
		if south {
			center[1] += 1e7
		}
		return shape{center: center, srid: srid}
	}
	return shape{why: errProjected}
}

// utmZone returns the zone of a UTM system on WGS 84, NAD83 or ETRS89, and 0 for all others.
func utmZone(srid int) (zone int, south bool) {
	switch zone = srid % 100; {
	case (srid/100 == 326 || srid/100 == 327) && zone <= 60, srid/100 == 269 && zone <= 23, srid/100 == 258 && zone >= 28 && zone <= 37:
		return zone, srid/100 == 327
	}
	return 0, false
}

// utm is Krüger's series for the transverse Mercator projection, to the third order. The longitude
// is from the zone's central meridian, and both angles are in radians.
func utm(lon, lat float64) []float64 {
	const n = flattening / (2 - flattening)
	const scale = 0.9996 * equator / (1 + n) * (1 + n*n/4)
	e := math.Sqrt(eccentricity2)
	t := math.Sinh(math.Atanh(math.Sin(lat)) - e*math.Atanh(e*math.Sin(lat)))
	xi, eta := math.Atan2(t, math.Cos(lon)), math.Atanh(math.Sin(lon)/math.Hypot(1, t))
	east, north := eta, xi
	for j, alpha := range []float64{n/2 - 2*n*n/3 + 5*n*n*n/16, 13*n*n/48 - 3*n*n*n/5, 61 * n * n * n / 240} {
		k := float64(2 * (j + 1))
		east += alpha * math.Cos(k*xi) * math.Sinh(k*eta)
		north += alpha * math.Sin(k*xi) * math.Cosh(k*eta)
	}
	return []float64{5e5 + scale*east, scale * north}
}
