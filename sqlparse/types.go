// Package sqlparse reads SQL with PostgreSQL's own grammar and recognizes aggregates over
// "within this radius of this center", however they are spelled.
//
// [Parse] resolves names and flattens subqueries, once per statement. [Statement.Recognize] binds
// parameters, folds constants, normalizes the conditions and matches them, once per execution.
// What it cannot read with confidence it refuses, with a reason. All SQL and text values are UTF-8.
package sqlparse

import (
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// Metric names the way in which distance from the center is measured.
type Metric template.Metric

// The metrics.
const (
	L2     = Metric(template.L2)     // Euclidean distance
	L1     = Metric(template.L1)     // the sum of absolute differences
	LInf   = Metric(template.LInf)   // the largest absolute difference
	Lp     = Metric(template.Lp)     // the p-th root of the sum of their p-th powers; Region.Power is p
	Range  = Metric(template.Range)  // an interval on one axis, of numbers or time
	Box    = Metric(template.Box)    // an interval on each of several axes
	Sphere = Metric(template.Sphere) // great-circle distance; the center is [lon, lat] in degrees
)

// Kind says how an aggregate behaves as the radius grows.
type Kind template.Kind

// The kinds of aggregate.
const (
	Count = Kind(template.Count) // never negative, and never falls with the radius; SUM(1) is one
	Sum   = Kind(template.Sum)
	Avg   = Kind(template.Avg)
	Min   = Kind(template.Min)
	Max   = Kind(template.Max)
	Other = Kind(template.Other)
)

// Value is a bound parameter or a result column, as it is on the wire.
type Value struct {
	OID    uint32 // 0 if unknown
	Binary bool
	Data   []byte // nil is NULL
}

// Env is the state of a connection that gives meaning to a statement's constants.
type Env struct {
	TimeZone         string    // as the server reports it; "" is UTC
	DateStyle        string    // as the server reports it; "" is ISO, MDY
	Now              time.Time // the transaction's start, good to about a second; zero if unknown
	BackslashEscapes bool      // standard_conforming_strings is off
	Settings         Settings  // nil stands for PostgreSQL's defaults
}

// Settings gives the further settings that can change what a statement means.
type Settings interface {
	// Setting returns a setting's value, as SHOW or SET spells it. The name is one of SettingNames.
	// One that is not known is taken to be stock. The value "unknown" says that it may be anything.
	Setting(name string) (value string, known bool)
}

// SyntaxError is SQL that PostgreSQL would reject.
type SyntaxError struct {
	Message  string
	Position int // 1-based, in characters; 0 if there is none
}

func (e *SyntaxError) Error() string { return e.Message }

// Refusal says why a statement is not taken as a center-radius aggregate, and what to change.
// Reason and Hint may name the statement's columns and functions, but quote none of its values.
type Refusal struct { //nolint:errname // "Refusal" is the project's one word for this.
	Code   string // from a small fixed set, so it is safe as a metric's label
	Reason string
	Hint   string
}

func (r *Refusal) Error() string { return r.Reason }

// CodeLimit is the Code of a Refusal that is due to size or nesting alone.
const CodeLimit = "limit"

// Table names a relation. Its Schema is "" if it is unqualified.
type Table template.Table

// Aggregate describes one aggregate column of a query's result.
type Aggregate struct {
	Name  string // the result column's name: "count", or its alias
	Label string // its canonical SQL: "count(*)"
	Kind  Kind
	// Distinct is set if it counts each value once, so that parts of a region do not add up.
	Distinct bool
}
