package region

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// vectorMetrics holds the distances of the extensions cube and pgvector.
var vectorMetrics = map[string]template.Metric{
	"<->": l2, "cube_distance": l2, "l2_distance": l2,
	"<#>": l1, "<+>": l1, "distance_taxicab": l1, "l1_distance": l1,
	"<=>": linf, "distance_chebyshev": linf,
}

func isCube(e *expr.Expr) bool {
	return e.Name == "cube" && (e.Kind == expr.Call || e.Kind == expr.Cast)
}

// elements returns the array or the other value that a cube or a vector is made from.
func elements(e *expr.Expr) *expr.Expr {
	for {
		switch {
		case castTo(e, "cube", "vector", "halfvec", "sparsevec") != nil, e.Is(expr.Call, "cube", 1),
			e.Kind == expr.Cast && e.Value == nil && slices.Contains([]string{"float4[]", "float8[]", "numeric[]"}, e.Name):
			e = e.Args[0]
		default:
			return e
		}
	}
}

// constantVector reads a vector, or a cube that is a point. It is nil for all else.
func constantVector(e *expr.Expr) []float64 {
	v := elements(e).Value
	if v == nil {
		return nil
	}
	if m := sparseText.FindStringSubmatch(v.Text); m != nil && v.IsString() {
		return sparseVector(m[1], m[2])
	}
	if array, ok := v.AsArray(); ok {
		items := make([]*expr.Expr, len(array.Items))
		for i, item := range array.Items {
			items[i] = expr.Constant(item)
		}
		return numbers(items...)
	}
	if v.IsNumber() {
		return []float64{v.Num}
	}
	if !v.IsString() || strings.Count(v.Text, "(") > 1 || strings.Contains(v.Text, "<") {
		return nil
	}
	return numbersIn(v.Text)
}

var sparseText = regexp.MustCompile(`^\s*\{([^{}]*)\}\s*/\s*(\d+)\s*$`)

// maxSparseDims is the most dimensions that a model takes, and that a vector of pgvector has.
const maxSparseDims = 16000

// sparseVector writes out a sparsevec, given its items as index:value and its dimensions.
func sparseVector(items, size string) []float64 {
	dims, err := strconv.Atoi(size)
	if err != nil || dims > maxSparseDims {
		return nil
	}
	vector, pairs := make([]float64, dims), numbersIn(strings.ReplaceAll(items, ":", ","))
	if len(pairs) != 2*strings.Count(items, ":") {
		return nil
	}
	for pair := range slices.Chunk(pairs, 2) {
		if pair[0] < 1 || pair[0] > float64(dims) {
			return nil
		}
		vector[int(pair[0])-1] = pair[1]
	}
	return vector
}

// vector reads a row's cube or vector.
func (rd *reader) vector(e *expr.Expr, dims int) position {
	switch inner := elements(e); {
	case inner.Kind == expr.Array:
		return rd.coordinates(inner.Args...)
	case dims == 1 && e.Is(expr.Call, "cube", 1):
		return rd.coordinates(inner)
	default:
		return rd.subscripted(inner, 1, dims)
	}
}

func (rd *reader) vectorDistance(e *expr.Expr) (*measure, *failure) {
	metric := vectorMetrics[e.Name]
	if e.Name == "cosine_distance" || e.Name == "inner_product" {
		return nil, fail(errSimilarity)
	}
	if metric == "" {
		return nil, nil
	}
	row, fixed, _, failed := sides(e)
	if failed != nil {
		return nil, failed
	}
	center := constantVector(fixed)
	text, _ := stringOf(fixed)
	cube := isCube(row) || isCube(fixed) || strings.HasPrefix(text, "(")
	switch {
	case e.Name == "<->" && (len(center) == 0 || !isCube(row) && constantPoint(fixed) != nil):
		return nil, nil
	case (e.Name == "<#>" || e.Name == "<=>") && !cube:
		return nil, fail(errSimilarity)
	case len(center) == 0:
		return nil, fail(errNotPoint)
	}
	return rd.flat(metric, rd.vector(row, len(center)), center)
}

// cubeTest reads a cube within a box: cube(low, high), its text, or cube_enlarge(center, r, n).
func (rd *reader) cubeTest(e *expr.Expr) (*Region, *failure) {
	row, outer, at := containment(e)
	if row == nil || outer.Varies() {
		return nil, nil
	}
	var s shape
	text, _ := stringOf(elements(outer))
	switch values := numbersIn(text); {
	case outer.Is(expr.Call, "cube_enlarge", 3):
		radius, _ := number(outer.Args[1])
		s.center = constantVector(outer.Args[0])
		s.halves = slices.Repeat([]float64{radius}, len(s.center))
	case outer.Is(expr.Call, "cube", 2):
		if low, high := constantVector(outer.Args[0]), constantVector(outer.Args[1]); len(low) == len(high) {
			s = rectangle(low, high)
		}
	case (isCube(row) || isCube(outer) || len(values) > 4) && strings.Count(text, "(") == 2 && len(values)%2 == 0:
		s = rectangle(values[:len(values)/2], values[len(values)/2:])
	}
	p := rd.vector(row, len(s.center))
	if len(s.center) < 2 || len(p.Axes) != len(s.center) {
		return nil, nil
	}
	r := newBox(p, s.center, s.halves, slices.Repeat([][2]bool{{true, true}}, len(s.center)))
	r.at = func(radius float64) *expr.Expr { return e.WithArg(at, cornersText(r.corners(radius))) }
	return r, nil
}
