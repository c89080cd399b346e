package region

import (
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// containment returns the sides of inner <@ outer or outer @> inner, and the index of outer.
func containment(e *expr.Expr) (inner, outer *expr.Expr, at int) {
	switch {
	case e.Is(expr.Op, "<@", 2), e.Is(expr.Call, "cube_contained", 2):
		at = 1
	case !e.Is(expr.Op, "@>", 2) && !e.Is(expr.Call, "cube_contains", 2):
		return nil, nil, 0
	}
	if !e.Args[1-at].Varies() {
		return nil, nil, 0
	}
	return e.Args[1-at], e.Args[at], at
}

// constantPoint reads a constant of PostgreSQL's own type point. It is nil for all else.
func constantPoint(e *expr.Expr) []float64 {
	if e.Is(expr.Call, "point", 2) {
		return numbers(e.Args...)
	}
	if inner := castTo(e, "point"); inner != nil && e.Value == nil {
		return constantPoint(inner)
	}
	if text, ok := stringOf(e); ok && text[0] != '[' && len(text) < maxShapeText {
		if center := numbersIn(text); len(center) == 2 {
			return center
		}
	}
	return nil
}

// point reads a row's point.
func (rd *reader) point(e *expr.Expr) position {
	if e.Is(expr.Call, "point", 2) {
		return rd.coordinates(e.Args...)
	}
	return rd.subscripted(e, 0, 2)
}

func (rd *reader) pointDistance(e *expr.Expr) (*measure, *failure) {
	row, fixed, _, failed := sides(e)
	if e.Name != "<->" || failed != nil {
		return nil, nil
	}
	if center := constantPoint(fixed); center != nil {
		return rd.flat(l2, rd.point(row), center)
	}
	return nil, nil
}

// geometricTest reads a point in a circle or in a box.
func (rd *reader) geometricTest(e *expr.Expr) (*Region, *failure) {
	row, outer, at := containment(e)
	if row == nil {
		return nil, nil
	}
	var values []float64
	text, _ := stringOf(outer)
	switch {
	case outer.Is(expr.Call, "circle", 2):
		center := constantPoint(outer.Args[0])
		if center == nil {
			return nil, fail(errRowCenter)
		}
		m, failed := rd.flat(l2, rd.point(row), center)
		r, failed := ballOf(m, failed, outer, 1, true)
		if r != nil {
			r.at = within(e, at, r.at)
		}
		return r, failed
	case outer.Is(expr.Call, "box", 2):
		if values = append(constantPoint(outer.Args[0]), constantPoint(outer.Args[1])...); len(values) != 4 {
			return nil, nil
		}
	case len(text) < maxShapeText && !strings.HasPrefix(text, "[") && !isCube(row):
		values = numbersIn(text)
	}
	switch len(values) {
	case 3:
		m, failed := rd.flat(l2, rd.point(row), values[:2])
		if failed != nil {
			return nil, failed
		}
		center := pointOf(expr.Number(values[0]), expr.Number(values[1]))
		return m.ball(values[2], true, within(e, at, withNumber(expr.New(expr.Call, "circle", center, center), 1))), nil
	case 4:
		s := rectangle(values[:2], values[2:])
		r := newBox(rd.point(row), s.center, s.halves, [][2]bool{{true, true}, {true, true}})
		r.at = func(radius float64) *expr.Expr {
			low, high := r.corners(radius)
			if outer.Kind != expr.Call && outer.Kind != expr.Cast { // Without a type, it may be a cube.
				return e.WithArg(at, cornersText(low, high))
			}
			return e.WithArg(at, expr.New(expr.Call, "box", pointOf(low...), pointOf(high...)))
		}
		return r, nil
	}
	return nil, nil
}

func pointOf(coordinates ...*expr.Expr) *expr.Expr {
	return expr.New(expr.Call, "point", coordinates...)
}

// cornersText spells two corners as the input of box and of cube.
func cornersText(low, high []*expr.Expr) *expr.Expr {
	var corners []string
	for _, corner := range [][]*expr.Expr{low, high} {
		var texts []string
		for _, e := range corner {
			texts = append(texts, e.Value.Digits())
		}
		corners = append(corners, "("+strings.Join(texts, ",")+")")
	}
	return expr.Constant(datum.Quoted(strings.Join(corners, ",")))
}
