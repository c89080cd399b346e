package sqlparse

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// This file says which nodes read which setting. Columns' types are not known, so a node counts if it
// would for any type. One that has been folded does not: its value is in the template.

// whatever adapts a test that holds whatever the setting's value is.
func whatever(isRead func(*expr.Expr) bool) func(*expr.Expr, string) bool {
	return func(e *expr.Expr, _ string) bool { return isRead(e) }
}

// named returns a test for the functions and operators in a list.
func named(list string) func(*expr.Expr) bool {
	names := expr.Set(list)
	return func(e *expr.Expr) bool {
		name, _, _ := strings.Cut(e.Name, " ") // ANY or ALL may follow an operator.
		return e.Value == nil && (e.Kind == expr.Call || e.Kind == expr.Op || e.Kind == expr.Any) && names[name]
	}
}

// castsTo reports whether e casts to a type whose name has one of the prefixes.
func castsTo(e *expr.Expr, prefixes ...string) bool {
	return e.Kind == expr.Cast && e.Value == nil &&
		slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(e.Name, prefix) })
}

// makesText reports whether e may run a type's output function.
func makesText(e *expr.Expr) bool { return e.Value == nil && expr.MakesText(e) }

// hasString reports whether e has an argument that is a string, and that passes a test.
func hasString(e *expr.Expr, test func(string) bool) bool {
	return e.Value == nil && slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool {
		return arg.Value != nil && arg.Value.IsString() && test(arg.Value.Text)
	})
}

func readsDateStyle(e *expr.Expr, value string) bool {
	reorders := !strings.Contains(value, "mdy")
	return makesText(e) && !strings.HasPrefix(value, "iso") || reorders && e.Varies() && castsTo(e, "date", "timestamp")
}

func readsIntervalStyle(e *expr.Expr, value string) bool {
	movesSigns := value == datum.SQLStandard || value == datum.Unknown
	return makesText(e) || movesSigns && (castsTo(e, "interval") || hasString(e, datum.NeedsIntervalStyle))
}

var takesZone = named("timezone make_timestamptz to_timestamp")

func readsAbbreviations(e *expr.Expr) bool {
	return takesZone(e) || e.Value == nil && e.Is(expr.Call, "date_trunc", 3) || castsTo(e, "timestamptz", "timetz", "tstz") ||
		hasString(e, func(text string) bool { return datum.Abbreviation(text) != "" })
}

var (
	takesSearchConfig = named("to_tsvector to_tsquery plainto_tsquery phraseto_tsquery websearch_to_tsquery")
	isMatch           = named("@@")
)

// readsSearchConfig finds a call that names no configuration, and a match of what may be plain text.
func readsSearchConfig(e *expr.Expr) bool {
	if takesSearchConfig(e) {
		return len(e.Args) == 1
	}
	return isMatch(e) && slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool {
		return !takesSearchConfig(arg) && !castsTo(arg, "tsvector", "tsquery")
	})
}

// readsFloatDigits also finds an aggregate that may be a float, whose text the server may round.
func readsFloatDigits(e *expr.Expr, value string) bool {
	return makesText(e) || roundsFloats(value) && e.Kind == expr.Aggregate && e.Name != "count"
}

var formatsNumber = named("to_char to_number")

// readsMoney also finds a cast to numeric, since the locale says where money has its decimal point.
func readsMoney(e *expr.Expr) bool {
	return makesText(e) || formatsNumber(e) || castsTo(e, "money", "numeric")
}

func equatesNull(e *expr.Expr) bool {
	return e.Is(expr.Op, "=", 2) && slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return arg.Kind == expr.Literal && arg.IsNull() })
}

// holdsNullItem finds the text of an array with the word NULL, and a parameter that may have been one.
func holdsNullItem(e *expr.Expr) bool {
	if e.Kind != expr.Literal && e.Kind != expr.Param {
		return false
	}
	v := *e.Value
	return v.IsString() && strings.Contains(v.Text, "{") && strings.Contains(strings.ToLower(v.Text), "null") ||
		v.Kind == datum.Array && slices.ContainsFunc(v.Items, func(item datum.Value) bool { return item.Kind == datum.Null })
}

// followed holds the built-in settings that tell scopes or templates apart, as all custom ones do.
var followed = expr.Set("role session_authorization search_path timezone")

func readsUnfollowedSetting(e *expr.Expr) bool {
	name := expr.SettingOf(e)
	return e.Kind == expr.Call && e.Name == "current_setting" && !followed[name] && !strings.Contains(name, ".")
}
