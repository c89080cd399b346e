package region

import (
	"slices"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// IsEarthUnit reports whether a distance on the Earth can be in a unit.
func IsEarthUnit(unit string) bool { return units[unit] != 0 }

// declaredDistance reads a call of a user's own distance function. Either position may be the center.
func (rd *reader) declaredDistance(e *expr.Expr) (*measure, *failure) {
	d := e.Declared
	if d == nil || !d.IsDistance() {
		return nil, nil
	}
	var ends [2][]*expr.Expr
	for end, positions := range d.Ends {
		for _, at := range positions {
			ends[end] = append(ends[end], e.Args[at])
		}
	}
	row, fixed := ends[0], ends[1]
	if !slices.ContainsFunc(row, (*expr.Expr).Varies) {
		row, fixed = fixed, row
	}
	p, center := rd.declaredPositions(row, fixed)
	if center == nil {
		return nil, fail(errRowCenter)
	}
	var m *measure
	var failed *failure
	if d.Metric == sphere {
		m, failed = onSphere(p, center, units[d.Unit])
	} else if m, failed = rd.flat(d.Metric, p, center); m != nil {
		m.Unit = d.Unit
	}
	if m != nil {
		m.Declared = d.Text
	}
	return m, failed
}

// declaredPositions reads the row's position and the center: their coordinates, or a point each.
func (rd *reader) declaredPositions(row, fixed []*expr.Expr) (position, []float64) {
	if len(row) > 1 {
		return rd.coordinates(row...), numbers(fixed...)
	}
	if center := constantPoint(fixed[0]); center != nil {
		return rd.point(row[0]), center
	}
	p, _ := rd.spatial(row[0], 2)
	if s := readShape(fixed[0]); s.isPoint() {
		return p, s.center[:2]
	}
	return p, nil
}
