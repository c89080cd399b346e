package region

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// position is where a row lies: one value such as a geometry, or an expression for each axis.
type position struct {
	Axes  []string
	parts []*expr.Expr
	text  string
}

// reader matches the conditions of one query.
type reader struct {
	env     *datum.Env
	printer expr.Printer
	types   map[string]uint32 // of axes, by their text, where the server has been asked
	// wide is set to read the forms that state format 1 has no templates for: ranges with one end or on a
	// truncated time, Lp balls, rectangles on a geography, and centers with the rows' SRID.
	wide       bool
	conditions []*expr.Expr // those being gathered
}

func (rd *reader) widened() *reader {
	wide := *rd
	wide.wide = true
	return &wide
}

func newReader(env *datum.Env) *reader { return &reader{env: env, printer: expr.Printer{Env: env}} }

func (rd *reader) text(e *expr.Expr) string { return rd.printer.Operand(e) }

// uncast drops the casts that change no number.
func uncast(e *expr.Expr) *expr.Expr {
	for e.Kind == expr.Cast && (e.Name == "float8" || e.Name == "numeric" || e.Name == "float4") {
		e = e.Args[0]
	}
	return e
}

// coordinates returns the position that has an expression for each axis.
func (rd *reader) coordinates(parts ...*expr.Expr) position {
	p := position{}
	for _, part := range parts {
		p.parts, p.Axes = append(p.parts, uncast(part)), append(p.Axes, rd.text(uncast(part)))
	}
	p.text = "(" + strings.Join(p.Axes, ", ") + ")"
	return p
}

// subscripted returns the position that a point, a cube or a vector holds.
func (rd *reader) subscripted(e *expr.Expr, first, dims int) position {
	p := position{parts: []*expr.Expr{e}, text: rd.text(e)}
	for i := range dims {
		p.Axes = append(p.Axes, "("+p.text+")["+strconv.Itoa(first+i)+"]")
	}
	return p
}

// flat returns a measure in a flat space. Its axes are put in a fixed order.
func (rd *reader) flat(metric template.Metric, p position, center []float64) (*measure, *failure) {
	if len(p.Axes) != len(center) {
		return nil, fail(errDimensions)
	}
	if len(p.parts) == len(center) && !slices.IsSortedFunc(p.Axes, compareAxes) {
		parts, sorted := make([]*expr.Expr, len(center)), make([]float64, len(center))
		for i, from := range axisOrder(p.Axes) {
			parts[i], sorted[i] = p.parts[from], center[from]
		}
		p, center = rd.coordinates(parts...), sorted
	}
	return &measure{position: p, Metric: metric, Center: center}, checkParts(p)
}

// onSphere returns a measure along great circles, for a position and a center in degrees.
func onSphere(p position, center []float64, perRadian float64) (*measure, *failure) {
	switch {
	case len(center) < 2 || len(p.Axes) < 2:
		return nil, fail(errDimensions)
	case len(p.parts) > 1 && roleOf(p.Axes[0]) == latitude && roleOf(p.Axes[1]) == longitude:
		return nil, fail(errSwapped)
	case center[1] < -90 || center[1] > 90 || center[0] < -360 || center[0] > 360:
		return nil, fail(errOffSphere)
	}
	return &measure{position: p, Metric: sphere, Center: center[:2], PerRadian: perRadian}, checkParts(p)
}

// checkParts refuses a position of which some coordinate is not the row's own.
func checkParts(p position) *failure {
	for _, part := range p.parts {
		if !part.Varies() {
			return fail(errFixedAxis)
		}
		if isUncorrelated(part) {
			return fail(errRowCenter)
		}
	}
	return nil
}

func isUncorrelated(e *expr.Expr) bool { return e.Kind == expr.Syntax && e.Name == expr.Subquery }

// axisOrder returns the indexes of axes in their fixed order.
func axisOrder(axes []string) []int {
	order := make([]int, len(axes))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return compareAxes(axes[a], axes[b]) })
	return order
}

