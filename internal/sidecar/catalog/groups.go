package catalog

import (
	"errors"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// maxGroups is how many groups one result may teach. Each is a model, to be saved and shared at every
// refresh of its panel, and a key with more values than this is an id rather than a category.
const maxGroups = 1000

// ErrTooManyGroups says that some of a result's groups were not learned.
var ErrTooManyGroups = errors.New("the result has more groups than one result may teach")

// A family is the models whose sources differ only in which group of the same keys they pick.
type family struct {
	scope Scope
	rest  string // the source without the conditions that pick a group, or the settings that they may add to
	axes  template.Axes
	keys  string // sorted and joined
}

// familyOf returns the family of the groups that further keys make of a source.
func familyOf(s Scope, source template.Source, axes template.Axes, further []string) family {
	keys, rest := slices.Clone(further), template.Source{From: source.From}
	for _, condition := range source.Conditions {
		if condition.Key == "" {
			rest.Conditions = append(rest.Conditions, condition)
		} else {
			keys = append(keys, condition.Key)
		}
	}
	slices.Sort(keys)
	return family{scope: s, rest: rest.Text(), axes: axes, keys: strings.Join(slices.Compact(keys), "\x00")}
}

// Groups returns the groups of a source, by those keys, that have models. Each has one condition for
// each key, in the keys' order, and its model is that of source.With(conditions...).
func (c *Catalog) Groups(s Scope, source template.Source, axes template.Axes, keys []string) (groups [][]template.Condition) {
	if len(keys) == 0 {
		return nil
	}
	wanted := familyOf(s, source, axes, keys)
	for _, e := range c.lookUp(func(x *index) []*entry { return x.families.get(wanted) }) {
		if group, ok := groupOf(e.subject.Source, source, keys); ok {
			groups = append(groups, group)
		}
	}
	slices.SortFunc(groups, func(a, b []template.Condition) int {
		return slices.CompareFunc(a, b, func(a, b template.Condition) int { return strings.Compare(a.Text, b.Text) })
	})
	return groups
}

// groupOf returns the conditions on the keys that make member of source, if any do. member has one on each key.
func groupOf(member, source template.Source, keys []string) (group []template.Condition, ok bool) {
	for _, key := range keys {
		group = append(group, member.Conditions[slices.IndexFunc(member.Conditions, func(c template.Condition) bool { return c.Key == key })])
	}
	return group, source.With(group...).Text() == member.Text()
}

// isGroupOf reports whether member is source with further conditions, each of which picks a group.
func isGroupOf(member, source template.Source) bool {
	if member.From != source.From {
		return false
	}
	picking := slices.DeleteFunc(slices.Clone(member.Conditions), func(c template.Condition) bool { return c.Key == "" })
	return source.With(picking...).Text() == member.Text()
}

// limitGroups leaves maxGroups of the lessons for groups: first those that have models, so that a
// panel keeps the same ones current.
func (c *Catalog) limitGroups(s Scope, lessons []template.Lesson) ([]template.Lesson, error) {
	if len(lessons) <= maxGroups {
		return lessons, nil
	}
	var named, known, others []template.Lesson
	for _, l := range lessons {
		switch {
		case !l.Group:
			named = append(named, l)
		case c.entryOf(s, l.Source, l.Axes) != nil:
			known = append(known, l)
		case len(others) <= maxGroups:
			others = append(others, l)
		}
	}
	groups := slices.Concat(known, others)
	if len(groups) <= maxGroups {
		return lessons, nil
	}
	return append(named, groups[:maxGroups]...), ErrTooManyGroups
}
