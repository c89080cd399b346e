// Package flatten turns the parse tree of a SELECT into one flat query: names are resolved, and
// subqueries, CTEs and inner joins are merged into a single FROM list and a list of conditions.
// It works without the catalog, so a table's columns are unknown to it.
package flatten

import (
	"cmp"
	"slices"
	"strconv"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// Limits on a statement once its aliases and CTEs are written out wherever they are used.
const (
	MaxSize       = 20000
	MaxDepth      = 300
	MaxAggregates = 16 // 100 radii of each must fit PostgreSQL's 1,664 columns
)

// Plan is a query that gives at most one row of aggregates, or one for each of its Groups.
type Plan struct {
	Outputs []Output
	Columns int // in the result, including those that hold no aggregate
	From    []*expr.Expr
	Where   []*expr.Expr
	Having  []*expr.Expr // conditions on the row of aggregates
	Limits  []*expr.Expr
	Offsets []*expr.Expr // at any level; each must turn out to be 0
	Tables  []template.Table
	Groups  *Groups // nil without GROUP BY
}

// Output is a result column that holds an aggregate, or an expression of some.
type Output struct {
	Name   string
	Column int
	Expr   *expr.Expr
	// Measured is Expr with the casts that change no value, but may be what makes it a number. It is set last.
	Measured *expr.Expr
	Path     []string // the keys or indexes that lead to it, if its column is JSON
}

// Map returns a copy of the plan with f applied to each of its expressions.
func (p *Plan) Map(f func(*expr.Expr) *expr.Expr) *Plan {
	mapped := *p
	mapped.Outputs = slices.Clone(p.Outputs)
	for i := range mapped.Outputs {
		mapped.Outputs[i].Expr = f(p.Outputs[i].Expr)
	}
	mapLists(f, &mapped.From, &mapped.Where, &mapped.Having, &mapped.Limits, &mapped.Offsets)
	mapped.Groups = p.Groups.mapped(f)
	return &mapped
}

// Root returns one node that holds all of the plan's expressions, for walking and measuring.
func (p *Plan) Root() *expr.Expr {
	all := slices.Concat(p.From, p.Where, p.Having, p.Limits, p.Offsets, p.Groups.expressions())
	for _, output := range p.Outputs {
		all = append(all, output.Expr)
	}
	return expr.New(expr.Array, "", all...)
}

// CheckSize refuses a tree that is too large to work on.
func CheckSize(e *expr.Expr) *refusal.Error {
	if e.Size() > MaxSize {
		return errTooLarge
	}
	if e.Depth() > MaxDepth {
		return errTooDeep
	}
	return nil
}

var (
	errTooLarge = refusal.TooLarge("terms once its aliases are written out", MaxSize)
	errTooDeep  = refusal.TooLarge("levels of nesting once its aliases are written out", MaxDepth)
	errNoTable  = refusal.New(refusal.NoRegion, "the query reads no table", "Aggregate over the rows of a table or a view.")
	errRows     = refusal.New(refusal.NoAggregate, "the query returns rows, not an aggregate",
		"Select count(*), sum(...), avg(...) or another numeric built-in aggregate, and no plain columns.")
)

// builder holds what is gathered while a statement is lowered. After the first refusal it only
// unwinds, so that its methods need not return errors.
type builder struct {
	declared Declarations // nil if there are none

	refused *refusal.Error
	steps   int
	depth   int
	sources []*expr.Source
	tables  []template.Table
	offsets []*expr.Expr
	// keepsGroups makes a grouped subquery a table of its own, where it would be merged into the query around it.
	keepsGroups bool
	// unlearned says why one of the result's columns teaches nothing. It is the refusal if none does.
	unlearned *refusal.Error
}

var (
	null    = expr.Constant(datum.Value{})
	zero    = expr.Constant(datum.Integer(0))
	dayUnit = expr.Constant(datum.Quoted("day"))
)

// refuse records the first refusal, and returns a node to stand in for the one refused.
func (b *builder) refuse(why *refusal.Error) *expr.Expr {
	if b.refused == nil {
		b.refused = why
	}
	return null
}

func (b *builder) unsupported(what string) *expr.Expr {
	return b.refuse(refusal.New(refusal.Unsupported, what+" is not supported", "Write the query without it, or move it into a view."))
}

// enter accounts for one step of recursion. If it is true, the caller must call leave.
func (b *builder) enter() bool {
	if b.steps++; b.steps > MaxSize {
		b.refuse(errTooLarge)
	}
	if b.depth >= MaxDepth {
		b.refuse(errTooDeep)
	}
	if b.refused != nil {
		return false
	}
	b.depth++
	return true
}

func (b *builder) leave() { b.depth-- }

// source returns a new source, named after its table rather than its alias.
func (b *builder) source(name string) *expr.Source {
	const maxSources, maxStem = 100, 50
	source := &expr.Source{Name: name}
	if len(b.sources) >= maxSources {
		b.refuse(refusal.TooLarge("tables", maxSources))
		return source
	}
	stem := name
	if len(stem) > maxStem { // PostgreSQL would cut off the suffix.
		stem = "t"
	}
	for n := 2; slices.ContainsFunc(b.sources, func(s *expr.Source) bool { return s.Name == source.Name }); n++ {
		source.Name = stem + "_" + strconv.Itoa(n)
	}
	b.sources = append(b.sources, source)
	return source
}

// Select flattens a statement, or says why it is not a plain aggregate query.
func Select(stmt *pg.SelectStmt, declared Declarations) (*Plan, *refusal.Error) {
	b := &builder{declared: declared}
	r := b.query(stmt, nil, asResult)
	if b.refused == errNested {
		b = &builder{declared: declared, keepsGroups: true}
		if r = b.query(stmt, nil, asResult); b.refused != nil {
			return nil, errNested
		}
	}
	switch {
	case b.refused != nil:
		return nil, b.refused
	case !r.aggregated || len(r.stars) > 0:
		return nil, errRows
	case len(b.tables) == 0:
		return nil, errNoTable
	}
	for _, source := range b.sources {
		source.Shown = len(b.sources) > 1
	}
	plan := &Plan{
		Columns: len(r.columns), From: r.from, Where: r.where, Having: r.having,
		Limits: r.limits, Offsets: b.offsets, Tables: b.tables,
	}
	for i, c := range r.columns {
		plan.Outputs = append(plan.Outputs, Output{Name: c.name, Column: i, Expr: c.expr})
	}
	if r.grouped() {
		plan.Groups, plan.Having, plan.Limits = b.result(r, slices.Clone(plan.Outputs)), nil, nil
	}
	if why := cmp.Or(b.refused, CheckSize(plan.Root())); why != nil {
		return nil, why
	}
	plan.Outputs = slices.DeleteFunc(plan.Outputs, func(o Output) bool { return !isOutput(o.Expr) })
	switch {
	case len(plan.Outputs) == 0 && b.unlearned != nil:
		return nil, b.unlearned
	case len(plan.Outputs) == 0 && r.filled:
		return nil, errFillCount
	case len(plan.Outputs) == 0 || !r.grouped() && slices.ContainsFunc(r.columns, func(c column) bool { return readsRow(c.expr) }):
		return nil, errRows
	case len(plan.Outputs) > MaxAggregates:
		return nil, refusal.TooLarge("aggregates", MaxAggregates)
	}
	return plan, nil
}

// Arguments lowers the arguments of an EXECUTE.
func Arguments(nodes []*pg.Node) ([]*expr.Expr, *refusal.Error) {
	b := &builder{}
	args := b.exprs(nodes, &scope{})
	if slices.ContainsFunc(args, (*expr.Expr).Varies) {
		b.unsupported("an argument of EXECUTE that is not a constant")
	}
	return args, b.refused
}

// Types lowers the parameter types of a PREPARE, each to a cast without an argument.
func Types(nodes []*pg.Node) ([]*expr.Expr, *refusal.Error) {
	b := &builder{}
	casts := make([]*expr.Expr, len(nodes))
	for i, node := range nodes {
		casts[i] = b.cast(node.GetTypeName())
	}
	return casts, b.refused
}

func isSubquery(e *expr.Expr) bool { return e.Kind == expr.Syntax && e.Name == expr.Subquery }

// Aggregates returns the calls of aggregates in e, other than those in its subqueries.
func Aggregates(e *expr.Expr) (calls []*expr.Expr) {
	if e.Kind == expr.Aggregate {
		return []*expr.Expr{e}
	}
	if e.Varies() && !isSubquery(e) {
		for _, arg := range e.Args {
			calls = append(calls, Aggregates(arg)...)
		}
	}
	return calls
}

// MapAggregates returns e with f applied to each of Aggregates(e).
func MapAggregates(e *expr.Expr, f func(*expr.Expr) *expr.Expr) *expr.Expr {
	switch {
	case e.Kind == expr.Aggregate:
		return f(e)
	case !e.Varies() || isSubquery(e):
		return e
	}
	return e.MapArgs(func(arg *expr.Expr) *expr.Expr { return MapAggregates(arg, f) })
}

// readsRow reports whether e reads a column outside any aggregate.
func readsRow(e *expr.Expr) bool {
	return e.Kind == expr.Column || e.Kind != expr.Aggregate && !isSubquery(e) && slices.ContainsFunc(e.Args, readsRow)
}
