package sqlparse

import (
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/formula"
)

// Result is what the server answered to a query.
type Result struct {
	Rows  [][]Value // as on the wire, with text in UTF-8
	Whole bool      // these are all of the statement's rows
	// Known lists the groups that earlier results of this source and these keys had. One that is
	// missing from a result that can hide none is taught as empty.
	Known [][]template.Condition
}

// Lessons returns what a result teaches: a lesson for each source that it says something about.
func (q *Query) Lessons(result Result) []template.Lesson {
	lessons, _ := q.Study(result)
	return lessons
}

// Study is Lessons, and also reports whether groups were left out because a key has too many values.
func (q *Query) Study(result Result) (lessons []template.Lesson, tooManyGroups bool) {
	if len(q.Structure.Grouping) > 0 {
		return q.groupLessons(result)
	}
	return q.rowLessons(result), false
}

// rowLessons is Lessons for a query without groups.
func (q *Query) rowLessons(result Result) []template.Lesson {
	var row []Value
	switch {
	case len(result.Rows) == 1:
		row = result.Rows[0]
	case len(result.Rows) > 1 || !result.Whole:
		return nil
	}
	lessons := q.blankLessons()
	observe(lessons, q.Region, q.values(q.Answers(row)))
	for _, part := range q.parts {
		lessons = append(lessons, part.Lessons(result)...)
	}
	return withDistinctValues(withoutBlanks(lessons))
}

// Lessons returns what the ladder's row teaches. A lesson has an observation for each radius at which
// it has a value.
func (l *Ladder) Lessons(row []Value) []template.Lesson {
	lessons := l.query.blankLessons()
	for i, answers := range l.Answers(row)[:len(l.radii)] {
		if region, ok := l.query.regionAt(l.radii[i]); ok {
			observe(lessons, region, l.query.values(answers))
		}
	}
	return withoutBlanks(lessons)
}

// observe adds an observation to each of blankLessons that has a value.
func observe(lessons []template.Lesson, region template.Region, values []template.Values) {
	for i, v := range values {
		if slices.ContainsFunc(v.Numbers, func(number float64) bool { return !math.IsNaN(number) }) {
			lessons[i].Observations = append(lessons[i].Observations, template.Observation{Region: region, Values: v})
		}
	}
}

// withoutBlanks drops the lessons that teach nothing.
func withoutBlanks(lessons []template.Lesson) []template.Lesson {
	return slices.DeleteFunc(lessons, func(l template.Lesson) bool {
		return len(l.Observations) == 0 && len(l.Cells.List) == 0 && l.Cells.Covered == nil
	})
}

// blankLessons returns a lesson, with nothing observed yet, for each source that a row teaches: the
// query's own, and that of each aggregate's filter.
func (q *Query) blankLessons() []template.Lesson {
	s := &q.Structure
	lessons := make([]template.Lesson, len(q.syllabus.topics))
	for i, t := range q.syllabus.topics {
		l := template.Lesson{Text: q.Template, Source: s.Source, Axes: s.Axes}
		for _, at := range t.measures {
			measure := s.Measures[at]
			measure.Filter = nil
			l.Measures = append(l.Measures, measure)
		}
		for _, at := range t.wholes {
			l.Measures = append(l.Measures, s.Items[at].Whole)
		}
		if len(t.filter) > 0 {
			l.Source = s.Source.With(t.filter...)
			l.Text = q.plainText(l)
		}
		lessons[i] = l
	}
	return lessons
}

// plainText returns the template of the plain query for a lesson's measures, in regions like the query's.
func (q *Query) plainText(l template.Lesson) string {
	measures := make([]string, len(l.Measures))
	for i, measure := range l.Measures {
		measures[i] = measure.Text
	}
	p := q.speller.printer()
	where := []string{q.layout.Describe(&p)}
	for _, condition := range l.Source.Conditions {
		where = append(where, condition.Text)
	}
	return selectText(measures, l.Source.From, where) + l.Source.Settings
}

func selectText(items []string, from string, where []string) string {
	return "SELECT " + strings.Join(items, ", ") + " FROM " + from + " WHERE " + strings.Join(where, " AND ")
}

// values turns the numbers of one row, as Answers returns them, into the values for each of blankLessons.
func (q *Query) values(answers []float64) []template.Values {
	s := &q.Structure
	known := slices.Repeat([]formula.Bounds{formula.Exactly(math.NaN())}, len(s.Measures))
	for _, step := range q.syllabus.steps {
		found := formula.Solve(s.Items[step.item].Formula, answers[step.item], step.measure, s.Measures[step.measure].Kind, known)
		known[step.measure] = known[step.measure].Narrower(found)
	}
	all := make([]template.Values, len(q.syllabus.topics))
	for i, t := range q.syllabus.topics {
		v := &all[i]
		v.Numbers = make([]float64, len(t.measures)+len(t.wholes))
		for j, at := range t.measures {
			number, slack := known[at].Middle()
			if slack > 0 && v.Slack == nil {
				v.Slack = make([]float64, len(v.Numbers))
			}
			if v.Numbers[j] = number; slack > 0 {
				v.Slack[j] = slack
			}
		}
		for j, at := range t.wholes {
			v.Numbers[len(t.measures)+j] = answers[at]
		}
	}
	return all
}
