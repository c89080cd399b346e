package region

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// This file says how a survey gets the coordinates of a region's rows.

// Holder is the kind of value that holds a row's position.
type Holder uint8

// The holders.
const (
	Coordinates Holder = iota // there is an expression for each axis
	Spatial                   // a geometry or a geography
	Point                     // PostgreSQL's own type
	Vector                    // a cube, or a vector
	Earth                     // the type of the extension earthdistance
	Sky                       // a point of pgSphere
)

// Parts returns what holds a row's position: an expression for each axis, in the order of Structure,
// or one for them all.
func (m *Match) Parts() (Holder, []*expr.Expr) {
	r := m.Region
	switch first := r.Axes[0]; {
	case len(r.parts) == len(r.Center) && r.Metric == sphere:
		return Coordinates, r.parts
	case len(r.parts) == len(r.Center):
		return Coordinates, reordered(r.parts, axisOrder(m.reader.plainAxes(r.position)))
	case strings.HasPrefix(first, "st_x("):
		return Spatial, r.parts
	case strings.HasPrefix(first, "longitude("):
		return Earth, r.parts
	case strings.HasSuffix(first, "[0]"):
		return Point, r.parts
	case strings.HasSuffix(first, "[1]"):
		return Vector, r.parts
	}
	return Sky, r.parts
}

// Casts reports whether the region's conditions cast one of its parts to one of some types.
func (m *Match) Casts(part *expr.Expr, types ...string) bool {
	text := m.reader.text(part)
	return slices.ContainsFunc(m.Region.conditions, func(condition *expr.Expr) bool {
		return condition.Contains(func(e *expr.Expr) bool {
			inner := castTo(e, types...)
			return inner != nil && m.reader.text(uncast(inner)) == text
		})
	})
}

// HasTimeBounds reports whether a range's bounds were read as times, and not as numbers of seconds.
func (r *Region) HasTimeBounds() bool { return r.zoned }