func compareAxes(a, b string) int {
	return cmp.Or(cmp.Compare(roleOf(a), roleOf(b)), cmp.Compare(a, b))
}

// role is what a column's name suggests that it holds.
type role uint8

const (
	longitude role = iota
	latitude
	coordinate // x, y or z
	location   // a whole position
	unnamed
)

var roles = map[string]role{
	"lon": longitude, "lng": longitude, "long": longitude, "longitude": longitude, "ra": longitude,
	"lat": latitude, "latitude": latitude, "dec": latitude, "decl": latitude,
	"x": coordinate, "y": coordinate, "z": coordinate,
	"geom": location, "geog": location, "geometry": location, "geography": location, "location": location,
}

// words splits the text of an axis, leaving out any table's name.
func words(axis string) []string {
	axis = axis[strings.LastIndexByte(axis, '.')+1:]
	return strings.FieldsFunc(strings.ToLower(axis), func(c rune) bool { return !unicode.IsLetter(c) && !unicode.IsDigit(c) })
}

func roleOf(axis string) role {
	if strings.HasPrefix(axis, "st_x(") || strings.HasPrefix(axis, "st_y(") {
		return role(axis[3] - 'x')
	}
	for _, word := range words(axis) {
		if r, ok := roles[word]; ok {
			return r
		}
	}
	return unnamed
}

// sides returns the two arguments of a symmetric test as the row's and the constant one, with the
// index of the latter. It fails if both come from rows.
func sides(e *expr.Expr) (row, fixed *expr.Expr, at int, failed *failure) {
	switch a, b := e.Args[0], e.Args[1]; {
	case a.Varies() && b.Varies():
		return nil, nil, 0, fail(errRowCenter)
	case a.Varies():
		return a, b, 1, nil
	case b.Varies():
		return b, a, 0, nil
	}
	return nil, nil, 0, fail(errRowRadius)
}

// numbers returns the values of constants. It is nil unless all are numbers.
func numbers(args ...*expr.Expr) []float64 {
	values := make([]float64, len(args))
	for i, arg := range args {
		var ok bool
		if values[i], ok = number(arg); !ok {
			return nil
		}
	}
	return values
}

// number returns the value of a constant, which may be a coordinate of a constant point.
func number(e *expr.Expr) (float64, bool) {
	if f, ok := e.Float(); ok || e.Varies() {
		return f, ok
	}
	isCoordinate := func(e *expr.Expr) bool { return e.Is(expr.Call, "st_x", 1) || e.Is(expr.Call, "st_y", 1) }
	switch {
	case isCoordinate(e) && !e.Args[0].Contains(isCoordinate):
		if s := readShape(e.Args[0]); s.isPoint() {
			return s.center[e.Name[3]-'x'], true
		}
	case e.Is(expr.Call, "earth", 0):
		return earthdistanceRadius, true
	}
	return 0, false
}

// numbersIn reads the numbers in the text of a point, a circle, a box, a cube or a vector.
func numbersIn(text string) (values []float64) {
	for field := range strings.FieldsFuncSeq(text, func(c rune) bool { return strings.ContainsRune("<>()[], \t\n", c) }) {
		f, err := strconv.ParseFloat(field, 64)
		if err != nil || !finite(f) {
			return nil
		}
		values = append(values, f)
	}
	return values
}

// stringOf returns the text of a constant string, less the blanks around it.
func stringOf(e *expr.Expr) (string, bool) {
	if e.Value == nil || !e.Value.IsString() {
		return "", false
	}
	text := strings.TrimSpace(e.Value.Text)
	return text, text != ""
}

// castTo returns the argument of a cast to one of the types, with any modifier, and nil for all else.
func castTo(e *expr.Expr, types ...string) *expr.Expr {
	if name, _, _ := strings.Cut(e.Name, "("); e.Kind == expr.Cast && slices.Contains(types, name) {
		return e.Args[0]
	}
	return nil
}
