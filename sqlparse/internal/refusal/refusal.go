// Package refusal holds the reasons for which a statement is not recognized.
package refusal

import "fmt"

// Code is the class of a refusal.
type Code string

// The classes of refusals. docs/queries.md lists them.
const (
	Limit       Code = "limit"
	NotSelect   Code = "not_select"
	Writes      Code = "writes"
	Temporary   Code = "temporary"
	NoAggregate Code = "no_aggregate"
	Grouped     Code = "grouped"
	Sampled     Code = "sampled"
	Function    Code = "function"
	Clock       Code = "clock"
	Parameter   Code = "parameter"
	Unsupported Code = "unsupported"
	NoRegion    Code = "no_region"
	NotBall     Code = "not_ball"
)

// Error is one refusal. Its text may name columns and functions, but quotes no values.
type Error struct {
	Code   Code
	Reason string
	Hint   string
}

func (e *Error) Error() string { return e.Reason }

// New returns a refusal. The reason is a phrase; the hint is a sentence that says what to change.
func New(code Code, reason, hint string) *Error {
	return &Error{Code: code, Reason: reason, Hint: hint}
}

// TooLarge refuses something of which there is more than the limit.
func TooLarge(what string, limit int) *Error {
	return New(Limit, fmt.Sprintf("the statement has more than %d %s", limit, what),
		"Make the query smaller, for example by moving part of it into a view.")
}
