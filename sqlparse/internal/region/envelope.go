package region

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// envelope reads a test against a rectangle. On a geography its sides are great circles, so a large
// one is no box, and && can only be a prefilter.
func (rd *reader) envelope(e, row *expr.Expr, at int, s shape, closed bool, method string) (*Region, *failure) {
	p, typ := rd.spatial(row, 2)
	curved := s.metres || typ == geographyType || typ == eitherType && strings.Contains(strings.ToLower(row.Name), "geog")
	const widest = 10 // degrees; a wider one is far from a rectangle
	geodesic := curved && rd.wide && e.Kind == expr.Call && isNearlyFlat(s)
	if curved && (e.Name != "&&" && !geodesic || slices.Max(s.halves) > widest) {
		return nil, nil
	}
	if geodesic {
		method = strings.TrimSpace(method + " geodesic")
	}
	r := newBox(p, s.center, s.halves, slices.Repeat([][2]bool{{closed, closed}}, 2))
	r.method, r.loose = method, curved && !geodesic
	r.at = func(radius float64) *expr.Expr {
		if curved && radius > widest {
			return nil
		}
		if s.resized != nil {
			return e.WithArg(at, s.resized(radius))
		}
		low, high := r.corners(radius)
		envelope := expr.Expr{Kind: expr.Call, Schema: schemaOf(e), Name: "st_makeenvelope"}
		return e.WithArg(at, envelope.With(slices.Concat(low, high, []*expr.Expr{expr.Number(float64(s.srid))})...))
	}
	return r, nil
}

// isNearlyFlat reports whether the great circles between a rectangle's corners keep within a hundredth
// of its height of their parallels. Over a half-width w at a latitude, they stray by w^2 sin(2 lat) / 4.
func isNearlyFlat(s shape) bool {
	const share = 0.01
	w := s.halves[0] * expr.Degree
	return w*w/4 <= share*2*s.halves[1]*expr.Degree
}

// schemaOf returns the schema with which e names an extension's objects.
func schemaOf(e *expr.Expr) (schema string) {
	e.Contains(func(node *expr.Expr) bool {
		if node.Schema != "pg_catalog" && (node.Kind == expr.Call || node.Kind == expr.Op) {
			schema = node.Schema
		}
		return schema != ""
	})
	return schema
}
