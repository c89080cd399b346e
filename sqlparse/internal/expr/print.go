package expr

import (
	"slices"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
)

// PostgreSQL's levels of precedence, loosest first.
const (
	levelAny = iota
	levelOr
	levelAnd
	levelNot
	levelIs
	levelCompare
	levelIn
	levelOperator
	levelSum
	levelProduct
	levelPower
	levelAtom
)

var operatorLevels = map[string]int{
	"+": levelSum, "-": levelSum, "*": levelProduct, "/": levelProduct, "%": levelProduct, "^": levelPower,
	"<": levelCompare, "<=": levelCompare, ">": levelCompare, ">=": levelCompare, "=": levelCompare, "<>": levelCompare,
}

// Printer writes trees as SQL. The zero Printer writes SQL to run, with the constants as they were
// written; one with an Env writes templates.
type Printer struct {
	// Env, if set, makes the text canonical: constants are folded and lose their spelling, and the
	// parts of AND, OR and IN are sorted.
	Env *datum.Env
	// Tables gives other SQL for the names of some tables.
	Tables map[string]string
	// Params lists the original number of each parameter printed; the text numbers them afresh.
	Params []int
	// Zoned is set once the template's meaning may depend on TimeZone, and Styled on DateStyle.
	Zoned, Styled bool
	// Drifts is set once the template's meaning depends on the clock.
	Drifts bool
	// Notes has a phrase for each constant that a timestamp column reads otherwise than it is printed.
	Notes []string
}

// Print returns the SQL for e.
func (p *Printer) Print(e *Expr) string { return p.operand(e, levelAny, place{}) }

// Operand returns SQL for e that may stand beside a comparison.
func (p *Printer) Operand(e *Expr) string { return p.operand(e, levelOperator, place{}) }

// Conjunct returns SQL for e that may stand beside AND.
func (p *Printer) Conjunct(e *Expr) string { return p.operand(e, levelAnd, place{}) }

func (p *Printer) canonical() bool { return p.Env != nil }

// operand prints e, in parentheses if it binds more loosely than the level.
func (p *Printer) operand(e *Expr, level int, at place) string {
	text, own := p.node(e, at)
	if own < level {
		return "(" + text + ")"
	}
	return text
}

func (p *Printer) list(args []*Expr, level int, at place) []string {
	texts := make([]string, len(args))
	for i, arg := range args {
		texts[i] = p.operand(arg, level, at)
	}
	return texts
}

// set joins texts whose order does not matter.
func (p *Printer) set(texts []string, separator string) string {
	if p.canonical() {
		slices.Sort(texts)
		texts = slices.Compact(texts)
	}
	return strings.Join(texts, separator)
}

func (p *Printer) node(e *Expr, at place) (text string, level int) {
	if e.Kind == Literal || p.canonical() && e.Value != nil {
		if text = p.constant(*e.Value, at); text[0] == '-' {
			return text, levelOperator
		}
		return text, levelAtom
	}
	if p.canonical() {
		p.Zoned = p.Zoned || readsZone(e)
		p.Drifts = p.Drifts || ReadsClock(e)
	}
	at = at.within(e)
	switch e.Kind {
	case Op:
		return p.operator(e, at)
	case And:
		return p.set(p.list(e.Args, levelAnd, at), " AND "), levelAnd
	case Or:
		return p.set(p.list(e.Args, levelAnd+1, at), " OR "), levelOr
	case Not:
		return "NOT " + p.operand(e.Args[0], levelOperator, at), levelNot
	case Is:
		return p.operand(e.Args[0], levelOperator, at) + " " + e.Name, levelIs
	case In:
		return p.in(e.Args[0], e.Args[1:], at)
	case Any:
		return p.quantified(e, at)
	case Syntax:
		return p.syntax(e, at)
	default:
		return p.atom(e, at), levelAtom
	}
}

func (p *Printer) atom(e *Expr, at place) string {
	switch e.Kind {
	case Param:
		if !slices.Contains(p.Params, e.Number) {
			p.Params = append(p.Params, e.Number)
		}
		return "$" + strconv.Itoa(slices.Index(p.Params, e.Number)+1)
	case Column:
		if e.Name == "" {
			return Identifier(e.Source.Name) + ".*"
		}
		if e.Source != nil && e.Source.Shown {
			return Identifier(e.Source.Name) + "." + Identifier(e.Name)
		}
		return Identifier(e.Name)
	case Table:
		return p.table(e, at)
	case Call:
		return p.schema(e) + e.Name + "(" + strings.Join(p.list(e.Args, levelAny, at), ", ") + ")"
	case Cast:
		return p.operand(e.Args[0], levelAtom, at) + "::" + p.schema(e) + e.Name
	case Case:
		return p.conditional(e, at)
	case Array:
		return "ARRAY[" + strings.Join(p.list(e.Args, levelAny, at), ", ") + "]"
	case Aggregate:
		call := p.operand(e.Args[0], levelAny, at)
		if len(e.Args) == 1 {
			return call
		}
		return call + " FILTER (WHERE " + p.Print(All(e.Args[1:]...)) + ")"
	default:
		return e.Name
	}
}

// schema returns the qualifier of a function or a type. Templates leave out that of an extension's
// objects, which are the same wherever they are installed.
func (p *Printer) schema(e *Expr) string {
	if e.Schema == "" || p.canonical() && (e.Kind == Call && e.Declared == nil || IsExtensionType(e.Name)) {
		return ""
	}
	return Identifier(e.Schema) + "."
}

