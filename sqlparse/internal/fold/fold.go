// Package fold binds a plan's parameters, computes what is constant, and simplifies conditions.
// A node whose value is known keeps its arguments, so that it can still be printed as written.
package fold

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// Param is a bound parameter as it is on the wire.
type Param struct {
	OID    uint32
	Binary bool
	Data   []byte
}

// maxParamBytes bounds the parameters of a statement, counted at each use.
const maxParamBytes = 1 << 20

type folder struct {
	env     *datum.Env
	params  []Param
	bytes   int
	refused *refusal.Error
}

// Plan returns a folded copy of a plan.
func Plan(plan *flatten.Plan, params []Param, env *datum.Env) (*flatten.Plan, *refusal.Error) {
	f := &folder{env: env, params: params}
	if plan = plan.Map(f.fold); f.refused != nil {
		return nil, f.refused
	}
	return plan, flatten.CheckSize(plan.Root())
}

func (f *folder) fold(e *expr.Expr) *expr.Expr {
	switch {
	case f.refused != nil, e.Kind == expr.Literal, e.Kind == expr.Column:
		return e
	case e.Kind == expr.Param:
		return f.bind(e)
	}
	if e = e.MapArgs(f.fold); !e.Varies() {
		if v, ok := f.evaluate(e); ok {
			v.Drifts = v.Drifts || !v.IsTime() && e.Name != expr.Extract && e.Name != "date_part" && slices.ContainsFunc(e.Args, drifts)
			return e.Valued(v)
		}
	}
	return e
}

func drifts(e *expr.Expr) bool {
	if e.Value == nil {
		return slices.ContainsFunc(e.Args, drifts)
	}
	return e.Value.Drifts
}

func (f *folder) bind(e *expr.Expr) *expr.Expr {
	if e.Number < 1 || e.Number > len(f.params) {
		f.refused = refusal.New(refusal.Parameter, fmt.Sprintf("parameter $%d has no value", e.Number), "Bind a value to it.")
		return e
	}
	param := f.params[e.Number-1]
	if f.bytes += len(param.Data); f.bytes > maxParamBytes {
		f.refused = refusal.TooLarge("bytes of parameters", maxParamBytes)
		return e
	}
	return e.Valued(datum.Decode(param.OID, param.Binary, param.Data, f.env))
}

// evaluate computes a node that reads no table, if that can be done as the server would.
func (f *folder) evaluate(e *expr.Expr) (datum.Value, bool) {
	if e.Kind == expr.Call && e.Name == "make_interval" {
		return makeInterval(e.Args)
	}
	args := make([]datum.Value, len(e.Args))
	for i, arg := range e.Args {
		if arg.Value == nil {
			return datum.Value{}, false
		}
		args[i] = *arg.Value
		if args[i].Kind == datum.Float && f.env.RoundsFloats && expr.MakesText(e) {
			return datum.Value{}, false
		}
	}
	switch e.Kind {
	case expr.Op:
		return f.operator(e, args)
	case expr.Cast:
		v, ok := datum.Cast(args[0], e.Name, f.env)
		return v, ok && e.Schema == ""
	case expr.Call, expr.Keyword:
		return f.call(e, args)
	case expr.Array:
		nested := slices.ContainsFunc(args, func(v datum.Value) bool { return v.Kind == datum.Array })
		return datum.Value{Kind: datum.Array, Items: args}, !nested
	case expr.Is:
		return test(e.Name, args[0])
	case expr.Case:
		return choose(args)
	case expr.And, expr.Or, expr.Not:
		return logic(e.Kind, args)
	default:
		if e.Is(expr.Syntax, expr.Extract, 1) {
			return f.extract(strings.Split(e.Parts[0], "'")[1], args[0])
		}
		return datum.Value{}, false
	}
}

func isNull(v datum.Value) bool { return v.Kind == datum.Null }

func (f *folder) operator(e *expr.Expr, args []datum.Value) (datum.Value, bool) {
	switch {
	case slices.ContainsFunc(args, isNull):
		return datum.Value{}, e.Name != "||"
	case len(args) == 1 && (e.Name == "-" || e.Name == "+"):
		sign, _ := datum.ParseNumber(e.Name + "1")
		return datum.Apply("*", args[0], sign, f.env)
	case len(args) == 1:
		return datum.Value{}, false
	case !e.IsComparison():
		return datum.Apply(e.Name, args[0], args[1], f.env)
	case args[0].IsString() && args[1].IsString(), args[0].Kind == datum.Bool && args[1].Kind == datum.Bool:
		same := args[0].Text == args[1].Text && args[0].Num == args[1].Num
		return datum.Boolean(same == (e.Name == "=")), !e.IsOrdering()
	}
	order, ok := datum.Compare(args[0], args[1], f.env)
	return datum.Boolean(expr.Holds(e.Name, order)), ok
}

func test(name string, v datum.Value) (datum.Value, bool) {
	truth, isBool := v.AsBool()
	switch name {
	case "IS NULL", "IS NOT NULL":
		return datum.Boolean(isNull(v) == (name == "IS NULL")), true
	case "IS TRUE", "IS NOT FALSE":
		return datum.Boolean(truth), isBool
	}
	return datum.Boolean(!truth), isBool
}

func logic(kind expr.Kind, args []datum.Value) (datum.Value, bool) {
	all, some := true, false
	for _, arg := range args {
		truth, ok := arg.AsBool()
		if !ok {
			return datum.Value{}, false
		}
		all, some = all && truth, some || truth
	}
	return datum.Boolean(kind == expr.And && all || kind == expr.Or && some || kind == expr.Not && !all), true
}

// choose evaluates a CASE.
func choose(args []datum.Value) (datum.Value, bool) {
	for i := 0; i+1 < len(args); i += 2 {
		truth, ok := args[i].AsBool()
		if truth || !ok && !isNull(args[i]) {
			return amongOthers(args[i+1], args), ok
		}
	}
	return amongOthers(args[len(args)-1], args), true
}

// amongOthers gives a chosen number the type that it shares with the alternatives.
func amongOthers(v datum.Value, all []datum.Value) datum.Value {
	for _, other := range all {
		if n, ok := v.AsNumber(); ok && other.IsNumber() {
			v = n
			v.Kind = max(n.Kind, other.Kind)
		}
	}
	return v
}
