package sqlparse

import (
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/bucket"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// Groups finds the groups of a query's categories that have models. source is the query's own or a
// fallback's, and find returns the groups that a source has. A group's model is that of
// parent.With(group...): parent lacks a list such as kind IN ('a', 'b'), which a group's own condition implies.
func (q *Query) Groups(source template.Source, find func(template.Source) [][]template.Condition) (
	parent template.Source, groups [][]template.Condition,
) {
	p := q.speller.printer()
	lists, listed := map[string]bool{}, map[string][][]string{} // by key, the conditions that each of its lists allows
	for _, e := range q.layout.Fixed {
		items := choices(e)
		if len(items) < 2 {
			continue
		}
		key := p.Print(e.Args[0])
		if !slices.ContainsFunc(q.Structure.Grouping.Categories(), func(k template.Key) bool { return k.Text == key }) {
			continue
		}
		allowed := make([]string, len(items))
		for i, item := range items {
			allowed[i] = p.Conjunct(expr.New(expr.Op, "=", e.Args[0], item))
		}
		lists[p.Conjunct(e)], listed[key] = true, append(listed[key], allowed)
	}
	source.Conditions = slices.DeleteFunc(slices.Clone(source.Conditions), func(c template.Condition) bool { return lists[c.Text] })
	isExcluded := func(c template.Condition) bool {
		return slices.ContainsFunc(listed[c.Key], func(allowed []string) bool { return !slices.Contains(allowed, c.Text) })
	}
	return source, slices.DeleteFunc(slices.Clone(find(source)), func(group []template.Condition) bool { return slices.ContainsFunc(group, isExcluded) })
}

// HasCategories reports whether the statement groups by a key that is a category. If it has parameters,
// that is a guess: a column is taken for one unless it is rounded, has a parameter, or has bounds.
func (s *Statement) HasCategories(env Env) bool {
	if s.plan == nil || s.plan.Groups == nil {
		return false
	}
	q, why := s.recognize(nil, env)
	if why == nil || why.Code != refusal.Parameter {
		return why == nil && len(q.Structure.Grouping.Categories()) > 0
	}
	var bounded []*expr.Expr
	for e := range s.plan.Root().Nodes() {
		if e.IsOrdering() {
			bounded = append(bounded, e.Args...)
		}
	}
	return slices.ContainsFunc(bucket.Read(s.plan.Groups, env.forConstants()), func(b *bucket.Bucket) bool {
		column := b.Operands()[0]
		return !b.Coarse() && !b.Fills() && flatten.IndexOf(bounded, column) < 0 &&
			!column.Contains(func(e *expr.Expr) bool { return e.Kind == expr.Param })
	})
}
