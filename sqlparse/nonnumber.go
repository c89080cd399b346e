package sqlparse

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/fold"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

var errNotNumber = refusal.New(refusal.NoAggregate, "the result is an array, a time or another value that is not a number",
	"Select each aggregate as a column of its own. For a time, aggregate a number, as in max(extract(epoch FROM at)).")

// otherThanNumbers holds the functions, operators and types that never give a number, nor its text.
var otherThanNumbers = expr.Set(`json_build_object jsonb_build_object json_build_array jsonb_build_array
	array_append array_cat array_prepend array_remove string_to_array regexp_match regexp_split_to_array
	age date_bin date_trunc justify_days justify_hours justify_interval make_date make_interval make_time make_timestamp
	make_timestamptz timezone to_date to_timestamp isfinite isempty starts_with regexp_like quote_literal
	int4range int8range numrange daterange tsrange tstzrange point box circle polygon cube ll_to_earth
	st_point st_pointz st_makepoint st_makeenvelope st_makebox2d st_setsrid st_transform st_astext st_asewkt st_asgeojson
	~~ ~~* !~~ !~~* ~* !~ !~* @@
	bool date time timetz timestamp timestamptz interval money uuid bytea inet geometry geography`)

// numberCharacters are those that the text of a number may have.
const numberCharacters = "0123456789+-.eE "

// isNeverNumber reports whether no rows could make e a number, or the text of one.
func isNeverNumber(e *expr.Expr) bool {
	if v := e.Value; v != nil {
		return v.IsString() && strings.Trim(v.Text, numberCharacters) != "" || !v.IsString() && !v.IsNumber() && !e.IsNull()
	}
	switch e.Kind {
	case expr.Array:
		return true
	case expr.Cast:
		name, _, _ := strings.Cut(strings.ReplaceAll(e.Name, "(", " "), " ")
		keeps := expr.MakesText(e) || name == "json" || name == "jsonb"
		return otherThanNumbers[name] || strings.HasSuffix(e.Name, "[]") || keeps && isNeverNumber(e.Args[0])
	case expr.Case:
		return isNeverNumberInAnyCase(e.Args)
	case expr.Aggregate:
		return isNeverNumber(e.Args[0])
	case expr.Syntax:
		isPercentile := len(e.Args) > 0 && strings.HasPrefix(e.Args[0].Name, "percentile_")
		return e.Name == expr.Row || isPercentile && isList(e.Args[0]) || strings.Contains(strings.Join(e.Parts, ""), " DISTINCT FROM ")
	case expr.Call, expr.Op:
		return fold.IsPredicate(e) || otherThanNumbers[e.Name] || passesOnNonNumber(e)
	default:
		return fold.IsPredicate(e)
	}
}

func isList(percentile *expr.Expr) bool { return slices.ContainsFunc(percentile.Args, isNeverNumber) }

// isNeverNumberInAnyCase takes a CASE's pairs of a condition and a result, and then its ELSE.
func isNeverNumberInAnyCase(args []*expr.Expr) bool {
	for i, arg := range args {
		if isResult := i%2 == 1 || i == len(args)-1; isResult && !arg.IsNull() && !isNeverNumber(arg) {
			return false
		}
	}
	return true
}

// passesOnNonNumber reports whether a function or an operator gives no number because an argument is none.
func passesOnNonNumber(e *expr.Expr) bool {
	switch e.Name {
	case "min", "max", "sum", "avg", "||", "concat", "to_json", "to_jsonb":
		return slices.ContainsFunc(e.Args, isNeverNumber)
	case "coalesce", "greatest", "least":
		return !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return !isNeverNumber(arg) })
	case "*": // A string here may be a number in any spelling.
		return slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return arg.Kind != expr.Literal && isNeverNumber(arg) })
	case "format":
		return len(e.Args) > 0 && e.Args[0].Value != nil && strings.Trim(e.Args[0].Value.Text, numberCharacters+"%s$") != ""
	}
	return false
}
