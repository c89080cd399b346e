package sqlparse

import (
	"cmp"
	"errors"

	pg "github.com/pganalyze/pg_query_go/v6"
	"github.com/pganalyze/pg_query_go/v6/parser"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/region"
)

// maxParams is the most parameters that a Bind message can carry.
const maxParams = 65535

// Statement is one parsed statement. It never changes, so goroutines may share it.
type Statement struct {
	plan    *flatten.Plan
	refused *refusal.Error // why there is no plan

	declared    flatten.Declarations
	calls       string       // the name in an EXECUTE
	isCall      bool         // it is an EXECUTE whose arguments could be read
	arguments   []*expr.Expr // of an EXECUTE
	backslashes bool         // a string has a backslash, and no E before it
}

var (
	errNotSelect = refusal.New(refusal.NotSelect, "the statement is not a SELECT", "Write a SELECT with an aggregate.")
	errSeveral   = refusal.New(refusal.NotSelect, "the text holds several statements", "Give one SELECT.")
	errCall      = refusal.New(refusal.NotSelect, "the statement that EXECUTE names is not known", "Put its PREPARE first.")
	errArguments = refusal.New(refusal.Parameter, "EXECUTE has fewer arguments than its statement has parameters",
		"Give a value for each parameter.")
)

// Parse parses one statement: a SELECT, a PREPARE or DECLARE of one, or an EXECUTE.
// The error is a *SyntaxError, or a *Refusal of text that is not safe to parse. Any other statement
// is parsed too, and refused by Recognize.
func Parse(sql string) (*Statement, error) { return (*Functions)(nil).Parse(sql) }

// Parse is the package's Parse, for statements that may call the declared functions.
func (functions *Functions) Parse(sql string) (*Statement, error) {
	sql, backslashes, why := inspect(sql)
	if why != nil {
		return nil, exported(why)
	}
	tree, err := pg.Parse(sql)
	if e, ok := errors.AsType[*parser.Error](err); ok {
		return nil, &SyntaxError{Message: e.Message, Position: e.Cursorpos}
	} else if err != nil {
		return nil, exported(errEncoding)
	}
	s := &Statement{refused: errNotSelect, backslashes: backslashes}
	if functions != nil {
		s.declared = functions.lookup
	}
	if stmts := tree.GetStmts(); len(stmts) == 1 {
		s.lower(stmts[0].GetStmt())
	} else if len(stmts) > 1 {
		s.refused = errSeveral
	}
	return s, nil
}

func (s *Statement) lower(node *pg.Node) {
	switch n := node.GetNode().(type) {
	case *pg.Node_SelectStmt:
		s.plan, s.refused = flatten.Select(n.SelectStmt, s.declared)
	case *pg.Node_DeclareCursorStmt:
		s.lower(n.DeclareCursorStmt.GetQuery())
	case *pg.Node_PrepareStmt:
		s.lower(n.PrepareStmt.GetQuery())
		casts, why := flatten.Types(n.PrepareStmt.GetArgtypes())
		if why != nil {
			s.plan, s.refused = nil, why
		}
		s.replaceParams(func(param *expr.Expr) *expr.Expr {
			if param.Number > len(casts) || casts[param.Number-1].Name == "unknown" {
				return param
			}
			return casts[param.Number-1].With(param)
		})
	case *pg.Node_ExecuteStmt:
		s.calls = n.ExecuteStmt.GetName()
		s.arguments, s.refused = flatten.Arguments(n.ExecuteStmt.GetParams())
		if s.refused == nil {
			s.isCall, s.refused = true, errCall
		}
	}
}

func (s *Statement) replaceParams(replacement func(param *expr.Expr) *expr.Expr) {
	if s.plan == nil {
		return
	}
	var replace func(*expr.Expr) *expr.Expr
	replace = func(e *expr.Expr) *expr.Expr {
		if e.Kind == expr.Param && e.Number > 0 {
			return replacement(e)
		}
		return e.MapArgs(replace)
	}
	s.plan = s.plan.Map(replace)
	if why := flatten.CheckSize(s.plan.Root()); why != nil {
		s.plan, s.refused = nil, why
	}
}

// Resolve returns the statement that s runs. That is s itself, unless it is an EXECUTE: then it is the one
// that prepared finds for its name, with the arguments put in. If prepared finds none it may return an error,
// which is passed on, or nil: the result is then s, which Recognize refuses.
func (s *Statement) Resolve(prepared func(name string) (*Statement, error)) (*Statement, error) {
	if s.calls == "" {
		return s, nil
	}
	statement, err := prepared(s.calls)
	if err != nil {
		return nil, err
	}
	if statement == nil {
		return s, nil
	}
	return statement.Execute(s)
}

// Execute returns the statement that call, an EXECUTE, runs if it names s. The parameters of the
// result are those of call. The error is a *Refusal.
func (s *Statement) Execute(call *Statement) (*Statement, error) {
	if !call.isCall {
		return nil, exported(cmp.Or(call.refused, errCall))
	}
	bound, complete := *s, true
	bound.backslashes = s.backslashes || call.backslashes
	bound.replaceParams(func(param *expr.Expr) *expr.Expr {
		if param.Number > len(call.arguments) {
			complete = false
			return param
		}
		return call.arguments[param.Number-1]
	})
	if !complete {
		return nil, exported(errArguments)
	}
	return &bound, nil
}

// ParamTypes gives the OID of each parameter that has a cast, or whose place in a distance test
// settles its type, and 0 for the others.
func (s *Statement) ParamTypes() (types []uint32) {
	root := expr.New(expr.Array, "", s.arguments...)
	if s.plan != nil {
		root = s.plan.Root()
	}
	note := func(n int, typ string) {
		if n >= 1 && n <= maxParams {
			types = append(types, make([]uint32, max(0, n-len(types)))...)
			types[n-1] = cmp.Or(types[n-1], datum.OID(typ))
		}
	}
	for e := range root.Nodes() {
		if e.Kind == expr.Param {
			note(e.Number, "")
		} else if e.Kind == expr.Cast && e.Schema == "" && e.Args[0].Kind == expr.Param {
			note(e.Args[0].Number, e.Name)
		}
	}
	region.InferParams(root, "", note)
	return types
}

func exported(why *refusal.Error) error {
	return &Refusal{Code: string(why.Code), Reason: why.Reason, Hint: why.Hint}
}
