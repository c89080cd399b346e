package sqlparse

import (
	"slices"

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

	// tooManyGroups is set once some groups have been left untaught.
	tooManyGroups bool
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

// groupLessons is Study for a query that has a Structure.Grouping.
func (q *Query) groupLessons(result Result) (_ []template.Lesson, tooManyGroups bool) {
	g := q.grouping
	if len(q.syllabus.topics) == 0 || slices.ContainsFunc(result.Rows, func(row []Value) bool { return len(row) != len(g.Columns) }) {
		return nil, false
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
		tooManyGroups = tooManyGroups || t.tooManyGroups
	}
	return withDistinctValues(withoutBlanks(all.list)), tooManyGroups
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
		ambiguous := ambiguousLabels(categories, groups)
		for _, g := range append(t.largest(groups), missing...) {
			g.keys, g.entries = keys, slices.DeleteFunc(g.entries, func(i int) bool { return isWhole && t.layout.covers() && t.entries[i].isEmpty })
			spellings := [][]category{categories}
			if bare := uncastCategories(categories); bare != nil && isWhole && len(g.entries) > 0 && !ambiguous[foldedName(g.labels)] {
				spellings = append(spellings, bare)
			}
			for _, spelling := range spellings {
				for _, l := range t.lessonsOf(spelling, g, teaching{hasTotal, hasCells, isWhole}) {
					add(l)
				}
			}
		}
	}
}

// teaching says what the groups of some categories teach, and whether none of their entries is missing.
type teaching struct{ total, cells, isWhole bool }

func (t *table) lessonsOf(categories []category, g groupRows, what teaching) (lessons []template.Lesson) {
	if what.total {
		if lessons = t.total.groupOf(categories, g.labels); lessons != nil {
			observe(lessons, t.region, t.combine(g.entries))
		}
	}
	switch {
	case what.cells && what.total && t.frame.plainQuery == t.total:
		t.addCells(lessons, g, what.isWhole)
	case what.cells:
		framed := t.frame.groupOf(categories, g.labels)
		t.addCells(framed, g, what.isWhole)
		lessons = append(lessons, framed...)
	}
	return lessons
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
