package sqlparse

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/survey"
)

const (
	// maxSurveyDims is the most coordinates of a place. With more, nearly all cells are on a region's edge.
	maxSurveyDims = 3
	// maxSurveySources bounds a survey's memory: each FILTER makes a source, with cells of its own.
	maxSurveySources = 4
)

// Survey writes the three statements of SURVEY AGGREGATE, and reads their rows, which must be in the
// binary format. Its methods are called in the order in which they stand here. Errors are of type *Refusal.
type Survey struct {
	// Lessons has one for each source that is surveyed, with its measures and as yet no cells.
	Lessons []template.Lesson

	params  []Value
	plan    survey.Survey
	numbers []float64 // of the row in hand
}

var errSurveyGroups = refusal.New(refusal.Grouped, "each of its groups would need a survey of its own",
	"Leave out GROUP BY, or pick one group, as in WHERE kind = 'theft'.")

// CheckSurvey returns a *Refusal if the query's text rules out a survey. The types of its columns still may.
func (q *Query) CheckSurvey() error {
	s := &q.Structure
	cannot := func(hint, format string, args ...any) error {
		return exported(refusal.New(refusal.Unsupported, fmt.Sprintf(format, args...), hint))
	}
	if s.Axes.Dims > maxSurveyDims {
		return cannot("", "its place has %d coordinates, and a grid at most %d", s.Axes.Dims, maxSurveyDims)
	}
	if slices.ContainsFunc(s.Grouping, func(key template.Key) bool { return key.Kind == template.Category }) {
		return exported(errSurveyGroups)
	}
	const hint = "A survey takes count, sum, avg, min, max, stddev and variance, and arithmetic on them."
	if i := slices.IndexFunc(s.Items, func(item template.Item) bool { return item.Formula.Operator == template.Opaque }); i >= 0 {
		return cannot(hint, "%.100s cannot be put together from cells", s.Items[i].Whole.Text)
	}
	var filters [][]template.Condition
	for _, m := range s.Measures {
		if m.Combination() == template.Never {
			return cannot(hint, "%.100s cannot be put together from cells", m.Text)
		}
		if !slices.ContainsFunc(filters, func(f []template.Condition) bool { return slices.Equal(f, m.Filter) }) {
			filters = append(filters, m.Filter)
		}
	}
	if len(filters) > maxSurveySources {
		return cannot("Survey them a few at a time.", "its aggregates are of more than %d different sets of rows", maxSurveySources)
	}
	return nil
}

// Survey begins a survey of the query's rows, to a radius of within around its center, or of all if that
// is 0. complete adds to a source's measures those that cells need beside them, of the same arguments.
func (q *Query) Survey(within float64, complete func([]template.Measure) ([]template.Measure, error)) (*Survey, error) {
	if err := q.CheckSurvey(); err != nil {
		return nil, err
	}
	s := &Survey{params: q.params}
	s.plan.Request = survey.Request{From: q.plan.From, Layout: q.layout, Zone: q.Zone, Within: within}
	if within > 0 {
		s.plan.Limited = q.match
		if q.varied != q.layout.Place && q.varied != q.layout.Window { // The radius is on a truncated time.
			s.plan.Limited = q.layout.Place
			if q.VariesWindow {
				s.plan.Limited = q.layout.Window
			}
		}
	}
	arguments := q.surveyTopics(s)
	for i := range s.Lessons {
		l, topic := &s.Lessons[i], &s.plan.Topics[i]
		if len(topic.Filter) > 0 {
			l.Text = q.plainText(*l)
		}
		var err error
		if l.Measures, err = complete(l.Measures); err != nil {
			return nil, err
		}
		for _, m := range l.Measures {
			topic.Calls = append(topic.Calls, expr.New(expr.Call, m.Function, arguments[m.Argument]))
		}
		topic.RowsAt = slices.IndexFunc(l.Measures, func(m template.Measure) bool { return m.Text == countOfRows.Text })
	}
	return s, nil
}