// IsExtensionType reports whether a type is one of those in which extensions hold a position.
func IsExtensionType(typ string) bool {
	switch name, _, _ := strings.Cut(typ, "("); name {
	case "geometry", "geography", "box2d", "box3d", "cube", "earth", "vector", "halfvec", "spoint", "scircle":
		return true
	}
	return false
}

// table prints a relation, or else the subquery or function in Args, with the columns in Parts.
func (p *Printer) table(e *Expr, at place) string {
	text, alias := e.Name, Identifier(e.Source.Name)
	if name := strings.TrimPrefix(text, "ONLY "); p.Tables[name] != "" {
		text = strings.TrimSuffix(text, name) + p.Tables[name]
	}
	if len(e.Args) > 0 {
		text += p.operand(e.Args[0], levelAny, at)
	}
	if len(e.Parts) > 0 {
		return text + " AS " + alias + "(" + strings.Join(e.Parts, ", ") + ")"
	}
	if text == alias || strings.HasSuffix(text, "."+alias) {
		return text
	}
	return text + " AS " + alias
}

func (p *Printer) operator(e *Expr, at place) (string, int) {
	if e.Schema != "" && !p.canonical() && len(e.Args) == 2 {
		return strings.Join(p.list(e.Args, levelAtom, at), " OPERATOR("+p.schema(e)+e.Name+") "), levelOperator
	}
	if len(e.Args) == 1 {
		return e.Name + " " + p.operand(e.Args[0], levelAtom, at), levelIn
	}
	level, known := operatorLevels[e.Name]
	leftLevel, rightLevel := level, level+1
	switch {
	case !known:
		level, leftLevel, rightLevel = levelOperator, levelOperator, levelSum
	case level == levelCompare:
		leftLevel, rightLevel = levelOperator, levelOperator
	}
	left, right := p.operand(e.Args[0], leftLevel, at), p.operand(e.Args[1], rightLevel, at)
	if p.canonical() && (e.Name == "=" || e.Name == "<>") && e.Args[1].varies && right < left {
		left, right = right, left
	}
	return left + " " + e.Name + " " + right, level
}

func (p *Printer) in(subject *Expr, items []*Expr, at place) (string, int) {
	text := p.operand(subject, levelOperator, at)
	if len(items) == 1 && p.canonical() {
		return text + " = " + p.operand(items[0], levelOperator, at), levelCompare
	}
	return text + " IN (" + p.set(p.list(items, levelAny, at), ", ") + ")", levelIn
}

func (p *Printer) quantified(e *Expr, at place) (string, int) {
	subject, array := e.Args[0], e.Args[1]
	if p.canonical() && array.Value != nil {
		if v, ok := array.Value.AsArray(); ok {
			array = Constant(v)
		}
		if v := array.Value; v.Kind == datum.Array && len(v.Items) > 0 && (e.Name == "= ANY" || e.Name == "<> ALL") {
			items := make([]*Expr, len(v.Items))
			for i, item := range v.Items {
				items[i] = Constant(item)
			}
			in := New(In, "", append([]*Expr{subject}, items...)...)
			if e.Name == "<> ALL" {
				return p.node(Negate(in), at)
			}
			return p.node(in, at)
		}
	}
	if array.Kind == Syntax && array.Name == Subquery {
		return p.operand(subject, levelOperator, at) + " " + e.Name + " " + p.Print(array), levelIs
	}
	return p.operand(subject, levelOperator, at) + " " + e.Name + " (" + p.operand(array, levelAny, at) + ")", levelIs
}

func (p *Printer) conditional(e *Expr, at place) string {
	text, args := "CASE", e.Args
	for ; len(args) > 1; args = args[2:] {
		text += " WHEN " + p.Print(args[0]) + " THEN " + p.operand(args[1], levelAny, at)
	}
	if args[0].Kind != Literal || !args[0].IsNull() {
		text += " ELSE " + p.operand(args[0], levelAny, at)
	}
	return text + " END"
}

// syntax prints a node's parts. Where they begin or end with an argument, they are taken to bind
// loosely, and to need arguments that bind tightly.
func (p *Printer) syntax(e *Expr, at place) (string, int) {
	level, argLevel := levelAtom, levelAny
	if e.Name == Symmetric || e.Name == Overlaps || e.Name == Infix {
		level, argLevel = levelAny, levelAtom
	}
	var text strings.Builder
	for i, arg := range e.Args {
		text.WriteString(e.Parts[i])
		text.WriteString(p.operand(arg, argLevel, at))
	}
	text.WriteString(e.Parts[len(e.Args)])
	return text.String(), level
}

var negations = map[string]string{
	"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "<>", "<>": "=",
	"IS NULL": "IS NOT NULL", "IS NOT NULL": "IS NULL", "IS TRUE": "IS NOT TRUE", "IS NOT TRUE": "IS TRUE",
	"IS FALSE": "IS NOT FALSE", "IS NOT FALSE": "IS FALSE",
}

// Negate returns NOT e, with the NOT moved as far in as three-valued logic allows.
func Negate(e *Expr) *Expr {
	switch {
	case e.Value != nil:
		if truth, ok := e.Value.AsBool(); ok {
			return Constant(datum.Boolean(!truth))
		}
	case e.Kind == Not:
		return e.Args[0]
	case e.Kind == And:
		return New(Or, "", e.MapArgs(Negate).Args...)
	case e.Kind == Or:
		return New(And, "", e.MapArgs(Negate).Args...)
	case e.Kind == In && len(e.Args) == 2:
		return New(Op, "<>", e.Args...)
	case e.IsComparison() || e.Kind == Is && e.Args[0].Kind != Column && e.Args[0].Kind != Syntax: // A row may be partly NULL.
		return New(e.Kind, negations[e.Name], e.Args...)
	}
	return New(Not, "", e)
}
