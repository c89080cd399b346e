package region

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// spatialType is what the query shows of the type of a row's position.
type spatialType uint8

const (
	eitherType spatialType = iota
	geometryType
	geographyType
)

// spatial reads a row's geometry or geography.
func (rd *reader) spatial(e *expr.Expr, dims int) (position, spatialType) {
	typ := eitherType
	for {
		inner := castTo(e, "geometry", "geography")
		if e.Is(expr.Call, "st_setsrid", 2) && !e.Args[1].Varies() {
			inner = e.Args[0]
		}
		if inner == nil {
			break
		}
		if strings.HasPrefix(e.Name, "geography") {
			typ = cmp.Or(typ, geographyType)
		}
		typ, e = cmp.Or(typ, geometryType), inner
	}
	if metres, ok := readers[e.Name]; e.Kind == expr.Call && ok && metres {
		typ = cmp.Or(typ, geographyType)
	} else if e.Kind == expr.Call && strings.HasPrefix(e.Name, "st_") && e.Name != "st_centroid" {
		typ = cmp.Or(typ, geometryType)
	}
	if e.Kind == expr.Call && len(e.Args) >= dims && (e.Name == "st_makepoint" || (e.Name == "st_point" || e.Name == "point") && dims == 2) {
		return rd.coordinates(e.Args[:dims]...), typ
	}
	p := position{parts: []*expr.Expr{e}, text: rd.text(e)}
	for _, function := range []string{"st_x(", "st_y(", "st_z("}[:dims] {
		p.Axes = append(p.Axes, function+p.text+")")
	}
	return p, typ
}

// The radii above which a column of unknown type is taken to be a geography, in metres.
const (
	largeDegrees     = 10
	largeForGeometry = 180 // if its name says that it is a geometry
)

// fewestMetres is the least radius that is plausible on a geography.
const fewestMetres = 1

// postgisMeasure decides between geometry and geography: by casts, then by the center, then by the
// column's name, and last by the size of the radius. method is that of a geography.
// Without a cast or a telling center, the reading is doubtful unless the name and the radius agree.
func (rd *reader) postgisMeasure(row *expr.Expr, s shape, method string) (*measure, *failure) {
	p, typ := rd.spatial(row, 2)
	name := strings.ToLower(row.Name)
	round, failed := onSphere(p, s.center, earthRadius)
	if round != nil {
		round.method = method
	}
	lonLat := failed == nil && math.Abs(s.center[0]) <= 180 && (s.srid == 0 || s.srid/1000 == 4)
	if s.metres || typ == geographyType {
		return round, failed
	}
	if typ == eitherType && lonLat && strings.Contains(name, "geog") {
		round.plausible = func(radius float64) bool { return radius >= fewestMetres }
		return round, nil
	}
	m, failed := rd.flat(l2, p, s.center[:2])
	if zone, _ := utmZone(s.srid); failed == nil && zone != 0 {
		m.Unit = "m"
	}
	if failed == nil && typ == eitherType && lonLat {
		m.ifLarge, m.large = round, largeDegrees
		isNamed := strings.Contains(name, "geom")
		m.plausible = func(radius float64) bool { return isNamed && radius <= largeDegrees }
		if isNamed {
			if m.large = largeForGeometry; s.srid == 0 {
				m.ifLarge = nil
			}
		}
	}
	return m, failed
}

func (rd *reader) postgisDistance(e *expr.Expr) (*measure, *failure) {
	if e.Name != "<->" && !strings.HasPrefix(e.Name, "st_") {
		return nil, nil
	}
	return rd.fromPoint(e, e.Args[2:])
}

// fromPoint reads the distance between the first two arguments of a function or an operator.
func (rd *reader) fromPoint(e *expr.Expr, options []*expr.Expr) (*measure, *failure) {
	row, fixed, _, failed := rd.spatialSides(e)
	if failed != nil {
		return nil, failed
	}
	s := readShape(fixed)
	if !s.isPoint() {
		return nil, fail(cmp.Or(s.why, errNotPoint))
	}
	method := "spheroid"
	switch {
	case strings.HasPrefix(e.Name, "st_3d"):
		p, _ := rd.spatial(row, 3)
		return rd.flat(l2, p, s.center)
	case e.Name == "st_distancesphere" || e.Name == "st_distancespheroid":
		return rd.alwaysMetres(e, row, s, options)
	case e.Name == "st_dfullywithin":
		p, _ := rd.spatial(row, 2)
		m, failed := rd.flat(l2, p, s.center[:2])
		if m != nil {
			m.method = "within"
		}
		return m, failed
	case e.Name == "<->":
		method = ""
	case len(options) > 0:
		option := options[0]
		if option.Is(expr.Syntax, expr.Named, 1) {
			option = option.Args[0]
		}
		spheroid, ok := cmp.Or(option.Value, &datum.Value{}).AsBool()
		if !ok {
			return nil, fail(errRowRadius)
		}
		if s.metres = true; !spheroid {
			method = ""
		}
	}
	return rd.postgisMeasure(row, s, method)
}

// alwaysMetres reads ST_DistanceSphere, which may name a radius, and ST_DistanceSpheroid.
func (rd *reader) alwaysMetres(e, row *expr.Expr, s shape, options []*expr.Expr) (*measure, *failure) {
	p, _ := rd.spatial(row, 2)
	perRadian, method := earthRadius, ""
	if e.Name == "st_distancespheroid" {
		method = "spheroid"
	}
	if len(options) > 0 {
		option := cmp.Or(castTo(options[0], "spheroid"), options[0])
		text, _ := stringOf(option)
		if radius, ok := option.Float(); ok && method == "" {
			perRadian = radius
		} else if !strings.Contains(text, "6378137") {
			return nil, fail(errProjected)
		}
	}
	m, failed := onSphere(p, s.center, perRadian)
	if m != nil {
		m.method = method
	}
	return m, failed
}

