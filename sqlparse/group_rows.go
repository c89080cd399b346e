package sqlparse

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/tally"
)

// groupsOf sorts the entries by their labels. One with a value that is no label is in no group.
func (t *table) groupsOf(categories []category) (groups []groupRows) {
	if len(categories) == 0 {
		groups = []groupRows{{entries: make([]int, len(t.entries))}}
		for i := range t.entries {
			groups[0].entries[i] = i
		}
		return groups
	}
	byName, labels := map[string]int{}, make([]label, len(categories))
	var name []byte
	for i, e := range t.entries {
		ok := !e.blank
		for j := 0; ok && j < len(categories); j++ {
			labels[j], ok = categories[j].read(e.row[categories[j].column], t.query.speller.constants)
		}
		if !ok {
			continue
		}
		name = appendName(name[:0], labels)
		at, isSeen := byName[string(name)]
		if !isSeen {
			at, groups = len(groups), append(groups, groupRows{labels: slices.Clone(labels)})
			byName[string(name)] = at
		}
		groups[at].entries = append(groups[at].entries, i)
	}
	return groups
}

// appendName appends bytes that identify a group.
func appendName(name []byte, labels []label) []byte {
	for _, l := range labels {
		name = append(append(strconv.AppendBool(name, l.isNull), l.text...), 0)
	}
	return name
}

// largest keeps all groups if they are few, and otherwise those with the largest first count or sum.
func (t *table) largest(groups []groupRows) []groupRows {
	if len(groups) <= maxGroups {
		return groups
	}
	t.tooManyGroups = true
	measure := slices.IndexFunc(t.rules[0], func(r tally.Rule) bool { return r.Combination == template.Adding })
	sizes := make([]float64, len(t.entries)) // of each group, at its first entry
	for _, g := range groups {
		for _, i := range g.entries {
			if measure < 0 {
				sizes[g.entries[0]]++
			} else if v := t.entries[i].parts[0].Numbers[measure]; !math.IsNaN(v) {
				sizes[g.entries[0]] += math.Abs(v)
			}
		}
	}
	slices.SortStableFunc(groups, func(a, b groupRows) int { return cmp.Compare(sizes[b.entries[0]], sizes[a.entries[0]]) })
	return groups[:largestGroups:largestGroups]
}

// missing returns the known groups of some categories that a complete table does not have.
func (t *table) missing(categories []category, groups []groupRows) (missing []groupRows) {
	if len(t.known) == 0 || len(categories) == 0 || slices.ContainsFunc(t.entries, func(e entry) bool { return e.blank }) {
		return nil
	}
	seen := make(map[string]bool, len(groups))
	for _, g := range groups {
		seen[foldedName(g.labels)] = true
	}
	for _, conditions := range t.known {
		if labels := t.recall(categories, conditions); labels != nil && !seen[foldedName(labels)] && len(missing) < maxGroups {
			seen[foldedName(labels)], missing = true, append(missing, groupRows{labels: labels})
		}
	}
	return missing
}

// recall returns the labels of a known group, or nil if it is not one of these categories.
func (t *table) recall(categories []category, conditions []template.Condition) (labels []label) {
	if len(conditions) != len(categories) {
		return nil
	}
	for _, c := range categories {
		at := slices.IndexFunc(conditions, func(condition template.Condition) bool { return condition.Key == c.text })
		if at < 0 {
			return nil
		}
		oid := uint32(pgtype.TextOID) // Without a row, any spelling is missing.
		if len(t.entries) > 0 {
			oid = t.entries[0].row[c.column].OID
		}
		l, ok := c.recall(conditions[at], oid, t.query.speller.constants)
		if !ok {
			return nil
		}
		labels = append(labels, l)
	}
	return labels
}

// foldedName is the same for labels that some type may take for equal: citext ignores case, and a numeric its scale.
func foldedName(labels []label) string {
	labels = slices.Clone(labels)
	for i, l := range labels {
		if n, ok := datum.ParseNumber(l.text); ok {
			labels[i].text = n.Digits()
		}
	}
	return strings.ToLower(string(appendName(nil, labels)))
}

// ambiguousLabels returns the folded names that several groups have, if that matters to uncastCategories.
func ambiguousLabels(categories []category, groups []groupRows) map[string]bool {
	if uncastCategories(categories) == nil {
		return nil
	}
	isTwice := make(map[string]bool, len(groups))
	for _, g := range groups {
		name := foldedName(g.labels)
		_, isTwice[name] = isTwice[name]
	}
	return isTwice
}

// uncastCategories returns the categories with kind in the place of kind::text, as Tableau groups by
// the one and filters by the other. It is nil if none has such a cast.
func uncastCategories(categories []category) (bare []category) {
	for i, c := range categories {
		if !c.expr.Is(expr.Cast, "text", 1) && !c.expr.Is(expr.Cast, "varchar", 1) || c.expr.Args[0].Kind != expr.Column {
			continue
		}
		if bare == nil {
			bare = slices.Clone(categories)
		}
		bare[i].expr = c.expr.Args[0]
	}
	return bare
}
