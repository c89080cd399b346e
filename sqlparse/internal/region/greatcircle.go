package region

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// angle is an axis that a formula takes sines and cosines of.
type angle struct {
	axis      int
	toRadians float64
}

// pole is a center, as a unit vector, and the axes of the sphere that it is on.
type pole struct {
	lon, lat angle
	toward   []float64
}

// greatCircle matches the inside of a haversine, or of the law of cosines, in any arrangement.
//
// Each is a + b cos(d), for the angle d between the row and the center, and cos(d) is the dot product
// of their unit vectors. So the term's values at the ends of the three coordinate axes give a, b and
// the center. The term is analytic, so agreement at a few other points shows that it is that function.
func (f *formula) greatCircle(t *term) (*measure, *failure) {
	angles, ok := anglesOf(t, nil)
	switch {
	case len(angles) > 2:
		return nil, fail(errRowCenter)
	case len(angles) < 2 && len(f.axes) == 1:
		return nil, nil
	case len(angles) < 2 || !ok || !f.unitsAgree(angles):
		return nil, fail(errInconsistent)
	}
	slices.SortFunc(angles, func(a, b angle) int { return compareAxes(f.text(f.axes[a.axis]), f.text(f.axes[b.axis])) })
	for range 2 {
		if center, shape := f.fitCap(t, angles[0], angles[1]); shape != nil {
			t.shape = shape
			return onSphere(f.coordinates(f.inDegrees(angles[0]), f.inDegrees(angles[1])), center, 1)
		}
		slices.Reverse(angles)
	}
	f.unfitted = append(f.unfitted, t)
	return nil, nil
}

// unitsAgree is false where radians() was probably forgotten: on one axis, or on a column whose
// name, such as lat, does not say that it holds radians.
func (f *formula) unitsAgree(angles []angle) bool {
	if angles[0].toRadians != 1 && angles[1].toRadians != 1 {
		return true
	}
	return !slices.ContainsFunc(angles, func(a angle) bool {
		name := strings.ToLower(f.axes[a.axis].Name)
		return a.toRadians != 1 || roleOf(name) <= latitude && name[0] == 'l' && stem(name) == "" || strings.HasPrefix(name, "st_")
	})
}

// fitSineSquared matches the term sin(d)^2 of Vincenty's formula, once another has shown the center.
func (f *formula) fitSineSquared(t *term) bool {
	if f.pole == nil {
		return false
	}
	for _, p := range probes {
		cosine := floats.Dot(f.pole.toward, unitVector(p))
		if !(math.Abs(f.evalOnSphere(t, f.pole.lon, f.pole.lat, p)+cosine*cosine-1) < 1e-11) {
			return false
		}
	}
	t.shape = func(d float64) float64 { return math.Sin(d) * math.Sin(d) }
	return true
}

func unitVector(p [2]float64) []float64 {
	return []float64{math.Cos(p[1]) * math.Cos(p[0]), math.Cos(p[1]) * math.Sin(p[0]), math.Sin(p[1])}
}

func (f *formula) evalOnSphere(t *term, lon, lat angle, p [2]float64) float64 {
	x := make([]float64, len(f.axes))
	x[lon.axis], x[lat.axis] = p[0]/lon.toRadians, p[1]/lat.toRadians
	return t.eval(x)
}

func (f *formula) inDegrees(a angle) *expr.Expr {
	if a.toRadians == 1 {
		return expr.New(expr.Call, "degrees", f.axes[a.axis])
	}
	return f.axes[a.axis]
}

// anglesOf adds the axes of a harmonic term. It is false unless each is in degrees or in radians,
// whole or halved. The factor for degrees may be rounded, as 0.0174533 is.
func anglesOf(t *term, angles []angle) (_ []angle, ok bool) {
	ok = true
	if t.class == harmonic {
		for _, arg := range t.args {
			var fits bool
			angles, fits = anglesOf(arg, angles)
			ok = ok && fits
		}
		return angles, ok
	}
	t.summands(1, func(t *term, weight float64) {
		if t.op != opAxis {
			return
		}
		factor := math.Abs(weight)
		if factor < 0.75*expr.Degree || factor == 0.5 {
			factor *= 2
		}
		ok = ok && (factor == 1 || math.Abs(factor/expr.Degree-1) < 0.01)
		if !slices.ContainsFunc(angles, func(a angle) bool { return a.axis == t.axis }) {
			angles = append(angles, angle{t.axis, factor})
		}
	})
	return angles, ok
}

// probes are longitudes and latitudes, in radians, with no relation to each other.
var probes = [][2]float64{{0.31, 0.77}, {-2.03, 0.19}, {1.41, -1.13}, {2.87, 1.31}, {-0.93, -0.53}}

// fitCap returns the center, in degrees, and the term as a function of the angle from it.
func (f *formula) fitCap(t *term, lon, lat angle) (center []float64, shape func(float64) float64) {
	at := func(east, north float64) float64 { return f.evalOnSphere(t, lon, lat, [2]float64{east, north}) }
	front, back := at(0, 0), at(math.Pi, 0)
	a := (front + back) / 2
	v := []float64{front - a, at(math.Pi/2, 0) - a, at(0, math.Pi/2) - a}
	b := floats.Norm(v, 2)
	for _, p := range probes {
		if !(math.Abs(at(p[0], p[1])-a-floats.Dot(v, unitVector(p))) < 1e-11*b) {
			return nil, nil
		}
	}
	// The center and its antipode fit alike. A haversine is 0 at the center, and a cosine is greatest.
	// Later terms, such as the 1 - a of atan2(sqrt(a), sqrt(1 - a)), follow the first.
	if f.pole == nil {
		if a > b/2 != f.antipodal {
			b = -b
		}
		f.pole = &pole{lon, lat, []float64{v[0] / b, v[1] / b, v[2] / b}}
	} else if floats.Dot(f.pole.toward, v) < 0 {
		b = -b
	}
	east, north := math.Atan2(v[1]/b, v[0]/b), math.Atan2(v[2]/b, math.Hypot(v[0]/b, v[1]/b))
	center = []float64{datum.Tidy(east*lon.degreesPerRadian(), 1e3), datum.Tidy(north*lat.degreesPerRadian(), 1e3)}
	if math.Abs(center[1]) == 90 {
		center[0] = 0
	}
	if mentions(t, center[0]+360) { // Right ascensions run from 0 to 360.
		center[0] = datum.Tidy(center[0]+360, 1e3)
	}
	peak, b := datum.Tidy(a+b, 100*b), datum.Significant(b, 13)
	return center, func(d float64) float64 { s := math.Sin(d / 2); return peak - 2*b*s*s }
}

func (a angle) degreesPerRadian() float64 {
	if a.toRadians == 1 {
		return perDegree
	}
	return 1 / a.toRadians
}

// mentions reports whether a term holds an angle as a constant, in degrees or in radians.
func mentions(t *term, degrees float64) bool {
	if t.op == opNumber {
		return degrees < 360 && (math.Abs(t.value-degrees) < 1e-9 || math.Abs(t.value*perDegree-degrees) < 1e-9)
	}
	return slices.ContainsFunc(t.args, func(arg *term) bool { return mentions(arg, degrees) })
}
