package learner

import (
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/cells"
)

// SurveyMeasures returns what a survey must select for its cells to be merged: the measures themselves,
// each once, and the counts and averages that weigh them. It fails for a measure whose parts do not combine.
func SurveyMeasures(measures []template.Measure) ([]template.Measure, error) {
	return cells.SurveyMeasures(measures)
}

// A Survey merges the rows of one fine grid into the cells of a lesson. Its memory is bounded, however
// many rows it is given.
type Survey struct{ merged *cells.Survey }

// NewSurvey starts a survey of measures that SurveyMeasures has returned. It keeps at most so many cells,
// or with 0 as many as fit in a model of 2 MB. widths is nil, or the sides of a cell that counts as square.
func NewSurvey(axes template.Axes, measures []template.Measure, keep int, widths []float64) (*Survey, error) {
	merged, err := cells.NewSurvey(axes, measures, keep)
	if err != nil {
		return nil, err
	}
	merged.SetUnit(widths)
	return &Survey{merged}, nil
}

// Add takes one cell of the grid, in any order, and keeps none of its slices.
func (s *Survey) Add(cell template.Cell) error { return s.merged.Add(cell) }

// Cells ends the survey. covered is the box whose rows it was given.
func (s *Survey) Cells(covered []template.Interval) template.Cells { return s.merged.Cells(covered) }
