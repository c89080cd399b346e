package sqlparse

import (
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/formula"
)

// syllabus says how the numbers in a row become the values of measures, and which source each is of.
type syllabus struct {
	steps  []step
	topics []topic
}

// step recovers one measure from one item, given the measures of the steps before it.
type step struct{ item, measure int }

// topic is what a row teaches one source: the query's own, or that with an aggregate's filter.
type topic struct {
	filter   []template.Condition
	measures []int // of the structure's Measures
	wholes   []int // of its Items, each of which is a measure after those
}

// oneMeasure is the syllabus of the commonest query, which selects one aggregate.
var oneMeasure = syllabus{steps: []step{{}}, topics: []topic{{measures: []int{0}}}}

func newSyllabus(s *template.Template) (y syllabus) {
	if len(s.Items) == 1 && s.Items[0].Formula.Operator == template.Measured && len(s.Measures[0].Filter) == 0 {
		return oneMeasure
	}
	known := make([]bool, len(s.Measures))
	for progress := true; progress; {
		progress = false
		for i, item := range s.Items {
			next := step{i, soleUnknown(item.Formula, known)}
			if next.measure < 0 || slices.Contains(y.steps, next) {
				continue
			}
			if !known[next.measure] {
				t := y.topic(s.Measures[next.measure].Filter)
				t.measures = append(t.measures, next.measure)
			}
			y.steps, known[next.measure], progress = append(y.steps, next), true, true
		}
	}
	for i, item := range s.Items {
		isSame := func(other template.Item) bool { return other.Whole.Text == item.Whole.Text }
		if item.LearnedWhole && !slices.ContainsFunc(s.Items[:i], isSame) {
			t := y.topic(nil)
			t.wholes = append(t.wholes, i)
		}
	}
	return y
}

// soleUnknown returns the measure that a formula can be solved for, or -1. One that has no other
// measure always can, since it may give more digits than an earlier item did.
func soleUnknown(f template.Formula, known []bool) int {
	if f.Operator == template.Measured {
		return f.Measure
	}
	uses := formula.Uses(f)
	if len(uses) > 1 {
		uses = slices.DeleteFunc(uses, func(measure int) bool { return known[measure] })
	}
	if len(uses) != 1 {
		return -1
	}
	return uses[0]
}

// topic finds that of a filter, or adds it.
func (y *syllabus) topic(filter []template.Condition) *topic {
	at := slices.IndexFunc(y.topics, func(t topic) bool { return slices.Equal(t.filter, filter) })
	if at < 0 {
		at, y.topics = len(y.topics), append(y.topics, topic{filter: filter})
	}
	return &y.topics[at]
}
