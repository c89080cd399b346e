package sqlparse

import "github.com/xaxa-sql/xaxa/internal/template"

// GroupAnswers is Answers for a row of a Grouped ladder. It also names the row's group, by a condition for
// each category that has only its Key, Value and Null. It is false for a group that cannot be named.
func (l *Ladder) GroupAnswers(row []Value) (group []template.Condition, answers [][]float64, ok bool) {
	categories, first := l.query.grouping.categories, l.steps*len(l.query.plan.Outputs)
	if len(row) != first+len(categories) {
		return nil, nil, false
	}
	for i, c := range categories {
		label, ok := c.read(row[first+i], l.query.speller.constants)
		if !ok {
			return nil, nil, false
		}
		group = append(group, template.Condition{Key: c.text, Value: label.text, Null: label.isNull})
	}
	return group, l.Answers(row[:first]), true
}
