package sqlparse

import (
	"fmt"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// lessonSet holds one lesson for each source and axes.
type lessonSet struct {
	list  []template.Lesson
	index map[string]int
}

// find returns the lesson with the same source, axes and measures as l, after adding l blank if there is none.
func (s *lessonSet) find(l template.Lesson) *template.Lesson {
	name := fmt.Sprint(l.Source.Text(), l.Axes, l.Measures)
	at, ok := s.index[name]
	if !ok {
		if s.index == nil {
			s.index = map[string]int{}
		}
		l.Observations, l.Cells = nil, template.Cells{}
		at, s.index[name], s.list = len(s.list), len(s.list), append(s.list, l)
	}
	return &s.list[at]
}

// replace adds a lesson. What it says of its source takes the place of what an earlier one said.
func (s *lessonSet) replace(l template.Lesson) {
	own := s.find(l)
	if len(l.Observations) > 0 {
		own.Observations = l.Observations
	}
	if len(l.Cells.List) > 0 || l.Cells.Covered != nil {
		own.Cells = l.Cells
	}
}

// extend adds a lesson's observations to those of its source.
func (s *lessonSet) extend(l template.Lesson) {
	own := s.find(l)
	own.Observations = append(own.Observations, l.Observations...)
}