// surveyTopics sorts the query's aggregates by their sources, into the survey's lessons and topics. It
// returns the expression for each measure's Argument.
func (q *Query) surveyTopics(s *Survey) map[string]*expr.Expr {
	arguments := map[string]*expr.Expr{countOfRows.Argument: expr.Star}
	for _, output := range q.plan.Outputs {
		for _, aggregate := range flatten.Aggregates(output.Expr) {
			aggregate = unwrap(aggregate)
			m, source := q.measure(aggregate), q.Structure.Source
			if filter := aggregate.Args[1:]; len(filter) > 0 {
				source = source.With(q.speller.conditions(filter)...)
			}
			at := slices.IndexFunc(s.Lessons, func(l template.Lesson) bool { return l.Source.Text() == source.Text() })
			if at < 0 {
				at = len(s.Lessons)
				s.Lessons = append(s.Lessons, template.Lesson{Text: q.Template, Source: source, Axes: q.Structure.Axes})
				s.plan.Topics = append(s.plan.Topics, survey.Topic{Filter: aggregate.Args[1:]})
			}
			s.Lessons[at].Measures = append(s.Lessons[at].Measures, m)
			// Of v and v::float8, which are one argument, the cast may be what makes it a number.
			if known, argument := arguments[m.Argument], aggregate.Args[0].Args[0]; known == nil || argument.Kind == expr.Cast {
				arguments[m.Argument] = argument
			}
		}
	}
	return arguments
}

func (s *Survey) bound(st survey.Statement) (sql string, params []Value) {
	for _, number := range st.Params {
		params = append(params, s.params[number-1])
	}
	for _, array := range st.Arrays {
		params = append(params, Value{OID: pgtype.Float8ArrayOID, Binary: true, Data: array})
	}
	return st.SQL, params
}

// Probe returns a statement that reads no row.
func (s *Survey) Probe() (sql string, params []Value) { return s.bound(s.plan.Probe()) }

// TakeProbe reads the row of Probe.
func (s *Survey) TakeProbe(row []Value) error {
	types := make([]string, len(row))
	for i, column := range row {
		types[i] = string(column.Data)
	}
	if why := s.plan.TakeTypes(types); why != nil {
		return exported(why)
	}
	return nil
}

// Outline returns the first read of the source, which finds where its rows lie.
func (s *Survey) Outline() (sql string, params []Value) { return s.bound(s.plan.Outline()) }

// TakeOutline reads a row of Outline, and returns how many rows of the source it stands for. Those
// without a position do not count.
func (s *Survey) TakeOutline(row []Value) (rows int, err error) {
	count, why := s.plan.TakeOutline(s.decode(row))
	if why != nil {
		return 0, exported(why)
	}
	return int(count), nil
}

// Grid returns the second read, for a model that is to keep so many cells, or 0 for its default. widths
// is the usual width of a cell on each axis, or nil if the source has no rows.
func (s *Survey) Grid(cells int) (sql string, params []Value, widths []float64) {
	st, widths := s.plan.Grid(cells)
	sql, params = s.bound(st)
	return sql, params, widths
}

// TakeGrid reads a row of Grid. It calls each with the index of every lesson that has rows in that
// cell, which is valid only during the call.
func (s *Survey) TakeGrid(row []Value, each func(lesson int, cell template.Cell) error) error {
	return s.plan.TakeCell(s.decode(row), each)
}

// Finish gives a lesson its cells. merge makes those from the box whose rows the grid holds.
func (s *Survey) Finish(lesson int, merge func(covered []template.Interval) template.Cells) {
	cells := merge(s.plan.Covered())
	cells.HalfPlaced = s.plan.HalfPlaced
	s.Lessons[lesson].Cells = cells
}

// decode returns a row's numbers, with NaN for NULL. They are valid until the next call.
func (s *Survey) decode(row []Value) []float64 {
	s.numbers = s.numbers[:0]
	for _, column := range row {
		if column.OID == pgtype.Float8OID && len(column.Data) == 8 { // Most are, and these may be infinite.
			s.numbers = append(s.numbers, math.Float64frombits(binary.BigEndian.Uint64(column.Data)))
		} else {
			s.numbers = append(s.numbers, answer(expr.Star, column))
		}
	}
	return s.numbers
}
