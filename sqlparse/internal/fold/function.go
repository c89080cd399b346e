package fold

import (
	"encoding/base64"
	"encoding/hex"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

func (f *folder) call(e *expr.Expr, args []datum.Value) (datum.Value, bool) {
	if subtype, ok := datum.RangeSubtypes[e.Name]; ok {
		return f.makeRange(subtype, args)
	}
	switch e.Name {
	case "coalesce":
		return amongOthers(args[max(0, slices.IndexFunc(args, func(v datum.Value) bool { return !isNull(v) }))], args), true
	case "greatest", "least":
		return f.extreme(e.Name == "greatest", args)
	case "concat", "format", "decode":
		return textFunction(e.Name, args)
	}
	if slices.ContainsFunc(args, isNull) {
		return datum.Value{}, false
	}
	if numbers, ok := asNumbers(args); ok {
		if v, ok := numberFunction(e.Name, numbers); ok {
			return v, true
		}
	}
	return f.timeFunction(e.Name, args)
}

func asNumbers(args []datum.Value) ([]datum.Value, bool) {
	numbers := make([]datum.Value, len(args))
	for i, arg := range args {
		var ok bool
		if numbers[i], ok = arg.AsNumber(); !ok {
			return nil, false
		}
	}
	return numbers, true
}

var floatFunctions = map[string]func(float64) float64{
	"ln": math.Log, "log": math.Log10, "log10": math.Log10,
	"floor": math.Floor, "ceil": math.Ceil, "ceiling": math.Ceil, "trunc": math.Trunc, "round": math.RoundToEven,
}

func numberFunction(name string, args []datum.Value) (datum.Value, bool) {
	switch n := len(args); {
	case n == 0 && name == "pi":
		return datum.Real(math.Pi)
	case n == 1 && name == "abs":
		v := args[0]
		v.Num, v.Text = math.Abs(v.Num), strings.TrimPrefix(v.Text, "-")
		return v, true
	case n == 1 && name == "round" && args[0].Kind == datum.Decimal:
		return args[0].Round(0)
	case n == 2 && name == "round":
		return args[0].Round(int(args[1].Num))
	case n == 2 && name == "atan2":
		return datum.Real(math.Atan2(args[0].Num, args[1].Num))
	case n == 1 && expr.MathFunctions[name] != nil:
		return datum.Real(expr.MathFunctions[name](args[0].Num))
	case n == 1 && floatFunctions[name] != nil:
		return datum.Real(floatFunctions[name](args[0].Num))
	}
	return datum.Value{}, false
}

func (f *folder) extreme(greatest bool, args []datum.Value) (best datum.Value, ok bool) {
	for _, arg := range args {
		if isNull(best) || isNull(arg) {
			if isNull(best) {
				best = arg
			}
			continue
		}
		order, ok := datum.Compare(arg, best, f.env)
		if !ok || arg.IsString() && best.IsString() {
			return datum.Value{}, false
		}
		if order > 0 == greatest {
			best = arg
		}
	}
	return amongOthers(best, args), true
}

func (f *folder) makeRange(subtype string, args []datum.Value) (datum.Value, bool) {
	ends := "[)"
	if len(args) == 3 {
		ends, args = args[2].Text, args[:2]
	}
	if len(args) != 2 || len(ends) != 2 {
		return datum.Value{}, false
	}
	lower, okLower := datum.Cast(args[0], subtype, f.env)
	upper, okUpper := datum.Cast(args[1], subtype, f.env)
	v := datum.Value{Kind: datum.Range, Items: []datum.Value{lower, upper}, Closed: [2]bool{ends[0] == '[', ends[1] == ']'}}
	return v, okLower && okUpper
}

// textFunction evaluates the functions with which people build a center's text.
func textFunction(name string, args []datum.Value) (datum.Value, bool) {
	texts, size := make([]string, len(args)), 0
	for i, arg := range args {
		var ok bool
		if texts[i], ok = arg.AsText(); !ok {
			return datum.Value{}, false
		}
		size += len(texts[i])
	}
	text := func(s string) datum.Value { return datum.Value{Kind: datum.Text, Text: s} }
	switch {
	case len(texts) == 0 || size > datum.MaxText:
	case name == "concat":
		return text(strings.Join(texts, "")), true
	case name == "format":
		parts := strings.Split(texts[0], "%s")
		if len(parts) != len(texts) || strings.Count(texts[0], "%") != len(parts)-1 {
			break
		}
		for i := 1; i < len(parts); i++ {
			parts[i] = texts[i] + parts[i]
		}
		return text(strings.Join(parts, "")), true
	case name == "decode" && len(texts) == 2 && strings.EqualFold(texts[1], "hex"):
		data, err := hex.DecodeString(texts[0])
		return datum.Value{Kind: datum.Bytes, Text: string(data)}, err == nil
	case name == "decode" && len(texts) == 2 && strings.EqualFold(texts[1], "base64"):
		data, err := base64.StdEncoding.DecodeString(texts[0])
		return datum.Value{Kind: datum.Bytes, Text: string(data)}, err == nil
	}
	return datum.Value{}, false
}