// relations gives, for each test of two geometries, which argument must be the row's (-1 for
// either), and whether the edge counts.
var relations = map[string]struct {
	row    int
	closed bool
}{
	"st_intersects": {-1, true}, "&&": {-1, true}, "st_within": {0, false}, "st_coveredby": {0, true}, "@": {0, true},
	"st_contains": {1, false}, "st_containsproperly": {1, false}, "st_covers": {1, true}, "~": {1, true},
}

func (rd *reader) postgisTest(e *expr.Expr) (*Region, *failure) {
	switch n := len(e.Args); {
	case (e.Name == "st_dwithin" || e.Name == "st_3ddwithin") && n >= 3, e.Name == "st_dfullywithin" && n == 3:
		m, failed := rd.fromPoint(e, e.Args[3:])
		return ballOf(m, failed, e, 2, true)
	case e.Name == "st_pointinsidecircle" && n == 4:
		center := numbers(e.Args[1:3]...)
		if center == nil {
			return nil, fail(errRowCenter)
		}
		p, _ := rd.spatial(e.Args[0], 2)
		m, failed := rd.flat(l2, p, center)
		return ballOf(m, failed, e, 3, false)
	case n != 2:
		return nil, nil
	}
	relation, ok := relations[e.Name]
	row, fixed, at, failed := rd.spatialSides(e)
	if !ok || failed != nil && !e.Contains(isBuffer) {
		return nil, nil
	}
	if failed != nil {
		return nil, failed
	}
	s, method := readShape(fixed), ""
	if isBuffer(row) && len(row.Args) == 2 && s.isPoint() && e.Kind == expr.Call && relation.row != 1-at {
		s.metres = false // Only the row's own type gives the buffer its unit.
		m, failed := rd.postgisMeasure(row.Args[0], s, "")
		r, failed := ballOf(m, failed, row, 1, true)
		if r != nil {
			r.method, r.at = "buffer", within(e, 1-at, r.at)
		}
		return r, failed
	}
	if relation.row == at {
		return nil, nil
	}
	if relation.row >= 0 {
		method = "within"
	}
	if e.Kind == expr.Op && !s.metres {
		s, method = s.bounds(), cmp.Or(method, "overlaps")+"_box"
	}
	switch {
	case s.buffer:
		return rd.buffer(e, row, at, s, method)
	case s.halves != nil:
		return rd.envelope(e, row, at, s, relation.closed, method)
	case s.why != nil && fixed.Contains(isBuffer): // Around a line or a polygon, it is an ordinary condition.
		return nil, fail(s.why)
	}
	return nil, nil
}

// spatialSides is sides for geometries. One that only takes its SRID from the row, as TypeORM's
// ST_SetSRID(point, ST_SRID(col)) does, is a constant.
func (rd *reader) spatialSides(e *expr.Expr) (row, fixed *expr.Expr, at int, failed *failure) {
	if row, fixed, at, failed = sides(e); failed == nil || !rd.wide {
		return row, fixed, at, failed
	}
	for i, side := range e.Args[:2] {
		if e.Args[1-i].Varies() && !variesBeyondSRID(side) {
			return e.Args[1-i], side, i, nil
		}
	}
	return nil, nil, 0, failed
}

func takesSRID(e *expr.Expr) bool {
	return e.Is(expr.Call, "st_setsrid", 2) && e.Args[1].Is(expr.Call, "st_srid", 1)
}

func variesBeyondSRID(e *expr.Expr) bool {
	if takesSRID(e) {
		return variesBeyondSRID(e.Args[0])
	}
	return e.Varies() && (e.Kind != expr.Call && e.Kind != expr.Cast || slices.ContainsFunc(e.Args, variesBeyondSRID))
}

func isBuffer(e *expr.Expr) bool { return e.Kind == expr.Call && e.Name == "st_buffer" }

// ballOf finishes a test whose radius is one of e's arguments.
func ballOf(m *measure, failed *failure, e *expr.Expr, radiusAt int, closed bool) (*Region, *failure) {
	if failed != nil {
		return nil, failed
	}
	if named := e.Args[radiusAt]; named.Is(expr.Syntax, expr.Named, 1) {
		r, failed := ballOf(m, nil, named, 0, closed)
		if r != nil {
			r.at = within(e, radiusAt, r.at)
		}
		return r, failed
	}
	radius, failed := radiusOf(e.Args[radiusAt])
	if failed != nil {
		return nil, failed
	}
	return m.ball(radius, closed, withNumber(e, radiusAt)), nil
}

func radiusOf(e *expr.Expr) (float64, *failure) {
	radius, _ := number(e)
	switch {
	case e.Varies():
		return 0, fail(errRowRadius)
	case radius <= 0:
		return 0, fail(errRadius)
	}
	return radius, nil
}

// buffer reads a test against ST_Buffer of a point, which is a polygon within 1% of the circle.
func (rd *reader) buffer(e, row *expr.Expr, at int, s shape, method string) (*Region, *failure) {
	p, _ := rd.spatial(row, 2)
	m, failed := rd.flat(l2, p, s.center)
	if s.metres {
		m, failed = onSphere(p, s.center, earthRadius)
	}
	if failed != nil {
		return nil, failed
	}
	m.method = strings.TrimSpace(method + " buffer")
	r := m.ball(s.radius, true, within(e, at, s.resized))
	r.loose = e.Kind == expr.Op || s.boxed
	return r, nil
}
