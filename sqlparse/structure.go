package sqlparse

import (
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/region"
)

// The notes that a source may have besides those on settings. The first four are followed by a value.
const (
	zoneNote     = "TimeZone "
	boundsNote   = "bounds "
	doubtNote    = "assumed "
	declaredNote = "declared "
	skippedNote  = "skipped time"
	uncastNote   = "uncast distance"
	nullsNote    = "with NULL positions"
)

// speller prints the parts of a structure, each with notes on what it alone depends on. So a part has
// the same text in whichever query it stands.
type speller struct {
	env       Env
	constants *datum.Env
	unusual   bool              // the query may read a setting that is not stock
	tables    map[string]string // see expr.Printer.Tables
	moved     []template.Table  // the query's tables as it names them; nil if that is as written
}

func (s speller) printer() expr.Printer { return expr.Printer{Env: s.constants, Tables: s.tables} }

// notes returns those for what p has printed, which is the given expressions.
func (s speller) notes(p *expr.Printer, printed ...*expr.Expr) []string {
	notes := p.Notes
	if s.unusual {
		onSettings, _ := settingNotes(expr.New(expr.Array, "", printed...), s.env) // The whole query was not refused.
		notes = append(notes, onSettings...)
	}
	if p.Zoned && !s.constants.InUTC() {
		notes = append(notes, zoneNote+s.constants.TimeZone)
	}
	if p.Styled {
		order, _ := s.constants.DateOrder()
		notes = append(notes, "DateStyle "+order)
	}
	return notes
}

// noted prints an expression, and then its notes.
func (s speller) noted(e *expr.Expr) string {
	p := s.printer()
	text := p.Print(e)
	return text + template.JoinNotes(s.notes(&p, e))
}

// condition describes a conjunct, as fold.Conditions returns it.
func (s speller) condition(e *expr.Expr) template.Condition {
	p := s.printer()
	c := template.Condition{Text: p.Conjunct(e)}
	c.Settings = template.JoinNotes(s.notes(&p, e))
	switch {
	case e.Is(expr.Is, "IS NULL", 1):
		c.Key, c.Null = p.Print(e.Args[0]), true
	case (e.Is(expr.Op, "=", 2) || e.Is(expr.In, "", 2)) && e.Args[1].Value != nil:
		if value, ok := keyText(*e.Args[1].Value); ok {
			c.Key, c.Value = p.Print(e.Args[0]), value
		}
	}
	return c
}

// keyText spells a constant as the server spells a group's key.
func keyText(v datum.Value) (string, bool) {
	switch {
	case v.Kind == datum.Bool && v.Num == 1:
		return "t", true
	case v.Kind == datum.Bool:
		return "f", true
	case v.Kind == datum.Date:
		return v.Time.Format("2006-01-02"), true
	}
	return v.AsText()
}

func (s speller) conditions(conjuncts []*expr.Expr) []template.Condition {
	if len(conjuncts) == 0 {
		return nil
	}
	conditions := make([]template.Condition, len(conjuncts))
	for i, e := range conjuncts {
		conditions[i] = s.condition(e)
	}
	return template.Source{}.With(conditions...).Conditions
}

// source returns that of the query's tables under some conditions, for regions such as the given ones.
func (q *Query) source(s speller, conditions []*expr.Expr, regions ...*region.Region) template.Source {
	p := s.printer()
	var from string
	for i, item := range q.plan.From {
		if i > 0 {
			from += ", "
		}
		from += p.Print(item)
	}
	var notes []string
	for _, r := range regions {
		r.Depends(&p)
		notes = append(notes, regionNotes(r)...)
	}
	var read []*expr.Expr
	if s.unusual {
		read = slices.Concat(q.plan.From, q.plan.Where)
	}
	source := template.Source{From: from, Settings: template.JoinNotes(append(notes, s.notes(&p, read...)...))}
	if source.Tables = s.moved; s.moved == nil {
		for _, table := range q.Tables {
			source.Tables = append(source.Tables, template.Table(table))
		}
	}
	if len(conditions) == 0 {
		return source
	}
	return source.With(s.conditions(s.withoutImpliedLists(conditions))...)
}

// withoutImpliedLists drops kind IN ('a', 'b') beside kind = 'a', as one group of a dashboard has it.
func (s speller) withoutImpliedLists(conditions []*expr.Expr) []*expr.Expr {
	if len(conditions) < 2 || !slices.ContainsFunc(conditions, func(e *expr.Expr) bool { return len(choices(e)) > 1 }) {
		return conditions
	}
	p, picked := s.printer(), map[string]bool{}
	for _, e := range conditions {
		if len(choices(e)) == 1 {
			picked[p.Conjunct(e)] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(conditions), func(e *expr.Expr) bool {
		items := choices(e)
		if len(picked) == 0 || len(items) < 2 || picked[p.Conjunct(e)] {
			return false
		}
		return slices.ContainsFunc(items, func(item *expr.Expr) bool { return picked[p.Conjunct(expr.New(expr.Op, "=", e.Args[0], item))] })
	})
}

// choices returns what a condition says that its first argument is one of, or nil.
func choices(e *expr.Expr) (items []*expr.Expr) {
	if e.Kind == expr.In || e.Is(expr.Op, "=", 2) {
		return e.Args[1:]
	}
	if e.Is(expr.Any, "= ANY", 2) && e.Args[1].Value != nil {
		array, _ := e.Args[1].Value.AsArray()
		for _, item := range array.Items {
			items = append(items, expr.Constant(item))
		}
	}
	return items
}

// regionNotes names what may make a region's rows other than its numbers say.
func regionNotes(r *region.Region) (notes []string) {
	if r.Peculiarity != "" {
		notes = append(notes, boundsNote+r.Peculiarity)
	}
	if r.Skipped {
		notes = append(notes, skippedNote)
	}
	if r.CountsNulls() {
		notes = append(notes, nullsNote)
	}
	if r.Declared != "" { // If it is wrong, it must not spoil what other queries teach.
		notes = append(notes, declaredNote+r.Declared)
	}
	if doubt := doubtOf(r); doubt != "" {
		notes = append(notes, doubtNote+doubt)
	}
	return notes
}

// doubtOf returns the type that a region's column is only assumed to have, or "".
func doubtOf(r *region.Region) string {
	switch {
	case !r.Doubtful:
		return ""
	case r.Metric == template.Sphere:
		return Geography
	}
	return Geometry
}

// takeStructure fills in Structure and Region.
func (q *Query) takeStructure() {
	q.Structure.Text = q.Template
	q.Structure.Source = q.source(q.speller, q.layout.Fixed, q.layout.Regions()...)
	q.Structure.Axes, q.Region = q.layout.Structure()
	q.takeItems()
}
