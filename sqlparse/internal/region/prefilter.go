package region

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// slack is how much of a circle's width on a sphere a prefilter may cut off. Libraries compute their
// boxes for a flat Earth, or for one of another radius. It costs under 0.03% of the circle's area.
const slack = 0.002

// contains reports whether r, with its radius times a factor, holds all of inner at a radius.
func (r *Region) contains(factor float64, inner *Region, radius float64) bool {
	axes := r.axesIn(inner)
	if axes == nil {
		return false
	}
	if math.IsInf(r.Radius, 1) {
		return true
	}
	reach := inner.reach(radius)
	if r.HalfWidths == nil && r.Metric != linf {
		return len(axes) == len(inner.Axes) && r.containsBall(factor*r.Radius, inner, radius, reach)
	}
	own := r.reach(factor * r.Radius)
	for i, j := range axes {
		offset := inner.Center[j] - r.Center[i]
		if r.wraps {
			return inner.Metric == sphere && j == 0 && fits(reach[0], own[0]-math.Abs(math.Remainder(offset, 360)), inner, true)
		}
		for end, sign := range []float64{-1, 1} {
			closed := r.ends[min(i, len(r.ends)-1)][end] || !inner.ends[min(j, len(inner.ends)-1)][end]
			if !fits(inner.clip(j, sign, reach[j]), own[i]-sign*offset, inner, closed) {
				return false
			}
		}
	}
	return true
}

// clip returns how far from the center, in one direction along an axis, the coordinates of a region
// go. On a sphere they stop at the poles, and start again past the last longitude.
func (r *Region) clip(axis int, sign, reach float64) float64 {
	if r.Metric != sphere {
		return reach
	}
	if axis == 1 {
		return min(reach, 90-sign*r.Center[1])
	}
	lon := r.Center[0]
	if lon > 180 || slices.Contains(words(r.Axes[0]), "ra") { // These run from 0 to 360.
		lon -= 180
	}
	if math.Abs(lon)+reach > 180 {
		return (180 - sign*lon) / (1 - slack) * (1 - 1e-12) // No slack here.
	}
	return reach
}

// acrossDateLine reads lon >= west OR lon <= east, as libraries write a box that crosses the date line.
func (rd *reader) acrossDateLine(e *expr.Expr) *Region {
	if !e.Is(expr.Or, "", 2) {
		return nil
	}
	var west, east *bound
	var axes []string
	for _, side := range e.Args {
		var inland []bound
		for _, condition := range side.Conjuncts() {
			bounds := rd.bounds(condition)
			if len(bounds) != 1 || bounds[0].value.IsTime() {
				return nil
			}
			b := bounds[0]
			if axes = append(axes, rd.text(b.axis)); b.upper && b.place < 180 || !b.upper && b.place > -180 {
				inland = append(inland, b)
			}
		}
		if len(inland) != 1 {
			return nil
		}
		if inland[0].upper {
			east = &inland[0]
		} else {
			west = &inland[0]
		}
	}
	if west == nil || east == nil || west.place <= east.place || len(slices.Compact(axes)) > 1 {
		return nil
	}
	east.place += 360
	r := rd.newRange(west, east)
	r.loose, r.wraps, r.around = true, true, nil
	r.at = func(radius float64) *expr.Expr {
		return expr.New(expr.Or, "", expr.New(expr.Op, ">=", west.axis, expr.Number(r.Center[0]-radius)),
			expr.New(expr.Op, "<=", west.axis, expr.Number(r.Center[0]+radius-360)))
	}
	return r
}

// fits reports whether a length fits the room. It may fill it only if the edge is included.
func fits(length, room float64, inner *Region, closed bool) bool {
	if inner.Metric == sphere {
		return length*(1-slack) <= room
	}
	if math.Abs(length-room) <= 1e-9*length {
		return closed
	}
	return length < room
}

func (r *Region) containsBall(own float64, inner *Region, radius float64, reach []float64) bool {
	closed := r.ends[0][1] || !inner.ends[0][1]
	own, radius = own/cmp.Or(r.Scale, 1), radius/cmp.Or(inner.Scale, 1)
	switch {
	case !slices.EqualFunc(r.Center, inner.Center, nearly):
		return false
	case r.Metric == l2 && inner.Metric == sphere: // A cap is wider on its poleward side.
		return slices.Max(reach)*(1+reach[1]*expr.Degree) <= own
	case r.Metric != inner.Metric || r.power != inner.power:
		return false
	case r.Metric == sphere:
		own, radius = own/r.PerRadian, radius/inner.PerRadian
	}
	if r.method != inner.method && !r.loose { // They differ by up to this much.
		return radius*1.01 <= own
	}
	return radius < own && !nearly(radius, own) || nearly(radius, own) && closed
}

// reach returns how far the region at a radius extends along each axis. A circle on a sphere that
// holds a pole has every longitude.
func (r *Region) reach(radius float64) []float64 {
	if r.Metric != sphere {
		reach := slices.Repeat([]float64{radius / cmp.Or(r.Scale, 1)}, len(r.Center))
		for i, half := range r.HalfWidths {
			reach[i] = half / r.Radius * radius
		}
		return reach
	}
	lat := r.Center[1] * expr.Degree
	east, north := radius/r.PerRadian, radius/r.PerRadian
	if r.method == "spheroid" { // WGS 84's radii of curvature
		w := 1 - eccentricity2*math.Sin(lat)*math.Sin(lat)
		east *= earthRadius / equator * math.Sqrt(w)
		north *= earthRadius / equator * w * math.Sqrt(w) / (1 - eccentricity2)
	}
	wide := math.Asin(math.Sin(east)/math.Cos(lat)) * perDegree
	if math.Abs(lat)+north >= math.Pi/2 || math.IsNaN(wide) {
		wide = 360
	}
	return []float64{wide, north * perDegree}
}

// axesIn returns the index in inner of each of r's axes, or nil if one is not there.
func (r *Region) axesIn(inner *Region) []int {
	indexes := make([]int, len(r.Axes))
	for i, axis := range r.Axes {
		j := i
		if j >= len(inner.Axes) || inner.Axes[j] != axis {
			j = slices.Index(inner.Axes, axis)
		}
		if j < 0 {
			j = r.twinOf(i, inner)
		}
		if j < 0 {
			return nil
		}
		indexes[i] = j
	}
	return indexes
}

// twinOf finds the axis of inner that holds the same coordinate in another column, as lat and geog do
// in most tables. The columns' names must differ only in that word, and the centers must agree.
func (r *Region) twinOf(i int, inner *Region) int {
	j := int(roleOf(r.Axes[i]))
	if j > int(latitude) || len(inner.Axes) != 2 || roleOf(inner.Axes[j]) != role(j) || !nearly(r.Center[i], inner.Center[j]) {
		return -1
	}
	own, other := r.parts[min(i, len(r.parts)-1)], inner.parts[min(j, len(inner.parts)-1)]
	if own.Kind != expr.Column || other.Kind != expr.Column || own.Source != other.Source ||
		roleOf(own.Name) != location && roleOf(other.Name) != location || stem(own.Name) != stem(other.Name) {
		return -1
	}
	return j
}

// stem is a column's name less the word that says what it holds.
func stem(name string) string {
	return strings.Join(slices.DeleteFunc(words(name), func(word string) bool { _, ok := roles[word]; return ok }), "_")
}
