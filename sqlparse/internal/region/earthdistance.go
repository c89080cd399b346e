package region

import "github.com/xaxa-sql/xaxa/sqlparse/internal/expr"

// The Earth's radius in the extension earthdistance: earth() in metres, and that of <@> in miles.
const (
	earthdistanceRadius = 6378168
	earthdistanceMiles  = 3958.747716
)

func (rd *reader) earthDistance(e *expr.Expr) (*measure, *failure) {
	if e.Name != "earth_distance" && e.Name != "<@>" && e.Name != "geo_distance" {
		return nil, nil
	}
	row, fixed, _, failed := sides(e)
	if failed != nil {
		return nil, failed
	}
	if e.Name == "earth_distance" {
		return rd.onEarth(row, fixed)
	}
	center := constantPoint(fixed)
	if center == nil {
		return nil, fail(errNotPoint)
	}
	return onSphere(rd.point(row), center, earthdistanceMiles)
}

// onEarth reads two values of the type earth.
func (rd *reader) onEarth(row, fixed *expr.Expr) (*measure, *failure) {
	var center []float64
	if fixed.Is(expr.Call, "ll_to_earth", 2) {
		center = numbers(fixed.Args[1], fixed.Args[0])
	}
	if center == nil {
		return nil, fail(errNotPoint)
	}
	if row.Is(expr.Call, "ll_to_earth", 2) {
		return onSphere(rd.coordinates(row.Args[1], row.Args[0]), center, earthdistanceRadius)
	}
	text := rd.text(row)
	p := position{parts: []*expr.Expr{row}, text: text, Axes: []string{"longitude(" + text + ")", "latitude(" + text + ")"}}
	return onSphere(p, center, earthdistanceRadius)
}

// earthBox reads earth_box(center, radius) @> position, a cube around the circle.
func (rd *reader) earthBox(e *expr.Expr) (*Region, *failure) {
	row, outer, at := containment(e)
	if row == nil || !outer.Is(expr.Call, "earth_box", 2) {
		return nil, nil
	}
	m, failed := rd.onEarth(row, outer.Args[0])
	r, failed := ballOf(m, failed, outer, 1, true)
	if r != nil {
		r.at, r.loose = within(e, at, r.at), true
	}
	return r, failed
}
