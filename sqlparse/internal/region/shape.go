package region

import (
	"slices"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// shape is a constant geometry or geography: a point, a rectangle, or a buffer around a point.
type shape struct {
	center []float64 // nil if it is none of these
	halves []float64 // of a rectangle
	radius float64   // of a buffer
	buffer bool
	boxed  bool // it is the bounding box of a buffer in metres
	// metres is set if it is a geography or, for a buffer, was one when it was made.
	metres bool
	srid   int
	// resized makes the constant anew for another radius, or for another largest half-width.
	resized func(float64) *expr.Expr
	why     *refusal.Error
}

func (s shape) isPoint() bool { return s.center != nil && s.halves == nil && !s.buffer }

// readers holds the functions that read a geometry from text or bytes, and whether they give a geography.
var readers = map[string]bool{
	"st_geomfromtext": false, "st_geometryfromtext": false, "st_pointfromtext": false, "st_geomfromewkt": false,
	"st_wkttosql": false, "st_polygonfromtext": false, "st_geomfromgeojson": false, "st_geomfromwkb": false,
	"st_geomfromewkb": false, "st_pointfromwkb": false, "st_wkbtosql": false,
	"st_geogfromtext": true, "st_geographyfromtext": true, "st_geogfromwkb": true,
}

func readShape(e *expr.Expr) shape {
	if e.Value != nil {
		return decodeShape(*e.Value)
	}
	if inner := castTo(e, "geometry", "geography", "box2d", "box3d"); inner != nil {
		s := wrapped(e, readShape(inner))
		if center := constantPoint(inner); s.center == nil && center != nil {
			s.center = center
		}
		if strings.HasPrefix(e.Name, "box") {
			return s.bounds()
		}
		if !s.buffer {
			s.metres = strings.HasPrefix(e.Name, "geography")
		}
		return s
	}
	if e.Kind != expr.Call || len(e.Args) == 0 {
		return shape{}
	}
	if metres, ok := readers[e.Name]; ok && e.Args[0].Value != nil {
		s := decodeShape(*e.Args[0].Value)
		if srid := numbers(e.Args[1:]...); len(srid) == 1 {
			s.srid = int(srid[0])
		}
		s.metres = metres
		return s
	}
	if s := constructedShape(e); s.center != nil {
		return s
	}
	return derivedShape(e)
}

// wrapped returns the shape of e's first argument as that of e.
func wrapped(e *expr.Expr, s shape) shape {
	if s.resized != nil {
		s.resized = within(e, 0, s.resized)
	}
	return s
}

// constructedShape reads the functions that make a geometry from numbers.
func constructedShape(e *expr.Expr) (s shape) {
	args := e.Args
	if last := args[len(args)-1]; last.Is(expr.Syntax, expr.Named, 1) && last.Parts[0] == "srid => " {
		args = append(slices.Clone(args[:len(args)-1]), last.Args[0])
	}
	values, dims := numbers(args...), 2
	switch e.Name {
	case "st_makepoint":
		return shape{center: values[:min(3, len(values))]}.withAtLeast(2)
	case "st_point":
	case "st_pointz":
		dims = 3
	case "st_makeenvelope":
		dims = 4
	default:
		return shape{}
	}
	if len(values) < dims {
		return shape{}
	}
	if s.center = values[:dims]; dims == 4 {
		s = rectangle(values[:2], values[2:4])
	}
	if len(values) > dims {
		s.srid = int(values[dims])
	}
	return s
}

func (s shape) withAtLeast(dims int) shape {
	if len(s.center) < dims {
		return shape{}
	}
	return s
}

func rectangle(a, b []float64) (s shape) {
	for i := range a {
		center, half := middle(min(a[i], b[i]), max(a[i], b[i]))
		s.center, s.halves = append(s.center, center), append(s.halves, half)
	}
	return s
}

// bounds returns the bounding box of a shape.
func (s shape) bounds() shape {
	if s.buffer && s.metres {
		s.boxed = true
		return s
	}
	if s.buffer {
		s.buffer, s.halves = false, []float64{s.radius, s.radius}
	}
	if s.halves == nil {
		return shape{}
	}
	return s
}

// derivedShape reads the functions that make one geometry from another.
func derivedShape(e *expr.Expr) shape {
	s := readShape(e.Args[0])
	if s.center == nil {
		return s
	}
	values := numbers(e.Args[1:min(2, len(e.Args))]...)
	switch {
	case e.Is(expr.Call, "st_makebox2d", 2):
		if other := readShape(e.Args[1]); s.isPoint() && other.isPoint() {
			corners := rectangle(s.center[:2], other.center[:2])
			corners.srid = s.srid
			return corners
		}
	case e.Is(expr.Call, "st_envelope", 1):
		return wrapped(e, s).bounds()
	case e.Is(expr.Call, "st_centroid", 1) && s.isPoint():
		return s
	case takesSRID(e):
		return wrapped(e, s)
	case len(values) == 0:
	case e.Is(expr.Call, "st_setsrid", 2):
		s.srid = int(values[0])
		return wrapped(e, s)
	case e.Is(expr.Call, "st_transform", 2):
		return wrapped(e, s).transformed(int(values[0]))
	case !s.isPoint():
	case e.Name == "st_buffer":
		if len(e.Args) > 2 && !isFine(e.Args[2]) {
			return shape{why: errBuffer}
		}
		s.center, s.buffer, s.radius, s.resized = s.center[:2], true, values[0], withNumber(e, 1)
		return s
	case e.Name == "st_expand" && len(e.Args) <= 3:
		if values = numbers(e.Args[1], e.Args[len(e.Args)-1]); values != nil {
			return shape{center: s.center[:2], halves: values, srid: s.srid}
		}
	}
	return shape{}
}

// isFine reports whether a buffer's style keeps at least the default of 8 segments in a quarter circle.
func isFine(style *expr.Expr) bool {
	segments, ok := style.Float()
	if text, isText := stringOf(style); !ok && isText {
		segments, _ = strconv.ParseFloat(strings.TrimPrefix(text, "quad_segs="), 64)
	}
	return segments >= 8
}
