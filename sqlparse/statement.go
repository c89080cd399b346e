package sqlparse

import (
	"errors"

	pg "github.com/pganalyze/pg_query_go/v6"
	"github.com/pganalyze/pg_query_go/v6/parser"
)

// Statement is one parsed statement.
type Statement struct{}

// Query is a recognized query.
type Query struct {
	Template   string
	Metric     Metric
	Center     []float64
	Radius     float64
	Unit       string
	Dates      bool
	PerRadian  float64
	Aspect     []float64
	Axes       []string
	Tables     []Table
	Aggregates []Aggregate
}

// Ladder is a query at several radii.
type Ladder struct {
	SQL    string
	Params []Value
}

var errNoRegion = &Refusal{Code: "no_region", Reason: "no distance test is recognized", Hint: "See docs/queries.md."}

// Parse parses one statement.
func Parse(sql string) (*Statement, error) {
	if len(sql) > 2000 {
		return nil, &Refusal{Code: CodeLimit, Reason: "the statement is too long", Hint: "Shorten it."}
	}
	if _, err := pg.Parse(sql); err != nil {
		if e, ok := errors.AsType[*parser.Error](err); ok {
			return nil, &SyntaxError{Message: e.Message, Position: e.Cursorpos}
		}
		return nil, &SyntaxError{Message: err.Error()}
	}
	return &Statement{}, nil
}

// Recognize reads the statement as a center-radius aggregate.
func (s *Statement) Recognize([]Value, Env) (*Query, error) { return nil, errNoRegion }

// Execute binds the arguments of call.
func (s *Statement) Execute(*Statement) (*Statement, error) { return s, nil }

// ParamTypes gives the type of each parameter.
func (s *Statement) ParamTypes() []uint32 { return nil }

// Answers reads the result row.
func (q *Query) Answers([]Value) []float64 { return nil }

// Ladder makes the statement that ANALYZE runs.
func (q *Query) Ladder([]float64) (*Ladder, error) { return nil, errNoRegion }

// Answers reads the result row.
func (l *Ladder) Answers([]Value) [][]float64 { return nil }
