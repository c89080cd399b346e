package region

import (
	"cmp"
	"regexp"
	"strconv"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// q3c reads the two positions, in degrees, with which q3c's functions begin. Either may be the center.
func (rd *reader) q3c(e *expr.Expr) (*measure, *failure) {
	row, fixed := e.Args[:2], e.Args[2:4]
	if numbers(fixed...) == nil {
		row, fixed = fixed, row
	}
	center := numbers(fixed...)
	if center == nil {
		return nil, fail(errRowCenter)
	}
	return onSphere(rd.coordinates(row...), center, perDegree)
}

func isSkyPoint(e *expr.Expr) bool {
	return e.Name == "spoint" && (e.Kind == expr.Call || e.Kind == expr.Cast)
}

func (rd *reader) skyDistance(e *expr.Expr) (*measure, *failure) {
	if e.Is(expr.Call, "q3c_dist", 4) {
		return rd.q3c(e)
	}
	if e.Name != "<->" && e.Name != "dist" || len(e.Args) != 2 || !isSkyPoint(e.Args[0]) && !isSkyPoint(e.Args[1]) {
		return nil, nil
	}
	return rd.betweenSkyPoints(e)
}

func (rd *reader) betweenSkyPoints(e *expr.Expr) (*measure, *failure) {
	row, fixed, _, failed := sides(e)
	if failed != nil {
		return nil, failed
	}
	return rd.pgSphere(row, skyAngles(fixed, 2))
}

// pgSphere returns the distance, in radians, from a row's spoint to a center in radians.
func (rd *reader) pgSphere(row *expr.Expr, center []float64) (*measure, *failure) {
	if center == nil {
		return nil, fail(errNotPoint)
	}
	center = []float64{datum.Tidy(center[0]*perDegree, 1e3), datum.Tidy(center[1]*perDegree, 1e3)}
	if !row.Is(expr.Call, "spoint", 2) {
		text := rd.text(row)
		return onSphere(position{parts: []*expr.Expr{row}, text: text, Axes: []string{"long(" + text + ")", "lat(" + text + ")"}}, center, 1)
	}
	return onSphere(rd.coordinates(rd.degrees(row.Args[0]), rd.degrees(row.Args[1])), center, 1)
}

// degrees returns what an angle in radians was converted from, or else its conversion.
func (rd *reader) degrees(radians *expr.Expr) *expr.Expr {
	f := rd.compile(radians)
	if l, ok := f.root.line(); ok && l.offset == 0 && nearly(l.slope, expr.Degree) {
		return f.axes[l.axis]
	}
	return expr.New(expr.Call, "degrees", radians)
}

var (
	skyText  = regexp.MustCompile(`^<?\s*\(\s*([-+.\deE]+)(d?)\s*,\s*([-+.\deE]+)(d?)\s*\)\s*(?:,\s*([-+.\deE]+)(d?)\s*>)?$`)
	skyUnits = map[string]float64{"": 1, "d": expr.Degree}
)

// skyAngles reads, in radians, the two angles of a constant spoint or the three of an scircle.
func skyAngles(e *expr.Expr, count int) (angles []float64) {
	if e.Is(expr.Call, "spoint", 2) && count == 2 {
		return numbers(e.Args...)
	}
	text, _ := stringOf(cmp.Or(castTo(e, "spoint", "scircle"), e))
	m := skyText.FindStringSubmatch(text)
	if m == nil || (m[5] != "") != (count == 3) {
		return nil
	}
	for i := range count {
		f, err := strconv.ParseFloat(m[1+2*i], 64)
		if err != nil {
			return nil
		}
		angles = append(angles, f*skyUnits[m[2+2*i]])
	}
	return angles
}

// skyTest reads the cone searches of q3c and pgSphere.
func (rd *reader) skyTest(e *expr.Expr) (*Region, *failure) {
	switch {
	case e.Is(expr.Call, "q3c_radial_query", 5), e.Is(expr.Call, "q3c_join", 5):
		m, failed := rd.q3c(e)
		return ballOf(m, failed, e, 4, false)
	case e.Kind == expr.Call && (e.Name == "q3c_ellipse_query" || e.Name == "q3c_ellipse_join"):
		return nil, fail(errEllipse)
	case e.Is(expr.Call, "spoint_dwithin", 3):
		m, failed := rd.betweenSkyPoints(e)
		return ballOf(m, failed, e, 2, true)
	case e.Is(expr.Op, "@", 2):
		return rd.skyCircle(e, e.Args[0], e.Args[1], 1)
	case e.Is(expr.Op, "~", 2):
		return rd.skyCircle(e, e.Args[1], e.Args[0], 0)
	}
	if row, outer, at := containment(e); row != nil {
		return rd.skyCircle(e, row, outer, at)
	}
	return nil, nil
}

func (rd *reader) skyCircle(e, row, circle *expr.Expr, at int) (*Region, *failure) {
	if circle.Is(expr.Call, "scircle", 2) {
		m, failed := rd.pgSphere(row, skyAngles(circle.Args[0], 2))
		r, failed := ballOf(m, failed, circle, 1, true)
		if r != nil {
			r.at = within(e, at, r.at)
		}
		return r, failed
	}
	quoted := cmp.Or(castTo(circle, "scircle"), circle)
	text, _ := stringOf(quoted)
	parts := skyText.FindStringSubmatch(text)
	if parts == nil || parts[5] == "" || quoted == circle && !isSkyPoint(row) && parts[2]+parts[4]+parts[6] == "" {
		return nil, nil
	}
	angles := skyAngles(circle, 3)
	m, failed := rd.pgSphere(row, angles)
	if failed != nil {
		return nil, failed
	}
	m.PerRadian = 1 / skyUnits[parts[6]]
	return m.ball(tidy(angles[2]*m.PerRadian), true, func(radius float64) *expr.Expr {
		text := "<(" + parts[1] + parts[2] + "," + parts[3] + parts[4] + ")," + digits(radius, 17) + parts[6] + ">"
		return e.WithArg(at, expr.Expr{Kind: expr.Cast, Schema: circle.Schema, Name: "scircle"}.With(expr.Constant(datum.Quoted(text))))
	}), nil
}
