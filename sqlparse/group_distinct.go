package sqlparse

import (
	"regexp"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// withDistinctValues adds count(DISTINCT x) to the observations of count(DISTINCT ROW(x)), which is what
// a count over SELECT DISTINCT x is. That counts NULL as a value, and so is the same or one more.
func withDistinctValues(lessons []template.Lesson) []template.Lesson {
	const nullOrNot = 0.5
	for i := range lessons {
		l := &lessons[i]
		at := slices.IndexFunc(l.Measures, func(m template.Measure) bool { return distinctColumn.MatchString(m.Text) })
		if at < 0 || len(l.Cells.List) > 0 {
			continue
		}
		plain := l.Measures[at]
		plain.Text = distinctColumn.ReplaceAllString(plain.Text, "count(DISTINCT $1)")
		if slices.ContainsFunc(l.Measures, func(m template.Measure) bool { return m.Text == plain.Text }) {
			continue
		}
		for j, o := range l.Observations {
			slack := make([]float64, len(l.Measures)+1)
			copy(slack, o.Values.Slack)
			doubt := 0.0
			if o.Values.Numbers[at] > 0 {
				doubt = nullOrNot
			}
			slack[len(l.Measures)] = slack[at] + doubt
			l.Observations[j].Values = template.Values{Numbers: append(slices.Clip(o.Values.Numbers), o.Values.Numbers[at]-doubt), Slack: slack}
		}
		l.Measures = append(slices.Clip(l.Measures), plain)
	}
	return lessons
}

var distinctColumn = regexp.MustCompile(`^count\(DISTINCT ROW\(([^(),*]+)\)\)$`)
