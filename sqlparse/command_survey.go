package sqlparse

// This file reads SURVEY AGGREGATE [ ( option [, ...] ) ] [ query ].

const surveyHint = "The options are CELLS n and WITHIN r, separated by a comma."

// cellsLimit is the most cells that the learner takes from one survey.
var cellsLimit = countLimit{option: "CELLS", least: 1, most: 250_000}

var surveyOptions = optionReaders{
	"cells":  func(p *commandParser, c *Command) (err error) { c.cells, err = held(p.count(cellsLimit)); return err },
	"within": func(p *commandParser, c *Command) (err error) { c.within, err = held(p.radius()); return err },
}

func (p *commandParser) survey(c *Command) error {
	c.Action = SurveyAggregate
	if p.atOptions() {
		if _, err := p.options(c, surveyOptions, surveyHint); err != nil {
			return err
		}
	}
	p.query(c)
	return nil
}

// surveyReach evaluates WITHIN.
func (o *operand) surveyReach(params []Value, query *Query) (float64, error) {
	reach, err := o.radius(params, query)
	if err == nil && reach == 0 {
		return 0, o.invalid("WITHIN must be more than 0", "Give a distance from the query's center, or leave WITHIN out to survey all rows.")
	}
	return reach, err
}
