package region

import (
	"slices"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

const float8 = "float8"

// argumentTypes gives the types of functions' arguments, where a parameter can have only one.
// The last type stands for any further arguments.
var argumentTypes = func() map[string][]string {
	types := map[string][]string{
		"st_dwithin": {"", "", float8, "bool"}, "st_3ddwithin": {"", "", float8}, "st_dfullywithin": {"", "", float8},
		"spoint_dwithin": {"", "", float8}, "st_point": {float8, float8, "int4"}, "st_buffer": {"", float8, ""},
		"st_makeenvelope": {float8, float8, float8, float8, "int4"}, "st_setsrid": {"", "int4"}, "cube_enlarge": {"", float8, "int4"},
		"st_geomfromtext": {"text", "int4"}, "st_geomfromewkt": {"text"}, "st_geogfromtext": {"text"},
		"st_geomfromwkb": {"bytea", "int4"}, "st_geomfromewkb": {"bytea"}, "st_geogfromwkb": {"bytea"},
	}
	for name := range expr.Set("st_expand st_pointinsidecircle earth_box circle scircle") {
		types[name] = []string{"", float8}
	}
	for name := range expr.Set("^ point spoint st_makepoint ll_to_earth q3c_radial_query q3c_join q3c_dist") {
		types[name] = []string{float8}
	}
	for name := range expr.FloatFunctions {
		types[name] = []string{float8}
	}
	return types
}()

// InferParams calls note with each parameter in e whose type its place in a distance test settles.
// typ is that of e itself, or "".
func InferParams(e *expr.Expr, typ string, note func(number int, typ string)) {
	if e.Kind == expr.Param && typ != "" {
		note(e.Number, typ)
	}
	for i, arg := range e.Args {
		InferParams(arg, argumentType(e, i, typ), note)
	}
}

func argumentType(e *expr.Expr, i int, own string) string {
	if e.Kind != expr.Call && e.Kind != expr.Op {
		return ""
	}
	other := e.Args[len(e.Args)-1-i]
	switch types := argumentTypes[e.Name]; {
	case e.Is(expr.Call, "point", 1), e.Is(expr.Call, "log", 2):
	case types != nil:
		return types[min(i, len(types)-1)]
	case e.Name == "abs" && !e.Contains(namesTime), e.IsOrdering() && mentionsDistance(other):
		return float8
	case own == float8 && slices.Contains([]string{"+", "-", "*", "/", "abs", "least", "greatest"}, e.Name):
		// A parameter divided by a whole number is a whole number to the server, and one beside a time may be a time.
		if whole := e.Name == "/" && !e.Varies() && !e.Contains(isFractional); !whole && !namesTime(other) {
			return float8
		}
	}
	return ""
}
