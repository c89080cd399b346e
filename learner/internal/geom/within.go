package geom

import (
	"math"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// This file proves that every row of one region is in another. Where it cannot, it says no.

const (
	// ulps is the share of a bound that is lost in turning it into a center and a radius, and back.
	ulps = 0x1p-50
	// spheroid allows for a server that measures on the spheroid, which differs from the sphere by up to 0.6%.
	spheroid = 1.01
)

// Within reports whether r surely lies within outer.
func (r *Region) Within(outer *Region) bool {
	return r.Window.Within(&outer.Window) && r.Place.Within(&outer.Place)
}

// Same reports whether two regions surely hold the same rows.
func (r *Region) Same(other *Region) bool { return r.Within(other) && other.Within(r) }

// Same reports whether two figures surely hold the same rows.
func (f *Figure) Same(g *Figure) bool { return f.Within(g) && g.Within(f) }

// Within reports whether f surely lies within outer.
func (f *Figure) Within(outer *Figure) bool {
	switch {
	case f.Dims() == 0:
		return true
	case f.IsCap() && outer.IsCap():
		return f.capWithinCap(outer)
	case f.IsCap():
		box, ok := f.boxAroundCap()
		return ok && box.Within(outer)
	case outer.IsCap():
		return f.flatWithinCap(outer)
	case outer.IsBox():
		return f.withinBox(outer)
	case f.IsBox(): // The farthest corner decides.
		corner := norm(outer.Power, f.Dims(), func(k int) float64 { return math.Abs(f.Center[k]-outer.Center[k]) + f.Half[k] })
		return fits(corner, outer.Half[0], 0, f.EndsOn(0)[0], outer.EndsOn(0)[0])
	}
	// The triangle inequality. A ball of a higher power reaches further along its diagonals.
	apart := norm(outer.Power, f.Dims(), func(k int) float64 { return f.Center[k] - outer.Center[k] })
	diagonal := math.Pow(float64(f.Dims()), max(0, 1/outer.Power-1/f.Power))
	return fits(apart+diagonal*f.Half[0], outer.Half[0], ulps*outer.Half[0], f.EndsOn(0)[0], outer.EndsOn(0)[0])
}

// fits reports whether what reaches as far as x stays within a limit. If the two are the same but for
// rounding, their ends decide.
func fits(x, limit, rounding float64, end, limitEnd template.End) bool {
	switch {
	case limitEnd == template.Unbounded || end == template.Unbounded:
		return limitEnd == template.Unbounded
	case math.Abs(x-limit) <= rounding:
		return end == template.Open || limitEnd == template.Closed
	}
	return x < limit
}

func (f *Figure) withinBox(box *Figure) bool {
	for k := range f.Center {
		rounding := ulps * (math.Abs(f.Center[k]) + f.Half[k] + math.Abs(box.Center[k]) + box.Half[k])
		ends, limits := f.EndsOn(k), box.EndsOn(k)
		if !fits(-f.Edge(k, Lower), -box.Edge(k, Lower), rounding, ends[Lower], limits[Lower]) ||
			!fits(f.Edge(k, Upper), box.Edge(k, Upper), rounding, ends[Upper], limits[Upper]) {
			return false
		}
	}
	return true
}

func (f *Figure) capWithinCap(outer *Figure) bool {
	reach := f.Angle
	if f.Variant != outer.Variant {
		reach *= spheroid
	}
	reach += spheroid * arc(f.Center[0], f.Center[1], outer.Center[0], outer.Center[1])
	return fits(reach, outer.Angle, ulps*outer.Angle, f.EndsOn(0)[0], outer.EndsOn(0)[0])
}

// boxAroundCap fails for a cap that holds a pole or crosses the date line.
func (f *Figure) boxAroundCap() (Figure, bool) {
	angle, lat := spheroid*f.Angle, f.Center[1]*degree
	if math.Abs(lat)+angle >= math.Pi/2 {
		return Figure{}, false
	}
	box := Figure{Power: inf, Center: f.Center, Half: []float64{math.Asin(math.Sin(angle)/math.Cos(lat)) / degree, angle / degree}}
	return box, math.Abs(f.Center[0])+box.Half[0] < 180
}

// flatWithinCap tries the corners of the box around f. Within a quarter turn of longitude, no point of
// a box is further from the cap's center than all of them.
func (f *Figure) flatWithinCap(outer *Figure) bool {
	for _, lon := range []float64{f.Edge(0, Lower), f.Edge(0, Upper)} {
		for _, lat := range []float64{f.Edge(1, Lower), f.Edge(1, Upper)} {
			if math.Abs(lon-outer.Center[0]) >= 90 || math.Abs(lat) > 90 || spheroid*arc(lon, lat, outer.Center[0], outer.Center[1]) >= outer.Angle {
				return false
			}
		}
	}
	return true
}
