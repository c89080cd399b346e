package template

import (
	"slices"
	"strings"
)

// Source says which rows: tables, joins and fixed conditions.
type Source struct {
	From       string      // the FROM list
	Conditions []Condition // sorted by Text, and each once
	// Settings names the connection's settings on which the rows or the axes depend, where they are
	// not PostgreSQL's defaults, as in " [TimeZone Europe/Rome]", and whatever else keeps the source
	// apart from its like, as in " [assumed geography]". These notes are sorted.
	Settings string
	Tables   []Table
}

// Table names a relation.
type Table struct {
	Schema string // "" if unqualified
	Name   string
}

// Condition is one of the conditions that WHERE joins with AND.
type Condition struct {
	Text string
	// Key is set if the condition picks one of the groups that GROUP BY Key would make, as
	// kind = 'theft' and kind IS NULL do. Value is then that group's key, as the server spells it.
	Key, Value string
	Null       bool // the group is that of NULL
	// Settings is what the condition adds to the Settings of a source.
	Settings string
}

// Text identifies the source, as in "crimes WHERE kind = 'theft'".
func (s Source) Text() string {
	var text strings.Builder
	text.WriteString(s.From)
	joint := " WHERE "
	for _, condition := range s.Conditions {
		text.WriteString(joint)
		text.WriteString(condition.Text)
		joint = " AND "
	}
	text.WriteString(s.Settings)
	return text.String()
}

// With returns the source of those rows that also meet further conditions.
func (s Source) With(conditions ...Condition) Source {
	all := slices.Concat(s.Conditions, conditions)
	slices.SortStableFunc(all, func(a, b Condition) int { return strings.Compare(a.Text, b.Text) })
	s.Conditions = slices.CompactFunc(all, func(a, b Condition) bool { return a.Text == b.Text })
	for _, condition := range conditions {
		if condition.Settings != "" {
			s.Settings = JoinNotes(SplitNotes(s.Settings + condition.Settings))
		}
	}
	return s
}

// JoinNotes spells notes as Source.Settings has them: sorted, each once, and each in brackets.
func JoinNotes(notes []string) string {
	if len(notes) == 0 {
		return ""
	}
	return " [" + strings.Join(slices.Compact(slices.Sorted(slices.Values(notes))), "] [") + "]"
}

// SplitNotes is the inverse of JoinNotes.
func SplitNotes(settings string) []string {
	if settings == "" {
		return nil
	}
	return strings.Split(strings.TrimSuffix(strings.TrimPrefix(settings, " ["), "]"), "] [")
}

// Axes says what regions are drawn on: a place of one or more coordinates, and perhaps a time beside it.
// The place of a query that has only a range is that range's axis, be it of numbers or of time.
type Axes struct {
	Place string // "lon, lat", "at" or "embedding"; the same for all regions on those coordinates
	Dims  int    // how many coordinates the place has
	Time  bool   // the place is one axis of time, in epoch seconds
	// Window is the axis of time, in epoch seconds, of regions that are a place times an interval.
	// It is "" for all others.
	Window string
}
