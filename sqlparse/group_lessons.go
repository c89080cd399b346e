package sqlparse

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/tally"
)

const (
	// maxGroups is the most groups of one set of keys that a result teaches. A key with more values is
	// likely an id, whose groups nobody will ask about, so only the largestGroups are then taught.
	maxGroups     = 64
	largestGroups = 16
	// maxCrossed is the most categories of which every subset is taught. Of more, each is taught alone, and all together.
	maxCrossed = 3
)

// table is the rows of a result that have one set of keys.
type table struct {
	*grouping
	query   *Query
	entries []entry
	keys    flatten.KeySet
	// complete is set if no group with rows is missing.
	complete bool
	region   template.Region
	known    [][]template.Condition

	rules  [][]tally.Rule // for each of a query's blankLessons
	layout *cellLayout    // nil if there are no cells
}

// entry is one row of a table.
type entry struct {
	row   []Value
	parts []tally.Part // for each of a query's blankLessons
	// blank is set if it may only fill a gap, and isEmpty if it is known to.
	blank, isEmpty bool
}

// groupRows is the entries that have the same labels.
type groupRows struct {
	labels  []label
	entries []int
	keys    flatten.KeySet // those that its labels settle
}

// groupLessons is Lessons for a query that has a Structure.Grouping.
func (q *Query) groupLessons(result Result) []template.Lesson {
	g := q.grouping
	if len(q.syllabus.topics) == 0 || slices.ContainsFunc(result.Rows, func(row []Value) bool { return len(row) != len(g.Columns) }) {
		return nil
	}
	var all lessonSet
	reader := q.newEntryReader(g.frame.filledAxis() >= 0)
	for _, set := range g.split(result.Rows, result.Whole && float64(len(result.Rows)) < g.limit) {
		t := &table{grouping: g, query: q, keys: set.keys, complete: set.complete, region: q.Region, known: result.Known, rules: reader.rules}
		t.entries = make([]entry, len(set.rows))
		for i, row := range set.rows {
			t.entries[i] = reader.read(row, q.Answers(row), func(item int) Value { return row[q.plan.Outputs[item].Column] })
		}
		if g.frame != nil && set.keys.Holds(g.frame.keys()) {
			t.layout = t.layOut()
		}
		t.teach(all.replace)
	}
	return withoutBlanks(all.list)
}

// teach hands over the lessons of the total, and of the groups of each subset of the categories.
func (t *table) teach(add func(template.Lesson)) {
	for _, categories := range subsets(slices.DeleteFunc(slices.Clone(t.categories), func(c category) bool { return !t.keys.Holds(c.keys) })) {
		keys := keysOf(categories)
		// A group that is there at all has all of its rows there.
		isWhole := t.complete && keys.Holds(t.Chosen)
		hasTotal := t.total != nil && (keys.Holds(t.keys) || isWhole && (t.layout == nil && t.frame.filledAxis() < 0 || t.layout.holdsAll()))
		hasCells := t.layout != nil && (isWhole || (keys | t.frame.keys()).Holds(t.keys))
		if !hasTotal && !hasCells || len(t.entries) == 0 && !isWhole {
			continue
		}
		groups := t.groupsOf(categories)
		var missing []groupRows
		if isWhole && t.Chosen == 0 && !t.dropsNulls {
			missing = t.missing(categories, groups)
		}
		for _, g := range append(t.largest(groups), missing...) {
			var lessons []template.Lesson
			g.keys, g.entries = keys, slices.DeleteFunc(g.entries, func(i int) bool { return isWhole && t.layout.covers() && t.entries[i].isEmpty })
			if hasTotal {
				lessons = t.total.groupOf(categories, g.labels)
				t.observeTotal(lessons, g)
			}
			switch {
			case hasCells && hasTotal && t.frame.plainQuery == t.total:
				t.addCells(lessons, g, isWhole)
			case hasCells:
				framed := t.frame.groupOf(categories, g.labels)
				t.addCells(framed, g, isWhole)
				lessons = append(lessons, framed...)
			}
			for _, l := range lessons {
				add(l)
			}
		}
	}
}

// subsets returns the sets of categories that are taught, the empty one first.
func subsets(categories []category) [][]category {
	sets := [][]category{nil}
	for _, c := range categories {
		extended := sets
		if len(categories) > maxCrossed {
			extended = sets[:1]
		}
		for _, set := range extended {
			sets = append(sets, append(slices.Clip(set), c))
		}
	}
	if len(categories) > maxCrossed {
		sets = append(sets, categories)
	}
	return sets
}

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
	// Case is ignored, since citext and some collations ignore it.
	nameOf := func(labels []label) string { return strings.ToLower(string(appendName(nil, labels))) }
	seen := make(map[string]bool, len(groups))
	for _, g := range groups {
		seen[nameOf(g.labels)] = true
	}
	for _, conditions := range t.known {
		if labels := t.recall(categories, conditions); labels != nil && !seen[nameOf(labels)] && len(missing) < maxGroups {
			seen[nameOf(labels)], missing = true, append(missing, groupRows{labels: labels})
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

// observeTotal adds a group's values over the whole region to its blank lessons.
func (t *table) observeTotal(lessons []template.Lesson, g groupRows) {
	if lessons != nil {
		observe(lessons, t.region, t.combine(g.entries))
	}
}

// combine returns, for each of a query's blankLessons, the values of some entries together.
func (t *table) combine(entries []int) []template.Values {
	if len(entries) == 0 {
		return t.query.values(t.query.answersOfNoRows())
	}
	values, parts := make([]template.Values, len(t.rules)), make([]tally.Part, len(entries))
	for topic, rules := range t.rules {
		for i, at := range entries {
			parts[i] = t.entries[at].parts[topic]
		}
		values[topic] = tally.Combine(rules, parts)
	}
	return values
}
