package sqlparse

import (
	"slices"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
)

// ladderKeys returns what a query's ladder groups by: its categories. A nil grouping has none.
func (g *grouping) ladderKeys() (keys []*expr.Expr) {
	if g == nil {
		return nil
	}
	for _, c := range g.categories {
		keys = append(keys, c.expr)
	}
	return keys
}

// groupClause ends a ladder whose keys follow its first columns. It asks for the largest groups only.
func groupClause(first, keys int) string {
	if keys == 0 {
		return ""
	}
	positions := make([]string, keys)
	for i := range positions {
		positions[i] = strconv.Itoa(first + i + 1)
	}
	return " GROUP BY " + strings.Join(positions, ", ") + " ORDER BY count(*) DESC LIMIT " + strconv.Itoa(maxGroups)
}

// Grouped reports whether the ladder gives a row for each group of its query's categories, and not one in all.
func (l *Ladder) Grouped() bool { return len(l.query.grouping.ladderKeys()) > 0 }

// Teach is Lessons for all of a ladder's rows, whether or not it is Grouped.
func (l *Ladder) Teach(result Result) []template.Lesson {
	if !l.Grouped() {
		if len(result.Rows) != 1 {
			return nil
		}
		return l.Lessons(result.Rows[0])
	}
	q, items := l.query, len(l.query.plan.Outputs)
	g := q.grouping.ofLadder(l.steps * items)
	if len(q.syllabus.topics) == 0 || slices.ContainsFunc(result.Rows, func(row []Value) bool { return len(row) != l.steps*items+len(g.categories) }) {
		return nil
	}
	answers := make([][][]float64, len(result.Rows))
	for i, row := range result.Rows {
		answers[i] = l.Answers(row[:l.steps*items])
	}
	var all lessonSet
	reader := q.newEntryReader(false)
	for step, radius := range l.radii {
		region, ok := q.regionAt(radius)
		if !ok {
			continue
		}
		t := &table{
			grouping: g, query: q, keys: keysOf(g.categories), complete: result.Whole && len(result.Rows) < maxGroups,
			region: region, known: result.Known, rules: reader.rules,
		}
		for i, row := range result.Rows {
			t.entries = append(t.entries, reader.read(row, answers[i][step], func(item int) Value { return row[step*items+item] }))
		}
		t.teach(all.extend)
	}
	return withoutBlanks(all.list)
}

// ofLadder returns the grouping of a ladder's result, whose keys are the categories from a column on.
func (g *grouping) ofLadder(first int) *grouping {
	own := &grouping{Groups: &flatten.Groups{}, total: g.explained()}
	for i, c := range g.categories {
		own.categories = append(own.categories, category{column: first + i, expr: c.expr, text: c.text, keys: flatten.KeySet(0).With(i)})
	}
	return own
}
