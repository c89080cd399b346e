package sqlparse

import (
	"slices"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/pg/pgbool"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// setting is one of PostgreSQL's settings that can change a query's answer. Unless it has its stock
// value, the template of a query that may read it names the value.
type setting struct {
	name    string
	isStock func(value string) bool
	// isRead reports whether a node's own outcome may depend on the value.
	isRead func(e *expr.Expr, value string) bool
	// refuses is set if the setting changes what a constant is, so that a template cannot tell two apart.
	refuses bool
}

var settings = []setting{
	{name: "intervalstyle", isStock: oneOf("postgres"), isRead: readsIntervalStyle},
	{name: "timezone_abbreviations", isStock: oneOf("default"), isRead: whatever(readsAbbreviations)},
	{name: "default_text_search_config", isStock: oneOf("english", "pg_catalog.english"), isRead: whatever(readsSearchConfig)},
	{name: "extra_float_digits", isStock: oneOf("1", "2", "3"), isRead: readsFloatDigits},
	{name: "bytea_output", isStock: oneOf("hex"), isRead: whatever(makesText)},
	{name: "lc_monetary", isStock: isPlainLocale, isRead: whatever(readsMoney)},
	{name: "lc_numeric", isStock: isPlainLocale, isRead: whatever(named("to_char to_number"))},
	{name: "lc_time", isStock: isPlainLocale, isRead: whatever(named("to_char to_date to_timestamp"))},
	{name: "quote_all_identifiers", isStock: pgbool.IsFalse, isRead: whatever(makesText)},
	{name: "gin_fuzzy_search_limit", isStock: oneOf("0"), isRead: func(*expr.Expr, string) bool { return true }},
	{name: "pg_trgm.similarity_threshold", isStock: isNumber(0.3), isRead: whatever(named("%"))},
	{name: "pg_trgm.word_similarity_threshold", isStock: isNumber(0.6), isRead: whatever(named("<% %>"))},
	{name: "pg_trgm.strict_word_similarity_threshold", isStock: isNumber(0.5), isRead: whatever(named("<<% %>>"))},
	{name: "transform_null_equals", isStock: pgbool.IsFalse, isRead: whatever(equatesNull), refuses: true},
	{name: "array_nulls", isStock: func(value string) bool { return value != datum.Unknown && !pgbool.IsFalse(value) }, isRead: whatever(holdsNullItem), refuses: true},
}

// dateStyle is a setting like the others, but for its place in Env.
var dateStyle = setting{name: "datestyle", isStock: oneOf("iso, mdy", "iso"), isRead: readsDateStyle}

// SettingNames lists, in lower case, the settings that Recognize may ask Env.Settings for.
func SettingNames() []string {
	names := []string{"server_version"}
	for _, s := range settings {
		names = append(names, s.name)
	}
	return names
}

// value returns a setting in lower case, or "" if no value has been seen.
func (env Env) value(name string) string {
	if name == dateStyle.name {
		return strings.ToLower(env.DateStyle)
	}
	if env.Settings == nil {
		return ""
	}
	value, known := env.Settings.Setting(name)
	if !known {
		return ""
	}
	return strings.ToLower(strings.TrimSpace(value))
}

// forConstants returns what package datum needs in order to read constants.
func (env Env) forConstants() *datum.Env {
	version := env.value("server_version")
	major, _ := strconv.Atoi(strings.TrimSuffix(version, strings.TrimLeft(version, "0123456789"))) // 0 is not known.
	abbreviations, digits := env.value("timezone_abbreviations"), env.value("extra_float_digits")
	return &datum.Env{
		TimeZone: env.TimeZone, DateStyle: env.DateStyle, Now: env.Now, Version: major, IntervalStyle: env.value("intervalstyle"),
		OtherAbbreviations: abbreviations != "" && abbreviations != "default", RoundsFloats: roundsFloats(digits),
	}
}

var errCurrentSetting = refusal.New(refusal.Function, "current_setting() may read a built-in setting, which xaxa does not follow",
	"Write the value itself, or name a custom setting such as app.tenant.")

// settingNotes returns a note for each setting that a folded query may read, and that is not stock.
func settingNotes(query *expr.Expr, env Env) (notes []string, why *refusal.Error) {
	if query.Contains(readsUnfollowedSetting) {
		return nil, errCurrentSetting
	}
	for _, s := range append([]setting{dateStyle}, settings...) {
		value := env.value(s.name)
		if value == "" || s.isStock(value) || !query.Contains(func(e *expr.Expr) bool { return s.isRead(e, value) }) {
			continue
		}
		switch {
		case s.name == dateStyle.name && value == datum.Unknown:
			return nil, errSettings
		case value == datum.Unknown:
			return nil, refusal.New(refusal.Unsupported, "the query depends on the connection's "+s.name+", which is not known",
				"Give it a value with a plain SET, or connect again.")
		case s.refuses:
			return nil, refusal.New(refusal.Unsupported, "the connection's "+s.name+" changes what NULL means in the query",
				"Reset that setting, or write IS NULL or ARRAY[...].")
		}
		notes = append(notes, s.name+" "+strings.TrimPrefix(value, "pg_catalog."))
	}
	return notes, nil
}

func oneOf(values ...string) func(string) bool {
	return func(value string) bool { return slices.Contains(values, value) }
}

func isNumber(stock float64) func(string) bool {
	return func(value string) bool {
		f, err := strconv.ParseFloat(value, 64)
		return err == nil && f == stock
	}
}

// isPlainLocale reports whether a locale is one that servers commonly start with.
func isPlainLocale(value string) bool {
	language, _, _ := strings.Cut(value, ".")
	return oneOf("c", "posix", "en_us")(language)
}

// roundsFloats reports whether a value of extra_float_digits may leave a float fewer than 15 digits.
func roundsFloats(value string) bool { return strings.HasPrefix(value, "-") || value == datum.Unknown }
